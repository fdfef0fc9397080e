/* The closest points of two primitives: a node, a segment, a triangle or a bilinear quadrilateral.
 * As in mesh/local/closest.h, a 2-D mesh has z = 0. The order of the two affects the rounding, so a
 * search gives them in the order of their ids. */
#ifndef FSP_MESH_LOCAL_PAIR_DISTANCE_H
#define FSP_MESH_LOCAL_PAIR_DISTANCE_H

#include "mesh/local/closest.h"

typedef struct fsp_approach {
    double distance2;
    double offset[3];      /* the first's closest point less the second's */
    double weights[2][4];  /* of each one's corners, at its closest point */
    double coordinates[2]; /* of the second's */
} fsp_approach;

/* A node is a primitive of one corner, and only `first` may be one. The distance of two faces is
 * the least from an edge of either to the other, and 0 if they cross. */
void fsp_pair_distance(const fsp_corners *first, const fsp_corners *second, fsp_approach *approach);

/* The approach of a node to a face, from the face's closest point. */
void fsp_approach_of_node(const fsp_closest *closest, int corners, fsp_approach *approach);

/* A primitive whose corners move in straight lines, from time 0 to time 1. */
typedef struct fsp_sweep {
    fsp_corners start, end;
} fsp_sweep;

void fsp_sweep_at(const fsp_sweep *sweep, double time, fsp_corners *corners);

/* When two faces first come within `reach`, or INFINITY, with the promises of mesh/local/ccd.h. */
double fsp_face_face_time(const fsp_sweep *first, const fsp_sweep *second, double reach);

#endif
