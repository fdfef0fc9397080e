/* A distributed radix sort that follows only the cuts. Each rank sorts its own points by key. Then,
 * round by round, the ranks sum histograms of the next few key bits, for just those nodes that a
 * cut runs through, and split them as a build on one rank would.
 *
 * Cuts move little from one build to the next. So the first round also sums the histograms of all
 * nodes that the last partition opened, and a later round is needed only where a cut has left
 * those. The result does not depend on that guess.
 */
#include "domain/partition.h"

#include "base/memory.h"
#include "comm/comm.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* FSP_KEY_BITS is a whole number of such digits. */
enum { DIGIT_BITS = 5, BINS = 1 << DIGIT_BITS };

/* Memory is reserved, and agreed on, for so many rounds at a time. */
enum { ROUNDS_AT_ONCE = 4 };

/* A cut may move by this part of a rank's share to meet the edge of a node. */
static const double cut_tolerance = 0.015;

/* Weights are summed as integers, which all ranks are sure to agree on. */
static const double weight_resolution = 1 << 20;

/* A top node whose points have keys in [key, key + span). */
typedef struct open_node {
    int32_t node;
    uint32_t key, span;
    int64_t weight_before, weight;
    bool rekeyed; /* its keys are not those of the root's frame */
} open_node;

typedef struct bin {
    int64_t count, weight;
} bin;

typedef struct partition {
    fsp_tree *tree;
    const double *weights;
    double weight_scale, share;
    open_node *open, *next; /* each holds a cut, so there are fewer than ranks */
    int32_t open_count, next_count;
    fsp_ints guessed, opened; /* names of nodes, by level and then by key */
    int64_t *guessed_sums, *sums;
    double *bounds;
    int64_t *id_bounds;
} partition;

enum { ROOT_NAME = 1 };

/* A name for a range of keys in the root's frame: a 1, followed by the bits that they share. */
static int32_t name_of(const open_node *open)
{
    return (int32_t)(((1U << FSP_KEY_BITS) + open->key) / open->span);
}

static open_node node_named(int32_t name)
{
    const uint32_t span = 1U << (FSP_KEY_BITS + 1 - fsp_bit_width((uint64_t)name));
    return (open_node){.key = (uint32_t)name * span - (1U << FSP_KEY_BITS), .span = span};
}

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

/* Splits a node as far as its `width` bins tell, and leaves what is still open for the next round.
 */
// NOLINTNEXTLINE(misc-no-recursion)
static void descend(partition *p, open_node open, const bin *bins, int width)
{
    if (!holds_a_cut(p, &open))
        return;
    fsp_tree *tree = p->tree;
    if (width == 1) {
        assert(p->next_count < tree->ctx->ranks);
        p->next[p->next_count++] = open;
        return;
    }
    bin below = {0, 0};
    for (int i = 0; i < width / 2; ++i)
        below = (bin){below.count + bins[i].count, below.weight + bins[i].weight};
    const uint32_t half = open.span / 2;
    open_node lower = {open.node, open.key, half, open.weight_before, below.weight, open.rekeyed};
    open_node upper = lower;
    upper.key += half;
    upper.weight_before += below.weight;
    upper.weight = open.weight - below.weight;
    const fsp_top_node whole = tree->top.info[open.node];
    if (below.count > 0 && below.count < whole.count) {
        const fsp_node own = tree->top.nodes.node[open.node];
        const int32_t split = fsp_ordering_find(&tree->order, own.begin, own.count, upper.key);
        lower.node = tree->top.nodes.node[open.node].child = tree->top.nodes.count;
        upper.node = lower.node + 1;
        tree->top.nodes.count += 2;
        set_node(p, &lower, (fsp_node){0, open.node, own.begin, split - own.begin}, whole.first,
                 below.count);
        set_node(p, &upper, (fsp_node){0, open.node, split, own.begin + own.count - split},
                 whole.first + below.count, whole.count - below.count);
    }
    if (below.count > 0)
        descend(p, lower, bins, width / 2);
    if (below.count < whole.count)
        descend(p, upper, bins + width / 2, width / 2);
}

/* Room for the next rounds. In each, a cut splits at most one node for each bit of the digit. */
static fsp_status reserve_rounds(partition *p)
{
    fsp_context *ctx = p->tree->ctx;
    fsp_top_tree *top = &p->tree->top;
    const int32_t count = top->nodes.count;
    const int64_t room = count + 1 + (int64_t)ROUNDS_AT_ONCE * ctx->ranks * 2 * DIGIT_BITS;
    FSP_TRY(FSP_RESIZE(ctx, top->info, room));
    FSP_TRY(FSP_RESIZE(ctx, top->nodes.node, room));
    return fsp_ints_reserve(ctx, &p->opened, (int64_t)ROUNDS_AT_ONCE * ctx->ranks);
}

/* Collective. The global frame of each open node whose points share a key. Upper bounds are
 * negated, so that one reduction serves. */
static fsp_status reduce_frames(partition *p, int64_t frames)
{
    fsp_tree *tree = p->tree;
    fsp_context *ctx = tree->ctx;
    const int dim = tree->options.dim;
    FSP_TRY(FSP_RESERVE(ctx, p->bounds, frames * 2 * dim));
    FSP_TRY(FSP_RESERVE(ctx, p->id_bounds, frames * 2));
    for (int64_t i = 0, f = 0; i < p->open_count; ++i) {
        if (p->open[i].span > 1)
            continue;
        const fsp_node own = tree->top.nodes.node[p->open[i].node];
        fsp_frame frame;
        fsp_ordering_frame(ctx, &tree->order, own.begin, own.count, &frame);
        for (int a = 0; a < dim; ++a) {
            p->bounds[2 * (f * dim + a)] = frame.lower[a];
            p->bounds[2 * (f * dim + a) + 1] = -frame.upper[a];
        }
        p->id_bounds[2 * f] = frame.min_id;
        p->id_bounds[2 * f++ + 1] = -frame.max_id;
    }
    if (frames == 1)
        fsp_piggyback_int64(ctx, p->id_bounds, 2, FSP_LEAST);
    else
        FSP_TRY(fsp_allreduce_int64(ctx, p->id_bounds, frames * 2, FSP_LEAST));
    return fsp_allreduce_double(ctx, p->bounds, frames * 2 * dim, FSP_LEAST);
}

/* Local. Sorts the points of those nodes by new keys. The next histogram tells of a failure. */
static void renew_keys(partition *p)
{
    fsp_tree *tree = p->tree;
    const int dim = tree->options.dim;
    for (int64_t i = 0, f = 0; i < p->open_count; ++i) {
        open_node *open = &p->open[i];
        if (open->span > 1)
            continue;
        fsp_frame frame = {.min_id = p->id_bounds[2 * f], .max_id = -p->id_bounds[2 * f + 1]};
        for (int a = 0; a < dim; ++a) {
            frame.lower[a] = p->bounds[2 * (f * dim + a)];
            frame.upper[a] = -p->bounds[2 * (f * dim + a) + 1];
        }
        ++f;
        if (fsp_frame_is_one_place(&frame, dim) && frame.min_id == frame.max_id &&
            tree->top.info[open->node].count > 1)
            fsp_record_failure(tree->ctx, FSP_ERROR_INPUT,
                               "id %lld is given to more than one point", (long long)frame.min_id);
        const fsp_node own = tree->top.nodes.node[open->node];
        if (tree->ctx->status == FSP_OK)
            fsp_ordering_sort(tree->ctx, &tree->order, own.begin, own.count, &frame);
        *open =
            (open_node){open->node, 0, 1U << FSP_KEY_BITS, open->weight_before, open->weight, true};
    }
}

/* A histogram is the count of each bin, followed by the weight of each if there are any. */
static int64_t histogram_words(const partition *p)
{
    return p->weight_scale > 0 ? 2 * BINS : BINS;
}

static void fill_histogram(const partition *p, const open_node *open, int64_t *words)
{
    const fsp_ordering *order = &p->tree->order;
    const fsp_node own = p->tree->top.nodes.node[open->node];
    int32_t begin = fsp_ordering_find(order, own.begin, own.count, open->key);
    for (uint32_t b = 0; b < BINS; ++b) {
        const uint32_t key = open->key + (b + 1) * (open->span / BINS);
        const int32_t end = fsp_ordering_find(order, own.begin, own.count, key);
        words[b] = end - begin;
        if (p->weight_scale > 0)
            words[BINS + b] = weigh(p, begin, end);
        begin = end;
    }
}

/* Collective, with no agreement unless a rank has failed. Sums the histograms after `words[0]`.
 * Counts that fit 31 bits travel two to a word, where no sum carries from one into the other. */
static fsp_status sum_histograms(partition *p, int64_t *words, int64_t count)
{
    fsp_context *ctx = p->tree->ctx;
    int64_t *bins = words + 1;
    const int64_t bin_count = count * histogram_words(p);
    const int64_t pairs =
        p->weight_scale == 0 && p->tree->total_count <= INT32_MAX ? bin_count / 2 : 0;
    for (int64_t i = 0; i < pairs; ++i)
        bins[i] = bins[2 * i] << 32 | bins[2 * i + 1];
    words[0] = ctx->status != FSP_OK;
    fsp_sum_unagreed(ctx, words, 1 + bin_count - pairs);
    for (int64_t i = pairs - 1; i >= 0; --i) {
        bins[2 * i + 1] = bins[i] & INT32_MAX;
        bins[2 * i] = bins[i] >> 32;
    }
    return words[0] ? fsp_agree(ctx) : FSP_OK;
}

static int by_name(const void *a, const void *b)
{
    return *(const int32_t *)a - *(const int32_t *)b;
}

/* The node's histogram, if the first round has summed it. */
static const int64_t *guessed_histogram(const partition *p, const open_node *open)
{
    const int32_t name = name_of(open);
    const int32_t *found = open->rekeyed ? NULL
                                         : bsearch(&name, p->guessed.items,
                                                   (size_t)p->guessed.count, sizeof name, by_name);
    return found ? p->guessed_sums + 1 + (found - p->guessed.items) * histogram_words(p) : NULL;
}

static fsp_status split_open_nodes(partition *p)
{
    const int64_t words = histogram_words(p);
    int64_t missing = 0;
    for (const open_node *open = p->open; open < p->open + p->open_count; ++open) {
        if (guessed_histogram(p, open))
            continue;
        if (p->tree->ctx->status == FSP_OK)
            fill_histogram(p, open, p->sums + 1 + missing * words);
        else
            memset(p->sums + 1 + missing * words, 0, (size_t)words * sizeof *p->sums);
        ++missing;
    }
    if (missing > 0)
        FSP_TRY(sum_histograms(p, p->sums, missing));
    p->next_count = 0;
    missing = 0;
    for (const open_node *open = p->open; open < p->open + p->open_count; ++open) {
        const int64_t *sums = guessed_histogram(p, open);
        sums = sums ? sums : p->sums + 1 + missing++ * words;
        bin bins[BINS];
        for (int b = 0; b < BINS; ++b)
            bins[b] = (bin){sums[b], sums[words - BINS + b]};
        if (!open->rekeyed)
            p->opened.items[p->opened.count++] = name_of(open);
        descend(p, *open, bins, BINS);
    }
    open_node *done = p->open;
    p->open = p->next;
    p->open_count = p->next_count;
    p->next = done;
    return FSP_OK;
}

/* Collective. One agreement finds the count, the scale of the weights, the root's frame, and
 * whether all ranks have the same guess. */
static fsp_status measure_root(partition *p)
{
    fsp_tree *tree = p->tree;
    fsp_context *ctx = tree->ctx;
    const int32_t count = (int32_t)tree->order.view->count;
    if (p->guessed.count == 0)
        FSP_TRY(fsp_ints_push(ctx, &p->guessed, ROOT_NAME));
    FSP_TRY(FSP_RESERVE(ctx, p->open, ctx->ranks));
    FSP_TRY(FSP_RESERVE(ctx, p->next, ctx->ranks));
    FSP_TRY(FSP_RESERVE(ctx, p->sums, 1 + (int64_t)ctx->ranks * 2 * BINS));
    FSP_TRY(FSP_RESERVE(ctx, p->guessed_sums, 1 + p->guessed.count * 2 * BINS));
    FSP_TRY(reserve_rounds(p));
    for (int32_t i = 0; p->weights && i < count; ++i)
        p->weight_scale = FSP_MAX(p->weight_scale, p->weights[i]);
    const int64_t hash = (int64_t)fsp_hash(p->guessed.items, p->guessed.count * sizeof(int32_t));
    int64_t hashes[2] = {hash, ~hash};
    fsp_piggyback_int64(ctx, hashes, 2, FSP_LEAST);
    fsp_piggyback_int64(ctx, &tree->total_count, 1, FSP_SUM);
    fsp_piggyback_double(ctx, &p->weight_scale, 1, FSP_GREATEST);
    tree->top.nodes.node[0] = (fsp_node){0, -1, 0, count};
    p->open[p->open_count++] = (open_node){.span = 1};
    FSP_TRY(reduce_frames(p, 1));
    if (hashes[0] != ~hashes[1])
        p->guessed.count = 1;
    if (p->weight_scale == 0)
        p->weights = NULL;
    return FSP_OK;
}

/* Collective. Sorts the points, and sums the histograms of the root and the other guessed nodes. */
static fsp_status open_root(partition *p)
{
    fsp_tree *tree = p->tree;
    open_node *root = p->open;
    tree->top.nodes.count = 1;
    tree->top.info[0].count = tree->total_count;
    renew_keys(p);
    root->rekeyed = false;
    const int64_t words = histogram_words(p);
    memset(p->guessed_sums, 0, (size_t)(1 + p->guessed.count * words) * sizeof(int64_t));
    for (int64_t i = 0; i < p->guessed.count && tree->ctx->status == FSP_OK; ++i) {
        const open_node guessed = node_named(p->guessed.items[i]);
        fill_histogram(p, &guessed, p->guessed_sums + 1 + i * words);
    }
    FSP_TRY(sum_histograms(p, p->guessed_sums, p->guessed.count));
    for (int b = 0; b < BINS; ++b)
        root->weight += p->guessed_sums[1 + words - BINS + b];
    p->share = (double)root->weight / tree->ctx->ranks;
    set_node(p, root, tree->top.nodes.node[0], 0, tree->total_count);
    return FSP_OK;
}

static fsp_status grow_top_tree(partition *p)
{
    fsp_tree *tree = p->tree;
    FSP_TRY(measure_root(p));
    if (tree->total_count == 0)
        return FSP_OK;
    FSP_TRY(open_root(p));
    for (int round = 1; p->open_count > 0; ++round) {
        int64_t frames = 0;
        for (int32_t i = 0; i < p->open_count; ++i)
            frames += p->open[i].span == 1;
        if (frames > 0 || round > ROUNDS_AT_ONCE) {
            FSP_TRY(reserve_rounds(p));
            FSP_TRY(frames > 0 ? reduce_frames(p, frames) : fsp_agree(tree->ctx));
            renew_keys(p);
            round = 1;
        }
        FSP_TRY(split_open_nodes(p));
    }
    fsp_top_tree *top = &tree->top;
    for (int32_t t = top->nodes.count - 1; t >= 0; --t) {
        const fsp_top_node *below = top->info + top->nodes.node[t].child;
        if (top->nodes.node[t].child)
            top->info[t].owner = below[0].owner == below[1].owner ? below[0].owner : -1;
    }
    FSP_TRY(fsp_nodes_resize(tree->ctx, &top->nodes, top->nodes.count));
    return fsp_top_tree_prepare(tree->ctx, top);
}

fsp_status fsp_partition(fsp_tree *tree, const fsp_view *view, const double *weights)
{
    fsp_local_tree_lend_scratch(tree->ctx, &tree->local, &tree->order);
    FSP_TRY(fsp_ordering_begin(tree->ctx, &tree->order, view));
    partition p = {.tree = tree, .weights = weights, .guessed = tree->opened_keys};
    const fsp_status status = grow_top_tree(&p);
    tree->opened_keys = p.opened;
    void *blocks[] = {p.open, p.next,   p.guessed.items, p.guessed_sums,
                      p.sums, p.bounds, p.id_bounds};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(tree->ctx, blocks[i]);
    return status;
}
