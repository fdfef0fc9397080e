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

    /* For fsp_top_tree_share: what each rank says, and where that lies. */
    int64_t *words;
    int *counts, *firsts; /* [ranks] */
} fsp_top_tree;

/* What the ranks tell each other besides their subtrees, for the decision to rebuild. */
typedef struct fsp_rank_report {
    int64_t failed;
    int64_t gives_up; /* its subtrees are not fit to be shared, and a rebuild follows */
    double load;      /* summed over the ranks */
    double
        least_load;  /* the load less one leaf, by which any cut can miss; the greatest is taken */
    double overlap;  /* of siblings' boxes, along a point's path; likewise */
    int64_t wrapped; /* points that were given outside the cell, summed */
} fsp_rank_report;

/* Local. Makes room for fsp_top_tree_share, once the owners are set. */
fsp_status fsp_top_tree_prepare(fsp_context *ctx, fsp_top_tree *top);

/* Collective, with no agreement of its own (comm/comm.h), so a rank that has failed calls it too.
 * Sets the counts, boxes and least ids from the ranks' local trees, and combines their `report`s.
 */
fsp_status fsp_top_tree_share(fsp_context *ctx, fsp_top_tree *top, const fsp_nodes *local,
                              fsp_rank_report *report);

void fsp_top_tree_free(fsp_context *ctx, fsp_top_tree *top);

/* The first leaf at or below `node`. The next two functions step through all the leaves in tree
 * order, and give -1 at the end. */
static inline int32_t fsp_top_leaf_below(const fsp_top_tree *top, int32_t node)
{
    while (node >= 0 && top->nodes.node[node].child)
        node = top->nodes.node[node].child;
    return node;
}

static inline int32_t fsp_top_first_leaf(const fsp_top_tree *top)
{
    return fsp_top_leaf_below(top, top->nodes.count ? 0 : -1);
}

static inline int32_t fsp_top_next_leaf(const fsp_top_tree *top, int32_t leaf)
{
    return fsp_top_leaf_below(top, fsp_node_skip(top->nodes.node, leaf, 0));
}

#endif
