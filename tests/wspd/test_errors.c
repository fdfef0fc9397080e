/* Bad arguments, results that would not fit, failing allocations, and trees that have changed. */
#include "cases.h"

static int stop_on_first_rank(void *user, int thread, int64_t node, const int64_t *partners,
                              int64_t count)
{
    (void)thread, (void)node, (void)partners, (void)count;
    return fsp_context_rank(user) == 0;
}

static int go_on(void *user, int thread, int64_t node, const int64_t *partners, int64_t count)
{
    (void)user, (void)thread, (void)node, (void)partners, (void)count;
    return 0;
}

static void check_arguments(fsp_context *ctx, fsp_tree *tree, fsp_wspd *wspd, fsp_graph *graph)
{
    test_case("arguments");
    const fsp_status wrong = FSP_ERROR_ARGUMENT;
    static const double bad[] = {0, -1, NAN, INFINITY};
    for (int i = 0; i < 4; ++i) {
        CHECK_FAILS(ctx, fsp_wspd_set_separation(wspd, bad[i]), wrong, "separation");
        CHECK_FAILS(ctx, fsp_graph_spanner(graph, bad[i] + 1), wrong, "stretch");
    }
    int64_t ids[2];
    CHECK_FAILS(ctx, fsp_wspd_get_points(wspd, 0, 1, ids, NULL), wrong, "has not run");
    CHECK_FAILS(ctx, fsp_wspd_stream(wspd, NULL, NULL), wrong, "callback");
    CHECK_FAILS(ctx, fsp_wspd_stream(wspd, stop_on_first_rank, ctx), FSP_ERROR_CALLBACK, "stopped");
    CHECK_OK(ctx, fsp_wspd_count(wspd));
    CHECK_FAILS(ctx, fsp_wspd_get_pairs(wspd, 0, 1, ids), wrong, "did not store");
    CHECK_OK(ctx, fsp_wspd_store(wspd));
    CHECK_FAILS(ctx, fsp_wspd_get_pairs(wspd, fsp_wspd_owned_pairs(wspd), 1, ids), wrong, "pairs");
    CHECK_FAILS(ctx, fsp_wspd_get_points(wspd, -1, 1, ids, NULL), wrong, "positions");
    const int64_t past = 2 * fsp_tree_total_count(tree) - 1;
    CHECK(fsp_wspd_get_nodes(wspd, 1, &past, ids, NULL, NULL) == wrong);
    CHECK_FAILS(ctx, fsp_graph_get_edges(graph, 0, 1, ids, NULL), wrong, "edges");
    CHECK_FAILS(ctx, fsp_wspd_knn(tree, 0, 1, 0, FSP_ORDER_TREE, ids, NULL), wrong, "k must");
    CHECK_FAILS(ctx, fsp_wspd_knn(tree, 1, NAN, 0, FSP_ORDER_TREE, ids, NULL), wrong, "radius");
    CHECK_FAILS(ctx, fsp_wspd_knn(tree, 1, 1, 0, FSP_ORDER_TREE, NULL, NULL), wrong, "NULL");
    if (fsp_context_ranks(ctx) > 1) {
        CHECK_OK(ctx, fsp_wspd_set_separation(wspd, 1 + fsp_context_rank(ctx)));
        CHECK_FAILS(ctx, fsp_wspd_count(wspd), wrong, "separation");
        CHECK_OK(ctx, fsp_wspd_set_separation(wspd, 2));
        const int rank = fsp_context_rank(ctx);
        CHECK_FAILS(ctx, fsp_graph_spanner(graph, 5 + rank), wrong, "stretch");
        int64_t *rows = test_alloc(2 * fsp_tree_total_count(tree), sizeof *rows);
        CHECK_FAILS(ctx, fsp_wspd_knn(tree, 1 + (rank == 0), 1, 0, FSP_ORDER_TREE, rows, NULL),
                    wrong, "k and");
        const fsp_order order = rank ? FSP_ORDER_TREE : FSP_ORDER_CALLER;
        CHECK_FAILS(ctx, fsp_wspd_knn(tree, 1, 1, 0, order, rows, NULL), wrong, "order");
        free(rows);
    }
}

/* The estimate is good to well within a factor of two. */
static void check_refusal(fsp_context *ctx, fsp_wspd *wspd, fsp_graph *graph)
{
    test_case("memory");
    CHECK_OK(ctx, fsp_wspd_count(wspd));
    const int64_t bytes = 4 * fsp_wspd_owned_pairs(wspd);
    CHECK_OK(ctx, fsp_context_set_memory_limit(ctx, bytes / 2));
    CHECK_FAILS(ctx, fsp_wspd_store(wspd), FSP_ERROR_MEMORY, "an estimated");
    CHECK_FAILS(ctx, fsp_graph_spanner(graph, 2), FSP_ERROR_MEMORY, "an estimated");
    CHECK_OK(ctx, fsp_wspd_count(wspd));
    CHECK_OK(ctx, fsp_context_set_memory_limit(ctx, bytes - 4));
    CHECK_FAILS(ctx, fsp_wspd_store(wspd), FSP_ERROR_MEMORY, "would not fit");
    CHECK_OK(ctx, fsp_context_set_memory_limit(ctx, 2 * bytes));
    CHECK_OK(ctx, fsp_wspd_store(wspd));
    CHECK_OK(ctx, fsp_wspd_set_extra_bytes(wspd, 16));
    CHECK_FAILS(ctx, fsp_wspd_store(wspd), FSP_ERROR_MEMORY, "an estimated");
    CHECK_OK(ctx, fsp_context_set_memory_limit(ctx, 0));
    CHECK_OK(ctx, fsp_wspd_store(wspd));
}

/* After a move, results are those of a fresh build. */
static void check_update(fsp_context *ctx, fsp_tree *tree, fsp_wspd *wspd, sample *s)
{
    for (int64_t i = 0; i < s->count * s->dim; ++i)
        s->points[i] += 0.01 * sin((double)i);
    fsp_points *points =
        test_describe(ctx, s->points, s->dim, test_slice_of(ctx, s->count, s->spread));
    int64_t ids[2];
    CHECK_OK(ctx, fsp_tree_move(tree, points));
    CHECK_FAILS(ctx, fsp_wspd_get_pairs(wspd, 0, 1, ids), FSP_ERROR_ARGUMENT, "changed");
    CHECK_OK(ctx, fsp_wspd_count(wspd));
    const int64_t pairs = fsp_wspd_total_pairs(wspd);
    CHECK_OK(ctx, fsp_tree_build(tree, points));
    CHECK_OK(ctx, fsp_wspd_count(wspd));
    CHECK(pairs == fsp_wspd_total_pairs(wspd));
    fsp_points_destroy(points);
}

/* Two points, which are nearest across the wall of the cell. */
static void check_periodic(fsp_context *ctx, fsp_tree *tree, fsp_wspd *wspd, fsp_graph *graph)
{
    test_case("periodic");
    static const double cell[] = {1, 0, 0, 1}, x[] = {0.125, 0, 0.875, 0};
    fsp_points *two = test_describe(ctx, x, 2, test_slice_of(ctx, 2, SPREAD_EVEN));
    fsp_points *one = test_describe(ctx, x, 2, test_slice_of(ctx, 1, SPREAD_EVEN));
    int64_t ids[2];
    double distance = 0;
    CHECK_OK(ctx, fsp_tree_build(tree, one));
    CHECK_FAILS(ctx, fsp_closest_pair(tree, ids, &distance), FSP_ERROR_INPUT, "at least 2");
    CHECK_OK(ctx, fsp_tree_set_cell(tree, cell, NULL, NULL));
    CHECK_OK(ctx, fsp_tree_build(tree, two));
    CHECK_OK(ctx, fsp_closest_pair(tree, ids, &distance));
    CHECK(ids[0] == 0 && ids[1] == 1 && distance == 0.25);
    const fsp_status refused = FSP_ERROR_UNSUPPORTED;
    CHECK_FAILS(ctx, fsp_wspd_count(wspd), refused, "periodic");
    CHECK_FAILS(ctx, fsp_graph_spanning_tree(graph), refused, "periodic");
    CHECK_FAILS(ctx, fsp_graph_spanner(graph, 2), refused, "periodic");
    CHECK_FAILS(ctx, fsp_wspd_knn(tree, 1, 1, 0, FSP_ORDER_CALLER, ids, NULL), refused, "periodic");
    fsp_points_destroy(one);
    fsp_points_destroy(two);
}

enum { FEW = 40 };

static fsp_status attempt_pairs(fsp_context *ctx, void *tree)
{
    (void)ctx;
    fsp_wspd *wspd = NULL;
    fsp_status status = test_agree(fsp_wspd_create(tree, &wspd));
    status = status ? status : fsp_wspd_store(wspd);
    status = status ? status : fsp_wspd_stream(wspd, go_on, NULL);
    status = status ? status : fsp_wspd_get_points(wspd, 0, FEW, NULL, NULL);
    fsp_wspd_destroy(wspd);
    return status;
}

static fsp_status attempt_graphs(fsp_context *ctx, void *tree)
{
    (void)ctx;
    fsp_graph *graph = NULL;
    int64_t pair[2];
    double distance = 0;
    fsp_status status = test_agree(fsp_graph_create(tree, &graph));
    status = status ? status : fsp_graph_spanner(graph, 3);
    status = status ? status : fsp_closest_pair(tree, pair, &distance);
    status = status ? status : fsp_graph_spanning_tree(graph);
    fsp_graph_destroy(graph);
    return status;
}

static fsp_status attempt_knn(fsp_context *ctx, void *tree)
{
    (void)ctx;
    int64_t ids[2 * FEW];
    return fsp_wspd_knn(tree, 2, INFINITY, 0, FSP_ORDER_CALLER, ids, NULL);
}

static void check_allocations(fsp_context *ctx)
{
    sample s = make_sample(SET_UNIFORM, FEW, 2, 3);
    memset(s.points, 0, 8 * sizeof *s.points); /* a crowd of four */
    fsp_tree *tree = build_sample(ctx, &s);
    test_each_allocation_failing(ctx, attempt_pairs, tree);
    test_each_allocation_failing(ctx, attempt_graphs, tree);
    test_each_allocation_failing(ctx, attempt_knn, tree);
    /* Mail takes other paths on many ranks, and a round trip fails differently on each. */
    for (int variant = 1; variant <= 2 && fsp_context_ranks(ctx) > 1; ++variant) {
        test_variant(ctx, variant);
        CHECK_OK(ctx, fsp_context_set_threads(ctx, 1));
        test_each_allocation_failing(ctx, attempt_graphs, tree);
    }
    fsp_tree_destroy(tree);
    free_sample(&s);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    sample s = make_sample(SET_UNIFORM, 3000, 2, 6);
    fsp_tree *tree = build_sample(ctx, &s);
    fsp_wspd *wspd = NULL;
    fsp_graph *graph = NULL;
    CHECK_OK(ctx, fsp_wspd_create(tree, &wspd));
    CHECK_OK(ctx, fsp_graph_create(tree, &graph));
    check_arguments(ctx, tree, wspd, graph);
    check_refusal(ctx, wspd, graph);
    check_update(ctx, tree, wspd, &s);
    check_periodic(ctx, tree, wspd, graph);
    fsp_graph_destroy(graph);
    fsp_wspd_destroy(wspd);
    fsp_tree_destroy(tree);
    free_sample(&s);
    check_allocations(ctx);
    return test_end(ctx);
}
