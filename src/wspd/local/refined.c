#include "wspd/local/refined.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "wspd/local/refine_leaf.h"

#include <assert.h>
#include <omp.h>

fsp_status fsp_refined_number(fsp_refined *refined)
{
    const fsp_nodes *coarse = &refined->coarse;
    const fsp_node *node = coarse->node;
    fsp_coarse_place *places = refined->places;
    FSP_TRY(FSP_RESERVE(refined->ctx, refined->preorder, coarse->count));
    refined->first_owned = refined->owned = 0;
    refined->first_number = 0;
    int32_t index = 0, listed = 0;
    int64_t number = 0;
    for (int32_t n = coarse->count ? 0 : -1; n >= 0;) {
        const int32_t here = node[n].child ? 1 : places[n].size;
        const int64_t offset = places[n].points.first - refined->first_position;
        refined->preorder[listed++] = n;
        places[n].index = index;
        places[n].number = number;
        index += here;
        number += node[n].child ? 1 : 2 * places[n].points.count - 1;
        if (offset < 0) {
            refined->first_owned = index;
            refined->first_number = number;
        } else if (offset < refined->local->count) {
            refined->owned += here;
        }
        n = node[n].child ? node[n].child : fsp_node_skip(node, n, 0);
    }
    refined->count = index;
    assert(index == 0 || index == places[0].size);
    return FSP_OK;
}

fsp_status fsp_refined_set_balls(fsp_refined *refined, const fsp_view *imported, int leaf_size)
{
    fsp_context *ctx = refined->ctx;
    const int dim = refined->dim, width = fsp_ball_width(dim);
    const size_t bytes = fsp_refine_space(dim, leaf_size) + FSP_ALIGNMENT;
    FSP_TRY(FSP_RESERVE(ctx, refined->balls, (int64_t)refined->count * width));
    FSP_TRY(FSP_RESERVE(ctx, refined->order, refined->local->count));
    char *spaces = fsp_alloc(ctx, ctx->threads, bytes);
    if (!spaces)
        return FSP_ERROR_MEMORY;

    const fsp_nodes *nodes = &refined->coarse;
    const fsp_view own = fsp_local_tree_view(refined->local);
    FSP_PARALLEL_FOR(ctx, true, schedule(dynamic, 256))
    for (int32_t i = 0; i < nodes->count; ++i) {
        const int32_t n = refined->preorder[i];
        const fsp_node node = nodes->node[n];
        const fsp_coarse_place at = refined->places[n];
        void *space = spaces + omp_get_thread_num() * bytes;
        if (!node.child && node.count > 0)
            fsp_refine_leaf(refined, at.index, &own, node.begin, node.count,
                            refined->order + node.begin, space);
        else if (!node.child && at.size > 1)
            fsp_refine_leaf(refined, at.index, imported, node.begin, (at.size + 1) / 2, NULL,
                            space);
        else
            fsp_set_ball(refined->balls + (int64_t)at.index * width, fsp_node_box(nodes, n), dim,
                         refined->separation,
                         node.child ? refined->places[node.child + 1].index : 0);
    }
    fsp_free(ctx, spaces);
    return FSP_OK;
}

void fsp_refined_free(fsp_context *ctx, fsp_refined *refined)
{
    fsp_nodes_free(ctx, &refined->coarse);
    fsp_free(ctx, refined->places);
    fsp_free(ctx, refined->preorder);
    fsp_free(ctx, refined->balls);
    fsp_free(ctx, refined->order);
    *refined = (fsp_refined){0};
}
