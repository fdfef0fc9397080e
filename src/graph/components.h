/* The components of a growing forest, spread over the ranks.
 *
 * A component is labelled by the position of one of its points, whose owner is its home. A rank
 * keeps a slot for each component that it has points of: first those whose home it is, then the
 * others by label. Only the ranks that share a component, or ask where one went, exchange messages.
 */
#ifndef FSP_GRAPH_COMPONENTS_H
#define FSP_GRAPH_COMPONENTS_H

#include "base/sort.h"
#include "graph/edges.h"
#include "remote/positions.h"

/* An edge that leaves a component, and the label of the one it enters. */
typedef struct fsp_exit {
    fsp_edge edge;
    int64_t target;
} fsp_exit;

#define FSP_NO_EXIT ((fsp_exit){{INFINITY, {INT64_MAX, INT64_MAX}, 0}, -1})

/* Zero it before the first use. */
typedef struct fsp_components {
    const fsp_tree *tree;
    int64_t first_position;
    int64_t total; /* on all ranks */
    int32_t count, homes;
    int32_t *slots;  /* of each own point */
    int64_t *labels; /* of each slot, as are the next two */
    int32_t *sizes;  /* its own points */
    fsp_exit *exits;
    fsp_route route; /* from the slots at home to those after `homes` */
} fsp_components;

FSP_INLINE void fsp_offer_exit(fsp_exit *best, fsp_exit candidate)
{
    if (fsp_edge_precedes(&candidate.edge, &best->edge))
        *best = candidate;
}

FSP_INLINE bool fsp_is_home(const fsp_components *components, int64_t label)
{
    return (uint64_t)(label - components->first_position) < (uint64_t)components->tree->local.count;
}

FSP_INLINE int32_t fsp_home_slot(const fsp_components *components, int64_t label)
{
    return components->slots[label - components->first_position];
}

/* The place of a label among sorted ones. */
FSP_INLINE int64_t fsp_find_label(const int64_t *labels, int64_t count, int64_t label)
{
    return fsp_lower_bound((const uint64_t *)labels, count, (uint64_t)label);
}

/* Makes each point a component. */
fsp_status fsp_components_begin(fsp_components *components, const fsp_tree *tree);
void fsp_components_free(fsp_context *ctx, fsp_components *components);

/* -1 if this rank has no point of it. */
int32_t fsp_components_slot(const fsp_components *components, int64_t label);

/* Collective. The label of the component with the most points on one rank. */
fsp_status fsp_components_largest(const fsp_components *components, int64_t *label);

/* Collective. Gives all slots of a component the first of their exits. */
fsp_status fsp_components_share_exits(fsp_components *components);

/* Collective. Joins each component that has an exit to its target, and appends those edges, each
 * once, to `edges`, which has room for one more for each slot at home. */
fsp_status fsp_components_merge(fsp_components *components, fsp_edges *edges);

#endif
