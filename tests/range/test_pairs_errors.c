/* What the forms of pairs.h refuse, and that they recover. */
#include "pair_forms.h"

#include <stdlib.h>

enum { COUNT = 600 };

typedef struct setting {
    double *x;
    fsp_points *points;
    fsp_tree *tree;
    fsp_radius *search;
    fsp_halo *halo;
} setting;

static int count_pairs(void *user, int64_t rows, const int32_t *points, const int32_t *offsets,
                       int64_t count, const int32_t *neighbors, const double *separations,
                       const double *distances)
{
    (void)rows, (void)points, (void)offsets, (void)neighbors, (void)separations, (void)distances;
    if (user)
        atomic_fetch_add((atomic_llong *)user, count);
    return !user;
}

/* The cell is smaller than the points' box, so that some are wrapped. */
static setting make_setting(fsp_context *ctx, double side)
{
    setting s = {.x = test_points(SET_UNIFORM, COUNT, 3, 3)};
    const double cell[9] = {side, 0, 0, 0, side, 0, 0, 0, side};
    s.points = test_describe(ctx, s.x, 3, test_slice_of(ctx, COUNT, SPREAD_EVEN));
    CHECK_OK(ctx, fsp_tree_create(ctx, 3, &s.tree));
    CHECK_OK(ctx, fsp_tree_set_cell(s.tree, cell, NULL, NULL));
    CHECK_OK(ctx, fsp_tree_build(s.tree, s.points));
    CHECK_OK(ctx, fsp_radius_create(s.tree, &s.search));
    CHECK_OK(ctx, fsp_radius_set_radius(s.search, 0.15));
    CHECK_OK(ctx, fsp_radius_set_sort(s.search, FSP_SORT_NONE));
    CHECK_OK(ctx, fsp_halo_create(ctx, &s.halo));
    return s;
}

static void free_setting(setting *s)
{
    fsp_halo_destroy(s->halo);
    fsp_radius_destroy(s->search);
    fsp_tree_destroy(s->tree);
    fsp_points_destroy(s->points);
    free(s->x);
}

static void test_options(fsp_context *ctx, const setting *s)
{
    test_case("options");
    const bool last = fsp_context_rank(ctx) == fsp_context_ranks(ctx) - 1;
    CHECK_FAILS(ctx, fsp_radius_set_half_rule(s->search, (fsp_half_rule)2), FSP_ERROR_ARGUMENT,
                "not a rule");
    CHECK_FAILS(ctx, fsp_radius_clusters(s->search, last ? NULL : s->halo), FSP_ERROR_ARGUMENT,
                "halo is NULL");
    CHECK_OK(ctx, fsp_radius_set_window(s->search, 2));
    CHECK_FAILS(ctx, fsp_radius_clusters(s->search, s->halo), FSP_ERROR_UNSUPPORTED, "window");
    CHECK_OK(ctx, fsp_radius_set_window(s->search, 0));
    CHECK_OK(ctx, fsp_radius_clusters(s->search, s->halo));
    CHECK_OK(ctx, fsp_radius_set_half(s->search, 1));
    CHECK_FAILS(ctx, fsp_radius_clusters(s->search, s->halo), FSP_ERROR_UNSUPPORTED,
                "FSP_HALF_ANY");
    CHECK(fsp_halo_rows(s->halo) == 0 && !fsp_halo_cluster_sizes(s->halo));
    CHECK_OK(ctx, fsp_radius_set_half_rule(s->search, last ? FSP_HALF_ANY : FSP_HALF_BY_ID));
    if (fsp_context_ranks(ctx) > 1)
        CHECK_FAILS(ctx, fsp_radius_halo(s->search, NULL, s->halo), FSP_ERROR_ARGUMENT, "options");
    CHECK_OK(ctx, fsp_radius_set_half_rule(s->search, FSP_HALF_ANY));
    CHECK_OK(ctx, fsp_radius_set_half(s->search, 0));
}

static void test_stale_halos(fsp_context *ctx, const setting *s)
{
    test_case("stale halos");
    atomic_llong pairs = 0;
    CHECK_OK(ctx, fsp_radius_halo(s->search, NULL, s->halo));
    const int64_t entries = fsp_halo_offsets(s->halo)[fsp_halo_rows(s->halo)];
    CHECK_FAILS(ctx, fsp_radius_pairs(s->search, s->halo, count_pairs, &pairs), FSP_ERROR_ARGUMENT,
                "fsp_radius_ghosts");
    CHECK_OK(ctx, fsp_radius_ghosts(s->search, s->halo));
    CHECK_FAILS(ctx, fsp_radius_pairs(s->search, s->halo, NULL, NULL), FSP_ERROR_ARGUMENT, "NULL");
    CHECK_FAILS(ctx, fsp_radius_pairs(s->search, s->halo, count_pairs, NULL), FSP_ERROR_CALLBACK,
                "stopped");
    CHECK_OK(ctx, fsp_radius_set_radius(s->search, 0.3));
    CHECK_OK(ctx, fsp_radius_pairs(s->search, s->halo, count_pairs, &pairs));
    CHECK_OK(ctx, fsp_radius_set_radius(s->search, 0.15));
    CHECK_OK(ctx, fsp_radius_pairs(s->search, s->halo, count_pairs, &pairs));
    CHECK(entries > 0 && pairs == 2 * entries);

    CHECK_OK(ctx, fsp_tree_move(s->tree, s->points));
    CHECK_FAILS(ctx, fsp_radius_pairs(s->search, s->halo, count_pairs, &pairs), FSP_ERROR_ARGUMENT,
                "tree has changed");
    fsp_radius *other = NULL;
    CHECK_OK(ctx, fsp_radius_create(s->tree, &other));
    CHECK_OK(ctx, fsp_radius_ghosts(s->search, s->halo));
    CHECK_OK(ctx, fsp_radius_ghosts(other, s->halo));
    CHECK_FAILS(ctx, fsp_radius_pairs(s->search, s->halo, count_pairs, &pairs), FSP_ERROR_ARGUMENT,
                "last run");
    fsp_radius_destroy(other);
}

/* A limit that is set between two like steps still holds. */
static void test_memory_limit(fsp_context *ctx, const setting *s)
{
    test_case("memory limit");
    CHECK_OK(ctx, fsp_radius_halo(s->search, NULL, s->halo));
    CHECK_OK(ctx, fsp_context_set_memory_limit(ctx, 1000));
    CHECK_FAILS(ctx, fsp_radius_halo(s->search, NULL, s->halo), FSP_ERROR_MEMORY, "too large");
    CHECK_FAILS(ctx, fsp_radius_clusters(s->search, s->halo), FSP_ERROR_MEMORY, "too large");
    CHECK_OK(ctx, fsp_radius_ghosts(s->search, s->halo));
    CHECK_OK(ctx, fsp_context_set_memory_limit(ctx, 0));
    CHECK_OK(ctx, fsp_radius_halo(s->search, NULL, s->halo));
}

static fsp_status run_each_form(fsp_radius *search, fsp_halo *halo)
{
    atomic_llong pairs = 0;
    FSP_TRY(fsp_radius_set_radius(search, 0.1));
    FSP_TRY(fsp_radius_clusters(search, halo));
    FSP_TRY(fsp_radius_set_sort(search, FSP_SORT_NONE));
    FSP_TRY(fsp_radius_ghosts(search, halo));
    FSP_TRY(fsp_radius_pairs(search, halo, count_pairs, &pairs));
    return fsp_radius_halo(search, NULL, halo);
}

static fsp_status attempt(fsp_context *ctx, void *user)
{
    fsp_radius *search = NULL;
    fsp_halo *halo = NULL;
    fsp_status status = test_agree(fsp_radius_create(user, &search));
    if (status == FSP_OK)
        status = test_agree(fsp_halo_create(ctx, &halo));
    if (status == FSP_OK)
        status = run_each_form(search, halo);
    fsp_halo_destroy(halo);
    fsp_radius_destroy(search);
    return status;
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    setting s = make_setting(ctx, 0.99);
    test_options(ctx, &s);
    test_stale_halos(ctx, &s);
    test_memory_limit(ctx, &s);
    test_case("failing allocations");
    test_each_allocation_failing(ctx, attempt, s.tree);
    free_setting(&s);
    return test_end(ctx);
}
