/* The side of a surface that a point is on.
 *
 * At an edge or a corner the normal of any one face can give the wrong side. The sum of the normals
 * of all the faces there, at a corner each weighted by its angle, gives the right one for a closed
 * surface: the angle-weighted pseudo-normal of Baerentzen and Aanaes. The sum runs in order of face
 * id, so it has the same bits on any partition. Shells, and faces without area, add nothing.
 */
#ifndef FSP_MESH_LOCAL_NORMALS_PATCH_H
#define FSP_MESH_LOCAL_NORMALS_PATCH_H

#include "mesh/local/normals.h"
#include "mesh/local/patch.h"

/* The corners of a face at `positions`, which are the patch's present or next ones. */
FSP_INLINE void fsp_patch_face(const fsp_patch *patch, const double *positions, int32_t cell,
                               fsp_corners *face)
{
    const int32_t *nodes = fsp_patch_corners(patch, cell);
    if (patch->width == 3 && patch->dim == 3) {
        face->count = 3;
#pragma GCC unroll 3
        for (int k = 0; k < 3; ++k)
            memcpy(face->x[k], positions + (int64_t)nodes[k] * 3, sizeof face->x[k]);
        return;
    }
    face->count = fsp_patch_corner_count(patch, cell);
    for (int k = 0; k < face->count; ++k) {
        const double *x = positions + (int64_t)nodes[k] * patch->dim;
        face->x[k][0] = x[0];
        face->x[k][1] = x[1];
        face->x[k][2] = patch->dim == 3 ? x[2] : 0;
    }
}

/* The unit pseudo-normal at a closest point of an owned face. If the sum vanishes it is the face's
 * own normal, and if that does too it is zero and the function returns false. */
bool fsp_pseudo_normal(const fsp_patch *patch, int32_t cell, const fsp_closest *closest,
                       double *normal);

/* Returns the gap between a query and an owned face with the corners `face`, and sets the unit
 * `normal`, [3], along which the query opens it.
 *
 * The gap is the distance, negative behind the surface. A shell has no back: its gap is the
 * distance less half its thickness. A query that is in the plane of a free edge, or nearest to
 * faces without area, is in front. If it is also on them, its normal is the last axis. */
double fsp_signed_gap(const fsp_patch *patch, int32_t cell, const fsp_corners *face,
                      const fsp_closest *closest, double *normal);

#endif
