/* Bad input, results too large, and failed allocations: one clear error on every rank. */
#include "scene.h"

#include <math.h>
#include <stdlib.h>

enum { COUNT = 240 };

typedef struct fixture {
    double *points, *upper, radii[COUNT];
    int64_t bodies[COUNT], counts[COUNT];
    test_slice slice;
    fsp_tree *tree;
    fsp_points *queries;
    fsp_boxes *boxes;
    fsp_radius *radius;
    fsp_box *box;
    fsp_overlap *overlap;
    fsp_list *list;
    fsp_halo *halo;
} fixture;

static int stop_at_row(void *user, int64_t row, int64_t count, const int64_t *ids,
                       const double *distances, const int32_t *shifts)
{
    (void)count, (void)ids, (void)distances, (void)shifts;
    return user && row == *(const int64_t *)user;
}

static fsp_status make_handles(fsp_context *ctx, fixture *f)
{
    const int64_t first = f->slice.first;
    fsp_status status = fsp_radius_create(f->tree, &f->radius);
    status = status ? status : fsp_box_create(f->tree, &f->box);
    status = status ? status : fsp_overlap_create(ctx, 2, &f->overlap);
    status = status ? status : fsp_list_create(ctx, &f->list);
    status = status ? status : fsp_halo_create(ctx, &f->halo);
    status = status ? status : fsp_boxes_create(ctx, 2, &f->boxes);
    if (status == FSP_OK) {
        CHECK_OK(ctx, fsp_boxes_set_corners(f->boxes, f->slice.count, FSP_DOUBLE,
                                            f->points + 2 * first, f->upper + 2 * first, 0));
        CHECK_OK(ctx, fsp_boxes_set_bodies(f->boxes, f->bodies + first));
        CHECK_OK(ctx, fsp_radius_set_radii(f->radius, FSP_RULE_SUM, f->radii + first, 1));
        CHECK_OK(ctx, fsp_radius_set_query_radii(f->radius, f->radii + first));
    }
    return test_agree(status);
}

static void destroy_handles(fixture *f)
{
    fsp_radius_destroy(f->radius);
    fsp_box_destroy(f->box);
    fsp_overlap_destroy(f->overlap);
    fsp_list_destroy(f->list);
    fsp_halo_destroy(f->halo);
    fsp_boxes_destroy(f->boxes);
    f->radius = NULL, f->box = NULL, f->overlap = NULL;
    f->list = NULL, f->halo = NULL, f->boxes = NULL;
}

static void test_bad_options(fsp_context *ctx, fixture *f)
{
    test_case("bad options");
    CHECK_FAILS(ctx, fsp_radius_set_radius(f->radius, -1), FSP_ERROR_ARGUMENT, "radius must be");
    CHECK_FAILS(ctx, fsp_radius_set_radius(f->radius, INFINITY), FSP_ERROR_ARGUMENT, "finite");
    CHECK_FAILS(ctx, fsp_radius_set_margin(f->radius, NAN), FSP_ERROR_ARGUMENT, "margin");
    CHECK_FAILS(ctx, fsp_radius_set_radii(f->radius, (fsp_rule)4, NULL, 1), FSP_ERROR_ARGUMENT,
                "rule");
    CHECK_FAILS(ctx, fsp_radius_set_window(f->radius, -1), FSP_ERROR_ARGUMENT, "window");
    CHECK_FAILS(ctx, fsp_radius_set_dims(f->radius, 3), FSP_ERROR_ARGUMENT, "1 to 2");
    CHECK_FAILS(ctx, fsp_box_set_sort(f->box, FSP_SORT_DISTANCE), FSP_ERROR_ARGUMENT, "sort");
    CHECK_FAILS(ctx, fsp_boxes_set_nodes(f->boxes, 65, NULL), FSP_ERROR_ARGUMENT, "nodes");
    CHECK_FAILS(ctx, fsp_overlap_set_cell(f->overlap, (double[]){1, 2, 2, 4}, NULL, NULL),
                FSP_ERROR_INPUT, "singular");
    CHECK_FAILS(ctx, fsp_radius_list(f->radius, NULL, NULL), FSP_ERROR_ARGUMENT, "list is NULL");
    CHECK_FAILS(ctx, fsp_radius_count(f->radius, NULL, NULL), FSP_ERROR_ARGUMENT, "counts");
    CHECK_OK(ctx, fsp_list_set_columns(f->list, FSP_LIST_DISTANCES));
    CHECK_FAILS(ctx, fsp_box_list(f->box, NULL, f->list), FSP_ERROR_ARGUMENT, "no distances");
    CHECK_OK(ctx, fsp_list_set_columns(f->list, 0));

    CHECK_OK(ctx, fsp_box_set_dims(f->box, 1));
    CHECK_FAILS(ctx, fsp_box_count(f->box, NULL, f->counts), FSP_ERROR_UNSUPPORTED, "periodic");
    CHECK_OK(ctx, fsp_box_set_dims(f->box, 0));
    CHECK_OK(ctx, fsp_box_set_margin(f->box, 1e4));
    CHECK_FAILS(ctx, fsp_box_count(f->box, NULL, f->counts), FSP_ERROR_LIMIT, "periodic images");
    CHECK(fsp_box_single(f->box, f->points, f->upper, 0, NULL, f->counts) == FSP_ERROR_LIMIT);
    CHECK_OK(ctx, fsp_box_set_margin(f->box, 0.01 * fsp_context_rank(ctx)));
    if (fsp_context_ranks(ctx) > 1)
        CHECK_FAILS(ctx, fsp_box_count(f->box, NULL, f->counts), FSP_ERROR_ARGUMENT, "the same");
    CHECK_OK(ctx, fsp_box_set_margin(f->box, 0));
    CHECK(fsp_box_single(f->box, f->upper, f->points, 0, NULL, f->counts) == FSP_ERROR_INPUT);
    CHECK(fsp_radius_single(f->radius, f->points, -1, -1, 0, NULL, NULL, f->counts) ==
          FSP_ERROR_ARGUMENT);
}

/* A refused description leaves the last one in place, which the later cases use. */
static void test_bad_strides(fsp_context *ctx, fixture *f)
{
    test_case("bad strides and types");
    CHECK_FAILS(ctx, fsp_radius_set_strided_radii(f->radius, FSP_RULE_MAX, FSP_DOUBLE, NULL, 12, 1),
                FSP_ERROR_ARGUMENT, "12 is not a whole number of radii");
    CHECK_FAILS(ctx, fsp_radius_set_strided_query_radii(f->radius, FSP_FLOAT, NULL, 6),
                FSP_ERROR_ARGUMENT, "6 is not a whole number of radii");
    CHECK_FAILS(ctx, fsp_radius_set_strided_query_radii(f->radius, (fsp_type)2, NULL, 0),
                FSP_ERROR_ARGUMENT, "type");
    CHECK_FAILS(ctx, fsp_box_set_strided_bodies(f->box, f->bodies, 4), FSP_ERROR_ARGUMENT,
                "bodies");
    CHECK_FAILS(ctx, fsp_boxes_set_strided_ids(f->boxes, f->bodies, 1), FSP_ERROR_ARGUMENT, "ids");
    CHECK_FAILS(ctx, fsp_boxes_set_strided_bodies(f->boxes, NULL, 9), FSP_ERROR_ARGUMENT, "bodies");
    CHECK_FAILS(ctx, fsp_boxes_set_strided_nodes(f->boxes, 2, NULL, 2), FSP_ERROR_ARGUMENT,
                "nodes");

    const float radii[COUNT][2] = {[230] = {-2, 0}, [3] = {0, -1}};
    CHECK_OK(ctx, fsp_radius_set_strided_query_radii(f->radius, FSP_FLOAT, radii[f->slice.first],
                                                     sizeof *radii));
    CHECK_FAILS(ctx, fsp_radius_list(f->radius, f->queries, f->list), FSP_ERROR_INPUT,
                "row 230 is negative: -2");
    CHECK_OK(ctx, fsp_radius_set_query_radii(f->radius, f->radii + f->slice.first));
}

static void test_bad_rows(fsp_context *ctx, fixture *f)
{
    test_case("bad rows");
    CHECK_OK(ctx, fsp_radius_list(f->radius, NULL, f->list));
    f->radii[230] = -1;
    CHECK_FAILS(ctx, fsp_radius_list(f->radius, NULL, f->list), FSP_ERROR_INPUT,
                "row 230 is negative");
    CHECK(fsp_list_rows(f->list) == 0 && fsp_list_entries(f->list) == 0);
    f->radii[230] = NAN;
    CHECK_FAILS(ctx, fsp_radius_halo(f->radius, NULL, f->halo), FSP_ERROR_INPUT,
                "row 230 is not finite");
    f->radii[230] = 0;
    const double upper = f->upper[401];
    f->upper[401] = -1;
    CHECK_FAILS(ctx, fsp_box_list(f->box, f->boxes, f->list), FSP_ERROR_INPUT,
                "row 200 has lower > upper");
    f->upper[401] = INFINITY;
    CHECK_FAILS(ctx, fsp_overlap_list(f->overlap, f->boxes, NULL, f->list), FSP_ERROR_INPUT,
                "row 200 is not finite");
    CHECK_FAILS(ctx, fsp_overlap_halo(f->overlap, f->boxes, NULL, f->halo), FSP_ERROR_INPUT,
                "row 200 is not finite");
    f->upper[401] = upper;
    CHECK_FAILS(ctx, fsp_overlap_halo(f->overlap, f->boxes, NULL, NULL), FSP_ERROR_ARGUMENT,
                "halo is NULL");
    int64_t row = 5;
    CHECK_FAILS(ctx, fsp_radius_visit(f->radius, NULL, stop_at_row, f->slice.first ? NULL : &row),
                FSP_ERROR_CALLBACK, "row 5");
}

/* The ranks hear of a bad radius in an agreement that depends on the rule, the order and the cell.
 */
static void test_bad_radii(fsp_context *ctx, const fixture *f, fsp_tree *tree)
{
    const bool is_last = fsp_context_rank(ctx) == fsp_context_ranks(ctx) - 1;
    const double good[COUNT] = {0}, bad[COUNT] = {[1] = is_last ? INFINITY : 0};
    fsp_radius *search = NULL;
    CHECK_OK(ctx, fsp_radius_create(tree, &search));
    for (int variant = 0; variant < 8; ++variant) {
        test_case("bad radii, variant %d", variant);
        const fsp_rule rule = (fsp_rule)(variant / 2);
        CHECK_OK(ctx,
                 fsp_radius_set_order(search, variant % 2 ? FSP_ORDER_TREE : FSP_ORDER_CALLER));
        CHECK_OK(ctx, fsp_radius_set_radii(search, rule, bad, 1));
        CHECK_OK(ctx, fsp_radius_set_query_radii(search, good));
        CHECK_FAILS(ctx, fsp_radius_list(search, NULL, f->list), FSP_ERROR_INPUT,
                    "radius of the point");
        if (rule != FSP_RULE_GATHER)
            CHECK_FAILS(ctx, fsp_radius_list(search, f->queries, f->list), FSP_ERROR_INPUT,
                        "radius of the point");
        CHECK_OK(ctx, fsp_radius_set_radii(search, rule, good, 1));
        CHECK_OK(ctx, fsp_radius_set_query_radii(search, bad));
        if (rule != FSP_RULE_SCATTER)
            CHECK_FAILS(ctx, fsp_radius_list(search, f->queries, f->list), FSP_ERROR_INPUT,
                        "radius of the query");
        CHECK_OK(ctx, fsp_radius_list(search, NULL, f->list));
    }
    fsp_radius_destroy(search);
}

static void test_halo_misuse(fsp_context *ctx, fixture *f)
{
    test_case("halo");
    double field[20 * COUNT] = {0};
    CHECK_OK(ctx, fsp_radius_halo(f->radius, NULL, f->halo));
    CHECK_FAILS(ctx, fsp_halo_forward_begin(f->halo, f->slice.first ? field : NULL, 8, 0),
                FSP_ERROR_ARGUMENT, "NULL");
    CHECK_FAILS(ctx, fsp_halo_forward_begin(f->halo, field, 8, 1), FSP_ERROR_ARGUMENT, "stride");
    CHECK_FAILS(ctx, fsp_halo_positions_begin(f->halo, field, FSP_DOUBLE, 2, 0), FSP_ERROR_ARGUMENT,
                "axis");
    CHECK_OK(ctx, fsp_halo_forward_begin(f->halo, field, 8, 0));
    CHECK_FAILS(ctx, fsp_radius_halo(f->radius, NULL, f->halo), FSP_ERROR_ARGUMENT, "end the halo");
    CHECK_OK(ctx, fsp_radius_halo(f->radius, NULL, f->halo));
}

/* 60,000 points in a square have 1.74e9 entries within half its side. */
static void test_refusal(fsp_context *ctx, fixture *f)
{
    test_case("refusal");
    double *points = test_points(SET_UNIFORM, 60000, 2, 1);
    fsp_tree *tree = test_build(ctx, points, 2, test_slice_of(ctx, 60000, SPREAD_EVEN));
    fsp_radius *search = NULL;
    CHECK_OK(ctx, fsp_radius_create(tree, &search));
    CHECK_OK(ctx, fsp_radius_set_radius(search, 0.5));
    CHECK_OK(ctx, fsp_context_set_memory_limit(ctx, 1000000000));
    fsp_context_reset_statistics(ctx);
    CHECK_FAILS(ctx, fsp_radius_list(search, NULL, f->list), FSP_ERROR_MEMORY,
                fsp_context_ranks(ctx) == 1 ? "about 1.7" : "callback");
    CHECK(fsp_context_counter(ctx, "ghosts") == 0);

    /* The limit is exact, too. */
    CHECK_OK(ctx, fsp_radius_set_radius(search, 0.003));
    CHECK_OK(ctx, fsp_radius_set_order(search, FSP_ORDER_TREE));
    CHECK_OK(ctx, fsp_radius_list(search, NULL, f->list));
    const int64_t bytes = 8 * fsp_list_entries(f->list);
    CHECK_OK(ctx, fsp_context_set_memory_limit(ctx, bytes));
    CHECK_OK(ctx, fsp_radius_list(search, NULL, f->list));
    CHECK_OK(ctx, fsp_context_set_memory_limit(ctx, bytes - 1));
    CHECK_FAILS(ctx, fsp_radius_list(search, NULL, f->list), FSP_ERROR_MEMORY, "counts alone");
    CHECK_OK(ctx, fsp_context_set_memory_limit(ctx, 0));
    fsp_radius_destroy(search);
    fsp_tree_destroy(tree);
    free(points);
}

static fsp_status use_radii(fsp_context *ctx, void *user)
{
    fixture *f = user;
    double field[20 * COUNT] = {0};
    fsp_status status = make_handles(ctx, f);
    status = status ? status : fsp_list_set_columns(f->list, FSP_LIST_GAPS);
    status = status ? status : fsp_radius_set_sort(f->radius, FSP_SORT_DISTANCE);
    status = status ? status : fsp_radius_set_strided_query_radii(f->radius, FSP_FLOAT, field, 0);
    status = status ? status : fsp_radius_list(f->radius, f->queries, f->list);
    status = status ? status : fsp_radius_visit(f->radius, NULL, stop_at_row, NULL);
    status = status ? status : fsp_radius_set_order(f->radius, FSP_ORDER_TREE);
    status = status ? status : fsp_radius_set_radius(f->radius, 0.05);
    status = status ? status : fsp_radius_halo(f->radius, NULL, f->halo);
    status = status ? status : fsp_halo_forward_begin(f->halo, field, 8, 0);
    status = status ? status : fsp_halo_reverse_begin(f->halo, field, FSP_FIELD_DOUBLE, 1, 0);
    destroy_handles(f);
    return status;
}

static fsp_status use_boxes(fsp_context *ctx, void *user)
{
    fixture *f = user;
    fsp_status status = make_handles(ctx, f);
    status = status ? status : fsp_box_set_method(f->box, FSP_BOX_SWEGLE);
    status = status ? status : fsp_box_set_bodies(f->box, f->slice.first ? NULL : f->bodies);
    status = status ? status : fsp_box_list(f->box, f->boxes, f->list);
    status = status ? status : fsp_overlap_count(f->overlap, f->boxes, NULL, f->counts);
    status = status ? status : fsp_overlap_halo(f->overlap, f->boxes, NULL, f->halo);
    destroy_handles(f);
    return status;
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    fixture f = {.points = test_points(SET_UNIFORM, COUNT, 2, 1),
                 .upper = test_alloc(COUNT, 2 * sizeof(double)),
                 .slice = test_slice_of(ctx, COUNT, SPREAD_EVEN)};
    for (int k = 0; k < 2 * COUNT; ++k) {
        f.upper[k] = f.points[k] + 0.05;
        f.radii[k / 2] = 0.03;
        f.bodies[k / 2] = k % 7;
    }
    f.queries = test_describe(ctx, f.points, 2, f.slice);
    CHECK_OK(ctx, fsp_tree_create(ctx, 2, &f.tree));
    CHECK_OK(ctx, make_handles(ctx, &f));
    CHECK_FAILS(ctx, fsp_radius_count(f.radius, NULL, f.counts), FSP_ERROR_ARGUMENT, "not built");
    CHECK_OK(ctx, fsp_tree_set_cell(f.tree, (double[]){1, 0, 0, 1}, NULL, NULL));
    CHECK_OK(ctx, fsp_tree_build(f.tree, f.queries));
    test_bad_options(ctx, &f);
    test_bad_strides(ctx, &f);
    test_bad_rows(ctx, &f);
    fsp_tree *open = test_build(ctx, f.points, 2, f.slice);
    test_bad_radii(ctx, &f, open);
    test_bad_radii(ctx, &f, f.tree);
    fsp_tree_destroy(open);
    test_halo_misuse(ctx, &f);
    test_refusal(ctx, &f);
    destroy_handles(&f);
    test_each_allocation_failing(ctx, use_radii, &f);
    test_each_allocation_failing(ctx, use_boxes, &f);
    fsp_tree_destroy(f.tree);
    fsp_points_destroy(f.queries);
    free(f.points);
    free(f.upper);
    return test_end(ctx);
}
