/* Ranks that make different collective calls, or give one call different handles or options, all
 * get one error that says so, and can go on afterwards. */
#include "support/harness.h"
#include "support/point_sets.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { COUNT = 280, DIM = 3, WIDEST_ITEM = 3, ROOM = 2 * COUNT * WIDEST_ITEM };
static const double cutoff = 0.3;

/* A tree and a handle of each kind, all in use. */
typedef struct host {
    fsp_context *ctx;
    const double *x;
    test_slice slice;
    fsp_points *points;
    fsp_boxes *boxes;
    fsp_tree *tree;
    fsp_knn *knn;
    fsp_radius *radius;
    fsp_box *box;
    fsp_overlap *overlap;
    fsp_list *list;
    fsp_halo *halo;
    fsp_skin *skin;
    fsp_migration *plan;
    fsp_wspd *wspd;
    fsp_graph *graph;
    fsp_fmm *fmm;
    int64_t integers[ROOM];
    double field[ROOM];
} host;

static host *host_create(fsp_context *ctx, const double *x, test_spread spread)
{
    host *h = test_alloc(1, sizeof *h);
    h->ctx = ctx;
    h->x = x;
    h->slice = test_slice_of(ctx, COUNT, spread);
    const double *own = x + h->slice.first * DIM;
    h->points = test_describe(ctx, x, DIM, h->slice);
    h->tree = test_build(ctx, x, DIM, h->slice);
    CHECK(!fsp_boxes_create(ctx, DIM, &h->boxes) && !fsp_knn_create(h->tree, &h->knn) &&
          !fsp_radius_create(h->tree, &h->radius) && !fsp_box_create(h->tree, &h->box) &&
          !fsp_overlap_create(ctx, DIM, &h->overlap) && !fsp_list_create(ctx, &h->list) &&
          !fsp_halo_create(ctx, &h->halo) && !fsp_skin_create(h->tree, 0.1, &h->skin) &&
          !fsp_wspd_create(h->tree, &h->wspd) && !fsp_graph_create(h->tree, &h->graph) &&
          !fsp_fmm_create(h->tree, &h->fmm));
    CHECK_OK(ctx, fsp_boxes_set_corners(h->boxes, h->slice.count, FSP_DOUBLE, own, own, 0));
    CHECK_OK(ctx, fsp_radius_set_radius(h->radius, cutoff));
    CHECK_OK(ctx, fsp_radius_halo(h->radius, NULL, h->halo));
    CHECK_OK(ctx, fsp_skin_reset(h->skin, h->points));
    CHECK_OK(ctx, fsp_migration_create(h->tree, &h->plan));
    CHECK_OK(ctx, fsp_wspd_set_separation(h->wspd, 0.1));
    CHECK_OK(ctx, fsp_wspd_count(h->wspd));
    return h;
}

static void host_destroy(host *h)
{
    fsp_fmm_destroy(h->fmm);
    fsp_graph_destroy(h->graph);
    fsp_wspd_destroy(h->wspd);
    fsp_migration_destroy(h->plan);
    fsp_skin_destroy(h->skin);
    fsp_halo_destroy(h->halo);
    fsp_list_destroy(h->list);
    fsp_overlap_destroy(h->overlap);
    fsp_box_destroy(h->box);
    fsp_radius_destroy(h->radius);
    fsp_knn_destroy(h->knn);
    fsp_tree_destroy(h->tree);
    fsp_boxes_destroy(h->boxes);
    fsp_points_destroy(h->points);
    free(h);
}

static int ignore_row(void *user, int64_t row, int64_t count, const int64_t *ids,
                      const double *distances, const int32_t *shifts)
{
    (void)user, (void)row, (void)count, (void)ids, (void)distances, (void)shifts;
    return 0;
}

static int ignore_pairs(void *user, int thread, int64_t node, const int64_t *partners,
                        int64_t count)
{
    (void)user, (void)thread, (void)node, (void)partners, (void)count;
    return 0;
}

/* The first calls need no built tree, and the last ones lack their plan. */
enum { CALLS = 43, FIRST_ON_A_TREE = 5, WITHOUT_A_PLAN = 2 };

/* Makes collective call number `which`, and names it. Past the last there is no name. */
static fsp_status make_call(host *h, int which, const char **name)
{
    int64_t *integers = h->integers;
    double *field = h->field;
    fsp_migration *plan;
    uint64_t checksum;
    int expired;
#define CALL(function, ...)                                                                        \
    if (which-- == 0)                                                                              \
    return *name = #function, function(__VA_ARGS__)
    CALL(fsp_context_set_message_cap, h->ctx, 1 << 20);
    CALL(fsp_overlap_list, h->overlap, h->boxes, NULL, h->list);
    CALL(fsp_overlap_count, h->overlap, h->boxes, NULL, integers);
    CALL(fsp_overlap_halo, h->overlap, h->boxes, NULL, h->halo);
    CALL(fsp_tree_build, h->tree, h->points);
    CALL(fsp_tree_check, h->tree);
    CALL(fsp_tree_checksum, h->tree, &checksum);
    CALL(fsp_tree_move, h->tree, h->points);
    CALL(fsp_tree_insert, h->tree, h->points);
    CALL(fsp_tree_delete, h->tree, 0, NULL);
    CALL(fsp_tree_rebalance, h->tree);
    CALL(fsp_tree_get_caller_ids, h->tree, integers);
    CALL(fsp_tree_adopt_order, h->tree);
    CALL(fsp_migration_create, h->tree, &plan);
    CALL(fsp_migration_forward, h->plan, integers, field, 8);
    CALL(fsp_migration_reverse, h->plan, field, integers, 8);
    CALL(fsp_skin_reset, h->skin, h->points);
    CALL(fsp_skin_check, h->skin, h->points, &expired);
    CALL(fsp_knn_all, h->knn, 1, integers, NULL, NULL);
    CALL(fsp_knn_query, h->knn, h->points, 1, integers, NULL, NULL);
    CALL(fsp_knn_halo, h->knn, NULL, 1, h->halo);
    CALL(fsp_radius_list, h->radius, NULL, h->list);
    CALL(fsp_radius_halo, h->radius, NULL, h->halo);
    CALL(fsp_radius_clusters, h->radius, h->halo);
    CALL(fsp_radius_ghosts, h->radius, h->halo);
    CALL(fsp_radius_count, h->radius, NULL, integers);
    CALL(fsp_radius_visit, h->radius, NULL, ignore_row, NULL);
    CALL(fsp_box_list, h->box, NULL, h->list);
    CALL(fsp_box_halo, h->box, NULL, h->halo);
    CALL(fsp_box_count, h->box, NULL, integers);
    CALL(fsp_halo_forward_begin, h->halo, field, 8, 0);
    CALL(fsp_halo_reverse_begin, h->halo, field, FSP_FIELD_DOUBLE, 1, 0);
    CALL(fsp_wspd_count, h->wspd);
    CALL(fsp_wspd_store, h->wspd);
    CALL(fsp_wspd_stream, h->wspd, ignore_pairs, NULL);
    CALL(fsp_wspd_get_points, h->wspd, 0, 1, integers, NULL);
    CALL(fsp_wspd_knn, h->tree, 1, INFINITY, 0, FSP_ORDER_CALLER, integers, NULL);
    CALL(fsp_closest_pair, h->tree, integers, field);
    CALL(fsp_graph_spanning_tree, h->graph);
    CALL(fsp_graph_spanner, h->graph, 3);
    CALL(fsp_fmm_plan, h->fmm, NULL);
    CALL(fsp_fmm_evaluate, h->fmm, field, field + COUNT, NULL);
    CALL(fsp_fmm_verify, h->fmm, 1, field);
#undef CALL
    *name = NULL;
    return FSP_OK;
}

/* The call fails with the same text on all ranks, which has these words. */
static void check_refusal(const host *h, fsp_status status, const char *words)
{
    CHECK_FAILS(h->ctx, status, FSP_ERROR_ARGUMENT, words);
    char first[FSP_MESSAGE_BYTES];
    snprintf(first, sizeof first, "%s", fsp_context_error(h->ctx));
    MPI_Bcast(first, sizeof first, MPI_CHAR, 0, MPI_COMM_WORLD);
    CHECK(strcmp(first, fsp_context_error(h->ctx)) == 0);
}

/* The halo's lists and ghosts are those of a brute force. The last rank copies its positions as
 * plain items, which may meet fsp_halo_positions_begin on the others. */
static void check_halo(host *h)
{
    fsp_context *ctx = h->ctx;
    memcpy(h->field, h->x + h->slice.first * DIM, (size_t)h->slice.count * DIM * sizeof(double));
    CHECK_OK(ctx, fsp_context_rank(ctx) == fsp_context_ranks(ctx) - 1
                      ? fsp_halo_forward_begin(h->halo, h->field, DIM * sizeof(double), 0)
                      : fsp_halo_positions_begin(h->halo, h->field, FSP_DOUBLE, -1, 0));
    CHECK_OK(ctx, fsp_halo_end(h->halo));
    const int64_t *offsets = fsp_halo_offsets(h->halo);
    for (int64_t row = 0; row < h->slice.count; ++row) {
        const int64_t i = h->slice.first + row;
        int64_t entry = offsets[row];
        for (int64_t j = 0; j < COUNT; ++j) {
            const double d = test_distance(h->x, DIM, i, j);
            if (j != i && d <= cutoff)
                CHECK(entry < offsets[row + 1] &&
                      test_distance(h->field, DIM, row, fsp_halo_neighbors(h->halo)[entry++]) == d);
        }
        CHECK(entry == offsets[row + 1]);
    }
}

/* Each call meets the next in the list, which is the most like it, and one at random. Many ranks
 * on few cores are slow, so they try only some. */
static void test_different_calls(fsp_context *ctx, const double *x)
{
    const int rank = fsp_context_rank(ctx), ranks = fsp_context_ranks(ctx);
    uint64_t state = 7;
    for (int trial = 0; trial<2 * CALLS; trial += ranks> 3 ? 5 : 1) {
        const int usual = trial % CALLS;
        const int step = trial < CALLS ? 1 : 1 + (int)(test_random(&state) * (CALLS - 1));
        const int odd_rank = trial % ranks;
        test_case("call %d against call %d", usual, (usual + step) % CALLS);
        host *h = host_create(ctx, x, (test_spread)(trial % SPREAD_COUNT));
        const char *name;
        CHECK(make_call(h, CALLS, &name) == FSP_OK && !name);
        const fsp_status status =
            make_call(h, rank == odd_rank ? (usual + step) % CALLS : usual, &name);
        CHECK(name != NULL);
        check_refusal(h, status, name);
        char words[32];
        snprintf(words, sizeof words, "rank %d i", odd_rank);
        CHECK_FAILS(ctx, status, FSP_ERROR_ARGUMENT, words);

        CHECK_OK(ctx, fsp_tree_build(h->tree, h->points));
        CHECK_OK(ctx, fsp_radius_halo(h->radius, NULL, h->halo));
        check_halo(h);
        host_destroy(h);
    }
}

static void test_different_fields(host *h, bool odd)
{
    test_case("different fields");
    fsp_halo *halo = h->halo;
    double *field = h->field;
    check_refusal(h, fsp_halo_forward_begin(halo, field, odd ? 16 : 8, 0),
                  "in fsp_halo_forward_begin it is 8 bytes on rank 0 and 16 on rank 1");
    check_refusal(h, fsp_halo_reverse_begin(halo, field, FSP_FIELD_DOUBLE, odd ? 1 : 2, 0),
                  "16 bytes on rank 0 and 8 on rank 1");
    const fsp_field_type type = odd ? FSP_FIELD_INT64 : FSP_FIELD_DOUBLE;
    check_refusal(h, fsp_halo_reverse_begin(halo, field, type, 1, 0), "the field's type");
    check_refusal(h, fsp_halo_positions_begin(halo, field, FSP_DOUBLE, odd, 0), "axis");
    check_refusal(h,
                  odd ? fsp_halo_positions_begin(halo, field, FSP_DOUBLE, 0, 0)
                      : fsp_halo_reverse_begin(halo, field, FSP_FIELD_DOUBLE, 1, 0),
                  "rank 1 in fsp_halo_positions_begin");
    check_refusal(h, fsp_migration_forward(h->plan, h->integers, field, odd ? 16 : 8), "16 on");
    check_halo(h);
}

/* Rank 1 uses the handles of another tree. */
static void test_different_handles(host *h, host *other, bool odd)
{
    const char *name;
    host *used = odd ? other : h;
    const int step = fsp_context_ranks(h->ctx) > 3 ? 4 : 1;
    for (int which = FIRST_ON_A_TREE; which < CALLS - WITHOUT_A_PLAN; which += step) {
        test_case("call %d on different handles", which);
        CHECK_OK(h->ctx, fsp_radius_halo(h->radius, NULL, h->halo));
        CHECK_OK(h->ctx, fsp_radius_halo(other->radius, NULL, other->halo));
        CHECK_OK(h->ctx, fsp_skin_reset(h->skin, h->points));
        CHECK_OK(h->ctx, fsp_skin_reset(other->skin, other->points));
        CHECK_OK(h->ctx, fsp_wspd_count(h->wspd));
        CHECK_OK(h->ctx, fsp_wspd_count(other->wspd));
        check_refusal(h, make_call(used, which, &name), "ranks 0 and 1 differ");
    }
    check_halo(h);
    check_halo(other);
}

/* Handles are known by the call that filled them, whatever else a rank has created. */
static void test_local_differences(fsp_context *ctx, const double *x, bool odd)
{
    test_case("differences that are allowed");
    fsp_tree *spare = NULL;
    if (odd)
        CHECK_OK(ctx, fsp_tree_create(ctx, DIM, &spare));
    host *h = host_create(ctx, x, SPREAD_GAPS);
    check_halo(h);
    /* Rank 1 has no points. */
    CHECK_OK(ctx, fsp_halo_forward_begin(h->halo, h->field, odd ? 1 : 8, 0));
    CHECK_OK(ctx, fsp_halo_end(h->halo));

    fsp_skin *skin;
    CHECK_OK(ctx, fsp_skin_create(h->tree, odd ? 0.2 : 0.1, &skin));
    if (fsp_context_ranks(ctx) > 1)
        check_refusal(h, fsp_skin_reset(skin, h->points), "the skin's width");
    fsp_skin_destroy(skin);
    host_destroy(h);
    fsp_tree_destroy(spare);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    const bool odd = fsp_context_rank(ctx) == 1;
    double *x = test_points(SET_UNIFORM, COUNT, DIM, 3);
    if (fsp_context_ranks(ctx) > 1) {
        host *h = host_create(ctx, x, SPREAD_EVEN), *other = host_create(ctx, x, SPREAD_GAPS);
        for (int variant = 1; variant >= 0; --variant) {
            test_variant(ctx, variant);
            test_different_fields(h, odd);
        }
        test_different_handles(h, other, odd);
        host_destroy(other);
        host_destroy(h);
        test_different_calls(ctx, x);
    }
    test_local_differences(ctx, x, odd);
    free(x);
    return test_end(ctx);
}
