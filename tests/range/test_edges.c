/* Cases whose answers are known: closed bounds, images, boulders, and counts past 2^31. */
#include "scene.h"

#include <math.h>
#include <stdlib.h>

static int64_t summed(int64_t value)
{
    MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    return value;
}

/* Points in 3-D, perhaps in the unit cell, and how to search them. */
typedef struct problem {
    const double *points, *radii;
    int64_t count;
    double radius, margin;
    fsp_rule rule;
    bool periodic, half, counts_only;
} problem;

/* The entries on all ranks, on which a list and the counts must agree. */
static int64_t entries_of(fsp_context *ctx, problem p)
{
    static const double cube[9] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
    const test_slice slice = test_slice_of(ctx, p.count, SPREAD_EVEN);
    fsp_points *points = test_describe(ctx, p.points, 3, slice);
    fsp_tree *tree = NULL;
    fsp_radius *search = NULL;
    fsp_list *list = NULL;
    CHECK_OK(ctx, fsp_tree_create(ctx, 3, &tree));
    CHECK_OK(ctx, fsp_tree_set_cell(tree, p.periodic ? cube : NULL, NULL, NULL));
    CHECK_OK(ctx, fsp_tree_build(tree, points));
    CHECK_OK(ctx, fsp_radius_create(tree, &search));
    CHECK_OK(ctx, p.radii ? fsp_radius_set_radii(search, p.rule, p.radii + slice.first, 1)
                          : fsp_radius_set_radius(search, p.radius));
    CHECK_OK(ctx, fsp_radius_set_margin(search, p.margin));
    CHECK_OK(ctx, fsp_radius_set_half(search, p.half));
    CHECK_OK(ctx, fsp_list_create(ctx, &list));
    int64_t *counts = test_alloc(slice.count, sizeof *counts);
    fsp_context_reset_statistics(ctx);
    CHECK_OK(ctx, fsp_radius_count(search, NULL, counts));
    CHECK(fsp_context_counter(ctx, "ghosts") == 0);
    int64_t entries = 0;
    for (int64_t i = 0; i < slice.count; ++i)
        entries += counts[i];
    if (!p.counts_only) {
        CHECK_OK(ctx, fsp_radius_list(search, NULL, list));
        CHECK(fsp_list_entries(list) == entries);
    }
    free(counts);
    fsp_list_destroy(list);
    fsp_radius_destroy(search);
    fsp_tree_destroy(tree);
    fsp_points_destroy(points);
    return summed(entries);
}

static void test_closed_balls(fsp_context *ctx)
{
    test_case("closed balls");
    const double triangle[] = {0, 0, 0, 3, 4, 0};
    CHECK(entries_of(ctx, (problem){triangle, .count = 2, .radius = 5}) == 2);
    CHECK(entries_of(ctx, (problem){triangle, .count = 2, .radius = nextafter(5, 0)}) == 0);
    CHECK(entries_of(ctx, (problem){triangle, .count = 2, .radius = 1e300}) == 2);
    /* The square of sqrt(3) is below 3, yet the distance is sqrt(3). */
    const double diagonal[] = {0, 0, 0, 1, 1, 1};
    CHECK(entries_of(ctx, (problem){diagonal, .count = 2, .radius = sqrt(3)}) == 2);
    const double spheres[] = {0, 0, 0, 2.05, 0, 0};
    problem contact = {spheres, (double[]){1, 1}, 2, .rule = FSP_RULE_SUM, .half = true};
    CHECK(entries_of(ctx, contact) == 0);
    contact.margin = 0.1;
    CHECK(entries_of(ctx, contact) == 1);
}

static void test_images(fsp_context *ctx)
{
    test_case("images");
    const double faces[] = {1, 0.5, 0.5, -1e-17, 0.5, 0.5, 1 + 1e-7, 0.5, 0.5};
    CHECK(entries_of(ctx, (problem){faces, .count = 3, .radius = 1e-9, .periodic = true}) == 2);
    CHECK(entries_of(ctx, (problem){faces, .count = 3, .radius = 2e-7, .periodic = true}) == 6);
    problem alone = {faces, .count = 1, .radius = 1.1, .periodic = true};
    CHECK(entries_of(ctx, alone) == 6);
    alone.half = true;
    CHECK(entries_of(ctx, alone) == 3);
    /* There are 4169 points of the cubic lattice within 10 of the origin. */
    alone.radius = 10;
    CHECK(entries_of(ctx, alone) == 4168 / 2);
}

/* Pebbles far apart round a boulder, half of which touch it. Only those become ghosts. */
static void test_boulder(fsp_context *ctx)
{
    test_case("boulder");
    enum { COUNT = 10001 };
    double *points = test_alloc(COUNT, 3 * sizeof *points);
    double *radii = test_alloc(COUNT, sizeof *radii);
    radii[0] = 1e4;
    for (int64_t i = 1; i < COUNT; ++i) {
        const double z = 1 - (2 * (double)i - 1) / (COUNT - 1);
        const double distance = 10001 + (i % 2 ? 1e-7 : -1e-7);
        points[3 * i] = distance * sqrt(1 - z * z) * cos(2.399963 * (double)i);
        points[3 * i + 1] = distance * sqrt(1 - z * z) * sin(2.399963 * (double)i);
        points[3 * i + 2] = distance * z;
        radii[i] = 1;
    }
    CHECK(entries_of(ctx, (problem){points, radii, COUNT, .rule = FSP_RULE_SUM, .half = true}) ==
          COUNT / 2);
    radii[0] = 5000;
    CHECK(entries_of(ctx, (problem){points, radii, COUNT, .rule = FSP_RULE_MAX}) == 0);
    CHECK(summed(fsp_context_counter(ctx, "ghosts")) < COUNT / 10);
    free(points);
    free(radii);
}

static void test_large_counts(fsp_context *ctx)
{
    test_case("large counts");
    const int64_t count = 70000;
    double *points = test_points(SET_UNIFORM, count, 3, 1);
    problem all = {points, .count = count, .radius = 2, .counts_only = true};
    CHECK(entries_of(ctx, all) == count * (count - 1));
    all.half = true;
    if (fsp_context_ranks(ctx) == 3)
        CHECK(entries_of(ctx, all) == INT64_C(2449965000));
    free(points);
}

/* The points in a unit box with no height, given on the last rank, with everything scaled. */
static void test_closed_boxes(fsp_context *ctx, double scale, fsp_box_method method)
{
    test_case("closed boxes at scale %g", scale);
    const double points[] = {scale,
                             0,
                             0,
                             nextafter(scale, 0),
                             0,
                             0,
                             nextafter(scale, INFINITY),
                             0,
                             0,
                             0,
                             0,
                             -1e-14 * scale,
                             100 * scale,
                             100 * scale,
                             0};
    const double corners[] = {0, 0, 0, scale, scale, 0, scale, 0, 0, 2 * scale, scale, scale};
    const test_slice slice = test_slice_of(ctx, 2, SPREAD_LAST);
    fsp_tree *tree = test_build(ctx, points, 3, test_slice_of(ctx, 5, SPREAD_EVEN));
    fsp_boxes *boxes = NULL;
    fsp_box *search = NULL;
    fsp_list *list = NULL;
    CHECK_OK(ctx, fsp_boxes_create(ctx, 3, &boxes));
    CHECK_OK(ctx, fsp_boxes_set_corners(boxes, slice.count, FSP_DOUBLE, corners, corners + 3, 48));
    CHECK_OK(ctx, fsp_box_create(tree, &search));
    CHECK_OK(ctx, fsp_box_set_method(search, method));
    CHECK_OK(ctx, fsp_list_create(ctx, &list));
    CHECK_OK(ctx, fsp_box_list(search, boxes, list));
    CHECK(fsp_list_entries(list) == 2 * slice.count);
    const int64_t *ids = fsp_list_ids(list);
    CHECK(slice.count == 0 || (fsp_list_offsets(list)[1] == 2 && ids[0] == 0 && ids[1] == 1 &&
                               ids[2] == 0 && ids[3] == 2));
    fsp_list_destroy(list);
    fsp_box_destroy(search);
    fsp_boxes_destroy(boxes);
    fsp_tree_destroy(tree);
}

/* Float boxes in a row, spread over the ranks: each touches the next. */
static void test_touching_boxes(fsp_context *ctx)
{
    test_case("touching boxes");
    float ends[301];
    for (int i = 0; i <= 300; ++i)
        ends[i] = 0.1F * (float)i;
    const test_slice slice = test_slice_of(ctx, 300, SPREAD_EVEN);
    fsp_boxes *boxes = NULL;
    fsp_overlap *search = NULL;
    fsp_list *list = NULL;
    CHECK_OK(ctx, fsp_boxes_create(ctx, 1, &boxes));
    CHECK_OK(ctx, fsp_boxes_set_corners(boxes, slice.count, FSP_FLOAT, ends + slice.first,
                                        ends + slice.first + 1, 0));
    CHECK_OK(ctx, fsp_overlap_create(ctx, 1, &search));
    CHECK_OK(ctx, fsp_list_create(ctx, &list));
    CHECK_OK(ctx, fsp_overlap_list(search, boxes, NULL, list));
    CHECK(summed(fsp_list_entries(list)) == 299);
    for (int64_t k = 0; k < fsp_list_entries(list); ++k)
        CHECK(fsp_list_offsets(list)[k] == k && fsp_list_ids(list)[k] == slice.first + k + 1);
    fsp_list_destroy(list);
    fsp_overlap_destroy(search);
    fsp_boxes_destroy(boxes);
}

/* Enough points for the threaded paths and for batches that split: a periodic lattice with its six
 * nearest neighbours, in the caller's order, and a few queries far apart. */
static void test_large_lattice(fsp_context *ctx)
{
    test_case("large lattice");
    enum { SIDE = 32, COUNT = SIDE * SIDE * SIDE };
    scene s = {.dim = 3,
               .dims = 3,
               .leaf_size = 64,
               .has_cell = true,
               .periodic = {1, 1, 1},
               .vectors = {SIDE, 0, 0, 0, SIDE, 0, 0, 0, SIDE},
               .radius = 1};
    s.targets = (items){COUNT, test_slice_of(ctx, COUNT, SPREAD_EVEN),
                        .lower = test_points(SET_LATTICE, COUNT, 3, 1)};
    s.separate = (items){12, test_slice_of(ctx, 12, SPREAD_LAST), .lower = test_alloc(36, 8)};
    for (int k = 0; k < 36; ++k)
        s.separate.lower[k] = s.targets.lower[k];
    s.queries = &s.separate;
    scene_build(&s, ctx);
    answer a = expected_answer(&s);
    fsp_points *queries = scene_points(ctx, &s, &s.separate);
    fsp_radius *search = NULL;
    fsp_halo *halo = NULL;
    CHECK_OK(ctx, fsp_radius_create(s.tree, &search));
    CHECK_OK(ctx, fsp_radius_set_radius(search, 1));
    CHECK_OK(ctx, fsp_halo_create(ctx, &halo));
    fsp_context_reset_statistics(ctx);
    CHECK_OK(ctx, fsp_radius_halo(search, queries, halo));
    CHECK(summed(fsp_context_counter(ctx, "ghosts")) < 500);
    check_halo(ctx, &s, &a, halo);

    CHECK_OK(ctx, fsp_radius_set_half(search, 1));
    CHECK_OK(ctx, fsp_radius_halo(search, NULL, halo));
    const int64_t *offsets = fsp_halo_offsets(halo);
    double(*x)[3] = test_alloc(s.given_count + fsp_halo_ghost_count(halo), sizeof *x);
    int32_t *degrees = test_alloc(s.given_count + fsp_halo_ghost_count(halo), sizeof *degrees);
    for (int64_t k = 0; k < 3 * s.given_count; ++k)
        x[k / 3][k % 3] = s.targets.lower[3 * s.targets.slice.first + k];
    CHECK_OK(ctx, fsp_halo_positions_begin(halo, x, FSP_DOUBLE, -1, 0));
    CHECK_OK(ctx, fsp_halo_end(halo));
    for (int64_t i = 0; i < s.given_count; ++i) {
        for (int64_t k = offsets[i]; k < offsets[i + 1]; ++k) {
            const int32_t j = fsp_halo_neighbors(halo)[k];
            CHECK(fabs(x[j][0] - x[i][0]) + fabs(x[j][1] - x[i][1]) + fabs(x[j][2] - x[i][2]) == 1);
            ++degrees[i];
            ++degrees[j];
        }
    }
    CHECK_OK(ctx, fsp_halo_reverse_begin(halo, degrees, FSP_FIELD_INT32, 1, 0));
    CHECK_OK(ctx, fsp_halo_end(halo));
    for (int64_t i = 0; i < s.given_count; ++i)
        CHECK(degrees[i] == 6);
    free(x);
    free(degrees);
    fsp_halo_destroy(halo);
    fsp_radius_destroy(search);
    fsp_points_destroy(queries);
    answer_free(&a);
    scene_free(&s);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_large_counts(ctx);
    for (int variant = 0; test_variant(ctx, variant);
         variant += fsp_context_ranks(ctx) > 3 ? 9 : 1) {
        test_closed_balls(ctx);
        test_images(ctx);
        test_touching_boxes(ctx);
        for (int power = -9; power <= 9; power += 9) {
            test_closed_boxes(ctx, pow(10, power), FSP_BOX_TREE);
            test_closed_boxes(ctx, pow(10, power), FSP_BOX_SWEGLE);
        }
    }
    CHECK_OK(ctx, fsp_context_set_threads(ctx, 2));
    test_boulder(ctx);
    test_large_lattice(ctx);
    return test_end(ctx);
}
