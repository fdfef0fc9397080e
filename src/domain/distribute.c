/* Moves points to their owners after the partition. Each point travels with its key and its top
 * leaf, so that the owner only has to merge what arrives. */
#include "base/memory.h"
#include "base/parallel.h"
#include "base/sort.h"
#include "domain/partition.h"
#include "domain/shipment.h"

#include <assert.h>

enum { LOOK_AHEAD = 48 };

/* Packs `points`, a span of the sorted order, at `items`. The last word of an item is its tag: its
 * key, above the number of its top leaf. */
static void pack(const fsp_tree *tree, fsp_span points, char *items, size_t size)
{
    const fsp_view *view = tree->order.view;
    const uint64_t *words = tree->order.words + points.begin;
    const int32_t *leaves = (const int32_t *)tree->order.scratch + points.begin;
    FSP_PARALLEL_FOR(tree->ctx, points.count > FSP_PARALLEL_ITEMS)
    for (int64_t i = 0; i < points.count; ++i) {
        const int64_t ahead = fsp_word_index(words[FSP_MIN(i + LOOK_AHEAD, points.count - 1)]);
        fsp_view_prefetch(view, ahead, view->dim);
        char *item = items + (size_t)i * size;
        fsp_record_pack(view, fsp_word_index(words[i]), item);
        ((uint64_t *)(item + size))[-1] = (words[i] & ~(uint64_t)UINT32_MAX) | (uint64_t)leaves[i];
    }
}

/* Packs the points that leave, and makes room at `received` for all that this rank will own. The
 * sorted order is by owner, so the points that stay are one span of it. */
static fsp_status pack_leaving(fsp_tree *tree, fsp_mailbox *mail, fsp_span *staying)
{
    fsp_context *ctx = tree->ctx;
    const fsp_top_tree *top = &tree->top;
    int32_t *leaves = (int32_t *)tree->order.scratch;
    int64_t owned = 0;
    for (int32_t t = fsp_top_first_leaf(top); t >= 0; t = fsp_top_next_leaf(top, t)) {
        const fsp_node leaf = top->nodes.node[t];
        const int owner = top->info[t].owner;
        for (int32_t i = leaf.begin; i < leaf.begin + leaf.count; ++i)
            leaves[i] = t;
        if (owner == ctx->rank) {
            staying->count += leaf.count;
            owned += top->info[t].count;
        } else {
            staying->begin += owner < ctx->rank ? leaf.count : 0;
            FSP_TRY(fsp_peers_add(ctx, &mail->to, owner, leaf.count));
        }
    }
    if (owned > FSP_MAX_POINTS_PER_RANK)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "rank %d would own over %d points: use more ranks",
                        ctx->rank, FSP_MAX_POINTS_PER_RANK);
    FSP_TRY(fsp_reserve(ctx, &mail->received, owned, mail->size));
    FSP_TRY(fsp_reserve(ctx, &mail->sent, mail->to.items, mail->size));
    const fsp_span below = {0, staying->begin};
    const fsp_span above = {staying->begin + staying->count, (int32_t)mail->to.items - below.count};
    pack(tree, below, mail->sent, mail->size);
    pack(tree, above, (char *)mail->sent + (size_t)below.count * mail->size, mail->size);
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

/* The end of the ascending sequence that starts at `first`. */
static int64_t end_of_ascent(const uint64_t *words, int64_t first, int64_t count)
{
    int64_t end = FSP_MIN(first + 1, count);
    while (end < count && words[end - 1] < words[end])
        ++end;
    return end;
}

/* Sorts the words of one top leaf by key. Each sender's part is sorted already, so if there are at
 * most two, as for most leaves of points that are nearly in place, they are just merged. */
static fsp_status sort_leaf(fsp_context *ctx, uint64_t *words, uint64_t *scratch, int64_t count)
{
    const int64_t middle = end_of_ascent(words, 0, count);
    if (middle == count)
        return FSP_OK;
    if (end_of_ascent(words, middle, count) < count)
        return fsp_sort_words_parallel(ctx, words, scratch, count, FSP_KEY_SHIFT,
                                       FSP_KEY_SHIFT + FSP_KEY_BITS);
    memcpy(scratch, words, (size_t)middle * sizeof *words);
    int64_t left = 0, right = middle;
    while (left < middle && right < count) {
        const uint64_t a = scratch[left], b = words[right];
        words[left + right - middle] = FSP_MIN(a, b);
        left += a < b;
        right += a >= b;
    }
    memcpy(words + left + right - middle, scratch + left, (size_t)(middle - left) * sizeof *words);
    return FSP_OK;
}

/* Puts the received points in order: by top leaf, then by key. */
static fsp_status merge(fsp_tree *tree, const fsp_mailbox *mail, int32_t *places)
{
    const fsp_top_tree *top = &tree->top;
    const fsp_node *local = tree->local.nodes.node;
    fsp_ordering *order = &tree->order;
    for (int32_t t = 0; t < top->nodes.count; ++t)
        places[t] = top->info[t].local < 0 ? 0 : local[top->info[t].local].begin;
    for (int64_t i = 0; i < order->view->count; ++i) {
        const uint64_t tag = ((const uint64_t *)fsp_mailbox_received(mail, i + 1))[-1];
        order->words[places[fsp_word_index(tag)]++] = (tag & ~(uint64_t)UINT32_MAX) | (uint64_t)i;
    }
    for (int32_t t = 0; t < top->nodes.count; ++t) {
        if (top->info[t].local < 0)
            continue;
        const fsp_node root = local[top->info[t].local];
        FSP_TRY(sort_leaf(tree->ctx, order->words + root.begin, order->scratch + root.begin,
                          root.count));
    }
    return FSP_OK;
}

static fsp_status build_local_tree(fsp_tree *tree, const fsp_view *arrived, const fsp_mailbox *mail)
{
    fsp_context *ctx = tree->ctx;
    fsp_enter_phase(ctx, FSP_PHASE_BUILD);
    tree->order.view = arrived;
    FSP_TRY(FSP_RESERVE(ctx, tree->order.words, arrived->count));
    FSP_TRY(FSP_RESERVE(ctx, tree->order.scratch, arrived->count));
    int32_t *work = fsp_alloc(ctx, tree->top.nodes.count, sizeof *work);
    if (work && seed_local_tree(tree, (int32_t)arrived->count, work) == FSP_OK)
        merge(tree, mail, work);
    fsp_free(ctx, work);
    FSP_TRY(ctx->status);
    return fsp_local_tree_finish(ctx, &tree->local, tree->options.leaf_size, &tree->order);
}

void fsp_distribute(fsp_tree *tree)
{
    fsp_context *ctx = tree->ctx;
    const fsp_shipment points = {
        *tree->order.view, fsp_cell_is_periodic(&tree->options.cell), {{.width = 1}}};
    fsp_mailbox mail = {0};
    fsp_shipment_open(&points, &mail);
    fsp_span staying = {0, 0};
    pack_leaving(tree, &mail, &staying);
    if (fsp_mailbox_begin(ctx, &mail) == FSP_OK) {
        /* The points that stay are packed behind those that arrive, while these travel. */
        assert((mail.from.items + staying.count) * mail.size <= fsp_capacity(mail.received));
        pack(tree, staying, fsp_mailbox_received(&mail, mail.from.items), mail.size);
        fsp_mailbox_wait(ctx, &mail);
        fsp_free(ctx, mail.sent);
        mail.sent = NULL;
        fsp_view arrived = fsp_shipment_view(&points, &mail);
        arrived.count += staying.count;
        build_local_tree(tree, &arrived, &mail);
    }
    fsp_mailbox_free(ctx, &mail);
}
