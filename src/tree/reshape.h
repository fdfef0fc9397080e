/* Changes to the nodes of a local tree whose leaves have gained or lost points. */
#ifndef FSP_TREE_RESHAPE_H
#define FSP_TREE_RESHAPE_H

#include "tree/local_tree.h"

/* Splits these fitted `leaves` at the middle of their longest sides, again and again, until none
 * has more than `leaf_size` points. The new nodes are added at the end. */
fsp_status fsp_local_tree_split(fsp_context *ctx, fsp_local_tree *tree, const int32_t *leaves,
                                int32_t count, int leaf_size);

/* Sets the range, box and least id of each inner node from its children, ignoring empty ones. */
void fsp_nodes_gather_up(fsp_nodes *nodes);

/* Drops the empty nodes, whose siblings take their parents' places, and lists the leaves anew. */
fsp_status fsp_local_tree_prune(fsp_context *ctx, fsp_local_tree *tree);

/* The node with this range of points. There must be one. */
int32_t fsp_nodes_find(const fsp_nodes *nodes, int32_t begin, int32_t count);

#endif
