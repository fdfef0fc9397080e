/* The tree is valid, balanced, and the same as the one that a single rank builds. */
#include "support/harness.h"
#include "support/point_sets.h"

#include <math.h>
#include <stdlib.h>

static uint64_t checked_sum(fsp_context *ctx, fsp_tree *tree)
{
    uint64_t sum = 0;
    CHECK_OK(ctx, fsp_tree_check(tree));
    CHECK_OK(ctx, fsp_tree_checksum(tree, &sum));
    return sum;
}

static uint64_t serial_sum(const double *x, int64_t count, int dim)
{
    uint64_t sum = 0;
    int rank = 0;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (rank == 0) {
        fsp_context *alone = NULL;
        CHECK(fsp_context_create_serial(&alone) == FSP_OK);
        CHECK_OK(alone, fsp_context_set_threads(alone, 1));
        fsp_tree *tree = test_build(alone, x, dim, (test_slice){0, count});
        sum = checked_sum(alone, tree);
        fsp_tree_destroy(tree);
        fsp_context_destroy(alone);
    }
    MPI_Bcast(&sum, 1, MPI_UINT64_T, 0, MPI_COMM_WORLD);
    return sum;
}

static void check_owned_points(fsp_context *ctx, const fsp_tree *tree, const double *x, int dim)
{
    const int64_t owned = fsp_tree_owned_count(tree);
    int64_t *ids = test_alloc(owned, sizeof *ids);
    double *copies = test_alloc(owned * dim, sizeof *copies);
    CHECK_OK(ctx, fsp_tree_get_owned(tree, ids, copies));
    for (int64_t i = 0; i < owned * dim; ++i)
        CHECK(copies[i] == x[ids[i / dim] * dim + i % dim]);
    free(ids);
    free(copies);
}

static void test_set_once(fsp_context *ctx, test_set set, int64_t count, int dim, int round)
{
    test_case("%s, %lld points, %d-D", test_set_name(set), (long long)count, dim);
    double *x = test_points(set, count, dim, (uint64_t)round);
    test_variant(ctx, round % test_variant_count());
    fsp_tree *tree = test_build(ctx, x, dim, test_slice_of(ctx, count, round % SPREAD_COUNT));
    CHECK(fsp_tree_total_count(tree) == count);
    CHECK(checked_sum(ctx, tree) == serial_sum(x, count, dim));
    check_owned_points(ctx, tree, x, dim);
    const double share = (double)count / fsp_context_ranks(ctx);
    if (count >= 40000)
        CHECK(fabs((double)fsp_tree_owned_count(tree) - share) <= 0.05 * share);
    fsp_tree_destroy(tree);
    free(x);
}

static void test_weights_are_balanced(fsp_context *ctx)
{
    test_case("weights");
    enum { COUNT = 60000 };
    double *x = test_points(SET_UNIFORM, COUNT, 3, 1);
    double *weights = test_alloc(COUNT, sizeof *weights);
    double total = 0;
    for (int64_t i = 0; i < COUNT; ++i)
        total += weights[i] = x[3 * i] < 0.3 ? 0 : 1e200 * x[3 * i + 1];
    const test_slice slice = test_slice_of(ctx, COUNT, SPREAD_EVEN);
    fsp_points *points = test_describe(ctx, x, 3, slice);
    fsp_tree *tree = test_build(ctx, x, 3, slice);
    const uint64_t unweighted = checked_sum(ctx, tree);
    CHECK_OK(ctx, fsp_points_set_weights(points, weights + slice.first));
    CHECK_OK(ctx, fsp_tree_build(tree, points));
    CHECK(checked_sum(ctx, tree) == unweighted);

    int64_t *ids = test_alloc(fsp_tree_owned_count(tree), sizeof *ids);
    CHECK_OK(ctx, fsp_tree_get_owned(tree, ids, NULL));
    double owned = 0;
    for (int64_t i = 0; i < fsp_tree_owned_count(tree); ++i)
        owned += weights[ids[i]];
    CHECK(fabs(owned * fsp_context_ranks(ctx) / total - 1) <= 0.05);
    fsp_tree_destroy(tree);
    fsp_points_destroy(points);
    free(ids);
    free(weights);
    free(x);
}

/* Floats in separate arrays, read backwards, with ids that restore the rows. */
static void test_layouts_agree(fsp_context *ctx)
{
    test_case("layouts");
    enum { COUNT = 5000 };
    double *x = test_points(SET_DUPLICATES, COUNT, 2, 2);
    float(*axes)[COUNT] = test_alloc(2, sizeof *axes);
    int64_t *ids = test_alloc(COUNT, sizeof *ids);
    const test_slice slice = test_slice_of(ctx, COUNT, SPREAD_EVEN);
    const int64_t last = slice.first + slice.count - 1;
    for (int64_t i = 0; i < COUNT; ++i) {
        for (int a = 0; a < 2; ++a)
            x[2 * i + a] = axes[a][i] = (float)x[2 * i + a];
        ids[i] = last - i;
    }
    fsp_tree *tree = test_build(ctx, x, 2, slice);
    const uint64_t packed = checked_sum(ctx, tree);
    fsp_points *points = test_describe(ctx, x, 2, slice);
    const void *starts[] = {&axes[0][last], &axes[1][last]};
    CHECK_OK(ctx,
             fsp_points_set_axes(points, slice.count, FSP_FLOAT, starts, -(int64_t)sizeof(float)));
    CHECK_OK(ctx, fsp_points_set_ids(points, ids));
    CHECK_OK(ctx, fsp_tree_build(tree, points));
    CHECK(checked_sum(ctx, tree) == packed);
    fsp_tree_destroy(tree);
    fsp_points_destroy(points);
    free(ids);
    free(axes);
    free(x);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    int round = 0;
    for (test_set set = 0; set < SET_COUNT; ++set) {
        test_set_once(ctx, set, set == SET_EXPONENTIAL ? 3000 : 40000, 3, round++);
        test_set_once(ctx, set, 2000, 2, round++);
        test_set_once(ctx, set, 700, set % 2 ? 1 : 5 + 5 * (int)set, round++);
        ++round;
        test_set_once(ctx, set, set, 3, round++);
    }
    test_variant(ctx, 0);
    test_weights_are_balanced(ctx);
    test_layouts_agree(ctx);
    return test_end(ctx);
}
