/* The distance formula, which every search shares so that all give the same bits.
 *
 * The squared distance from a point x to the image of a point y is the sum, in order of the axes,
 * of ((y[a] - x[a]) + offset[a])^2, where each operation rounds to a double and none is fused. The
 * distance is its correctly rounded root. `offset` is NULL for the unshifted image. Exchanging x
 * and y and negating the offset changes no bit. tree/vector_distance.h has the form for kernels.
 */
#ifndef FSP_TREE_DISTANCE_H
#define FSP_TREE_DISTANCE_H

#include "base/util.h"

/* A stride is the step from one coordinate of a point to its next: tree->stride in a tree. */
FSP_INLINE double fsp_strided_distance2(const double *x, int64_t x_stride, const double *y,
                                        int64_t y_stride, const double *offset, int dims)
{
    double sum = 0;
    for (int a = 0; a < dims; ++a, x += x_stride, y += y_stride) {
        const double d = offset ? *y - *x + offset[a] : *y - *x;
        sum += d * d;
    }
    return sum;
}

FSP_INLINE double fsp_distance2(const double *x, const double *y, const double *offset, int dims)
{
    return fsp_strided_distance2(x, 1, y, 1, offset, dims);
}

/* The squared gap between box a and the image of box b. Each step rounds as it does for points, and
 * rounding is monotonic, so this never exceeds the squared distance between a point of each:
 * pruning by it is exact. A point is a box with equal corners. */
FSP_INLINE double fsp_box_gap2(const double *a_lower, const double *a_upper, const double *b_lower,
                               const double *b_upper, const double *offset, int dims)
{
    double sum = 0;
    for (int a = 0; a < dims; ++a) {
        double above = b_lower[a] - a_upper[a];
        double below = a_lower[a] - b_upper[a];
        if (offset) {
            above += offset[a];
            below -= offset[a];
        }
        /* x + |x| is twice the positive part of x, without a branch. */
        const double signed_gap = FSP_MAX(above, below);
        const double gap = 0.5 * (signed_gap + __builtin_fabs(signed_gap));
        sum += gap * gap;
    }
    return sum;
}

/* The largest d2 for which sqrt(d2) <= radius, so that bounds need no square roots. */
double fsp_squared_bound(double radius);

#endif
