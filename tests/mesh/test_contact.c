/* Contact of nodes, edges and faces. One rank's results are checked by brute force, and those of
 * any ranks, cut and variant must have the same bits. */
#include "contact_brute.h"
#include "mesh/mesh.h"
#include "support/harness.h"
#include "support/point_sets.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct results {
    contact_rows of[KINDS];
} results;

static void results_free(results *r)
{
    for (int kind = 0; kind < KINDS; ++kind)
        free(r->of[kind].rows);
}

static contact_row read_row(const fsp_mesh_pairs *pairs, int kind, int dim, int64_t i)
{
    const int width = fsp_mesh_pairs_width(pairs), split = kind == NODE_FACE ? 1 : width / 2;
    const int64_t *nodes = fsp_mesh_pairs_nodes(pairs) + i * width;
    const int64_t *ids = fsp_mesh_pairs_ids(pairs) + 2 * i;
    contact_row row = {.key = {ids[0], ids[1]},
                       .distance = fsp_mesh_pairs_distances(pairs)[i],
                       .gap = fsp_mesh_pairs_gaps(pairs)[i],
                       .time = fsp_mesh_pairs_times(pairs) ? fsp_mesh_pairs_times(pairs)[i] : 0};
    memset(row.nodes, -1, sizeof row.nodes);
    for (int k = 0; k < width; ++k) {
        const int m = k >= split;
        row.nodes[m][k - m * split] = nodes[k];
        row.weights[m][k - m * split] = fsp_mesh_pairs_weights(pairs)[i * width + k];
    }
    memcpy(row.normal, fsp_mesh_pairs_normals(pairs) + i * dim, dim * sizeof(double));
    memcpy(row.closest, fsp_mesh_pairs_closest(pairs) + i * dim, dim * sizeof(double));
    if (kind == EDGE_EDGE) {
        CHECK(ids[0] == nodes[0] && ids[1] == nodes[2]);
        memcpy(row.key, nodes, sizeof row.key);
    }
    for (int a = 0; kind != EDGE_EDGE && a < dim - 1; ++a)
        row.coordinates[a] = fsp_mesh_pairs_coordinates(pairs)[i * (dim - 1) + a];
    return row;
}

/* The pairs of all the context's ranks, on the first. */
static contact_rows collect(const fsp_context *ctx, const fsp_mesh_pairs *pairs, int kind, int dim)
{
    contact_rows mine = {fsp_mesh_pairs_count(pairs), NULL};
    mine.rows = test_alloc(mine.count, sizeof *mine.rows);
    for (int64_t i = 0; i < mine.count; ++i) {
        mine.rows[i] = read_row(pairs, kind, dim, i);
        CHECK(i == 0 || contact_compare_keys(&mine.rows[i - 1], &mine.rows[i]) < 0);
    }
    if (ctx->ranks == 1)
        return mine;
    int *sizes = test_alloc(2 * (int64_t)ctx->ranks + 1, sizeof *sizes),
        *firsts = sizes + ctx->ranks;
    const int bytes = (int)(mine.count * sizeof *mine.rows);
    MPI_Gather(&bytes, 1, MPI_INT, sizes, 1, MPI_INT, 0, MPI_COMM_WORLD);
    for (int r = 0; r < ctx->ranks; ++r)
        firsts[r + 1] = firsts[r] + sizes[r];
    contact_rows all = {firsts[ctx->ranks] / (int64_t)sizeof *all.rows, NULL};
    all.rows = test_alloc(all.count, sizeof *all.rows);
    MPI_Gatherv(mine.rows, bytes, MPI_BYTE, all.rows, sizes, firsts, MPI_BYTE, 0, MPI_COMM_WORLD);
    qsort(all.rows, (size_t)all.count, sizeof *all.rows, contact_compare_keys);
    free(sizes);
    free(mine.rows);
    return all;
}

/* A host's handles. */
typedef struct host {
    test_part part;
    fsp_contact *contact;
    fsp_mesh_pairs *pairs[KINDS];
    fsp_points *next;
    double *next_positions;
} host;

static host host_open(fsp_context *ctx, const contact_case *problem, test_cut cut)
{
    host h = {.part = test_part_cut(ctx, problem->mesh, cut)};
    CHECK_OK(ctx, fsp_mesh_build(h.part.mesh, h.part.nodes));
    CHECK_OK(ctx, fsp_contact_create(h.part.mesh, &h.contact));
    CHECK_OK(ctx, fsp_contact_set_capture(h.contact, problem->capture));
    CHECK_OK(ctx, fsp_contact_set_nearest_only(h.contact, problem->nearest_only));
    for (int r = 0; r < problem->rule_count; ++r) {
        const int64_t *rule = problem->rules[r];
        CHECK_OK(ctx, fsp_contact_set_body_pair(h.contact, rule[0], rule[1], (int)rule[2]));
    }
    for (int kind = 0; kind < KINDS; ++kind)
        CHECK_OK(ctx, fsp_mesh_pairs_create(ctx, &h.pairs[kind]));
    if (problem->next) {
        h.next_positions = test_part_field(&h.part, problem->next, h.part.dim);
        CHECK_OK(ctx, fsp_points_create(ctx, h.part.dim, &h.next));
        CHECK_OK(ctx, fsp_points_set_coordinates(h.next, h.part.node_count, FSP_DOUBLE,
                                                 h.next_positions, 0));
    }
    return h;
}

static void host_close(host *h)
{
    test_part_free(&h->part);
    fsp_contact_destroy(h->contact);
    for (int kind = 0; kind < KINDS; ++kind)
        fsp_mesh_pairs_destroy(h->pairs[kind]);
    fsp_points_destroy(h->next);
    free(h->next_positions);
}

/* Searches for all kinds at once, or for each in turn. */
static results host_find(fsp_context *ctx, const host *h, bool together)
{
    for (int kind = 0; kind < (together ? 1 : KINDS); ++kind) {
        fsp_mesh_pairs *wanted[KINDS];
        for (int k = 0; k < KINDS; ++k)
            wanted[k] = together || k == kind ? h->pairs[k] : NULL;
        CHECK_OK(ctx, fsp_contact_find(h->contact, h->next, wanted[0], wanted[1], wanted[2]));
    }
    results found;
    for (int kind = 0; kind < KINDS; ++kind) {
        CHECK(!h->next == !fsp_mesh_pairs_times(h->pairs[kind]));
        found.of[kind] = collect(ctx, h->pairs[kind], kind, h->part.dim);
    }
    return found;
}

static void check_same(const fsp_context *ctx, const results *expected, results found)
{
    for (int kind = 0; ctx->rank == 0 && kind < KINDS; ++kind) {
        const contact_rows *a = &expected->of[kind], *b = &found.of[kind];
        CHECK_THAT(a->count == b->count, "%lld pairs of kind %d, not %lld", (long long)b->count,
                   kind, (long long)a->count);
        CHECK(!a->rows ||
              !memcmp((const void *)a->rows, (const void *)b->rows, a->count * sizeof *a->rows));
    }
    results_free(&found);
}

/* The pairs, on the first rank. Each call takes the next cut and variant. */
static results solve(fsp_context *ctx, const contact_case *problem)
{
    static int turn;
    results expected = {0};
    if (ctx->rank == 0) {
        fsp_context *alone;
        CHECK(fsp_context_create_serial(&alone) == FSP_OK);
        CHECK_OK(alone, fsp_context_set_threads(alone, 1));
        host h = host_open(alone, problem, CUT_BLOCKS);
        expected = host_find(alone, &h, true);
        host_close(&h);
        fsp_context_destroy(alone);
    }
    for (int kind = 0; ctx->ranks == 1 && !problem->nearest_only && kind < KINDS; ++kind)
        contact_check(problem, kind, &expected.of[kind]);
    ++turn;
    test_variant(ctx, turn % test_variant_count());
    host h = host_open(ctx, problem, (turn + ctx->ranks) % CUT_COUNT);
    check_same(ctx, &expected, host_find(ctx, &h, turn % 3));
    host_close(&h);
    test_variant(ctx, 0);
    return expected;
}

/* Solves a case that has pairs of every kind, or none at all. */
static void expect(fsp_context *ctx, const contact_case *problem, bool any)
{
    results found = solve(ctx, problem);
    for (int kind = 0; ctx->rank == 0 && kind < KINDS; ++kind)
        CHECK_THAT((found.of[kind].count > 0) ==
                       (any && (kind != EDGE_EDGE || problem->mesh->dim == 3)),
                   "%lld pairs of kind %d", (long long)found.of[kind].count, kind);
    results_free(&found);
}

/* Copies of a mesh, each a `shift` beyond the last, as the given bodies, or with NULL as none. */
static test_mesh copies(test_mesh_kind kind, int n, int count, const double *shift,
                        const int64_t *bodies)
{
    test_mesh all = {0};
    for (int c = 0; c < count; ++c) {
        test_mesh one = test_mesh_make(kind, n, 3 + c);
        test_mesh_append(&all, &one, (double[]){c * shift[0], c * shift[1], c * shift[2]},
                         bodies ? bodies[c] : -1);
        test_mesh_free(&one);
    }
    if (!bodies) {
        free(all.bodies);
        all.bodies = NULL;
    }
    return all;
}

/* Each node at random, and the later half of them by `drift` along x too. */
static double *displaced(const test_mesh *mesh, double jitter, double drift)
{
    uint64_t seed = 11;
    double *next = test_alloc(mesh->node_count * mesh->dim, sizeof *next);
    for (int64_t k = 0; k < mesh->node_count * mesh->dim; ++k)
        next[k] = mesh->positions[k] + jitter * (2 * test_random(&seed) - 1) +
                  (k % mesh->dim == 0 && k / mesh->dim >= mesh->node_count / 2 ? drift : 0);
    return next;
}

static void test_two_of_each(fsp_context *ctx)
{
    static const struct {
        test_mesh_kind kind;
        int n;
        double shift[3];
        bool closed;
    } cases[] = {{MESH_SPHERE, 3, {1.5, 0.3, 0.2}, true},
                 {MESH_CUBE, 3, {1.83, 0.31, 0.27}, true},
                 {MESH_WARPED, 5, {0.9, 0.1, 0.12}, false},
                 {MESH_SLIVERS, 3, {0.7, 0.3, 0.2}, false},
                 {MESH_LOOP, 6, {1.2, 0.3}, true},
                 {MESH_TETRAHEDRA, 2, {1.8, 0.7, 0.6}, false},
                 {MESH_HEXAHEDRA, 3, {1.7, 0.7, 0.6}, false},
                 {MESH_PLANE, 6, {1.6, 0.3}, true}};
    for (size_t c = 0; c < sizeof cases / sizeof *cases; ++c) {
        test_case("two of %s", test_mesh_name(cases[c].kind));
        test_mesh mesh =
            copies(cases[c].kind, cases[c].n, 2, cases[c].shift, c % 2 ? (int64_t[]){0, 1} : NULL);
        contact_case problem = {.mesh = &mesh, .capture = 0.3, .closed = cases[c].closed};
        expect(ctx, &problem, true);
        test_case("two of %s, moving", test_mesh_name(cases[c].kind));
        double *next = displaced(&mesh, 0.04, 0.3);
        problem = (contact_case){.mesh = &mesh, .capture = c % 3 ? 0.03 : 0, .next = next};
        expect(ctx, &problem, true);
        free(next);
        test_mesh_free(&mesh);
    }
}

static void test_shells_and_soup(fsp_context *ctx)
{
    for (test_mesh_kind kind = MESH_SHELLS; kind <= MESH_SOUP; ++kind) {
        test_case("%s", test_mesh_name(kind));
        test_mesh mesh = test_mesh_make(kind, 3, 5);
        expect(ctx, &(contact_case){.mesh = &mesh, .capture = 0.1}, true);
        double *next = displaced(&mesh, 0.1, 0);
        expect(ctx, &(contact_case){.mesh = &mesh, .capture = 0.01, .next = next}, true);
        free(next);
        test_mesh_free(&mesh);
    }
}

static void test_bodies(fsp_context *ctx)
{
    test_case("rules for bodies");
    test_mesh mesh =
        copies(MESH_LOOP, 5, 6, (double[]){0.1, 0.07, 0}, (int64_t[]){0, 0, 5, 70, 70, -2});
    contact_case problem = {&mesh, 0.05, .rule_count = 4,
                            .rules = {{5, 0, 0}, {70, 70, 1}, {-2, 70, 0}, {0, 0, 1}}};
    expect(ctx, &problem, true);
    problem = (contact_case){&mesh, 0.05, .rule_count = 4,
                             .rules = {{5, 0, 0}, {0, 0, 1}, {0, 5, 1}, {0, 0, 0}}};
    expect(ctx, &problem, true);
    for (int64_t f = 0; f < mesh.face_count; ++f)
        mesh.bodies[f] = 64;
    expect(ctx, &(contact_case){.mesh = &mesh, .capture = 0.05}, false);
    test_mesh_free(&mesh);
}

/* A strip of 2 n by 3 squares or pairs of triangles, of side about 0.1, with a hinge half way. */
static test_mesh hinged(int n, double degrees, int width)
{
    const int columns = 2 * n + 1;
    test_mesh mesh = {.dim = 3, .face_width = width, .node_count = 4 * (int64_t)columns};
    mesh.positions = test_alloc(3 * mesh.node_count, sizeof(double));
    mesh.faces = test_alloc(6 * mesh.node_count, sizeof(int64_t));
    const double angle = degrees * atan(1) / 45;
    for (int64_t node = 0; node < mesh.node_count; ++node) {
        const int64_t i = node % columns, j = node / columns;
        const double arm = (i < n ? 0.1 : 0.093 - 0.004 * (double)j) * fabs((double)(i - n));
        const double x[3] = {i < n ? arm : arm * cos(angle),
                             0.1 * (double)j + (i < n ? 0 : 0.2 * arm),
                             i < n ? 0 : arm * sin(angle)};
        memcpy(mesh.positions + 3 * node, x, sizeof x);
        if (i + 1 == columns || j == 3)
            continue;
        const int64_t above = node + columns;
        const int64_t corners[6] = {node, node + 1, above + 1, above, node, above + 1};
        const int used = width == 4 ? 4 : 6;
        memcpy(mesh.faces + mesh.face_count * width, corners, used * sizeof *corners);
        mesh.face_count += used / width;
    }
    return mesh;
}

static void test_self_contact(fsp_context *ctx)
{
    static const double angles[] = {180, 150, 90, 270, 75, 30, 5, 350};
    for (int a = 0; a < 8; ++a) {
        test_case("a hinge of %g degrees", angles[a]);
        test_mesh mesh = hinged(3, angles[a], 3 + a % 2);
        expect(ctx, &(contact_case){.mesh = &mesh, .capture = 0.35}, a >= 5);
        test_mesh_free(&mesh);
    }
    static const test_mesh_kind smooth[] = {MESH_CUBE, MESH_HEXAHEDRA, MESH_LOOP};
    for (int s = 0; s < 3; ++s) {
        test_case("the neighbours on %s", test_mesh_name(smooth[s]));
        test_mesh mesh = test_mesh_make(smooth[s], s == 2 ? 8 : 3, 1);
        expect(ctx, &(contact_case){.mesh = &mesh, .capture = s == 2 ? 0.08 : 0.9}, false);
        test_mesh_free(&mesh);
    }

    test_case("a hinge that closes through itself");
    test_mesh open = hinged(3, 80, 3), shut = hinged(3, -65, 3);
    expect(ctx, &(contact_case){.mesh = &open, .capture = 0.02, .next = shut.positions}, true);
    test_mesh_free(&shut);

    test_case("two sheets in one plane, with coincident nodes");
    test_mesh both = {0}, flat = hinged(2, 180, 3);
    for (int c = 0; c < 2; ++c)
        test_mesh_append(&both, &flat, (double[]){0, c * flat.positions[3 * 17 + 1], 0}, -1);
    expect(ctx, &(contact_case){.mesh = &both, .capture = 0.15}, true);
    test_mesh_free(&both);
    test_mesh_free(&flat);
    test_mesh_free(&open);
}

/* Turns the axes so that none is left, or with `back` undoes that. */
static void tilt(double *x, bool back)
{
    for (int step = 0; step < 2; ++step) {
        const int a = back ? 1 - step : step;
        const double sine = back ? -0.6 : 0.6, first = x[a];
        x[a] = 0.8 * first - sine * x[a + 1];
        x[a + 1] = sine * first + 0.8 * x[a + 1];
    }
}

/* Connects two bars by an element that is no part of their faces, which makes it self-contact. */
static void tie(test_mesh *mesh)
{
    mesh->element_width = 4;
    mesh->element_count = 1;
    mesh->elements = test_alloc(4, sizeof *mesh->elements);
    memcpy(mesh->elements, (int64_t[]){0, 1, 2, mesh->node_count - 1}, 4 * sizeof(int64_t));
}

/* The rim of each end is exactly on the other bar's sides, and must still be pushed back. */
static void test_bars(fsp_context *ctx)
{
    const double depth = 1e-3;
    for (int c = 0; c < 6; ++c) {
        test_case("bars end to end, case %d", c);
        test_mesh mesh = copies(MESH_CUBE, 3, 2, (double[]){2 - depth, 0, 0}, NULL);
        if (c >= 4)
            tie(&mesh);
        for (int64_t n = 0; c % 2 && n < mesh.node_count; ++n)
            tilt(mesh.positions + 3 * n, false);
        results found =
            solve(ctx, &(contact_case){&mesh, c / 2 == 1 ? 0.9 : 0.01, .nearest_only = true});
        int pushed = 0;
        for (int64_t i = 0; i < found.of[NODE_FACE].count; ++i) {
            contact_row *row = &found.of[NODE_FACE].rows[i];
            CHECK(i == 0 || row[-1].key[0] < row->key[0]);
            if (row->gap > 0.1)
                continue;
            if (c % 2)
                tilt(row->normal, true);
            CHECK(fabs(row->gap + depth) < 1e-12);
            CHECK(fabs(row->normal[0] - (row->key[0] < mesh.node_count / 2 ? -1 : 1)) < 1e-9);
            ++pushed;
        }
        CHECK(ctx->rank > 0 || pushed == 2 * 4 * 4);
        results_free(&found);
        test_mesh_free(&mesh);
    }
}

/* The way out from a sharp corner that has penetrated runs along its own faces. */
static void test_spike(fsp_context *ctx)
{
    test_case("a spike in its own body");
    double positions[] = {0, 0, 4, 0, 4, 3, 0.7, 3, 1, 0.98, 1.3, 2.5, 3, 2.5, 3, 1, 0, 1};
    int64_t faces[] = {0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8, 8, 0};
    const test_mesh mesh = {
        2, 2, .node_count = 9, .face_count = 9, .positions = positions, .faces = faces};
    results found = solve(ctx, &(contact_case){.mesh = &mesh, .capture = 0.1});
    const contact_rows *nodes = &found.of[NODE_FACE];
    CHECK(ctx->rank > 0 || (nodes->count == 1 && fabs(nodes->rows->gap + 0.02) < 1e-15 &&
                            fabs(nodes->rows->normal[1] - 1) < 1e-12));
    results_free(&found);
}

/* A ridge that has sunk into another, across it, is behind it. */
static void test_crossed_edges(fsp_context *ctx)
{
    for (int sunk = 0; sunk < 2; ++sunk) {
        test_case("crossed ridges");
        const double z = sunk ? -0.01 : 0.01;
        double positions[] = {-1, 0,  0, 1, 0, 0, 0, 1, -1,    0,  -1, -1,
                              0,  -1, z, 0, 1, z, 1, 0, z + 1, -1, 0,  z + 1};
        int64_t faces[] = {0, 1, 2, 1, 0, 3, 4, 5, 6, 5, 4, 7};
        const test_mesh mesh = {
            3, 3, .node_count = 8, .face_count = 4, .positions = positions, .faces = faces};
        results found = solve(ctx, &(contact_case){.mesh = &mesh, .capture = 0.02});
        const contact_rows *edges = &found.of[EDGE_EDGE];
        CHECK(ctx->rank > 0 || (edges->count == 1 && fabs(edges->rows->gap - z) < 1e-15 &&
                                fabs(edges->rows->normal[2] + 1) < 1e-15));
        results_free(&found);
    }
}

/* Handles that have served before give what fresh ones do, in few collectives. */
static void test_steps(fsp_context *ctx)
{
    test_case("steps");
    test_mesh mesh = copies(MESH_LOOP, 12, 2, (double[]){2.5, 0.1, 0}, (int64_t[]){1, 2});
    const contact_case problem = {.mesh = &mesh, .capture = 0.02, .closed = true};
    host h = host_open(ctx, &problem, CUT_SCATTERED);
    for (int step = 0; step < 4; ++step) {
        double *moved = displaced(&mesh, 0, step ? -0.7 : 0);
        free(mesh.positions);
        mesh.positions = moved;
        test_part_place(&h.part, moved);
        CHECK_OK(ctx, (step == 2 ? fsp_mesh_build : fsp_mesh_move)(h.part.mesh, h.part.nodes));
        results expected = solve(ctx, &problem);
        check_same(ctx, &expected, host_find(ctx, &h, true));
        CHECK(ctx->rank > 0 || step == 1 || !expected.of[NODE_FACE].count == !step);
        results_free(&expected);
    }
    fsp_context_reset_statistics(ctx);
    CHECK_OK(ctx, fsp_contact_find(h.contact, NULL, h.pairs[0], h.pairs[1], h.pairs[2]));
    CHECK(fsp_context_counter(ctx, "collectives") <= 2);
    host_close(&h);
    test_mesh_free(&mesh);
}

/* A move that scatters the faces numbers them anew, under a handle that knew the old numbers. */
static void test_sorting_again(fsp_context *ctx)
{
    test_case("a move that sorts");
    test_mesh before = test_mesh_make(MESH_SOUP, 10, 1), after = test_mesh_make(MESH_SOUP, 10, 2);
    host h = host_open(ctx, &(contact_case){.mesh = &before, .capture = 0.05}, CUT_BLOCKS);
    CHECK_OK(ctx, fsp_contact_find(h.contact, NULL, h.pairs[0], NULL, NULL));
    const int64_t sorts = h.part.mesh->faces.sorts;
    test_part_place(&h.part, after.positions);
    for (int move = 0; move < 2; ++move)
        CHECK_OK(ctx, fsp_mesh_move(h.part.mesh, h.part.nodes));
    CHECK(h.part.mesh->faces.sorts > sorts);
    results expected = solve(ctx, &(contact_case){.mesh = &after, .capture = 0.05});
    check_same(ctx, &expected, host_find(ctx, &h, true));
    results_free(&expected);
    host_close(&h);
    test_mesh_free(&before);
    test_mesh_free(&after);
}

/* Other units, by a power of two, give the same pairs. These are enough for teams of threads. */
static void test_units(fsp_context *ctx)
{
    test_mesh mesh = copies(MESH_WARPED, 16, 2, (double[]){0.03, 0.02, 0.05}, NULL);
    host h = host_open(ctx, &(contact_case){.mesh = &mesh, .capture = 0.125}, CUT_BLOCKS);
    results expected = host_find(ctx, &h, true);
    for (int power = -60; power <= 60; power += 120) {
        test_case("units of 2^%d", power);
        test_variant(ctx, power > 0 ? test_variant_count() - 1 : 0);
        CHECK_OK(ctx, fsp_context_set_threads(ctx, power > 0 ? 3 : 1));
        test_part_place(&h.part, mesh.positions);
        for (int64_t k = 0; k < 3 * h.part.node_count; ++k)
            h.part.positions[k] = ldexp(h.part.positions[k], power);
        CHECK_OK(ctx, fsp_mesh_move(h.part.mesh, h.part.nodes));
        CHECK_OK(ctx, fsp_contact_set_capture(h.contact, ldexp(0.125, power)));
        results found = host_find(ctx, &h, true);
        for (int kind = 0; kind < KINDS; ++kind)
            for (int64_t i = 0; i < found.of[kind].count; ++i) {
                contact_row *row = &found.of[kind].rows[i];
                row->distance = ldexp(row->distance, -power);
                row->gap = ldexp(row->gap, -power);
                for (int a = 0; a < 3; ++a)
                    row->closest[a] = ldexp(row->closest[a], -power);
            }
        check_same(ctx, &expected, found);
    }
    test_variant(ctx, 0);
    results_free(&expected);
    host_close(&h);
    test_mesh_free(&mesh);
}

static void test_refusals(fsp_context *ctx)
{
    test_case("refusals");
    test_mesh mesh = copies(MESH_LOOP, 3, 2, (double[]){1, 0, 0}, NULL);
    host h = host_open(ctx, &(contact_case){&mesh, 0.1, .next = mesh.positions}, CUT_LAST);
    const bool last = ctx->rank == ctx->ranks - 1;
    CHECK_FAILS(ctx, fsp_contact_set_capture(h.contact, -1), FSP_ERROR_ARGUMENT, "capture");
    CHECK_FAILS(ctx, fsp_contact_set_capture(h.contact, NAN), FSP_ERROR_ARGUMENT, "capture");
    CHECK_FAILS(ctx, fsp_contact_set_capture(h.contact, INFINITY), FSP_ERROR_ARGUMENT, "capture");
    CHECK_FAILS(ctx, fsp_contact_create(h.part.mesh, NULL), FSP_ERROR_ARGUMENT, "NULL");
    CHECK(fsp_contact_find(NULL, NULL, NULL, NULL, NULL) == FSP_ERROR_ARGUMENT);
    CHECK_FAILS(ctx, fsp_contact_find(h.contact, NULL, h.pairs[0], NULL, h.pairs[last ? 0 : 2]),
                FSP_ERROR_ARGUMENT, "two kinds");
    results expected = host_find(ctx, &h, true);
    if (ctx->ranks > 1) {
        CHECK_FAILS(ctx, fsp_contact_find(h.contact, last ? h.next : NULL, h.pairs[0], NULL, NULL),
                    FSP_ERROR_ARGUMENT, "NULL");
        CHECK_FAILS(ctx, fsp_contact_find(h.contact, NULL, NULL, last ? h.pairs[1] : NULL, NULL),
                    FSP_ERROR_ARGUMENT, "NULL");
        CHECK_OK(ctx, fsp_contact_set_body_pair(h.contact, 1, 2, last));
        CHECK_FAILS(ctx, fsp_contact_find(h.contact, NULL, h.pairs[0], NULL, NULL),
                    FSP_ERROR_ARGUMENT, "options");
        CHECK_OK(ctx, fsp_contact_set_body_pair(h.contact, 1, 2, 1));
    }
    if (last)
        h.next_positions[0] = NAN;
    CHECK(fsp_contact_find(h.contact, h.next, h.pairs[0], NULL, NULL) != FSP_OK);
    CHECK(strstr(fsp_context_error(ctx), "node") && fsp_mesh_pairs_count(h.pairs[0]) == 0);
    if (last)
        h.next_positions[0] = h.part.positions[0];
    check_same(ctx, &expected, host_find(ctx, &h, true));
    results_free(&expected);
    host_close(&h);

    test_part unbuilt = test_part_cut(ctx, &mesh, CUT_BLOCKS);
    fsp_contact *contact;
    CHECK_OK(ctx, fsp_contact_create(unbuilt.mesh, &contact));
    CHECK(fsp_contact_find(contact, NULL, NULL, NULL, NULL) != FSP_OK);
    CHECK(strstr(fsp_context_error(ctx), "built"));
    fsp_contact_destroy(contact);
    test_part_free(&unbuilt);
    test_mesh_free(&mesh);
}

static void test_without_faces(fsp_context *ctx)
{
    test_case("no faces");
    double positions[6] = {0};
    const test_mesh mesh = {3, 3, .node_count = 2, .positions = positions};
    host h = host_open(ctx, &(contact_case){&mesh, 1, .next = positions}, CUT_GAPS);
    results found = host_find(ctx, &h, true);
    CHECK(!found.of[NODE_FACE].count && !found.of[EDGE_EDGE].count && !found.of[FACE_FACE].count);
    results_free(&found);
    host_close(&h);
}

static fsp_status attempt(fsp_context *ctx, void *user)
{
    const host *h = user;
    fsp_contact *contact = NULL;
    fsp_mesh_pairs *pairs[KINDS] = {0};
    fsp_status status = fsp_contact_create(h->part.mesh, &contact);
    if (status == FSP_OK)
        status = fsp_contact_set_capture(contact, 0.2);
    if (status == FSP_OK)
        status = fsp_contact_set_body_pair(contact, 3, 3, 1);
    for (int kind = 0; kind < KINDS && status == FSP_OK; ++kind)
        status = fsp_mesh_pairs_create(ctx, &pairs[kind]);
    status = test_agree(status);
    if (status == FSP_OK)
        status = fsp_contact_find(contact, h->next, pairs[0], pairs[1], pairs[2]);
    for (int kind = 0; kind < KINDS; ++kind)
        fsp_mesh_pairs_destroy(pairs[kind]);
    fsp_contact_destroy(contact);
    return status;
}

static void test_failing_allocations(fsp_context *ctx)
{
    test_case("failing allocations");
    test_mesh mesh = copies(MESH_CUBE, 2, 2, (double[]){1.9, 1.5, 1.6}, NULL);
    host h = host_open(ctx, &(contact_case){&mesh, 0.2, .next = mesh.positions}, CUT_SCATTERED);
    results expected = host_find(ctx, &h, true); /* the mesh keeps what this allocates */
    test_each_allocation_failing(ctx, attempt, &h);
    check_same(ctx, &expected, host_find(ctx, &h, true));
    results_free(&expected);
    host_close(&h);
    test_mesh_free(&mesh);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_two_of_each(ctx);
    test_shells_and_soup(ctx);
    test_bodies(ctx);
    test_self_contact(ctx);
    test_bars(ctx);
    test_spike(ctx);
    test_crossed_edges(ctx);
    test_steps(ctx);
    test_sorting_again(ctx);
    test_units(ctx);
    test_refusals(ctx);
    test_without_faces(ctx);
    test_failing_allocations(ctx);
    return test_end(ctx);
}
