/* When updates rebuild the tree, and that it stays as good as a fresh one. */
#include "domain/domain.h"
#include "model.h"

#include <math.h>
#include <stdlib.h>

static const model_options plain = {SET_UNIFORM, 2, 16, SPREAD_EVEN, false, false};

static particle *random_batch(const model *m, int64_t count, double side, uint64_t *seed)
{
    particle *batch = test_alloc(count, sizeof *batch);
    for (int64_t i = 0; i < count; ++i) {
        batch[i] = (particle){.weight = 1, .home = (int)(i % fsp_context_ranks(m->ctx))};
        for (int a = 0; a < m->options.dim; ++a)
            batch[i].x[a] = side * test_random(seed);
    }
    return batch;
}

/* The sets are large enough for every threaded loop. */
static void test_small_updates_do_not_rebuild(fsp_context *ctx, bool periodic)
{
    test_case("small updates, periodic %d", periodic);
    model_options options = plain;
    options.periodic = periodic;
    const int64_t count = 17000 * (int64_t)fsp_context_ranks(ctx);
    model m = model_create(ctx, options, count);
    uint64_t seed = 1;
    /* More than the arrays have room for. */
    particle *batch = random_batch(&m, count / 8, 1, &seed);
    model_insert(&m, batch, count / 8, false);
    free(batch);
    for (int64_t i = 0; i < m.count; i += 100)
        m.all[i].doomed = true;
    model_delete(&m);
    for (int64_t i = 0; i < 2 * m.count; ++i)
        m.all[i / 2].x[i % 2] += (test_random(&seed) - 0.5) * 0.2 / sqrt((double)count);
    for (int64_t i = 0; i < m.count; i += 1000)
        m.all[i].x[0] = test_random(&seed);
    model_move(&m, true);
    CHECK(fsp_tree_rebuild_count(m.tree) == 0);
    model_verify(&m, 997);

    for (int repeat = 0; repeat < 2; ++repeat)
        CHECK_OK(ctx, fsp_tree_rebalance(m.tree));
    CHECK(fsp_tree_rebuild_count(m.tree) == 1);
    model_destroy(&m);
}

/* The distances that a search of radius r works out in 2-D, up to a constant: each leaf's points
 * against those in its box grown by r. */
static double search_cost(const fsp_tree *tree, double r)
{
    double cost = 0;
    for (int32_t l = 0; l < tree->local.leaf_count; ++l) {
        const int32_t leaf = tree->local.leaves[l];
        const double *box = fsp_node_box(&tree->local.nodes, leaf);
        cost += tree->local.nodes.node[leaf].count * (box[2] - box[0] + 2 * r) *
                (box[3] - box[1] + 2 * r);
    }
    MPI_Allreduce(MPI_IN_PLACE, &cost, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    return cost;
}

static void check_quality(model *m)
{
    fsp_tree *fresh = model_fresh_tree(m);
    const double r = 2 / sqrt((double)m->count);
    const double ratio = search_cost(m->tree, r) / search_cost(fresh, r);
    CHECK_THAT(ratio < 1.25, "searches cost %.2f times a fresh tree's", ratio);
    CHECK(m->tree->local.leaf_count < 2 * fresh->local.leaf_count);
    fsp_tree_destroy(fresh);
}

static void test_long_shear_flow(fsp_context *ctx)
{
    const int steps = fsp_context_ranks(ctx) == 1 ? 2000 : 150;
    model_options options = plain;
    options.periodic = true;
    model m = model_create(ctx, options, 2000);
    uint64_t seed = 2;
    for (int step = 1; step <= steps; ++step) {
        test_case("shear flow, step %d", step);
        for (particle *p = m.all; p < m.all + m.count; ++p) {
            p->x[0] += 0.002 * sin(2 * M_PI * p->x[1]);
            p->x[1] += 0.002 * (test_random(&seed) - 0.5);
        }
        model_move(&m, false);
        if (step % 25 == 0)
            check_quality(&m);
    }
    CHECK(fsp_tree_rebuild_count(m.tree) > 0 && fsp_tree_rebuild_count(m.tree) < steps / 5);
    model_verify(&m, 11);
    model_destroy(&m);
}

/* The oldest points go and new ones come in one corner, which is one rank's. */
static void test_drift_between_ranks(fsp_context *ctx)
{
    const int ranks = fsp_context_ranks(ctx);
    model m = model_create(ctx, plain, 3000);
    uint64_t seed = 3;
    for (int step = 0; step < 60; ++step) {
        test_case("drift, step %d", step);
        particle *batch = random_batch(&m, 30, 0.3, &seed);
        model_insert(&m, batch, 30, false);
        free(batch);
        for (int i = 0; i < 30; ++i)
            m.all[i].doomed = true;
        model_delete(&m);
        CHECK(fsp_tree_owned_count(m.tree) <= 1.1 * (double)m.count / ranks + plain.leaf_size);
    }
    CHECK(fsp_tree_rebuild_count(m.tree) > 0 && fsp_tree_rebuild_count(m.tree) < 30);
    model_verify(&m, 11);
    model_destroy(&m);
}

static void test_advancing_front(fsp_context *ctx)
{
    test_case("advancing front");
    model m =
        model_create(ctx, (model_options){SET_UNIFORM, 1, 1, SPREAD_EVEN, false, false}, 9000);
    for (int step = 0; step < 100; ++step) {
        particle next = {.x = {1 + step * 1e-7}};
        model_insert(&m, &next, 1, false);
        CHECK(m.tree->local.depth < 64);
    }
    model_destroy(&m);
}

static void test_far_batch(fsp_context *ctx)
{
    test_case("a thin batch beside the points");
    model m = model_create(ctx, plain, 4000);
    uint64_t seed = 4;
    particle *batch = random_batch(&m, 40, 1, &seed);
    for (int i = 0; i < 40; ++i)
        batch[i].x[0] += 5;
    model_insert(&m, batch, 40, false);
    free(batch);
    check_quality(&m);
    model_destroy(&m);
}

static void test_new_weights(fsp_context *ctx)
{
    test_case("weights");
    model m = model_create(ctx, plain, 3000);
    m.options.weighted = true;
    for (particle *p = m.all; p < m.all + m.count; ++p)
        p->weight = p->x[0] + p->x[1] < 0.5 ? 20 : 1;
    model_move(&m, false);
    for (int pass = 0; pass < 2; ++pass) {
        m.options.weighted = true;
        fsp_tree *fresh = model_fresh_tree(&m);
        CHECK(fsp_tree_owned_count(m.tree) == fsp_tree_owned_count(fresh));
        fsp_tree_destroy(fresh);
        /* They outlast a move that has none. */
        m.options.weighted = false;
        model_move(&m, false);
        CHECK_OK(ctx, fsp_tree_rebalance(m.tree));
    }
    model_destroy(&m);
}

/* Floats by axis, in a sheared cell with one open axis. */
static void test_wraps_equal_a_build(fsp_context *ctx)
{
    enum { COUNT = 1500 };
    test_case("a sheared cell");
    uint64_t seed = 5 + (uint64_t)fsp_context_rank(ctx);
    static float x[3][COUNT];
    for (int i = 0; i < 3 * COUNT; ++i)
        x[i % 3][i / 3] = (float)test_random(&seed);
    const double cell[9] = {1, 0, 0, -0.4, 1, 0, 0, 0, 1};
    fsp_points *points;
    fsp_tree *trees[2];
    CHECK_OK(ctx, fsp_points_create(ctx, 3, &points));
    CHECK_OK(ctx,
             fsp_points_set_axes(points, COUNT, FSP_FLOAT, (const void *[]){x[0], x[1], x[2]}, 0));
    static double distances[2][COUNT];
    static int32_t shifts[2][COUNT][3];
    static int64_t ids[2][COUNT];
    for (int t = 0; t < 2; ++t) {
        CHECK_OK(ctx, fsp_tree_create(ctx, 3, &trees[t]));
        CHECK_OK(ctx, fsp_tree_set_cell(trees[t], cell, (double[]){0.1, 0, 0}, (int[]){1, 1, 0}));
        CHECK_OK(ctx, fsp_tree_build(trees[t], points));
        for (int i = 0; t == 0 && i < COUNT; ++i)
            x[i % 3][i] += 0.01F + (i % 300 ? 0.0F : 7.0F);
        if (t == 0)
            CHECK_OK(ctx, fsp_tree_move(trees[t], points));
        fsp_knn *knn;
        CHECK_OK(ctx, fsp_knn_create(trees[t], &knn));
        CHECK_OK(ctx, fsp_knn_all(knn, 1, ids[t], distances[t], &shifts[t][0][0]));
        fsp_knn_destroy(knn);
        fsp_tree_destroy(trees[t]);
    }
    for (int i = 0; i < COUNT; ++i)
        CHECK(ids[0][i] == ids[1][i] && distances[0][i] == distances[1][i]);
    CHECK(memcmp(shifts[0], shifts[1], sizeof shifts[0]) == 0);
    fsp_points_destroy(points);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    for (int variant = 0; test_variant(ctx, variant); ++variant)
        test_small_updates_do_not_rebuild(ctx, variant % 2);
    test_long_shear_flow(ctx);
    test_drift_between_ranks(ctx);
    test_advancing_front(ctx);
    test_far_batch(ctx);
    test_new_weights(ctx);
    test_wraps_equal_a_build(ctx);
    return test_end(ctx);
}
