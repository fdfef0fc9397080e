#include "mesh/local/pair_distance.h"

#include "mesh/local/pair_interior.h"
#include "mesh/local/shape.h"

#include <math.h>

static int edge_count(const fsp_corners *face)
{
    return face->count == 2 ? 1 : face->count;
}

static void set_weights(int corners, const double *coordinates, double *weights)
{
    memset(weights, 0, 4 * sizeof *weights);
    fsp_shape_weights(corners == 2 ? 1 : 2, corners, coordinates, weights);
}

void fsp_approach_of_node(const fsp_closest *closest, int corners, fsp_approach *approach)
{
    *approach = (fsp_approach){.distance2 = closest->distance2, .weights = {{1}}};
    memcpy(approach->offset, closest->offset, sizeof approach->offset);
    set_weights(corners, closest->coordinates, approach->weights[1]);
    approach->coordinates[0] = closest->coordinates[0];
    approach->coordinates[1] = corners > 2 ? closest->coordinates[1] : 0;
}

/* Tries each corner of `nodes`, which is member `side` of the pair, against the other member. */
static void try_corners(const fsp_corners *nodes, const fsp_corners *face, int side,
                        fsp_approach *best)
{
    for (int k = 0; k < nodes->count; ++k) {
        fsp_closest closest;
        fsp_closest_on_face(nodes->x[k], face, &closest);
        if (closest.distance2 >= best->distance2)
            continue;
        *best = (fsp_approach){.distance2 = closest.distance2};
        for (int a = 0; a < 3; ++a)
            best->offset[a] = side ? -closest.offset[a] : closest.offset[a];
        best->weights[side][k] = 1;
        set_weights(face->count, closest.coordinates, best->weights[!side]);
    }
}

/* Tries the common perpendicular of edge i of `a` and edge j of `b`, if it meets both. */
static void try_edges(const fsp_corners *a, int i, const fsp_corners *b, int j, fsp_approach *best)
{
    const int next_i = (i + 1) % a->count, next_j = (j + 1) % b->count;
    double u[3], v[3], apart[3], normal[3], across[3];
    fsp_subtract3(a->x[next_i], a->x[i], u);
    fsp_subtract3(b->x[next_j], b->x[j], v);
    fsp_subtract3(a->x[i], b->x[j], apart);
    fsp_cross3(u, v, normal);
    const double area2 = fsp_dot3(normal, normal);
    fsp_cross3(v, apart, across);
    const double s = fsp_dot3(across, normal) / area2;
    if (!(s > 0 && s < 1))
        return;

    /* Near parallel edges make s uncertain. Projecting its point keeps that out of the distance. */
    double offset[3];
    fsp_add_scaled3(apart, s, u, offset);
    const double t = fsp_dot3(offset, v) / fsp_dot3(v, v);
    if (!(t > 0 && t < 1))
        return;
    fsp_add_scaled3(offset, -t, v, offset);

    /* What is left in the edges' plane is rounding, without which edges that cross have 0. */
    const double height = fsp_dot3(apart, normal) / area2;
    fsp_add_scaled3(offset, -height, normal, across);
    if (fsp_dot3(across, across) <= 0x1p-94 * (fsp_dot3(u, u) + fsp_dot3(v, v)))
        for (int axis = 0; axis < 3; ++axis)
            offset[axis] = height * normal[axis];

    const double distance2 = fsp_dot3(offset, offset);
    if (!(distance2 < best->distance2))
        return;
    *best = (fsp_approach){.distance2 = distance2, .offset = {offset[0], offset[1], offset[2]}};
    best->weights[0][i] = 1 - s, best->weights[0][next_i] = s;
    best->weights[1][j] = 1 - t, best->weights[1][next_j] = t;
}

/* Tries each edge of `edges`, which is member `side`, against the interior of the other member. */
static void try_interior(const fsp_corners *edges, const fsp_corners *face, int side,
                         fsp_approach *best)
{
    for (int k = 0; face->count > 2 && k < edge_count(edges) && best->distance2 > 0; ++k) {
        const int next = (k + 1) % edges->count;
        fsp_interior_point point = {.distance2 = best->distance2};
        if (!fsp_segment_to_interior(edges->x[k], edges->x[next], face, &point))
            continue;
        *best = (fsp_approach){.distance2 = point.distance2};
        for (int a = 0; a < 3; ++a)
            best->offset[a] = side ? -point.offset[a] : point.offset[a];
        best->weights[side][k] = 1 - point.along, best->weights[side][next] = point.along;
        set_weights(face->count, point.coordinates, best->weights[!side]);
    }
}

/* The shape functions reproduce the reference coordinates, as they do any linear field. */
static void set_coordinates(int corners, fsp_approach *approach)
{
    const double *w = approach->weights[1];
    approach->coordinates[0] = corners == 4 ? (w[1] + w[2]) - (w[0] + w[3]) : w[1];
    approach->coordinates[1] = corners == 4 ? (w[2] + w[3]) - (w[0] + w[1]) : w[2];
}

void fsp_pair_distance(const fsp_corners *first, const fsp_corners *second, fsp_approach *approach)
{
    if (first->count == 1) {
        fsp_closest closest;
        fsp_closest_on_face(first->x[0], second, &closest);
        fsp_approach_of_node(&closest, second->count, approach);
        return;
    }
    *approach = (fsp_approach){.distance2 = INFINITY, .weights = {{1}, {1}}};
    try_corners(first, second, 0, approach);
    try_corners(second, first, 1, approach);
    for (int i = 0; i < edge_count(first); ++i)
        for (int j = 0; j < edge_count(second); ++j)
            try_edges(first, i, second, j, approach);
    try_interior(first, second, 0, approach);
    try_interior(second, first, 1, approach);
    set_coordinates(second->count, approach);
}
