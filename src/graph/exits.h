/* Finds each component's exit, its first edge to another: among own points, and then beyond. */
#ifndef FSP_GRAPH_EXITS_H
#define FSP_GRAPH_EXITS_H

#include "graph/components.h"
#include "graph/local/foreign.h"

/* Each point lists its nearest own points, which settle most exits without a search. */
enum { FSP_LISTED = 6 };

/* What a point knows of the nearest own point in another component. Components only grow, so that
 * stays true until the target joins the point's own, and is a lower bound afterwards. */
typedef struct fsp_leads {
    double *distances; /* to the target, or without one a lower bound */
    int32_t *targets;  /* or -1 */
} fsp_leads;

typedef struct fsp_neighbor_list {
    double reach;               /* it has all points that are nearer than this */
    int32_t points[FSP_LISTED]; /* by distance and id, and then the point itself as often as fits */
} fsp_neighbor_list;

/* Zero it before the first use. */
typedef struct fsp_boruvka {
    fsp_components components;
    fsp_coloured_tree coloured;
    fsp_neighbor_list *lists;
    fsp_leads leads;
    _Atomic double *bounds;   /* for each slot, the length of its best lead */
    _Atomic int32_t *winners; /* and the point that has it */
    /* One component may go without an exit in each round; the largest saves the most. */
    int32_t resting_slot;
} fsp_boruvka;

FSP_INLINE void fsp_own_position(const fsp_local_tree *local, int32_t point, double *x)
{
    for (int a = 0; a < local->dim; ++a)
        x[a] = fsp_axis(local, a)[point];
}

fsp_status fsp_list_neighbors(const fsp_tree *tree, fsp_neighbor_list *lists);

/* Colours the tree, and sets each slot's exit among this rank's points. */
void fsp_find_own_exits(fsp_boruvka *b);

/* Collective. Makes those the exits among all points. */
fsp_status fsp_find_remote_exits(fsp_boruvka *b);

#endif
