#include "fmm/plan.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "domain/intake.h"

/* The slowest rank's work may exceed the mean by this factor before a new partition pays. */
static const double tolerated_imbalance = 1.08;

static fsp_status find_last_source_id(fsp_fmm_plan_data *plan, const fsp_view *sources,
                                      int64_t targets)
{
    fsp_context *ctx = plan->tree.ctx;
    int64_t last = -1;
    for (int64_t i = 0; i < sources->count; ++i)
        last = FSP_MAX(last, fsp_column_at(&sources->ids, i));
    FSP_TRY(fsp_allreduce_int64(ctx, &last, 1, FSP_GREATEST));
    if (last >= INT64_MAX - targets)
        return fsp_fail(ctx, FSP_ERROR_LIMIT,
                        "the id %lld leaves no room to number the targets after it",
                        (long long)last);
    plan->last_source_id = last;
    return FSP_OK;
}

static fsp_status build_joint_tree(fsp_fmm_plan_data *plan, const fsp_view *sources,
                                   const fsp_intake *intake)
{
    fsp_context *ctx = plan->tree.ctx;
    const int64_t first_row = fsp_prefix_sum_unagreed(ctx, intake->view.count);
    FSP_TRY(find_last_source_id(plan, sources, intake->total_count));
    fsp_view targets = intake->view;
    targets.ids = (fsp_column){.first = plan->last_source_id + 1 + first_row};
    plan->target_rows = targets.count;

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

static fsp_status build_tree(fsp_fmm_plan_data *plan, const fsp_tree *sources,
                             const fsp_points *targets)
{
    fsp_context *ctx = plan->tree.ctx = sources->ctx;
    plan->tree.options =
        (fsp_tree_options){.dim = plan->options.dim, .leaf_size = plan->shape.leaf_size};
    fsp_view view = fsp_local_tree_view(&sources->local);
    plan->source_rows = sources->caller_count;
    if (plan->options.order == FSP_ORDER_TREE) {
        view.origins = (fsp_column){.first = fsp_origin(ctx->rank, 0)};
        plan->source_rows = view.count;
    }
    plan->target_rows = plan->source_rows;
    plan->last_source_id = INT64_MAX;
    plan->separate_targets = targets != NULL;
    if (!targets)
        return fsp_domain_build(&plan->tree, &view, NULL);

    fsp_intake intake = {0};
    fsp_status status =
        fsp_intake_points(ctx, &intake, targets, view.dim, &plan->tree.options.cell, "target");
    if (status == FSP_OK)
        status = build_joint_tree(plan, &view, &intake);
    fsp_intake_free(ctx, &intake);
    return status;
}

static fsp_status count_targets(fsp_fmm_plan_data *plan)
{
    const fsp_local_tree *local = &plan->tree.local;
    plan->owned = local->count;
    plan->points.targets_before = NULL;
    if (plan->separate_targets) {
        FSP_TRY(FSP_RESERVE(plan->tree.ctx, plan->targets_before, (int64_t)local->count + 1));
        int32_t *before = plan->targets_before;
        before[0] = 0;
        for (int32_t i = 0; i < local->count; ++i)
            before[i + 1] = before[i] + (local->ids[i] > plan->last_source_id);
        plan->points.targets_before = before;
    }
    return fsp_prefix_sum(plan->tree.ctx, fsp_fmm_targets_before(&plan->points, local->count),
                          &plan->first_target, &plan->total_targets);
}

static fsp_status describe_nodes(fsp_fmm_plan_data *plan)
{
    fsp_context *ctx = plan->tree.ctx;
    const fsp_nodes *nodes = plan->nodes.nodes = &plan->essential.nodes;
    FSP_TRY(FSP_RESERVE(ctx, plan->nodes.info, nodes->count));
    FSP_PARALLEL_FOR(ctx, true)
    for (int32_t n = 0; n < nodes->count; ++n) {
        const fsp_node node = nodes->node[n];
        const fsp_essential_node *global = &plan->essential.info[n];
        plan->nodes.info[n] = (fsp_fmm_node){
            .position = global->points.first,
            .count = (float)global->points.count,
            .leaf = global->points.count <= plan->shape.leaf_size,
            .has_sources = nodes->min_ids[n] <= plan->last_source_id,
            .has_targets = fsp_fmm_targets_before(&plan->points, node.begin + node.count) >
                           fsp_fmm_targets_before(&plan->points, node.begin),
            .owned = global->owner == ctx->rank,
            .points = {node.begin, node.count}};
    }
    return FSP_OK;
}

/* Collective. The radius of a top node is the greatest of all ranks'. */
static fsp_status share_top_radii(fsp_fmm_plan_data *plan, double *radii)
{
    const int32_t count = plan->tree.top.nodes.count;
    for (int32_t n = 0; n < count; ++n)
        radii[n] = plan->nodes.balls[n].radius;
    FSP_TRY(fsp_allreduce_double(plan->tree.ctx, radii, count, FSP_GREATEST));
    for (int32_t n = 0; n < count; ++n)
        plan->nodes.balls[n].radius = radii[n];
    return FSP_OK;
}

/* Collective. */
static fsp_status import_balls(fsp_fmm_plan_data *plan, int64_t *origins)
{
    fsp_context *ctx = plan->tree.ctx;
    const int32_t first = plan->essential.first_imported;
    const int32_t count = plan->essential.nodes.count - first;
    const fsp_essential_node *imported = plan->essential.info + first;
    for (int32_t i = 0; i < count; ++i)
        origins[i] = fsp_origin(imported[i].owner, imported[i].at_owner);
    fsp_route route = {0};
    fsp_status status = fsp_route_from_origins(ctx, &route, origins, count);
    if (status == FSP_OK)
        status = fsp_route_forward(ctx, &route, plan->nodes.balls, plan->nodes.balls + first,
                                   sizeof(fsp_ball));
    fsp_route_free(ctx, &route);
    return status;
}

static fsp_status find_balls(fsp_fmm_plan_data *plan)
{
    fsp_context *ctx = plan->tree.ctx;
    const fsp_nodes *nodes = &plan->essential.nodes;
    FSP_TRY(FSP_RESERVE(ctx, plan->nodes.balls, nodes->count));
    fsp_fit_balls(ctx, nodes, &plan->tree.local, plan->nodes.balls);
    void *work = fsp_alloc(ctx, nodes->count, sizeof(double));
    fsp_status status = work ? share_top_radii(plan, work) : FSP_ERROR_MEMORY;
    if (status == FSP_OK)
        status = import_balls(plan, work);
    fsp_free(ctx, work);
    return status;
}

static fsp_status walk(fsp_fmm_plan_data *plan)
{
    fsp_context *ctx = plan->tree.ctx;
    const fsp_opening opening = {.reach = fsp_fmm_reach, .user = &plan->shape};
    FSP_TRY(count_targets(plan));
    FSP_TRY(fsp_essential_import(&plan->tree, &opening, &plan->essential));
    fsp_enter_phase(ctx, FSP_PHASE_QUERY);
    FSP_TRY(describe_nodes(plan));
    FSP_TRY(find_balls(plan));
    FSP_TRY(fsp_fmm_make_schedule(ctx, &plan->essential.nodes, &plan->schedule));
    return fsp_fmm_make_lists(ctx, &plan->nodes, &plan->shape, plan->separate_targets,
                              &plan->lists);
}

/* Spreads the cost of each node over its points. `shares` has room for all nodes. */
static void weigh_points(const fsp_fmm_plan_data *plan, double *shares, double *weights)
{
    const fsp_nodes *nodes = &plan->essential.nodes;
    const double own_expansions =
        2 * plan->shape.point_costs[(int)(plan->shape.separation * FSP_GRADES)];
    for (int32_t n = 0; n < plan->essential.first_imported; ++n) {
        const fsp_node node = nodes->node[n];
        shares[n] = (n ? shares[node.parent] : own_expansions) +
                    plan->lists.of_node[n].cost / plan->nodes.info[n].count;
        for (int32_t i = 0; !node.child && i < node.count; ++i)
            weights[node.begin + i] = shares[n];
    }
}

static fsp_status partition_by_work(fsp_fmm_plan_data *plan, double *weights)
{
    fsp_context *ctx = plan->tree.ctx;
    const int32_t count = plan->owned;
    weigh_points(plan, weights + count, weights);
    double work = 0;
    for (int32_t i = 0; i < count; ++i)
        work += weights[i];
    /* Whole numbers, so that all ranks decide alike. */
    int64_t most = (int64_t)work;
    int64_t total = most;
    FSP_TRY(fsp_allreduce_int64(ctx, &most, 1, FSP_GREATEST));
    FSP_TRY(fsp_allreduce_int64(ctx, &total, 1, FSP_SUM));
    if ((double)most <= tolerated_imbalance * (double)total / ctx->ranks)
        return FSP_OK;

    fsp_tree old = plan->tree;
    plan->tree = (fsp_tree){.ctx = ctx, .options = old.options};
    const fsp_view view = fsp_local_tree_view(&old.local);
    const fsp_status status = fsp_domain_build(&plan->tree, &view, weights);
    fsp_domain_free(&old);
    return status == FSP_OK ? walk(plan) : status;
}

static fsp_status balance(fsp_fmm_plan_data *plan)
{
    fsp_context *ctx = plan->tree.ctx;
    if (ctx->ranks == 1)
        return FSP_OK;
    double *weights =
        fsp_alloc(ctx, (int64_t)plan->owned + plan->essential.nodes.count, sizeof *weights);
    const fsp_status status = weights ? partition_by_work(plan, weights) : FSP_ERROR_MEMORY;
    fsp_free(ctx, weights);
    return status;
}

fsp_status fsp_fmm_make_plan(fsp_fmm_plan_data *plan, const fsp_tree *sources,
                             const fsp_points *targets)
{
    fsp_fmm_choose_shape(&plan->options, &plan->shape);
    FSP_TRY(build_tree(plan, sources, targets));
    if (plan->options.method == FSP_FMM_DIRECT) {
        FSP_TRY(count_targets(plan));
    } else {
        FSP_TRY(walk(plan));
        FSP_TRY(balance(plan));
    }
    fsp_ordering_free(sources->ctx, &plan->tree.order);
    fsp_enter_phase(sources->ctx, FSP_PHASE_EXCHANGE);
    FSP_TRY(fsp_fmm_plan_routes(plan));
    fsp_local_tree_free(sources->ctx, &plan->tree.local);
    return FSP_OK;
}

void fsp_fmm_plan_free(fsp_context *ctx, fsp_fmm_plan_data *plan)
{
    plan->tree.ctx = ctx;
    fsp_domain_free(&plan->tree);
    fsp_essential_free(ctx, &plan->essential);
    fsp_free(ctx, plan->nodes.balls);
    fsp_free(ctx, plan->nodes.info);
    fsp_fmm_lists_free(ctx, &plan->lists);
    fsp_fmm_schedule_free(ctx, &plan->schedule);
    fsp_route_free(ctx, &plan->from_sources);
    fsp_route_free(ctx, &plan->from_targets);
    fsp_route_free(ctx, &plan->to_imported);
    fsp_fmm_free_rounds(plan);
    fsp_free(ctx, plan->slots);
    fsp_free(ctx, plan->columns);
    fsp_free(ctx, plan->targets_before);
    for (int part = 0; part < FSP_FIELD_PARTS; ++part)
        fsp_free(ctx, plan->points.field.parts[part]);
    fsp_fmm_accuracy_free(ctx, &plan->accuracy);
    fsp_fmm_passes_free(ctx, &plan->passes);
    fsp_fmm_prediction_free(ctx, &plan->prediction);
    *plan = (fsp_fmm_plan_data){0};
}
