#include "mesh/local/normals_patch.h"

#include <math.h>

/* A cosine this small, or a sum of unit normals this short, is zero but for rounding. */
static const double NEGLIGIBLE = 0x1p-40;

static void sum_at_corner(const fsp_patch *patch, int32_t node, double *sum)
{
    for (int32_t i = patch->first_adjacent[node]; i < patch->first_adjacent[node + 1]; ++i) {
        const int32_t cell = patch->adjacent[i], *nodes = fsp_patch_corners(patch, cell);
        if (fsp_patch_thickness(patch, cell) > 0)
            continue;
        fsp_corners face;
        fsp_patch_face(patch, patch->positions, cell, &face);
        for (int k = 0; k < face.count; ++k) {
            double normal[3];
            if (nodes[k] == node && fsp_edge_normal(&face, k, k, 0, normal))
                fsp_add_scaled3(sum, fsp_corner_weight(&face, k), normal, sum);
        }
    }
}

/* At the fraction `t` of the way from node `from` to node `to`. */
static void sum_on_edge(const fsp_patch *patch, int32_t from, int32_t to, double t, double *sum)
{
    for (int32_t i = patch->first_adjacent[from]; i < patch->first_adjacent[from + 1]; ++i) {
        const int32_t cell = patch->adjacent[i], *nodes = fsp_patch_corners(patch, cell);
        const int count = fsp_patch_corner_count(patch, cell);
        for (int k = 0, before = count - 1; k < count; before = k++) {
            const bool along = nodes[before] == from && nodes[k] == to;
            const bool against = nodes[before] == to && nodes[k] == from;
            if (!(along || against) || fsp_patch_thickness(patch, cell) > 0)
                continue;
            fsp_corners face;
            double normal[3];
            fsp_patch_face(patch, patch->positions, cell, &face);
            fsp_edge_normal(&face, before, k, along ? t : 1 - t, normal);
            fsp_add_scaled3(sum, 1, normal, sum);
        }
    }
}

static bool pseudo_normal(const fsp_patch *patch, int32_t cell, const fsp_corners *face,
                          const fsp_closest *closest, double *normal)
{
    if (closest->feature != FSP_IN_FACE && fsp_patch_thickness(patch, cell) == 0) {
        const int32_t *nodes = fsp_patch_corners(patch, cell);
        const int from = closest->corner, to = from + 1 < face->count ? from + 1 : 0;
        normal[0] = normal[1] = normal[2] = 0;
        if (closest->feature == FSP_AT_CORNER) {
            sum_at_corner(patch, nodes[from], normal);
        } else { /* Only a quadrilateral's normal varies along an edge. */
            const double along = closest->coordinates[from % 2];
            const double t = face->count == 4 ? 0.5 * (1 + (from < 2 ? along : -along)) : 0.5;
            sum_on_edge(patch, nodes[from], nodes[to], t, normal);
        }
        if (fsp_dot3(normal, normal) > NEGLIGIBLE * NEGLIGIBLE)
            return fsp_normalize3(normal);
    }
    return fsp_face_normal(face, closest->coordinates, normal);
}

bool fsp_pseudo_normal(const fsp_patch *patch, int32_t cell, const fsp_closest *closest,
                       double *normal)
{
    fsp_corners face = {0};
    fsp_patch_face(patch, patch->positions, cell, &face);
    return pseudo_normal(patch, cell, &face, closest, normal);
}

/* Whether the query is off the line of `normal` by more than rounding. If not, that is the more
 * accurate direction: the offset of a query that is on the face has none. */
static bool is_off_normal(const fsp_corners *face, const double *offset, const double *normal)
{
    double size2 = 0, edge[3], aside[3];
    for (int k = 1; k < face->count; ++k) {
        fsp_subtract3(face->x[k], face->x[0], edge);
        size2 += fsp_dot3(edge, edge);
    }
    fsp_add_scaled3(offset, -fsp_dot3(offset, normal), normal, aside);
    return fsp_dot3(aside, aside) > NEGLIGIBLE * NEGLIGIBLE * size2;
}

double fsp_signed_gap(const fsp_patch *patch, int32_t cell, const fsp_corners *face,
                      const fsp_closest *closest, double *normal)
{
    const double distance = sqrt(closest->distance2), thickness = fsp_patch_thickness(patch, cell);
    const bool has_normal = pseudo_normal(patch, cell, face, closest, normal);
    const bool behind = fsp_dot3(normal, closest->offset) < -NEGLIGIBLE * distance;
    if (distance > 0 && is_off_normal(face, closest->offset, normal)) {
        const double factor = (behind ? -1 : 1) / distance;
        for (int a = 0; a < 3; ++a)
            normal[a] = factor * closest->offset[a];
    } else if (!has_normal) {
        normal[patch->dim - 1] = 1;
    }
    if (thickness == 0)
        return (1 - 2 * behind) * distance + 0.0; /* which is never a negative zero */
    for (int a = 0; behind && a < 3; ++a)
        normal[a] = -normal[a];
    return distance - 0.5 * thickness;
}
