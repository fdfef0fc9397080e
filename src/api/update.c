#include "fairsplit/update.h"

#include "comm/comm.h"
#include "domain/update/update.h"

/* Starts the timer, and tells whether the tree is built. */
static bool is_ready(fsp_tree *tree, fsp_phase phase)
{
    fsp_enter_phase(tree->ctx, phase);
    return fsp_domain_require_built(tree) == FSP_OK;
}

fsp_status fsp_tree_move(fsp_tree *tree, const fsp_points *points)
{
    FSP_BEGIN(tree, tree->ctx);
    if (is_ready(tree, FSP_PHASE_BUILD))
        fsp_domain_move(tree, points);
    return fsp_finish_agreed(tree->ctx);
}

fsp_status fsp_tree_insert(fsp_tree *tree, const fsp_points *points)
{
    FSP_BEGIN(tree, tree->ctx);
    if (is_ready(tree, FSP_PHASE_BUILD))
        fsp_domain_insert(tree, points);
    return fsp_finish(tree->ctx);
}

fsp_status fsp_tree_delete(fsp_tree *tree, int64_t count, const int64_t *ids)
{
    FSP_BEGIN(tree, tree->ctx);
    if (count < 0 || (count > 0 && !ids))
        fsp_record_failure(tree->ctx, FSP_ERROR_ARGUMENT, "the ids to delete are %s",
                           count < 0 ? "negative in number" : "NULL");
    else if (is_ready(tree, FSP_PHASE_BUILD))
        fsp_domain_delete(tree, ids, count);
    return fsp_finish(tree->ctx);
}

fsp_status fsp_tree_rebalance(fsp_tree *tree)
{
    FSP_BEGIN(tree, tree->ctx);
    if (is_ready(tree, FSP_PHASE_PARTITION))
        fsp_domain_rebalance(tree);
    return fsp_finish(tree->ctx);
}

fsp_status fsp_tree_get_caller_ids(fsp_tree *tree, int64_t *ids)
{
    FSP_BEGIN(tree, tree->ctx);
    const fsp_route *route;
    if (!ids && fsp_tree_caller_count(tree) > 0)
        fsp_record_failure(tree->ctx, FSP_ERROR_ARGUMENT, "the array for the ids is NULL");
    else if (is_ready(tree, FSP_PHASE_EXCHANGE) && fsp_domain_caller_route(tree, &route) == FSP_OK)
        fsp_route_backward(tree->ctx, route, tree->local.ids, ids, sizeof *ids);
    return fsp_finish(tree->ctx);
}

int64_t fsp_tree_rebuild_count(const fsp_tree *tree)
{
    return tree && tree->built ? tree->rebuilds : 0;
}
