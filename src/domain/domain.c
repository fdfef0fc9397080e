#include "domain/domain.h"

#include "base/memory.h"
#include "comm/comm.h"
#include "domain/partition.h"
#include "domain/update/cell_change.h"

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
    FSP_TRY(fsp_top_tree_prepare(ctx, &tree->top));
    return fsp_agree(ctx);
}

fsp_status fsp_domain_share(fsp_tree *tree, fsp_rank_report *report)
{
    const fsp_local_tree *local = &tree->local;
    const int32_t count = local->any_wrapped && tree->ctx->status == FSP_OK ? local->count : 0;
    for (int32_t i = 0; i < count; ++i)
        report->wrapped += !fsp_shift_is_zero(local->wraps[i]);
    FSP_TRY(fsp_top_tree_share(tree->ctx, &tree->top, &local->nodes, report));
    tree->wrapped_count = report->wrapped;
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
    if (ctx->ranks > 1)
        FSP_TRY(fsp_partition(tree, view, weights));
    if (ctx->ranks == 1 || tree->total_count == 0)
        FSP_TRY(build_without_partition(tree, view));
    else
        fsp_distribute(tree);
    FSP_TRY(fsp_domain_share(tree, &(fsp_rank_report){0}));
    tree->stamp = fsp_stamp(ctx);
    tree->built = true;
    tree->fresh_depth = tree->local.depth;
    tree->degradation = 0;
    fsp_enter_phase(ctx, phase);
    return FSP_OK;
}

void fsp_domain_free(fsp_tree *tree)
{
    fsp_context *ctx = tree->ctx;
    fsp_top_tree_free(ctx, &tree->top);
    fsp_free(ctx, tree->opened_keys.items);
    fsp_free(ctx, tree->weights);
    fsp_free(ctx, tree->positions);
    tree->opened_keys = (fsp_ints){0};
    tree->weights = tree->positions = NULL;
    fsp_local_tree_free(ctx, &tree->spare);
    fsp_local_tree_free(ctx, &tree->local);
    fsp_route_free(ctx, &tree->caller_route.route);
    fsp_route_free(ctx, &tree->remote_route.route);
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
    tree->caller_route.made = tree->remote_route.made = false;
}

fsp_status fsp_domain_require_built(const fsp_tree *tree)
{
    fsp_expect_same(tree->ctx, FSP_TERM_TREE, tree->stamp, "the tree");
    return tree->built ? FSP_OK : fsp_fail(tree->ctx, FSP_ERROR_ARGUMENT, "the tree is not built");
}

fsp_status fsp_domain_caller_route(fsp_tree *tree, const fsp_route **route)
{
    fsp_context *ctx = tree->ctx;
    fsp_cached_route *cached = &tree->caller_route;
    *route = &cached->route;
    if (fsp_route_is_current(ctx, cached))
        return FSP_OK;
    cached->made = false;
    FSP_TRY(fsp_route_from_origins(ctx, &cached->route, tree->local.origins, tree->local.count));
    *cached = (fsp_cached_route){cached->route, true, ctx->failures};
    return FSP_OK;
}
