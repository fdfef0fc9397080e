#include "tree/move.h"

#include "base/parallel.h"
#include "tree/read.h"
#include "tree/refit.h"
#include "tree/splits.h"

#include <math.h>

enum { LEAVES_PER_TASK = 256, LEAVES_PER_COPY = 8, LOOK_AHEAD = 48 };

/* How far a point may go beyond its leaf, in longest sides of the leaf's parent. The leaf itself
 * gives no scale, since it may be a single point. */
static const double stray_distance = 0.25;

/* Whether an origin, less that of a rank's first row, is a row of that rank. */
FSP_INLINE bool is_row(int64_t difference)
{
    return (uint64_t)difference <= INT32_MAX;
}

/* Copies the new positions of points [begin, end) from the caller's rows. */
FSP_INLINE void gather_as(fsp_local_tree *tree, const fsp_view *restrict view, int rank,
                          int64_t begin, int64_t end, fsp_type type, int dim, bool prefetch)
{
    double *restrict coordinates = tree->coordinates;
    const int64_t *origins = tree->origins;
    const int64_t stride = tree->stride;
    const int64_t first_origin = fsp_origin(rank, 0);
    const int64_t look_ahead = FSP_MIN(LOOK_AHEAD, tree->count - end);
    for (int64_t i = begin; i < end; ++i) {
        const int64_t ahead = origins[i + look_ahead] - first_origin;
        if (prefetch && is_row(ahead))
            fsp_view_prefetch(view, ahead, dim);
        const int64_t row = origins[i] - first_origin;
        if (is_row(row)) {
#pragma GCC unroll 3
            for (int a = 0; a < dim; ++a)
                coordinates[a * stride + i] = fsp_view_coordinate_as(view, type, row, a);
        }
    }
}

static void gather(fsp_local_tree *tree, const fsp_view *view, int rank, int64_t begin, int64_t end)
{
    if (view->type != FSP_DOUBLE || view->dim != 3)
        gather_as(tree, view, rank, begin, end, view->type, view->dim, true);
    else if (view->count > FSP_CACHED_POINTS)
        gather_as(tree, view, rank, begin, end, FSP_DOUBLE, 3, true);
    else
        gather_as(tree, view, rank, begin, end, FSP_DOUBLE, 3, false);
}

bool fsp_view_surely_wraps(const fsp_context *ctx, const fsp_cell *cell, const fsp_view *view)
{
    const int dim = cell->dim;
    double cells_per_length = 0;
    double origin = 0;
    for (int i = 0; i < dim * dim; ++i) {
        cells_per_length += fabs(cell->duals[i / dim][i % dim]);
        origin = FSP_MAX(origin, fabs(cell->origin[i % dim]));
    }
    const int64_t count = dim > 0 ? view->count : 0;
    const double safe = count > 0 ? 0.5 * FSP_MAX_WRAP / cells_per_length - origin : 0;
    int far = 0;
    FSP_PARALLEL_FOR(ctx, count > FSP_PARALLEL_ITEMS, reduction(| : far))
    for (int64_t i = 0; i < count; ++i) {
        for (int a = 0; a < dim; ++a)
            far |= fabs(fsp_view_coordinate(view, i, a)) > safe;
    }
    return !far;
}

static void mark_strays(const fsp_local_tree *tree, fsp_node leaf, const double *box, double reach,
                        uint64_t *marks)
{
    for (int a = 0; a < tree->dim; ++a) {
        const double *x = fsp_axis(tree, a);
        for (int32_t i = leaf.begin; i < leaf.begin + leaf.count; ++i) {
            if (FSP_MAX(box[a] - x[i], x[i] - box[tree->dim + a]) > reach) {
#pragma omp atomic
                marks[i / 64] |= UINT64_C(1) << i % 64;
            }
        }
    }
}

/* Wraps and fits a leaf whose wraps are zero. Returns whether any of its points was outside. */
static bool move_leaf(const fsp_context *ctx, fsp_local_tree *tree, const fsp_cell *cell,
                      int32_t leaf, uint64_t *marks)
{
    const int dim = tree->dim;
    const fsp_node node = tree->nodes.node[leaf];
    double *old = fsp_node_box(&tree->nodes, leaf);
    double box[2 * FSP_MAX_DIM];
    FSP_DISPATCH(ctx->isa, fsp_fit_box)(tree, node, box);
    const fsp_axes points = {tree->coordinates + node.begin, tree->stride};
    const bool wrapped =
        !fsp_cell_holds_box(cell, box, box + dim) &&
        FSP_DISPATCH(ctx->isa, fsp_wrap_points)(cell, points, node.count, tree->wraps + node.begin);
    if (wrapped)
        FSP_DISPATCH(ctx->isa, fsp_fit_box)(tree, node, box);
    double growth = 0;
    double reach = leaf ? 0 : INFINITY;
    for (int a = 0; a < dim; ++a) {
        growth = FSP_MAX(growth, FSP_MAX(old[a] - box[a], box[dim + a] - old[dim + a]));
        reach = FSP_MAX(reach, stray_distance * (old[dim + a] - old[a]));
    }
    /* The parent is no smaller, so it is seldom worth fetching. */
    if (growth > reach)
        reach = stray_distance * fsp_node_longest_side(&tree->nodes, node.parent, NULL);
    if (growth > reach)
        mark_strays(tree, node, old, reach, marks);
    else
        memcpy(old, box, 2 * (size_t)dim * sizeof *old);
    return wrapped;
}

/* The same for leaves [begin, end) of the list, a few at a time while they are in cache. */
static bool move_leaves(const fsp_context *ctx, fsp_local_tree *tree, const fsp_cell *cell,
                        const fsp_view *view, int64_t begin, int64_t end, uint64_t *marks)
{
    bool wrapped = false;
    for (int64_t l = begin; l < end; l += LEAVES_PER_COPY) {
        const int64_t stop = FSP_MIN(l + LEAVES_PER_COPY, end);
        for (int64_t next = stop; next < FSP_MIN(stop + LEAVES_PER_COPY, end); ++next) {
            __builtin_prefetch(tree->nodes.node + tree->leaves[next]);
            __builtin_prefetch(fsp_node_box(&tree->nodes, tree->leaves[next]));
        }
        const int32_t first = tree->nodes.node[tree->leaves[l]].begin;
        const fsp_node last = tree->nodes.node[tree->leaves[stop - 1]];
        const int32_t count = last.begin + last.count - first;
        gather(tree, view, ctx->rank, first, first + count);
        if (tree->any_wrapped)
            memset(tree->wraps + first, 0, (size_t)count * sizeof *tree->wraps);
        for (int64_t i = l; i < stop; ++i)
            wrapped |= move_leaf(ctx, tree, cell, tree->leaves[i], marks);
    }
    return wrapped;
}

fsp_status fsp_local_tree_move(fsp_context *ctx, fsp_local_tree *tree, const fsp_cell *cell,
                               const fsp_view *view, fsp_selection *strays)
{
    FSP_TRY(fsp_selection_clear(ctx, strays, tree->count));
    const int32_t leaves = tree->leaf_count;
    const int parts = leaves > LEAVES_PER_TASK ? ctx->threads : 1;
    bool wrapped = false;
    FSP_PARALLEL_FOR(ctx, parts > 1, reduction(| : wrapped))
    for (int part = 0; part < parts; ++part)
        wrapped |= move_leaves(ctx, tree, cell, view, fsp_share(leaves, part, parts),
                               fsp_share(leaves, part + 1, parts), strays->marks);
    tree->any_wrapped = wrapped;
    return fsp_selection_list(ctx, strays);
}
