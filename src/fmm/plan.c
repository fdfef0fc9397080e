#include "fmm/plan.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"

/* A new partition, with its second walk, takes about so many nanoseconds for each point of a rank.
 * It is made if it saves more in one evaluation, and the slowest rank's work also exceeds the mean
 * by more than the error of the cost model. */
static const double repartition_cost = 150, cost_model_error = 0.08;

static fsp_status count_points(fsp_fmm_plan_data *plan)
{
    const fsp_local_tree *local = &plan->tree.local;
    plan->owned = local->count;
    plan->first_position = fsp_first_position(&plan->tree, plan->tree.ctx->rank);
    plan->points.targets_before = NULL;
    if (!plan->separate_targets)
        return FSP_OK;
    FSP_TRY(FSP_RESERVE(plan->tree.ctx, plan->targets_before, (int64_t)local->count + 1));
    int32_t *before = plan->targets_before;
    before[0] = 0;
    for (int32_t i = 0; i < local->count; ++i)
        before[i + 1] = before[i] + (local->ids[i] > plan->last_source_id);
    plan->points.targets_before = before;
    return FSP_OK;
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
static fsp_status share_top_radii(fsp_fmm_plan_data *plan)
{
    fsp_context *ctx = plan->tree.ctx;
    const int32_t count = plan->tree.top.nodes.count;
    double *radii = fsp_alloc(ctx, count, sizeof *radii);
    if (!radii)
        return FSP_ERROR_MEMORY;
    for (int32_t n = 0; n < count; ++n)
        radii[n] = plan->nodes.balls[n].radius;
    const fsp_status status = fsp_allreduce_double(ctx, radii, count, FSP_GREATEST);
    for (int32_t n = 0; n < count; ++n)
        plan->nodes.balls[n].radius = radii[n];
    fsp_free(ctx, radii);
    return status;
}

static fsp_status serve_balls(void *user, const fsp_mailbox *requests, fsp_mailbox *answers)
{
    const fsp_fmm_plan_data *plan = user;
    const int32_t *nodes = requests->received;
    const fsp_peer *askers = requests->from.list;
    for (int a = 0; a < requests->from.count; ++a)
        for (int64_t i = askers[a].first; i < askers[a].first + askers[a].count; ++i)
            FSP_TRY(fsp_mailbox_post(plan->tree.ctx, answers, askers[a].rank,
                                     plan->nodes.balls + nodes[i]));
    return FSP_OK;
}

/* Collective. */
static fsp_status import_balls(fsp_fmm_plan_data *plan, fsp_mailbox *requests, fsp_mailbox *answers)
{
    fsp_context *ctx = plan->tree.ctx;
    const fsp_essential *essential = &plan->essential;
    fsp_mailbox_open(requests, sizeof(int32_t));
    fsp_mailbox_open(answers, sizeof(fsp_ball));
    for (int32_t n = essential->first_imported; n < essential->nodes.count; ++n)
        FSP_TRY(fsp_mailbox_post(ctx, requests, essential->info[n].owner,
                                 &essential->info[n].at_owner));
    FSP_TRY(fsp_mailbox_ask(ctx, requests, serve_balls, plan, answers, 1));
    fsp_mailbox_wait(ctx, answers);
    for (int32_t i = 0; i < essential->nodes.count - essential->first_imported; ++i)
        plan->nodes.balls[essential->first_imported + i] =
            ((const fsp_ball *)answers->received)[requests->places[i]];
    return FSP_OK;
}

static fsp_status find_balls(fsp_fmm_plan_data *plan)
{
    fsp_context *ctx = plan->tree.ctx;
    FSP_TRY(FSP_RESERVE(ctx, plan->nodes.balls, plan->essential.nodes.count));
    fsp_fit_balls(ctx, &plan->essential.nodes, &plan->tree.local, plan->nodes.balls);
    if (ctx->ranks == 1)
        return FSP_OK;
    FSP_TRY(share_top_radii(plan));
    fsp_mailbox requests = {0}, answers = {0};
    const fsp_status status = import_balls(plan, &requests, &answers);
    fsp_mailbox_free(ctx, &requests);
    fsp_mailbox_free(ctx, &answers);
    return status;
}

static fsp_status walk(fsp_fmm_plan_data *plan)
{
    fsp_context *ctx = plan->tree.ctx;
    const fsp_opening opening = {.reach = fsp_fmm_reach, .user = &plan->shape};
    FSP_TRY(count_points(plan));
    FSP_TRY(fsp_essential_import(&plan->tree, &opening, &plan->essential));
    fsp_enter_phase(ctx, FSP_PHASE_QUERY);
    FSP_TRY(describe_nodes(plan));
    FSP_TRY(find_balls(plan));
    FSP_TRY(fsp_fmm_make_schedule(ctx, &plan->essential.nodes, &plan->schedule));
    return fsp_fmm_make_lists(ctx, &plan->nodes, &plan->shape, plan->separate_targets,
                              &plan->lists);
}

/* Collective. `weights` has room for the owned points and then for all nodes. */
static fsp_status partition_by_work(fsp_fmm_plan_data *plan, double *weights)
{
    fsp_tree *tree = &plan->tree;
    fsp_context *ctx = tree->ctx;
    /* Whole numbers, so that all ranks decide alike. */
    int64_t most = (int64_t)fsp_fmm_weigh_points(&plan->nodes, &plan->lists, &plan->shape,
                                                 weights + plan->owned, weights);
    int64_t total = most;
    fsp_piggyback_int64(ctx, &most, 1, FSP_GREATEST);
    FSP_TRY(fsp_allreduce_int64(ctx, &total, 1, FSP_SUM));
    const double mean = (double)total / ctx->ranks, saved = (double)most - mean;
    const double spent = repartition_cost * (double)tree->total_count / ctx->ranks;
    if (saved <= cost_model_error * mean || saved * plan->shape.pair_cost <= spent)
        return FSP_OK;

    fsp_local_tree old = tree->local;
    tree->local = (fsp_local_tree){0};
    const fsp_view view = fsp_local_tree_view(&old);
    const fsp_status status = fsp_domain_build(tree, &view, weights);
    fsp_local_tree_free(ctx, &old);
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
                             const fsp_points *targets, const fsp_fmm_options *options)
{
    fsp_context *ctx = sources->ctx;
    fsp_enter_phase(ctx, FSP_PHASE_PARTITION);
    plan->options = *options;
    plan->separate_targets = targets != NULL;
    fsp_expect_same_options(ctx, options, sizeof *options, "the options of the potential");
    fsp_expect_same_options(ctx, &plan->separate_targets, sizeof plan->separate_targets,
                            "the use of separate targets");
    fsp_fmm_choose_shape(options, &plan->shape);
    FSP_TRY(fsp_fmm_make_tree(plan, sources, targets));
    if (plan->options.method == FSP_FMM_DIRECT) {
        FSP_TRY(count_points(plan));
    } else {
        FSP_TRY(walk(plan));
        FSP_TRY(balance(plan));
    }
    fsp_ordering_free(ctx, &plan->tree.order);
    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    FSP_TRY(fsp_fmm_plan_routes(plan));
    fsp_local_tree_free(ctx, &plan->tree.local);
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
