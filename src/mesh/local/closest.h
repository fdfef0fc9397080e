/* The closest point of a segment, triangle or bilinear quadrilateral: the one double-precision
 * formula that decides every search of a mesh's faces.
 *
 * Everything is in three dimensions; a 2-D mesh has z = 0. The distance to an edge or a corner
 * depends on the positions of its ends alone, not on their order or on the face, so all the faces
 * that share it give the same bits, and the tie can go to the lowest id. For the same reason a
 * closest point that is within rounding of an edge or a corner is put on it.
 *
 * A face without area is the union of its edges, and an edge without length is a point.
 */
#ifndef FSP_MESH_LOCAL_CLOSEST_H
#define FSP_MESH_LOCAL_CLOSEST_H

#include "base/util.h"

#include <stdbool.h>

/* A distance is within this multiple of (distance + the face's diameter) of the true one. A filter
 * must allow for it. */
#define FSP_CLOSEST_ERROR 0x1p-44

/* The square of the distance within which a point is put on an edge or a corner, as a multiple of
 * the squared lengths that it was computed from. It is well above their rounding errors. */
#define FSP_SNAP2 0x1p-96

typedef struct fsp_corners {
    int count; /* 2, 3 or 4 */
    double x[4][3];
} fsp_corners;

/* The part of a face that a point is in. A segment has corners and an interior, but no edges. */
typedef enum fsp_feature { FSP_AT_CORNER, FSP_ON_EDGE, FSP_IN_FACE } fsp_feature;

typedef struct fsp_closest {
    double distance2;
    double point[3];
    double offset[3]; /* the query less `point`, without the rounding of `point` */

    /* From 0 to 1 on a segment or triangle, from -1 to 1 on a quadrilateral. */
    double coordinates[2];
    fsp_feature feature;
    int corner; /* the corner itself, or the one from which the edge leads to the next */
} fsp_closest;

void fsp_closest_on_segment(const double *query, const double *a, const double *b,
                            fsp_closest *closest);

/* The global minimum, also on a quadrilateral that is so warped as to have several local ones. */
void fsp_closest_on_face(const double *query, const fsp_corners *face, fsp_closest *closest);

FSP_INLINE double fsp_dot3(const double *a, const double *b)
{
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

FSP_INLINE void fsp_subtract3(const double *a, const double *b, double *difference)
{
    difference[0] = a[0] - b[0];
    difference[1] = a[1] - b[1];
    difference[2] = a[2] - b[2];
}

/* a + factor * b. `sum` may be either. */
FSP_INLINE void fsp_add_scaled3(const double *a, double factor, const double *b, double *sum)
{
    sum[0] = a[0] + factor * b[0];
    sum[1] = a[1] + factor * b[1];
    sum[2] = a[2] + factor * b[2];
}

FSP_INLINE void fsp_cross3(const double *a, const double *b, double *product)
{
    product[0] = a[1] * b[2] - a[2] * b[1];
    product[1] = a[2] * b[0] - a[0] * b[2];
    product[2] = a[0] * b[1] - a[1] * b[0];
}

#endif
