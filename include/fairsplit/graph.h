/* The closest pair, the Euclidean minimum spanning tree and spanners.
 *
 * An edge joins two points, named by id, the lower first. Edges of equal length are ranked by their
 * first id and then their second, which makes the closest pair and the spanning tree unique.
 * On a tree that has been updated, the two graphs first do what fsp_tree_rebalance does.
 */
#ifndef FAIRSPLIT_GRAPH_H
#define FAIRSPLIT_GRAPH_H

#include "fairsplit/tree.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Collective. Gives every rank the ids of the closest pair, [2], and their distance. It needs two
 * points. In a periodic cell it measures to the nearest image, which may be a point's own. */
FSP_API fsp_status fsp_closest_pair(fsp_tree *tree, int64_t *pair, double *distance);

typedef struct fsp_graph fsp_graph;

/* Local. A graph on the points of `tree`, with no edges yet. The tree must outlive it and may be
 * rebuilt between runs. The caller destroys it. */
FSP_API fsp_status fsp_graph_create(fsp_tree *tree, fsp_graph **graph);

/* Local. */
FSP_API void fsp_graph_destroy(fsp_graph *graph);

/* Collective. Replaces the edges by the minimum spanning tree's. The domain must be open. */
FSP_API fsp_status fsp_graph_spanning_tree(fsp_graph *graph);

/* Collective. Replaces the edges by a spanner's: between any two points there is a path at most
 * `stretch` times their distance, which must be finite and above 1. The domain must be open. If the
 * edges would not fit, it fails early with FSP_ERROR_MEMORY and an estimate of their size. */
FSP_API fsp_status fsp_graph_spanner(fsp_graph *graph, double stretch);

/* Local. The edges on all ranks, and on this one. A rank has the edges whose first point it passed
 * in, in the order in which it passed those, and then by second id. */
FSP_API int64_t fsp_graph_total_edges(const fsp_graph *graph);
FSP_API int64_t fsp_graph_owned_edges(const fsp_graph *graph);

/* Local. Copies this rank's edges [first, first + count) into the caller's `edges`, [count][2], and
 * `lengths`, [count]. Either may be NULL. */
FSP_API fsp_status fsp_graph_get_edges(const fsp_graph *graph, int64_t first, int64_t count,
                                       int64_t *edges, double *lengths);

#ifdef __cplusplus
}
#endif
#endif
