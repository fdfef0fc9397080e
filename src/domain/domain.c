#include "domain/domain.h"

#include "base/memory.h"
#include "comm/comm.h"
#include "domain/cell_change.h"
#include "domain/partition.h"

#include <math.h>

static fsp_status build_without_partition(fsp_tree *tree, const fsp_view *view)
{
    fsp_context *ctx = tree->ctx;
    fsp_enter_phase(ctx, FSP_PHASE_BUILD);
    FSP_TRY(fsp_local_tree_build(ctx, &tree->local, view, tree->options.leaf_size, &tree->order));
    FSP_TRY(FSP_RESIZE(ctx, tree->top.info, 1));
    FSP_TRY(fsp_nodes_resize(ctx, &tree->top.nodes, 1));
    tree->top.nodes.count = view->count > 0;
    tree->top.nodes.node[0] = (fsp_node){.parent = -1};
    tree->top.info[0] = (fsp_top_node){.count = view->count};
    return FSP_OK;
}

fsp_status fsp_domain_build(fsp_tree *tree, const fsp_view *view, const double *weights)
{
    fsp_context *ctx = tree->ctx;
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_PARTITION);
    tree->built = tree->updated = false;
    fsp_domain_forget_routes(tree);
    fsp_domain_mark_changed(tree);
    tree->top.nodes.dim = tree->options.dim;
    tree->top.nodes.count = 0;
    tree->total_count = view->count;
    FSP_TRY(fsp_allreduce_int64(ctx, &tree->total_count, 1, FSP_SUM));
    tree->stamp = fsp_stamp(ctx);
    if (ctx->ranks == 1 || tree->total_count == 0) {
        FSP_TRY(build_without_partition(tree, view));
    } else {
        FSP_TRY(fsp_ordering_begin(ctx, &tree->order, view));
        FSP_TRY(fsp_partition(tree, weights));
        FSP_TRY(fsp_distribute(tree));
    }
    FSP_TRY(fsp_domain_refit_top(tree));
    tree->built = true;
    tree->fresh_depth = tree->local.depth;
    tree->wear = 0;
    fsp_enter_phase(ctx, phase);
    return FSP_OK;
}

fsp_status fsp_domain_refit_top(fsp_tree *tree)
{
    fsp_nodes *top = &tree->top.nodes;
    const fsp_nodes *local = &tree->local.nodes;
    /* Only its owner gives a leaf finite values, so the least of all ranks' is the owner's. */
    for (int32_t t = 0; t < top->count; ++t) {
        const int32_t n = tree->top.info[t].local;
        for (int i = 0; i < 2 * top->dim; ++i)
            fsp_node_box(top, t)[i] = n < 0 ? INFINITY : fsp_node_box(local, n)[i];
        top->min_ids[t] = n < 0 ? INT64_MAX : local->min_ids[n];
    }
    const int64_t bounds = (int64_t)top->count * 2 * top->dim;
    FSP_TRY(fsp_allreduce_double(tree->ctx, top->boxes, bounds, FSP_LEAST));
    FSP_TRY(fsp_allreduce_int64(tree->ctx, top->min_ids, top->count, FSP_LEAST));
    for (int32_t t = top->count - 1; t >= 0; --t) {
        if (top->node[t].child)
            fsp_nodes_merge_children(top, t);
    }
    return FSP_OK;
}

void fsp_domain_free(fsp_tree *tree)
{
    fsp_context *ctx = tree->ctx;
    fsp_nodes_free(ctx, &tree->top.nodes);
    fsp_free(ctx, tree->top.info);
    fsp_free(ctx, tree->weights);
    fsp_free(ctx, tree->positions);
    tree->top.info = NULL;
    tree->weights = tree->positions = NULL;
    fsp_local_tree_free(ctx, &tree->spare);
    fsp_local_tree_free(ctx, &tree->local);
    fsp_route_free(ctx, &tree->caller_route);
    fsp_route_free(ctx, &tree->remote_route);
    fsp_ordering_free(ctx, &tree->order);
    fsp_ghost_cell_release(ctx, &tree->ghost_cell);
    fsp_domain_forget_routes(tree);
    tree->built = false;
}

void fsp_domain_mark_changed(fsp_tree *tree)
{
    ++tree->generation;
    tree->reach = 0;
    fsp_ghost_cell_release(tree->ctx, &tree->ghost_cell);
}

void fsp_domain_forget_routes(fsp_tree *tree)
{
    tree->has_caller_route = tree->has_remote_route = false;
}

fsp_status fsp_domain_require_built(const fsp_tree *tree)
{
    fsp_expect_same(tree->ctx, FSP_TERM_TREE, tree->stamp, "the tree");
    return tree->built ? FSP_OK : fsp_fail(tree->ctx, FSP_ERROR_ARGUMENT, "the tree is not built");
}

fsp_status fsp_domain_caller_route(fsp_tree *tree, const fsp_route **route)
{
    *route = &tree->caller_route;
    if (tree->has_caller_route)
        return FSP_OK;
    FSP_TRY(fsp_route_from_origins(tree->ctx, &tree->caller_route, tree->local.origins,
                                   tree->local.count));
    tree->has_caller_route = true;
    return FSP_OK;
}
