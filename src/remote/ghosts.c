#include "remote/ghosts.h"

#include "base/memory.h"
#include "base/parallel.h"

enum { POINTS, VERDICTS };
enum { REQUESTS_PER_TASK = 16 };

/* An owner's work on the requests that it has received. */
typedef struct server {
    const fsp_tree *tree;
    const fsp_ghost_service *service;
    const fsp_shipment *shipment;
    _Atomic uint64_t *marks;
    int64_t mark_words;
    int32_t *rows; /* the points to send, by client */
} server;

/* Lays out the marked points for `rank`, and clears the marks. */
static fsp_status collect_marks(server *s, fsp_peers *to, int rank)
{
    fsp_context *ctx = s->tree->ctx;
    int64_t count = to->items;
    for (int64_t word = 0; word < s->mark_words; ++word) {
        uint64_t bits = atomic_load_explicit(&s->marks[word], memory_order_relaxed);
        if (!bits)
            continue;
        atomic_store_explicit(&s->marks[word], 0, memory_order_relaxed);
        FSP_TRY(FSP_RESIZE(ctx, s->rows, FSP_MAX(count + 64, 4096)));
        for (; bits; bits &= bits - 1)
            s->rows[count++] = (int32_t)(word * 64 + __builtin_ctzll(bits));
    }
    return fsp_peers_add(ctx, to, rank, count - to->items);
}

static fsp_status serve_clients(void *user, const fsp_mailbox *requests, fsp_mailbox *answers)
{
    server *s = user;
    fsp_context *ctx = s->tree->ctx;
    const fsp_peers *clients = &requests->from;
    FSP_TRY(fsp_peers_copy(ctx, &answers[VERDICTS].to, clients));
    FSP_TRY(fsp_reserve(ctx, &answers[VERDICTS].sent, clients->items, sizeof(int64_t)));
    int64_t *verdicts = answers[VERDICTS].sent;
    s->mark_words = clients->count ? fsp_ceil_div(s->tree->local.count, 64) : 0;
    s->marks = fsp_alloc_zeroed(ctx, s->mark_words, sizeof *s->marks);
    if (!s->marks)
        return FSP_ERROR_MEMORY;
    for (int c = 0; c < clients->count; ++c) {
        const fsp_peer client = clients->list[c];
        FSP_PARALLEL_FOR(ctx, client.count > REQUESTS_PER_TASK,
                         schedule(dynamic, REQUESTS_PER_TASK))
        for (int64_t i = client.first; i < client.first + client.count; ++i)
            verdicts[i] =
                s->service->serve(s->service->user, fsp_mailbox_received(requests, i), s->marks);
        FSP_TRY(collect_marks(s, &answers[POINTS].to, client.rank));
    }
    return fsp_shipment_pack_grouped(ctx, s->shipment, &answers[POINTS], s->rows);
}

fsp_status fsp_ghosts_begin(const fsp_tree *tree, fsp_ghosts *ghosts,
                            const fsp_ghost_service *service)
{
    fsp_context *ctx = tree->ctx;
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    fsp_shipment *shipment = &ghosts->shipment;
    shipment->points = fsp_local_tree_view(&tree->local);
    shipment->wrapped = fsp_cell_is_periodic(&tree->options.cell);
    memcpy(shipment->attachments, service->attachments, sizeof shipment->attachments);
    if (service->in_tree_order)
        shipment->points.origins = (fsp_column){.first = fsp_origin(ctx->rank, 0)};
    fsp_mailbox *points = &ghosts->answers[POINTS];
    fsp_shipment_open(shipment, points);
    fsp_mailbox_open(&ghosts->answers[VERDICTS], sizeof(int64_t));

    server s = {tree, service, .shipment = shipment};
    const fsp_status status = fsp_mailbox_ask(ctx, &ghosts->requests, serve_clients, &s,
                                              ghosts->answers, 1 + service->gives_verdicts);
    fsp_mailbox_wait(ctx, &ghosts->answers[VERDICTS]);
    if (status != FSP_OK)
        fsp_mailbox_wait(ctx, points);
    fsp_free(ctx, s.marks);
    fsp_free(ctx, s.rows);
    ctx->statistics.ghosts += points->from.items;
    ctx->statistics.partners = FSP_MAX(ctx->statistics.partners, points->from.count);
    fsp_enter_phase(ctx, phase);
    return status;
}

fsp_status fsp_ghosts_end(const fsp_tree *tree, fsp_ghosts *ghosts)
{
    fsp_context *ctx = tree->ctx;
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    fsp_mailbox_wait(ctx, &ghosts->answers[POINTS]);
    FSP_TRY(ctx->status);
    FSP_TRY(fsp_shipment_unpack(ctx, &ghosts->shipment, &ghosts->answers[POINTS], &ghosts->tree,
                                &ghosts->order, NULL));
    fsp_enter_phase(ctx, phase);
    return FSP_OK;
}

void fsp_ghosts_free(fsp_context *ctx, fsp_ghosts *ghosts)
{
    fsp_mailbox_free(ctx, &ghosts->requests);
    fsp_mailbox_free(ctx, &ghosts->answers[POINTS]);
    fsp_mailbox_free(ctx, &ghosts->answers[VERDICTS]);
    fsp_local_tree_free(ctx, &ghosts->tree);
    fsp_ordering_free(ctx, &ghosts->order);
    *ghosts = (fsp_ghosts){0};
}
