/* What a host may give a mesh, and what it is told when that is wrong. */
#include "comm/agreement.h"
#include "mesh/mesh.h"
#include "mesh/meshes.h"
#include "support/harness.h"
#include "support/point_sets.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int64_t sum_over_ranks(int64_t value)
{
    MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    return value;
}

/* A part's skin, as a count and as the volume that it encloses by the divergence theorem. */
static void check_skin(fsp_context *ctx, const test_part *part, int64_t faces, double volume)
{
    CHECK_OK(ctx, fsp_mesh_build(part->mesh, part->nodes));
    const int64_t count = fsp_mesh_skin_count(part->mesh);
    int64_t *nodes = test_alloc(4 * count, sizeof *nodes);
    CHECK_OK(ctx, fsp_mesh_get_skin(part->mesh, NULL, NULL, nodes));
    double enclosed = 0;
    for (const int64_t *face = nodes; face < nodes + 4 * count; face += 4) {
        const double *x = part->positions + part->dim * face[0];
        for (int c = 1; c < 4 && face[c] >= 0; ++c) {
            const double *y = part->positions + part->dim * face[c - 1];
            const double *z = part->positions + part->dim * face[c];
            for (int a = 0; part->dim == 3 && a < 3; ++a)
                enclosed +=
                    x[a] * (y[(a + 1) % 3] * z[(a + 2) % 3] - y[(a + 2) % 3] * z[(a + 1) % 3]) / 6;
            enclosed += part->dim == 2 ? (y[0] * z[1] - y[1] * z[0]) / 2 : 0;
        }
    }
    MPI_Allreduce(MPI_IN_PLACE, &enclosed, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    CHECK(sum_over_ranks(count) == faces && part->mesh->faces.tree.total_count == faces);
    CHECK_THAT(fabs(enclosed - volume) < 1e-12, "the skin encloses %.17g", enclosed);
    free(nodes);
}

static void check_skin_of(fsp_context *ctx, const test_mesh *whole, int64_t faces, double volume)
{
    test_part part = test_part_cut(ctx, whole, CUT_SCATTERED);
    check_skin(ctx, &part, faces, volume);
    test_part_free(&part);
}

/* A block of 3 cells along each axis, each a unit cube or square. */
static test_mesh lattice(test_mesh_kind kind)
{
    test_mesh m = test_mesh_make(kind, 3, 1);
    for (int64_t k = 0; k < m.node_count * m.dim; ++k)
        m.positions[k] = round(1.5 * (m.positions[k] + 1));
    return m;
}

static void test_inverted_elements(fsp_context *ctx)
{
    for (test_mesh_kind kind = MESH_TETRAHEDRA; kind <= MESH_PLANE; ++kind) {
        test_case("%s, some inverted", test_mesh_name(kind));
        test_mesh m = lattice(kind);
        for (int64_t e = 0; e < m.element_count; e += 2) {
            for (int c = 0; c < m.element_width; c += 4) {
                int64_t *row = m.elements + e * m.element_width + c;
                const int64_t first = row[0];
                row[0] = row[2];
                row[2] = first;
            }
        }
        const int64_t faces = kind == MESH_PLANE ? 12 : kind == MESH_HEXAHEDRA ? 54 : 108;
        check_skin_of(ctx, &m, faces, m.dim == 2 ? 9 : 27);
        test_mesh_free(&m);
    }
}

static void test_odd_elements(fsp_context *ctx)
{
    test_case("a wedge as a hexahedron, under a padded tetrahedron");
    double x[] = {0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 1, 0, 1, 0, 1, 1, 0, 0, 2, 0, 0, 3};
    int64_t rows[] = {0,  1,  2,  2,  3, 4, 5, 5, 3,  4,  5,  6,
                      -1, -1, -1, -1, 3, 4, 5, 7, -1, -1, -1, -1};
    test_mesh m = {.dim = 3,
                   .element_width = 8,
                   .node_count = 8,
                   .element_count = 2,
                   .positions = x,
                   .elements = rows};
    check_skin_of(ctx, &m, 7, 1.0 / 2 + 1.0 / 6);
    test_case("a side of three elements");
    m.element_count = 3;
    check_skin_of(ctx, &m, 10, 1.0 / 2 + 1.0 / 6 + 2.0 / 6 + 1.0 / 6);
}

static void test_erosion(fsp_context *ctx)
{
    test_case("erosion");
    test_mesh m = lattice(MESH_HEXAHEDRA);
    test_part part = test_part_cut(ctx, &m, CUT_SCATTERED);
    int32_t eroded[27] = {0};
    CHECK_OK(ctx, fsp_mesh_set_eroded(part.mesh, NULL, eroded));
    /* The centre leaves a cavity, and the element below it then opens that. */
    const int64_t gone[] = {13, 4}, faces[] = {60, 62};
    for (int step = 0; step < 2; ++step) {
        for (int64_t e = 0; e < part.elements.count; ++e) {
            if (part.elements.ids[e] != gone[step])
                continue;
            eroded[e] = 1;
            ((int32_t *)part.elements.nodes)[8 * e] = 999;
        }
        check_skin(ctx, &part, faces[step], 26 - step);
        int64_t ids[62], rows[62];
        CHECK_OK(ctx, fsp_mesh_get_skin(part.mesh, ids, rows, NULL));
        for (int64_t f = 0; f < fsp_mesh_skin_count(part.mesh); ++f)
            CHECK(!eroded[rows[f]] && part.elements.ids[rows[f]] == ids[f] / 6);
    }
    memset(eroded, 1, sizeof eroded);
    check_skin(ctx, &part, 0, 0);
    CHECK_OK(ctx, fsp_mesh_move(part.mesh, part.nodes));
    CHECK(sum_over_ranks(part.mesh->faces.patch.node_count) == m.node_count);
    test_part_free(&part);
    test_mesh_free(&m);
}

/* Each rank has one fan of triangles as floats, with no ids, and the odd ones have wider rows. */
static void test_defaults(fsp_context *ctx)
{
    test_case("defaults, and faces that erode and appear");
    enum { BLADES = 40 };
    const int width = 3 + ctx->rank % 2;
    float x[BLADES + 1][3] = {{0}};
    int32_t faces[4 * BLADES] = {0}, eroded[BLADES] = {[1] = 1};
    for (int i = 0; i < BLADES; ++i) {
        x[i + 1][0] = cosf(0.15F * (float)i);
        x[i + 1][1] = sinf(0.15F * (float)i);
        memcpy(&faces[(size_t)width * i], (int32_t[]){1, i + 2, (i + 1) % BLADES + 2}, 12);
    }
    fsp_points *nodes;
    fsp_mesh *mesh;
    CHECK_OK(ctx, fsp_points_create(ctx, 3, &nodes));
    CHECK_OK(ctx, fsp_mesh_create(ctx, 3, &mesh));
    CHECK_OK(ctx, fsp_mesh_build(mesh, nodes));
    CHECK_OK(ctx, fsp_mesh_move(mesh, nodes));
    CHECK_OK(ctx, fsp_points_set_coordinates(nodes, BLADES + 1, FSP_FLOAT, x, 0));
    CHECK_OK(ctx, fsp_mesh_set_eroded(mesh, eroded, NULL));
    for (int count = BLADES - 5; count <= BLADES; count += 5) {
        CHECK_OK(ctx, fsp_mesh_set_faces(mesh, count, width, FSP_INDEX_32, faces, 1));
        CHECK_OK(ctx, fsp_mesh_build(mesh, nodes));
        const fsp_patch *p = &mesh->faces.patch;
        CHECK(sum_over_ranks(p->count) == (int64_t)ctx->ranks * (count - 1));
        for (int32_t f = 0; f < p->count; ++f) {
            const int32_t *corners = fsp_patch_corners(p, f);
            const int64_t rank = p->ids[f] / count, row = p->ids[f] % count;
            CHECK(row != 1 && fsp_patch_corner_count(p, f) == 3);
            CHECK(p->node_ids[corners[1]] == rank * (BLADES + 1) + row + 1);
            CHECK(fsp_patch_position(p, corners[1])[1] == x[row + 1][1]);
            const int32_t *around = p->adjacent + p->first_adjacent[corners[0]];
            for (int i = 0; i < count - 1; ++i)
                CHECK(p->ids[around[i]] == rank * count + i + (i > 0));
        }
    }
    fsp_mesh_destroy(mesh);
    fsp_points_destroy(nodes);
}

enum { ROWS = 50, DISTINCT = 37 };

static int64_t id_at(int rank, int row)
{
    return INT64_C(1) << 40 | (row * 11 + rank * 5) % (DISTINCT + rank);
}

static double value_at(int rank, int row, int component)
{
    uint64_t state = (uint64_t)rank * 1000 + (uint64_t)row * 2 + (uint64_t)component;
    return exp(20 * test_random(&state));
}

/* Ids repeat within each rank too. */
static void test_assemble(fsp_context *ctx)
{
    test_case("assembly");
    double x[ROWS][2] = {{0}}, field[ROWS][3];
    int64_t ids[ROWS];
    for (int row = 0; row < ROWS; ++row) {
        ids[row] = id_at(ctx->rank, row);
        x[row][0] = row % 2 ? -0.0 : 0.0;
        for (int c = 0; c < 3; ++c)
            field[row][c] = value_at(ctx->rank, row, c);
    }
    fsp_points *nodes = test_describe(ctx, x[0], 2, (test_slice){0, ROWS});
    fsp_mesh *mesh;
    CHECK_OK(ctx, fsp_points_set_ids(nodes, ids));
    CHECK_OK(ctx, fsp_mesh_create(ctx, 2, &mesh));
    CHECK_FAILS(ctx, fsp_mesh_assemble(mesh, field[0], 2, 0), FSP_ERROR_ARGUMENT, "not built");
    CHECK_OK(ctx, fsp_mesh_build(mesh, nodes));
    CHECK_FAILS(ctx, fsp_mesh_assemble(mesh, field[0], 2, 8), FSP_ERROR_ARGUMENT, "stride");
    CHECK_FAILS(ctx, fsp_mesh_assemble(mesh, field[0], 0, 0), FSP_ERROR_ARGUMENT, "component");
    CHECK_FAILS(ctx, fsp_mesh_assemble(mesh, ctx->rank ? field[0] : NULL, 2, 0), FSP_ERROR_ARGUMENT,
                "NULL");
    if (ctx->ranks > 1)
        CHECK_FAILS(ctx, fsp_mesh_assemble(mesh, field[0], 1 + !ctx->rank, 0), FSP_ERROR_ARGUMENT,
                    "number of components");
    CHECK_OK(ctx, fsp_mesh_assemble(mesh, field[0], 2, sizeof *field));
    for (int k = 0; k < 3 * ROWS; ++k) {
        const int row = k / 3, c = k % 3;
        double sum = 0;
        for (int other = 0; other < ctx->ranks * ROWS; ++other) {
            if (id_at(other / ROWS, other % ROWS) == ids[row])
                sum += value_at(other / ROWS, other % ROWS, c);
        }
        CHECK(field[row][c] == (c < 2 ? sum : value_at(ctx->rank, row, c)));
    }
    fsp_mesh_destroy(mesh);
    fsp_points_destroy(nodes);
}

/* The build fails with `words` about a row of the last rank, once `size` bytes there are `bad`. */
static void check_refused(fsp_context *ctx, const test_part *part, void *place, const void *bad,
                          size_t size, int row, const char *words)
{
    test_case("%s", words);
    char good[8], where[64];
    memcpy(good, place, size);
    if (ctx->rank == ctx->ranks - 1)
        memcpy(place, bad, size);
    CHECK_FAILS(ctx, fsp_mesh_build(part->mesh, part->nodes), FSP_ERROR_INPUT, words);
    snprintf(where, sizeof where, "(rank %d, local row %d", ctx->ranks - 1, row);
    CHECK_THAT(strstr(fsp_context_error(ctx), where), "%s", fsp_context_error(ctx));
    memcpy(place, good, size);
}

static void test_bad_faces(fsp_context *ctx)
{
    test_mesh m = test_mesh_make(MESH_SHELLS, 4, 1);
    test_part p = test_part_cut(ctx, &m, CUT_BLOCKS);
    int64_t *faces = p.faces.nodes;
    check_refused(ctx, &p, faces + 9, &p.node_count, 8, 2, "out of range");
    check_refused(ctx, &p, faces + 6, &(int64_t){-1}, 8, 1, "names node -1");
    check_refused(ctx, &p, faces + 7, &(int64_t){-2}, 8, 1, "names node -2");
    check_refused(ctx, &p, faces, &(int64_t){INT64_C(1) << 32}, 8, 0, "names node 4294967296");
    check_refused(ctx, &p, p.thicknesses + 3, &(double){-1}, 8, 3, "has the thickness -1");
    check_refused(ctx, &p, p.thicknesses + 3, &(double){NAN}, 8, 3, "has the thickness nan");
    check_refused(ctx, &p, p.faces.ids + 1, &(int64_t){-4}, 8, 1, "negative id");
    check_refused(ctx, &p, p.faces.ids + 2, p.faces.ids + 1, 8, 1, "more than one face");
    check_refused(ctx, &p, p.positions + 7, &(double){INFINITY}, 8, 2, "coordinate 1 is infinite");
    check_refused(ctx, &p, p.node_ids + 4, &(int64_t){-1}, 8, 4, "negative id");
    check_refused(ctx, &p, p.node_ids + 4, p.node_ids + 3, 8, 4, "two positions");
    CHECK_FAILS(ctx, fsp_mesh_move(p.mesh, p.nodes), FSP_ERROR_ARGUMENT, "not built");
    CHECK_FAILS(ctx, fsp_mesh_get_skin(p.mesh, NULL, NULL, NULL), FSP_ERROR_ARGUMENT, "not built");
    CHECK_FAILS(ctx, fsp_mesh_build(p.mesh, ctx->rank ? p.nodes : NULL), FSP_ERROR_ARGUMENT,
                "NULL");
    if (ctx->ranks > 1) {
        CHECK_OK(ctx, fsp_mesh_set_face_ids(p.mesh, ctx->rank ? p.faces.ids : NULL));
        CHECK_FAILS(ctx, fsp_mesh_build(p.mesh, p.nodes), FSP_ERROR_ARGUMENT, "face ids are given");
        CHECK_OK(ctx, fsp_points_set_ids(p.nodes, ctx->rank ? p.node_ids : NULL));
        CHECK_FAILS(ctx, fsp_mesh_build(p.mesh, p.nodes), FSP_ERROR_ARGUMENT, "node ids are given");
    }
    test_part_free(&p);
    test_mesh_free(&m);
}

static void test_bad_elements(fsp_context *ctx)
{
    test_mesh m = lattice(MESH_HEXAHEDRA);
    test_part p = test_part_cut(ctx, &m, CUT_BLOCKS);
    int64_t *elements = p.elements.nodes;
    check_refused(ctx, &p, elements + 15, &(int64_t){-1}, 8, 1, "the element in row");
    check_refused(ctx, &p, p.elements.ids, &(int64_t){INT64_MAX}, 8, 0, "too large");
    check_refused(ctx, &p, p.elements.ids + 1, p.elements.ids, 8, 0, "more than one element");
    const fsp_status bad = FSP_ERROR_ARGUMENT;
    fsp_mesh *none;
    CHECK_FAILS(ctx, fsp_mesh_create(ctx, 4, &none), bad, "2 or 3 dimensions");
    CHECK_FAILS(ctx, fsp_mesh_set_faces(p.mesh, 1, 2, FSP_INDEX_64, elements, 0), bad, "3 or 4");
    CHECK_FAILS(ctx, fsp_mesh_set_elements(p.mesh, 1, 6, FSP_INDEX_64, elements, 0), bad, "4 or 8");
    CHECK_FAILS(ctx, fsp_mesh_set_elements(p.mesh, 1, 8, FSP_INDEX_64, elements, 2), bad, "0 or 1");
    CHECK_FAILS(ctx, fsp_mesh_set_elements(p.mesh, 1, 8, FSP_INDEX_64, NULL, 0), bad, "NULL");
    CHECK_FAILS(ctx, fsp_mesh_set_faces(p.mesh, -1, 3, FSP_INDEX_64, elements, 0), bad, "negative");
    check_skin(ctx, &p, 54, 27);
    test_part_free(&p);
    test_mesh_free(&m);
}

static fsp_status require_placed(fsp_context *ctx, const fsp_mesh *mesh)
{
    FSP_CALL_SCOPE(ctx);
    return fsp_mesh_require_placed(mesh);
}

static void test_bad_moves(fsp_context *ctx)
{
    test_case("bad moves");
    test_mesh m = test_mesh_make(MESH_SPHERE, 3, 1);
    test_part p = test_part_cut(ctx, &m, CUT_SCATTERED);
    const bool last = ctx->rank == ctx->ranks - 1;
    CHECK_OK(ctx, fsp_mesh_build(p.mesh, p.nodes));
    p.positions[5] = last ? NAN : p.positions[5];
    CHECK_FAILS(ctx, fsp_mesh_move(p.mesh, p.nodes), FSP_ERROR_INPUT, "local row 1, id ");
    CHECK_FAILS(ctx, require_placed(ctx, p.mesh), FSP_ERROR_ARGUMENT, "last move");
    test_part_place(&p, m.positions);
    for (int64_t i = 0; last && i < p.node_count; ++i)
        p.positions[3 * i + 2] = nextafter(p.positions[3 * i + 2], 9);
    if (ctx->ranks > 1)
        CHECK_FAILS(ctx, fsp_mesh_move(p.mesh, p.nodes), FSP_ERROR_INPUT,
                    "two positions: coordinate 2");
    test_part_place(&p, m.positions);
    CHECK_OK(ctx, fsp_mesh_move(p.mesh, p.nodes));
    CHECK_OK(ctx, require_placed(ctx, p.mesh));
    CHECK_OK(ctx,
             fsp_points_set_coordinates(p.nodes, p.node_count - last, FSP_DOUBLE, p.positions, 0));
    CHECK_FAILS(ctx, fsp_mesh_move(p.mesh, p.nodes), FSP_ERROR_ARGUMENT, "when the mesh was built");
    test_part_free(&p);
    test_mesh_free(&m);
}

static fsp_status sweep_and_sort_elements(fsp_context *ctx, const test_part *part)
{
    FSP_CALL_SCOPE(ctx);
    const fsp_cells *elements;
    if (fsp_mesh_sweep(part->mesh, part->nodes) == FSP_OK)
        fsp_mesh_elements(part->mesh, &elements);
    return fsp_finish(ctx);
}

/* Two bodies, which part so that the move sorts anew. */
static fsp_status build_and_move(fsp_context *ctx, void *user)
{
    const test_mesh *whole = user;
    const long long countdown = ctx->fault_countdown;
    ctx->fault_countdown = 0;
    test_part p = test_part_cut(ctx, whole, CUT_SCATTERED);
    ctx->fault_countdown = countdown;
    fsp_status status = fsp_mesh_build(p.mesh, p.nodes);
    for (int64_t i = 0; i < p.node_count; ++i)
        p.positions[3 * i] += 2 * p.node_ids[i] < whole->node_count ? 0 : 1000;
    status = status ? status : fsp_mesh_move(p.mesh, p.nodes);
    CHECK(status || p.mesh->faces.sorts == 2);
    status = status ? status : sweep_and_sort_elements(ctx, &p);
    status = status ? status : fsp_mesh_assemble(p.mesh, p.positions, 3, 0);
    test_part_free(&p);
    return status;
}

static void test_failing_allocations(fsp_context *ctx)
{
    test_mesh one = test_mesh_make(MESH_HEXAHEDRA, 2, 1), whole = {0};
    for (int body = 0; body < 2; ++body)
        test_mesh_append(&whole, &one, (double[]){0.01 * body, 0, 0}, body);
    test_each_allocation_failing(ctx, build_and_move, &whole);
    test_mesh_free(&one);
    test_mesh_free(&whole);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_inverted_elements(ctx);
    test_odd_elements(ctx);
    test_erosion(ctx);
    test_defaults(ctx);
    test_assemble(ctx);
    test_bad_faces(ctx);
    test_bad_elements(ctx);
    test_bad_moves(ctx);
    if (ctx->ranks <= 3)
        test_failing_allocations(ctx);
    return test_end(ctx);
}
