/* A face is X(u, v) = X0 + u Xu + v Xv + u v Xuv, with u and v from 0 to 1. Seen along the segment,
 * the segment is the origin of a plane, and the face a bilinear map P into that plane. It is
 * pierced where P = 0, which is a quadratic equation. Any other interior minimum of the distance is
 * on the silhouette, where the Jacobian of P vanishes. That is a straight line in (u, v), along
 * which |P|^2 is a quartic. Each solution is only a candidate, whose distance is then measured. */
#include "mesh/local/pair_interior.h"

#include <math.h>

enum { TERM_0, TERM_U, TERM_V, TERM_UV, TERMS };

typedef struct sighting {
    int corners;
    double direction[3], length2; /* of the segment */
    double x[TERMS][3];           /* from its first end */
    double p[TERMS][2];
    double rounding2;
} sighting;

static double cross2(const double *a, const double *b)
{
    return a[0] * b[1] - a[1] * b[0];
}

static double dot2(const double *a, const double *b)
{
    return a[0] * b[0] + a[1] * b[1];
}

static void sight(const double *a, const fsp_corners *face, sighting *s)
{
    fsp_subtract3(face->x[0], a, s->x[TERM_0]);
    fsp_subtract3(face->x[1], face->x[0], s->x[TERM_U]);
    fsp_subtract3(face->x[face->count - 1], face->x[0], s->x[TERM_V]);
    if (face->count == 4) {
        fsp_subtract3(face->x[2], face->x[3], s->x[TERM_UV]);
        fsp_subtract3(s->x[TERM_UV], s->x[TERM_U], s->x[TERM_UV]);
    }

    const double *d = s->direction;
    double axis[3] = {0}, right[3], up[3];
    axis[fabs(d[0]) < fabs(d[1]) ? 0 : 1] = 1;
    fsp_cross3(d, axis, right);
    fsp_cross3(d, right, up);
    const double widths[2] = {sqrt(fsp_dot3(right, right)), sqrt(fsp_dot3(up, up))};
    double size2 = s->length2;
    for (int t = 0; t < TERMS; ++t) {
        s->p[t][0] = fsp_dot3(s->x[t], right) / widths[0];
        s->p[t][1] = fsp_dot3(s->x[t], up) / widths[1];
        size2 += fsp_dot3(s->x[t], s->x[t]);
    }
    s->rounding2 = FSP_CLOSEST_ERROR * FSP_CLOSEST_ERROR * size2;
}

static void try_point(const sighting *s, double u, double v, fsp_interior_point *best)
{
    if (!(u >= 0 && v >= 0 && (s->corners == 4 ? u <= 1 && v <= 1 : u + v <= 1)))
        return;
    fsp_interior_point point = {.coordinates = {u, v}};
    if (s->corners == 4)
        point.coordinates[0] = 2 * u - 1, point.coordinates[1] = 2 * v - 1;
    double x[3];
    for (int a = 0; a < 3; ++a)
        x[a] = s->x[TERM_0][a] + u * s->x[TERM_U][a] + v * (s->x[TERM_V][a] + u * s->x[TERM_UV][a]);
    point.along = fsp_dot3(x, s->direction) / s->length2;
    if (!(point.along >= 0 && point.along <= 1))
        return;
    for (int a = 0; a < 3; ++a)
        point.offset[a] = point.along * s->direction[a] - x[a];
    point.distance2 = fsp_dot3(point.offset, point.offset);
    if (point.distance2 <= s->rounding2)
        point.distance2 = point.offset[0] = point.offset[1] = point.offset[2] = 0;
    if (point.distance2 < best->distance2)
        *best = point;
}

/* The roots of c0 + c1 x + c2 x^2. Those that it lacks are not finite. */
static void solve_quadratic(double c0, double c1, double c2, double roots[2])
{
    const double discriminant = c1 * c1 - 4 * c0 * c2;
    const double q = discriminant >= 0 ? -0.5 * (c1 + copysign(sqrt(discriminant), c1)) : NAN;
    roots[0] = c0 / q;
    roots[1] = q / c2;
}

static void try_piercings(const sighting *s, fsp_interior_point *best)
{
    const double(*p)[2] = s->p;
    double roots[2];
    solve_quadratic(cross2(p[TERM_0], p[TERM_U]),
                    cross2(p[TERM_0], p[TERM_UV]) + cross2(p[TERM_V], p[TERM_U]),
                    cross2(p[TERM_V], p[TERM_UV]), roots);
    for (int r = 0; r < 2; ++r) {
        const double v = roots[r];
        const double from[2] = {p[TERM_0][0] + v * p[TERM_V][0], p[TERM_0][1] + v * p[TERM_V][1]};
        const double step[2] = {p[TERM_U][0] + v * p[TERM_UV][0], p[TERM_U][1] + v * p[TERM_UV][1]};
        try_point(s, -dot2(from, step) / dot2(step, step), v, best);
    }
}

static double cubic(const double *c, double x)
{
    return c[0] + x * (c[1] + x * (c[2] + x * c[3]));
}

/* Where in [0, 1] a cubic rises through 0. Returns how many such roots it has. */
static int rising_roots(const double *c, double roots[3])
{
    double turns[2], ends[4] = {0, 0, 0, 1};
    solve_quadratic(c[1], 2 * c[2], 3 * c[3], turns);
    for (int k = 0; k < 2; ++k)
        turns[k] = turns[k] > 0 && turns[k] < 1 ? turns[k] : 0;
    ends[1] = FSP_MIN(turns[0], turns[1]), ends[2] = FSP_MAX(turns[0], turns[1]);
    int count = 0;
    for (int k = 0; k < 3; ++k) {
        double low = ends[k], high = ends[k + 1];
        if (!(cubic(c, low) < 0 && cubic(c, high) >= 0))
            continue;
        for (int halving = 0; halving < 52; ++halving) {
            const double middle = 0.5 * (low + high);
            *(cubic(c, middle) < 0 ? &low : &high) = middle;
        }
        roots[count++] = high;
    }
    return count;
}

static void try_silhouette(const sighting *s, fsp_interior_point *best)
{
    /* The Jacobian is j0 + slope[0] u + slope[1] v. The line is followed along the coordinate that
     * it depends on less, as (u, v) = from + x step. */
    const double(*p)[2] = s->p;
    const double j0 = cross2(p[TERM_U], p[TERM_V]);
    const double slope[2] = {cross2(p[TERM_U], p[TERM_UV]), cross2(p[TERM_UV], p[TERM_V])};
    const int bound = fabs(slope[1]) > fabs(slope[0]);
    double from[2] = {0, 0}, step[2] = {1, 1};
    from[bound] = -j0 / slope[bound];
    step[bound] = -slope[!bound] / slope[bound];
    if (!(from[bound] >= -1 && from[bound] <= 2))
        return;

    double q[3][2], roots[3];
    for (int a = 0; a < 2; ++a) {
        q[0][a] = p[TERM_0][a] + from[0] * p[TERM_U][a] + from[1] * p[TERM_V][a];
        q[1][a] = step[0] * p[TERM_U][a] + step[1] * p[TERM_V][a] +
                  (from[0] * step[1] + from[1] * step[0]) * p[TERM_UV][a];
        q[2][a] = step[0] * step[1] * p[TERM_UV][a];
    }
    const double derivative[4] = {dot2(q[0], q[1]), dot2(q[1], q[1]) + 2 * dot2(q[0], q[2]),
                                  3 * dot2(q[1], q[2]), 2 * dot2(q[2], q[2])};
    const int count = rising_roots(derivative, roots);
    for (int r = 0; r < count; ++r)
        try_point(s, from[0] + roots[r] * step[0], from[1] + roots[r] * step[1], best);
}

bool fsp_segment_to_interior(const double *a, const double *b, const fsp_corners *face,
                             fsp_interior_point *best)
{
    sighting s = {.corners = face->count};
    fsp_subtract3(b, a, s.direction);
    s.length2 = fsp_dot3(s.direction, s.direction);
    if (s.length2 == 0)
        return false;
    const double before = best->distance2;
    sight(a, face, &s);
    try_piercings(&s, best);
    if (face->count == 4)
        try_silhouette(&s, best);
    return best->distance2 < before;
}
