/* Moves points to their owners after the partition. Each point travels with its key and its top
 * leaf, so that the owner only has to merge what arrives with the points that stay. Those are not
 * copied until the tree takes them in. */
#include "base/memory.h"
#include "base/parallel.h"
#include "base/sort.h"
#include "domain/partition.h"
#include "domain/shipment.h"

enum { LOOK_AHEAD = 48, SPARSE_RATIO = 6 };

/* Packs `points`, a span of the sorted order, at `items`. The last word of an item is its tag: its
 * key, above the number of its top leaf. */
static void pack(const fsp_ordering *order, fsp_span points, char *items, size_t size)
{
    const fsp_view *view = order->view;
    const uint64_t *words = order->words + points.begin;
    const int32_t *leaves = (const int32_t *)order->scratch + points.begin;
    for (int64_t i = 0; i < points.count; ++i) {
        const int64_t ahead = fsp_word_index(words[FSP_MIN(i + LOOK_AHEAD, points.count - 1)]);
        fsp_view_prefetch(view, ahead, view->dim);
        char *item = items + (size_t)i * size;
        fsp_record_pack(view, fsp_word_index(words[i]), item);
        if (order->cell)
            fsp_record_wrap(order->cell, item);
        ((uint64_t *)(item + size))[-1] = (words[i] & ~(uint64_t)UINT32_MAX) | (uint64_t)leaves[i];
    }
}

static void pack_parallel(const fsp_tree *tree, fsp_span points, char *items, size_t size)
{
    const int parts = fsp_threads_for_points(tree->ctx, points.count);
    if (parts == 1) {
        pack(&tree->order, points, items, size);
        return;
    }
    FSP_PARALLEL_FOR(tree->ctx, true)
    for (int part = 0; part < parts; ++part) {
        const int32_t first = (int32_t)fsp_share(points.count, part, parts);
        const int32_t end = (int32_t)fsp_share(points.count, part + 1, parts);
        pack(&tree->order, (fsp_span){points.begin + first, end - first},
             items + (size_t)first * size, size);
    }
}

/* Packs the points that leave, and makes room for those that will arrive. The sorted order is by
 * owner, so the points that stay are one span of it. */
static fsp_status pack_leaving(fsp_tree *tree, fsp_mailbox *mail)
{
    fsp_context *ctx = tree->ctx;
    const fsp_top_tree *top = &tree->top;
    int32_t *leaves = (int32_t *)tree->order.scratch;
    fsp_span staying = {0, 0};
    int64_t owned = 0;
    for (int32_t t = fsp_top_first_leaf(top); t >= 0; t = fsp_top_next_leaf(top, t)) {
        const fsp_node leaf = top->nodes.node[t];
        const int owner = top->info[t].owner;
        if (owner == ctx->rank) {
            staying.count += leaf.count;
            owned += top->info[t].count;
            continue;
        }
        for (int32_t i = leaf.begin; i < leaf.begin + leaf.count; ++i)
            leaves[i] = t;
        staying.begin += owner < ctx->rank ? leaf.count : 0;
        FSP_TRY(fsp_peers_add(ctx, &mail->to, owner, leaf.count));
    }
    if (owned > FSP_MAX_POINTS_PER_RANK)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "rank %d would own over %d points: use more ranks",
                        ctx->rank, FSP_MAX_POINTS_PER_RANK);
    FSP_TRY(fsp_reserve(ctx, &mail->received, owned - staying.count, mail->size));
    FSP_TRY(fsp_reserve(ctx, &mail->sent, mail->to.items, mail->size));
    const fsp_span below = {0, staying.begin};
    const fsp_span above = {staying.begin + staying.count, (int32_t)mail->to.items - below.count};
    pack_parallel(tree, below, mail->sent, mail->size);
    pack_parallel(tree, above, (char *)mail->sent + (size_t)below.count * mail->size, mail->size);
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

/* Merges the ascending words `first` with those that follow as many vacant places in `words`. */
static void merge_into(const uint64_t *first, int64_t first_count, uint64_t *words, int64_t count)
{
    int64_t left = 0, right = first_count;
    /* If the others are few, a branch that is seldom taken costs less than the chain of loads. */
    const bool sparse = (count - first_count) * SPARSE_RATIO < first_count;
    for (; sparse && right < count && words[right] < first[first_count - 1]; ++right) {
        const uint64_t next = words[right];
        uint64_t *to = words + right - first_count;
        for (; first[left] < next; ++left)
            to[left] = first[left];
        to[left] = next;
    }
    while (left < first_count && right < count) {
        const uint64_t a = first[left], b = words[right];
        words[left + right - first_count] = FSP_MIN(a, b);
        left += a < b;
        right += a >= b;
    }
    memcpy(words + left + right - first_count, first + left,
           (size_t)(first_count - left) * sizeof *words);
}

/* Sorts the words that have arrived for one top leaf. Each sender's part is sorted already, so if
 * there are at most two, they are just merged. */
static fsp_status sort_arrivals(fsp_context *ctx, uint64_t *words, uint64_t *scratch, int64_t count)
{
    const int64_t middle = end_of_ascent(words, 0, count);
    if (middle == count)
        return FSP_OK;
    if (end_of_ascent(words, middle, count) < count)
        return fsp_sort_words_parallel(ctx, words, scratch, count, FSP_KEY_SHIFT,
                                       FSP_KEY_SHIFT + FSP_KEY_BITS);
    memcpy(scratch, words, (size_t)middle * sizeof *words);
    merge_into(scratch, middle, words, count);
    return FSP_OK;
}

/* Puts the words of the owned points in order in the ordering's scratch: by top leaf, then by key.
 * The mail that was sent serves as work space. */
static fsp_status merge(fsp_tree *tree, fsp_mailbox *mail, int32_t *places)
{
    const fsp_top_tree *top = &tree->top;
    const fsp_node *local = tree->local.nodes.node;
    const fsp_ordering *order = &tree->order;
    uint64_t *merged = order->scratch;
    FSP_TRY(fsp_reserve(tree->ctx, &mail->sent, mail->from.items, sizeof *merged));
    for (int32_t t = 0; t < top->nodes.count; ++t) {
        if (top->info[t].local >= 0)
            places[t] = local[top->info[t].local].begin + top->nodes.node[t].count;
    }
    for (int64_t i = 0; i < mail->from.items; ++i) {
        const uint64_t tag = ((const uint64_t *)fsp_mailbox_received(mail, i + 1))[-1];
        merged[places[fsp_word_index(tag)]++] =
            (tag & ~(uint64_t)UINT32_MAX) | (uint64_t)(order->view->count + i);
    }
    for (int32_t t = 0; t < top->nodes.count; ++t) {
        if (top->info[t].local < 0)
            continue;
        const fsp_node all = local[top->info[t].local], staying = top->nodes.node[t];
        FSP_TRY(sort_arrivals(tree->ctx, merged + all.begin + staying.count, mail->sent,
                              all.count - staying.count));
        merge_into(order->words + staying.begin, staying.count, merged + all.begin, all.count);
    }
    return FSP_OK;
}

static fsp_status build_local_tree(fsp_tree *tree, const fsp_view *arrivals, fsp_mailbox *mail)
{
    fsp_context *ctx = tree->ctx;
    fsp_ordering *order = &tree->order;
    fsp_enter_phase(ctx, FSP_PHASE_BUILD);
    const int64_t count = order->view->count - mail->to.items + arrivals->count;
    FSP_TRY(FSP_RESERVE(ctx, order->scratch, count));
    int32_t *work = fsp_alloc(ctx, tree->top.nodes.count, sizeof *work);
    if (work && seed_local_tree(tree, (int32_t)count, work) == FSP_OK)
        merge(tree, mail, work);
    fsp_free(ctx, work);
    FSP_TRY(ctx->status);
    fsp_free(ctx, mail->sent);
    mail->sent = NULL;
    uint64_t *merged = order->scratch;
    order->scratch = order->words;
    order->words = merged;
    order->arrivals = arrivals->count > 0 ? arrivals : NULL;
    order->untouched = false;
    FSP_TRY(FSP_RESERVE(ctx, order->scratch, count));
    return fsp_local_tree_finish(ctx, &tree->local, tree->options.leaf_size, order);
}

void fsp_distribute(fsp_tree *tree)
{
    fsp_context *ctx = tree->ctx;
    const fsp_shipment points = {
        *tree->order.view, fsp_cell_is_periodic(&tree->options.cell), {{.width = 1}}};
    fsp_mailbox mail = {0};
    fsp_shipment_open(&points, &mail);
    pack_leaving(tree, &mail);
    if (fsp_mailbox_send(ctx, &mail) == FSP_OK) {
        const fsp_view arrivals = fsp_shipment_view(&points, &mail);
        build_local_tree(tree, &arrivals, &mail);
    }
    fsp_mailbox_free(ctx, &mail);
}
