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

/* Whether, at `time`, the unit vector `direction` makes an angle of over 55 degrees with every
 * line from the point to an edge of a face around it. It is false for a node of no face.
 *
 * On a smooth surface the line to a nearby point makes a small angle. Across a crease of opening
 * angle A, the angles at its two ends add up to at most 180 - A, so that a crease blunter than 70
 * degrees has no pair that passes at both. That covers the edges of a regular tetrahedron. */
bool fsp_leaves_surface(const fsp_surface *surface, const fsp_spot *spot, double time,
                        const double *direction);

typedef struct fsp_side {
    double normal[3]; /* the unit pseudo-normal, or 0 */
    bool behind;      /* the direction points behind some face, and in front of none */
} fsp_side;

/* At the start of the step. With a NULL `direction` it gives the normal alone. */
fsp_side fsp_side_of_surface(const fsp_surface *surface, const fsp_spot *spot,
                             const double *direction);

#endif
