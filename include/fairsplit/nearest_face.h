/* The faces of a mesh that are near to any points: the nearest one, or all that a sphere touches.
 *
 *     fsp_mesh_nearest(mesh, points, NULL, INFINITY, pairs);
 *     const double *gaps = fsp_mesh_pairs_gaps(pairs);    ... one for each point ...
 *
 * A pair has the ids of the query and the face, the query's row, the face's nodes and their
 * weights, the closest point and its reference coordinates, the distance, the gap and the normal.
 * The distance is to the face itself, which for a shell is the mid-surface. The gap is the distance
 * with a sign: negative behind the surface. A shell has no back, and its gap is the distance less
 * half its thickness. The normal is the unit vector along which the query opens the gap.
 *
 * The queries may be on any ranks, and their ids need not be unique. `bodies` is NULL, or has one
 * for each query, which then skips the faces of its own body, unless that is negative. Results have
 * the same bits on any ranks, threads and instruction set, and for any partition of the mesh.
 */
#ifndef FAIRSPLIT_NEAREST_FACE_H
#define FAIRSPLIT_NEAREST_FACE_H

#include "fairsplit/mesh.h"
#include "fairsplit/mesh_pairs.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Collective. One pair for each query, in the caller's order: the face at the least distance, and
 * of those the one with the least id. `max_distance` is the same on all ranks, and may be INFINITY.
 * A query with no face within it gets the face -1, the nodes -1, an infinite distance and gap, and
 * zeros for the rest. */
FSP_API fsp_status fsp_mesh_nearest(fsp_mesh *mesh, const fsp_points *queries,
                                    const int64_t *bodies, double max_distance,
                                    fsp_mesh_pairs *pairs);

/* Collective. The contacts of spheres with faces, on each sphere's rank, by row and then face id.
 * A face is in reach if its distance is at most radius + `margin` + half its thickness. Of those,
 * a face whose closest point is on an edge or a corner is left out if a closer face has that edge
 * or corner too. So a sphere has one contact with a flat or convex wall, however that is meshed,
 * and one with each side of a concave corner. The gaps are less the radius.
 *
 * Radius i is `i * stride` bytes after `radii`; a stride of 0 means a packed array, and NULL that
 * all are 0. The radii and the margin are finite and not negative, and the margin is the same on
 * all ranks. */
FSP_API fsp_status fsp_mesh_touching(fsp_mesh *mesh, const fsp_points *centers,
                                     const int64_t *bodies, fsp_type type, const void *radii,
                                     int64_t stride, double margin, fsp_mesh_pairs *pairs);

#ifdef __cplusplus
}
#endif
#endif
