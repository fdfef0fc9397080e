#include "tree/edit.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "tree/refit.h"
#include "tree/reshape.h"
#include "tree/splits.h"

#include <assert.h>

enum { PARALLEL_POINTS = 16384, LOOK_AHEAD = 12, BYTES_AHEAD = 4096 };

/* A point that lands far from its leaf stretches the box over empty space, which slows all searches
 * near it. That degrades the tree as much as replacing the leaf's points this many times. */
enum { STRETCH_COST = 64 };

/* Consecutive points that move by the same number of places, in one memmove. */
typedef struct slide {
    int32_t from, to, count;
} slide;

typedef struct batch_update {
    fsp_local_tree *tree;
    const fsp_selection *leaving;
    const fsp_view *arriving;
    int32_t *destinations; /* the leaf of each arriving point */
    int32_t *slots;        /* for each leaf: how many arrive, and later where the next one goes */
    slide *slides;
    int32_t *shrunk, *crowded; /* leaves to refit, and to split */
    int32_t slide_count, shrunk_count, crowded_count;
} batch_update;

static fsp_status make_room(fsp_context *ctx, fsp_local_tree *tree, int64_t count)
{
    if (count > FSP_MAX_POINTS_PER_RANK)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "rank %d would own over %d points: use more ranks",
                        ctx->rank, FSP_MAX_POINTS_PER_RANK);
    FSP_TRY(FSP_RESIZE(ctx, tree->ids, count));
    FSP_TRY(FSP_RESIZE(ctx, tree->origins, count));
    if (tree->wraps)
        FSP_TRY(FSP_RESIZE(ctx, tree->wraps, count));
    if (count + FSP_AXIS_PADDING <= tree->stride)
        return FSP_OK;
    const int64_t stride = fsp_column_stride(count + count / 4 + FSP_AXIS_PADDING, 8);
    double *coordinates = fsp_alloc(ctx, stride * tree->dim, sizeof *coordinates);
    if (!coordinates)
        return FSP_ERROR_MEMORY;
    for (int a = 0; a < tree->dim; ++a)
        memcpy(coordinates + a * stride, fsp_axis(tree, a), (size_t)tree->count * sizeof(double));
    fsp_free(ctx, tree->coordinates);
    tree->coordinates = coordinates;
    tree->stride = stride;
    return FSP_OK;
}

static bool has_wrapped_point(const fsp_view *view)
{
    bool any = false;
    for (int64_t i = 0; view->wraps.data && !any && i < view->count; ++i)
        any = !fsp_shift_is_zero(fsp_view_wrap(view, i));
    return any;
}

fsp_status fsp_local_tree_append(fsp_context *ctx, fsp_local_tree *tree, const fsp_view *arriving)
{
    FSP_TRY(make_room(ctx, tree, tree->count + arriving->count));
    tree->any_wrapped |= has_wrapped_point(arriving);
    FSP_PARALLEL_FOR(ctx, arriving->count > PARALLEL_POINTS)
    for (int64_t i = 0; i < arriving->count; ++i)
        fsp_local_tree_store(tree, tree->count + i, arriving, i);
    fsp_local_tree_set_count(tree, tree->count + arriving->count);
    return FSP_OK;
}

/* Whether the `i`-th leaving point lies on the box of its leaf, or has the least id there. */
static bool bounds_leaf(const batch_update *e, int32_t i, int32_t leaf)
{
    const fsp_local_tree *tree = e->tree;
    const int32_t point = e->leaving->points[i];
    const int32_t ahead = e->leaving->points[FSP_MIN(i + LOOK_AHEAD, e->leaving->count - 1)];
    const double *box = fsp_node_box(&tree->nodes, leaf);
    bool bounds = tree->ids[point] == tree->nodes.min_ids[leaf];
    __builtin_prefetch(tree->ids + ahead);
    for (int a = 0; a < tree->dim; ++a) {
        const double *x = fsp_axis(tree, a);
        __builtin_prefetch(x + ahead);
        bounds |= (x[point] <= box[a]) | (x[point] >= box[tree->dim + a]);
    }
    return bounds;
}

/* Ends the last slide before the old place `end`, and starts one that takes `from` to `to`. */
static void start_slide(batch_update *e, int32_t end, int32_t from, int32_t to)
{
    slide *last = &e->slides[e->slide_count - 1];
    last->count = end - last->from;
    e->slides[e->slide_count++] = (slide){from, to, e->tree->count - from};
}

/* Gives each leaf its new range, with the arriving points last, and lists the slides. */
static void plan_ranges(batch_update *e, int leaf_size)
{
    const fsp_local_tree *tree = e->tree;
    const int32_t *leaving = e->leaving->points;
    e->slides[e->slide_count++] = (slide){0, 0, tree->count};
    int32_t shift = 0;
    for (int32_t l = 0, i = 0; l < tree->leaf_count; ++l) {
        const int32_t leaf = tree->leaves[l];
        fsp_node *node = &tree->nodes.node[leaf];
        const int32_t end = node->begin + node->count;
        node->begin += shift;
        bool shrunk = false;
        for (; i < e->leaving->count && leaving[i] < end; ++i) {
            shrunk |= bounds_leaf(e, i, leaf);
            start_slide(e, leaving[i], leaving[i] + 1, leaving[i] + shift--);
        }
        const int32_t arriving = e->slots[leaf];
        e->slots[leaf] = end + shift;
        shift += arriving;
        if (arriving)
            start_slide(e, end, end, end + shift);
        node->count = end + shift - node->begin;
        if (shrunk && node->count > 0)
            e->shrunk[e->shrunk_count++] = leaf;
        if (node->count > leaf_size)
            e->crowded[e->crowded_count++] = leaf;
    }
}

/* The slides keep their order, so none overwrites another if those that go down do so first to
 * last, and those that go up last to first. */
static void slide_column(const batch_update *e, char *column, size_t size)
{
    for (const slide *s = e->slides; s < e->slides + e->slide_count; ++s) {
        if (s->to < s->from)
            memmove(column + s->to * size, column + s->from * size, s->count * size);
    }
    int64_t fetched = INT64_MAX;
    for (const slide *s = e->slides + e->slide_count; s-- > e->slides;) {
        if (s->to <= s->from)
            continue;
        /* Prefetch by hand: each slide is read upward, but the next one lies below it. */
        const int64_t from = s->from * (int64_t)size;
        for (int64_t at = FSP_MAX(from - BYTES_AHEAD, 0); at < FSP_MIN(from, fetched); at += 64)
            __builtin_prefetch(column + at);
        fetched = from - BYTES_AHEAD;
        memmove(column + s->to * size, column + from, s->count * size);
    }
}

static void slide_points(const fsp_context *ctx, const batch_update *e)
{
    fsp_local_tree *tree = e->tree;
    const int dim = tree->dim;
    FSP_PARALLEL_FOR(ctx, tree->count > PARALLEL_POINTS)
    for (int c = 0; c < dim + 3; ++c) {
        if (c < dim)
            slide_column(e, (char *)(tree->coordinates + c * tree->stride), sizeof(double));
        else if (c < dim + 2)
            slide_column(e, (char *)(c == dim ? tree->ids : tree->origins), sizeof(int64_t));
        else if (tree->wraps)
            slide_column(e, (char *)tree->wraps, sizeof *tree->wraps);
    }
}

FSP_INLINE void prefetch_leaf(const batch_update *e, int32_t leaf)
{
    const fsp_local_tree *tree = e->tree;
    const int32_t slot = e->slots[leaf];
    for (int a = 0; a < tree->dim; ++a)
        __builtin_prefetch(fsp_axis(tree, a) + slot);
    __builtin_prefetch(tree->ids + slot);
    __builtin_prefetch(tree->origins + slot);
    __builtin_prefetch(fsp_node_box(&tree->nodes, leaf));
    __builtin_prefetch(tree->nodes.min_ids + leaf);
    __builtin_prefetch(tree->nodes.node + leaf);
}

/* Returns the degradation that they cause. */
static int64_t store_arrivals(const batch_update *e)
{
    fsp_nodes *nodes = &e->tree->nodes;
    const int dim = nodes->dim;
    int64_t degradation = e->arriving->count;
    for (int64_t i = 0; i < e->arriving->count; ++i) {
        prefetch_leaf(e, e->destinations[FSP_MIN(i + LOOK_AHEAD, e->arriving->count - 1)]);
        const int32_t leaf = e->destinations[i];
        fsp_local_tree_store(e->tree, e->slots[leaf]++, e->arriving, i);
        nodes->min_ids[leaf] = FSP_MIN(nodes->min_ids[leaf], fsp_column_at(&e->arriving->ids, i));
        double *box = fsp_node_box(nodes, leaf);
        double outside = 0;
        for (int a = 0; a < dim; ++a) {
            const double x = fsp_view_coordinate(e->arriving, i, a);
            outside = FSP_MAX(outside, FSP_MAX(box[a] - x, x - box[dim + a]));
            box[a] = FSP_MIN(box[a], x);
            box[dim + a] = FSP_MAX(box[dim + a], x);
        }
        const fsp_node node = nodes->node[leaf];
        if (outside > 0 && leaf > 0 && outside > fsp_node_longest_side(nodes, node.parent, NULL))
            degradation += (int64_t)STRETCH_COST * node.count;
    }
    return degradation;
}

static fsp_status apply(fsp_context *ctx, batch_update *e, int leaf_size, int64_t *degradation)
{
    fsp_local_tree *tree = e->tree;
    const int64_t count = tree->count - e->leaving->count + e->arriving->count;
    FSP_TRY(make_room(ctx, tree, count));
    FSP_TRY(FSP_RESERVE(ctx, e->destinations, e->arriving->count));
    FSP_TRY(FSP_RESERVE(ctx, e->slots, tree->nodes.count));
    FSP_TRY(FSP_RESERVE(ctx, e->slides, e->leaving->count + e->arriving->count + 1));
    FSP_TRY(FSP_RESERVE(ctx, e->shrunk, e->leaving->count));
    FSP_TRY(FSP_RESERVE(ctx, e->crowded, e->arriving->count));
    FSP_TRY(fsp_nodes_locate(ctx, &tree->nodes, e->arriving, e->destinations));
    memset(e->slots, 0, (size_t)tree->nodes.count * sizeof *e->slots);
    for (int64_t i = 0; i < e->arriving->count; ++i)
        ++e->slots[e->destinations[i]];

    plan_ranges(e, leaf_size);
    slide_points(ctx, e);
    fsp_local_tree_set_count(tree, count);
    *degradation += e->leaving->count + store_arrivals(e);
    if (tree->any_wrapped || has_wrapped_point(e->arriving))
        fsp_local_tree_note_wraps(tree);
    FSP_DISPATCH(ctx->isa, fsp_fit_leaves)(tree, e->shrunk, e->shrunk_count);
    FSP_TRY(fsp_local_tree_split(ctx, tree, e->crowded, e->crowded_count, leaf_size));
    fsp_nodes_gather_up(&tree->nodes);
    return FSP_OK;
}

fsp_status fsp_local_tree_edit(fsp_context *ctx, fsp_local_tree *tree, const fsp_selection *leaving,
                               const fsp_view *arriving, int leaf_size, int64_t *degradation)
{
    assert(arriving->count == 0 || tree->leaf_count > 0);
    batch_update e = {.tree = tree, .leaving = leaving, .arriving = arriving};
    const fsp_status status = apply(ctx, &e, leaf_size, degradation);
    void *blocks[] = {e.destinations, e.slots, e.slides, e.shrunk, e.crowded};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
    return status;
}
