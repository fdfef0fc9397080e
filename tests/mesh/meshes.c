#include "mesh/meshes.h"

#include "support/harness.h"
#include "support/point_sets.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const double pi = 3.14159265358979323846;

const char *test_mesh_name(test_mesh_kind kind)
{
    static const char *const names[] = {"sphere", "cube", "warped",     "slivers",   "shells",
                                        "soup",   "loop", "tetrahedra", "hexahedra", "plane"};
    return names[kind];
}

int test_corner_count(const int64_t *row, int width)
{
    while (row[width - 1] < 0)
        --width;
    return width;
}

static double jitter(uint64_t *state, double size)
{
    return size * (2 * test_random(state) - 1);
}

static test_mesh with_room(int dim, int64_t nodes, int64_t cells, int face_width, int element_width)
{
    return (test_mesh){
        .dim = dim,
        .face_width = face_width,
        .element_width = element_width,
        .positions = test_alloc(nodes * dim, sizeof(double)),
        .faces = face_width ? test_alloc(cells * face_width, sizeof(int64_t)) : NULL,
        .elements = element_width ? test_alloc(cells * element_width, sizeof(int64_t)) : NULL};
}

static int64_t add_node(test_mesh *m, double x, double y, double z)
{
    memcpy(m->positions + m->node_count * m->dim, (double[]){x, y, z}, m->dim * sizeof(double));
    return m->node_count++;
}

static void add_cell(test_mesh *m, const int64_t *nodes)
{
    CHECK(m->faces || m->elements);
    if (m->faces)
        memcpy(m->faces + m->face_count++ * m->face_width, nodes, m->face_width * sizeof *nodes);
    else
        memcpy(m->elements + m->element_count++ * m->element_width, nodes,
               m->element_width * sizeof *nodes);
}

static void add_quadrilateral(test_mesh *m, const int64_t *q, bool cut)
{
    add_cell(m, (int64_t[]){q[0], q[1], q[2], cut ? -1 : q[3], -1, -1, -1, -1});
    if (cut)
        add_cell(m, (int64_t[]){q[0], q[2], q[3], -1, -1, -1, -1, -1});
}

/* The node at a place of the cube's lattice. `rows` remembers it, counting from 1. */
static int64_t cube_node(test_mesh *m, int64_t *rows, int n, const int *at)
{
    int64_t *row = rows + ((int64_t)at[0] * (n + 1) + at[1]) * (n + 1) + at[2];
    if (!*row)
        *row = 1 + add_node(m, 2.0 * at[0] / n - 1, 2.0 * at[1] / n - 1, 2.0 * at[2] / n - 1);
    return *row - 1;
}

static test_mesh cube(int n, bool cut)
{
    test_mesh m = with_room(3, 6LL * n * n + 2, 12LL * n * n, cut ? 3 : 4, 0);
    int64_t *rows = test_alloc((n + 1LL) * (n + 1) * (n + 1), sizeof *rows);
    for (int f = 0; f < 6 * n * n; ++f) {
        const int side = f / (n * n), axis = side / 2, upper = side % 2;
        int64_t q[4];
        for (int c = 0; c < 4; ++c) {
            int at[3];
            at[axis] = upper * n;
            at[(axis + 2 - upper) % 3] = f / n % n + (c == 1 || c == 2);
            at[(axis + 1 + upper) % 3] = f % n + (c >= 2);
            q[c] = cube_node(&m, rows, n, at);
        }
        add_quadrilateral(&m, q, cut);
    }
    free(rows);
    return m;
}

static test_mesh sphere(int n, uint64_t *state)
{
    test_mesh m = cube(n, true);
    for (double *x = m.positions; x < m.positions + 3 * m.node_count; x += 3) {
        const double scale =
            (0.9 + jitter(state, 0.2 / n)) / sqrt(x[0] * x[0] + x[1] * x[1] + x[2] * x[2]);
        for (int a = 0; a < 3; ++a)
            x[a] *= scale;
    }
    return m;
}

static test_mesh sheet(int dim, int n, uint64_t *state)
{
    test_mesh m =
        with_room(dim, (n + 1LL) * (n + 1), 2LL * n * n, dim == 3 ? 4 : 0, dim == 3 ? 0 : 4);
    for (int j = 0; j <= n; ++j) {
        for (int i = 0; i <= n; ++i) {
            const double x = 2.0 * i / n - 1 + jitter(state, 0.3 / n);
            const double y = 2.0 * j / n - 1 + jitter(state, 0.3 / n);
            add_node(&m, x, y, 0.2 * sin(3 * x + 2 * y) + jitter(state, 0.4 / n));
        }
    }
    for (int f = 0; f < n * n; ++f) {
        const int64_t a = f + f / n;
        add_quadrilateral(&m, (int64_t[]){a, a + 1, a + n + 2, a + n + 1},
                          test_random(state) < 0.25);
    }
    return m;
}

static test_mesh slivers(int n)
{
    const int64_t strips = (int64_t)n * n;
    test_mesh m = with_room(3, 2 * strips, 2 * strips, 3, 0);
    for (int64_t i = 0; i < 2 * strips; ++i) {
        const double angle = pi * (double)(i - i % 2) / (double)strips;
        const double x = 0.6 * cos(angle), y = 0.6 * sin(angle), z = i % 2 ? 0.8 : -0.8;
        add_node(&m, (2 * x - y + 2 * z) / 3, (2 * x + 2 * y - z) / 3, (2 * y - x + 2 * z) / 3);
    }
    for (int64_t i = 0; i < strips; ++i) {
        const int64_t next = (i + 1) % strips;
        add_quadrilateral(&m, (int64_t[]){2 * i, 2 * next, 2 * next + 1, 2 * i + 1}, true);
    }
    return m;
}

static test_mesh shells(int n, uint64_t *state)
{
    test_mesh m = {0};
    for (int s = 0; s < 3; ++s) {
        test_mesh one = sheet(3, n, state);
        one.thicknesses = test_alloc(one.face_count, sizeof(double));
        for (int64_t f = 0; f < one.face_count; ++f)
            one.thicknesses[f] = (0.2 + jitter(state, 0.1)) / n;
        for (int64_t i = 0; i < one.node_count; ++i)
            one.positions[3 * i + 2] += 0.3 * (s - 1) * one.positions[3 * i + s % 2];
        test_mesh_append(&m, &one, (double[]){0, 0, 0.05 * s}, (int64_t[]){0, 70, -1}[s]);
        test_mesh_free(&one);
    }
    return m;
}

/* Each face has four nodes of its own, but does not always use them all. */
static test_mesh soup(int n, uint64_t *state)
{
    test_mesh m = with_room(3, 16LL * n * n, 4LL * n * n, 4, 0);
    for (int64_t f = 0; f < 4LL * n * n; ++f) {
        double *x = m.positions + 12 * f;
        for (int k = 0; k < 12; ++k)
            x[k] = k < 3 ? jitter(state, 0.9) : x[k % 3] + jitter(state, 1.0 / n);
        m.node_count += 4;
        int64_t q[4] = {4 * f, 4 * f + 1, 4 * f + 2, f % 3 ? -1 : 4 * f + 3};
        if (f % 11 == 4) /* two corners at one place */
            memcpy(x + 3, x, 3 * sizeof *x);
        if (f % 11 == 6) /* a corner at the place of another face's */
            memcpy(x, x - 12, 3 * sizeof *x);
        if (f % 11 == 8) /* a node twice */
            q[2] = q[1];
        if (f % 22 == 10) /* a point */
            q[1] = q[2] = q[0];
        for (int a = 0; f % 22 == 21 && a < 3; ++a) /* three corners in a line */
            x[6 + a] = (x[a] + x[3 + a]) / 2;
        add_cell(&m, (int64_t[]){q[0], q[1], q[2], q[3], -1, -1, -1, -1});
    }
    return m;
}

static test_mesh loop(int n, uint64_t *state)
{
    const int64_t count = 4LL * n * n;
    test_mesh m = with_room(2, count, count, 2, 0);
    for (int64_t i = 0; i < count; ++i) {
        const double angle = 2 * pi * (double)i / (double)count;
        const double r = 0.7 + 0.2 * sin(5 * angle) + jitter(state, 1.0 / (double)count);
        add_node(&m, r * cos(angle), r * sin(angle), 0);
        add_cell(&m, (int64_t[8]){i, (i + 1) % count});
    }
    return m;
}

static test_mesh block(int n, bool cut, uint64_t *state)
{
    const int64_t row = n + 1, layer = row * row;
    test_mesh m = with_room(3, layer * row, 6LL * n * n * n, 0, cut ? 4 : 8);
    for (int64_t i = 0; i < layer * row; ++i) {
        const int64_t at[3] = {i % row, i / row % row, i / layer};
        double x[3];
        for (int a = 0; a < 3; ++a)
            x[a] = 2.0 * (double)at[a] / n - 1 + jitter(state, 0.25 / n);
        add_node(&m, x[0], x[1], x[2]);
    }
    for (int64_t e = 0; e < (int64_t)n * n * n; ++e) {
        const int64_t a = e % n + e / n % n * row + e / n / n * layer, b = a + layer;
        const int64_t h[8] = {a, a + 1, a + row + 1, a + row, b, b + 1, b + row + 1, b + row};
        /* Six tetrahedra around the diagonal from corner 0 to corner 6. */
        static const int around[7] = {1, 2, 3, 7, 4, 5, 1};
        for (int t = 0; cut && t < 6; ++t)
            add_cell(&m, (int64_t[8]){h[0], h[around[t]], h[around[t + 1]], h[6]});
        if (!cut)
            add_cell(&m, h);
    }
    return m;
}

test_mesh test_mesh_make(test_mesh_kind kind, int n, uint64_t seed)
{
    switch (kind) {
    case MESH_SPHERE:
        return sphere(n, &seed);
    case MESH_CUBE:
        return cube(n, false);
    case MESH_WARPED:
        return sheet(3, n, &seed);
    case MESH_SLIVERS:
        return slivers(n);
    case MESH_SHELLS:
        return shells(n, &seed);
    case MESH_SOUP:
        return soup(n, &seed);
    case MESH_LOOP:
        return loop(n, &seed);
    case MESH_PLANE:
        return sheet(2, n, &seed);
    default:
        return block(n, kind == MESH_TETRAHEDRA, &seed);
    }
}

void test_mesh_free(test_mesh *mesh)
{
    free(mesh->positions);
    free(mesh->faces);
    free(mesh->elements);
    free(mesh->face_ids);
    free(mesh->bodies);
    free(mesh->thicknesses);
    *mesh = (test_mesh){0};
}

/* Frees `first`, and returns its items and then those of `second`. NULL stands for zeros. */
static void *joined(void *first, int64_t count, const void *second, int64_t added, size_t size)
{
    char *both = test_alloc(count + added, size);
    if (first)
        memcpy(both, first, count * size);
    if (second)
        memcpy(both + count * size, second, added * size);
    free(first);
    return both;
}

static int64_t *joined_cells(int64_t *first, int64_t count, const int64_t *second, int64_t added,
                             int64_t first_node)
{
    if (!second)
        return first;
    int64_t *both = joined(first, count, second, added, sizeof *both);
    for (int64_t k = count; k < count + added; ++k)
        both[k] += both[k] < 0 ? 0 : first_node;
    return both;
}

void test_mesh_append(test_mesh *m, const test_mesh *other, const double *shift, int64_t body)
{
    if (!m->dim)
        *m = (test_mesh){.dim = other->dim, other->face_width, other->element_width};
    CHECK(m->face_width == other->face_width && m->element_width == other->element_width);
    const int64_t cells = m->face_count ? m->face_count : m->element_count;
    const int64_t added = other->face_count ? other->face_count : other->element_count;
    const int64_t labelled = m->bodies ? cells : 0;
    m->bodies = joined(m->bodies, cells, NULL, added, sizeof *m->bodies);
    for (int64_t c = labelled; c < cells + added; ++c)
        m->bodies[c] = c < cells ? -1 : body;
    if (m->thicknesses || other->thicknesses)
        m->thicknesses = joined(m->thicknesses, cells, other->thicknesses, added, sizeof(double));
    m->positions = joined(m->positions, m->node_count, other->positions, other->node_count,
                          m->dim * sizeof(double));
    for (int64_t k = 0; k < other->node_count * m->dim; ++k)
        m->positions[m->node_count * m->dim + k] += shift[k % m->dim];
    m->faces = joined_cells(m->faces, m->face_count * m->face_width, other->faces,
                            other->face_count * m->face_width, m->node_count);
    m->elements = joined_cells(m->elements, m->element_count * m->element_width, other->elements,
                               other->element_count * m->element_width, m->node_count);
    m->node_count += other->node_count;
    m->face_count += other->face_count;
    m->element_count += other->element_count;
}

/* Writes the nodes of a side, as docs/meshes.md numbers them, and returns how many it has. */
static int side_of(const test_mesh *m, int64_t element, int side, int64_t *nodes)
{
    static const char *const tetrahedron[6] = {"013", "123", "203", "021", "", ""};
    static const char *const hexahedron[6] = {"0473", "1265", "0154", "3762", "0321", "4567"};
    const int64_t *row = m->elements + element * m->element_width;
    const int corners = test_corner_count(row, m->element_width);
    if (m->dim == 2) {
        nodes[0] = row[side % corners];
        nodes[1] = row[(side + 1) % corners];
        return side < corners ? 2 : 0;
    }
    const char *digits = (corners == 4 ? tetrahedron : hexahedron)[side];
    for (int c = 0; digits[c]; ++c)
        nodes[c] = row[digits[c] - '0'];
    return (int)strlen(digits);
}

static bool has_all(const test_mesh *m, int64_t element, const int64_t *nodes, int count)
{
    for (int c = 0; c < count; ++c) {
        bool found = false;
        for (int k = 0; k < m->element_width; ++k)
            found |= m->elements[element * m->element_width + k] == nodes[c];
        if (!found)
            return false;
    }
    return true;
}

test_mesh test_mesh_skin(const test_mesh *m)
{
    const int64_t sides = 6 * m->element_count;
    const int width = m->dim == 2 ? 2 : m->element_width == 4 ? 3 : 4;
    test_mesh skin = with_room(m->dim, m->node_count, sides, width, 0);
    skin.node_count = m->node_count;
    memcpy(skin.positions, m->positions, m->node_count * m->dim * sizeof(double));
    skin.face_ids = test_alloc(sides, sizeof(int64_t));
    skin.bodies = m->bodies ? test_alloc(sides, sizeof(int64_t)) : NULL;
    for (int64_t id = 0; id < sides; ++id) {
        int64_t nodes[8] = {-1, -1, -1, -1};
        const int count = side_of(m, id / 6, (int)(id % 6), nodes);
        bool outer = count > 0;
        for (int64_t e = 0; outer && e < m->element_count; ++e)
            outer = e == id / 6 || !has_all(m, e, nodes, count);
        if (!outer)
            continue;
        skin.face_ids[skin.face_count] = id;
        if (m->bodies)
            skin.bodies[skin.face_count] = m->bodies[id / 6];
        add_cell(&skin, nodes);
    }
    return skin;
}

/* Whether this rank has item `i` of `count`. */
static bool is_mine(const fsp_context *ctx, test_cut cut, int64_t i, int64_t count)
{
    uint64_t state = (uint64_t)(i * 7919 + count);
    if (cut == CUT_SCATTERED)
        return (int)(test_random(&state) * ctx->ranks) == ctx->rank;
    const test_spread spreads[] = {SPREAD_EVEN, SPREAD_EVEN, SPREAD_GAPS, SPREAD_LAST};
    const test_slice slice = test_slice_of(ctx, count, spreads[cut]);
    return i >= slice.first && i < slice.first + slice.count;
}

enum { USED = 1, USED_HERE = 2 };

static test_cells take_cells(const fsp_context *ctx, test_cut cut, const int64_t *nodes,
                             int64_t count, int width, const int64_t *ids, int64_t *uses)
{
    test_cells cells = {0, test_alloc(count, sizeof(int64_t)), test_alloc(count, sizeof(int64_t)),
                        test_alloc(count * width, sizeof(int64_t))};
    for (int64_t c = 0; c < count; ++c) {
        const bool mine = is_mine(ctx, cut, c, count);
        for (int k = 0; k < test_corner_count(nodes + c * width, width); ++k)
            uses[nodes[c * width + k]] |= mine ? USED_HERE : USED;
        cells.rows[cells.count] = c;
        cells.ids[cells.count] = ids ? ids[c] : c;
        cells.count += mine;
    }
    return cells;
}

/* Lists the part's nodes, and replaces their `uses` by their rows. */
static void take_nodes(const fsp_context *ctx, test_cut cut, int64_t count, int64_t *uses,
                       test_part *part)
{
    int64_t *ids = part->node_ids = test_alloc(count, sizeof *ids);
    uint64_t state = 5;
    for (int64_t i = 0; i < count; ++i) {
        if (uses[i] ? !(uses[i] & USED_HERE) : !is_mine(ctx, cut, i, count))
            continue;
        const int64_t last = part->node_count++;
        const int64_t at =
            cut == CUT_SCATTERED ? (int64_t)(test_random(&state) * (double)(last + 1)) : last;
        ids[last] = ids[at];
        ids[at] = i;
    }
    for (int64_t row = 0; row < part->node_count; ++row)
        uses[ids[row]] = row;
}

static void connect(test_cells *cells, const int64_t *nodes, int width, const int64_t *rows,
                    fsp_index_type type, int base)
{
    for (int64_t k = 0; k < cells->count * width; ++k) {
        const int64_t node = nodes[cells->rows[k / width] * width + k % width];
        const int64_t row = base + (node < 0 ? -1 : rows[node]);
        if (type == FSP_INDEX_32)
            ((int32_t *)cells->nodes)[k] = (int32_t)row;
        else
            ((int64_t *)cells->nodes)[k] = row;
    }
}

static void *picked(const void *whole, const int64_t *rows, int64_t count, size_t size)
{
    char *part = whole ? test_alloc(count, size) : NULL;
    for (int64_t i = 0; whole && i < count; ++i)
        memcpy(part + i * size, (const char *)whole + rows[i] * size, size);
    return part;
}

static void describe(fsp_context *ctx, const test_mesh *whole, test_part *p, fsp_index_type type,
                     int base)
{
    CHECK_OK(ctx, fsp_points_create(ctx, p->dim, &p->nodes));
    CHECK_OK(ctx, fsp_points_set_coordinates(p->nodes, p->node_count, FSP_DOUBLE, p->positions, 0));
    CHECK_OK(ctx, fsp_points_set_ids(p->nodes, p->node_ids));
    CHECK_OK(ctx, fsp_mesh_create(ctx, p->dim, &p->mesh));
    if (whole->face_width)
        CHECK_OK(ctx, fsp_mesh_set_faces(p->mesh, p->faces.count, whole->face_width, type,
                                         p->faces.nodes, base));
    if (whole->element_width)
        CHECK_OK(ctx, fsp_mesh_set_elements(p->mesh, p->elements.count, whole->element_width, type,
                                            p->elements.nodes, base));
    CHECK_OK(ctx, fsp_mesh_set_face_ids(p->mesh, p->faces.ids));
    CHECK_OK(ctx, fsp_mesh_set_element_ids(p->mesh, p->elements.ids));
    CHECK_OK(ctx, fsp_mesh_set_bodies(p->mesh, p->bodies));
    CHECK_OK(ctx, fsp_mesh_set_thicknesses(p->mesh, p->thicknesses));
}

test_part test_part_cut(fsp_context *ctx, const test_mesh *whole, test_cut cut)
{
    test_part p = {.dim = whole->dim};
    int64_t *rows = test_alloc(whole->node_count, sizeof *rows);
    p.faces = take_cells(ctx, cut, whole->faces, whole->face_count, whole->face_width,
                         whole->face_ids, rows);
    p.elements = take_cells(ctx, cut, whole->elements, whole->element_count, whole->element_width,
                            NULL, rows);
    take_nodes(ctx, cut, whole->node_count, rows, &p);
    const fsp_index_type type = cut == CUT_BLOCKS || cut == CUT_LAST ? FSP_INDEX_64 : FSP_INDEX_32;
    const int base = cut == CUT_SCATTERED || cut == CUT_LAST;
    connect(&p.faces, whole->faces, whole->face_width, rows, type, base);
    connect(&p.elements, whole->elements, whole->element_width, rows, type, base);
    free(rows);
    const test_cells *labelled = whole->face_count ? &p.faces : &p.elements;
    p.positions = test_part_field(&p, whole->positions, p.dim);
    p.bodies = picked(whole->bodies, labelled->rows, labelled->count, sizeof *p.bodies);
    p.thicknesses = picked(whole->thicknesses, p.faces.rows, p.faces.count, sizeof(double));
    describe(ctx, whole, &p, type, base);
    return p;
}

void test_part_free(test_part *part)
{
    fsp_mesh_destroy(part->mesh);
    fsp_points_destroy(part->nodes);
    void *blocks[] = {part->node_ids,      part->positions,    part->bodies,
                      part->thicknesses,   part->faces.rows,   part->faces.ids,
                      part->faces.nodes,   part->elements.ids, part->elements.rows,
                      part->elements.nodes};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        free(blocks[i]);
    *part = (test_part){0};
}

double *test_part_field(const test_part *part, const double *whole, int components)
{
    return picked(whole, part->node_ids, part->node_count, components * sizeof *whole);
}

void test_part_place(test_part *part, const double *positions)
{
    for (int64_t i = 0; i < part->node_count; ++i)
        memcpy(part->positions + i * part->dim, positions + part->node_ids[i] * part->dim,
               part->dim * sizeof *positions);
}
