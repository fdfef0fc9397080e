/* Checks of a tree's invariants. A fault is recorded as FSP_ERROR_INVARIANT. */
#ifndef FSP_TREE_CHECK_H
#define FSP_TREE_CHECK_H

#include "tree/local_tree.h"

/* The links, and that each inner node's box and least id are its children's. */
fsp_status fsp_check_nodes(fsp_context *ctx, const fsp_nodes *nodes);

/* That, and the ranges of points, the leaves' sizes and boxes, and the list of leaves. */
fsp_status fsp_check_local_tree(fsp_context *ctx, const fsp_local_tree *tree, int leaf_size);

/* That every split from `root` down is fair. `walls` has a box for each node: the outer rectangle
 * of `root` on entry, and of the nodes below it on return. */
fsp_status fsp_check_fair_splits(fsp_context *ctx, const fsp_nodes *nodes, int32_t root,
                                 double *walls);

#endif
