#include "tree/move.h"

#include "base/parallel.h"
#include "tree/splits.h"

#include <math.h>

enum { LEAVES_PER_TASK = 256, LOOK_AHEAD = 48 };

/* How far a point may go beyond its leaf, in longest sides of the leaf's parent. The leaf itself
 * gives no scale, since it may be a single point. */
static const double stray_distance = 0.25;

/* Whether an origin, less that of a rank's first row, is a row of that rank. */
FSP_INLINE bool is_row(int64_t difference)
{
    return (uint64_t)difference <= INT32_MAX;
}

FSP_INLINE void empty_box(double *box, int dim)
{
    for (int a = 0; a < dim; ++a) {
        box[a] = INFINITY;
        box[dim + a] = -INFINITY;
    }
}

FSP_INLINE void widen_box(double *box, const double *x, int64_t stride, int dim)
{
#pragma GCC unroll 3
    for (int a = 0; a < dim; ++a) {
        box[a] = FSP_MIN(box[a], x[a * stride]);
        box[dim + a] = FSP_MAX(box[dim + a], x[a * stride]);
    }
}

/* Copies a leaf's new positions from the caller's rows, and finds their `box` in the shadow of the
 * cache misses. */
FSP_INLINE void gather_leaf(fsp_local_tree *tree, const fsp_view *view, int rank, fsp_node leaf,
                            double *restrict box, fsp_type type, int dim)
{
    double *restrict coordinates = tree->coordinates;
    const int64_t *origins = tree->origins;
    const int64_t stride = tree->stride;
    const int64_t first_origin = fsp_origin(rank, 0);
    const int64_t look_ahead = FSP_MIN(LOOK_AHEAD, tree->count - leaf.begin - leaf.count);
    empty_box(box, dim);
    for (int64_t i = leaf.begin; i < leaf.begin + leaf.count; ++i) {
        const int64_t ahead = origins[i + look_ahead] - first_origin;
        if (is_row(ahead))
            fsp_view_prefetch(view, ahead, dim);
        const int64_t row = origins[i] - first_origin;
        if (is_row(row)) {
#pragma GCC unroll 3
            for (int a = 0; a < dim; ++a)
                coordinates[a * stride + i] = fsp_view_coordinate_as(view, type, row, a);
        }
        widen_box(box, coordinates + i, stride, dim);
    }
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

/* Whether a box lies inside the cell, as it does if its corners do: wrapping is monotonic. */
static bool is_inside(const fsp_cell *cell, const double *box, int dim)
{
    for (int corner = 0; corner < 1 << dim; ++corner) {
        double x[FSP_MAX_CELL_DIM];
        for (int a = 0; a < dim; ++a)
            x[a] = corner >> a & 1 ? box[dim + a] : box[a];
        fsp_shift wrap;
        if (!fsp_cell_wrap(cell, x, &wrap) || wrap.cells[0] || wrap.cells[1] || wrap.cells[2])
            return false;
    }
    return true;
}

/* Wraps a leaf's points, and with them their `box`. Returns whether any was outside. */
static bool wrap_leaf(fsp_local_tree *tree, const fsp_cell *cell, fsp_node leaf, double *box,
                      int dim)
{
    if (is_inside(cell, box, dim)) {
        if (tree->any_wrapped)
            memset(tree->wraps + leaf.begin, 0, (size_t)leaf.count * sizeof *tree->wraps);
        return false;
    }
    bool wrapped = false;
    empty_box(box, dim);
    for (int64_t i = leaf.begin; i < leaf.begin + leaf.count; ++i) {
        double x[FSP_MAX_CELL_DIM];
        for (int a = 0; a < dim; ++a)
            x[a] = fsp_axis(tree, a)[i];
        fsp_cell_wrap(cell, x, &tree->wraps[i]);
        wrapped |= !fsp_shift_is_zero(tree->wraps[i]);
        for (int a = 0; a < dim; ++a)
            tree->coordinates[a * tree->stride + i] = x[a];
        widen_box(box, tree->coordinates + i, tree->stride, dim);
    }
    return wrapped;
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

/* Returns whether any of its points is wrapped. */
FSP_INLINE bool move_leaf(fsp_local_tree *tree, const fsp_cell *cell, const fsp_view *view,
                          int rank, int32_t leaf, uint64_t *marks, fsp_type type, int dim)
{
    const fsp_node node = tree->nodes.node[leaf];
    double *old = fsp_node_box(&tree->nodes, leaf);
    double box[2 * FSP_MAX_DIM];
    gather_leaf(tree, view, rank, node, box, type, dim);
    const bool wrapped = tree->wraps && wrap_leaf(tree, cell, node, box, dim);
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

fsp_status fsp_local_tree_move(fsp_context *ctx, fsp_local_tree *tree, const fsp_cell *cell,
                               const fsp_view *view, fsp_selection *strays)
{
    FSP_TRY(fsp_selection_clear(ctx, strays, tree->count));
    const int rank = ctx->rank;
    bool wrapped = false;
    FSP_PARALLEL_FOR(ctx, tree->leaf_count > LEAVES_PER_TASK, reduction(| : wrapped))
    for (int32_t l = 0; l < tree->leaf_count; ++l) {
        const int32_t ahead = tree->leaves[FSP_MIN(l + 2, tree->leaf_count - 1)];
        __builtin_prefetch(tree->nodes.node + ahead);
        __builtin_prefetch(fsp_node_box(&tree->nodes, ahead));
        if (view->type == FSP_DOUBLE && view->dim == 3)
            wrapped |=
                move_leaf(tree, cell, view, rank, tree->leaves[l], strays->marks, FSP_DOUBLE, 3);
        else
            wrapped |= move_leaf(tree, cell, view, rank, tree->leaves[l], strays->marks, view->type,
                                 view->dim);
    }
    tree->any_wrapped = wrapped;
    return fsp_selection_list(ctx, strays);
}
