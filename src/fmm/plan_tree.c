/* The tree of a plan. It is always the one that a fresh build gives at the plan's leaf size, with
 * the points in that build's order, so no result depends on which way it was made. */
#include "base/memory.h"
#include "comm/comm.h"
#include "domain/intake.h"
#include "fmm/local/recut.h"
#include "fmm/plan.h"

#include <assert.h>

/* Whether the partition of the sources serves, which all ranks judge alike. No leaf of the plan may
 * be split in the top tree, and the subtrees' keys must be in the frame of the root. */
static bool can_reuse(const fsp_tree *sources, int leaf_size)
{
    const fsp_nodes *top = &sources->top.nodes;
    for (int32_t t = 0; t < top->count; ++t) {
        const bool split = top->node[t].child != 0;
        if ((split && sources->top.info[t].count <= leaf_size) ||
            ((split || t == 0) && fsp_may_share_a_key(top, t, top->boxes)))
            return false;
    }
    return top->count > 0 && !sources->updated;
}

static fsp_status copy_top_tree(fsp_context *ctx, fsp_top_tree *to, const fsp_top_tree *from)
{
    const size_t count = (size_t)from->nodes.count;
    const int dim = to->nodes.dim = from->nodes.dim;
    FSP_TRY(fsp_nodes_resize(ctx, &to->nodes, from->nodes.count));
    FSP_TRY(FSP_RESERVE(ctx, to->info, from->nodes.count));
    memcpy(to->nodes.node, from->nodes.node, count * sizeof *to->nodes.node);
    memcpy(to->nodes.boxes, from->nodes.boxes, count * 2 * dim * sizeof *to->nodes.boxes);
    memcpy(to->nodes.min_ids, from->nodes.min_ids, count * sizeof *to->nodes.min_ids);
    memcpy(to->info, from->info, count * sizeof *to->info);
    return FSP_OK;
}

/* A local tree begins with the nodes from its root down to this rank's leaves of the top tree. */
static fsp_status copy_upper_levels(fsp_tree *tree, const fsp_nodes *from)
{
    const fsp_top_tree *top = &tree->top;
    fsp_nodes *to = &tree->local.nodes;
    to->count = 0;
    for (int32_t t = 0; t < top->nodes.count; ++t)
        to->count = FSP_MAX(to->count, top->info[t].local + 1);
    FSP_TRY(FSP_RESIZE(tree->ctx, to->node, to->count));
    for (int32_t n = 0; n < to->count; ++n) {
        to->node[n] = from->node[n];
        to->node[n].child = from->node[n].child < to->count ? from->node[n].child : 0;
    }
    for (int32_t t = 0; t < top->nodes.count; ++t)
        assert(top->info[t].local < 0 || !to->node[top->info[t].local].child);
    return FSP_OK;
}

/* Local. */
static fsp_status reuse_tree(fsp_tree *tree, const fsp_tree *sources, const fsp_view *view)
{
    fsp_context *ctx = tree->ctx;
    fsp_enter_phase(ctx, FSP_PHASE_BUILD);
    tree->total_count = sources->total_count;
    FSP_TRY(copy_top_tree(ctx, &tree->top, &sources->top));
    FSP_TRY(copy_upper_levels(tree, &sources->local.nodes));
    FSP_TRY(fsp_recover_ordering(ctx, &sources->local, &sources->order, tree->top.nodes.boxes, view,
                                 &tree->order));
    return fsp_local_tree_finish(ctx, &tree->local, tree->options.leaf_size, &tree->order);
}

/* Collective. Separate targets get the ids after the sources', in the order of their rows. */
static fsp_status build_joint_tree(fsp_fmm_plan_data *plan, const fsp_view *sources,
                                   const fsp_intake *intake)
{
    fsp_context *ctx = plan->tree.ctx;
    const int64_t first_row = fsp_prefix_sum_unagreed(ctx, intake->view.count);
    if (plan->last_source_id >= INT64_MAX - intake->total_count)
        return fsp_fail(ctx, FSP_ERROR_LIMIT,
                        "the id %lld leaves no room to number the targets after it",
                        (long long)plan->last_source_id);
    fsp_view targets = intake->view;
    targets.ids = (fsp_column){.first = plan->last_source_id + 1 + first_row};
    plan->target_rows = targets.count;
    plan->total_targets = intake->total_count;

    const int64_t count = sources->count + targets.count;
    const size_t size = fsp_record_size(sources->dim, false);
    char *records = fsp_alloc(ctx, count, size);
    if (!records)
        return FSP_ERROR_MEMORY;
    for (int64_t i = 0; i < sources->count; ++i)
        fsp_record_pack(sources, i, records + i * size);
    for (int64_t i = 0; i < targets.count; ++i)
        fsp_record_pack(&targets, i, records + (sources->count + i) * size);
    const fsp_view view = fsp_view_of_records(records, sources->dim, false, count);
    const fsp_status status = fsp_domain_build(&plan->tree, &view, NULL);
    fsp_free(ctx, records);
    return status;
}

static fsp_status add_targets(fsp_fmm_plan_data *plan, const fsp_view *sources,
                              const fsp_points *targets)
{
    fsp_context *ctx = plan->tree.ctx;
    int64_t last = -1;
    for (int64_t i = 0; i < sources->count; ++i)
        last = FSP_MAX(last, fsp_column_at(&sources->ids, i));
    plan->last_source_id = last;
    fsp_piggyback_int64(ctx, &plan->last_source_id, 1, FSP_GREATEST);
    fsp_intake intake = {0};
    fsp_status status =
        fsp_intake_points(ctx, &intake, targets, sources->dim, &plan->tree.options.cell, "target");
    if (status == FSP_OK)
        status = build_joint_tree(plan, sources, &intake);
    fsp_intake_free(ctx, &intake);
    return status;
}

fsp_status fsp_fmm_make_tree(fsp_fmm_plan_data *plan, const fsp_tree *sources,
                             const fsp_points *targets)
{
    fsp_tree *tree = &plan->tree;
    tree->ctx = sources->ctx;
    tree->options =
        (fsp_tree_options){.dim = plan->options.dim, .leaf_size = plan->shape.leaf_size};
    fsp_view view = fsp_local_tree_view(&sources->local);
    plan->source_rows = sources->caller_count;
    if (plan->options.order == FSP_ORDER_TREE) {
        view.origins = (fsp_column){.first = fsp_origin(tree->ctx->rank, 0)};
        plan->source_rows = view.count;
    }
    plan->target_rows = plan->source_rows;
    plan->total_targets = sources->total_count;
    plan->last_source_id = INT64_MAX;
    if (targets)
        return add_targets(plan, &view, targets);
    return can_reuse(sources, plan->shape.leaf_size) ? reuse_tree(tree, sources, &view)
                                                     : fsp_domain_build(tree, &view, NULL);
}
