/* Changes to a built tree: moved points, and batches of new and deleted ones.
 *
 * An update keeps the tree's order, its cuts between ranks and its memory, and restructures only
 * the subtrees concerned. No bounding box is fixed: points may go anywhere. The tree rebuilds
 * itself when its boxes have come to overlap or the ranks have drifted out of balance, so searches
 * stay fast over any number of updates. They give the answers that a fresh build would. Only the
 * tree order and the partition differ, and any update may change both.
 *
 * The caller's order follows the updates as an array would. Inserted points become the last rows of
 * the rank that passed them in. The row of a deleted point goes, whichever rank named it, and the
 * later rows close up. Moving changes no row.
 *
 * A move, an insertion, a deletion or a rebalance puts into effect a cell that has been set since
 * the last. All but a move then rebuild, with the points where the caller last put them. The tree
 * stores them wrapped, so one that lay outside the old cell is there only to within rounding.
 *
 * An update that is refused for its arguments or its data leaves the tree as it was. After
 * FSP_ERROR_MEMORY or FSP_ERROR_LIMIT the tree is either as it was or not built.
 */
#ifndef FAIRSPLIT_UPDATE_H
#define FAIRSPLIT_UPDATE_H

#include "fairsplit/tree.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Collective. Gives all points new positions. `points` has fsp_tree_caller_count rows, in the
 * caller's order. It needs no ids; if it has some, they must be those of the rows. If it has
 * weights they replace the old ones, which otherwise stay. */
FSP_API fsp_status fsp_tree_move(fsp_tree *tree, const fsp_points *points);

/* Collective. Adds `points`; any rank may have none. An id that is repeated, or in the tree
 * already, is an error. Points without ids are numbered on from the largest id that the tree has
 * held since fsp_tree_build, rank 0's first. */
FSP_API fsp_status fsp_tree_insert(fsp_tree *tree, const fsp_points *points);

/* Collective. Deletes the points with these `ids`, [count]. Any rank may name any point, or none.
 * An id that is unknown, or named twice by any ranks, is an error. */
FSP_API fsp_status fsp_tree_delete(fsp_tree *tree, int64_t count, const int64_t *ids);

/* Collective. Makes the tree and the partition those of a fresh build of the present points and
 * cell, and keeps the caller's order. It does nothing if they are that already. */
FSP_API fsp_status fsp_tree_rebalance(fsp_tree *tree);

/* Collective. Copies the ids of this rank's rows, in the caller's order, into the caller's `ids`,
 * [fsp_tree_caller_count]. */
FSP_API fsp_status fsp_tree_get_caller_ids(fsp_tree *tree, int64_t *ids);

/* Local. How often updates have rebuilt the tree since fsp_tree_build. */
FSP_API int64_t fsp_tree_rebuild_count(const fsp_tree *tree);

#ifdef __cplusplus
}
#endif
#endif
