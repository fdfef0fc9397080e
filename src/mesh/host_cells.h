/* Takes in the host's faces or elements, and checks them. */
#ifndef FSP_MESH_HOST_CELLS_H
#define FSP_MESH_HOST_CELLS_H

#include "mesh/mesh.h"

/* Those of this rank that have not eroded. Zero it before use. */
typedef struct fsp_host_cells {
    fsp_patch patch; /* the cells alone, with the host's rows as corners */
    int32_t *rows;   /* the host's row of each; NULL if it has no flags of erosion */
    int64_t total;   /* of the rows of all ranks, eroded or not */
} fsp_host_cells;

/* Collective, once the nodes are read. Free `cells` whether or not this succeeds. */
fsp_status fsp_host_faces_read(const fsp_mesh *mesh, fsp_host_cells *cells);
fsp_status fsp_host_elements_read(const fsp_mesh *mesh, fsp_host_cells *cells);

void fsp_host_cells_free(fsp_context *ctx, fsp_host_cells *cells);

static inline int32_t fsp_host_row(const fsp_host_cells *cells, int32_t cell)
{
    return cells->rows ? cells->rows[cell] : cell;
}

/* Such a patch with the host's nodes as its own. It shares the memory of both. */
static inline fsp_patch fsp_with_host_nodes(const fsp_mesh *mesh, const fsp_patch *cells)
{
    fsp_patch patch = *cells;
    patch.node_count = mesh->nodes.count;
    patch.node_homes = mesh->nodes.homes;
    patch.positions = mesh->nodes.positions;
    return patch;
}

#endif
