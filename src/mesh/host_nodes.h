/* Takes in the host's nodes, and ties the copies of each shared one to its home. */
#ifndef FSP_MESH_HOST_NODES_H
#define FSP_MESH_HOST_NODES_H

#include "mesh/mesh.h"

/* Collective. Fills the mesh's `nodes`, which are empty, and checks them. */
fsp_status fsp_host_nodes_read(fsp_mesh *mesh, const fsp_points *points);

/* Collective: one agreement. Copies and checks other `positions` of the same nodes. */
fsp_status fsp_host_positions_read(const fsp_mesh *mesh, const fsp_points *points,
                                   double *positions);

/* No collective, but all ranks call it after an agreement. Records a failure if a copy of a node
 * has another position than its home. */
void fsp_host_positions_compare(const fsp_mesh *mesh, const double *positions);

/* Collective. Combines the `size` bytes in each copy's row of `field` with those in its home's, in
 * the order of the ranks. */
fsp_status fsp_reduce_to_homes(const fsp_mesh *mesh, void *field, int64_t size, int64_t stride,
                               fsp_row_reduction reduce);

void fsp_host_nodes_free(fsp_context *ctx, fsp_host_nodes *nodes);

#endif
