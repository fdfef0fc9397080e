/* Point location: the element of a mesh that holds each point. */
#ifndef FAIRSPLIT_LOCATE_H
#define FAIRSPLIT_LOCATE_H

#include "fairsplit/mesh.h"
#include "fairsplit/mesh_pairs.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Collective. Fills `pairs` with one pair for each of this rank's `queries`, in their order: the
 * query's id, its element's id, its reference coordinates, and the element's nodes and shape
 * functions, with which fsp_mesh_pairs_interpolate gives any nodal field at the points. A point
 * outside has the element -1, no nodes, and coordinates of 0.
 *
 * Of the elements that hold a point, to within rounding, the one of lowest id is chosen. If none
 * does, it is the element that the point exceeds least, by at most `tolerance`, from 0 to 1. The
 * excess is how far a barycentric coordinate of a triangle or tetrahedron is below 0, or how far a
 * coordinate of a quadrilateral or hexahedron is beyond -1 or 1. No tolerance is needed to find a
 * point on a side that two elements share.
 *
 * An inverted element holds points like any other. One that folds over itself gives one of the
 * point's coordinates in it, and one of no volume holds no point. */
FSP_API fsp_status fsp_mesh_locate(fsp_mesh *mesh, const fsp_points *queries, double tolerance,
                                   fsp_mesh_pairs *pairs);

#ifdef __cplusplus
}
#endif
#endif
