/* The patch of a rank that is alone.
 *
 * It has the order and the splits of tree/local_tree.h, but no copy of the centres and no boxes
 * around them, which only a partition needs, and its cells pass through no records.
 */
#ifndef FSP_MESH_LOCAL_PATCH_ORDER_H
#define FSP_MESH_LOCAL_PATCH_ORDER_H

#include "mesh/local/patch_cells.h"
#include "tree/keys.h"

/* Sorts the cells' `centers` in `order`, and sets the count, links and leaves of an empty patch. */
fsp_status fsp_patch_order(fsp_context *ctx, fsp_patch *patch, const fsp_view *centers,
                           fsp_ordering *order);

/* Then fills it with the cells of `source`, in that order, and gives its leaves their least ids.
 * `nodes`, which is bounded by the host's rows, numbers their corners by their homes. */
fsp_status fsp_patch_gather(fsp_context *ctx, fsp_patch *patch, const fsp_patch *source,
                            const fsp_ordering *order, fsp_numbering *nodes);

#endif
