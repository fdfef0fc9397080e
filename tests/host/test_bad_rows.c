/* A bad value in a host's array is reported by its rank, its row there and its id. */
#include "support/harness.h"
#include "support/point_sets.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { COUNT = 200, DIM = 3, BAD_ROW = 3, FIRST_ID = 7000 };

/* The arrays have the rows of all ranks. The bad row is on the last rank that has any. */
typedef struct host {
    fsp_context *ctx;
    int base, bad_rank;
    int64_t bad; /* among all rows */
    test_slice slice;
    double *x, weights[COUNT], radii[COUNT];
    int64_t ids[COUNT], counts[COUNT];
    fsp_points *named, *unnamed; /* with and without ids */
    fsp_tree *tree;
    fsp_radius *search;
} host;

static int64_t id_of(int64_t row)
{
    return FIRST_ID - 3 * row;
}

static void check_words(const host *h, fsp_status status, const char *start, int64_t row,
                        int64_t id)
{
    char end[100];
    const int length =
        snprintf(end, sizeof end, "(rank %d, local row %d", h->bad_rank, (int)row + h->base);
    snprintf(end + length, sizeof end - (size_t)length, id < 0 ? ")" : ", id %d)", (int)id);
    CHECK_FAILS(h->ctx, status, FSP_ERROR_INPUT, start);
    CHECK_FAILS(h->ctx, status, FSP_ERROR_INPUT, end);
}

static void check_blame(const host *h, fsp_status status, const char *noun, bool has_id)
{
    char start[100];
    snprintf(start, sizeof start, "the %s in row %d ", noun, (int)h->bad + h->base);
    check_words(h, status, start, BAD_ROW, has_id ? id_of(h->bad) : -1);
}

static void test_coordinates(host *h, double value)
{
    fsp_context *ctx = h->ctx;
    double *x = &h->x[h->bad * DIM + 1];
    const double good = *x;
    *x = value;
    fsp_knn *knn;
    CHECK_OK(ctx, fsp_knn_create(h->tree, &knn));
    check_blame(h, fsp_knn_query(knn, h->named, 1, h->counts, NULL, NULL), "query", true);
    if (isnan(value))
        CHECK(strstr(fsp_context_error(ctx), h->base ? "coordinate 2" : "coordinate 1"));
    fsp_knn_destroy(knn);
    check_blame(h, fsp_radius_count(h->search, h->unnamed, h->counts), "query", false);
    check_blame(h, fsp_tree_insert(h->tree, h->unnamed), "new point", false);
    check_blame(h, fsp_tree_move(h->tree, h->unnamed), "point", true);
    check_blame(h, fsp_tree_build(h->tree, h->named), "point", true);
    *x = good;
    CHECK_OK(ctx, fsp_tree_build(h->tree, h->named));
}

static void test_weights(host *h)
{
    h->weights[h->bad] = NAN;
    check_blame(h, fsp_tree_move(h->tree, h->unnamed), "weight", true);
    check_blame(h, fsp_tree_build(h->tree, h->named), "weight", true);
    h->weights[h->bad] = 0;
    CHECK_OK(h->ctx, fsp_tree_build(h->tree, h->named));
}

static void test_radii(host *h)
{
    fsp_context *ctx = h->ctx;
    const double none[COUNT] = {0};
    const double *radii = h->radii + h->slice.first;
    h->radii[h->bad] = NAN;
    CHECK_OK(ctx, fsp_radius_set_radii(h->search, FSP_RULE_SUM, radii, 1));
    check_blame(h, fsp_radius_count(h->search, NULL, h->counts), "radius of the point", true);
    CHECK_OK(ctx, fsp_radius_set_radii(h->search, FSP_RULE_SUM, none, 1));
    CHECK_OK(ctx, fsp_radius_set_query_radii(h->search, radii));
    check_blame(h, fsp_radius_count(h->search, h->named, h->counts), "radius of the query", true);

    /* In tree order, the id is that of the first point that the rank owns. */
    int64_t owned[COUNT];
    double own_radii[COUNT] = {fsp_context_rank(ctx) == h->bad_rank ? -1 : 0};
    CHECK_OK(ctx, fsp_tree_get_owned(h->tree, owned, NULL));
    MPI_Bcast(owned, 1, MPI_INT64_T, h->bad_rank, MPI_COMM_WORLD);
    CHECK_OK(ctx, fsp_radius_set_order(h->search, FSP_ORDER_TREE));
    CHECK_OK(ctx, fsp_radius_set_radii(h->search, FSP_RULE_SUM, own_radii, 1));
    check_words(h, fsp_radius_count(h->search, NULL, h->counts), "is negative", 0, owned[0]);
}

static void test_boxes(host *h)
{
    fsp_context *ctx = h->ctx;
    const double *own = h->x + h->slice.first * DIM;
    fsp_boxes *boxes;
    fsp_overlap *overlap;
    CHECK_OK(ctx, fsp_boxes_create(ctx, DIM, &boxes));
    CHECK_OK(ctx, fsp_overlap_create(ctx, DIM, &overlap));
    CHECK_OK(ctx, fsp_boxes_set_corners(boxes, h->slice.count, FSP_DOUBLE, own, own, 0));
    CHECK_OK(ctx, fsp_boxes_set_ids(boxes, h->ids + h->slice.first));
    h->x[h->bad * DIM] = NAN;
    check_blame(h, fsp_overlap_count(overlap, boxes, NULL, h->counts), "box", true);
    CHECK(strstr(fsp_context_error(ctx), h->base ? "axis 1" : "axis 0"));
    h->x[h->bad * DIM] = 0.5;
    fsp_overlap_destroy(overlap);
    fsp_boxes_destroy(boxes);
}

static void test_ids(host *h)
{
    const int64_t *own = h->ids + h->slice.first;
    int64_t *id = &h->ids[h->bad];
    *id = 1;
    check_words(h, fsp_tree_delete(h->tree, h->slice.count, own), "id 1 is not in", BAD_ROW, -1);
    *id = id[1];
    check_words(h, fsp_tree_delete(h->tree, h->slice.count, own), "more than once", BAD_ROW, -1);
    for (int64_t i = 0; i < COUNT; ++i)
        h->ids[i] = i == h->bad ? FIRST_ID : i;
    check_words(h, fsp_tree_insert(h->tree, h->named), "id 7000 is in the tree", BAD_ROW, -1);
    *id = id[1];
    check_words(h, fsp_tree_build(h->tree, h->named), "more than one point", BAD_ROW, -1);
    *id = -5;
    check_blame(h, fsp_tree_build(h->tree, h->named), "point", false);
}

static void test_host(fsp_context *ctx, int base, test_spread spread)
{
    test_case("base %d, spread %d", base, spread);
    host h = {ctx, base, .slice = test_slice_of(ctx, COUNT, spread),
              .x = test_points(SET_UNIFORM, COUNT, DIM, 2)};
    int64_t last[2] = {h.slice.count ? fsp_context_rank(ctx) : 0,
                       h.slice.count ? h.slice.first : 0};
    MPI_Allreduce(MPI_IN_PLACE, last, 2, MPI_INT64_T, MPI_MAX, MPI_COMM_WORLD);
    h.bad_rank = (int)last[0];
    h.bad = last[1] + BAD_ROW;
    for (int64_t i = 0; i < COUNT; ++i)
        h.ids[i] = id_of(i);
    h.named = test_describe(ctx, h.x, DIM, h.slice);
    h.unnamed = test_describe(ctx, h.x, DIM, h.slice);
    CHECK_OK(ctx, fsp_context_set_index_base(ctx, base));
    CHECK_OK(ctx, fsp_points_set_ids(h.named, h.ids + h.slice.first));
    CHECK_OK(ctx, fsp_tree_create(ctx, DIM, &h.tree));
    CHECK_OK(ctx, fsp_tree_set_leaf_size(h.tree, 4));
    CHECK_OK(ctx, fsp_tree_set_cell(h.tree, (double[]){1, 0, 0, 0, 1, 0, 0, 0, 1}, NULL, NULL));
    CHECK_OK(ctx, fsp_tree_build(h.tree, h.named));
    CHECK_OK(ctx, fsp_radius_create(h.tree, &h.search));

    const double bad_values[] = {NAN, -INFINITY, 1e200, 1e12};
    for (size_t i = 0; i < sizeof bad_values / sizeof *bad_values; ++i)
        test_coordinates(&h, bad_values[i]);
    test_radii(&h);
    CHECK_OK(ctx, fsp_points_set_weights(h.named, h.weights + h.slice.first));
    CHECK_OK(ctx, fsp_points_set_weights(h.unnamed, h.weights + h.slice.first));
    test_weights(&h);
    test_boxes(&h);
    test_ids(&h);

    fsp_radius_destroy(h.search);
    fsp_tree_destroy(h.tree);
    fsp_points_destroy(h.unnamed);
    fsp_points_destroy(h.named);
    free(h.x);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_host(ctx, 0, SPREAD_EVEN);
    test_host(ctx, 1, SPREAD_GAPS);
    CHECK_FAILS(ctx, fsp_context_set_index_base(ctx, 2), FSP_ERROR_ARGUMENT, "0 or 1");
    return test_end(ctx);
}
