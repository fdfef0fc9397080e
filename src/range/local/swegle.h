/* Swegle's point-in-box search, as vectorised at Sandia for the Cray Y-MP: see docs/swegle.md.
 *
 * The points are sorted along each axis; a rank here is a position in such an order. Two binary
 * searches on an axis give the list of points between a box's bounds there, as a span of ranks. A
 * point is in the box if its rank lies in the span on every axis, so the shortest list is scanned
 * for the ranks on the other axes.
 */
#ifndef FSP_RANGE_LOCAL_SWEGLE_H
#define FSP_RANGE_LOCAL_SWEGLE_H

#include "base/span.h"
#include "tree/local_tree.h"

/* How many other axes' ranks are stored in each axis's order. Further axes, which few points reach,
 * are looked up indirectly, so that memory does not grow as the square of the dimension. */
enum { FSP_SWEGLE_DIRECT = 2 };

/* Zero it before the first build. Later builds reuse its memory. */
typedef struct fsp_swegle {
    int dim;
    int32_t count;
    double *sorted; /* [dim][count]: the coordinates on each axis, ascending */
    int32_t *index; /* [dim][count]: the point at each rank */
    int32_t *rank;  /* [dim][count]: the rank of each point */
    /* [dim][FSP_SWEGLE_DIRECT][count]: rank[(a + 1 + k) % dim][index[a][i]] at [a][k][i] */
    int32_t *direct;
} fsp_swegle;

/* Points are named by their places in `tree`, of which only the coordinates are used. */
fsp_status fsp_swegle_build(fsp_context *ctx, fsp_swegle *swegle, const fsp_local_tree *tree);
void fsp_swegle_free(fsp_context *ctx, fsp_swegle *swegle);

/* Boxes by axis: on axis a, box i holds x if, with j = a * stride + i,
 * lower[j] <= x + offset[a] <= upper[j]. A NULL `offset` stands for zeros. */
typedef struct fsp_swegle_boxes {
    int32_t count;
    int64_t stride;
    const double *lower, *upper, *offset;
} fsp_swegle_boxes;

/* Fills `spans` of ranks, [count][dim], one box to a vector lane. Give it some tens of boxes. */
FSP_DECLARE_KERNEL(void, fsp_swegle_find_spans,
                   (const fsp_swegle *swegle, const fsp_swegle_boxes *boxes, fsp_span *spans));

/* The number of points in the box with these `spans`, [dim]. They are written to `points`, in no
 * useful order, unless that is NULL. It is a block of at least `swegle->count` items. */
FSP_DECLARE_KERNEL(int32_t, fsp_swegle_intersect,
                   (const fsp_swegle *swegle, const fsp_span *spans, int32_t *points));

#endif
