/* The contacts of spheres with walls: against a pass over all faces, and counted in known places.
 */
#include "near_faces.h"

static fsp_context *alone;

static fsp_status touch(fsp_mesh *mesh, const query_set *set, double margin, fsp_mesh_pairs *pairs)
{
    return fsp_mesh_touching(mesh, set->points, set->bodies, FSP_FLOAT, &set->items->radius,
                             sizeof(query), margin, pairs);
}

typedef struct reached {
    int64_t face;
    double clearance;
    fsp_closest closest;
    bool yields;
} reached;

static bool has_feature(const test_mesh *mesh, int64_t face, const reached *of)
{
    const int width = mesh->face_width;
    const int64_t *nodes = mesh->faces + face * width, *own = mesh->faces + of->face * width;
    const int count = test_corner_count(nodes, width), corner = of->closest.corner;
    const int64_t from = own[corner], to = own[(corner + 1) % test_corner_count(own, width)];
    for (int k = 0; k < count && of->closest.feature != FSP_IN_FACE; ++k)
        if (nodes[k] == from &&
            (of->closest.feature == FSP_AT_CORNER || nodes[(k + 1) % count] == to ||
             nodes[(k + count - 1) % count] == to))
            return true;
    return false;
}

static bool comes_before(const reached *a, const reached *b)
{
    return a->clearance < b->clearance || (a->clearance == b->clearance && a->face < b->face);
}

static bool is_same_contact(const test_mesh *mesh, const reached *a, const reached *b)
{
    const int width = mesh->face_width;
    bool joined = !mesh->bodies || mesh->bodies[a->face] == mesh->bodies[b->face];
    for (int k = 0; k < width * width; ++k) {
        const int64_t node = mesh->faces[a->face * width + k / width];
        joined |= node >= 0 && node == mesh->faces[b->face * width + k % width];
    }
    return joined && distance_between(a->closest.point, b->closest.point) <=
                         1e-5 * sqrt(fmin(a->closest.distance2, b->closest.distance2));
}

static int64_t list_reached(const test_mesh *mesh, const double *x, int64_t body, double reach,
                            reached *list)
{
    int64_t count = 0;
    for (int64_t f = 0; f < mesh->face_count; ++f) {
        const fsp_corners face = face_of(mesh, f);
        list[count] = (reached){.face = f};
        fsp_closest_on_face(x, &face, &list[count].closest);
        list[count].clearance = sqrt(list[count].closest.distance2) - half_thickness_of(mesh, f);
        count += list[count].clearance <= reach && !is_skipped(mesh, f, body);
    }
    for (int64_t j = 0; j < count; ++j)
        for (int64_t k = 0; k < count; ++k)
            list[j].yields |=
                comes_before(&list[k], &list[j]) && has_feature(mesh, list[k].face, &list[j]);
    return count;
}

static void check_result(const test_mesh *mesh, const query_set *set, double margin,
                         const fsp_mesh_pairs *pairs)
{
    reached *list = test_alloc(mesh->face_count + 1, sizeof *list);
    const int64_t *ids = fsp_mesh_pairs_ids(pairs);
    int64_t next = 0;
    for (int64_t i = 0; i < set->count; ++i) {
        const query *q = &set->items[i];
        const int64_t count = list_reached(mesh, q->x, set->bodies[i], margin + q->radius, list);
        for (int64_t j = 0; j < count; ++j) {
            bool stands = !list[j].yields;
            for (int64_t k = 0; stands && k < count; ++k)
                stands = list[k].yields || !comes_before(&list[k], &list[j]) ||
                         !is_same_contact(mesh, &list[j], &list[k]);
            if (!stands)
                continue;
            CHECK_THAT(next < fsp_mesh_pairs_count(pairs) && ids[2 * next] == set->ids[i] &&
                           ids[2 * next + 1] == list[j].face,
                       "sphere %lld lacks face %lld", (long long)set->ids[i],
                       (long long)list[j].face);
            CHECK(fsp_mesh_pairs_rows(pairs)[next] == i);
            check_pair(mesh, pairs, next++, q->x, q->radius);
        }
    }
    CHECK(next == fsp_mesh_pairs_count(pairs));
    free(list);
}

static void check_mesh(fsp_context *ctx, test_mesh_kind kind)
{
    static int turn;
    test_case("%s, alone", test_mesh_name(kind));
    test_mesh mesh = test_mesh_make(kind, 6, 5);
    query_set set = queries_near(ctx, &mesh, 330);
    test_part whole = test_part_cut(alone, &mesh, CUT_BLOCKS);
    fsp_mesh_pairs *expected, *pairs;
    CHECK_OK(alone, fsp_mesh_build(whole.mesh, whole.nodes));
    CHECK_OK(alone, fsp_mesh_pairs_create(alone, &expected));
    CHECK_OK(alone, touch(whole.mesh, &set, 0.02, expected));
    check_result(&mesh, &set, 0.02, expected);
    CHECK_OK(ctx, fsp_mesh_pairs_create(ctx, &pairs));
    for (test_cut cut = 0; cut < CUT_COUNT; ++cut) {
        const int variant = turn++ % test_variant_count();
        test_case("%s, cut %d, variant %d", test_mesh_name(kind), cut, variant);
        test_variant(ctx, variant);
        test_part part = test_part_cut(ctx, &mesh, cut);
        CHECK_OK(ctx, fsp_mesh_build(part.mesh, part.nodes));
        CHECK_OK(ctx, touch(part.mesh, &set, 0.02, pairs));
        check_same_bits(pairs, expected, mesh.dim);
        test_part_free(&part);
    }
    test_variant(ctx, 0);
    fsp_mesh_pairs_destroy(pairs);
    fsp_mesh_pairs_destroy(expected);
    test_part_free(&whole);
    queries_free(&set);
    test_mesh_free(&mesh);
}

static void tilt(double *x)
{
    for (int a = 0; a < 2; ++a) {
        const double turned = 0.8 * x[a] - 0.6 * x[a + 1];
        x[a + 1] = 0.6 * x[a] + 0.8 * x[a + 1];
        x[a] = turned;
    }
}

/* The cube from -1 to 1, tilted, with its nodes rounded to floats if it is of triangles. */
static test_mesh tilted_box(bool triangles)
{
    test_mesh mesh = test_mesh_make(MESH_CUBE, 8, 1);
    for (int64_t i = 0; i < mesh.node_count; ++i)
        tilt(mesh.positions + 3 * i);
    if (!triangles)
        return mesh;
    int64_t *faces = test_alloc(6 * mesh.face_count, sizeof *faces);
    for (int64_t i = 0; i < 6 * mesh.face_count; ++i)
        faces[i] = mesh.faces[i / 6 * 4 + (int[]){0, 1, 2, 0, 2, 3}[i % 6]];
    for (int64_t i = 0; i < 3 * mesh.node_count; ++i)
        mesh.positions[i] = (float)mesh.positions[i];
    free(mesh.faces);
    mesh.faces = faces;
    mesh.face_count *= 2;
    mesh.face_width = 3;
    return mesh;
}

/* Spheres of radius 0.3 on a lattice that meets the box's edges and nodes, or just misses them.
 * Inside, one has a contact with each side in reach. Outside, it has at most one. */
static void check_counts(fsp_context *ctx, bool triangles)
{
    enum { SIDE = 20, TOTAL = SIDE * SIDE * SIDE };
    test_case("a box of %s", triangles ? "triangles" : "quadrilaterals");
    test_mesh mesh = tilted_box(triangles);
    test_part part = test_part_cut(ctx, &mesh, CUT_SCATTERED);
    query_set set = queries_near(ctx, &mesh, TOTAL);
    int *missing = test_alloc(set.count, sizeof *missing);
    for (int64_t i = 0; i < set.count; ++i) {
        double outside2 = 0, *x = set.items[i].x;
        const double miss = i % 3 ? pow(10, -10 + 7 * uniform()) : 0;
        for (int a = 0, rest = (int)(set.ids[i] / 3); a < 3; ++a, rest /= SIDE) {
            const int step = rest % SIDE - SIDE / 2;
            x[a] = 0.125 * step + (abs(step) == 8 ? 0.01 : miss * uniform());
            outside2 += pow(fmax(0, fabs(x[a]) - 1), 2);
            missing[i] += fabs(x[a]) > 0.7;
        }
        missing[i] = outside2 > 0 ? outside2 < 0.09 : missing[i];
        tilt(x);
    }
    fsp_mesh_pairs *pairs;
    CHECK_OK(ctx, fsp_mesh_pairs_create(ctx, &pairs));
    CHECK_OK(ctx, fsp_mesh_build(part.mesh, part.nodes));
    CHECK_OK(ctx, fsp_mesh_touching(part.mesh, set.points, NULL, FSP_DOUBLE, NULL, 0, 0.3, pairs));
    for (int64_t k = 0; k < fsp_mesh_pairs_count(pairs); ++k)
        --missing[fsp_mesh_pairs_rows(pairs)[k]];
    for (int64_t i = 0; i < set.count; ++i)
        CHECK_THAT(missing[i] == 0, "sphere %lld has %d too many", (long long)set.ids[i],
                   -missing[i]);

    CHECK_FAILS(ctx, touch(part.mesh, &set, -1, pairs), FSP_ERROR_ARGUMENT, "margin");
    set.items[2].radius = ctx->rank == 0 ? -1 : 0;
    CHECK_FAILS(ctx, touch(part.mesh, &set, 0, pairs), FSP_ERROR_INPUT,
                "the radius of the sphere in row 2 is negative");
    free(missing);
    fsp_mesh_pairs_destroy(pairs);
    queries_free(&set);
    test_part_free(&part);
    test_mesh_free(&mesh);
}

typedef struct attempt {
    test_part part;
    query_set set;
} attempt;

static fsp_status search_both_ways(fsp_context *ctx, void *user)
{
    const attempt *a = user;
    fsp_mesh_pairs *pairs = NULL;
    fsp_status status = test_agree(fsp_mesh_pairs_create(ctx, &pairs));
    if (status == FSP_OK)
        status = touch(a->part.mesh, &a->set, 0, pairs);
    if (status == FSP_OK)
        status = fsp_mesh_nearest(a->part.mesh, a->set.points, NULL, INFINITY, pairs);
    fsp_mesh_pairs_destroy(pairs);
    return status;
}

static void check_failing_allocations(fsp_context *ctx)
{
    test_case("failing allocations");
    test_mesh mesh = test_mesh_make(MESH_SPHERE, 3, 1);
    attempt a = {test_part_cut(ctx, &mesh, CUT_BLOCKS), queries_near(ctx, &mesh, 40)};
    CHECK_OK(ctx, fsp_mesh_build(a.part.mesh, a.part.nodes));
    CHECK_OK(ctx, search_both_ways(ctx, &a));
    test_each_allocation_failing(ctx, search_both_ways, &a);
    queries_free(&a.set);
    test_part_free(&a.part);
    test_mesh_free(&mesh);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    CHECK(fsp_context_create(MPI_COMM_SELF, &alone) == FSP_OK);
    for (test_mesh_kind kind = 0; kind <= MESH_LOOP; ++kind)
        check_mesh(ctx, kind);
    check_counts(ctx, false);
    check_counts(ctx, true);
    check_failing_allocations(ctx);
    fsp_context_destroy(alone);
    return test_end(ctx);
}
