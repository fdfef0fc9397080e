/* Exact k nearest neighbours.
 *
 * A row lists the ids of a query's neighbours and their distances, nearest first, equal distances
 * by id. Where there are fewer than k, it is filled with -1 and infinity. A stored point is not its
 * own neighbour, but another point at the same place is one. In a periodic cell each image of a
 * point counts separately, a point's own images too; images at one distance are ordered by shift.
 */
#ifndef FAIRSPLIT_KNN_H
#define FAIRSPLIT_KNN_H

#include "fairsplit/halo.h"
#include "fairsplit/tree.h"

#ifdef __cplusplus
extern "C" {
#endif

#define FSP_MAX_K 10000000

typedef struct fsp_knn fsp_knn;

/* Local. A search on `tree`, which must outlive it and may be rebuilt between runs. It keeps its
 * options and its work space from one run to the next. The caller destroys it. */
FSP_API fsp_status fsp_knn_create(fsp_tree *tree, fsp_knn **knn);

/* Local. */
FSP_API void fsp_knn_destroy(fsp_knn *knn);

/* Local, like all the setters; give every rank the same value.
 * Only neighbours at most this far away are listed. The default is infinity. */
FSP_API fsp_status fsp_knn_set_max_radius(fsp_knn *knn, double radius);

/* Skips points whose id differs from the query's by less than `window`. The default is 0. */
FSP_API fsp_status fsp_knn_set_window(fsp_knn *knn, int64_t window);

/* Measures distance on the first `dims` coordinates only, which an open domain allows.
 * The default, which 0 restores, is all of them. */
FSP_API fsp_status fsp_knn_set_dims(fsp_knn *knn, int dims);

/* The rows that fsp_knn_all writes on this rank, and a halo's owned points. The default is
 * FSP_ORDER_CALLER. */
FSP_API fsp_status fsp_knn_set_order(fsp_knn *knn, fsp_order order);

/* Collective. The k nearest neighbours of every point of the tree, into the caller's arrays:
 * `neighbors` and `distances`, [rows][k], and `shifts`, [rows][k][dim], which says that the
 * neighbour lies at x_j + shift . cell, with x as it was passed in. `distances` and `shifts` may be
 * NULL. The number of rows is fsp_tree_caller_count, or in tree order fsp_tree_owned_count. */
FSP_API fsp_status fsp_knn_all(fsp_knn *knn, int k, int64_t *neighbors, double *distances,
                               int32_t *shifts);

/* Collective. The same for separate `queries`, anywhere in space and on any rank. Each rank gets
 * the rows of its own queries, in its own order. */
FSP_API fsp_status fsp_knn_query(fsp_knn *knn, const fsp_points *queries, int k, int64_t *neighbors,
                                 double *distances, int32_t *shifts);

/* Collective. Fills `halo` with the local indices of the k nearest neighbours, and the plan for its
 * ghosts. The rows are those of fsp_knn_query, or with NULL `queries`, on all ranks, those of
 * fsp_knn_all. A row with fewer than k neighbours is shorter, and is not filled up. */
FSP_API fsp_status fsp_knn_halo(fsp_knn *knn, const fsp_points *queries, int k, fsp_halo *halo);

/* Local, and safe from many threads at once while nothing changes the tree or the search. The k
 * nearest to `position`, [dim], among the points that this rank owns, into `neighbors` and
 * `distances`, [k]. `self` is the id of the stored point that the query stands for, which is
 * skipped with its window, or -1. A failure does not set the context's error text. */
FSP_API fsp_status fsp_knn_single(const fsp_knn *knn, const double *position, int64_t self, int k,
                                  int64_t *neighbors, double *distances);

#ifdef __cplusplus
}
#endif
#endif
