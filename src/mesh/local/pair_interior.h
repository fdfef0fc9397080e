/* The part of mesh/local/pair_distance.h that measures a segment against the interior of a face. */
#ifndef FSP_MESH_LOCAL_PAIR_INTERIOR_H
#define FSP_MESH_LOCAL_PAIR_INTERIOR_H

#include "mesh/local/closest.h"

typedef struct fsp_interior_point {
    double distance2;
    double offset[3];      /* the segment's point less the face's */
    double along;          /* the segment, from 0 to 1 */
    double coordinates[2]; /* on the face, as in fsp_closest */
} fsp_interior_point;

/* Looks where the segment from `a` to `b` pierces a triangle or quadrilateral, and where it passes
 * over a ridge of a warped one. Replaces `best`, and returns true, if one of those is closer. */
bool fsp_segment_to_interior(const double *a, const double *b, const fsp_corners *face,
                             fsp_interior_point *best);

#endif
