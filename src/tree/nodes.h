/* A binary tree of boxes in arrays: the shape shared by a rank's tree and the top tree.
 *
 * Node 0 is the root. Children are adjacent and come after their parent, the lower one at an odd
 * index, so a sweep from the end runs bottom-up, and a walk needs no stack however deep the tree.
 * Node numbers, unlike the tree itself, depend on the ranks and threads.
 */
#ifndef FSP_TREE_NODES_H
#define FSP_TREE_NODES_H

#include "base/context.h"
#include "tree/distance.h"

typedef struct fsp_node {
    int32_t child;        /* the lower child, or 0 in a leaf */
    int32_t parent;       /* -1 at the root */
    int32_t begin, count; /* its points, among this rank's in tree order */
} fsp_node;

typedef struct fsp_nodes {
    int dim;
    int32_t count; /* 0 if there are no points */
    fsp_node *node;
    double *boxes;    /* [count][2][dim]: tight lower and upper corners */
    int64_t *min_ids; /* [count]: the least id below, which settles ties without a visit */
} fsp_nodes;

FSP_INLINE double *fsp_node_box(const fsp_nodes *nodes, int32_t node)
{
    return nodes->boxes + (int64_t)node * 2 * nodes->dim;
}

FSP_INLINE int32_t fsp_node_sibling(int32_t node)
{
    return node & 1 ? node + 1 : node - 1;
}

/* In a walk of the subtree of `root` in tree order, the node after all of `node`; -1 at the end.
 *
 *     for (int32_t n = root; n >= 0;)
 *         n = visit(n) && node[n].child ? node[n].child : fsp_node_skip(node, n, root);
 */
FSP_INLINE int32_t fsp_node_skip(const fsp_node *node, int32_t at, int32_t root)
{
    while (at != root && !(at & 1))
        at = node[at].parent;
    return at == root ? -1 : at + 1;
}

/* fsp_box_gap2 between a box and a node. */
FSP_INLINE double fsp_node_gap2(const fsp_nodes *nodes, int32_t node, const double *lower,
                                const double *upper, const double *offset, int dims)
{
    const double *box = fsp_node_box(nodes, node);
    return fsp_box_gap2(lower, upper, box, box + nodes->dim, offset, dims);
}

/* Makes room for `count` nodes, keeping those that are there. */
fsp_status fsp_nodes_resize(fsp_context *ctx, fsp_nodes *nodes, int64_t count);
void fsp_nodes_free(fsp_context *ctx, fsp_nodes *nodes);

/* Sets the box and least id of an inner node from its children's. */
void fsp_nodes_merge_children(fsp_nodes *nodes, int32_t node);

#endif
