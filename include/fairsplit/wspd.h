/* The well-separated pair decomposition (WSPD) of Callahan and Kosaraju.
 *
 * The tree is refined to single points. The decomposition is a list of pairs of its nodes in which
 * every two points face each other exactly once. Two nodes are separated if balls of one radius r,
 * centred on their bounding boxes and holding them, are at least s r apart. Points at one place
 * have radius 0, and so are separated from each other.
 *
 * A node holds a range of positions in the refined tree order. The 2 N - 1 nodes are numbered in
 * preorder: a node, all of its lower child, all of its upper child. Each rank owns a run of these
 * numbers, and finds the pairs whose lower node it owns. Numbers, pairs and their order, rank after
 * rank, do not depend on the ranks or threads. The domain must be open. A run on a tree that has
 * been updated first does what fsp_tree_rebalance does.
 */
#ifndef FAIRSPLIT_WSPD_H
#define FAIRSPLIT_WSPD_H

#include "fairsplit/tree.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct fsp_wspd fsp_wspd;

/* Local. A decomposition of `tree`, which must outlive it and may be rebuilt between runs. The
 * caller destroys it. */
FSP_API fsp_status fsp_wspd_create(fsp_tree *tree, fsp_wspd **wspd);

/* Local. */
FSP_API void fsp_wspd_destroy(fsp_wspd *wspd);

/* Local; the same on all ranks. The separation s, finite and above 0. The default is 2. */
FSP_API fsp_status fsp_wspd_set_separation(fsp_wspd *wspd, double separation);

/* Local. The memory that the caller will itself need for each stored pair, which is counted when
 * fsp_wspd_store decides whether they fit. The default is 0. */
FSP_API fsp_status fsp_wspd_set_extra_bytes(fsp_wspd *wspd, int bytes);

/* Collective. The three ways to run. Each replaces the last run's result, which can be read until
 * the tree changes. The first only counts the pairs. The second stores them, in 4 bytes each; if
 * they would not fit, it fails early with FSP_ERROR_MEMORY and an estimate of their size. */
FSP_API fsp_status fsp_wspd_count(fsp_wspd *wspd);
FSP_API fsp_status fsp_wspd_store(fsp_wspd *wspd);

/* The third hands `visit` the pairs (node, partners[i]), once for each own node that has any. It is
 * called from all of the context's threads at once, with the thread's number, and in no set order.
 * `partners` lasts until it returns. It may call fsp_wspd_get_nodes. If it returns other than 0,
 * the run fails with FSP_ERROR_CALLBACK. */
typedef int (*fsp_wspd_fn)(void *user, int thread, int64_t node, const int64_t *partners,
                           int64_t count);
FSP_API fsp_status fsp_wspd_stream(fsp_wspd *wspd, fsp_wspd_fn visit, void *user);

/* Local. The last run's pairs on all ranks, and on this one. */
FSP_API int64_t fsp_wspd_total_pairs(const fsp_wspd *wspd);
FSP_API int64_t fsp_wspd_owned_pairs(const fsp_wspd *wspd);

/* Local. The first of this rank's nodes, and how many it owns: those that begin with its points. */
FSP_API int64_t fsp_wspd_first_node(const fsp_wspd *wspd);
FSP_API int64_t fsp_wspd_owned_nodes(const fsp_wspd *wspd);

/* Local. Copies this rank's stored pairs [first, first + count) into the caller's `pairs`,
 * [count][2]. They ascend by their first node, which is the lower. */
FSP_API fsp_status fsp_wspd_get_pairs(const fsp_wspd *wspd, int64_t first, int64_t count,
                                      int64_t *pairs);

/* Local, and safe from many threads at once. Describes `nodes`, [count], each of which this rank
 * owns or has in a pair, in the caller's arrays, any of which may be NULL: `ranges`, [count][2],
 * half-open ranges of positions; `boxes`, [count][2][dim], lower and upper corners; and `children`,
 * [count][2], which are -1 for a single point and -2 where only the node's owner knows them.
 * A failure does not set the context's error text. */
FSP_API fsp_status fsp_wspd_get_nodes(const fsp_wspd *wspd, int64_t count, const int64_t *nodes,
                                      int64_t *ranges, double *boxes, int64_t *children);

/* Collective. Copies the points at positions [first, first + count), whichever ranks own them, into
 * the caller's `ids`, [count], and `coordinates`, [count][dim]; either may be NULL. Each rank asks
 * for a range of its own. Ranks own consecutive ranges, of fsp_tree_owned_count positions each. */
FSP_API fsp_status fsp_wspd_get_points(const fsp_wspd *wspd, int64_t first, int64_t count,
                                       int64_t *ids, double *coordinates);

/* Collective. The k nearest neighbours of every point, found from the pairs of a separation of its
 * own. `neighbors` and `distances`, which may be NULL, get exactly what fsp_knn_all writes for the
 * same `max_radius` (INFINITY for none), `window` (0 for none) and `order`. After updates, tree
 * order needs fsp_tree_rebalance first. */
FSP_API fsp_status fsp_wspd_knn(fsp_tree *tree, int k, double max_radius, int64_t window,
                                fsp_order order, int64_t *neighbors, double *distances);

#ifdef __cplusplus
}
#endif
#endif
