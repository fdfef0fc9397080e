/* Takes points out of a local tree and puts others in, as the zd-tree's batch update does.
 *
 * Only the leaves concerned are refitted or split. The other points keep their order, and slide
 * along their arrays, in place, to keep the ranges contiguous.
 */
#ifndef FSP_TREE_EDIT_H
#define FSP_TREE_EDIT_H

#include "tree/local_tree.h"
#include "tree/selection.h"

/* Removes `leaving`, and adds each of `arriving` to the leaf that the splits lead it to; the tree
 * needs a leaf if any arrive. Nodes keep their numbers, and may be left empty: read what is needed,
 * then call fsp_local_tree_prune.
 *
 * `degradation` grows by a measure, in points, of how far this takes the tree from a fresh one. */
fsp_status fsp_local_tree_edit(fsp_context *ctx, fsp_local_tree *tree, const fsp_selection *leaving,
                               const fsp_view *arriving, int leaf_size, int64_t *degradation);

/* Adds points to the arrays but to no node, for a build from fsp_local_tree_view. */
fsp_status fsp_local_tree_append(fsp_context *ctx, fsp_local_tree *tree, const fsp_view *arriving);

#endif
