/* A handle on which nothing is set gives the same bits as one that is given the defaults of
 * release 1.0.0. No header or symbol table shows a default, so only a run can guard it. */
#include "support/harness.h"
#include "support/point_sets.h"

#include <math.h>
#include <stdlib.h>

enum { COUNT = 3000, DIM = 3, K = 2 };

typedef struct scene {
    fsp_context *ctx;
    fsp_points *points;
    fsp_boxes *boxes;
    fsp_tree *tree;
    int64_t rows;
} scene;

static uint64_t hash(const void *data, int64_t count, size_t size)
{
    uint64_t value = 0;
    for (size_t i = 0; i < (size_t)count * size; ++i)
        value = 1099511628211U * value + ((const unsigned char *)data)[i];
    return value;
}

static fsp_list *new_list(const scene *s)
{
    fsp_list *list;
    CHECK_OK(s->ctx, fsp_list_create(s->ctx, &list));
    return list;
}

static uint64_t consume(fsp_list *list)
{
    CHECK(!fsp_list_distances(list) && !fsp_list_shifts(list) && !fsp_list_gaps(list));
    CHECK(fsp_list_entries(list) > 0);
    const uint64_t value = hash(fsp_list_ids(list), fsp_list_entries(list), sizeof(int64_t));
    fsp_list_destroy(list);
    return value;
}

static uint64_t run_tree(const scene *s, bool set)
{
    fsp_tree *tree;
    uint64_t checksum;
    CHECK_OK(s->ctx, fsp_tree_create(s->ctx, DIM, &tree));
    CHECK(!set || !(fsp_tree_set_leaf_size(tree, 64) || fsp_tree_set_cell(tree, NULL, NULL, NULL)));
    CHECK_OK(s->ctx, fsp_tree_build(tree, s->points));
    CHECK_OK(s->ctx, fsp_tree_checksum(tree, &checksum));
    fsp_tree_destroy(tree);
    return checksum;
}

static uint64_t run_knn(const scene *s, bool set)
{
    fsp_knn *knn;
    int64_t ids[COUNT * K];
    CHECK_OK(s->ctx, fsp_knn_create(s->tree, &knn));
    CHECK(!set || !(fsp_knn_set_max_radius(knn, INFINITY) || fsp_knn_set_window(knn, 0) ||
                    fsp_knn_set_dims(knn, DIM) || fsp_knn_set_order(knn, FSP_ORDER_CALLER)));
    CHECK_OK(s->ctx, fsp_knn_all(knn, K, ids, NULL, NULL));
    fsp_knn_destroy(knn);
    return hash(ids, s->rows * K, sizeof *ids);
}

/* The search gets a margin or a radius, so that the default of the other shows. */
static uint64_t run_radius(const scene *s, bool set, bool has_margin)
{
    fsp_radius *search;
    fsp_list *list = new_list(s);
    CHECK_OK(s->ctx, fsp_radius_create(s->tree, &search));
    CHECK(!set || !(fsp_radius_set_radius(search, 0) || fsp_radius_set_margin(search, 0) ||
                    fsp_radius_set_half(search, 0) || fsp_radius_set_window(search, 0) ||
                    fsp_radius_set_dims(search, DIM) || fsp_radius_set_sort(search, FSP_SORT_ID) ||
                    fsp_radius_set_order(search, FSP_ORDER_CALLER)));
    CHECK_OK(s->ctx, (has_margin ? fsp_radius_set_margin : fsp_radius_set_radius)(search, 0.1));
    CHECK_OK(s->ctx, fsp_radius_list(search, NULL, list));
    fsp_radius_destroy(search);
    return consume(list);
}

static uint64_t run_box(const scene *s, bool set)
{
    fsp_box *search;
    fsp_list *list = new_list(s);
    CHECK_OK(s->ctx, fsp_box_create(s->tree, &search));
    CHECK(!set ||
          !(fsp_box_set_margin(search, 0) || fsp_box_set_dims(search, DIM) ||
            fsp_box_set_sort(search, FSP_SORT_ID) || fsp_box_set_order(search, FSP_ORDER_CALLER)));
    CHECK_OK(s->ctx, fsp_box_list(search, s->boxes, list));
    const uint64_t in_boxes = consume(list);
    CHECK_OK(s->ctx, fsp_box_list(search, NULL, list = new_list(s)));
    fsp_box_destroy(search);
    return in_boxes + consume(list);
}

static uint64_t run_overlap(const scene *s, bool set)
{
    fsp_overlap *search;
    fsp_list *list = new_list(s);
    CHECK_OK(s->ctx, fsp_overlap_create(s->ctx, DIM, &search));
    CHECK(!set || !fsp_overlap_set_margin(search, 0));
    CHECK_OK(s->ctx, fsp_overlap_list(search, s->boxes, NULL, list));
    fsp_overlap_destroy(search);
    return consume(list);
}

static int64_t run_wspd(const scene *s, bool set)
{
    fsp_wspd *wspd;
    CHECK_OK(s->ctx, fsp_wspd_create(s->tree, &wspd));
    CHECK(!set || !fsp_wspd_set_separation(wspd, 2));
    CHECK_OK(s->ctx, fsp_wspd_count(wspd));
    const int64_t pairs = fsp_wspd_total_pairs(wspd);
    fsp_wspd_destroy(wspd);
    return pairs;
}

static uint64_t run_fmm(const scene *s, bool set, const double *charges)
{
    fsp_fmm *fmm;
    double potential[COUNT];
    CHECK_OK(s->ctx, fsp_fmm_create(s->tree, &fmm));
    CHECK(!set ||
          !(fsp_fmm_set_tolerance(fmm, 1e-6) || fsp_fmm_set_softening(fmm, 0) ||
            fsp_fmm_set_method(fmm, FSP_FMM_MULTIPOLE) || fsp_fmm_set_separation(fmm, 0) ||
            fsp_fmm_set_expansion_order(fmm, 0) || fsp_fmm_set_order(fmm, FSP_ORDER_CALLER)));
    CHECK_OK(s->ctx, fsp_fmm_plan(fmm, NULL));
    CHECK_OK(s->ctx, fsp_fmm_evaluate(fmm, charges, potential, NULL));
    fsp_fmm_destroy(fmm);
    return hash(potential, s->rows, sizeof *potential);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    const test_slice slice = test_slice_of(ctx, COUNT, SPREAD_EVEN);
    double *x = test_points(SET_PLUMMER, COUNT, DIM, 1);
    const double *lower = x + DIM * slice.first;
    double upper[COUNT * DIM];
    for (int64_t i = 0; i < slice.count * DIM; ++i)
        upper[i] = lower[i] + 0.2;
    scene s = {ctx, test_describe(ctx, x, DIM, slice), NULL, test_build(ctx, x, DIM, slice),
               slice.count};
    CHECK_OK(ctx, fsp_boxes_create(ctx, DIM, &s.boxes));
    CHECK_OK(ctx, fsp_boxes_set_corners(s.boxes, slice.count, FSP_DOUBLE, lower, upper, 0));

    CHECK(run_tree(&s, false) == run_tree(&s, true));
    CHECK(run_knn(&s, false) == run_knn(&s, true));
    CHECK(run_radius(&s, false, false) == run_radius(&s, true, false));
    CHECK(run_radius(&s, false, true) == run_radius(&s, true, true));
    CHECK(run_box(&s, false) == run_box(&s, true));
    CHECK(run_overlap(&s, false) == run_overlap(&s, true));
    CHECK(run_wspd(&s, false) == run_wspd(&s, true));
    CHECK(run_fmm(&s, false, lower) == run_fmm(&s, true, lower));

    fsp_boxes_destroy(s.boxes);
    fsp_tree_destroy(s.tree);
    fsp_points_destroy(s.points);
    free(x);
    return test_end(ctx);
}
