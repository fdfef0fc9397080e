/* Bad input to a build gives one error on all ranks, and the checker notices a broken tree. */
#include "domain/domain.h"
#include "support/harness.h"
#include "support/point_sets.h"
#include "tree/refit.h"

#include <math.h>
#include <stdlib.h>

enum { COUNT = 17 };

static void test_bad_points(fsp_context *ctx)
{
    double *x = test_points(SET_UNIFORM, COUNT, 3, 0);
    const test_slice slice = test_slice_of(ctx, COUNT, SPREAD_EVEN);
    fsp_points *points = test_describe(ctx, x, 3, slice);
    fsp_tree *tree = test_build(ctx, x, 3, slice);
    const double values[] = {NAN, -INFINITY, 1e200};
    const char *words[] = {"row 16 is not finite: coordinate 2 is NaN", "is infinite", "overflow"};
    for (int i = 0; i < 3; ++i) {
        x[3 * COUNT - 1] = values[i];
        CHECK_FAILS(ctx, fsp_tree_build(tree, points), FSP_ERROR_INPUT, words[i]);
        CHECK_FAILS(ctx, fsp_tree_check(tree), FSP_ERROR_ARGUMENT, "not built");
    }
    x[3 * COUNT - 1] = 0;

    int64_t ids[COUNT];
    double weights[COUNT] = {[COUNT - 1] = -1};
    for (int64_t i = 0; i < COUNT; ++i)
        ids[i] = i % (COUNT - 1) + (INT64_C(1) << 40);
    CHECK_OK(ctx, fsp_points_set_ids(points, ids + slice.first));
    CHECK_FAILS(ctx, fsp_tree_build(tree, points), FSP_ERROR_INPUT, "id 1099511627776 is given");
    ids[COUNT - 1] = -5;
    CHECK_FAILS(ctx, fsp_tree_build(tree, points), FSP_ERROR_INPUT, "row 16 has a negative id");
    ids[COUNT - 1] = 5;
    CHECK_OK(ctx, fsp_points_set_weights(points, weights + slice.first));
    CHECK_FAILS(ctx, fsp_tree_build(tree, points), FSP_ERROR_INPUT, "weight in row 16");
    weights[COUNT - 1] = 0;
    CHECK_OK(ctx, fsp_tree_build(tree, points));
    CHECK_OK(ctx, fsp_tree_check(tree));

    if (fsp_context_ranks(ctx) > 1) {
        CHECK_OK(ctx, fsp_points_set_ids(points, fsp_context_rank(ctx) ? NULL : ids));
        CHECK_FAILS(ctx, fsp_tree_build(tree, points), FSP_ERROR_ARGUMENT, "on some ranks");
        CHECK_OK(ctx, fsp_tree_set_leaf_size(tree, 8 + fsp_context_rank(ctx)));
        CHECK_FAILS(ctx, fsp_tree_build(tree, points), FSP_ERROR_ARGUMENT, "same on all ranks");
    }
    fsp_tree_destroy(tree);
    fsp_points_destroy(points);
    free(x);
}

static void test_bad_options(fsp_context *ctx)
{
    fsp_tree *tree = NULL;
    CHECK_FAILS(ctx, fsp_tree_create(ctx, 0, &tree), FSP_ERROR_ARGUMENT, "dimension");
    CHECK_FAILS(ctx, fsp_tree_create(ctx, FSP_MAX_DIM + 1, &tree), FSP_ERROR_LIMIT, "dimension");
    CHECK_FAILS(ctx, fsp_context_set_isa(ctx, "mmx"), FSP_ERROR_UNSUPPORTED, "mmx");
    CHECK_OK(ctx, fsp_tree_create(ctx, 2, &tree));
    CHECK_FAILS(ctx, fsp_tree_set_leaf_size(tree, 0), FSP_ERROR_ARGUMENT, "leaf size");
    CHECK_FAILS(ctx, fsp_tree_build(tree, NULL), FSP_ERROR_ARGUMENT, "NULL");
    const double flat[] = {1, 2, 2, 4};
    const double endless[] = {1, 0, 0, INFINITY};
    const int first_only[] = {1, 0};
    CHECK_FAILS(ctx, fsp_tree_set_cell(tree, flat, NULL, NULL), FSP_ERROR_INPUT, "singular");
    CHECK_FAILS(ctx, fsp_tree_set_cell(tree, endless, NULL, NULL), FSP_ERROR_INPUT, "not finite");
    CHECK_OK(ctx, fsp_tree_set_cell(tree, endless, NULL, first_only));
    fsp_tree_destroy(tree);
}

static void test_checker_finds_faults(fsp_context *ctx)
{
    double *x = test_points(SET_UNIFORM, 2000, 2, 0);
    fsp_tree *tree = test_build(ctx, x, 2, test_slice_of(ctx, 2000, SPREAD_EVEN));
    fsp_local_tree *local = &tree->local;
    const double first = local->coordinates[0];
    local->coordinates[0] = 7;
    CHECK_FAILS(ctx, fsp_tree_check(tree), FSP_ERROR_INVARIANT, "not its points'");
    local->coordinates[0] = first;
    CHECK_OK(ctx, fsp_tree_check(tree));

    /* Squeezing one side keeps the order and the boxes valid, but puts planes next to a wall. */
    for (int32_t i = 0; i < local->count; ++i)
        local->coordinates[i] = pow(local->coordinates[i], 20);
    fsp_fit_leaves_portable(local, local->leaves, local->leaf_count);
    fsp_local_tree_fit_inner_nodes(local);
    fsp_begin(ctx);
    CHECK_OK(ctx, fsp_top_tree_share(ctx, &tree->top, &tree->local.nodes, &(fsp_rank_report){0}));
    CHECK_FAILS(ctx, fsp_tree_check(tree), FSP_ERROR_INVARIANT, "not fair");
    fsp_tree_destroy(tree);
    free(x);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_bad_points(ctx);
    test_bad_options(ctx);
    test_checker_finds_faults(ctx);
    return test_end(ctx);
}
