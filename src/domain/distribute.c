/* Moves points to their owners after the partition. Each point travels with its key and its top
 * leaf, so that the owner only has to merge what arrives. */
#include "base/memory.h"
#include "base/parallel.h"
#include "base/sort.h"
#include "domain/partition.h"

enum { LOOK_AHEAD = 48 };

typedef struct shipment {
    fsp_peers to, from;
    char *sent, *received;
    uint64_t *tags; /* received: a key above the number of a top leaf */
    int32_t *places;
} shipment;

/* Packs the points in sorted order, which is by owner, and turns their words into tags. */
static fsp_status pack(fsp_tree *tree, shipment *s, size_t size)
{
    fsp_context *ctx = tree->ctx;
    const fsp_view *view = tree->order.view;
    uint64_t *words = tree->order.words;
    const int64_t count = view->count;
    FSP_TRY(fsp_reserve(ctx, &s->sent, count, size));
    FSP_PARALLEL_FOR(ctx, true)
    for (int64_t i = 0; i < count; ++i) {
        const int64_t ahead = fsp_word_index(words[FSP_MIN(i + LOOK_AHEAD, count - 1)]);
        fsp_view_prefetch(view, ahead, view->dim);
        fsp_record_pack(view, fsp_word_index(words[i]), s->sent + (size_t)i * size);
    }
    const fsp_node *node = tree->top.nodes.node;
    for (int32_t t = 0; t >= 0; t = node[t].child ? node[t].child : fsp_node_skip(node, t, 0)) {
        if (node[t].child)
            continue;
        FSP_TRY(fsp_peers_add(ctx, &s->to, tree->top.info[t].owner, node[t].count));
        for (int32_t i = node[t].begin, end = i + node[t].count; i < end; ++i)
            words[i] = (words[i] & ~(uint64_t)UINT32_MAX) | (uint64_t)t;
    }
    return FSP_OK;
}

static int64_t overlap(const fsp_top_node *info, int64_t first, int64_t count)
{
    return FSP_MIN(info->first + info->count, first + count) - FSP_MAX(info->first, first);
}

/* The local tree's upper levels are the top tree's, less the nodes with nothing owned on one side.
 * `tops` is work space: the top node of each local one. */
static fsp_status seed_local_tree(fsp_tree *tree, int32_t count, int32_t *tops)
{
    const fsp_top_tree *top = &tree->top;
    int64_t first = tree->total_count;
    for (int32_t t = 0; t < top->nodes.count; ++t) {
        if (top->info[t].owner == tree->ctx->rank)
            first = FSP_MIN(first, top->info[t].first);
    }
    fsp_nodes *local = &tree->local.nodes;
    FSP_TRY(FSP_RESIZE(tree->ctx, local->node, top->nodes.count));
    local->count = count > 0;
    local->node[0] = (fsp_node){0, -1, 0, count};
    tops[0] = 0;
    for (int32_t n = 0; n < local->count; ++n) {
        const fsp_node node = local->node[n];
        int32_t t = tops[n];
        int64_t below = 0;
        while (top->nodes.node[t].child) {
            t = top->nodes.node[t].child;
            below = overlap(&top->info[t], first, count);
            if (below > 0 && below < node.count)
                break;
            t += below <= 0;
            below = 0;
        }
        if (below == 0) {
            top->info[t].local = n;
            continue;
        }
        local->node[n].child = local->count;
        tops[local->count] = t;
        local->node[local->count++] = (fsp_node){0, n, node.begin, (int32_t)below};
        tops[local->count] = t + 1;
        local->node[local->count++] =
            (fsp_node){0, n, node.begin + (int32_t)below, node.count - (int32_t)below};
    }
    return FSP_OK;
}

/* Puts the received points in order: by top leaf, then by key. */
static fsp_status merge(fsp_tree *tree, const shipment *s)
{
    const fsp_top_tree *top = &tree->top;
    const fsp_node *local = tree->local.nodes.node;
    fsp_ordering *order = &tree->order;
    for (int32_t t = 0; t < top->nodes.count; ++t)
        s->places[t] = top->info[t].local < 0 ? 0 : local[top->info[t].local].begin;
    for (int64_t i = 0; i < s->from.items; ++i) {
        const uint64_t tag = s->tags[i];
        order->words[s->places[fsp_word_index(tag)]++] =
            (tag & ~(uint64_t)UINT32_MAX) | (uint64_t)i;
    }
    for (int32_t t = 0; t < top->nodes.count; ++t) {
        if (top->info[t].local < 0)
            continue;
        const fsp_node root = local[top->info[t].local];
        FSP_TRY(fsp_sort_words_parallel(tree->ctx, order->words + root.begin,
                                        order->scratch + root.begin, root.count, FSP_KEY_SHIFT,
                                        FSP_KEY_SHIFT + FSP_KEY_BITS));
    }
    return FSP_OK;
}

static fsp_status ship_and_build(fsp_tree *tree, shipment *s)
{
    fsp_context *ctx = tree->ctx;
    const bool wrapped = fsp_cell_is_periodic(&tree->options.cell);
    const size_t size = fsp_record_size(tree->options.dim, wrapped);
    FSP_TRY(pack(tree, s, size));
    FSP_TRY(fsp_exchange(ctx, &s->to, tree->order.words, &s->from, &s->tags, sizeof *s->tags));
    const int64_t count = s->from.items;
    if (count > FSP_MAX_POINTS_PER_RANK)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "rank %d would own over %d points: use more ranks",
                        ctx->rank, FSP_MAX_POINTS_PER_RANK);
    FSP_TRY(fsp_reserve(ctx, &s->received, count, size));
    FSP_TRY(fsp_transfer_now(ctx, &s->to, s->sent, &s->from, s->received, size));
    fsp_free(ctx, s->sent);
    s->sent = NULL;

    fsp_enter_phase(ctx, FSP_PHASE_BUILD);
    const fsp_view view = fsp_view_of_records(s->received, tree->options.dim, wrapped, count);
    tree->order.view = &view;
    FSP_TRY(FSP_RESERVE(ctx, tree->order.words, count));
    FSP_TRY(FSP_RESERVE(ctx, tree->order.scratch, count));
    FSP_TRY(FSP_RESERVE(ctx, s->places, tree->top.nodes.count));
    FSP_TRY(seed_local_tree(tree, (int32_t)count, s->places));
    FSP_TRY(merge(tree, s));
    return fsp_local_tree_finish(ctx, &tree->local, tree->options.leaf_size, &tree->order);
}

fsp_status fsp_distribute(fsp_tree *tree)
{
    fsp_context *ctx = tree->ctx;
    shipment s = {0};
    const fsp_status status = ship_and_build(tree, &s);
    fsp_peers_free(ctx, &s.to);
    fsp_peers_free(ctx, &s.from);
    fsp_free(ctx, s.sent);
    fsp_free(ctx, s.received);
    fsp_free(ctx, s.tags);
    fsp_free(ctx, s.places);
    return status;
}
