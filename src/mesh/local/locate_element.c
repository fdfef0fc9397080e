/* Inverts an element's map from reference coordinates, by Newton's method.
 *
 * In a warped element Newton's method may stray, or find a solution outside while another is
 * inside. So the reference cube is searched breadth first. A part is dropped when its image cannot
 * reach the point, or when it has a solution nearby and the map is one-to-one there; otherwise it
 * is halved on each axis. An element of ordinary shape takes just the first part.
 */
#include "mesh/local/locate.h"

#include "mesh/local/shape.h"

enum { MOST_ITERATIONS = 24, MOST_PARTS = 1 + 8 * 48 };

/* A residual that is as small as its own rounding allows, in an element of about unit size. */
static const double converged = 64 * DBL_EPSILON;

/* The position less the point, as a polynomial: term m is the product of the reference coordinates
 * whose bits are set in m. Each axis is scaled by a power of 2 to the element's extent on it. In
 * 2-D the third axis is just the third coordinate. */
typedef struct element_map {
    int dim;
    bool simplex;
    double terms[8][3];
    double blur[3]; /* how far rounding may have moved the point, or a solution's image */
} element_map;

typedef struct part {
    double center[3], radius;
} part;

static double power_of_two_below(double x)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    bits &= UINT64_C(0x7ff) << 52;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* Returns false if the element is flat along an axis. */
static bool make_map(element_map *map, int dim, int nodes, const double (*corners)[3],
                     const double *point)
{
    *map = (element_map){.dim = dim, .simplex = fsp_shape_is_simplex(dim, nodes)};
    map->terms[4][2] = 1;
    for (int a = 0; a < dim; ++a) {
        double x[8] = {0}, extent = 0;
        for (int k = 1; k < nodes; ++k) {
            /* VTK goes round a quadrilateral, whose last two nodes swap in binary order. */
            const int m = map->simplex ? 1 << (k - 1) : k ^ (k >> 1 & 1);
            x[m] = corners[k][a] - corners[0][a];
            extent = FSP_MAX(extent, fabs(x[m]));
        }
        if (extent < DBL_MIN)
            return false;
        for (int bit = 1; !map->simplex && bit < nodes; bit *= 2) {
            for (int m = bit; m < nodes; m = (m + 1) | bit) {
                const double low = x[m ^ bit], high = x[m];
                x[m ^ bit] = (high + low) / 2;
                x[m] = (high - low) / 2;
            }
        }
        x[0] -= point[a] - corners[0][a];
        const double scale = 1 / power_of_two_below(extent);
        for (int m = 0; m < 8; ++m)
            map->terms[m][a] = scale * x[m];
        map->blur[a] = 2 * converged + 2 * DBL_EPSILON * fabs(point[a]) * scale;
    }
    return true;
}

/* The terms of the same polynomial about `at`: first the residual, and in 1, 2 and 4 the columns of
 * the Jacobian. */
FSP_INLINE void expand(const element_map *map, const double *at, double terms[8][3])
{
    memcpy(terms, map->terms, sizeof map->terms);
#pragma GCC unroll 3
    for (int axis = 0; axis < 3; ++axis) {
#pragma GCC unroll 8
        for (int m = 0; m < 8; ++m) {
            for (int a = 0; a < 3 && (m >> axis & 1); ++a)
                terms[m ^ 1 << axis][a] += at[axis] * terms[m][a];
        }
    }
}

FSP_INLINE double dot(const double *a, const double *b)
{
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/* How far the blur can move the coordinate whose gradient is `row`. */
FSP_INLINE double blur_along(const element_map *map, const double *row)
{
    return dot((double[3]){fabs(row[0]), fabs(row[1]), fabs(row[2])}, map->blur);
}

/* Inverts the Jacobian, unless the element is no thicker there than the blur. */
FSP_INLINE bool invert(const element_map *map, const double terms[8][3], double inverse[3][3])
{
    double rows[3][3], blur = 0;
    for (int i = 0; i < 3; ++i) {
        const double *p = terms[1 << (i + 1) % 3], *q = terms[1 << (i + 2) % 3];
        rows[i][0] = p[1] * q[2] - p[2] * q[1];
        rows[i][1] = p[2] * q[0] - p[0] * q[2];
        rows[i][2] = p[0] * q[1] - p[1] * q[0];
        blur = FSP_MAX(blur, blur_along(map, rows[i]));
    }
    const double determinant = dot(rows[0], terms[1]);
    if (!(fabs(determinant) > blur + DBL_MIN))
        return false;
    const double reciprocal = 1 / determinant;
    for (int i = 0; i < 3; ++i) {
        for (int a = 0; a < 3; ++a)
            inverse[i][a] = rows[i][a] * reciprocal;
    }
    return true;
}

FSP_INLINE double clamp(double x, double low, double high)
{
    return x < low ? low : x > high ? high : x;
}

/* Newton's method from the centre of a part, about which `terms` and `inverse` are given. It stays
 * within twice the part, and where the Jacobian is singular it keeps the last inverse. Returns
 * whether `at` is a solution. */
static bool solve(const element_map *map, const part *p, double terms[8][3], double inverse[3][3],
                  double *at)
{
    memcpy(at, p->center, sizeof p->center);
    for (int iteration = 0; iteration < MOST_ITERATIONS; ++iteration) {
        double moved = 0;
        for (int i = 0; i < 3; ++i) {
            const double next = clamp(at[i] - dot(inverse[i], terms[0]),
                                      p->center[i] - 2 * p->radius, p->center[i] + 2 * p->radius);
            moved += fabs(next - at[i]);
            at[i] = next;
        }
        expand(map, at, terms);
        if (FSP_MAX(fabs(terms[0][0]), FSP_MAX(fabs(terms[0][1]), fabs(terms[0][2]))) <= converged)
            return true;
        if (moved == 0)
            break;
        if (!map->simplex)
            invert(map, terms, inverse);
    }
    return false;
}

static fsp_location location_at(const double *at, double excess)
{
    return (fsp_location){excess, -1, {at[0], at[1], at[2]}};
}

/* A barycentric coordinate that is below 0 by no more than its blur counts as 0. */
static fsp_location locate_in_simplex(const element_map *map, double tolerance)
{
    const part whole = {.radius = 4};
    double terms[8][3], inverse[3][3], at[3];
    memcpy(terms, map->terms, sizeof terms);
    if (!invert(map, terms, inverse) || !solve(map, &whole, terms, inverse, at))
        return FSP_NO_LOCATION;
    double excess = 0, first = 1, gradient[3] = {0};
    for (int i = 0; i < map->dim; ++i) {
        excess = FSP_MAX(excess, -at[i] - blur_along(map, inverse[i]));
        first -= at[i];
        for (int a = 0; a < 3; ++a)
            gradient[a] += inverse[i][a];
    }
    excess = FSP_MAX(excess, -first - blur_along(map, gradient));
    return excess <= tolerance ? location_at(at, excess) : FSP_NO_LOCATION;
}

/* What Newton's method has found. Where an element has collapsed, as a hexahedron to a wedge does,
 * the coordinates say little, so the nearest ones in the element are tried too. */
static fsp_location judge(const element_map *map, const double *at, bool solved,
                          const double inverse[3][3])
{
    double excess = solved ? 0 : INFINITY, inside[3], terms[8][3];
    for (int i = 0; i < 3; ++i) {
        excess = FSP_MAX(excess, fabs(at[i]) - 1 - blur_along(map, inverse[i]));
        inside[i] = clamp(at[i], -1, 1);
    }
    if (solved && inside[0] == at[0] && inside[1] == at[1] && inside[2] == at[2])
        return location_at(at, 0);
    expand(map, inside, terms);
    for (int a = 0; a < 3; ++a) {
        if (fabs(terms[0][a]) > map->blur[a])
            return location_at(at, excess);
    }
    return location_at(inside, 0);
}

/* Whether the image of a part, about whose centre the `terms` are, is clear of the point along one
 * of three `axes`. Sets `bend` to a bound on the Jacobian's change along them within twice the
 * part. With the inverse Jacobian as the axes, the map is one-to-one there if that is below 1. */
static bool is_clear(const element_map *map, const double terms[8][3], const double axes[3][3],
                     double radius, double *bend)
{
    *bend = 0;
    for (int i = 0; i < 3; ++i) {
        double by_degree[4] = {0};
        for (int m = 0; m < 8; ++m)
            by_degree[(m & 1) + (m >> 1 & 1) + (m >> 2)] += fabs(dot(axes[i], terms[m]));
        const double span =
            radius * (by_degree[1] + radius * (by_degree[2] + radius * by_degree[3]));
        if (by_degree[0] > span + 2 * blur_along(map, axes[i]))
            return true;
        *bend = FSP_MAX(*bend, 4 * radius * (by_degree[2] + 3 * radius * by_degree[3]));
    }
    return false;
}

/* Improves `best`, and returns whether the part is done with. */
static bool search_part(const element_map *map, const part *p, fsp_location *best)
{
    double terms[8][3], inverse[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, at[3], bend;
    expand(map, p->center, terms);
    const bool regular = invert(map, terms, inverse);
    if (is_clear(map, terms, inverse, p->radius, &bend))
        return true;
    if (!regular)
        return false;
    const bool solved = solve(map, p, terms, inverse, at);
    const fsp_location found = judge(map, at, solved, inverse);
    if (found.excess < best->excess)
        *best = found;
    return solved && bend < 1;
}

static fsp_location locate_in_cube(const element_map *map, double tolerance)
{
    fsp_location best = FSP_NO_LOCATION;
    part parts[MOST_PARTS];
    parts[0] = (part){.radius = 1 + tolerance};
    const int halves = 1 << map->dim;
    for (int next = 0, count = 1; next < count && best.excess > 0; ++next) {
        const part *p = &parts[next];
        if (search_part(map, p, &best) || count + halves > MOST_PARTS)
            continue;
        for (int m = 0; m < halves; ++m, ++count) {
            parts[count] = (part){.radius = p->radius / 2};
            for (int i = 0; i < map->dim; ++i)
                parts[count].center[i] = p->center[i] + (m >> i & 1 ? 0.5 : -0.5) * p->radius;
        }
    }
    return best.excess <= tolerance ? best : FSP_NO_LOCATION;
}

fsp_location fsp_locate_in_element(int dim, int nodes, const double (*corners)[3],
                                   const double *point, double tolerance)
{
    element_map map;
    if (!make_map(&map, dim, nodes, corners, point))
        return FSP_NO_LOCATION;
    return map.simplex ? locate_in_simplex(&map, tolerance) : locate_in_cube(&map, tolerance);
}
