/* Edges between points, and their order. */
#ifndef FSP_GRAPH_LOCAL_EDGES_H
#define FSP_GRAPH_LOCAL_EDGES_H

#include "tree/local_tree.h"

#include <math.h>

typedef struct fsp_end {
    int64_t id, origin;
} fsp_end;

typedef struct fsp_edge {
    double length;
    int64_t ids[2]; /* ascending */
    int64_t origin; /* of the first */
} fsp_edge;

/* `items` is a block, or NULL. */
typedef struct fsp_edges {
    fsp_edge *items;
    int64_t count;
} fsp_edges;

FSP_INLINE fsp_end fsp_own_end(const fsp_local_tree *local, int32_t point)
{
    return (fsp_end){local->ids[point], local->origins[point]};
}

/* Which end comes first is a toss-up, so they are swapped by a mask and not by a branch. */
FSP_INLINE fsp_edge fsp_edge_between(fsp_end a, fsp_end b, double length)
{
    const int64_t swap = -(int64_t)(b.id < a.id), ids = (a.id ^ b.id) & swap;
    return (fsp_edge){length, {a.id ^ ids, b.id ^ ids}, a.origin ^ ((a.origin ^ b.origin) & swap)};
}

/* By length, and then by ids. */
FSP_INLINE bool fsp_edge_precedes(const fsp_edge *a, const fsp_edge *b)
{
    if (a->length != b->length)
        return a->length < b->length;
    return a->ids[0] != b->ids[0] ? a->ids[0] < b->ids[0] : a->ids[1] < b->ids[1];
}

/* Sorts by the row of the origin, which is below `rows`, and then by second id. It holds two copies
 * of the edges at a time. */
fsp_status fsp_edges_sort(fsp_context *ctx, fsp_edges *edges, int64_t rows);

#endif
