/* The result of every search of a mesh, and the plan that moves nodal fields to it and back.
 *
 * A pair has two members, a *stencil* of up to `width` nodes of the mesh, and a weight for each:
 *
 *   search        first, second         stencil (weights)
 *   nearest       query, face or -1     the face's nodes (its shape functions)
 *   touching      query, face           the same
 *   locate        query, element or -1  the element's nodes (its shape functions)
 *   node to face  node, face            the node (1), the face's nodes (minus its shape functions)
 *   edge to edge  see contact.h         a's two nodes (1 - s, s), b's two nodes (t - 1, -t)
 *   face to face  face, face            a's nodes (its shape functions), b's (minus its own)
 *
 * So the interpolated velocity of a contact pair is that of its first member relative to its
 * second, and a spread force acts on the first member and, reversed, on the second.
 *
 * In reference coordinates, a point of a segment, triangle or tetrahedron is
 * (1 - u - v - w) x0 + u x1 + v x2 + w x3. Those of a quadrilateral or hexahedron run from -1 to 1,
 * with node 0 at all -1 and node 1 along the first.
 */
#ifndef FAIRSPLIT_MESH_PAIRS_H
#define FAIRSPLIT_MESH_PAIRS_H

#include "fairsplit/context.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct fsp_mesh_pairs fsp_mesh_pairs;

/* Local. The handle starts empty, and may be filled any number of times, by any search of a mesh
 * of the same context. A search that fails leaves it empty. */
FSP_API fsp_status fsp_mesh_pairs_create(fsp_context *context, fsp_mesh_pairs **pairs);
FSP_API void fsp_mesh_pairs_destroy(fsp_mesh_pairs *pairs);

/* Local. The number of this rank's pairs, and the width of a stencil, which all ranks share. */
FSP_API int64_t fsp_mesh_pairs_count(const fsp_mesh_pairs *pairs);
FSP_API int fsp_mesh_pairs_width(const fsp_mesh_pairs *pairs);

/* Local. The handle owns these arrays until it is filled again or destroyed, whatever becomes of
 * the mesh. One that the search does not give is NULL.
 *
 *   ids          [count][2]        of the first and second member
 *   rows         [count]           the query's row on this rank, from 0
 *   distances    [count]
 *   gaps         [count]           less radii and half thicknesses; negative behind a surface
 *   normals      [count][dim]      the unit vector along which the first member opens the gap
 *   closest      [count][dim]      the closest point of the second member
 *   coordinates  [count][dim - 1]  of that point on a face, or [count][dim] in an element
 *   times        [count]           of a continuous search, from 0 to 1
 *   nodes        [count][width]    the ids of the stencil, padded with -1
 *   weights      [count][width]    padded with 0
 */
FSP_API const int64_t *fsp_mesh_pairs_ids(const fsp_mesh_pairs *pairs);
FSP_API const int64_t *fsp_mesh_pairs_rows(const fsp_mesh_pairs *pairs);
FSP_API const double *fsp_mesh_pairs_distances(const fsp_mesh_pairs *pairs);
FSP_API const double *fsp_mesh_pairs_gaps(const fsp_mesh_pairs *pairs);
FSP_API const double *fsp_mesh_pairs_normals(const fsp_mesh_pairs *pairs);
FSP_API const double *fsp_mesh_pairs_closest(const fsp_mesh_pairs *pairs);
FSP_API const double *fsp_mesh_pairs_coordinates(const fsp_mesh_pairs *pairs);
FSP_API const double *fsp_mesh_pairs_times(const fsp_mesh_pairs *pairs);
FSP_API const int64_t *fsp_mesh_pairs_nodes(const fsp_mesh_pairs *pairs);
FSP_API const double *fsp_mesh_pairs_weights(const fsp_mesh_pairs *pairs);

/* Collective. These move a nodal `field`, which has a row of `components` doubles for each of the
 * nodes that this rank gave to fsp_mesh_build. Its rows are `stride` bytes apart, or with 0 packed.
 *
 * The first of them makes the plan, which serves while the mesh moves. They are refused once the
 * mesh has been built again or destroyed.
 *
 * Gather copies the field at each stencil to `values`, [count][width][components], with 0 in the
 * padding. Interpolate gives the weighted sums, [count][components]. A shared node is read on one
 * of its ranks, so all of them should hold the same values. */
FSP_API fsp_status fsp_mesh_pairs_gather(fsp_mesh_pairs *pairs, const double *field, int components,
                                         int64_t stride, double *values);
FSP_API fsp_status fsp_mesh_pairs_interpolate(fsp_mesh_pairs *pairs, const double *field,
                                              int components, int64_t stride, double *values);

/* Collective. Their transposes, which add to `field`. Every copy of a shared node gets the whole
 * sum, and a sum has the same bits however its terms are ordered or spread over ranks and threads.
 * After a failure, `field` is unchanged. */
FSP_API fsp_status fsp_mesh_pairs_scatter(fsp_mesh_pairs *pairs, const double *values,
                                          double *field, int components, int64_t stride);
FSP_API fsp_status fsp_mesh_pairs_spread(fsp_mesh_pairs *pairs, const double *values, double *field,
                                         int components, int64_t stride);

#ifdef __cplusplus
}
#endif
#endif
