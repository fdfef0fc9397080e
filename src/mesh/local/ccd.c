/* The differences between the points of two primitives form a *patch* whose corners move in
 * straight lines: a segment, a triangle, a parallelogram for two edges, or a bilinear
 * quadrilateral. The primitives collide when the patch comes within the capture distance of the
 * origin.
 *
 * This is conservative advancement by separating axes. If n(t) . x(t) > capture |n(t)| at every
 * corner x, the patch is out of reach at time t, since it lies in its corners' convex hull. That
 * holds for any n, so only this inequality needs a bound on its rounding: a poor axis costs time,
 * and never a collision. The axes are those on which a convex polygon can be nearest to the origin,
 * and each turns with its side or plane, as a quadratic in time. So a vertex that slides just above
 * a turning face takes a few steps, where a fixed axis would take the speed over the gap.
 *
 * A warped quadrilateral is thinner than its hull, and is quartered where the hull is in reach.
 */
#include "mesh/local/ccd.h"

#include "base/util.h"

#include <float.h>
#include <math.h>
#include <stdbool.h>

/* A step takes a fraction of a microsecond, and a collision about ten. Only a long slide just out
 * of reach, along a warped face or at a turning capture distance, uses them all. */
enum { MOST_STEPS = 1 << 14 };

/* Relative to the largest coordinate on an axis, this covers the rounding of the differences (1/2
 * epsilon), of a quarter's corners (4), of their positions at a time (2), of the inequality (4),
 * and the motion during the error of a step's length (12). */
static const double rounding = 32 * DBL_EPSILON;

/* Coordinates are scaled to about 1, so this covers all underflow, that of a square included. */
static const double underflow = 1e-150;

/* A quadrilateral that comes this near to the capture distance is not quartered further. */
static const double flat = 1e-10;

typedef struct vector {
    double x, y, z;
} vector;

FSP_INLINE vector minus(vector a, vector b)
{
    return (vector){a.x - b.x, a.y - b.y, a.z - b.z};
}

FSP_INLINE vector times(double s, vector a)
{
    return (vector){s * a.x, s * a.y, s * a.z};
}

/* s a + t b */
FSP_INLINE vector blend(double s, vector a, double t, vector b)
{
    return (vector){s * a.x + t * b.x, s * a.y + t * b.y, s * a.z + t * b.z};
}

FSP_INLINE vector between(vector a, vector b, double t)
{
    return blend(1 - t, a, t, b);
}

FSP_INLINE double dot(vector a, vector b)
{
    return a.x * b.x + a.y * b.y + a.z * b.z;
}

FSP_INLINE vector cross(vector a, vector b)
{
    return (vector){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

FSP_INLINE vector magnitudes(vector a)
{
    return (vector){fabs(a.x), fabs(a.y), fabs(a.z)};
}

FSP_INLINE double length(vector a)
{
    return sqrt(dot(a, a));
}

/* The corners, in order around the patch, at the start and end of some interval of time. */
typedef struct patch {
    vector start[4], end[4];
} patch;

typedef struct search {
    int corners;
    double capture;
    vector error; /* of a coordinate on each axis */
    int steps_left;
} search;

/* What n . x must exceed. It is convex in n, so along a Bezier curve of axes it is at most the same
 * curve of its values at the control points. */
FSP_INLINE double reach(const search *s, vector n)
{
    const double bound = dot(magnitudes(n), s->error) + underflow;
    return s->capture > 0 ? bound + s->capture * length(n) : bound;
}

/* Whether the axis separates the corners from the origin with room for a step: `slack`, and the
 * rounding once more. */
FSP_INLINE bool separates(const search *s, const vector *corner, vector n, double slack)
{
    double least = dot(n, corner[0]);
    for (int k = 1; k < s->corners; ++k)
        least = FSP_MIN(least, dot(n, corner[k]));
    return least > 0 && least > reach(s, n) + dot(magnitudes(n), s->error) + slack * length(n);
}

/* The share of the interval during which the axis with control points `n` goes on separating. For
 * each corner the clearance is a cubic, which is positive until the convex hull of its Bernstein
 * coefficients meets zero. */
static double safe_share(const search *s, const patch *p, const vector n[3])
{
    const double bound[3] = {reach(s, n[0]), reach(s, n[1]), reach(s, n[2])};
    double share = 1;
    for (int k = 0; k < s->corners; ++k) {
        double early[3], late[3];
        for (int i = 0; i < 3; ++i) {
            early[i] = dot(n[i], p->start[k]) - bound[i];
            late[i] = dot(n[i], p->end[k]) - bound[i];
        }
        /* The coefficients, times 3. */
        const double b[4] = {3 * early[0], 2 * early[1] + late[0], early[2] + 2 * late[1],
                             3 * late[2]};
        for (int j = 1; j < 4; ++j) {
            for (int i = 0; i < j && b[j] < 0 && b[i] >= 0; ++i)
                share = FSP_MIN(share, (i + (j - i) * b[i] / (b[i] - b[j])) / 3);
        }
    }
    return share;
}

/* Each of the next three returns the safe share of one axis, or -1 if that does not separate. */
static double share_by_plane(const search *s, const patch *p, double slack)
{
    const int last = s->corners - 1;
    const vector e0 = minus(p->start[2], p->start[0]), e1 = minus(p->end[2], p->end[0]);
    vector f0 = minus(p->start[last], p->start[1]), f1 = minus(p->end[last], p->end[1]);
    if (!(dot(e0, e0) > underflow))
        return -1;
    /* The cross product of nearly parallel vectors would be normal to neither. */
    const double along = dot(e0, f0) / dot(e0, e0);
    f0 = blend(1, f0, -along, e0);
    f1 = blend(1, f1, -along, e1);
    const vector normal = cross(e0, f0);
    const double sign = dot(normal, p->start[0]) < 0 ? -1 : 1;
    if (!separates(s, p->start, times(sign, normal), slack))
        return -1;
    const vector n[3] = {times(sign, normal),
                         blend(sign / 2, cross(e0, f1), sign / 2, cross(e1, f0)),
                         times(sign, cross(e1, f1))};
    return safe_share(s, p, n);
}

static double share_by_side(const search *s, const patch *p, int k, double slack)
{
    const int next = k + 1 < s->corners ? k + 1 : 0;
    const vector side = minus(p->start[next], p->start[k]), pivot = cross(p->start[k], side);
    const vector first = cross(side, pivot);
    if (!separates(s, p->start, first, slack))
        return -1;
    const vector last = cross(minus(p->end[next], p->end[k]), pivot);
    return safe_share(s, p, (vector[3]){first, between(first, last, 0.5), last});
}

static double share_by_corner(const search *s, const patch *p, double slack)
{
    vector n = p->start[0];
    for (int k = 1; k < s->corners; ++k)
        n = dot(p->start[k], p->start[k]) < dot(n, n) ? p->start[k] : n;
    return separates(s, p->start, n, slack) ? safe_share(s, p, (vector[3]){n, n, n}) : -1;
}

static double best_share(const search *s, const patch *p, double slack)
{
    double best = s->corners > 2 ? share_by_plane(s, p, slack) : -1;
    for (int k = 0; k < (s->corners > 2 ? s->corners : 1) && best < 1; ++k) {
        const double share = share_by_side(s, p, k, slack);
        best = FSP_MAX(best, share);
    }
    const double share = best < 1 ? share_by_corner(s, p, slack) : 1;
    return FSP_MAX(best, share);
}

FSP_INLINE void corners_at(const search *s, const patch *p, double t, vector *corner)
{
    for (int k = 0; k < s->corners; ++k)
        corner[k] = between(p->start[k], p->end[k], t);
}

/* The coefficient of u v in a bilinear patch, which lies within a quarter of it of a
 * parallelogram. */
FSP_INLINE vector twist(const vector *corner)
{
    return minus(minus(corner[2], corner[3]), minus(corner[1], corner[0]));
}

/* Half the thickness of a quadrilateral's hull. */
static double warp(const vector *corner)
{
    const vector normal = cross(minus(corner[2], corner[0]), minus(corner[3], corner[1]));
    return fabs(dot(twist(corner), normal)) / (4 * length(normal) + underflow);
}

/* The first time from `t` to `limit` at which the hull of `p` may be in reach, or INFINITY. It is
 * not worth stepping up to a `warped` patch's hull more closely than its thickness. */
static double advance(search *s, const patch *p, double t, double limit, bool warped)
{
    for (double window = 1; s->steps_left > 0; --s->steps_left) {
        const double until = FSP_MIN(t + window, limit);
        patch part;
        corners_at(s, p, t, part.start);
        corners_at(s, p, until, part.end);
        const double share = best_share(s, &part, warped ? warp(part.start) / 4 : 0);
        if (share < 0)
            break;
        if (share == 1 && until == limit) {
            --s->steps_left;
            return INFINITY;
        }
        /* A short window makes the bounds tight, and the steps converge superlinearly. */
        const double step = share * (until - t);
        t = FSP_MIN(t + step, until);
        window = FSP_MAX(4 * step, 8 * DBL_EPSILON);
    }
    return t;
}

FSP_INLINE vector bilinear(const vector *corner, double u, double v)
{
    return between(between(corner[0], corner[1], u), between(corner[3], corner[2], u), v);
}

FSP_INLINE double clamped(double u)
{
    return u > 0 ? FSP_MIN(u, 1) : 0;
}

/* The distance of some point of a quadrilateral that is near the origin, whose coordinates from 0
 * to 1 go to `u` and `v`. A patch is straight along each coordinate, so the best v for a given u is
 * a projection. A Gauss-Newton step finds u, and the projections serve where that is clamped. */
static double witness(const vector *corner, double *u, double *v)
{
    *u = *v = 0.5;
    for (int round = 0; round < 3; ++round) {
        vector along_u = minus(bilinear(corner, 1, *v), bilinear(corner, 0, *v));
        vector along_v = minus(bilinear(corner, *u, 1), bilinear(corner, *u, 0));
        if (*v > 0 && *v < 1) {
            const double shared = dot(along_u, along_v) / (dot(along_v, along_v) + underflow);
            along_u = blend(1, along_u, -shared, along_v);
        }
        *u = clamped(*u -
                     dot(bilinear(corner, *u, *v), along_u) / (dot(along_u, along_u) + underflow));
        const vector foot = bilinear(corner, *u, 0);
        along_v = minus(bilinear(corner, *u, 1), foot);
        *v = clamped(-dot(foot, along_v) / (dot(along_v, along_v) + underflow));
    }
    return length(bilinear(corner, *u, *v));
}

/* The same as `advance`, for the square of a `whole` quadrilateral that has its low corner at
 * (u, v). Each level divides the twist by 4, so there are at most 20. */
// NOLINTNEXTLINE(misc-no-recursion)
static double advance_square(search *s, const patch *whole, double u, double v, double side,
                             double t, double limit)
{
    patch p;
    for (int k = 0; k < 4; ++k) {
        const double uk = k == 1 || k == 2 ? u + side : u, vk = k >= 2 ? v + side : v;
        p.start[k] = bilinear(whole->start, uk, vk);
        p.end[k] = bilinear(whole->end, uk, vk);
    }
    t = advance(s, &p, t, limit, true);
    if (t > limit || s->steps_left-- <= 0)
        return t;
    vector corner[4];
    corners_at(s, &p, t, corner);
    double near_u, near_v;
    if (length(twist(corner)) <= flat || witness(corner, &near_u, &near_v) <= s->capture + flat)
        return t;
    /* The nearest quarter goes first, since its time limits the search of the others. */
    const int nearest = (near_u > 0.5) + 2 * (near_v > 0.5);
    const double half = side / 2;
    double first = INFINITY;
    for (int i = 0; i < 4 && first > t; ++i) {
        const int quarter = nearest ^ i;
        const double time =
            advance_square(s, whole, u + (quarter & 1) * half, v + (quarter >> 1) * half, half, t,
                           FSP_MIN(first, limit));
        first = FSP_MIN(first, time);
    }
    return first;
}

/* The time for a patch from 0 to 1, which this scales. */
static double first_time(patch *p, int corners, double capture, bool warped)
{
    vector low = p->start[0], high = low;
    for (int k = 0; k < 2 * corners; ++k) {
        const vector c = k < corners ? p->start[k] : p->end[k - corners];
        low = (vector){FSP_MIN(low.x, c.x), FSP_MIN(low.y, c.y), FSP_MIN(low.z, c.z)};
        high = (vector){FSP_MAX(high.x, c.x), FSP_MAX(high.y, c.y), FSP_MAX(high.z, c.z)};
    }
    /* Rounding is monotonic, so a difference that rounds to above `capture` is above it. */
    if (low.x > capture || low.y > capture || low.z > capture || high.x < -capture ||
        high.y < -capture || high.z < -capture)
        return INFINITY;
    const vector extent = {FSP_MAX(high.x, -low.x), FSP_MAX(high.y, -low.y),
                           FSP_MAX(high.z, -low.z)};
    const double size = FSP_MAX(extent.x, FSP_MAX(extent.y, extent.z));
    if (!(size >= DBL_MIN && size <= DBL_MAX / 4 && capture < 2 * size))
        return 0;
    const double scale = ldexp(1, -ilogb(size));
    for (int k = 0; k < corners; ++k) {
        p->start[k] = times(scale, p->start[k]);
        p->end[k] = times(scale, p->end[k]);
    }
    search s = {corners, capture * scale * (1 + rounding), times(rounding, times(scale, extent)),
                MOST_STEPS};
    return warped ? advance_square(&s, p, 0, 0, 1, 0, 1) : advance(&s, p, 0, 1, false);
}

FSP_INLINE vector difference(const double *a, const double *b, int dim)
{
    return (vector){a[0] - b[0], a[1] - b[1], dim == 3 ? a[2] - b[2] : 0};
}

double fsp_ccd_vertex_face(int nodes, const double (*start)[3], const double (*end)[3],
                           double capture)
{
    const int dim = nodes == 2 ? 2 : 3;
    patch p = {0};
    for (int k = 0; k < nodes; ++k) {
        p.start[k] = difference(start[k + 1], start[0], dim);
        p.end[k] = difference(end[k + 1], end[0], dim);
    }
    return first_time(&p, nodes, capture, nodes == 4);
}

/* Orders two nodes by their paths alone: below 0 if `i` comes first. */
static int compare_paths(const double (*start)[3], const double (*end)[3], int i, int j)
{
    for (int a = 0; a < 6; ++a) {
        const double x = a < 3 ? start[i][a] : end[i][a - 3];
        const double y = a < 3 ? start[j][a] : end[j][a - 3];
        if (x != y)
            return x < y ? -1 : 1;
    }
    return 0;
}

double fsp_ccd_edge_edge(const double (*start)[3], const double (*end)[3], double capture)
{
    /* Each edge's first node; the other is that with its low bit flipped. */
    const int i = compare_paths(start, end, 0, 1) > 0,
              j = 2 + (compare_paths(start, end, 2, 3) > 0);
    int order = compare_paths(start, end, i, j);
    order = order ? order : compare_paths(start, end, i ^ 1, j ^ 1);
    const int a = order > 0 ? j : i, b = order > 0 ? i : j;
    patch p;
    for (int k = 0; k < 4; ++k) {
        const int on_a = a ^ (k == 1 || k == 2), on_b = b ^ (k >= 2);
        p.start[k] = difference(start[on_a], start[on_b], 3);
        p.end[k] = difference(end[on_a], end[on_b], 3);
    }
    return first_time(&p, 4, capture, false);
}
