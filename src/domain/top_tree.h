/* The nodes of the global tree above the ranks' subtrees. Every rank holds all of them, about ten
 * for each rank. A leaf of the top tree is a whole subtree, with one owner; owners ascend in tree
 * order. No leaf of the global tree is ever cut. On one rank the top tree is just the root. */
#ifndef FSP_DOMAIN_TOP_TREE_H
#define FSP_DOMAIN_TOP_TREE_H

#include "tree/nodes.h"

typedef struct fsp_top_node {
    int64_t first, count; /* its points, among those of all ranks in tree order */
    int32_t owner;        /* of a leaf; of an inner node if it has only one, or else -1 */
    int32_t local;        /* the node of this rank's tree that is this leaf, or else -1 */
} fsp_top_node;

typedef struct fsp_top_tree {
    fsp_nodes nodes; /* boxes and least ids are global; `begin` and `count` are not used */
    fsp_top_node *info;
} fsp_top_tree;

#endif
