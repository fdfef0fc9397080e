/* The tree of the same points at another leaf size, from one that a build has just made.
 *
 * The splits of a tree depend on its points alone (tree/local_tree.h), so the two trees share all
 * nodes down to the larger leaf size. The points are in the order of their Morton keys already, and
 * the build has left those keys, so nothing is sorted but clusters that share a key.
 */
#ifndef FSP_FMM_LOCAL_RECUT_H
#define FSP_FMM_LOCAL_RECUT_H

#include "tree/local_tree.h"

/* Whether the points of a node may all share one key in the frame of `root`, the box of all points.
 * A build that splits such a node gives them new keys. */
bool fsp_may_share_a_key(const fsp_nodes *nodes, int32_t node, const double *root);

/* Sets `order` to the points of `tree`, which `view` shows, with their keys in the frame of `root`.
 * `built` is the ordering that the tree's build has left. fsp_local_tree_finish comes next. */
fsp_status fsp_recover_ordering(fsp_context *ctx, const fsp_local_tree *tree,
                                const fsp_ordering *built, const double *root, const fsp_view *view,
                                fsp_ordering *order);

#endif
