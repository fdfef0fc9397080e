/* The projection of a point on the plane of a triangle, written once for numbers and for vectors of
 * them, which therefore give the same bits. The file that includes this defines the type
 * `triangle_real` and its function `triangle_abs` first.
 *
 * It works in the orthogonal frame of the longest edge and the height above it. Unlike a cross
 * product or the normal equations, that is backward stable however thin the triangle.
 */
#ifndef FSP_MESH_LOCAL_CLOSEST_TRIANGLE_H
#define FSP_MESH_LOCAL_CLOSEST_TRIANGLE_H

#include "mesh/local/closest.h"

#include <float.h>

/* The corners are numbered from the start of the longest edge, and edge k leads from corner k. */
typedef struct triangle_projection {
    triangle_real point[3], offset[3], distance2, weights[3];
    triangle_real has_area;  /* if it is above 0; otherwise the rest means nothing */
    triangle_real inside[3]; /* above 0 if the point is inside edge k by more than rounding */
} triangle_projection;

FSP_INLINE triangle_real triangle_dot(const triangle_real *a, const triangle_real *b)
{
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

FSP_INLINE triangle_projection project_on_triangle(const triangle_real *query,
                                                   const triangle_real *a, const triangle_real *b,
                                                   const triangle_real *c)
{
    triangle_real base[3], side[3], third[3], r[3], height[3];
#pragma GCC unroll 3
    for (int k = 0; k < 3; ++k) {
        base[k] = b[k] - a[k];
        side[k] = c[k] - a[k];
        third[k] = c[k] - b[k];
        r[k] = query[k] - a[k];
    }
    const triangle_real base2 = triangle_dot(base, base);
    const triangle_real snap2 = FSP_SNAP2 * (triangle_dot(r, r) + base2) + DBL_MIN;
    const triangle_real tiny = 0x1p-60 * snap2 + DBL_MIN; /* keeps quotients in range */
    const triangle_real inverse = 1 / (base2 + tiny);
    const triangle_real foot = triangle_dot(side, base) * inverse; /* of the height */
    const triangle_real along = triangle_dot(r, base) * inverse;
#pragma GCC unroll 3
    for (int k = 0; k < 3; ++k) {
        height[k] = side[k] - foot * base[k];
        r[k] = r[k] - along * base[k];
    }
    const triangle_real height2 = triangle_dot(height, height);

    triangle_projection p;
    triangle_real *w = p.weights;
    w[2] = triangle_dot(r, height) / (height2 + tiny);
    w[1] = along - foot * w[2];
    w[0] = 1 - w[1] - w[2];
#pragma GCC unroll 3
    for (int k = 0; k < 3; ++k) {
        p.offset[k] = r[k] - w[2] * height[k];
        p.point[k] = a[k] + (w[1] * base[k] + w[2] * side[k]);
    }
    p.distance2 = triangle_dot(p.offset, p.offset);

    /* A weight times the height over the opposite edge is the distance from that edge. */
    p.has_area = height2 - snap2;
    p.inside[0] = w[2] * triangle_abs(w[2]) * height2 - snap2;
    p.inside[1] =
        w[0] * triangle_abs(w[0]) * height2 - triangle_dot(third, third) * inverse * snap2;
    p.inside[2] = w[1] * triangle_abs(w[1]) * height2 - triangle_dot(side, side) * inverse * snap2;
    return p;
}

/* The corner at which the longest edge starts. */
FSP_INLINE int longest_edge(const double *a, const double *b, const double *c)
{
    double ab[3], bc[3], ca[3];
    fsp_subtract3(b, a, ab);
    fsp_subtract3(c, b, bc);
    fsp_subtract3(a, c, ca);
    const double first = fsp_dot3(ab, ab), second = fsp_dot3(bc, bc);
    const int last_is_longest = fsp_dot3(ca, ca) > FSP_MAX(first, second);
    return 2 * last_is_longest + (!last_is_longest & (second > first));
}

/* Corner k of the projection is corner TRIANGLE_TURNS[first + k] of the face. */
static const int TRIANGLE_TURNS[6] = {0, 1, 2, 0, 1, 2};

#endif
