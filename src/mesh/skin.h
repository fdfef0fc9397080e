/* The skin of the elements of all ranks: the sides that belong to just one. */
#ifndef FSP_MESH_SKIN_H
#define FSP_MESH_SKIN_H

#include "mesh/host_cells.h"

/* Collective. Fills the mesh's `skin`, and the empty patch `faces` with the same faces, whose
 * corners are the host's rows. */
fsp_status fsp_find_skin(fsp_mesh *mesh, const fsp_host_cells *elements, fsp_patch *faces);

#endif
