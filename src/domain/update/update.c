#include "domain/update/update.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "domain/intake.h"
#include "domain/update/caller_rows.h"
#include "domain/update/cell_change.h"
#include "domain/update/id_match.h"
#include "domain/update/upkeep.h"
#include "tree/move.h"

enum { LOOK_AHEAD = 32 };

fsp_status fsp_domain_restore(fsp_tree *tree)
{
    if (!tree->updated)
        return FSP_OK;
    const fsp_phase phase = fsp_enter_phase(tree->ctx, FSP_PHASE_BUILD);
    FSP_TRY(fsp_upkeep_begin(tree));
    FSP_TRY(fsp_upkeep_rebuild(tree));
    fsp_enter_phase(tree->ctx, phase);
    return FSP_OK;
}

fsp_status fsp_domain_rebalance(fsp_tree *tree)
{
    FSP_TRY(fsp_check_next_cell(tree));
    FSP_TRY(fsp_rewrap_points(tree));
    return fsp_domain_restore(tree);
}

static fsp_status fill(fsp_tree *tree, const fsp_points *points, fsp_intake *intake)
{
    fsp_context *ctx = tree->ctx;
    const fsp_tree_options *options = &tree->options;
    memcpy(&tree->options, &tree->next_options, sizeof *options);
    fsp_expect_same_options(ctx, options, sizeof *options, "the dimension, cell and leaf size");
    FSP_TRY(fsp_intake_tree_points(ctx, intake, points, options, "point", true, &tree->unique_ids));
    tree->caller_count = intake->view.count;
    tree->max_id = FSP_MAX(intake->greatest_id, intake->total_count - 1);
    tree->rebuilds = 0;
    fsp_free(ctx, tree->weights);
    tree->weights = NULL;
    FSP_TRY(fsp_rows_set_weights(tree, 0, points->weights, intake->weighted));
    return fsp_domain_build(tree, &intake->view, tree->weights);
}

fsp_status fsp_domain_fill(fsp_tree *tree, const fsp_points *points)
{
    fsp_intake intake = {0};
    const fsp_status status = fill(tree, points, &intake);
    fsp_intake_free(tree->ctx, &intake);
    return status;
}

/* Moves the points whose rows are on other ranks. */
static fsp_status set_remote_positions(fsp_tree *tree, const fsp_view *view)
{
    fsp_context *ctx = tree->ctx;
    const fsp_route *route;
    FSP_TRY(fsp_domain_remote_route(tree, &route));
    const int dim = view->dim;
    const size_t size = (size_t)dim * sizeof(double);
    FSP_TRY(fsp_reserve(ctx, &tree->positions, route->to.items + route->from.items, size));
    double *sent = tree->positions;
    double *received = sent + route->to.items * dim;
    const int64_t last = route->to.items - 1;
    FSP_PARALLEL_FOR(ctx, last > FSP_PARALLEL_ITEMS)
    for (int64_t i = 0; i <= last; ++i) {
        const int64_t ahead = route->sources[FSP_MIN(i + LOOK_AHEAD, last)];
        __builtin_prefetch(view->axes[0] + ahead * view->stride);
        __builtin_prefetch(view->axes[dim - 1] + ahead * view->stride);
        for (int a = 0; a < dim; ++a)
            sent[i * dim + a] = fsp_view_coordinate(view, route->sources[i], a);
    }
    FSP_TRY(fsp_transfer_now(ctx, &route->to, sent, &route->from, received, size));
    fsp_local_tree *local = &tree->local;
    FSP_PARALLEL_FOR(ctx, route->from.items > FSP_PARALLEL_ITEMS)
    for (int64_t i = 0; i < route->from.items; ++i) {
        for (int a = 0; a < dim; ++a)
            local->coordinates[a * local->stride + route->targets[i]] = received[i * dim + a];
    }
    return FSP_OK;
}

/* What the ranks learn of a move in its first agreement. */
typedef struct move_summary {
    int64_t given_weights;
    int64_t has_remote_rows;
} move_summary;

/* Collective. Checks moved points. The tree wraps them itself, which saves the intake's copy. */
static fsp_status check_move(const fsp_tree *tree, const fsp_points *points, fsp_survey *survey,
                             move_summary *all)
{
    fsp_context *ctx = tree->ctx;
    if (!points)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the point set is NULL");
    if (points->view.count != tree->caller_count)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "rank %d moves %lld points, but it has %lld rows",
                        ctx->rank, (long long)points->view.count, (long long)tree->caller_count);
    FSP_TRY(fsp_require_points(ctx, points, tree->options.dim, "point"));
    fsp_expect_same_cell(tree);
    const fsp_cell *cell = &tree->next_options.cell;
    fsp_view view = points->view;
    view.origins.first = fsp_origin(ctx->rank, 0);
    fsp_bad_row bad = fsp_find_bad_point(ctx, &view, cell, "point", survey);
    if (!bad.noun)
        bad = fsp_find_bad_weight(points);
    *all = (move_summary){points->weights.data ? view.count : 0, fsp_rows_are_remote(tree)};
    fsp_piggyback_int64(ctx, &all->given_weights, 1, FSP_SUM);
    fsp_piggyback_int64(ctx, &all->has_remote_rows, 1, FSP_GREATEST);
    fsp_id_comparison ids;
    fsp_rows_compare_ids(tree, &view, &ids);
    FSP_TRY(fsp_refuse_tree_row(tree, FSP_ORDER_CALLER, &bad));
    FSP_TRY(fsp_rows_require_same_ids(tree, &view, &ids));
    return fsp_require_all_or_none(ctx, all->given_weights, tree->total_count, "weights");
}

fsp_status fsp_domain_move(fsp_tree *tree, const fsp_points *points)
{
    move_summary all;
    fsp_survey survey;
    FSP_TRY(check_move(tree, points, &survey, &all));
    fsp_upkeep_begin_agreed(tree);
    FSP_TRY(fsp_switch_cell(tree));
    FSP_TRY(fsp_rows_set_weights(tree, points->weights.data ? 0 : tree->caller_count,
                                 points->weights, all.given_weights > 0));
    if (all.has_remote_rows)
        FSP_TRY(set_remote_positions(tree, &points->view));
    fsp_selection strays = {0};
    fsp_status status =
        fsp_local_tree_move(tree->ctx, &tree->local, &tree->options.cell, &points->view, &strays);
    if (status == FSP_OK)
        status = fsp_upkeep_relocate(tree, &strays);
    fsp_selection_free(tree->ctx, &strays);
    return status;
}

/* Checks the ids of a batch, or numbers it, and finds the tree's largest id to be. */
static fsp_status label_batch(const fsp_tree *tree, const fsp_points *points, fsp_intake *intake,
                              int64_t *max_id)
{
    fsp_context *ctx = tree->ctx;
    intake->view.origins = (fsp_column){.first = fsp_origin(ctx->rank, tree->caller_count)};
    if (intake->greatest_id >= 0) {
        *max_id = FSP_MAX(tree->max_id, intake->greatest_id);
        return intake->least_id > tree->max_id
                   ? FSP_OK
                   : fsp_require_new_ids(tree, points->view.ids, points->view.count);
    }
    if (tree->max_id >= INT64_MAX - intake->total_count)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "no ids are left above %lld: give the points ids",
                        (long long)tree->max_id);
    intake->view.ids = (fsp_column){.first = tree->max_id + 1 + intake->first_row};
    *max_id = tree->max_id + intake->total_count;
    return FSP_OK;
}

static fsp_status insert(fsp_tree *tree, const fsp_points *points, fsp_intake *intake)
{
    fsp_context *ctx = tree->ctx;
    const fsp_tree_options *options = &tree->next_options;
    FSP_TRY(fsp_check_next_cell(tree));
    FSP_TRY(
        fsp_intake_tree_points(ctx, intake, points, options, "new point", false, &(uint64_t){0}));
    if (intake->total_count == 0)
        return fsp_rewrap_points(tree);
    const int64_t old_rows = tree->caller_count;
    if (old_rows + intake->view.count > FSP_MAX_POINTS_PER_RANK)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "rank %d would have over %d rows: use more ranks",
                        ctx->rank, FSP_MAX_POINTS_PER_RANK);
    int64_t max_id;
    FSP_TRY(label_batch(tree, points, intake, &max_id));

    FSP_TRY(fsp_rewrap_points(tree));
    FSP_TRY(fsp_upkeep_begin(tree));
    tree->max_id = max_id;
    tree->caller_count = old_rows + intake->view.count;
    FSP_TRY(fsp_rows_set_weights(tree, old_rows, points->weights, intake->weighted));
    return fsp_upkeep_insert(tree, &intake->view);
}

fsp_status fsp_domain_insert(fsp_tree *tree, const fsp_points *points)
{
    fsp_intake intake = {0};
    const fsp_status status = insert(tree, points, &intake);
    fsp_intake_free(tree->ctx, &intake);
    return status;
}

static fsp_status delete_ids(fsp_tree *tree, const int64_t *ids, int64_t count,
                             fsp_selection *deleted)
{
    int64_t total = count;
    FSP_TRY(fsp_allreduce_int64(tree->ctx, &total, 1, FSP_SUM));
    if (total == 0)
        return FSP_OK;
    FSP_TRY(fsp_select_ids(tree, ids, count, deleted));
    FSP_TRY(fsp_upkeep_begin(tree));
    FSP_TRY(fsp_rows_delete(tree, deleted));
    return fsp_upkeep_remove(tree, deleted);
}

fsp_status fsp_domain_delete(fsp_tree *tree, const int64_t *ids, int64_t count)
{
    FSP_TRY(fsp_check_next_cell(tree));
    fsp_selection deleted = {0};
    const fsp_status status = delete_ids(tree, ids, count, &deleted);
    fsp_selection_free(tree->ctx, &deleted);
    return status == FSP_OK ? fsp_rewrap_points(tree) : status;
}
