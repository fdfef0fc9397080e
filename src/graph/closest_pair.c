/* The closest pair is some point and its nearest neighbour. Neighbours at one distance are ranked
 * by id, so the first of several such pairs is among those too. */
#include "base/memory.h"
#include "comm/comm.h"
#include "graph/graph.h"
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

    fsp_edge *all = fsp_alloc(ctx, ctx->ranks, sizeof *all);
    if (all && fsp_allgather(ctx, &own, sizeof own, all) == FSP_OK) {
        *edge = own;
        for (int rank = 0; rank < ctx->ranks; ++rank)
            if (fsp_edge_precedes(&all[rank], edge))
                *edge = all[rank];
    }
    fsp_free(ctx, all);
    return ctx->status;
}
