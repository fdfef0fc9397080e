/* The plan of a mesh's pairs, against sums in long double, and bit for bit against one rank. */
#include "mesh/meshes.h"
#include "mesh/plan_sums.h"
#include "support/harness.h"
#include "support/point_sets.h"

#include <float.h>
#include <stdlib.h>

enum { COMPONENTS = 2, PADDED = 3 };

/* Numbers of many sizes, whose plain sum would depend on its order. */
static double *wild_numbers(int64_t count, uint64_t seed)
{
    double *numbers = test_alloc(count, sizeof *numbers);
    for (int64_t i = 0; i < count; ++i) {
        const int exponent = (int)(80 * test_random(&seed)) - 40;
        numbers[i] = ldexp(test_random(&seed) - 0.5, exponent);
    }
    return numbers;
}

static bool same_bits(const double *a, const double *b, int64_t count)
{
    return !memcmp((const void *)a, (const void *)b, (size_t)count * sizeof *a);
}

static double sum_of(int count, const double *terms)
{
    fsp_binned_sum sum = {0};
    for (int i = 0; i < count; ++i)
        fsp_binned_merge(&sum, fsp_binned_term(terms[i]));
    return fsp_binned_value(sum);
}

static void test_sums(void)
{
    FSP_DEFAULT_FP_ENV;
    test_case("binned sums");
    for (int exponent = -1074; exponent < 1024; ++exponent) {
        const double x = ldexp(-2 + DBL_EPSILON, exponent), y = ldexp(1, exponent);
        CHECK(sum_of(1, &x) == x && sum_of(2, (double[]){y, x}) == x + y);
        CHECK(sum_of(4, (double[]){x, x, 0, -x}) == x);
    }
    CHECK(sum_of(3, (double[]){0x1p60, 1, -0x1p60}) == 1);
    CHECK(sum_of(2, (double[]){DBL_MAX, DBL_MAX}) == INFINITY);
    CHECK(sum_of(3, (double[]){1, -INFINITY, DBL_MAX}) == -INFINITY);
    CHECK(isnan(sum_of(2, (double[]){INFINITY, -INFINITY})) &&
          isnan(sum_of(2, (double[]){1, NAN})));
}

/* A mesh, and some of the points located in it. */
typedef struct located {
    fsp_context *ctx;
    test_part part;
    int64_t first, count;
    fsp_points *queries;
    fsp_mesh_pairs *pairs;
} located;

/* Rank 1 has no points. The others' ids are all 0, since no sum may depend on them. */
static located locate(fsp_context *ctx, const test_mesh *mesh, test_cut cut, const double *points,
                      int64_t total)
{
    const int parts = FSP_MAX(ctx->ranks - 1, 1), share = parts - 1 - FSP_MAX(ctx->rank - 1, 0);
    located l = {ctx, test_part_cut(ctx, mesh, cut), .first = fsp_share(total, share, parts)};
    l.count = ctx->rank == 1 ? 0 : fsp_share(total, share + 1, parts) - l.first;
    int64_t *ids = test_alloc(l.count, sizeof *ids);
    CHECK_OK(ctx, fsp_mesh_build(l.part.mesh, l.part.nodes));
    CHECK_OK(ctx, fsp_points_create(ctx, mesh->dim, &l.queries));
    CHECK_OK(ctx, fsp_points_set_coordinates(l.queries, l.count, FSP_DOUBLE,
                                             points + l.first * mesh->dim, 0));
    CHECK_OK(ctx, fsp_points_set_ids(l.queries, ids));
    CHECK_OK(ctx, fsp_mesh_pairs_create(ctx, &l.pairs));
    CHECK_OK(ctx, fsp_mesh_locate(l.part.mesh, l.queries, 0, l.pairs));
    CHECK_OK(ctx, fsp_points_set_ids(l.queries, NULL));
    free(ids);
    return l;
}

static void release(located *l)
{
    fsp_mesh_pairs_destroy(l->pairs);
    fsp_points_destroy(l->queries);
    test_part_free(&l->part);
}

/* Some are outside, and they leave the high end of the first axis empty. */
static double *make_points(int64_t count, int dim)
{
    uint64_t seed = 9;
    double *points = test_alloc(count * dim, sizeof *points);
    for (int64_t i = 0; i < count * dim; ++i)
        points[i] = (i % dim ? 2.2 : 1.4) * test_random(&seed) - 1.1;
    return points;
}

/* The other variants force relays, which cost more. */
static bool is_within_budget(const fsp_context *ctx, int64_t before, int collectives)
{
    return ctx->threads > 1 || ctx->statistics.collectives - before <= collectives;
}

static void check_reads(const located *l, const double *whole)
{
    const int64_t width = fsp_mesh_pairs_width(l->pairs), *nodes = fsp_mesh_pairs_nodes(l->pairs);
    double *field = test_part_field(&l->part, whole, PADDED);
    double *all = wild_numbers(l->count * width * COMPONENTS, 1),
           *sums = wild_numbers(l->count * COMPONENTS, 2);
    CHECK_OK(l->ctx,
             fsp_mesh_pairs_interpolate(l->pairs, field, COMPONENTS, PADDED * sizeof *field, sums));
    const int64_t before = l->ctx->statistics.collectives;
    CHECK_OK(l->ctx,
             fsp_mesh_pairs_gather(l->pairs, field, COMPONENTS, PADDED * sizeof *field, all));
    CHECK(is_within_budget(l->ctx, before, 1));
    for (int64_t i = 0; i < l->count; ++i) {
        for (int c = 0; c < COMPONENTS; ++c) {
            double sum = 0;
            for (int64_t k = i * width; k < (i + 1) * width; ++k) {
                const double value = nodes[k] < 0 ? 0 : whole[nodes[k] * PADDED + c];
                CHECK(all[k * COMPONENTS + c] == value);
                sum += fsp_mesh_pairs_weights(l->pairs)[k] * value;
            }
            CHECK(sums[i * COMPONENTS + c] == sum);
        }
    }
    free(field);
    free(all);
    free(sums);
}

/* This rank's rows of the field `whole`, after its share of all `values` has been added. */
static double *added(const located *l, const double *whole, const double *values, bool weighted)
{
    double *field = test_part_field(&l->part, whole, PADDED);
    values += l->first * COMPONENTS * (weighted ? 1 : fsp_mesh_pairs_width(l->pairs));
    CHECK_OK(l->ctx, (weighted ? fsp_mesh_pairs_spread : fsp_mesh_pairs_scatter)(
                         l->pairs, values, field, COMPONENTS, PADDED * sizeof *field));
    return field;
}

/* The same on one rank, by node id, and checked. */
static double *expected_sums(const located *l, int64_t node_count, const double *whole,
                             const double *values, bool weighted)
{
    const int64_t width = fsp_mesh_pairs_width(l->pairs), *nodes = fsp_mesh_pairs_nodes(l->pairs);
    long double *sums = test_alloc(node_count * PADDED, sizeof *sums);
    double *sizes = test_alloc(node_count * PADDED, sizeof *sizes);
    for (int64_t k = 0; k < l->count * width; ++k) {
        for (int c = 0; c < COMPONENTS && nodes[k] >= 0; ++c) {
            const double term =
                weighted ? fsp_mesh_pairs_weights(l->pairs)[k] * values[k / width * COMPONENTS + c]
                         : values[k * COMPONENTS + c];
            sums[nodes[k] * PADDED + c] += term;
            sizes[nodes[k] * PADDED + c] += fabs(term);
        }
    }
    double *field = added(l, whole, values, weighted),
           *by_id = test_alloc(node_count * PADDED, sizeof *by_id);
    for (int64_t i = 0; i < node_count * PADDED; ++i) {
        const int64_t at = l->part.node_ids[i / PADDED] * PADDED + i % PADDED;
        by_id[at] = field[i];
        CHECK(sizes[at] == 0 ? same_bits(&field[i], &whole[at], 1)
                             : fabsl(whole[at] + sums[at] - field[i]) <=
                                   2 * DBL_EPSILON * (sizes[at] + fabs(whole[at])));
    }
    free(sums);
    free(sizes);
    free(field);
    return by_id;
}

static void test_transfers(fsp_context *ctx, fsp_context *alone, test_mesh_kind kind, int n,
                           int64_t total)
{
    test_mesh mesh = test_mesh_make(kind, n, 2);
    double *points = make_points(total, mesh.dim),
           *whole = wild_numbers(mesh.node_count * PADDED, 3);
    double *values = wild_numbers(total * mesh.element_width * COMPONENTS, 4), *expected[2];
    for (int64_t i = 0; i < mesh.node_count; ++i)
        whole[i * PADDED] = -0.0;
    test_case("%s on one rank", test_mesh_name(kind));
    located one = locate(alone, &mesh, CUT_BLOCKS, points, total);
    for (int weighted = 0; weighted < 2; ++weighted)
        expected[weighted] = expected_sums(&one, mesh.node_count, whole, values, weighted);
    release(&one);
    for (int cut = 0; cut < CUT_COUNT; ++cut) {
        test_case("%s, cut %d", test_mesh_name(kind), cut);
        test_variant(ctx, cut % test_variant_count());
        located l = locate(ctx, &mesh, cut, points, total);
        if (cut % 2)
            check_reads(&l, whole);
        for (int weighted = 0; weighted < 2; ++weighted) {
            const int64_t before = ctx->statistics.collectives;
            double *got = added(&l, whole, values, weighted);
            CHECK(!weighted || is_within_budget(ctx, before, 2));
            double *mine = test_part_field(&l.part, expected[weighted], PADDED);
            CHECK(same_bits(got, mine, l.part.node_count * PADDED));
            free(got);
            free(mine);
        }
        /* The plan outlasts a move, and is made anew for new pairs. */
        for (int64_t i = 0; i < l.part.node_count * mesh.dim; ++i)
            l.part.positions[i] *= -1;
        CHECK_OK(ctx, fsp_mesh_move(l.part.mesh, l.part.nodes));
        check_reads(&l, whole);
        CHECK_OK(ctx, fsp_mesh_locate(l.part.mesh, l.queries, 0, l.pairs));
        check_reads(&l, whole);
        release(&l);
    }
    test_variant(ctx, 0);
    double *blocks[] = {points, whole, values, expected[0], expected[1]};
    for (int i = 0; i < 5; ++i)
        free(blocks[i]);
    test_mesh_free(&mesh);
}

enum { FEW = 30, FEW_NODES = 27 };

static void test_refusals(fsp_context *ctx, const test_mesh *mesh, const double *points)
{
    test_case("refusals");
    located l = locate(ctx, mesh, CUT_SCATTERED, points, FEW);
    double field[2 * FEW_NODES] = {0}, values[2 * FEW] = {0};
    const bool first = ctx->rank == 0;
    const fsp_status refused = FSP_ERROR_ARGUMENT;
    fsp_mesh_pairs *other;
    CHECK_OK(ctx, fsp_mesh_pairs_create(ctx, &other));
    CHECK(fsp_mesh_pairs_count(other) == 0 && !fsp_mesh_pairs_weights(other) &&
          !fsp_mesh_pairs_rows(NULL));
    CHECK_FAILS(ctx, fsp_mesh_pairs_gather(first ? other : l.pairs, field, 1, 0, values), refused,
                "no search");
    CHECK_FAILS(ctx, fsp_mesh_pairs_spread(l.pairs, values, field, !first, 0), refused,
                "component");
    CHECK_FAILS(ctx, fsp_mesh_pairs_spread(l.pairs, values, field, 2, first ? 8 : 0), refused,
                "stride");
    CHECK_FAILS(ctx, fsp_mesh_pairs_spread(l.pairs, NULL, field, 1, 0), refused, "values are NULL");
    CHECK_FAILS(ctx, fsp_mesh_pairs_interpolate(l.pairs, NULL, 1, 0, values), refused,
                "field is NULL");
    CHECK_OK(ctx, fsp_mesh_locate(l.part.mesh, l.queries, 0, other));
    for (int planned = 0; planned < 2 && ctx->ranks > 1; ++planned) {
        CHECK_FAILS(ctx, fsp_mesh_pairs_spread(l.pairs, values, field, 1 + first, 0), refused,
                    "components");
        CHECK_FAILS(ctx, fsp_mesh_pairs_spread(first ? other : l.pairs, values, field, 1, 0),
                    refused, "pairs");
        CHECK_OK(ctx, fsp_mesh_pairs_spread(l.pairs, values, field, 2, 0));
    }
    CHECK_OK(ctx, fsp_mesh_build(l.part.mesh, l.part.nodes));
    CHECK_FAILS(ctx, fsp_mesh_pairs_spread(l.pairs, values, field, 1, 0), refused, "built again");
    CHECK_OK(ctx, fsp_mesh_locate(l.part.mesh, l.queries, 0, l.pairs));
    CHECK_OK(ctx, fsp_mesh_pairs_interpolate(l.pairs, field, 1, 0, values));
    test_part_free(&l.part);
    CHECK_FAILS(ctx, fsp_mesh_pairs_interpolate(l.pairs, field, 1, 0, values), refused,
                "destroyed");
    CHECK(fsp_mesh_pairs_count(l.pairs) == l.count && fsp_mesh_pairs_weights(l.pairs));
    fsp_mesh_pairs_destroy(other);
    release(&l);
}

/* The handles are new, so that they make all their allocations. A spread that has failed leaves the
 * field alone, and can be tried again. */
static fsp_status attempt(fsp_context *ctx, void *user)
{
    const long long countdown = atomic_exchange(&ctx->fault_countdown, 0);
    test_part part = test_part_cut(ctx, user, CUT_SCATTERED);
    CHECK_OK(ctx, fsp_mesh_build(part.mesh, part.nodes));
    ctx->fault_countdown = countdown;
    double field[FEW_NODES] = {0}, values[FEW];
    for (int i = 0; i < FEW; ++i)
        values[i] = 1;
    fsp_mesh_pairs *pairs = NULL;
    fsp_status status = test_agree(fsp_mesh_pairs_create(ctx, &pairs));
    if (status == FSP_OK)
        status = fsp_mesh_locate(part.mesh, part.nodes, 0, pairs);
    if (status == FSP_OK &&
        (status = fsp_mesh_pairs_spread(pairs, values, field, 1, 0)) != FSP_OK) {
        CHECK(same_bits(field, (double[FEW_NODES]){0}, FEW_NODES));
        CHECK_OK(ctx, fsp_mesh_pairs_spread(pairs, values, field, 1, 0));
    }
    if (status == FSP_OK)
        status = fsp_mesh_pairs_interpolate(pairs, field, 1, 0, values);
    fsp_mesh_pairs_destroy(pairs);
    test_part_free(&part);
    return status;
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv), *alone;
    CHECK(fsp_context_create(MPI_COMM_SELF, &alone) == FSP_OK);
    test_sums();
    test_transfers(ctx, alone, MESH_HEXAHEDRA, 4, 1000);
    test_transfers(ctx, alone, MESH_TETRAHEDRA, 3, 3);
    test_transfers(ctx, alone, MESH_PLANE, ctx->ranks < 3 ? 90 : 12, ctx->ranks < 3 ? 9000 : 500);

    test_mesh mesh = test_mesh_make(MESH_HEXAHEDRA, 2, 1);
    double *points = make_points(FEW, 3);
    test_refusals(ctx, &mesh, points);
    test_each_allocation_failing(ctx, attempt, &mesh);
    free(points);
    test_mesh_free(&mesh);
    fsp_context_destroy(alone);
    return test_end(ctx);
}
