/* Finds each component's lightest outgoing edge among one rank's points. */
#ifndef FSP_GRAPH_LOCAL_LIGHTEST_H
#define FSP_GRAPH_LOCAL_LIGHTEST_H

#include "graph/local/components.h"
#include "graph/local/foreign.h"

/* Each point lists its nearest neighbours once, which finds most edges without a search. */
enum { FSP_LISTED = 6 };

typedef struct fsp_neighbor_list {
    double reach;               /* it has all points that are nearer than this */
    int32_t points[FSP_LISTED]; /* by distance and id, and then the point itself as often as fits */
} fsp_neighbor_list;

/* Zero it before the first use. */
typedef struct fsp_edge_finder {
    fsp_context *ctx;
    fsp_components components;
    fsp_coloured_tree coloured;
    fsp_neighbor_list *lists;

    /* A point's *candidate* is its nearest point in another component. Components only grow, so it
     * stays that until it joins the point's own, and its distance is a lower bound afterwards. */
    int32_t *candidates; /* or -1 if it is not known */
    double *distances;   /* to the candidate, or without one a lower bound */

    _Atomic double *bounds;   /* for each slot, the least distance to a candidate */
    _Atomic int32_t *winners; /* and the point that has it */
    int32_t idle_slot;        /* whose edge is not looked for, or -1 */
} fsp_edge_finder;

FSP_INLINE void fsp_own_position(const fsp_local_tree *local, int32_t point, double *x)
{
    for (int a = 0; a < local->dim; ++a)
        x[a] = fsp_axis(local, a)[point];
}

/* Comes after fsp_components_begin. Freeing the finder frees its components too. */
fsp_status fsp_edge_finder_begin(fsp_context *ctx, fsp_edge_finder *f, const fsp_local_tree *tree);
void fsp_edge_finder_free(fsp_context *ctx, fsp_edge_finder *f);

fsp_status fsp_list_neighbors(fsp_context *ctx, const fsp_local_tree *tree,
                              fsp_neighbor_list *lists);

/* Colours the tree, and sets the components' `lightest`. It cannot fail. */
void fsp_find_local_edges(fsp_edge_finder *f);

#endif
