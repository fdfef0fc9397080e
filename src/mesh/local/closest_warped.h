/* The part of mesh/local/closest.h that searches the interior of a bilinear quadrilateral. */
#ifndef FSP_MESH_LOCAL_CLOSEST_WARPED_H
#define FSP_MESH_LOCAL_CLOSEST_WARPED_H

#include "mesh/local/closest.h"

/* `closest` is the closest point of the edges. Replaces it if the interior has one that is no
 * farther, and is not within rounding of them. */
void fsp_closest_inside_quadrilateral(const double *query, const fsp_corners *face,
                                      fsp_closest *closest);

#endif
