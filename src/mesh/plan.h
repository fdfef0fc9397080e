/* Moves nodal fields between the host's nodes and the stencils of pairs.
 *
 * One route leads from the homes to the distinct nodes of this rank's stencils, and a gather
 * follows it. A scatter sums each node's terms here, takes those sums against the route, merges
 * them at the homes, and sends the totals on to the other copies: at most two collectives.
 */
#ifndef FSP_MESH_PLAN_H
#define FSP_MESH_PLAN_H

#include "comm/route.h"
#include "fairsplit/mesh_pairs.h"

/* Items that are grouped by a key, such as the entries of stencils by their node. */
typedef struct fsp_key_groups {
    int32_t count;
    int64_t *keys;    /* [count] */
    int32_t *of_item; /* the group of each item, or -1 if its key is negative */
} fsp_key_groups;

/* Zero it before the first use. A later plan reuses its memory. */
typedef struct fsp_mesh_plan {
    bool made;            /* on all ranks */
    bool can_add;         /* the members that only a scatter needs are set, on this rank */
    fsp_key_groups nodes; /* the entries of the stencils, by home */
    fsp_route route;      /* from the rows of homes to `nodes` */

    /* By the row of their home: the items that `route` sends, then those of the mesh's `copies`. */
    fsp_key_groups homes;

    fsp_passage passage;
    void *at_nodes, *at_homes; /* work space */
    double *totals;            /* of `homes`, and then packed for the copies */
} fsp_mesh_plan;

/* A host's field, and the values of the pairs: one row for each entry of a stencil, or if they are
 * `weighted` one for each pair. */
typedef struct fsp_nodal_transfer {
    char *field;
    double *values;
    int components;
    int64_t stride; /* in bytes, or 0 */
    bool weighted;
} fsp_nodal_transfer;

/* Collective. They check the transfer, and cannot fail after their last collective. The first does
 * not write the field, nor the second the values. */
fsp_status fsp_plan_read(fsp_mesh_pairs *pairs, fsp_nodal_transfer transfer);
fsp_status fsp_plan_add(fsp_mesh_pairs *pairs, fsp_nodal_transfer transfer);

void fsp_plan_free(fsp_context *ctx, fsp_mesh_plan *plan);

#endif
