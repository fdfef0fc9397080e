#include "mesh/cell_queries.h"

#include "base/parallel.h"
#include "comm/mailbox.h"
#include "remote/top_walk.h"

#include <assert.h>
#include <math.h>

enum { BATCH = 512, ADDRESS_BLOCK = 4096 };

FSP_INLINE void read_query(const fsp_cell_search *search, int64_t row, fsp_cell_query *query)
{
    const fsp_view *points = search->points;
    query->x[0] = fsp_view_coordinate(points, row, 0);
    query->x[1] = fsp_view_coordinate(points, row, 1);
    query->x[2] = points->dim == 3 ? fsp_view_coordinate(points, row, 2) : 0;
    query->reach = search->reach + (search->radii.data ? fsp_real_at(&search->radii, row) : 0);
    query->body = search->bodies ? search->bodies[row] : -1;
    const int rank = search->cells->tree.ctx->rank;
    assert(rank >= 0);
    query->origin = fsp_origin(rank, row);
}

/* The queries that this rank serves. */
typedef struct service {
    const fsp_cell_search *search;
    const fsp_cell_query *received; /* NULL on one rank, which reads the caller's arrays */
    fsp_view view;
    fsp_mailbox *replies;
} service;

static int rank_of_answer(const char *answer)
{
    return fsp_origin_rank(*(const int64_t *)answer);
}

/* Posts the answers for other ranks, and closes the gaps between those that stay. */
static fsp_status post_answers(fsp_cell_answers *answers, fsp_mailbox *replies)
{
    fsp_context *ctx = answers->ctx;
    int64_t kept = 0;
    for (int64_t i = 0; i < answers->count; ++i) {
        const char *answer = answers->items + (size_t)i * answers->size;
        if (rank_of_answer(answer) != ctx->rank)
            FSP_TRY(fsp_mailbox_post(ctx, replies, rank_of_answer(answer), answer));
        else if (kept++ < i)
            memcpy(answers->items + (size_t)(kept - 1) * answers->size, answer, answers->size);
    }
    answers->count = kept;
    return FSP_OK;
}

static fsp_status serve_batch(const service *s, const uint64_t *words, int count,
                              fsp_cell_answers *answers)
{
    const fsp_cell_search *search = s->search;
    fsp_cell_query queries[BATCH];
    int kept = 0;
    for (int i = 0; i < count; ++i) {
        fsp_view_prefetch(&s->view, fsp_word_index(words[FSP_MIN(i + 32, count - 1)]), s->view.dim);
        if (s->received)
            queries[i] = s->received[fsp_word_index(words[i])];
        else
            read_query(search, fsp_word_index(words[i]), &queries[i]);
    }
    for (int i = 0; i < count; ++i)
        if (queries[i].reach >= 0 && kept++ < i)
            queries[kept - 1] = queries[i];
    answers->count = 0;
    FSP_TRY(search->serve(search->user, queries, kept, answers));
    fsp_status status = FSP_OK;
    if (s->replies) {
#pragma omp critical(fsp_cell_replies)
        status = post_answers(answers, s->replies);
    }
    return status == FSP_OK ? search->take(search->user, answers->items, answers->count) : status;
}

static fsp_status serve_all(fsp_context *ctx, const service *s)
{
    const int64_t count = s->view.count;
    if (count == 0 || s->search->cells->patch.count == 0)
        return FSP_OK;
    if (count > INT32_MAX)
        return fsp_fail(ctx, FSP_ERROR_MEMORY, "%lld queries reach rank %d, which is too many",
                        (long long)count, ctx->rank);
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_QUERY);
    fsp_ordering order = {0};
    if (fsp_ordering_begin(ctx, &order, &s->view) == FSP_OK) {
        fsp_frame frame;
        fsp_ordering_frame(ctx, &order, 0, count, &frame);
        fsp_ordering_sort(ctx, &order, 0, count, &frame);
    }
    FSP_PARALLEL(ctx, count > BATCH)
    {
        fsp_cell_answers answers = {ctx, s->search->answer_size, 0, NULL};
#pragma omp for schedule(guided) nowait
        for (int64_t first = 0; first < count; first += BATCH)
            if (ctx->status == FSP_OK)
                serve_batch(s, order.words + first, (int)FSP_MIN(BATCH, count - first), &answers);
        fsp_free(ctx, answers.items);
    }
    fsp_ordering_free(ctx, &order);
    fsp_enter_phase(ctx, phase);
    return ctx->status;
}

static fsp_status serve_mail(void *user, const fsp_mailbox *requests, fsp_mailbox *replies)
{
    const fsp_cell_search *search = user;
    service s = {search, requests->received, .replies = replies};
    if (requests->from.items == 0)
        return FSP_OK;
    /* Room for an answer to each saves the copies of a growing buffer. */
    FSP_TRY(fsp_reserve(search->cells->tree.ctx, &replies->posted, requests->from.items,
                        replies->size));
    s.view = fsp_view_of_rows(s.received->x, search->points->dim, requests->from.items);
    s.view.stride = sizeof *s.received;
    return serve_all(search->cells->tree.ctx, &s);
}

/* One query's walk of the top tree. */
typedef struct addressing {
    const fsp_cells *cells;
    fsp_cell_query query;
    double slack, bound2;
    int spared, last;    /* ranks that are not to be listed, or not again */
    fsp_ints *addresses; /* pairs of row and rank */
} addressing;

/* The squared distance to a top node, or infinity if the query skips all of it. */
static double top_gap2(const addressing *a, int32_t node)
{
    const fsp_nodes *top = &a->cells->tree.top.nodes;
    return fsp_body_set_is_own(a->cells->top_body_sets, node, a->query.body)
               ? INFINITY
               : fsp_node_gap2(top, node, a->query.x, a->query.x, NULL, top->dim);
}

static bool list_rank(addressing *a, int rank)
{
    const int32_t address[2] = {fsp_origin_row(a->query.origin), rank};
    a->last = rank;
    return fsp_ints_append(a->cells->tree.ctx, a->addresses, address, 2) == FSP_OK;
}

static inline bool reaches_new_rank(void *user, int32_t node, const double *offset)
{
    (void)offset;
    const addressing *a = user;
    const int owner = a->cells->tree.top.info[node].owner;
    return (owner < 0 || (owner != a->spared && owner != a->last)) &&
           top_gap2(a, node) <= a->bound2;
}

static inline bool list_owner(void *user, int32_t leaf, const double *offset)
{
    (void)offset;
    addressing *a = user;
    return list_rank(a, a->cells->tree.top.info[leaf].owner);
}

/* A rank that is likely to have the nearest cell, or -1 if the descent leaves the reach. */
static int likely_rank(const addressing *a)
{
    const fsp_top_tree *top = &a->cells->tree.top;
    int32_t t = 0;
    while (top->info[t].owner < 0) {
        t = top->nodes.node[t].child;
        t += top_gap2(a, t + 1) < top_gap2(a, t);
    }
    return top_gap2(a, t) <= a->bound2 ? top->info[t].owner : -1;
}

static void address_query(const fsp_cell_search *search, fsp_asked_ranks asked, int64_t row,
                          addressing *a)
{
    const fsp_tree *tree = &search->cells->tree;
    const fsp_patch *patch = &search->cells->patch;
    read_query(search, row, &a->query);
    const double reach = FSP_MIN(a->query.reach * (1 + 0x1p-40) + a->slack, 1e152);
    a->bound2 = a->query.reach < 0 ? -1 : reach * reach;
    if (asked == FSP_ASK_NEAREST) {
        if ((search->first_ranks[row] = likely_rank(a)) >= 0)
            list_rank(a, search->first_ranks[row]);
        return;
    }
    a->spared = asked == FSP_ASK_REST ? search->first_ranks[row] : -1;
    a->last = -1;
    fsp_walk_top_tree(tree, NULL, reaches_new_rank, list_owner, a);
    if (a->spared != tree->ctx->rank && patch->count > 0 &&
        fsp_node_gap2(&patch->tree, 0, a->query.x, a->query.x, NULL, patch->dim) <= a->bound2)
        list_rank(a, tree->ctx->rank);
}

/* Covers the rounding of the boxes, and of a distance to any cell in them. */
static double slack_of(const fsp_nodes *top)
{
    double sum = 0;
    for (int k = 0; k < 2 * top->dim; ++k)
        sum += fabs(top->boxes[k]);
    return 0x1p-40 * sum;
}

static fsp_status write_requests(fsp_context *ctx, const fsp_cell_search *search,
                                 const fsp_ints *lists, int64_t blocks, fsp_mailbox *requests)
{
    int64_t *firsts = fsp_alloc(ctx, blocks + 1, sizeof *firsts);
    if (!firsts)
        return FSP_ERROR_MEMORY;
    firsts[0] = 0;
    for (int64_t b = 0; b < blocks; ++b)
        firsts[b + 1] = firsts[b] + lists[b].count / 2;
    fsp_status status = fsp_mailbox_address(ctx, requests, firsts[blocks]);
    for (int64_t b = 0; status == FSP_OK && b < blocks; ++b)
        for (int64_t i = 0; i < lists[b].count / 2; ++i)
            requests->places[firsts[b] + i] = lists[b].items[2 * i + 1];
    if (status == FSP_OK)
        status = fsp_mailbox_group(ctx, requests);
    if (status == FSP_OK) {
        FSP_PARALLEL_FOR(ctx, blocks > 1)
        for (int64_t b = 0; b < blocks; ++b)
            for (int64_t i = 0; i < lists[b].count / 2; ++i)
                read_query(search, lists[b].items[2 * i],
                           fsp_mailbox_item(requests, firsts[b] + i));
    }
    fsp_free(ctx, firsts);
    return status;
}

static fsp_status address_all(fsp_context *ctx, const fsp_cell_search *search,
                              fsp_asked_ranks asked, fsp_mailbox *requests)
{
    const int64_t count = search->points->count, blocks = fsp_ceil_div(count, ADDRESS_BLOCK);
    fsp_ints *lists = fsp_alloc_zeroed(ctx, blocks, sizeof *lists);
    if (!lists)
        return FSP_ERROR_MEMORY;
    const double slack = slack_of(&search->cells->tree.top.nodes);
    FSP_PARALLEL_FOR(ctx, blocks > 1, schedule(dynamic))
    for (int64_t b = 0; b < blocks; ++b) {
        fsp_ints list = {0};
        addressing a = {.cells = search->cells, .slack = slack, .addresses = &list};
        for (int64_t row = b * ADDRESS_BLOCK; row < FSP_MIN(count, (b + 1) * ADDRESS_BLOCK); ++row)
            address_query(search, asked, row, &a);
        lists[b] = list;
    }
    if (ctx->status == FSP_OK)
        write_requests(ctx, search, lists, blocks, requests);
    for (int64_t b = 0; b < blocks; ++b)
        fsp_free(ctx, lists[b].items);
    fsp_free(ctx, lists);
    return ctx->status;
}

/* The first answer from `i` on that begins a query's, among those from one rank. */
static int64_t next_query(const fsp_mailbox *replies, const fsp_peer *sender, int64_t i)
{
    while (i > 0 && i < sender->count &&
           *(const int64_t *)fsp_mailbox_received(replies, sender->first + i) ==
               *(const int64_t *)fsp_mailbox_received(replies, sender->first + i - 1))
        ++i;
    return FSP_MIN(i, sender->count);
}

/* One rank at a time, since several may answer the same query. */
static void take_replies(fsp_context *ctx, const fsp_cell_search *search,
                         const fsp_mailbox *replies)
{
    for (int p = 0; p < replies->from.count; ++p) {
        const fsp_peer *sender = &replies->from.list[p];
        FSP_PARALLEL_FOR(ctx, sender->count > FSP_PARALLEL_ITEMS)
        for (int64_t i = 0; i < sender->count; i += BATCH) {
            const int64_t first = next_query(replies, sender, i);
            search->take(search->user, fsp_mailbox_received(replies, sender->first + first),
                         next_query(replies, sender, i + BATCH) - first);
        }
    }
}

fsp_status fsp_ask_cells(const fsp_cell_search *search, fsp_asked_ranks asked)
{
    fsp_context *ctx = search->cells->tree.ctx;
    if (search->cells->tree.total_count == 0 || (ctx->ranks == 1 && asked == FSP_ASK_REST))
        return FSP_OK;
    if (ctx->ranks == 1)
        return serve_all(ctx, &(service){search, .view = *search->points});

    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    fsp_mailbox requests = {0}, replies = {0};
    fsp_mailbox_open(&requests, sizeof(fsp_cell_query));
    fsp_mailbox_open(&replies, search->answer_size);
    if (address_all(ctx, search, asked, &requests) == FSP_OK)
        fsp_mailbox_ask(ctx, &requests, serve_mail, (void *)search, &replies, 1);
    fsp_mailbox_wait(ctx, &replies);
    fsp_mailbox_free(ctx, &requests);
    if (ctx->status == FSP_OK)
        take_replies(ctx, search, &replies);
    fsp_mailbox_free(ctx, &replies);
    fsp_enter_phase(ctx, phase);
    return ctx->status;
}
