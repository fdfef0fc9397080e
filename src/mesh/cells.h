/* Partitions faces or elements into patches, and keeps their boxes up to date. */
#ifndef FSP_MESH_CELLS_H
#define FSP_MESH_CELLS_H

#include "mesh/mesh.h"

/* Collective, and fails on all ranks or on none. Fills the mesh's `faces` or `elements`, whose
 * patch is empty, from the cells of `source`. Of its nodes only homes and positions are read. */
fsp_status fsp_cells_sort(fsp_mesh *mesh, fsp_cells *cells, const fsp_patch *source);

/* Collective, with no agreement of its own, so a rank that has failed since the last one calls it
 * too. Brings the host's nodes to the patch, refits, and sorts anew if the boxes are too loose. */
fsp_status fsp_cells_move(fsp_mesh *mesh, fsp_cells *cells);

/* The same for the host's `next` positions of the faces' nodes, with no sort. */
fsp_status fsp_cells_sweep(fsp_mesh *mesh, const double *next);

/* Keeps the count of sorts. */
void fsp_cells_free(fsp_context *ctx, fsp_cells *cells);

#endif
