/* Fits the boxes of leaves to their points. */
#ifndef FSP_TREE_REFIT_H
#define FSP_TREE_REFIT_H

#include "tree/local_tree.h"

enum { FSP_LEAVES_PER_FIT = 128 };

/* Sets the boxes and least ids of the inner nodes from those of the leaves. */
void fsp_local_tree_fit_inner_nodes(fsp_local_tree *tree);

/* Sets the box and least id of each of these leaves, none of which is empty. */
FSP_DECLARE_KERNEL(void, fsp_fit_leaves,
                   (fsp_local_tree * tree, const int32_t *leaves, int32_t count));

/* Finds the `box` of the points of a node that is not empty. */
FSP_DECLARE_KERNEL(void, fsp_fit_box, (const fsp_local_tree *tree, fsp_node node, double *box));

#endif
