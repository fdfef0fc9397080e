/* The distributed fair split tree.
 *
 * There is one tree over the points of all ranks, and it depends on those points, their ids and
 * the leaf size alone. Its leaves put the points in "tree order", a Morton order. Each rank owns a
 * run of whole subtrees, of about equal weight, and keeps a copy of the points in them.
 *
 * The distance between points i and j is sqrt(sum over axes of d * d), with d = x_j - x_i, summed
 * from the first axis on in double precision, without fused multiply-add. In a periodic cell the
 * points are first wrapped into the cell, and d = (x_j - x_i) + shift. Either way both partners
 * get the same bits. Bounds and ties are judged on that rounded distance.
 */
#ifndef FAIRSPLIT_TREE_H
#define FAIRSPLIT_TREE_H

#include "fairsplit/points.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct fsp_tree fsp_tree;

/* Local. A tree in `dim` dimensions, not yet built. The caller destroys it. */
FSP_API fsp_status fsp_tree_create(fsp_context *context, int dim, fsp_tree **tree);

/* Local. Destroy the searches that use it first. */
FSP_API void fsp_tree_destroy(fsp_tree *tree);

/* Local; the same on all ranks; takes effect at the next build or update (update.h), and until then
 * searches use the old cell. The rows of `vectors`, [dim][dim], span the cell from `origin`, [dim],
 * or from zero if that is NULL. Vector a repeats where `periodic[a]` is not 0, or everywhere if
 * `periodic` is NULL; the other rows are ignored. NULL `vectors` make the domain open again. Cells
 * have at most 3 dimensions. The arrays are copied. */
FSP_API fsp_status fsp_tree_set_cell(fsp_tree *tree, const double *vectors, const double *origin,
                                     const int *periodic);

/* Local; the same on all ranks; takes effect at the next build. The most points in a leaf, from 1
 * to 1024. The default is 64. It changes the speed of searches, not their results. */
FSP_API fsp_status fsp_tree_set_leaf_size(fsp_tree *tree, int leaf_size);

/* Collective. Partitions the points of all ranks and builds the tree; any rank may have none.
 * Building again replaces the tree and reuses its memory. After a failure the tree is not built. */
FSP_API fsp_status fsp_tree_build(fsp_tree *tree, const fsp_points *points);

/* Local. The points on all ranks, those this rank passed in, and those it owns. */
FSP_API int64_t fsp_tree_total_count(const fsp_tree *tree);
FSP_API int64_t fsp_tree_caller_count(const fsp_tree *tree);
FSP_API int64_t fsp_tree_owned_count(const fsp_tree *tree);

/* Local. Copies the owned points, in tree order, into the caller's `ids`, [owned], and
 * `coordinates`, [owned][dim], wrapped into the cell if there is one. Either may be NULL. */
FSP_API fsp_status fsp_tree_get_owned(const fsp_tree *tree, int64_t *ids, double *coordinates);

/* Collective. Verifies the links, ranges and bounding boxes of all nodes, the caller's order, and
 * that the ranks agree on the nodes they share. Unless the tree has been updated since it was last
 * built or rebalanced, it also verifies that every split is fair: its plane is at least a third of
 * the node's longest side from the walls of the node's outer rectangle. FSP_ERROR_INVARIANT names a
 * fault. */
FSP_API fsp_status fsp_tree_check(const fsp_tree *tree);

/* Collective. A hash of the ids in tree order and of the leaves. It ignores the partition, so it is
 * equal for equal trees on any number of ranks. */
FSP_API fsp_status fsp_tree_checksum(const fsp_tree *tree, uint64_t *checksum);

#ifdef __cplusplus
}
#endif
#endif
