/* Point location against a brute force in long double, and bit for bit against one rank. */
#include "mesh/local/locate.h"
#include "mesh/meshes.h"
#include "support/harness.h"
#include "support/point_sets.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct element {
    int dim, nodes;
    double x[8][3];
} element;

static element element_of(const test_mesh *mesh, int64_t e)
{
    const int64_t *row = mesh->elements + e * mesh->element_width;
    element made = {mesh->dim, test_corner_count(row, mesh->element_width), {{0}}};
    for (int k = 0; k < made.nodes; ++k)
        memcpy(made.x[k], mesh->positions + row[k] * mesh->dim, mesh->dim * sizeof(double));
    return made;
}

static long double weight(const element *e, int k, const long double *at)
{
    static const int signs[8][3] = {{-1, -1, -1}, {1, -1, -1}, {1, 1, -1}, {-1, 1, -1},
                                    {-1, -1, 1},  {1, -1, 1},  {1, 1, 1},  {-1, 1, 1}};
    if (e->nodes == e->dim + 1)
        return k ? at[k - 1] : 1 - at[0] - at[1] - at[2];
    long double product = 1;
    for (int a = 0; a < 3 && a < e->dim; ++a)
        product *= (1 + signs[k][a] * at[a]) / 2;
    return product;
}

static void position(const element *e, const long double *at, long double *x)
{
    x[0] = x[1] = 0;
    x[2] = e->dim == 2 ? at[2] : 0;
    for (int k = 0; k < e->nodes; ++k) {
        const long double w = weight(e, k, at);
        for (int a = 0; a < e->dim; ++a)
            x[a] += w * e->x[k][a];
    }
}

static long double determinant(long double m[3][3])
{
    long double sum = 0;
    for (int i = 0; i < 3; ++i)
        sum += m[0][i] *
               (m[1][(i + 1) % 3] * m[2][(i + 2) % 3] - m[1][(i + 2) % 3] * m[2][(i + 1) % 3]);
    return sum;
}

/* Plain Newton's method, which serves for mildly warped elements. */
static double excess_in(const element *e, const double *point)
{
    long double at[3] = {0}, x[3], jacobian[3][3], moved = 1;
    for (int iteration = 0; iteration < 12 && moved > 1e-14L; ++iteration) {
        position(e, at, x);
        for (int i = 0; i < 3; ++i) {
            long double next[3] = {at[0], at[1], at[2]};
            next[i] += 1;
            position(e, next, jacobian[i]);
            for (int a = 0; a < 3; ++a)
                jacobian[i][a] -= x[a];
        }
        moved = 0;
        for (int i = 0; i < e->dim; ++i) {
            long double m[3][3];
            memcpy(m, jacobian, sizeof m);
            for (int a = 0; a < 3; ++a)
                m[i][a] = (a < e->dim ? point[a] : 0) - x[a];
            const long double step = determinant(m) / determinant(jacobian);
            at[i] += step;
            moved += fabsl(step);
        }
    }
    long double excess = 0;
    for (int k = 0; k <= e->dim; ++k)
        excess = fmaxl(excess, e->nodes == e->dim + 1 ? -weight(e, k, at) : fabsl(at[k % 3]) - 1);
    return moved > 1e-14L ? INFINITY : excess < 1e-11 ? 0 : (double)excess;
}

static bool is_near(const element *e, const double *point)
{
    for (int a = 0; a < e->dim; ++a) {
        double low = e->x[0][a], high = low;
        for (int k = 1; k < e->nodes; ++k) {
            low = fmin(low, e->x[k][a]);
            high = fmax(high, e->x[k][a]);
        }
        if (fabs(point[a] - (low + high) / 2) > 0.9 * (high - low))
            return false;
    }
    return true;
}

/* A point of an element; often on a side, edge or corner. */
static void point_in(const element *e, uint64_t *seed, double *point)
{
    long double at[3] = {0}, x[3], left = 1;
    for (int a = 0; a < e->dim; ++a) {
        const double r = fmin(fmax(2 * test_random(seed) - 0.5, 0), 1);
        at[a] = e->nodes == e->dim + 1 ? r * left : 2 * r - 1;
        left -= at[a];
    }
    position(e, at, x);
    for (int a = 0; a < e->dim; ++a)
        point[a] = (double)x[a];
}

/* How far the point at some coordinates is from `point`. */
static double miss(const element *e, const double *coordinates, const double *point)
{
    long double at[3] = {0}, x[3], worst = 0;
    for (int a = 0; a < e->dim; ++a)
        at[a] = coordinates[a];
    position(e, at, x);
    for (int a = 0; a < e->dim; ++a)
        worst = fmaxl(worst, fabsl(x[a] - point[a]));
    return (double)worst;
}

enum { QUERIES = 420 };

/* Every `loose`-th point, if that is not 0, is shaken, perhaps out of the mesh. */
static double *make_queries(const test_mesh *mesh, int loose)
{
    uint64_t seed = 5;
    double *points = test_alloc(QUERIES, mesh->dim * sizeof *points);
    for (int64_t i = 0; i < QUERIES; ++i) {
        const element e =
            element_of(mesh, (int64_t)(test_random(&seed) * (double)mesh->element_count));
        point_in(&e, &seed, points + i * mesh->dim);
        for (int a = 0; loose && i % loose == 0 && a < mesh->dim; ++a)
            points[i * mesh->dim + a] += 0.3 * (test_random(&seed) - 0.5);
    }
    return points;
}

static fsp_status locate(fsp_context *ctx, fsp_mesh *mesh, int dim, const double *points,
                         int64_t count, double tolerance, fsp_mesh_pairs *pairs)
{
    fsp_points *queries = NULL;
    fsp_status status = test_agree(fsp_points_create(ctx, dim, &queries));
    if (status == FSP_OK) {
        CHECK_OK(ctx, fsp_points_set_coordinates(queries, count, FSP_DOUBLE, points, 0));
        status = fsp_mesh_locate(mesh, queries, tolerance, pairs);
    }
    fsp_points_destroy(queries);
    return status;
}

static void check_choice(const test_mesh *mesh, const double *point, double tolerance, int64_t got)
{
    FSP_DEFAULT_FP_ENV;
    double least = INFINITY, of_got = INFINITY;
    int64_t best = -1;
    for (int64_t id = 0; id < mesh->element_count; ++id) {
        const element e = element_of(mesh, id);
        const double excess = is_near(&e, point) ? excess_in(&e, point) : INFINITY;
        of_got = id == got ? excess : of_got;
        if (excess < least && excess <= tolerance) {
            least = excess;
            best = id;
        }
    }
    CHECK_THAT(got == best || (least > 0 && fabs(of_got - least) < 1e-12), "element %lld, not %lld",
               (long long)got, (long long)best);
}

static void check_stencil(const test_mesh *mesh, const fsp_mesh_pairs *pairs, int64_t i,
                          const double *point)
{
    const int64_t id = fsp_mesh_pairs_ids(pairs)[2 * i + 1], width = mesh->element_width;
    const double *coordinates = fsp_mesh_pairs_coordinates(pairs) + i * mesh->dim;
    const element e = id < 0 ? (element){0} : element_of(mesh, id);
    const long double at[3] = {coordinates[0], coordinates[1], mesh->dim == 3 ? coordinates[2] : 0};
    CHECK(id < 0 ? at[0] == 0 && at[1] == 0 && at[2] == 0
                 : miss(&e, coordinates, point) < 1e-13 * (1 + fabs(point[0])));
    for (int k = 0; k < width; ++k) {
        CHECK(fsp_mesh_pairs_nodes(pairs)[i * width + k] ==
              (id < 0 ? -1 : mesh->elements[id * width + k]));
        CHECK(fabsl(fsp_mesh_pairs_weights(pairs)[i * width + k] -
                    (k < e.nodes ? weight(&e, k, at) : 0)) < 1e-15);
    }
}

/* Rank 1 has no queries. */
static int64_t first_query(const fsp_context *ctx, int rank)
{
    return ctx->ranks == 1 ? rank * QUERIES
                           : FSP_MAX(rank - 1, rank > 0) * QUERIES / (ctx->ranks - 1);
}

/* Without the brute force, every point must be found. */
static void check_mesh(fsp_context *ctx, fsp_context *alone, const test_mesh *mesh,
                       double tolerance, bool brute_force)
{
    const int dim = mesh->dim;
    const int64_t first = first_query(ctx, ctx->rank),
                  count = first_query(ctx, ctx->rank + 1) - first;
    double *all = make_queries(mesh, brute_force ? 2 : 0);
    const double *points = all + first * dim;
    fsp_mesh_pairs *expected, *pairs;
    CHECK_OK(alone, fsp_mesh_pairs_create(alone, &expected));
    CHECK_OK(ctx, fsp_mesh_pairs_create(ctx, &pairs));
    test_part whole = test_part_cut(alone, mesh, CUT_BLOCKS);
    CHECK_OK(alone, fsp_mesh_build(whole.mesh, whole.nodes));
    CHECK_OK(alone, locate(alone, whole.mesh, dim, points, count, tolerance, expected));
    test_part_free(&whole);
    const int64_t *ids = fsp_mesh_pairs_ids(expected);
    for (int64_t i = 0; i < count; ++i) {
        if (brute_force)
            check_choice(mesh, points + i * dim, tolerance, ids[2 * i + 1]);
        CHECK(brute_force || ids[2 * i + 1] >= 0);
    }
    for (int cut = 0; cut < CUT_COUNT; ++cut) {
        test_variant(ctx, cut % test_variant_count());
        test_part part = test_part_cut(ctx, mesh, cut);
        /* It is built, and searched, somewhere else. */
        for (int64_t i = 0; i < part.node_count * dim; ++i)
            part.positions[i] *= cut % 2 ? -2 : 1.01;
        CHECK_OK(ctx, fsp_mesh_build(part.mesh, part.nodes));
        CHECK_OK(ctx, locate(ctx, part.mesh, dim, points, count / 8, tolerance, pairs));
        test_part_place(&part, mesh->positions);
        CHECK_OK(ctx, fsp_mesh_move(part.mesh, part.nodes));
        CHECK_OK(ctx, locate(ctx, part.mesh, dim, points, count, tolerance, pairs));
        CHECK(fsp_mesh_pairs_count(pairs) == count && !fsp_mesh_pairs_gaps(pairs));
        CHECK(fsp_mesh_pairs_width(pairs) == mesh->element_width);
        CHECK(!memcmp(fsp_mesh_pairs_coordinates(pairs), fsp_mesh_pairs_coordinates(expected),
                      (size_t)(count * dim) * sizeof(double)));
        for (int64_t i = 0; i < count; ++i) {
            CHECK(fsp_mesh_pairs_rows(pairs)[i] == i &&
                  fsp_mesh_pairs_ids(pairs)[2 * i] == first + i);
            CHECK(fsp_mesh_pairs_ids(pairs)[2 * i + 1] == ids[2 * i + 1]);
            check_stencil(mesh, pairs, i, points + i * dim);
        }
        test_part_free(&part);
    }
    test_variant(ctx, 0);
    fsp_mesh_pairs_destroy(expected);
    fsp_mesh_pairs_destroy(pairs);
    free(all);
}

static void test_meshes(fsp_context *ctx, fsp_context *alone)
{
    for (test_mesh_kind kind = MESH_TETRAHEDRA; kind <= MESH_PLANE; ++kind) {
        test_mesh mesh = test_mesh_make(kind,
                                        kind == MESH_PLANE       ? 14
                                        : kind == MESH_HEXAHEDRA ? 6
                                                                 : 4,
                                        3);
        test_case("%s", test_mesh_name(kind));
        check_mesh(ctx, alone, &mesh, 0, true);
        test_case("%s, mirrored, with a tolerance", test_mesh_name(kind));
        for (int64_t i = 0; i < mesh.node_count; ++i)
            mesh.positions[i * mesh.dim] *= -1;
        check_mesh(ctx, alone, &mesh, 0.1, true);
        test_case("%s, as tilted slivers far from the origin", test_mesh_name(kind));
        for (int64_t i = 0; i < mesh.node_count; ++i) {
            double *x = mesh.positions + i * mesh.dim;
            x[0] = 1000 + 1e-7 * x[0] + 0.7 * x[1] + 0.4 * x[mesh.dim - 1];
        }
        check_mesh(ctx, alone, &mesh, 0, false);
        test_mesh_free(&mesh);
    }
}

static element unit_cube(int dim)
{
    element e = {dim, 1 << dim, {{0}}};
    for (int k = 0; k < e.nodes; ++k) {
        for (int a = 0; a < dim; ++a)
            e.x[k][a] = (a ? k >> a : (k + 1) / 2) & 1;
    }
    return e;
}

/* Warped up to folding, and collapsed to wedges, pyramids and triangles. */
static void test_bad_shapes(uint64_t seed, int trials)
{
    FSP_DEFAULT_FP_ENV;
    for (int trial = 0; trial < trials; ++trial) {
        test_case("bad shape %d", trial);
        element e = unit_cube(trial % 4 ? 3 : 2);
        const int collapse = trial % 3;
        const double shake = (collapse ? 0.5 : 1.2) * test_random(&seed);
        for (int k = 0; k < e.nodes * e.dim; ++k)
            e.x[k / e.dim][k % e.dim] += shake * (test_random(&seed) - 0.5);
        for (int k = 1; k < e.nodes; ++k) {
            if (collapse == 1 || (collapse && e.dim == 2) ? k % 4 == 3 : collapse && k > 4)
                memcpy(e.x[k], e.x[k - 1], sizeof e.x[k]);
        }
        double point[3];
        point_in(&e, &seed, point);
        const fsp_location found = fsp_locate_in_element(e.dim, e.nodes, e.x, point, 0);
        CHECK(found.excess == 0 && miss(&e, found.coordinates, point) < 1e-13);
        for (int a = 0; a < e.dim; ++a)
            CHECK(fabs(found.coordinates[a]) < 1 + 1e-6);
    }
}

static void test_no_volume(void)
{
    FSP_DEFAULT_FP_ENV;
    test_case("no volume");
    const double point[3] = {0.5, 0.5, 0.5};
    for (int shape = 0; shape < 8; ++shape) {
        element e = unit_cube(2 + shape % 2);
        e.nodes = shape & 2 ? e.nodes : e.dim + 1;
        for (int k = 0; k < e.nodes; ++k)
            e.x[k][e.dim - 1] = shape & 4 ? e.x[k][0] : 0.5;
        CHECK(fsp_locate_in_element(e.dim, e.nodes, e.x, point, 1).excess == INFINITY);
    }
}

static void test_refusals(fsp_context *ctx, fsp_context *alone)
{
    test_case("refusals");
    test_mesh mesh = test_mesh_make(MESH_HEXAHEDRA, 2, 1), faces = test_mesh_make(MESH_CUBE, 2, 1);
    test_part part = test_part_cut(ctx, &mesh, CUT_BLOCKS),
              shell = test_part_cut(ctx, &faces, CUT_GAPS);
    fsp_mesh_pairs *pairs, *foreign;
    CHECK_OK(ctx, fsp_mesh_pairs_create(ctx, &pairs));
    CHECK_OK(alone, fsp_mesh_pairs_create(alone, &foreign));
    const bool last = ctx->rank == ctx->ranks - 1;
    const double good[3] = {0}, bad[3] = {0, last ? NAN : 0, 0};
    const fsp_status refused = FSP_ERROR_ARGUMENT;
    CHECK_FAILS(ctx, locate(ctx, part.mesh, 3, good, 1, 0, pairs), refused, "built");
    CHECK_OK(ctx, fsp_mesh_build(part.mesh, part.nodes));
    CHECK_OK(ctx, fsp_mesh_build(shell.mesh, shell.nodes));
    CHECK_FAILS(ctx, locate(ctx, shell.mesh, 3, good, 1, 0, pairs), refused, "no elements");
    const double tolerances[] = {-1, 2, NAN, ctx->ranks > 1 ? 0.5 : INFINITY};
    for (int i = 0; i < 4; ++i)
        CHECK_FAILS(ctx, locate(ctx, part.mesh, 3, good, 1, last ? tolerances[i] : 0, pairs),
                    refused, "tolerance");
    CHECK_FAILS(ctx, locate(ctx, part.mesh, 2, good, 1, 0, pairs), refused, "coordinates");
    CHECK_FAILS(ctx, locate(ctx, part.mesh, 3, good, 1, 0, last ? NULL : pairs), refused, "NULL");
    CHECK_FAILS(ctx, fsp_mesh_locate(part.mesh, last ? NULL : part.nodes, 0, pairs), refused, "");
    CHECK_FAILS(ctx, locate(ctx, part.mesh, 3, good, 1, 0, last ? foreign : pairs), refused,
                "context");
    CHECK_OK(ctx, locate(ctx, part.mesh, 3, good, 1, 0, pairs));
    CHECK(fsp_mesh_pairs_ids(pairs)[1] >= 0);
    CHECK_FAILS(ctx, locate(ctx, part.mesh, 3, bad, 1, 0, pairs), FSP_ERROR_INPUT, "query");
    CHECK(fsp_mesh_pairs_count(pairs) == 0 && !fsp_mesh_pairs_ids(pairs));

    test_case("all elements eroded");
    const int32_t eroded[8] = {1, 1, 1, 1, 1, 1, 1, 1};
    CHECK_OK(ctx, fsp_mesh_set_eroded(part.mesh, NULL, eroded));
    CHECK_OK(ctx, fsp_mesh_build(part.mesh, part.nodes));
    CHECK_OK(ctx, locate(ctx, part.mesh, 3, good, 1, 1, pairs));
    CHECK(fsp_mesh_pairs_ids(pairs)[1] == -1);
    fsp_mesh_pairs_destroy(pairs);
    fsp_mesh_pairs_destroy(foreign);
    test_part_free(&part);
    test_part_free(&shell);
    test_mesh_free(&mesh);
    test_mesh_free(&faces);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv), *alone;
    CHECK(fsp_context_create(MPI_COMM_SELF, &alone) == FSP_OK);
    test_bad_shapes(100 * (uint64_t)ctx->ranks + (uint64_t)ctx->rank, 20000 / ctx->ranks);
    test_no_volume();
    test_meshes(ctx, alone);
    test_refusals(ctx, alone);
    fsp_context_destroy(alone);
    return test_end(ctx);
}
