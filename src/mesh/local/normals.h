/* The normals of one face, by the right-hand rule. That of a segment points to its right, so out of
 * an outline that runs anticlockwise. */
#ifndef FSP_MESH_LOCAL_NORMALS_H
#define FSP_MESH_LOCAL_NORMALS_H

#include "mesh/local/closest.h"

/* Scales `vector` to length 1. Returns false, and makes it zero, if it has no direction. */
bool fsp_normalize3(double *vector);

/* The unit normal at reference `coordinates`. Where a quadrilateral is pinched it is that of its
 * centre. For a face without area it is zero, and the function returns false. */
bool fsp_face_normal(const fsp_corners *face, const double *coordinates, double *normal);

/* The unit normal at the fraction `t` of the way from corner `from` to the adjacent corner `to`. */
bool fsp_edge_normal(const fsp_corners *face, int from, int to, double t, double *normal);

/* The weight of the face in the pseudo-normal of a corner: its angle there, or 1 for a segment.
 * The first of two corners that coincide has the whole angle. */
double fsp_corner_weight(const fsp_corners *face, int corner);

#endif
