/* The closest pair is some point and its nearest neighbour. Neighbours at one distance are ranked
 * by id, so the first of several such pairs is among those too. */
#include "base/memory.h"
#include "comm/comm.h"
#include "graph/edges.h"
#include "knn/search.h"

static fsp_status shortest_own_edge(const fsp_tree *tree, fsp_knn_search *search,
                                    fsp_knn_output *nearest, fsp_edge *edge)
{
    const fsp_local_tree *local = &tree->local;
    const fsp_knn_options options = {.k = 1, .dims = tree->options.dim, .max_radius = INFINITY};
    FSP_TRY(FSP_RESERVE(tree->ctx, nearest->ids, local->count));
    FSP_TRY(FSP_RESERVE(tree->ctx, nearest->distances, local->count));
    FSP_TRY(fsp_knn_search_run(search, tree, local, options, *nearest));
    *edge = (fsp_edge){.length = INFINITY};
    for (int32_t p = 0; p < local->count; ++p) {
        const fsp_edge candidate = fsp_edge_between(
            fsp_own_end(local, p), (fsp_end){.id = nearest->ids[p]}, nearest->distances[p]);
        if (fsp_edge_precedes(&candidate, edge))
            *edge = candidate;
    }
    return FSP_OK;
}

fsp_status fsp_shortest_edge(const fsp_tree *tree, fsp_edge *edge)
{
    fsp_context *ctx = tree->ctx;
    fsp_knn_search search = {0};
    fsp_knn_output nearest = {.tree_order = true};
    fsp_edge own;
    const fsp_status status = shortest_own_edge(tree, &search, &nearest, &own);
    fsp_knn_search_free(ctx, &search);
    fsp_free(ctx, nearest.ids);
    fsp_free(ctx, nearest.distances);
    FSP_TRY(status);

    *edge = (fsp_edge){.length = own.length};
    FSP_TRY(fsp_allreduce_double(ctx, &edge->length, 1, FSP_LEAST));
    bool leads = own.length == edge->length;
    for (int end = 0; end < 2; ++end) {
        edge->ids[end] = leads ? own.ids[end] : INT64_MAX;
        FSP_TRY(fsp_allreduce_int64(ctx, &edge->ids[end], 1, FSP_LEAST));
        leads = leads && own.ids[end] == edge->ids[end];
    }
    return FSP_OK;
}
