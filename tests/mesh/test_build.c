/* Builds and moves, against the whole mesh: the patches, their rings and boxes, and the skin. */
#include "mesh/mesh.h"
#include "mesh/meshes.h"
#include "support/harness.h"
#include "support/point_sets.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The faces or elements of the whole mesh, by ascending id. */
typedef struct expected_cells {
    const test_mesh *mesh;
    int64_t count;
    int width;
    const int64_t *nodes, *ids, *bodies;
    const double *thicknesses, *next;
} expected_cells;

static expected_cells faces_of(const test_mesh *m)
{
    return (expected_cells){m,
                            m->face_count,
                            m->face_width,
                            m->faces,
                            m->face_ids,
                            m->bodies,
                            .thicknesses = m->thicknesses};
}

static int64_t id_of(const expected_cells *all, int64_t row)
{
    return all->ids ? all->ids[row] : row;
}

static int64_t row_of(const expected_cells *all, int64_t id)
{
    int64_t row = all->ids ? 0 : id;
    while (row < all->count && id_of(all, row) != id)
        ++row;
    CHECK(row >= 0 && row < all->count);
    return row;
}

static void check_each_once(int *counts, int64_t count)
{
    MPI_Allreduce(MPI_IN_PLACE, counts, (int)count, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    for (int64_t i = 0; i < count; ++i)
        CHECK_THAT(counts[i] == 1, "item %lld is owned %d times", (long long)i, counts[i]);
    free(counts);
}

static void check_cells(const fsp_patch *p, const expected_cells *all)
{
    int *owners = test_alloc(all->count, sizeof *owners);
    for (int32_t cell = 0; cell < p->count + p->ring_count; ++cell) {
        const int64_t row = row_of(all, p->ids[cell]);
        owners[row] += cell < p->count;
        CHECK(p->width == all->width);
        bool touches_owned = false;
        for (int c = 0; c < p->width; ++c) {
            const int32_t node = fsp_patch_corners(p, cell)[c];
            CHECK((node < 0 ? -1 : p->node_ids[node]) == all->nodes[row * all->width + c]);
            CHECK(node < (cell < p->count ? p->first_ring_node : p->first_loose_node));
            touches_owned |= node >= 0 && node < p->first_ring_node;
        }
        CHECK(touches_owned);
        CHECK(fsp_patch_body(p, cell) == (all->bodies ? all->bodies[row] : -1));
        CHECK(fsp_patch_thickness(p, cell) == (all->thicknesses ? all->thicknesses[row] : 0));
    }
    check_each_once(owners, all->count);
    for (int64_t k = 0; k < (int64_t)p->node_count * p->dim; ++k) {
        const int64_t at = p->node_ids[k / p->dim] * p->dim + k % p->dim;
        CHECK(p->positions[k] == all->mesh->positions[at]);
        CHECK(!all->next || p->next[k] == all->next[at]);
    }
}

static bool uses(const int64_t *cells, int width, int64_t row, int64_t node)
{
    bool found = false;
    for (int c = 0; c < width; ++c)
        found |= cells[row * width + c] == node;
    return found;
}

static void check_adjacency(const fsp_patch *p, const expected_cells *all)
{
    int *owners = test_alloc(all->mesh->node_count, sizeof *owners);
    for (int32_t n = 0; n < p->node_count; ++n) {
        owners[p->node_ids[n]] += fsp_patch_owns_node(p, n);
        const bool listed = n < p->first_ring_node || n >= p->first_loose_node;
        int32_t at = p->first_adjacent[n];
        for (int64_t row = 0; listed && row < all->count; ++row) {
            if (uses(all->nodes, all->width, row, p->node_ids[n]))
                CHECK(at < p->first_adjacent[n + 1] &&
                      p->ids[p->adjacent[at++]] == id_of(all, row));
        }
        CHECK(at == p->first_adjacent[n + 1]);
    }
    check_each_once(owners, all->mesh->node_count);
}

/* A box as minima alone: its lower corner, its negated upper one, and the same for its bodies. */
typedef struct summary {
    double sides[6], bodies[2], least_id;
} summary;

static summary summarise(const fsp_patch *p, int64_t begin, int64_t end, bool swept, uint64_t *mask)
{
    summary s = {{1e300, 1e300, 1e300, 1e300, 1e300, 1e300}, {1e300, 1e300}, 1e300};
    *mask = 0;
    for (int32_t cell = (int32_t)begin; cell < end; ++cell) {
        const int64_t body = fsp_patch_body(p, cell);
        *mask |= UINT64_C(1) << (body >= 0 && body < 63 ? body : 63);
        s.bodies[0] = fmin(s.bodies[0], (double)body);
        s.bodies[1] = fmin(s.bodies[1], -(double)body);
        s.least_id = fmin(s.least_id, (double)p->ids[cell]);
        for (int k = 0; k < fsp_patch_corner_count(p, cell) * p->dim; ++k) {
            const int a = k % p->dim, at = fsp_patch_corners(p, cell)[k / p->dim] * p->dim + a;
            const double x = p->positions[at], y = swept ? p->next[at] : x;
            const double half = fsp_patch_thickness(p, cell) / 2;
            s.sides[a] = fmin(s.sides[a], fmin(x, y) - half);
            s.sides[3 + a] = fmin(s.sides[3 + a], -(fmax(x, y) + half));
        }
    }
    return s;
}

static void check_box(const fsp_nodes *tree, const fsp_body_set *sets, int32_t box, summary s,
                      uint64_t mask)
{
    const double *sides = fsp_node_box(tree, box);
    for (int a = 0; a < tree->dim; ++a)
        CHECK(sides[a] == s.sides[a] && sides[tree->dim + a] == -s.sides[3 + a]);
    CHECK(tree->min_ids[box] == (int64_t)s.least_id);
    const int64_t sole = s.bodies[0] == -s.bodies[1] ? (int64_t)s.bodies[0] : FSP_MIXED_BODIES;
    CHECK(!sets || (sets[box].mask == mask && sets[box].sole == sole));
}

static void check_boxes(const fsp_cells *cells, bool swept)
{
    const fsp_patch *p = &cells->patch;
    CHECK(!p->bodies == !p->body_sets && !p->bodies == !cells->top_body_sets);
    uint64_t mask;
    for (int32_t box = 0; box < p->tree.count; ++box) {
        const fsp_node node = p->tree.node[box];
        const summary s = summarise(p, node.begin, node.begin + node.count, swept, &mask);
        check_box(&p->tree, p->body_sets, box, s, mask);
    }
    const fsp_top_tree *top = &cells->tree.top;
    int64_t first = p->count;
    MPI_Scan(MPI_IN_PLACE, &first, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    first -= p->count;
    /* On many ranks a sample of the top tree keeps the test's own collectives few. */
    for (int32_t t = 0; t < top->nodes.count; t += 1 + top->nodes.count / 4) {
        const int64_t begin = top->info[t].first - first, end = begin + top->info[t].count;
        summary s = summarise(p, FSP_MAX(begin, 0), FSP_MIN(end, p->count), swept, &mask);
        MPI_Allreduce(MPI_IN_PLACE, &s, 9, MPI_DOUBLE, MPI_MIN, MPI_COMM_WORLD);
        if (p->bodies)
            MPI_Allreduce(MPI_IN_PLACE, &mask, 1, MPI_UINT64_T, MPI_BOR, MPI_COMM_WORLD);
        check_box(&top->nodes, cells->top_body_sets, t, s, mask);
    }
}

static void check_faces(const fsp_mesh *mesh, const expected_cells *all)
{
    CHECK(mesh->faces.tree.total_count == all->count);
    check_cells(&mesh->faces.patch, all);
    check_adjacency(&mesh->faces.patch, all);
    check_boxes(&mesh->faces, all->next != NULL);
}

static void check_skin(fsp_context *ctx, const test_part *part, const expected_cells *all)
{
    const int64_t count = fsp_mesh_skin_count(part->mesh);
    int64_t *ids = test_alloc(6 * count, sizeof *ids), *rows = ids + count, *nodes = rows + count;
    CHECK_OK(ctx, fsp_mesh_get_skin(part->mesh, ids, rows, nodes));
    int *owners = test_alloc(all->count, sizeof *owners);
    for (int64_t f = 0; f < count; ++f) {
        const int64_t row = row_of(all, ids[f]);
        ++owners[row];
        CHECK(part->elements.ids[rows[f]] == ids[f] / 6);
        for (int c = 0; c < 4; ++c)
            CHECK((nodes[4 * f + c] < 0 ? -1 : part->node_ids[nodes[4 * f + c]]) ==
                  (c < all->width ? all->nodes[row * all->width + c] : -1));
    }
    check_each_once(owners, all->count);
    free(ids);
}

static void check_elements(fsp_context *ctx, fsp_mesh *mesh, const test_mesh *m)
{
    const fsp_patch *faces = &mesh->faces.patch;
    for (int32_t n = faces->first_loose_node; n < faces->node_count; ++n) {
        int64_t body = -1;
        for (int64_t e = 0; m->bodies && e < m->element_count; ++e) {
            if (uses(m->elements, m->element_width, e, faces->node_ids[n]))
                body = FSP_MAX(body, m->bodies[e]);
        }
        CHECK(fsp_loose_body(faces, n) == body);
    }
    FSP_CALL_SCOPE(ctx);
    const fsp_cells *elements;
    CHECK_OK(ctx, fsp_mesh_elements(mesh, &elements));
    CHECK(mesh->element_total == m->element_count && elements->patch.ring_count == 0);
    check_cells(&elements->patch,
                &(expected_cells){m, m->element_count, m->element_width, .nodes = m->elements});
    check_boxes(elements, false);
}

static void check_mesh(fsp_context *ctx, const test_part *part, const test_mesh *whole,
                       const double *next)
{
    test_mesh skin = whole->elements ? test_mesh_skin(whole) : (test_mesh){0};
    expected_cells faces = faces_of(whole->elements ? &skin : whole);
    faces.next = next;
    check_faces(part->mesh, &faces);
    if (whole->elements) {
        check_skin(ctx, part, &faces);
        check_elements(ctx, part->mesh, whole);
    }
    test_mesh_free(&skin);
}

static void move(fsp_context *ctx, test_part *part, const test_mesh *whole)
{
    test_part_place(part, whole->positions);
    CHECK_OK(ctx, fsp_mesh_move(part->mesh, part->nodes));
    check_mesh(ctx, part, whole, NULL);
}

static void sweep(fsp_context *ctx, test_part *part, const test_mesh *whole, uint64_t *state)
{
    double *next = test_alloc(whole->node_count * whole->dim, sizeof *next);
    for (int64_t k = 0; k < whole->node_count * whole->dim; ++k)
        next[k] = whole->positions[k] + test_random(state) - 0.5;
    test_part_place(part, next);
    {
        FSP_CALL_SCOPE(ctx);
        CHECK_OK(ctx, fsp_mesh_sweep(part->mesh, part->nodes));
    }
    check_mesh(ctx, part, whole, next);
    free(next);
}

/* A build, a sweep, and a move that is too gentle to sort anew. */
static void test_life(fsp_context *ctx, test_mesh *whole, test_cut cut)
{
    test_part part = test_part_cut(ctx, whole, cut);
    CHECK_OK(ctx, fsp_mesh_build(part.mesh, part.nodes));
    check_mesh(ctx, &part, whole, NULL);
    uint64_t state = 3;
    sweep(ctx, &part, whole, &state);
    for (int64_t k = 0; k < whole->node_count * whole->dim; ++k)
        whole->positions[k] = 3 * whole->positions[k] + 5 + 0.01 * test_random(&state);
    move(ctx, &part, whole);
    CHECK(part.mesh->faces.sorts == 1);
    test_part_free(&part);
}

static void test_kinds(fsp_context *ctx)
{
    for (int kind = 0; kind < MESH_KIND_COUNT; ++kind) {
        const test_cut cut = kind % 2 ? CUT_SCATTERED : (test_cut)((kind / 2 + ctx->ranks) % 4);
        test_case("%s, cut %d", test_mesh_name(kind), cut);
        test_variant(ctx, ctx->ranks < 3 ? kind % test_variant_count() : 0);
        const bool solid = kind == MESH_TETRAHEDRA || kind == MESH_HEXAHEDRA;
        test_mesh whole = test_mesh_make(kind, solid ? 4 : 7, (uint64_t)kind);
        test_life(ctx, &whole, cut);
        test_mesh_free(&whole);
    }
    test_variant(ctx, 0);
}

/* Bodies that start in one place share their boxes, which stretch when they part. */
static void test_bodies_part(fsp_context *ctx, test_mesh_kind kind)
{
    test_case("bodies of %s part", test_mesh_name(kind));
    test_mesh one = test_mesh_make(kind, 4, 1), whole = {0};
    for (int body = 0; body < 2; ++body)
        test_mesh_append(&whole, &one, (double[]){0.01 * body, 0, 0}, 3 + 100 * body);
    test_part part = test_part_cut(ctx, &whole, CUT_SCATTERED);
    CHECK_OK(ctx, fsp_mesh_build(part.mesh, part.nodes));
    check_mesh(ctx, &part, &whole, NULL);
    for (int64_t i = one.node_count; i < whole.node_count; ++i)
        whole.positions[3 * i] += 50;
    move(ctx, &part, &whole);
    CHECK(part.mesh->faces.sorts == 2 && part.mesh->elements.sorts == (one.elements ? 2 : 0));
    const int64_t before = ctx->statistics.collectives;
    CHECK_OK(ctx, fsp_mesh_move(part.mesh, part.nodes));
    CHECK(ctx->statistics.collectives - before <= 2 && part.mesh->faces.sorts == 2);
    test_part_free(&part);
    test_mesh_free(&whole);
    test_mesh_free(&one);
}

/* Enough faces for every loop to be threaded. */
static void test_threads(fsp_context *ctx)
{
    test_case("threads");
    test_variant(ctx, 2);
    test_mesh whole = test_mesh_make(MESH_WARPED, 70, 1);
    test_part part = test_part_cut(ctx, &whole, CUT_SCATTERED);
    CHECK_OK(ctx, fsp_mesh_build(part.mesh, part.nodes));
    const expected_cells faces = faces_of(&whole);
    check_faces(part.mesh, &faces);
    test_part_free(&part);
    test_mesh_free(&whole);

    whole = test_mesh_make(MESH_TETRAHEDRA, 9, 1);
    part = test_part_cut(ctx, &whole, CUT_BLOCKS);
    CHECK_OK(ctx, fsp_mesh_build(part.mesh, part.nodes));
    check_mesh(ctx, &part, &whole, NULL);
    test_part_free(&part);
    test_mesh_free(&whole);
    test_variant(ctx, 0);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_kinds(ctx);
    test_bodies_part(ctx, MESH_SPHERE);
    test_bodies_part(ctx, MESH_SHELLS);
    test_bodies_part(ctx, MESH_HEXAHEDRA);
    if (ctx->ranks == 1)
        test_threads(ctx);
    return test_end(ctx);
}
