/* A tree does not depend on how its points are given: in structures or in packed arrays, inside the
 * periodic cell or outside, on their owners or elsewhere. */
#include "domain/domain.h"
#include "support/harness.h"
#include "support/point_sets.h"

#include <math.h>
#include <stdlib.h>

/* COUNT is above FSP_CACHED_POINTS, so one rank prefetches and several do not. */
enum { COUNT = 34000, LATE = 500, K = 3, ID_STEP = 7919 };

typedef struct particle {
    float weight;
    double x[3];
    int64_t id;
} particle;

/* The same rows in both layouts, each with a tree of its own. */
typedef struct layouts {
    particle *particles;
    double *x, *weights;
    int64_t *ids;
    fsp_points *strided, *packed;
    fsp_tree *of_strided, *of_packed;
} layouts;

static int64_t id_of(int64_t row)
{
    return row * ID_STEP % (COUNT + LATE);
}

static uint64_t checked_sum(fsp_context *ctx, fsp_tree *tree)
{
    uint64_t sum = 0;
    CHECK_OK(ctx, fsp_tree_check(tree));
    CHECK_OK(ctx, fsp_tree_checksum(tree, &sum));
    return sum;
}

static void describe(fsp_context *ctx, layouts *l, int64_t first, test_slice slice)
{
    first += slice.first;
    const particle *p = l->particles + first;
    CHECK_OK(ctx, fsp_points_set_coordinates(l->strided, slice.count, FSP_DOUBLE, p->x, sizeof *p));
    CHECK_OK(ctx, fsp_points_set_strided_ids(l->strided, &p->id, sizeof *p));
    CHECK_OK(ctx, fsp_points_set_strided_weights(l->strided, FSP_FLOAT, &p->weight, sizeof *p));
    CHECK_OK(ctx,
             fsp_points_set_coordinates(l->packed, slice.count, FSP_DOUBLE, l->x + 3 * first, 0));
    CHECK_OK(ctx, fsp_points_set_ids(l->packed, l->ids + first));
    CHECK_OK(ctx, fsp_points_set_weights(l->packed, l->weights + first));
}

static void fill_rows(layouts *l, double weight_power)
{
    for (int64_t i = 0; i < COUNT + LATE; ++i) {
        particle *p = &l->particles[i];
        memcpy(p->x, l->x + 3 * i, sizeof p->x);
        l->ids[i] = p->id = id_of(i);
        l->weights[i] = p->weight = (float)pow(fabs(p->x[0]), weight_power);
    }
}

static void change_both(fsp_context *ctx, const layouts *l,
                        fsp_status (*change)(fsp_tree *, const fsp_points *))
{
    CHECK_OK(ctx, change(l->of_strided, l->strided));
    CHECK_OK(ctx, change(l->of_packed, l->packed));
    CHECK(checked_sum(ctx, l->of_strided) == checked_sum(ctx, l->of_packed));
    CHECK(fsp_tree_owned_count(l->of_strided) == fsp_tree_owned_count(l->of_packed));
}

static void check_strided_queries(fsp_context *ctx, layouts *l, test_slice slice)
{
    int64_t *found = test_alloc(slice.count * K, sizeof *found);
    fsp_knn *knn = NULL;
    CHECK_OK(ctx, fsp_knn_create(l->of_strided, &knn));
    CHECK_OK(ctx, fsp_knn_query(knn, l->strided, K, found, NULL, NULL));
    for (int64_t i = 0; i < slice.count; ++i)
        CHECK(found[i * K] == id_of(COUNT + slice.first + i));
    l->particles[COUNT + LATE - 1].id = -5;
    CHECK_FAILS(ctx, fsp_knn_query(knn, l->strided, K, found, NULL, NULL), FSP_ERROR_INPUT,
                "has a negative id: -5");
    fsp_knn_destroy(knn);
    free(found);
}

static void check_strided_faults(fsp_context *ctx, layouts *l, test_slice slice)
{
    CHECK_FAILS(ctx, fsp_points_set_strided_ids(l->strided, l->ids, 12), FSP_ERROR_ARGUMENT,
                "12 is not a whole number of ids");
    CHECK_FAILS(ctx, fsp_points_set_strided_weights(l->strided, FSP_DOUBLE, l->weights, 4),
                FSP_ERROR_ARGUMENT, "4 is not a whole number of weights");
    CHECK_FAILS(ctx, fsp_points_set_strided_weights(l->strided, (fsp_type)2, l->weights, 0),
                FSP_ERROR_ARGUMENT, "FSP_DOUBLE or FSP_FLOAT");
    describe(ctx, l, 0, slice);
    CHECK_FAILS(ctx, fsp_tree_insert(l->of_strided, l->strided), FSP_ERROR_INPUT,
                "is in the tree already");
    l->particles[1].weight = -2;
    CHECK_FAILS(ctx, fsp_tree_build(l->of_strided, l->strided), FSP_ERROR_INPUT,
                "not finite: -2 (rank 0, local row 1, id 7919)");
    l->particles[1].weight = (float)l->weights[1];
    l->particles[COUNT - 1].id = id_of(1);
    CHECK_FAILS(ctx, fsp_tree_build(l->of_strided, l->strided), FSP_ERROR_INPUT,
                "id 7919 is given to more than one point");
}

/* Ids far apart are compared by an exchange, and dense ones in a bitmap. */
static void check_sparse_ids(fsp_context *ctx, const layouts *l)
{
    for (int64_t i = 0; i < COUNT; ++i)
        l->ids[i] = l->particles[i].id = id_of(i) << 40;
    change_both(ctx, l, fsp_tree_build);
    l->particles[COUNT - 1].id = 0;
    CHECK_FAILS(ctx, fsp_tree_build(l->of_strided, l->strided), FSP_ERROR_INPUT,
                "id 0 is given to more than one point");
}

static void test_structures(fsp_context *ctx)
{
    test_case("structures");
    layouts l = {.particles = test_alloc(COUNT + LATE, sizeof *l.particles),
                 .x = test_points(SET_UNIFORM, COUNT + LATE, 3, 1),
                 .weights = test_alloc(COUNT + LATE, sizeof *l.weights),
                 .ids = test_alloc(COUNT + LATE, sizeof *l.ids)};
    CHECK_OK(ctx, fsp_points_create(ctx, 3, &l.strided));
    CHECK_OK(ctx, fsp_points_create(ctx, 3, &l.packed));
    CHECK_OK(ctx, fsp_tree_create(ctx, 3, &l.of_strided));
    CHECK_OK(ctx, fsp_tree_create(ctx, 3, &l.of_packed));
    const test_slice slice = test_slice_of(ctx, COUNT, SPREAD_EVEN);
    const test_slice late = test_slice_of(ctx, LATE, SPREAD_GAPS);
    fill_rows(&l, 3);
    describe(ctx, &l, 0, slice);
    change_both(ctx, &l, fsp_tree_build);
    for (int64_t i = 0; i < (int64_t)3 * COUNT; ++i)
        l.x[i] += 0.01 * sin((double)i);
    fill_rows(&l, 0.5);
    change_both(ctx, &l, fsp_tree_move);
    describe(ctx, &l, COUNT, late);
    change_both(ctx, &l, fsp_tree_insert);
    check_strided_queries(ctx, &l, late);
    check_strided_faults(ctx, &l, slice);
    check_sparse_ids(ctx, &l);
    fsp_tree_destroy(l.of_strided);
    fsp_tree_destroy(l.of_packed);
    fsp_points_destroy(l.strided);
    fsp_points_destroy(l.packed);
    free(l.particles);
    free(l.x);
    free(l.weights);
    free(l.ids);
}

/* Places are on a binary grid in a slanted cell with binary sides, so that every wrap is exact,
 * even for floats. A third of the points share a few places. */
typedef struct periodic_set {
    int dim;
    double cell[9];
    int step;   /* a few points move in each */
    int one_in; /* of so many points is given outside the cell, or with 0 none */
} periodic_set;

static int32_t wrap_of(const periodic_set *set, int64_t id, int axis)
{
    const bool outside = set->one_in > 0 && id % set->one_in == 0 && axis < set->dim;
    return outside ? (int32_t)(fsp_mix((uint64_t)(3 * id + axis)) % 5) - 2 : 0;
}

static double coordinate_of(const periodic_set *set, int64_t id, int axis, bool as_given)
{
    uint64_t state = (uint64_t)(id % 3 ? id : id % 60) + (id % 50 == set->step ? COUNT : 0);
    double x = 0;
    for (int a = 0; a < set->dim; ++a) {
        const double cells = (floor(test_random(&state) * 1024) + 0.5) / 1024;
        x += (cells + (as_given ? wrap_of(set, id, a) : 0)) * set->cell[a * set->dim + axis];
    }
    return x;
}

static void give(fsp_context *ctx, fsp_tree *tree, const periodic_set *set, const int64_t *ids,
                 int64_t count, fsp_status (*change)(fsp_tree *, const fsp_points *))
{
    double *doubles = test_alloc(count * set->dim, sizeof *doubles);
    float *floats = test_alloc(count * set->dim, sizeof *floats);
    for (int64_t i = 0; i < count * set->dim; ++i) {
        doubles[i] = coordinate_of(set, ids[i / set->dim], (int)(i % set->dim), true);
        floats[i] = (float)doubles[i];
    }
    fsp_points *points = NULL;
    CHECK_OK(ctx, fsp_points_create(ctx, set->dim, &points));
    CHECK_OK(ctx, set->step % 2
                      ? fsp_points_set_coordinates(points, count, FSP_FLOAT, floats, 0)
                      : fsp_points_set_coordinates(points, count, FSP_DOUBLE, doubles, 0));
    CHECK_OK(ctx, fsp_points_set_ids(points, ids));
    CHECK_OK(ctx, change(tree, points));
    fsp_points_destroy(points);
    free(doubles);
    free(floats);
    const fsp_local_tree *local = &tree->local;
    for (int32_t i = 0; i < local->count; ++i) {
        for (int a = 0; a < set->dim; ++a) {
            CHECK(fsp_axis(local, a)[i] == coordinate_of(set, local->ids[i], a, false));
            CHECK(local->wraps[i].cells[a] == wrap_of(set, local->ids[i], a));
        }
    }
}

/* The checksum of the points inside the cell, built by one rank in an open domain. */
static uint64_t open_sum(const periodic_set *set)
{
    double *x = test_alloc((int64_t)COUNT * set->dim, sizeof *x);
    for (int64_t i = 0; i < (int64_t)COUNT * set->dim; ++i)
        x[i] = coordinate_of(set, i / set->dim, (int)(i % set->dim), false);
    fsp_context *alone = NULL;
    CHECK(fsp_context_create_serial(&alone) == FSP_OK);
    CHECK_OK(alone, fsp_context_set_threads(alone, 1));
    fsp_tree *tree = test_build(alone, x, set->dim, (test_slice){0, COUNT});
    const uint64_t sum = checked_sum(alone, tree);
    fsp_tree_destroy(tree);
    fsp_context_destroy(alone);
    free(x);
    return sum;
}

/* After the first step each rank gives the points that it owns, as a host that migrates does. */
static void test_periodic_steps(fsp_context *ctx, periodic_set set, test_spread spread)
{
    static const int one_in[] = {1, 0, 97, 1, 0, 0, COUNT};
    fsp_tree *tree = NULL;
    CHECK_OK(ctx, fsp_tree_create(ctx, set.dim, &tree));
    CHECK_OK(ctx, fsp_tree_set_cell(tree, set.cell, NULL, NULL));
    int64_t *ids = test_alloc(COUNT, sizeof *ids);
    test_slice slice = test_slice_of(ctx, COUNT, spread);
    for (int64_t i = 0; i < slice.count; ++i)
        ids[i] = COUNT - 1 - slice.first - i;
    for (set.step = 0; set.step < (int)(sizeof one_in / sizeof *one_in); ++set.step) {
        test_case("a cell in %d-D, step %d", set.dim, set.step);
        test_variant(ctx, (set.step + set.dim) % test_variant_count());
        set.one_in = one_in[set.step];
        if (set.step > 0) {
            give(ctx, tree, &set, ids, slice.count, fsp_tree_move);
            CHECK_OK(ctx, fsp_tree_check(tree));
            slice.count = fsp_tree_owned_count(tree);
            CHECK_OK(ctx, fsp_tree_get_owned(tree, ids, NULL));
        }
        give(ctx, tree, &set, ids, slice.count, fsp_tree_build);
        CHECK(checked_sum(ctx, tree) == open_sum(&set));
    }
    fsp_tree_destroy(tree);
    free(ids);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_structures(ctx);
    test_periodic_steps(ctx, (periodic_set){.dim = 3, .cell = {2, 0, 0, 1, 4, 0, -0.5, 1, 2}},
                        SPREAD_EVEN);
    test_periodic_steps(ctx, (periodic_set){.dim = 2, .cell = {4, 0, -1, 2}}, SPREAD_GAPS);
    test_periodic_steps(ctx, (periodic_set){.dim = 1, .cell = {8}}, SPREAD_LAST);
    return test_end(ctx);
}
