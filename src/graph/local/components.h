/* One rank's view of the components of a growing forest.
 *
 * A component is labelled by the position, in the global tree order, of one of its points. The rank
 * that owns that point is the component's *home*. A rank keeps a *slot* for each component that it
 * has points of: first those whose home it is, and then the others, in the order of their labels.
 */
#ifndef FSP_GRAPH_LOCAL_COMPONENTS_H
#define FSP_GRAPH_LOCAL_COMPONENTS_H

#include "graph/local/edges.h"

/* An edge that leaves a component, and the label of the one it enters. */
typedef struct fsp_outgoing_edge {
    fsp_edge edge;
    int64_t target;
} fsp_outgoing_edge;

#define FSP_NO_OUTGOING_EDGE ((fsp_outgoing_edge){{INFINITY, {INT64_MAX, INT64_MAX}, 0}, -1})

typedef struct fsp_components {
    int64_t first_position; /* of this rank's points */
    int64_t total;          /* of all ranks' points */
    int32_t points, count, homes;
    int32_t *slots;              /* [points] */
    int64_t *labels;             /* [count], as are all below */
    int32_t *sizes;              /* its points on this rank */
    fsp_outgoing_edge *lightest; /* of the outgoing edges that are known */

    /* During a merge. */
    int64_t *parents; /* the label of an ancestor, or once the root is known its complement */
    int64_t *remote;  /* [remote_count]: distinct labels whose home is elsewhere, ascending */
    int32_t remote_count;
    int64_t *scratch;
    int32_t *renamed;
} fsp_components;

FSP_INLINE void fsp_keep_lighter(fsp_outgoing_edge *lightest, fsp_outgoing_edge candidate)
{
    if (fsp_edge_precedes(&candidate.edge, &lightest->edge))
        *lightest = candidate;
}

/* False for a negative number too. */
FSP_INLINE bool fsp_is_home(const fsp_components *c, int64_t label)
{
    return (uint64_t)label - (uint64_t)c->first_position < (uint64_t)c->points;
}

FSP_INLINE int32_t fsp_home_slot(const fsp_components *c, int64_t label)
{
    return c->slots[label - c->first_position];
}

/* Makes a component of each of this rank's `points`, of which all ranks have `total`. */
fsp_status fsp_components_begin(fsp_context *ctx, fsp_components *c, int64_t first_position,
                                int32_t points, int64_t total);
void fsp_components_free(fsp_context *ctx, fsp_components *c);

/* -1 if this rank has no point of it. */
int32_t fsp_components_slot(const fsp_components *c, int64_t label);

/* A merge joins components along their lightest outgoing edges, by hooking and pointer jumping.
 * After the first two steps, `remote` lists the parents that have to be looked up on other ranks.
 */

/* Makes the target of each slot's edge its parent, and follows parents as far as this rank can. */
void fsp_components_hook(fsp_components *c);

/* Follows them further, given the entry of `parents` that each of `remote` has at its home. */
void fsp_components_jump(fsp_components *c, const int64_t *grandparents);

/* Once no rank has a parent to look up, gives each root one slot. The edge of every other component
 * at home is appended to `edges`, which has room for one more than those. */
void fsp_components_contract(fsp_context *ctx, fsp_components *c, fsp_edges *edges);

#endif
