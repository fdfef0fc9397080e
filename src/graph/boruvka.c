/* The minimum spanning tree by Boruvka's method: in each round, every component but one is joined
 * to its nearest other, which about halves their number at the least. */
#include "base/memory.h"
#include "base/parallel.h"
#include "graph/exits.h"

static fsp_status begin(fsp_boruvka *b, const fsp_tree *tree, fsp_edges *edges)
{
    fsp_context *ctx = tree->ctx;
    const int32_t count = tree->local.count;
    FSP_TRY(fsp_components_begin(&b->components, tree));
    b->coloured.tree = &tree->local;
    b->coloured.points = b->components.slots;
    FSP_TRY(FSP_RESERVE(ctx, b->coloured.nodes, tree->local.nodes.count));
    FSP_TRY(FSP_RESERVE(ctx, b->lists, count));
    FSP_TRY(FSP_RESERVE(ctx, b->leads.distances, count));
    FSP_TRY(FSP_RESERVE(ctx, b->leads.targets, count));
    FSP_TRY(FSP_RESERVE(ctx, b->bounds, count));
    FSP_TRY(FSP_RESERVE(ctx, b->winners, count));
    /* A label dies when its component is joined to another, and leaves one edge at its home. */
    FSP_TRY(FSP_RESERVE(ctx, edges->items, count + 1));
    edges->count = 0;
    /* A point is in its own component, so the first round moves each lead on to the list. */
    FSP_PARALLEL_FOR(ctx, true, schedule(static))
    for (int32_t p = 0; p < count; ++p) {
        b->leads.distances[p] = 0;
        b->leads.targets[p] = p;
    }
    return fsp_list_neighbors(tree, b->lists);
}

static fsp_status grow(fsp_boruvka *b, const fsp_tree *tree, fsp_edges *edges)
{
    fsp_components *components = &b->components;
    FSP_TRY(begin(b, tree, edges));
    while (components->total > 1) {
        int64_t largest = -1;
        FSP_TRY(fsp_components_largest(components, &largest));
        b->resting_slot = fsp_components_slot(components, largest);
        fsp_find_own_exits(b);
        if (tree->ctx->ranks > 1)
            FSP_TRY(fsp_find_remote_exits(b));
        FSP_TRY(fsp_components_merge(components, edges));
    }
    return FSP_OK;
}

fsp_status fsp_spanning_tree(const fsp_tree *tree, fsp_edges *edges)
{
    fsp_context *ctx = tree->ctx;
    fsp_boruvka b = {0};
    fsp_enter_phase(ctx, FSP_PHASE_QUERY);
    const fsp_status status = grow(&b, tree, edges);
    fsp_components_free(ctx, &b.components);
    fsp_free(ctx, b.coloured.nodes);
    fsp_free(ctx, b.lists);
    fsp_free(ctx, b.leads.distances);
    fsp_free(ctx, b.leads.targets);
    fsp_free(ctx, b.bounds);
    fsp_free(ctx, b.winners);
    return status;
}
