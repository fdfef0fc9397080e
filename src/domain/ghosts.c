#include "domain/ghosts.h"

#include "base/memory.h"
#include "base/parallel.h"

/* The requests under way, and an owner's work on them. */
typedef struct service {
    fsp_peers owners, clients;
    char *received;
    int64_t *replies;
    _Atomic uint64_t *marks;
    int64_t mark_words;
} service;

/* Adds the marked points to the route, bound for `rank`, and clears the marks. */
static fsp_status collect_marks(fsp_context *ctx, service *s, fsp_route *route, int rank)
{
    int64_t count = route->to.items;
    for (int64_t word = 0; word < s->mark_words; ++word) {
        uint64_t bits = atomic_load_explicit(&s->marks[word], memory_order_relaxed);
        if (!bits)
            continue;
        atomic_store_explicit(&s->marks[word], 0, memory_order_relaxed);
        FSP_TRY(FSP_RESIZE(ctx, route->sources, FSP_MAX(count + 64, 4096)));
        for (; bits; bits &= bits - 1)
            route->sources[count++] = (int32_t)(word * 64 + __builtin_ctzll(bits));
    }
    return fsp_peers_add(ctx, &route->to, rank, count - route->to.items);
}

static fsp_status serve_clients(const fsp_tree *tree, service *s, fsp_route *route, size_t size,
                                fsp_ghost_server serve, void *user)
{
    fsp_context *ctx = tree->ctx;
    fsp_peers_clear(&route->to);
    FSP_TRY(FSP_RESERVE(ctx, s->replies, s->clients.items));
    s->mark_words = s->clients.count ? fsp_ceil_div(tree->local.count, 64) : 0;
    s->marks = fsp_alloc_zeroed(ctx, s->mark_words, sizeof *s->marks);
    if (!s->marks)
        return FSP_ERROR_MEMORY;
    for (int c = 0; c < s->clients.count; ++c) {
        const fsp_peer client = s->clients.list[c];
        FSP_PARALLEL_FOR(ctx, client.count > 16, schedule(dynamic, 16))
        for (int64_t i = client.first; i < client.first + client.count; ++i)
            s->replies[i] = serve(user, s->received + (size_t)i * size, s->marks);
        FSP_TRY(collect_marks(ctx, s, route, client.rank));
    }
    return ctx->status;
}

static fsp_status start_points(const fsp_tree *tree, fsp_ghosts *ghosts)
{
    fsp_context *ctx = tree->ctx;
    fsp_route *route = &ghosts->route;
    const fsp_view view = fsp_local_tree_view(&tree->local);
    const size_t size = fsp_record_size(view.dim, fsp_cell_is_periodic(&tree->options.cell));
    FSP_TRY(fsp_reserve(ctx, &ghosts->sent, route->to.items, size));
    FSP_PARALLEL_FOR(ctx, route->to.items > 4096)
    for (int64_t i = 0; i < route->to.items; ++i)
        fsp_record_pack(&view, route->sources[i], (char *)ghosts->sent + (size_t)i * size);
    FSP_TRY(fsp_peers_discover(ctx, &route->to, &route->from));
    FSP_TRY(fsp_reserve(ctx, &ghosts->received, route->from.items, size));
    ctx->statistics.ghosts += route->from.items;
    ctx->statistics.partners = FSP_MAX(ctx->statistics.partners, route->from.count);
    return fsp_transfer_begin(ctx, &ghosts->transfer, &route->to, ghosts->sent, &route->from,
                              ghosts->received, size);
}

static fsp_status trade(const fsp_tree *tree, service *s, fsp_ghosts *ghosts,
                        fsp_requests *requests, fsp_ghost_server serve, void *user)
{
    fsp_context *ctx = tree->ctx;
    FSP_TRY(fsp_requests_send(ctx, requests, &s->owners, &s->clients, &s->received));
    FSP_TRY(serve_clients(tree, s, &ghosts->route, requests->size, serve, user));
    FSP_TRY(FSP_RESERVE(ctx, ghosts->replies, requests->count));
    FSP_TRY(fsp_transfer_now(ctx, &s->clients, s->replies, &s->owners, ghosts->replies,
                             sizeof *s->replies));
    return start_points(tree, ghosts);
}

fsp_status fsp_ghosts_begin(const fsp_tree *tree, fsp_ghosts *ghosts, fsp_requests *requests,
                            fsp_ghost_server serve, void *user)
{
    fsp_context *ctx = tree->ctx;
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    service s = {0};
    const fsp_status status = trade(tree, &s, ghosts, requests, serve, user);
    fsp_peers_free(ctx, &s.owners);
    fsp_peers_free(ctx, &s.clients);
    fsp_free(ctx, s.received);
    fsp_free(ctx, s.replies);
    fsp_free(ctx, s.marks);
    fsp_enter_phase(ctx, phase);
    return status;
}

fsp_status fsp_ghosts_end(const fsp_tree *tree, fsp_ghosts *ghosts)
{
    fsp_context *ctx = tree->ctx;
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    fsp_transfer_end(ctx, &ghosts->transfer);
    FSP_TRY(ctx->status);
    const int64_t count = ghosts->route.from.items;
    const fsp_view view = fsp_view_of_records(ghosts->received, tree->options.dim,
                                              fsp_cell_is_periodic(&tree->options.cell), count);
    FSP_TRY(fsp_local_tree_build(ctx, &ghosts->tree, &view, FSP_DEFAULT_LEAF_SIZE, &ghosts->order));
    FSP_TRY(FSP_RESERVE(ctx, ghosts->route.targets, count));
    for (int32_t i = 0; i < count; ++i)
        ghosts->route.targets[fsp_word_index(ghosts->order.words[i])] = i;
    fsp_enter_phase(ctx, phase);
    return FSP_OK;
}

void fsp_ghosts_free(fsp_context *ctx, fsp_ghosts *ghosts)
{
    fsp_transfer_end(ctx, &ghosts->transfer);
    fsp_local_tree_free(ctx, &ghosts->tree);
    fsp_route_free(ctx, &ghosts->route);
    fsp_ordering_free(ctx, &ghosts->order);
    fsp_free(ctx, ghosts->replies);
    fsp_free(ctx, ghosts->sent);
    fsp_free(ctx, ghosts->received);
    *ghosts = (fsp_ghosts){0};
}
