/* A distributed radix sort that follows only the cuts. Each rank sorts its own points by key. Then,
 * round by round, the ranks sum histograms of the next few key bits, for just those nodes that a
 * cut runs through, and split them as a build on one rank would. */
#include "domain/partition.h"

#include "base/memory.h"
#include "comm/comm.h"

#include <math.h>

enum { BINS = 32 }; /* FSP_KEY_BITS is a whole number of such digits */

/* A cut may move by this part of a rank's share to meet the edge of a node. */
static const double cut_tolerance = 0.015;

/* Weights are summed as integers, which all ranks are sure to agree on. */
static const double weight_resolution = 1 << 20;

/* A top node whose points have keys in [key, key + span). */
typedef struct open_node {
    int32_t node;
    uint32_t key, span;
    int64_t weight_before, weight;
} open_node;

typedef struct bin {
    int64_t count, weight;
} bin;

typedef struct partition {
    fsp_tree *tree;
    const double *weights;
    double weight_scale, share;
    open_node *open, *next;
    int32_t open_count, next_count;
    bin *bins;
    double *bounds;
    int64_t *id_bounds;
} partition;

static int64_t weigh(const partition *p, int32_t begin, int32_t end)
{
    int64_t sum = end - begin;
    for (int32_t i = begin; p->weights && i < end; ++i) {
        const double weight = p->weights[fsp_word_index(p->tree->order.words[i])];
        sum += (int64_t)(weight / p->weight_scale * weight_resolution);
    }
    return sum;
}

static bool holds_a_cut(const partition *p, const open_node *open)
{
    const double slack = cut_tolerance * p->share;
    const double cut = floor(((double)open->weight_before + slack) / p->share) + 1;
    return p->tree->top.info[open->node].count > p->tree->options.leaf_size &&
           cut * p->share < (double)(open->weight_before + open->weight) - slack;
}

/* A node that is not split goes to the rank whose share holds its middle. */
static void set_node(partition *p, const open_node *open, fsp_node links, int64_t first,
                     int64_t count)
{
    const double middle = (double)open->weight_before + (double)open->weight / 2;
    const int owner = FSP_MIN((int)(middle / p->share), p->tree->ctx->ranks - 1);
    p->tree->top.nodes.node[open->node] = links;
    p->tree->top.info[open->node] = (fsp_top_node){first, count, owner, -1};
}

static fsp_status add_nodes(fsp_tree *tree, int count)
{
    FSP_TRY(FSP_RESIZE(tree->ctx, tree->top.info, tree->top.nodes.count + count));
    return fsp_nodes_resize(tree->ctx, &tree->top.nodes, tree->top.nodes.count + count);
}

/* Splits a node as far as its `width` bins tell, and leaves what is still open for the next round.
 */
// NOLINTNEXTLINE(misc-no-recursion)
static fsp_status descend(partition *p, open_node open, const bin *bins, int width)
{
    if (!holds_a_cut(p, &open))
        return FSP_OK;
    fsp_tree *tree = p->tree;
    if (width == 1) {
        FSP_TRY(FSP_RESIZE(tree->ctx, p->next, p->next_count + 1));
        p->next[p->next_count++] = open;
        return FSP_OK;
    }
    bin below = {0, 0};
    for (int i = 0; i < width / 2; ++i)
        below = (bin){below.count + bins[i].count, below.weight + bins[i].weight};
    const uint32_t half = open.span / 2;
    open_node lower = {open.node, open.key, half, open.weight_before, below.weight};
    open_node upper = {open.node, open.key + half, half, open.weight_before + below.weight,
                       open.weight - below.weight};
    const fsp_top_node whole = tree->top.info[open.node];
    if (below.count == 0)
        return descend(p, upper, bins + width / 2, width / 2);
    if (below.count == whole.count)
        return descend(p, lower, bins, width / 2);

    const fsp_node own = tree->top.nodes.node[open.node];
    const int32_t split = fsp_ordering_find(&tree->order, own.begin, own.count, upper.key);
    lower.node = tree->top.nodes.node[open.node].child = tree->top.nodes.count;
    upper.node = lower.node + 1;
    FSP_TRY(add_nodes(tree, 2));
    set_node(p, &lower, (fsp_node){0, open.node, own.begin, split - own.begin}, whole.first,
             below.count);
    set_node(p, &upper, (fsp_node){0, open.node, split, own.begin + own.count - split},
             whole.first + below.count, whole.count - below.count);
    FSP_TRY(descend(p, lower, bins, width / 2));
    return descend(p, upper, bins + width / 2, width / 2);
}

/* The global frame of each open node whose points share a key. Upper bounds are negated, so that
 * one reduction serves. */
static fsp_status reduce_frames(partition *p)
{
    fsp_tree *tree = p->tree;
    const int dim = tree->options.dim;
    FSP_TRY(FSP_RESERVE(tree->ctx, p->bounds, (int64_t)p->open_count * 2 * dim));
    FSP_TRY(FSP_RESERVE(tree->ctx, p->id_bounds, (int64_t)p->open_count * 2));
    int64_t frames = 0;
    for (int32_t i = 0; i < p->open_count; ++i) {
        if (p->open[i].span > 1)
            continue;
        const fsp_node own = tree->top.nodes.node[p->open[i].node];
        fsp_frame frame;
        fsp_ordering_frame(tree->ctx, &tree->order, own.begin, own.count, &frame);
        for (int a = 0; a < dim; ++a) {
            p->bounds[2 * (frames * dim + a)] = frame.lower[a];
            p->bounds[2 * (frames * dim + a) + 1] = -frame.upper[a];
        }
        p->id_bounds[2 * frames] = frame.min_id;
        p->id_bounds[2 * frames++ + 1] = -frame.max_id;
    }
    if (frames == 0)
        return FSP_OK;
    FSP_TRY(fsp_allreduce_double(tree->ctx, p->bounds, frames * 2 * dim, FSP_LEAST));
    return fsp_allreduce_int64(tree->ctx, p->id_bounds, frames * 2, FSP_LEAST);
}

static fsp_status renew_keys(partition *p)
{
    FSP_TRY(reduce_frames(p));
    fsp_tree *tree = p->tree;
    const int dim = tree->options.dim;
    int64_t frames = 0;
    for (int32_t i = 0; i < p->open_count; ++i) {
        if (p->open[i].span > 1)
            continue;
        fsp_frame frame = {.min_id = p->id_bounds[2 * frames],
                           .max_id = -p->id_bounds[2 * frames + 1]};
        for (int a = 0; a < dim; ++a) {
            frame.lower[a] = p->bounds[2 * (frames * dim + a)];
            frame.upper[a] = -p->bounds[2 * (frames * dim + a) + 1];
        }
        ++frames;
        if (fsp_frame_is_one_place(&frame, dim) && frame.min_id == frame.max_id &&
            tree->top.info[p->open[i].node].count > 1)
            return fsp_fail(tree->ctx, FSP_ERROR_INPUT, "id %lld is given to more than one point",
                            (long long)frame.min_id);
        const fsp_node own = tree->top.nodes.node[p->open[i].node];
        FSP_TRY(fsp_ordering_sort(tree->ctx, &tree->order, own.begin, own.count, &frame));
        p->open[i].key = 0;
        p->open[i].span = 1U << FSP_KEY_BITS;
    }
    return FSP_OK;
}

static fsp_status sum_histograms(partition *p)
{
    fsp_tree *tree = p->tree;
    const int64_t bins = (int64_t)p->open_count * BINS;
    FSP_TRY(FSP_RESERVE(tree->ctx, p->bins, bins));
    bin *next = p->bins;
    for (const open_node *open = p->open; open < p->open + p->open_count; ++open) {
        const fsp_node own = tree->top.nodes.node[open->node];
        int32_t begin = own.begin;
        for (uint32_t b = 1; b <= BINS; ++b) {
            const uint32_t key = open->key + b * (open->span / BINS);
            const int32_t end = fsp_ordering_find(&tree->order, own.begin, own.count, key);
            *next++ = (bin){end - begin, weigh(p, begin, end)};
            begin = end;
        }
    }
    return fsp_allreduce_int64(tree->ctx, (int64_t *)p->bins, 2 * bins, FSP_SUM);
}

static fsp_status open_root(partition *p)
{
    fsp_tree *tree = p->tree;
    fsp_context *ctx = tree->ctx;
    const int32_t count = (int32_t)tree->order.view->count;
    for (int32_t i = 0; p->weights && i < count; ++i)
        p->weight_scale = FSP_MAX(p->weight_scale, p->weights[i]);
    FSP_TRY(fsp_allreduce_double(ctx, &p->weight_scale, 1, FSP_GREATEST));
    if (p->weight_scale == 0)
        p->weights = NULL;
    int64_t weight = weigh(p, 0, count);
    FSP_TRY(fsp_allreduce_int64(ctx, &weight, 1, FSP_SUM));
    p->share = (double)weight / ctx->ranks;
    FSP_TRY(add_nodes(tree, 1));
    FSP_TRY(FSP_RESERVE(ctx, p->open, 1));
    p->open[p->open_count++] = (open_node){.span = 1, .weight = weight};
    set_node(p, p->open, (fsp_node){0, -1, 0, count}, 0, tree->total_count);
    return FSP_OK;
}

static fsp_status grow_top_tree(partition *p)
{
    FSP_TRY(open_root(p));
    while (p->open_count > 0) {
        FSP_TRY(renew_keys(p));
        FSP_TRY(sum_histograms(p));
        p->next_count = 0;
        for (int64_t i = 0; i < p->open_count; ++i)
            FSP_TRY(descend(p, p->open[i], p->bins + i * BINS, BINS));
        open_node *done = p->open;
        p->open = p->next;
        p->open_count = p->next_count;
        p->next = done;
    }
    const fsp_top_tree *top = &p->tree->top;
    for (int32_t t = top->nodes.count - 1; t >= 0; --t) {
        const fsp_top_node *below = top->info + top->nodes.node[t].child;
        if (top->nodes.node[t].child)
            top->info[t].owner = below[0].owner == below[1].owner ? below[0].owner : -1;
    }
    return FSP_OK;
}

fsp_status fsp_partition(fsp_tree *tree, const double *weights)
{
    partition p = {.tree = tree, .weights = weights};
    const fsp_status status = grow_top_tree(&p);
    void *blocks[] = {p.open, p.next, p.bins, p.bounds, p.id_bounds};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(tree->ctx, blocks[i]);
    return status;
}
