/* New positions for the points of a local tree, which keep their places in it. */
#ifndef FSP_TREE_MOVE_H
#define FSP_TREE_MOVE_H

#include "tree/cell.h"
#include "tree/local_tree.h"
#include "tree/selection.h"

/* A quick test that no point of a checked view is too far from the cell to be wrapped. It may err
 * toward false. */
bool fsp_view_surely_wraps(const fsp_context *ctx, const fsp_cell *cell, const fsp_view *view);

/* Each point that came from this rank takes the position of its row of `view`; the others have
 * their new ones already. Wraps them all into the cell. Fits the leaves, but not yet the nodes
 * above them.
 *
 * A point that has gone far from its leaf, say through a periodic wall, is a stray, and its leaf
 * keeps the old box: pass the strays to fsp_local_tree_edit, or rebuild. */
fsp_status fsp_local_tree_move(fsp_context *ctx, fsp_local_tree *tree, const fsp_cell *cell,
                               const fsp_view *view, fsp_selection *strays);

#endif
