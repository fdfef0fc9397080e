/* The formula of tree/distance.h on vectors, with the same bits. */
#ifndef FSP_TREE_VECTOR_DISTANCE_H
#define FSP_TREE_VECTOR_DISTANCE_H

#include "simd/vector.h"

/* Adds the term of axis `a` to the sum of those before it. `d` is (y[a] - x[a]) + offset[a]. */
FSP_INLINE vd vd_add_axis(vd sum, int a, vd d)
{
    return a ? sum + d * d : d * d;
}

/* From `x` to VD_LANES consecutive points of a tree, the first of which starts at `y`. */
FSP_INLINE vd vd_distance2(const double *x, const double *y, int64_t y_stride, const double *offset,
                           int dims)
{
    vd sum = vd_set(0);
    for (int a = 0; a < dims; ++a, y += y_stride)
        sum = vd_add_axis(sum, a, offset ? vd_load(y) - x[a] + offset[a] : vd_load(y) - x[a]);
    return sum;
}

#endif
