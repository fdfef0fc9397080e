#include "simd/sort_network.h"
#include "tree/refit.h"

/* Lane i of the result is lane i ^ flip of `v`. */
FSP_INLINE vd flip_lanes(vd v, int flip)
{
    return (vd)vi_flip_lanes((vi)v, 2 * flip);
}

/* Fits `width` axes from `axis` on, for at least a vector of points. The last vector overlaps the
 * one before it, which changes no extreme. */
FSP_INLINE void fit_axes(const fsp_local_tree *tree, fsp_node leaf, int axis, int width,
                         double *box)
{
    const double *x = fsp_axis(tree, axis) + leaf.begin;
    vd least[3], greatest[3];
    for (int a = 0; a < width; ++a)
        least[a] = greatest[a] = vd_load(x + a * tree->stride + leaf.count - VD_LANES);
    for (int32_t i = 0; i + VD_LANES < leaf.count; i += VD_LANES) {
#pragma GCC unroll 3
        for (int a = 0; a < width; ++a) {
            least[a] = vd_min(least[a], vd_load(x + a * tree->stride + i));
            greatest[a] = vd_max(greatest[a], vd_load(x + a * tree->stride + i));
        }
    }
#pragma GCC unroll 3
    for (int a = 0; a < width; ++a) {
#pragma GCC unroll 3
        for (int flip = 1; flip < VD_LANES; flip *= 2) {
            least[a] = vd_min(least[a], flip_lanes(least[a], flip));
            greatest[a] = vd_max(greatest[a], flip_lanes(greatest[a], flip));
        }
        box[axis + a] = least[a][0];
        box[tree->dim + axis + a] = greatest[a][0];
    }
}

static void fit_few(const fsp_local_tree *tree, fsp_node leaf, double *box)
{
    for (int a = 0; a < tree->dim; ++a) {
        const double *x = fsp_axis(tree, a) + leaf.begin;
        double lower = x[0], upper = x[0];
        for (int32_t i = 1; i < leaf.count; ++i) {
            lower = FSP_MIN(lower, x[i]);
            upper = FSP_MAX(upper, x[i]);
        }
        box[a] = lower;
        box[tree->dim + a] = upper;
    }
}

FSP_INLINE void fit_box(const fsp_local_tree *tree, fsp_node leaf, double *box)
{
    if (leaf.count < VD_LANES) {
        fit_few(tree, leaf, box);
        return;
    }
    int axis = 0;
    for (; axis + 3 <= tree->dim; axis += 3)
        fit_axes(tree, leaf, axis, 3, box);
    for (; axis < tree->dim; ++axis)
        fit_axes(tree, leaf, axis, 1, box);
}

void FSP_KERNEL(fsp_fit_box)(const fsp_local_tree *tree, fsp_node node, double *box)
{
    fit_box(tree, node, box);
}

FSP_INLINE vl vl_least(vl a, vl b)
{
    return (vl)vd_select(a < b, (vd)a, (vd)b);
}

FSP_INLINE int64_t least_id(const int64_t *ids, int32_t count)
{
    /* Narrower vectors cannot compare 64-bit integers. */
    if (VD_LANES < 4 || count < VD_LANES) {
        int64_t least = INT64_MAX;
        for (int32_t i = 0; i < count; ++i)
            least = FSP_MIN(least, ids[i]);
        return least;
    }
    vl least = vl_load(ids + count - VD_LANES);
    for (int32_t i = 0; i + VD_LANES < count; i += VD_LANES)
        least = vl_least(least, vl_load(ids + i));
#pragma GCC unroll 3
    for (int flip = 1; flip < VD_LANES; flip *= 2)
        least = vl_least(least, (vl)flip_lanes((vd)least, flip));
    return least[0];
}

void FSP_KERNEL(fsp_fit_leaves)(fsp_local_tree *tree, const int32_t *leaves, int32_t count)
{
    for (int32_t l = 0; l < count; ++l) {
        const fsp_node leaf = tree->nodes.node[leaves[l]];
        fit_box(tree, leaf, fsp_node_box(&tree->nodes, leaves[l]));
        tree->nodes.min_ids[leaves[l]] = least_id(tree->ids + leaf.begin, leaf.count);
    }
}
