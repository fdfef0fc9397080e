/* Point location across ranks. A query goes to each rank whose elements may take it, and at home
 * the best of their answers wins. */
#ifndef FSP_MESH_LOCATE_H
#define FSP_MESH_LOCATE_H

#include "mesh/mesh.h"
#include "mesh/pairs.h"

/* Collective, and may fail on some ranks only. Fills `pairs`, which the caller closes. */
fsp_status fsp_locate_points(fsp_mesh *mesh, const fsp_points *queries, double tolerance,
                             fsp_mesh_pairs *pairs);

#endif
