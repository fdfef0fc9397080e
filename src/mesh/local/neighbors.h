/* The surface around a point of a member: the faces that have the corner, edge or face that the
 * point is in. A patch has them all for its own faces, in the same order on any partition. */
#ifndef FSP_MESH_LOCAL_NEIGHBORS_H
#define FSP_MESH_LOCAL_NEIGHBORS_H

#include "mesh/local/contact_members.h"

/* A point, as weights of the nodes of its corner, edge or face. */
typedef struct fsp_spot {
    int count;
    int32_t nodes[4];
    double weights[4];
} fsp_spot;

/* The point with `weights` at the corners of `member`, which is from this rank's patch. */
fsp_spot fsp_spot_of(const fsp_contact_member *member, const double *weights);

/* Whether, at `time`, a line from the point along the unit vector `direction` leaves the surface.
 * It does if it is *steep*, at over 55 degrees to every line from the point to an edge of a face
 * around it. It also does if it is *short*: if its `length` is under half the distance to each of
 * those edges that the point is not on. No line leaves from a node without faces.
 *
 * Across a crease of opening angle A, the angles at the two ends add up to at most 180 - A, and the
 * way along the surface is at most 1 / sin(A / 2) times the line. So no line leaves at both ends if
 * A is over 70 degrees, as at the edges of a regular tetrahedron. The short lines are those of a
 * corner that has penetrated, from which the way back out runs along its own faces. */
bool fsp_leaves_surface(const fsp_surface *surface, const fsp_spot *spot, double time,
                        const double *direction, double length);

/* These two are of the start of the step. The pseudo-normal is a unit vector, or 0. */
void fsp_spot_normal(const fsp_patch *patch, const fsp_spot *spot, double *normal);

/* Whether the unit vector `direction` points behind some face around the point, and in front of
 * none. Unlike the pseudo-normal, that is safe for a point which is not the surface's nearest. */
bool fsp_points_behind(const fsp_patch *patch, const fsp_spot *spot, const double *direction);

#endif
