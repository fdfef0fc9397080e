/* A plan that reuses the tree of its sources gives the bits of one that builds its own. */
#include "fmm/fields.h"

enum { MOST_PLAN_COLLECTIVES = 10, MOST_EVALUATION_COLLECTIVES = 17 };

typedef struct outcome {
    field found;
    int64_t plan_collectives, evaluation_collectives;
} outcome;

/* A move to the same places leaves a tree that has been updated, which no plan reuses. */
static outcome solve_with(fsp_context *ctx, const problem *p, int leaf_size, bool updated)
{
    test_slice rows = test_slice_of(ctx, p->count, SPREAD_EVEN);
    fsp_points *points = test_describe(ctx, p->positions, p->dim, rows);
    fsp_tree *tree = NULL;
    CHECK_OK(ctx, fsp_tree_create(ctx, p->dim, &tree));
    CHECK_OK(ctx, fsp_tree_set_leaf_size(tree, leaf_size));
    CHECK_OK(ctx, fsp_tree_build(tree, points));
    if (updated)
        CHECK_OK(ctx, fsp_tree_move(tree, points));
    fsp_fmm *fmm = plan_problem(ctx, p, tree, SPREAD_EVEN, &rows);
    outcome o = {.found = make_field(p->dim, rows)};
    /* The second plan is counted, since the first also finds the ranks' partners. */
    fsp_context_reset_statistics(ctx);
    CHECK_OK(ctx, fsp_fmm_plan(fmm, NULL));
    o.plan_collectives = fsp_context_counter(ctx, "collectives");
    CHECK_OK(ctx,
             fsp_fmm_evaluate(fmm, p->charges + rows.first, o.found.potential, o.found.gradient));
    o.evaluation_collectives = fsp_context_counter(ctx, "collectives") - o.plan_collectives;
    o.found.rows.first = 0;
    fsp_fmm_destroy(fmm);
    fsp_tree_destroy(tree);
    fsp_points_destroy(points);
    return o;
}

static void check_leaf_sizes(fsp_context *ctx, problem p)
{
    outcome built = solve_with(ctx, &p, 64, true);
    for (int leaf_size = 2; leaf_size <= 512; leaf_size *= 16) {
        outcome reused = solve_with(ctx, &p, leaf_size, false);
        check_same_bits(&reused.found, &built.found);
        free_field(&reused.found);
    }
    free_field(&built.found);
    free_problem(&p);
}

static void test_sets(fsp_context *ctx)
{
    for (test_set set = 0; set < SET_EXPONENTIAL; ++set) {
        test_case("%s", test_set_name(set));
        problem p = make_problem(set, 2500, 2 + ((int)set + fsp_context_ranks(ctx)) % 2, 5);
        p.tolerance = 1e-3;
        check_leaf_sizes(ctx, p);
    }
}

/* Clumps of 3 to 100 distinct points that share a key. A build gives new keys to those that are
 * larger than its leaf size, so their order in the two trees differs. */
static void test_shared_keys(fsp_context *ctx)
{
    for (int dim = 2; dim <= 3; ++dim) {
        test_case("shared keys in %d-D", dim);
        problem p = make_problem(SET_UNIFORM, 6000, dim, 6);
        p.tolerance = 1e-3;
        for (int64_t first = 0, size = 3; first + size <= 1200;
             first += size, size = 3 + first % 98)
            for (int64_t i = (first + 1) * dim; i < (first + size) * dim; ++i)
                p.positions[i] = p.positions[first * dim + i % dim] + 1e-8 * p.positions[i];
        check_leaf_sizes(ctx, p);
    }
}

static void test_collectives(fsp_context *ctx)
{
    test_case("collectives");
    problem p = make_problem(SET_UNIFORM, 4000L * fsp_context_ranks(ctx), 3, 7);
    p.tolerance = 1e-2;
    outcome reused = solve_with(ctx, &p, 64, false), built = solve_with(ctx, &p, 64, true);
    check_same_bits(&reused.found, &built.found);
    CHECK_THAT(reused.plan_collectives <= MOST_PLAN_COLLECTIVES &&
                   reused.evaluation_collectives <= MOST_EVALUATION_COLLECTIVES,
               "a plan enters %lld, and an evaluation %lld", (long long)reused.plan_collectives,
               (long long)reused.evaluation_collectives);
    CHECK(fsp_context_ranks(ctx) == 1 || reused.plan_collectives < built.plan_collectives);
    free_field(&reused.found);
    free_field(&built.found);
    free_problem(&p);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_sets(ctx);
    test_shared_keys(ctx);
    test_collectives(ctx);
    return test_end(ctx);
}
