/* Imports the ring of a patch of faces (mesh/local/patch.h). */
#ifndef FSP_MESH_RING_H
#define FSP_MESH_RING_H

#include "mesh/local/patch_cells.h"

/* Collective, and ends with a send of mail. `nodes` numbers the corners of the owned faces by their
 * homes, and gains those of the ring. This rank's host has `host_nodes` rows. */
fsp_status fsp_import_ring(fsp_context *ctx, fsp_patch *patch, fsp_numbering *nodes,
                           int32_t host_nodes);

#endif
