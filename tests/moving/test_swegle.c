/* The steps of Swegle's method on one rank. Whole searches are tested with the tree's. */
#include "range/local/swegle.h"
#include "support/harness.h"
#include "support/point_sets.h"

#include "base/memory.h"

#include <stdlib.h>

enum { BOXES = 45, MAX_DIM = 5 };

/* Points in the order given, as a tree would hold them. */
static fsp_local_tree by_axis(const double *rows, int32_t count, int dim)
{
    fsp_local_tree points = {.dim = dim, .count = count, .stride = count};
    points.coordinates = test_alloc((int64_t)count * dim, sizeof(double));
    for (int64_t i = 0; i < (int64_t)count * dim; ++i)
        points.coordinates[i % dim * count + i / dim] = rows[i];
    return points;
}

/* Ten points that have all that the Sandia report says of its example, where they count from 1:
 * the box, the first three by x, the spans 4 to 6 and 3 to 8, and the points 3, 7 and 6 in the
 * shorter list, whose ranks by y are 1, 7 and 5. */
static void test_worked_example(fsp_context *ctx)
{
    FSP_CALL_SCOPE(ctx);
    test_case("worked example");
    const double rows[10][2] = {{0.10, 0.40}, {0.20, 0.80}, {0.50, 0.10}, {0.75, 0.25},
                                {0.90, 0.50}, {0.65, 0.55}, {0.55, 0.75}, {0.80, 0.95},
                                {0.35, 0.60}, {0.95, 0.90}};
    const int32_t index[2][10] = {{0, 1, 8, 2, 6, 5, 3, 7, 4, 9}, {2, 3, 0, 4, 5, 8, 6, 1, 9, 7}};
    const int32_t rank[2][10] = {{0, 1, 3, 6, 8, 5, 4, 7, 2, 9}, {2, 7, 0, 1, 3, 4, 6, 9, 5, 8}};
    const fsp_local_tree points = by_axis(&rows[0][0], 10, 2);
    fsp_swegle swegle = {0};
    CHECK_OK(ctx, fsp_swegle_build(ctx, &swegle, &points));
    CHECK(memcmp(swegle.index, index, sizeof index) == 0);
    CHECK(memcmp(swegle.rank, rank, sizeof rank) == 0);
    CHECK(swegle.direct[3] == 0 && swegle.direct[4] == 6 && swegle.direct[5] == 4);

    const fsp_swegle_boxes box = {.count = 1,
                                  .stride = 1,
                                  .lower = (double[]){0.475, 0.325},
                                  .upper = (double[]){0.685, 0.85}};
    fsp_span spans[2];
    FSP_DISPATCH(ctx->isa, fsp_swegle_find_spans)(&swegle, &box, spans);
    CHECK(spans[0].begin == 3 && spans[0].count == 3 && spans[1].begin == 2 && spans[1].count == 6);
    int32_t found[32];
    CHECK(FSP_DISPATCH(ctx->isa, fsp_swegle_intersect)(&swegle, spans, found) == 2);
    /* In the order of x, whose list is the shorter. */
    CHECK(found[0] == 6 && found[1] == 5);
    fsp_swegle_free(ctx, &swegle);
    free(points.coordinates);
}

static void check_box(fsp_context *ctx, const fsp_swegle *swegle, const fsp_local_tree *points,
                      const fsp_swegle_boxes *boxes, int box, const fsp_span *spans)
{
    int32_t *found = fsp_alloc(ctx, points->count, sizeof *found);
    const int32_t count = FSP_DISPATCH(ctx->isa, fsp_swegle_intersect)(swegle, spans, found);
    CHECK(FSP_DISPATCH(ctx->isa, fsp_swegle_intersect)(swegle, spans, NULL) == count);
    int *times = test_alloc(points->count, sizeof *times);
    for (int32_t i = 0; i < count; ++i)
        ++times[found[i]];
    for (int32_t i = 0; i < points->count; ++i) {
        int inside = 1;
        for (int a = 0; a < points->dim; ++a) {
            const int j = a * BOXES + box;
            const double x = fsp_axis(points, a)[i] + (boxes->offset ? boxes->offset[a] : 0);
            inside &= boxes->lower[j] <= x && x <= boxes->upper[j];
        }
        CHECK_THAT(times[i] == inside, "box %d, point %d", box, i);
    }
    free(times);
    fsp_free(ctx, found);
}

/* Each box has points on its faces; the first has no size. */
static void test_against_brute_force(fsp_context *ctx, test_set set, int32_t count, int dim)
{
    FSP_CALL_SCOPE(ctx);
    test_case("%s, %d points in %d-D", test_set_name(set), count, dim);
    double *rows = test_points(set, count + 1, dim, 5);
    const fsp_local_tree points = by_axis(rows, count, dim);
    fsp_swegle swegle = {0};
    CHECK_OK(ctx, fsp_swegle_build(ctx, &swegle, &points));
    const double offset[MAX_DIM] = {dim == 3, 0, dim == 3 ? -2 : 0};
    double lower[MAX_DIM * BOXES];
    double upper[MAX_DIM * BOXES];
    for (int j = 0; j < dim * BOXES; ++j) {
        const int a = j / BOXES;
        const double x = rows[j % BOXES % (count + 1) * dim + a] + offset[a];
        const double y = rows[j % BOXES * 7 % (count + 1) * dim + a] + offset[a];
        lower[j] = FSP_MIN(x, y);
        upper[j] = FSP_MAX(x, y);
    }
    const fsp_swegle_boxes boxes = {BOXES, BOXES, lower, upper, dim == 3 ? offset : NULL};
    fsp_span spans[BOXES * MAX_DIM];
    FSP_DISPATCH(ctx->isa, fsp_swegle_find_spans)(&swegle, &boxes, spans);
    for (int box = 0; box < BOXES; ++box)
        check_box(ctx, &swegle, &points, &boxes, box, spans + (int64_t)box * dim);
    fsp_swegle_free(ctx, &swegle);
    free(points.coordinates);
    free(rows);
}

static fsp_status build_index(fsp_context *ctx, void *points)
{
    FSP_CALL_SCOPE(ctx);
    fsp_swegle swegle = {0};
    const fsp_status status = fsp_swegle_build(ctx, &swegle, points);
    fsp_swegle_free(ctx, &swegle);
    return status;
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    for (int variant = 0; test_variant(ctx, variant); ++variant) {
        test_worked_example(ctx);
        for (int set = 0; set < SET_COUNT; ++set)
            test_against_brute_force(ctx, (test_set)set, 1500, 1 + (set + variant) % MAX_DIM);
        for (int32_t count = 0; count < 3; ++count)
            test_against_brute_force(ctx, SET_UNIFORM, count, 3);
    }
    fsp_local_tree point = by_axis((double[]){1, 2}, 1, 2);
    test_each_allocation_failing(ctx, build_index, &point);
    free(point.coordinates);
    return test_end(ctx);
}
