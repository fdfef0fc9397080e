#include "mesh/local/closest.h"

#include "mesh/local/closest_warped.h"

#include <math.h>

typedef double triangle_real;
#define triangle_abs fabs
#include "mesh/local/closest_triangle.h"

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

    if (to_end * to_end * length2 > FSP_SNAP2 * (fsp_dot3(r, r) + length2)) {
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

static void closest_on_triangle(const double *query, const fsp_corners *face, fsp_closest *closest)
{
    const int first = longest_edge(face->x[0], face->x[1], face->x[2]);
    const int *turn = TRIANGLE_TURNS + first, *back = TRIANGLE_TURNS + 3 - first;
    const triangle_projection p =
        project_on_triangle(query, face->x[turn[0]], face->x[turn[1]], face->x[turn[2]]);
    unsigned outside = p.has_area > 0 ? 0 : 7;
    for (int k = 0; k < 3; ++k)
        outside |= (unsigned)(p.inside[k] <= 0) << turn[k];
    if (outside)
        closest_on_edges(query, face, outside, closest);
    else
        *closest = (fsp_closest){p.distance2,
                                 {p.point[0], p.point[1], p.point[2]},
                                 {p.offset[0], p.offset[1], p.offset[2]},
                                 {p.weights[back[1]], p.weights[back[2]]},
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
        fsp_closest_inside_quadrilateral(query, face, closest);
    }
}
