#include "tree/move.h"

#include "tree/refit.h"
#include "tree/splits.h"

enum { POINTS_PER_TASK = 8192, LEAVES_PER_TASK = 256, LOOK_AHEAD = 32 };

/* How far a point may go beyond its leaf, in longest sides of the leaf's parent. The leaf itself
 * gives no scale, since it may be a single point. */
static const double stray_distance = 0.25;

FSP_INLINE void gather(fsp_local_tree *tree, const fsp_view *view, int rank, int32_t begin,
                       int32_t end, fsp_type type, int dim)
{
    double *restrict coordinates = tree->coordinates;
    const int64_t *origins = tree->origins;
    const int64_t stride = tree->stride;
    for (int32_t i = begin; i < end; ++i) {
        const int64_t ahead = fsp_own_row(origins[FSP_MIN(i + LOOK_AHEAD, end - 1)], rank);
        __builtin_prefetch(view->axes[0] + ahead * view->stride);
        __builtin_prefetch(view->axes[dim - 1] + ahead * view->stride);
        const int64_t row = fsp_own_row(origins[i], rank);
        for (int a = 0; a < dim; ++a)
            coordinates[a * stride + i] = fsp_view_coordinate_as(view, type, row, a);
    }
    for (int32_t i = begin; tree->wraps && i < end; ++i)
        tree->wraps[i] = fsp_view_wrap(view, fsp_own_row(origins[i], rank));
}

void fsp_local_tree_gather(const fsp_context *ctx, fsp_local_tree *tree, const fsp_view *view)
{
    const int32_t count = view->count > 0 ? tree->count : 0;
#pragma omp parallel for num_threads(ctx->threads) if (count > POINTS_PER_TASK)
    for (int32_t begin = 0; begin < count; begin += POINTS_PER_TASK) {
        const int32_t end = FSP_MIN(begin + POINTS_PER_TASK, count);
        if (view->type == FSP_DOUBLE && view->dim == 3)
            gather(tree, view, ctx->rank, begin, end, FSP_DOUBLE, 3);
        else
            gather(tree, view, ctx->rank, begin, end, view->type, view->dim);
    }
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

static void follow_leaf(const fsp_context *ctx, fsp_local_tree *tree, int32_t leaf, uint64_t *marks)
{
    const int dim = tree->dim;
    double *box = fsp_node_box(&tree->nodes, leaf);
    double old[2 * FSP_MAX_DIM];
    memcpy(old, box, 2 * (size_t)dim * sizeof *old);
    FSP_DISPATCH(ctx->isa, fsp_fit_leaves)(tree, &leaf, 1);
    if (leaf == 0)
        return;
    const fsp_node node = tree->nodes.node[leaf];
    const double reach = stray_distance * fsp_node_longest_side(&tree->nodes, node.parent, NULL);
    double growth = 0;
    for (int a = 0; a < dim; ++a)
        growth = FSP_MAX(growth, FSP_MAX(old[a] - box[a], box[dim + a] - old[dim + a]));
    if (growth > reach) {
        mark_strays(tree, node, old, reach, marks);
        memcpy(box, old, 2 * (size_t)dim * sizeof *old);
    }
}

fsp_status fsp_local_tree_follow(fsp_context *ctx, fsp_local_tree *tree, fsp_selection *strays)
{
    FSP_TRY(fsp_selection_clear(ctx, strays, tree->count));
#pragma omp parallel for num_threads(ctx->threads) if (tree->leaf_count > LEAVES_PER_TASK)
    for (int32_t l = 0; l < tree->leaf_count; ++l)
        follow_leaf(ctx, tree, tree->leaves[l], strays->marks);
    return fsp_selection_list(ctx, strays);
}
