/* Nearest faces against a pass over all faces, and signs against winding numbers. */
#include "near_faces.h"

static fsp_context *alone;

/* 1 inside a closed surface and 0 outside: the sum of the angles or solid angles of its faces. */
static double winding_number(const test_mesh *mesh, const double *x)
{
    double sum = 0;
    for (int64_t f = 0; f < mesh->face_count; ++f) {
        fsp_corners face = face_of(mesh, f);
        double length[4], across[3];
        for (int k = 0; k < face.count; ++k) {
            length[k] = distance_between(face.x[k], x);
            fsp_subtract3(face.x[k], x, face.x[k]);
        }
        fsp_cross3(face.x[0], face.x[1], across);
        if (face.count == 2)
            sum += atan2(across[2], fsp_dot3(face.x[0], face.x[1]));
        for (int k = 2; k < face.count; ++k) {
            const double *a = face.x[0], *b = face.x[k - 1], *c = face.x[k];
            fsp_cross3(a, b, across);
            sum += atan2(fsp_dot3(across, c),
                         length[0] * length[k - 1] * length[k] + fsp_dot3(a, b) * length[k] +
                             fsp_dot3(b, c) * length[0] + fsp_dot3(a, c) * length[k - 1]);
        }
    }
    return sum / (2 * acos(-1));
}

static void check_result(const test_mesh *mesh, const query_set *set, double max_distance,
                         bool closed, const fsp_mesh_pairs *pairs)
{
    CHECK(fsp_mesh_pairs_count(pairs) == set->count);
    for (int64_t i = 0; i < set->count; ++i) {
        const double *x = set->items[i].x, gap = fsp_mesh_pairs_gaps(pairs)[i];
        double least = INFINITY;
        int64_t nearest = -1;
        for (int64_t f = 0; f < mesh->face_count; ++f) {
            const fsp_corners face = face_of(mesh, f);
            fsp_closest closest;
            fsp_closest_on_face(x, &face, &closest);
            const double distance = sqrt(closest.distance2);
            if (distance < least && distance <= max_distance &&
                !is_skipped(mesh, f, set->bodies[i])) {
                least = distance;
                nearest = f;
            }
        }
        const int64_t *ids = fsp_mesh_pairs_ids(pairs) + 2 * i;
        CHECK_THAT(ids[0] == set->ids[i] && ids[1] == nearest, "query %lld: face %lld, not %lld",
                   (long long)ids[0], (long long)ids[1], (long long)nearest);
        CHECK(fsp_mesh_pairs_distances(pairs)[i] == least);
        if (nearest < 0)
            CHECK(gap == INFINITY && fsp_mesh_pairs_normals(pairs)[i * mesh->dim] == 0);
        else
            check_pair(mesh, pairs, i, x, 0);
        if (closed && nearest >= 0 && least > 1e-12)
            CHECK_THAT((gap < 0) == (winding_number(mesh, x) > 0.5), "query %lld: wrong side",
                       (long long)ids[0]);
    }
}

/* Each rank checks its queries on a whole mesh of its own. All cuts must then give those bits. */
static void check_mesh(fsp_context *ctx, const char *name, test_mesh mesh, bool closed)
{
    static int turn;
    /* A small mesh affords enough queries for several batches and threads. */
    query_set set = queries_near(ctx, &mesh, mesh.face_count < 30 ? 10000 : 330);
    test_part whole = test_part_cut(alone, &mesh, CUT_BLOCKS);
    fsp_mesh_pairs *expected[2], *pairs;
    const double max_distances[2] = {INFINITY, 0.05};
    CHECK_OK(alone, fsp_mesh_build(whole.mesh, whole.nodes));
    for (int m = 0; m < 2; ++m) {
        test_case("%s within %g, alone", name, max_distances[m]);
        CHECK_OK(alone, fsp_mesh_pairs_create(alone, &expected[m]));
        CHECK_OK(alone, fsp_mesh_nearest(whole.mesh, set.points, set.bodies, max_distances[m],
                                         expected[m]));
        check_result(&mesh, &set, max_distances[m], closed, expected[m]);
    }
    CHECK_OK(ctx, fsp_mesh_pairs_create(ctx, &pairs));
    for (test_cut cut = 0; cut < CUT_COUNT; ++cut) {
        const int variant = turn++ % test_variant_count();
        test_case("%s, cut %d, variant %d", name, cut, variant);
        test_variant(ctx, variant);
        test_part part = test_part_cut(ctx, &mesh, cut);
        CHECK_OK(ctx, fsp_mesh_build(part.mesh, part.nodes));
        for (int m = 0; m < 2; ++m) {
            CHECK_OK(ctx,
                     fsp_mesh_nearest(part.mesh, set.points, set.bodies, max_distances[m], pairs));
            check_same_bits(pairs, expected[m], mesh.dim);
        }
        test_part_free(&part);
    }
    test_variant(ctx, 0);
    fsp_mesh_pairs_destroy(pairs);
    fsp_mesh_pairs_destroy(expected[0]);
    fsp_mesh_pairs_destroy(expected[1]);
    test_part_free(&whole);
    queries_free(&set);
    test_mesh_free(&mesh);
}

/* A sharp pyramid with one side cut into a fan, which outvotes the others unless angles weigh. */
static test_mesh spike(void)
{
    enum { BASE = 11 };
    double x[BASE + 2][3] = {
        [BASE - 2] = {0.15, 0.2, 0}, {-0.15, 0.2, 0}, {0, 0, 1}, {0, 0.05, -0.1}};
    int64_t faces[BASE][2][3];
    for (int k = 0; k < BASE; ++k) {
        if (k < BASE - 2)
            memcpy(x[k], (double[]){0.025 * (k - 4), -0.1, 0}, sizeof x[k]);
        const int next = (k + 1) % BASE;
        memcpy(faces[k], (int64_t[]){k, next, BASE, next, k, BASE + 1}, sizeof faces[k]);
    }
    return mesh_of(BASE + 2, x[0], (int64_t)2 * BASE, 3, faces[0][0]);
}

static test_mesh three_bodies(void)
{
    test_mesh mesh = {0}, ball = test_mesh_make(MESH_SPHERE, 4, 2);
    for (int body = 0; body < 3; ++body)
        test_mesh_append(&mesh, &ball, (double[]){1.5 * body * body, 0, 0}, (int64_t)50 * body);
    test_mesh_free(&ball);
    return mesh;
}

/* A search must see each move, a small one and one that calls for a new partition. */
static void check_moves(fsp_context *ctx)
{
    test_mesh mesh = test_mesh_make(MESH_SPHERE, 4, 3);
    test_part part = test_part_cut(ctx, &mesh, CUT_SCATTERED);
    fsp_mesh_pairs *pairs;
    CHECK_OK(ctx, fsp_mesh_pairs_create(ctx, &pairs));
    for (int step = 0; step < 5; ++step) {
        test_case("move %d", step);
        seed = (uint64_t)step;
        for (int64_t i = 0; i < 3 * mesh.node_count; ++i)
            mesh.positions[i] += (step == 2 ? 1 : 0.02) * uniform();
        test_part_place(&part, mesh.positions);
        CHECK_OK(ctx, (step % 4 ? fsp_mesh_move : fsp_mesh_build)(part.mesh, part.nodes));
        query_set set = queries_near(ctx, &mesh, 60);
        CHECK_OK(ctx, fsp_mesh_nearest(part.mesh, set.points, NULL, INFINITY, pairs));
        check_result(&mesh, &set, INFINITY, false, pairs);
        queries_free(&set);
    }
    fsp_mesh_pairs_destroy(pairs);
    test_part_free(&part);
    test_mesh_free(&mesh);
}

/* A power of two changes no digit, so the filters must hold over the range of the coordinates. */
static void check_scales(fsp_context *ctx)
{
    fsp_mesh_pairs *pairs[2];
    for (int k = 0; k < 2; ++k)
        CHECK_OK(ctx, fsp_mesh_pairs_create(ctx, &pairs[k]));
    static const int EXPONENTS[] = {0, -300, 470};
    for (int k = 0; k < 3; ++k) {
        test_case("scaled by 2^%d", EXPONENTS[k]);
        test_mesh mesh = test_mesh_make(MESH_WARPED, 8, 4);
        query_set set = queries_near(ctx, &mesh, 110);
        for (int64_t i = 0; i < 3 * mesh.node_count; ++i)
            mesh.positions[i] = ldexp(mesh.positions[i], EXPONENTS[k]);
        for (int64_t i = 0; i < 3 * set.count; ++i)
            set.items[i / 3].x[i % 3] = ldexp(set.items[i / 3].x[i % 3], EXPONENTS[k]);
        test_part part = test_part_cut(ctx, &mesh, CUT_BLOCKS);
        CHECK_OK(ctx, fsp_mesh_build(part.mesh, part.nodes));
        CHECK_OK(ctx, fsp_mesh_nearest(part.mesh, set.points, NULL, INFINITY, pairs[k > 0]));
        for (int64_t i = 0; k > 0 && i < set.count; ++i) {
            CHECK(fsp_mesh_pairs_ids(pairs[1])[2 * i + 1] ==
                  fsp_mesh_pairs_ids(pairs[0])[2 * i + 1]);
            CHECK(fsp_mesh_pairs_gaps(pairs[1])[i] ==
                  ldexp(fsp_mesh_pairs_gaps(pairs[0])[i], EXPONENTS[k]));
        }
        test_part_free(&part);
        queries_free(&set);
        test_mesh_free(&mesh);
    }
    fsp_mesh_pairs_destroy(pairs[0]);
    fsp_mesh_pairs_destroy(pairs[1]);
}

static void check_errors(fsp_context *ctx)
{
    test_case("errors");
    test_mesh mesh = spike();
    test_part part = test_part_cut(ctx, &mesh, CUT_BLOCKS);
    query_set set = queries_near(ctx, &mesh, 20);
    fsp_mesh_pairs *pairs;
    fsp_points *flat;
    CHECK_OK(ctx, fsp_mesh_pairs_create(ctx, &pairs));
    CHECK_OK(ctx, fsp_points_create(ctx, 2, &flat));
    const fsp_status bad = FSP_ERROR_ARGUMENT;
    CHECK(fsp_mesh_nearest(part.mesh, set.points, NULL, 1, pairs) != FSP_OK);
    CHECK_OK(ctx, fsp_mesh_build(part.mesh, part.nodes));
    const bool first = ctx->rank == 0;
    CHECK_FAILS(ctx, fsp_mesh_nearest(part.mesh, set.points, NULL, first ? NAN : 1, pairs), bad,
                "greatest distance");
    CHECK_FAILS(ctx, fsp_mesh_nearest(part.mesh, first ? flat : set.points, NULL, 1, pairs), bad,
                "the mesh has 3");
    CHECK_FAILS(ctx, fsp_mesh_nearest(part.mesh, NULL, NULL, 1, pairs), bad, "NULL");
    CHECK_FAILS(ctx, fsp_mesh_nearest(part.mesh, set.points, NULL, 1, first ? NULL : pairs), bad,
                "NULL");
    if (ctx->ranks > 1)
        CHECK_FAILS(ctx, fsp_mesh_nearest(part.mesh, set.points, NULL, ctx->rank, pairs), bad,
                    "greatest distance");
    set.items[0].x[1] = first ? INFINITY : 0;
    CHECK_FAILS(ctx, fsp_mesh_nearest(part.mesh, set.points, NULL, 1, pairs), FSP_ERROR_INPUT,
                "the query in row 0 is not finite");
    CHECK(fsp_mesh_pairs_count(pairs) == 0);

    test_case("no faces");
    set.items[0].x[1] = 0;
    CHECK_OK(ctx, fsp_mesh_set_faces(part.mesh, 0, 3, FSP_INDEX_32, NULL, 0));
    CHECK_OK(ctx, fsp_mesh_build(part.mesh, part.nodes));
    CHECK_OK(ctx, fsp_mesh_nearest(part.mesh, set.points, NULL, INFINITY, pairs));
    mesh.face_count = 0;
    check_result(&mesh, &set, INFINITY, false, pairs);
    fsp_points_destroy(flat);
    fsp_mesh_pairs_destroy(pairs);
    queries_free(&set);
    test_part_free(&part);
    test_mesh_free(&mesh);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    CHECK(fsp_context_create(MPI_COMM_SELF, &alone) == FSP_OK);
    for (test_mesh_kind kind = 0; kind <= MESH_LOOP; ++kind)
        check_mesh(ctx, test_mesh_name(kind), test_mesh_make(kind, kind == MESH_WARPED ? 15 : 7, 1),
                   kind == MESH_SPHERE || kind == MESH_CUBE || kind == MESH_LOOP);
    check_mesh(ctx, "many slivers", test_mesh_make(MESH_SLIVERS, 38, 2), false);
    check_mesh(ctx, "spike", spike(), true);
    check_mesh(ctx, "three bodies", three_bodies(), false);
    check_moves(ctx);
    check_scales(ctx);
    check_errors(ctx);
    fsp_context_destroy(alone);
    return test_end(ctx);
}
