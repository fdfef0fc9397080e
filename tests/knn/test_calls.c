/* Single queries from many threads, bad arguments, collectives, and failing allocations. */
#include "knn/reference.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { COUNT = 600 };

/* Two trees live at once, and threads query both. */
static void test_single_queries(const double *x, int k)
{
    test_case("single queries, k = %d", k);
    fsp_context *ctx = NULL;
    CHECK(fsp_context_create_serial(&ctx) == FSP_OK);
    fsp_tree *trees[2];
    fsp_knn *searches[2];
    int64_t *ids = test_alloc((int64_t)2 * COUNT * k, sizeof *ids);
    double *distances = test_alloc((int64_t)2 * COUNT * k, sizeof *distances);
    for (int64_t t = 0; t < 2; ++t) {
        trees[t] = test_build(ctx, x, 3, (test_slice){0, COUNT});
        CHECK_OK(ctx, fsp_knn_create(trees[t], &searches[t]));
        CHECK_OK(ctx, fsp_knn_set_window(searches[t], 30 * t));
        CHECK_OK(ctx,
                 fsp_knn_all(searches[t], k, ids + t * COUNT * k, distances + t * COUNT * k, NULL));
    }
#pragma omp parallel for num_threads(4) schedule(dynamic)
    for (int64_t i = 0; i < (int64_t)2 * COUNT; ++i) {
        int64_t row_ids[200];
        double row_distances[200];
        CHECK(fsp_knn_single(searches[i / COUNT], x + i % COUNT * 3, i % COUNT, k, row_ids,
                             row_distances) == FSP_OK);
        for (int j = 0; j < k; ++j)
            CHECK(row_ids[j] == ids[i * k + j] && row_distances[j] == distances[i * k + j]);
    }
    const double nowhere[] = {0, NAN, 0};
    CHECK(fsp_knn_single(searches[0], nowhere, -1, k, ids, NULL) == FSP_ERROR_INPUT);
    for (int t = 0; t < 2; ++t) {
        fsp_knn_destroy(searches[t]);
        fsp_tree_destroy(trees[t]);
    }
    fsp_context_destroy(ctx);
    free(ids);
    free(distances);
}

static void test_bad_arguments(fsp_context *ctx, const double *x)
{
    test_case("bad arguments");
    const test_slice slice = test_slice_of(ctx, COUNT, SPREAD_EVEN);
    const bool last = fsp_context_rank(ctx) == fsp_context_ranks(ctx) - 1;
    fsp_tree *tree = test_build(ctx, x, 3, slice);
    fsp_knn *knn = NULL;
    int64_t ids[2 * COUNT];
    CHECK_OK(ctx, fsp_knn_create(tree, &knn));
    CHECK_FAILS(ctx, fsp_knn_set_max_radius(knn, NAN), FSP_ERROR_ARGUMENT, "radius");
    CHECK_FAILS(ctx, fsp_knn_set_window(knn, -1), FSP_ERROR_ARGUMENT, "window");
    CHECK_FAILS(ctx, fsp_knn_set_dims(knn, 4), FSP_ERROR_ARGUMENT, "coordinates");
    CHECK_FAILS(ctx, fsp_knn_all(knn, last ? -1 : 1, ids, NULL, NULL), FSP_ERROR_ARGUMENT,
                "k must");
    CHECK_FAILS(ctx, fsp_knn_all(knn, FSP_MAX_K + 1, ids, NULL, NULL), FSP_ERROR_LIMIT, "k must");
    CHECK_FAILS(ctx, fsp_knn_all(knn, 1, last ? NULL : ids, NULL, NULL), FSP_ERROR_ARGUMENT,
                "NULL");
    if (fsp_context_ranks(ctx) > 1)
        CHECK_FAILS(ctx, fsp_knn_all(knn, 1 + last, ids, NULL, NULL), FSP_ERROR_ARGUMENT, "same");

    const double bad[] = {0, 0, 0, 0, INFINITY, 0};
    fsp_points *queries = test_describe(ctx, bad, 3, test_slice_of(ctx, 2, SPREAD_LAST));
    CHECK_FAILS(ctx, fsp_knn_query(knn, queries, 1, ids, NULL, NULL), FSP_ERROR_INPUT,
                "query in row 1");
    CHECK_OK(ctx, fsp_knn_all(knn, 2, ids, NULL, NULL));
    fsp_points_destroy(queries);
    fsp_knn_destroy(knn);
    fsp_tree_destroy(tree);
}

static void test_bad_halos(fsp_context *ctx, const double *x)
{
    test_case("bad halos");
    const test_slice slice = test_slice_of(ctx, COUNT, SPREAD_EVEN);
    const bool last = fsp_context_rank(ctx) == fsp_context_ranks(ctx) - 1;
    fsp_tree *tree = test_build(ctx, x, 3, slice);
    fsp_points *queries = test_describe(ctx, x, 3, slice);
    fsp_knn *knn = NULL;
    fsp_halo *halo = NULL;
    CHECK_OK(ctx, fsp_knn_create(tree, &knn));
    CHECK_OK(ctx, fsp_halo_create(ctx, &halo));
    CHECK_OK(ctx, fsp_knn_halo(knn, NULL, 3, halo));
    CHECK_FAILS(ctx, fsp_knn_halo(knn, NULL, last ? 0 : 3, halo), FSP_ERROR_ARGUMENT, "k must");
    CHECK(fsp_halo_rows(halo) == 0 && fsp_halo_ghost_count(halo) == 0);
    CHECK_FAILS(ctx, fsp_knn_halo(knn, NULL, 3, last ? NULL : halo), FSP_ERROR_ARGUMENT,
                "halo is NULL");
    if (fsp_context_ranks(ctx) > 1) {
        CHECK_FAILS(ctx, fsp_knn_halo(knn, NULL, 1 + last, halo), FSP_ERROR_ARGUMENT, "same");
        CHECK_FAILS(ctx, fsp_knn_halo(knn, last ? queries : NULL, 1, halo), FSP_ERROR_ARGUMENT,
                    "same");
    }
    /* Rows take no more room than all the points need. */
    CHECK_OK(ctx, fsp_context_set_memory_limit(ctx, 4 * slice.count * COUNT - last));
    CHECK_FAILS(ctx, fsp_knn_halo(knn, NULL, FSP_MAX_K, halo), FSP_ERROR_MEMORY, "Lower k");
    CHECK_OK(ctx, fsp_context_set_memory_limit(ctx, 4 * slice.count * COUNT));
    CHECK_OK(ctx, fsp_knn_halo(knn, NULL, FSP_MAX_K, halo));
    CHECK(fsp_halo_offsets(halo)[slice.count] == slice.count * (COUNT - 1));
    CHECK_OK(ctx, fsp_context_set_memory_limit(ctx, 0));
    fsp_halo_destroy(halo);
    fsp_knn_destroy(knn);
    fsp_points_destroy(queries);
    fsp_tree_destroy(tree);
}

/* One for each import of ghosts and one at the end, and one for each pass whose rows travel. */
static void test_collectives(fsp_context *ctx, const double *x, fsp_order order, int64_t most)
{
    test_case("collectives in order %d", (int)order);
    fsp_tree *tree = test_build(ctx, x, 3, test_slice_of(ctx, COUNT, SPREAD_EVEN));
    fsp_knn *knn = NULL;
    int64_t ids[4 * COUNT];
    CHECK_OK(ctx, fsp_knn_create(tree, &knn));
    CHECK_OK(ctx, fsp_knn_set_order(knn, order));
    fsp_context_reset_statistics(ctx);
    CHECK_OK(ctx, fsp_knn_all(knn, 4, ids, NULL, NULL));
    const int64_t entered = fsp_context_counter(ctx, "collectives");
    CHECK_THAT(entered <= most && (entered > 0) == (fsp_context_ranks(ctx) > 1), "%d collectives",
               (int)entered);
    fsp_knn_destroy(knn);
    fsp_tree_destroy(tree);
}

static fsp_status build_and_search(fsp_context *ctx, void *user)
{
    const test_slice slice = test_slice_of(ctx, COUNT, SPREAD_EVEN);
    const double cell[] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
    int64_t ids[COUNT];
    int64_t neighbors[COUNT * 3];
    for (int64_t i = 0; i < slice.count; ++i)
        ids[i] = slice.first + i;
    fsp_points *points = NULL;
    fsp_tree *tree = NULL;
    fsp_knn *knn = NULL;
    fsp_halo *halo = NULL;
    fsp_status status = fsp_points_create(ctx, 3, &points);
    status = status ? status : fsp_halo_create(ctx, &halo);
    status = status ? status : fsp_tree_create(ctx, 3, &tree);
    status = test_agree(status ? status : fsp_knn_create(tree, &knn));
    if (status == FSP_OK) {
        fsp_points_set_coordinates(points, slice.count, FSP_DOUBLE,
                                   (const double *)user + 3 * slice.first, 0);
        fsp_points_set_ids(points, ids);
        fsp_tree_set_cell(tree, cell, NULL, NULL);
        status = fsp_tree_build(tree, points);
    }
    status = status ? status : fsp_knn_query(knn, points, 3, neighbors, NULL, NULL);
    status = status ? status : fsp_knn_halo(knn, NULL, 3, halo);
    fsp_halo_destroy(halo);
    fsp_knn_destroy(knn);
    fsp_tree_destroy(tree);
    fsp_points_destroy(points);
    return status;
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    double *x = test_points(SET_PLUMMER, COUNT, 3, 3);
    test_single_queries(x, 5);
    test_single_queries(x, 200);
    test_bad_arguments(ctx, x);
    test_bad_halos(ctx, x);
    test_collectives(ctx, x, FSP_ORDER_TREE, 3);
    test_collectives(ctx, x, FSP_ORDER_CALLER, 5);
    test_each_allocation_failing(ctx, build_and_search, x);
    free(x);
    return test_end(ctx);
}
