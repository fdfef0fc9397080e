#include "mesh/local/closest.h"

#include "mesh/local/closest_warped.h"

#include <float.h>
#include <math.h>

/* The square of the distance within which a point is put on an edge or a corner, as a multiple of
 * the squared lengths that it was computed from. It is well above their rounding errors. */
static const double SNAP2 = 0x1p-96;

static const double CORNER_COORDINATES[2][4][2] = {{{0, 0}, {1, 0}, {0, 1}},
                                                   {{-1, -1}, {1, -1}, {1, 1}, {-1, 1}}};

FSP_INLINE bool precedes(const double *a, const double *b)
{
    return a[0] != b[0] ? a[0] < b[0] : a[1] != b[1] ? a[1] < b[1] : a[2] <= b[2];
}

void fsp_closest_on_segment(const double *query, const double *a, const double *b,
                            fsp_closest *closest)
{
    const bool forward = precedes(a, b);
    const double *from = forward ? a : b, *to = forward ? b : a;
    double edge[3], r[3];
    fsp_subtract3(to, from, edge);
    fsp_subtract3(query, from, r);
    const double length2 = fsp_dot3(edge, edge), along = fsp_dot3(r, edge);
    const double t = along <= 0 ? 0 : along >= length2 ? 1 : along / length2;
    const double to_end = FSP_MIN(t, 1 - t);

    if (to_end * to_end * length2 > SNAP2 * (fsp_dot3(r, r) + length2)) {
        fsp_add_scaled3(from, t, edge, closest->point);
        fsp_add_scaled3(r, -t, edge, closest->offset);
        closest->feature = FSP_IN_FACE;
        closest->corner = 0;
        closest->coordinates[0] = forward ? t : 1 - t;
    } else {
        closest->feature = FSP_AT_CORNER;
        closest->corner = (t > 0.5) == forward;
        closest->coordinates[0] = closest->corner;
        memcpy(closest->point, closest->corner ? b : a, sizeof closest->point);
        fsp_subtract3(query, closest->point, closest->offset);
    }
    closest->coordinates[1] = 0;
    closest->distance2 = fsp_dot3(closest->offset, closest->offset);
}

/* The closest point of the edges whose bits are set in `edges`, of which there is at least one. */
static void closest_on_edges(const double *query, const fsp_corners *face, unsigned edges,
                             fsp_closest *closest)
{
    const double(*reference)[2] = CORNER_COORDINATES[face->count - 3];
    for (bool first = true; edges; edges &= edges - 1, first = false) {
        const int from = __builtin_ctz(edges), to = from + 1 < face->count ? from + 1 : 0;
        fsp_closest other, *found = first ? closest : &other;
        fsp_closest_on_segment(query, face->x[from], face->x[to], found);
        const double t = found->coordinates[0];
        for (int k = 0; k < 2; ++k)
            found->coordinates[k] =
                reference[from][k] + t * (reference[to][k] - reference[from][k]);
        found->corner = found->corner ? to : from;
        found->feature = found->feature == FSP_IN_FACE ? FSP_ON_EDGE : FSP_AT_CORNER;
        if (!first && other.distance2 < closest->distance2)
            *closest = other;
    }
}

/* Works in the orthogonal frame of the longest edge and the height above it. Unlike a cross product
 * or the normal equations, that is backward stable however thin the triangle. */
static void closest_on_triangle(const double *query, const fsp_corners *face, fsp_closest *closest)
{
    static const int NEXT[3] = {1, 2, 0};
    double length2[3];
#pragma GCC unroll 3
    for (int k = 0; k < 3; ++k) {
        double edge[3];
        fsp_subtract3(face->x[NEXT[k]], face->x[k], edge);
        length2[k] = fsp_dot3(edge, edge);
    }
    const int last_is_longest = length2[2] > FSP_MAX(length2[0], length2[1]);
    const int a = 2 * last_is_longest + (!last_is_longest & (length2[1] > length2[0]));
    const int b = NEXT[a], c = NEXT[b];
    const double inverse = 1 / FSP_MAX(length2[a], DBL_MIN);

    double base[3], side[3], r[3], height[3];
    fsp_subtract3(face->x[b], face->x[a], base);
    fsp_subtract3(face->x[c], face->x[a], side);
    fsp_subtract3(query, face->x[a], r);
    const double snap2 = SNAP2 * (fsp_dot3(r, r) + length2[a]);
    const double foot = fsp_dot3(side, base) * inverse; /* of the height, along the base */
    fsp_add_scaled3(side, -foot, base, height);
    const double height2 = fsp_dot3(height, height);
    if (height2 <= FSP_MAX(snap2, DBL_MIN)) {
        closest_on_edges(query, face, 7, closest);
        return;
    }

    const double along = fsp_dot3(r, base) * inverse;
    fsp_add_scaled3(r, -along, base, r);
    const double weight_c = fsp_dot3(r, height) / height2, weight_b = along - foot * weight_c;
    const double weight_a = 1 - weight_b - weight_c;

    /* A weight times the height over the opposite edge is the distance from that edge. */
    const unsigned outside =
        (unsigned)(weight_c * fabs(weight_c) * height2 <= snap2) << a |
        (unsigned)(weight_a * fabs(weight_a) * height2 <= snap2 * (length2[b] * inverse)) << b |
        (unsigned)(weight_b * fabs(weight_b) * height2 <= snap2 * (length2[c] * inverse)) << c;
    if (outside) {
        closest_on_edges(query, face, outside, closest);
        return;
    }
    double offset[3], point[3], weights[3];
    fsp_add_scaled3(r, -weight_c, height, offset);
    fsp_add_scaled3(face->x[a], weight_b, base, point);
    fsp_add_scaled3(point, weight_c, side, point);
    weights[a] = weight_a;
    weights[b] = weight_b;
    weights[c] = weight_c;
    *closest = (fsp_closest){fsp_dot3(offset, offset),
                             {point[0], point[1], point[2]},
                             {offset[0], offset[1], offset[2]},
                             {weights[1], weights[2]},
                             FSP_IN_FACE,
                             0};
}

void fsp_closest_on_face(const double *query, const fsp_corners *face, fsp_closest *closest)
{
    if (face->count == 3) {
        closest_on_triangle(query, face, closest);
    } else if (face->count == 2) {
        fsp_closest_on_segment(query, face->x[0], face->x[1], closest);
    } else {
        closest_on_edges(query, face, 15, closest);
        fsp_closest_inside_quadrilateral(query, face, SNAP2, closest);
    }
}
