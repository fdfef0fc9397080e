#include "fairsplit/graph.h"

#include "base/memory.h"
#include "comm/agreement.h"
#include "graph/graph.h"
#include "wspd/spanner.h"

static fsp_status closest_pair(const fsp_tree *tree, int64_t *pair, double *distance)
{
    FSP_TRY(fsp_domain_require_built(tree));
    if (!pair || !distance)
        return fsp_fail(tree->ctx, FSP_ERROR_ARGUMENT, "the place for the closest pair is NULL");
    if (tree->total_count < 2)
        return fsp_fail(tree->ctx, FSP_ERROR_INPUT,
                        "a closest pair needs at least 2 points, not %lld",
                        (long long)tree->total_count);
    fsp_edge edge;
    FSP_TRY(fsp_shortest_edge(tree, &edge));
    memcpy(pair, edge.ids, sizeof edge.ids);
    *distance = edge.length;
    return FSP_OK;
}

fsp_status fsp_closest_pair(fsp_tree *tree, int64_t *pair, double *distance)
{
    FSP_BEGIN(tree, tree->ctx);
    closest_pair(tree, pair, distance);
    return fsp_finish_agreed(tree->ctx);
}

fsp_status fsp_graph_create(fsp_tree *tree, fsp_graph **graph)
{
    FSP_BEGIN(tree && graph, tree->ctx);
    *graph = fsp_alloc_zeroed(tree->ctx, 1, sizeof **graph);
    if (!*graph)
        return FSP_ERROR_MEMORY;
    (*graph)->tree = tree;
    return FSP_OK;
}

static void clear(fsp_graph *graph)
{
    fsp_free(graph->tree->ctx, graph->edges.items);
    *graph = (fsp_graph){.tree = graph->tree};
}

void fsp_graph_destroy(fsp_graph *graph)
{
    if (!graph)
        return;
    clear(graph);
    fsp_free(graph->tree->ctx, graph);
}

/* Ends a call that has found its edges, or failed. */
static fsp_status finish(fsp_graph *graph)
{
    const fsp_status status = fsp_finish(graph->tree->ctx);
    if (status != FSP_OK)
        clear(graph);
    return status;
}

fsp_status fsp_graph_spanning_tree(fsp_graph *graph)
{
    FSP_BEGIN(graph, graph->tree->ctx);
    clear(graph);
    if (fsp_require_open_and_fair(graph->tree, "the spanning tree") == FSP_OK)
        fsp_spanning_tree(graph);
    return finish(graph);
}

static fsp_status spanner(fsp_graph *graph, double stretch)
{
    fsp_context *ctx = graph->tree->ctx;
    if (!isfinite(stretch) || stretch <= 1)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the stretch must be finite and above 1, not %g",
                        stretch);
    fsp_expect_same_options(ctx, &stretch, sizeof stretch, "the stretch");
    FSP_TRY(fsp_require_open_and_fair(graph->tree, "the spanner"));
    return fsp_spanner(graph, stretch);
}

fsp_status fsp_graph_spanner(fsp_graph *graph, double stretch)
{
    FSP_BEGIN(graph, graph->tree->ctx);
    clear(graph);
    spanner(graph, stretch);
    return finish(graph);
}

int64_t fsp_graph_total_edges(const fsp_graph *graph)
{
    return graph ? graph->total : 0;
}

int64_t fsp_graph_owned_edges(const fsp_graph *graph)
{
    return graph ? graph->edges.count : 0;
}

fsp_status fsp_graph_get_edges(const fsp_graph *graph, int64_t first, int64_t count, int64_t *edges,
                               double *lengths)
{
    FSP_BEGIN(graph, graph->tree->ctx);
    FSP_TRY(fsp_require_run(graph->tree->ctx, (fsp_wide_span){first, count}, graph->edges.count,
                            "edges"));
    for (int64_t e = 0; e < count; ++e) {
        const fsp_edge *edge = &graph->edges.items[first + e];
        if (edges)
            memcpy(edges + 2 * e, edge->ids, sizeof edge->ids);
        if (lengths)
            lengths[e] = edge->length;
    }
    return FSP_OK;
}
