/* The splits of a tree, read off its boxes.
 *
 * No plane is stored. A node's is taken to lie midway between its children, on the axis where they
 * overlap least for the node's size. That finds a separating plane whenever there is one, holds in
 * all of space, and follows the points as they move.
 */
#ifndef FSP_TREE_SPLITS_H
#define FSP_TREE_SPLITS_H

#include "tree/nodes.h"
#include "tree/view.h"

/* Sends each of `points` down a tree that is not empty, and writes the leaf it reaches. */
fsp_status fsp_nodes_locate(fsp_context *ctx, const fsp_nodes *nodes, const fsp_view *points,
                            int32_t *leaves);

/* The length that an inner node's children share on that axis, over the length that they do not.
 * It is 0 in a fresh tree and under translation and scaling, and grows fast as they mix. */
double fsp_node_overlap(const fsp_nodes *nodes, int32_t node);

/* The length of a node's longest side, whose number goes to `axis` unless that is NULL. */
double fsp_node_longest_side(const fsp_nodes *nodes, int32_t node, int *axis);

#endif
