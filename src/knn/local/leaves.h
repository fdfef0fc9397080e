/* Lists the leaves of a tree that meet a box. For kernels. */
#ifndef FSP_KNN_LOCAL_LEAVES_H
#define FSP_KNN_LOCAL_LEAVES_H

#include "knn/local/batch.h"
#include "simd/vector.h"

enum { BOUND_VECTORS = (4 * FSP_BATCH_DIM + VD_LANES - 1) / VD_LANES };

/* A box, laid out to test two siblings at once. Their boxes are 4 * dim consecutive doubles. A node
 * meets the box if lower <= box upper and -upper <= -box lower on each axis, so `flips` negates
 * the upper corners, and one comparison with `bounds` does the rest. Zero it first. */
typedef struct search_box {
    double bounds[BOUND_VECTORS * VD_LANES];
    int64_t flips[BOUND_VECTORS * VD_LANES];
} search_box;

FSP_INLINE void set_search_axis(search_box *box, int axis, double lower, double upper, int dim)
{
    for (int i = axis; i < 4 * dim; i += 2 * dim) {
        box->bounds[i] = upper;
        box->bounds[dim + i] = -lower;
        box->flips[dim + i] = INT64_MIN;
    }
}

/* Bits 0 and 1: whether nodes `first` and `first` + 1 meet the box. */
FSP_INLINE unsigned siblings_near(const fsp_nodes *nodes, int32_t first, const search_box *box,
                                  int dim)
{
    const double *boxes = nodes->boxes + (int64_t)first * 2 * dim;
    unsigned apart = 0;
    for (int i = 0; i < 4 * dim; i += VD_LANES) {
        const vd values = (vd)((vl)vd_load(boxes + i) ^ vl_load(box->flips + i));
        apart |= vd_lt(vd_load(box->bounds + i), values) << i;
    }
    const unsigned one_box = (1U << 2 * dim) - 1;
    return !(apart & one_box) + 2 * !(apart >> 2 * dim & one_box);
}

/* Lists the leaves that meet the box, `start` first if it is one, by going up from it and down
 * into the siblings. A queue, unlike a stack, keeps that free of branches. Returns how many, or -1
 * for too many. */
FSP_INLINE int list_leaves(fsp_knn_batch *batch, const fsp_nodes *nodes, const search_box *box,
                           int32_t start, int dim)
{
    const fsp_node *node = nodes->node;
    int32_t *restrict leaves = batch->leaves;
    int32_t *restrict queue = batch->queue; /* of the lower children of inner nodes */
    int64_t leaf_count = 0;
    int64_t queued = 0;
    unsigned near = 1;
    for (int32_t n = start, above = start; queued + leaf_count < FSP_SLOTS;) {
        leaves[leaf_count] = n;
        queue[queued] = node[n].child;
        leaf_count += near & !node[n].child;
        queued += near & !!node[n].child;
        if (above == 0)
            break;
        n = fsp_node_sibling(above);
        near = siblings_near(nodes, (n - 1) | 1, box, dim) >> (~n & 1);
        above = node[above].parent;
    }
    for (int64_t next = 0; next < queued && queued + leaf_count < FSP_SLOTS; ++next) {
        const int32_t first = queue[next];
        near = siblings_near(nodes, first, box, dim);
        for (int i = 0; i < 2; ++i) {
            const int32_t child = node[first + i].child;
            __builtin_prefetch(nodes->boxes + (int64_t)child * 2 * dim + dim);
            leaves[leaf_count] = first + i;
            queue[queued] = child;
            leaf_count += near >> i & !child;
            queued += near >> i & !!child;
        }
    }
    return queued + leaf_count < FSP_SLOTS ? (int)leaf_count : -1;
}

#endif
