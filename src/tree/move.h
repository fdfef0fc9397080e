/* New positions for the points of a local tree, which keep their places in it. */
#ifndef FSP_TREE_MOVE_H
#define FSP_TREE_MOVE_H

#include "tree/local_tree.h"
#include "tree/selection.h"

/* The row of a point that came from `rank`, or else row 0, so that loops need no branch. */
FSP_INLINE int32_t fsp_own_row(int64_t origin, int rank)
{
    return fsp_origin_rank(origin) == rank ? fsp_origin_row(origin) : 0;
}

/* Each point that came from this rank takes the position and wrap of its row of `view`. The others
 * take any, and are the caller's to set. */
void fsp_local_tree_gather(const fsp_context *ctx, fsp_local_tree *tree, const fsp_view *view);

/* Fits the leaves to their moved points, but not yet the nodes above. A point that has gone far
 * from its leaf, say through a periodic wall, is a stray, and its leaf keeps the old box: pass the
 * strays to fsp_local_tree_edit, or rebuild. */
fsp_status fsp_local_tree_follow(fsp_context *ctx, fsp_local_tree *tree, fsp_selection *strays);

#endif
