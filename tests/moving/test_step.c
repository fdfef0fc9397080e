/* A host's time step: the collectives that it enters, what it reuses from the last step, and halo
 * exchanges with deferred errors. */
#include "domain/domain.h"
#include "support/harness.h"
#include "support/point_sets.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { DIM = 3, POINTS_PER_RANK = 600, FIELDS = 3 };

/* The collectives that the library uses when nothing fails, counted where it calls them. */
static int64_t entered;

int MPI_Allreduce(const void *from, void *to, int count, MPI_Datatype type, MPI_Op op,
                  MPI_Comm comm)
{
    ++entered;
    return PMPI_Allreduce(from, to, count, type, op, comm);
}

int MPI_Scan(const void *from, void *to, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
    ++entered;
    return PMPI_Scan(from, to, count, type, op, comm);
}

int MPI_Allgatherv(const void *from, int count, MPI_Datatype from_type, void *to, const int *counts,
                   const int *firsts, MPI_Datatype type, MPI_Comm comm)
{
    ++entered;
    return PMPI_Allgatherv(from, count, from_type, to, counts, firsts, type, comm);
}

static void start_counting(fsp_context *ctx)
{
    entered = 0;
    fsp_context_reset_statistics(ctx);
}

static void check_collectives(const fsp_context *ctx, int64_t most)
{
    CHECK_THAT(entered <= most, "%lld collectives", (long long)entered);
    CHECK(fsp_context_counter(ctx, "collectives") == entered);
    CHECK((entered > 0) == (ctx->ranks > 1 && most > 0));
}

/* Particles in a periodic unit cube. Every rank knows all positions, by id. */
typedef struct host {
    fsp_context *ctx;
    int64_t total, count;
    double *all, *x;
    int64_t *ids;
    double reach;
    fsp_points *points;
    fsp_tree *tree;
    fsp_radius *search;
    fsp_halo *halo;
    fsp_skin *skin;
} host;

static void describe(host *h)
{
    for (int64_t i = 0; i < h->count; ++i)
        memcpy(h->x + i * DIM, h->all + h->ids[i] * DIM, DIM * sizeof *h->x);
    CHECK_OK(h->ctx, fsp_points_set_coordinates(h->points, h->count, FSP_DOUBLE, h->x, 0));
    CHECK_OK(h->ctx, fsp_points_set_ids(h->points, h->ids));
}

static void adopt_tree_order(host *h)
{
    h->count = fsp_tree_owned_count(h->tree);
    CHECK_OK(h->ctx, fsp_tree_get_owned(h->tree, h->ids, NULL));
    CHECK_OK(h->ctx, fsp_tree_adopt_order(h->tree));
    describe(h);
}

static fsp_tree *new_tree(fsp_context *ctx)
{
    static const double cube[DIM * DIM] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
    fsp_tree *tree = NULL;
    CHECK_OK(ctx, fsp_tree_create(ctx, DIM, &tree));
    CHECK_OK(ctx, fsp_tree_set_cell(tree, cube, NULL, NULL));
    CHECK_OK(ctx, fsp_tree_set_leaf_size(tree, 16));
    return tree;
}

static void make_lists(host *h)
{
    CHECK_OK(h->ctx, fsp_radius_halo(h->search, NULL, h->halo));
    CHECK_OK(h->ctx, fsp_skin_reset(h->skin, h->points));
}

static host host_create(fsp_context *ctx)
{
    host h = {ctx, POINTS_PER_RANK * (int64_t)ctx->ranks, .tree = new_tree(ctx)};
    h.all = test_points(SET_UNIFORM, h.total, DIM, 5);
    h.x = test_alloc(h.total * DIM, sizeof *h.x);
    h.ids = test_alloc(h.total, sizeof *h.ids);
    h.reach = cbrt(4.0 / (double)h.total);
    const test_slice slice = test_slice_of(ctx, h.total, SPREAD_GAPS);
    for (; h.count < slice.count; ++h.count)
        h.ids[h.count] = slice.first + h.count;
    CHECK(!fsp_points_create(ctx, DIM, &h.points) && !fsp_radius_create(h.tree, &h.search) &&
          !fsp_halo_create(ctx, &h.halo) && !fsp_skin_create(h.tree, h.reach / 4, &h.skin) &&
          !fsp_radius_set_radius(h.search, h.reach) && !fsp_radius_set_half(h.search, 1) &&
          !fsp_radius_set_order(h.search, FSP_ORDER_TREE));
    describe(&h);
    CHECK_OK(ctx, fsp_tree_build(h.tree, h.points));
    adopt_tree_order(&h);
    make_lists(&h);
    return h;
}

static void host_destroy(host *h)
{
    fsp_skin_destroy(h->skin);
    fsp_halo_destroy(h->halo);
    fsp_radius_destroy(h->search);
    fsp_tree_destroy(h->tree);
    fsp_points_destroy(h->points);
    free(h->all);
    free(h->x);
    free(h->ids);
}

static void drift(host *h, double most, uint64_t seed)
{
    for (int64_t i = 0; i < h->total * DIM; ++i) {
        h->all[i] += most * (2 * test_random(&seed) - 1);
        h->all[i] -= floor(h->all[i]);
    }
    describe(h);
}

/* The sum of id + 1 over the neighbours of a particle, by brute force. */
static int64_t neighbor_sum(const host *h, int64_t id)
{
    int64_t sum = 0;
    for (int64_t other = 0; other < h->total; ++other) {
        double d2 = 0;
        for (int a = 0; a < DIM; ++a) {
            const double d = h->all[other * DIM + a] - h->all[id * DIM + a];
            d2 += (d - round(d)) * (d - round(d));
        }
        sum += other != id && sqrt(d2) <= h->reach ? other + 1 : 0;
    }
    return sum;
}

static int64_t field_items(const host *h)
{
    return h->count + fsp_halo_ghost_count(h->halo);
}

/* Finds the same sums by a forward exchange, the half list and a reverse exchange. The forward one
 * is begun several times over. Returns whether they are right. */
static bool exchange_sums(const host *h)
{
    const int64_t items = field_items(h);
    int64_t *ids = test_alloc(FIELDS * items, sizeof *ids), *sums = test_alloc(items, sizeof *sums);
    for (int f = 0; f < FIELDS; ++f) {
        memcpy(ids + f * items, h->ids, (size_t)h->count * sizeof *ids);
        CHECK_OK(h->ctx, fsp_halo_forward_begin(h->halo, ids + f * items, sizeof *ids, 0));
    }
    CHECK_OK(h->ctx, fsp_halo_end(h->halo));
    const int64_t *offsets = fsp_halo_offsets(h->halo);
    for (int64_t i = 0; i < h->count; ++i) {
        for (int64_t entry = offsets[i]; entry < offsets[i + 1]; ++entry) {
            const int32_t j = fsp_halo_neighbors(h->halo)[entry];
            sums[i] += ids[entry % FIELDS * items + j] + 1;
            sums[j] += ids[i] + 1;
        }
    }
    CHECK_OK(h->ctx, fsp_halo_reverse_begin(h->halo, sums, FSP_FIELD_INT64, 1, 0));
    CHECK_OK(h->ctx, fsp_halo_end(h->halo));
    bool right = true;
    for (int64_t i = 0; i < h->count; ++i)
        right &= sums[i] == neighbor_sum(h, h->ids[i]);
    free(ids);
    free(sums);
    return right;
}

static fsp_status check_skin(const host *h)
{
    int expired = 0;
    const fsp_status status = fsp_skin_check(h->skin, h->points, &expired);
    CHECK(status != FSP_OK || !expired);
    return status;
}

static void test_collectives(fsp_context *ctx)
{
    host h = host_create(ctx);
    for (int deferred = 1; deferred >= 0; --deferred) {
        test_case("steady step, deferred %d", deferred);
        CHECK_OK(ctx, fsp_context_set_deferred_errors(ctx, deferred));
        start_counting(ctx);
        CHECK(exchange_sums(&h));
        check_collectives(ctx, deferred ? 0 : FIELDS + 1);
        start_counting(ctx);
        CHECK_OK(ctx, check_skin(&h));
        check_collectives(ctx, 1);
    }

    test_case("move and lists");
    drift(&h, h.reach / 16, 1);
    start_counting(ctx);
    CHECK_OK(ctx, fsp_tree_move(h.tree, h.points));
    check_collectives(ctx, 3);
    CHECK(fsp_tree_rebuild_count(h.tree) == 0);
    adopt_tree_order(&h);
    start_counting(ctx);
    make_lists(&h);
    check_collectives(ctx, 4);
    CHECK(exchange_sums(&h));

    test_case("build");
    drift(&h, h.reach / 16, 2);
    start_counting(ctx);
    CHECK_OK(ctx, fsp_tree_build(h.tree, h.points));
    check_collectives(ctx, 7);
    host_destroy(&h);
}

/* The partition of `h`'s tree is that of a tree with no past. */
static void check_partition_is_fresh(const host *h)
{
    fsp_tree *fresh = new_tree(h->ctx);
    CHECK_OK(h->ctx, fsp_tree_build(fresh, h->points));
    const fsp_top_tree *a = &h->tree->top, *b = &fresh->top;
    CHECK(a->nodes.count == b->nodes.count);
    CHECK(memcmp(a->info, b->info, (size_t)a->nodes.count * sizeof *a->info) == 0);
    CHECK_OK(h->ctx, fsp_tree_check(h->tree));
    fsp_tree_destroy(fresh);
}

static void test_what_builds_reuse(fsp_context *ctx)
{
    host h = host_create(ctx);
    for (int step = 0; step < 6; ++step) {
        test_case("cuts that have moved, step %d", step);
        for (int64_t i = 0; step % 2 && i < h.total * DIM; ++i)
            h.all[i] = pow(h.all[i], 3);
        drift(&h, 1e-4, (uint64_t)step);
        CHECK_OK(ctx, fsp_tree_build(h.tree, h.points));
        check_partition_is_fresh(&h);
    }

    test_case("a tree that is new on one rank only");
    fsp_tree *other = new_tree(ctx);
    CHECK_OK(ctx, fsp_tree_build(ctx->rank == 0 ? other : h.tree, h.points));
    CHECK_OK(ctx, fsp_tree_check(ctx->rank == 0 ? other : h.tree));
    fsp_tree_destroy(other);

    /* The sum of the ids stays the same. */
    test_case("ids that were unique at the last build");
    CHECK_OK(ctx, fsp_tree_build(h.tree, h.points));
    for (int64_t i = 0; i < h.count; ++i)
        h.ids[i] = h.ids[i] == 7 || h.ids[i] == 9 ? 8 : h.ids[i];
    for (int repeat = 0; repeat < 2; ++repeat)
        CHECK_FAILS(ctx, fsp_tree_build(h.tree, h.points), FSP_ERROR_INPUT, "id 8 is given");
    host_destroy(&h);
}

/* A fifth of each rank's particles jump: to the place of a particle of the next rank, or of the
 * first. With little memory, the ranks count such arrivals before they send them. */
static void test_many_strays(fsp_context *ctx, bool to_first)
{
    test_case("many strays, to the first rank %d", to_first);
    host h = host_create(ctx);
    int64_t *ids = test_alloc(h.total, sizeof *ids);
    int64_t first = 0;
    PMPI_Exscan(&h.count, &first, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    memcpy(ids + (ctx->rank ? first : 0), h.ids, (size_t)h.count * sizeof *ids);
    PMPI_Allreduce(MPI_IN_PLACE, ids, (int)h.total, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    for (int64_t i = 0; i < h.total; i += 5) {
        const int64_t host_place =
            (i + 1 + POINTS_PER_RANK) % (to_first ? POINTS_PER_RANK : h.total);
        for (int a = 0; a < DIM; ++a)
            h.all[ids[i] * DIM + a] = h.all[ids[host_place] * DIM + a] * (1 - 1e-9 * (double)i);
    }
    free(ids);
    describe(&h);
    CHECK_OK(ctx, fsp_context_set_memory_limit(ctx, 1));
    CHECK_OK(ctx, fsp_tree_move(h.tree, h.points));
    CHECK_OK(ctx, fsp_context_set_memory_limit(ctx, 0));
    CHECK(!to_first || ctx->ranks == 1 || fsp_tree_rebuild_count(h.tree) == 1);
    CHECK_OK(ctx, fsp_tree_check(h.tree));
    adopt_tree_order(&h);
    make_lists(&h);
    CHECK(exchange_sums(&h));
    host_destroy(&h);
}

typedef enum mistake { NULL_FIELD, BAD_SIZE, BAD_STRIDE, OTHER_SIZE, MISTAKES } mistake;

/* The last rank makes the mistake, or with `by_all` every rank. */
static void make_mistake(const host *h, mistake which, bool reverse, bool by_all)
{
    const bool errs = by_all || h->ctx->rank == h->ctx->ranks - 1;
    const int components = !errs ? 1 : which == BAD_SIZE ? -3 : which == OTHER_SIZE ? 40 : 1;
    const int64_t stride = errs && which == BAD_STRIDE ? 3 : 0;
    double *room = test_alloc(40 * field_items(h), sizeof *room);
    for (int64_t i = 0; i < field_items(h); ++i)
        room[i] = (double)i;
    double *field = errs && which == NULL_FIELD ? NULL : room;
    start_counting(h->ctx);
    CHECK_OK(h->ctx,
             reverse ? fsp_halo_reverse_begin(h->halo, field, FSP_FIELD_DOUBLE, components, stride)
                     : fsp_halo_forward_begin(h->halo, field, components * INT64_C(8), stride));
    CHECK_OK(h->ctx, fsp_halo_end(h->halo));
    check_collectives(h->ctx, 0);
    for (int64_t i = 0; errs && which != OTHER_SIZE && i < field_items(h); ++i)
        CHECK(room[i] == (double)i);
    free(room);
}

static void test_deferred_mistakes(const host *h)
{
    static const char *const causes[] = {"the field is NULL (deferred from fsp_halo_", "range",
                                         "a stride is in bytes", "must be the same on all ranks"};
    for (int i = 0; i < 4 * MISTAKES; ++i) {
        const mistake which = (mistake)(i / 4);
        const bool reverse = i % 2, by_all = i / 2 % 2;
        if (which == OTHER_SIZE && (by_all || h->ctx->ranks == 1))
            continue;
        test_case("deferred mistake %d, reverse %d, by all %d", which, reverse, by_all);
        make_mistake(h, which, reverse, by_all);
        CHECK(exchange_sums(h));
        CHECK_FAILS(h->ctx, check_skin(h), FSP_ERROR_ARGUMENT, causes[which]);
        CHECK_OK(h->ctx, check_skin(h));
    }

    test_case("a deferred failure stops an update before it begins");
    make_mistake(h, NULL_FIELD, false, false);
    CHECK_FAILS(h->ctx, fsp_tree_move(h->tree, h->points), FSP_ERROR_ARGUMENT, "NULL");
    CHECK_OK(h->ctx, check_skin(h));
}

/* Exchanges on a new halo have all their memory to get. */
static void test_deferred_allocations(host *h)
{
    fsp_context *ctx = h->ctx;
    const int last = ctx->ranks - 1;
    for (int failing = 1, fired = true; fired; ++failing) {
        test_case("deferred failure of allocation %d", failing);
        fsp_halo_destroy(h->halo);
        CHECK_OK(ctx, fsp_halo_create(ctx, &h->halo));
        make_lists(h);
        ctx->fault_countdown = ctx->rank == last ? failing : 0;
        const bool right = exchange_sums(h);
        fired = ctx->fault_countdown <= 0;
        ctx->fault_countdown = 0;
        MPI_Bcast(&fired, 1, MPI_INT, last, MPI_COMM_WORLD);
        CHECK(check_skin(h) == (fired ? FSP_ERROR_MEMORY : FSP_OK));
        CHECK(fired || (right && failing > 1));
    }
    CHECK(exchange_sums(h));
}

static void test_deferred_errors(fsp_context *ctx)
{
    test_case("ranks that differ in deferring");
    if (ctx->ranks > 1)
        CHECK_FAILS(ctx, fsp_context_set_deferred_errors(ctx, ctx->rank == 0), FSP_ERROR_ARGUMENT,
                    "whether errors are deferred");
    host h = host_create(ctx);
    CHECK_OK(ctx, fsp_context_set_deferred_errors(ctx, 1));
    for (int64_t cap = 256; cap <= 1 << 30; cap <<= 22) {
        CHECK_OK(ctx, fsp_context_set_message_cap(ctx, cap));
        test_deferred_mistakes(&h);
    }
    test_deferred_allocations(&h);
    CHECK_OK(ctx, fsp_context_set_deferred_errors(ctx, 0));
    CHECK_FAILS(ctx, fsp_halo_forward_begin(h.halo, NULL, 8, 0), FSP_ERROR_ARGUMENT, "NULL");
    host_destroy(&h);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_collectives(ctx);
    test_what_builds_reuse(ctx);
    test_many_strays(ctx, false);
    test_many_strays(ctx, true);
    test_deferred_errors(ctx);
    return test_end(ctx);
}
