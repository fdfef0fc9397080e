/* A cell that is set on a built tree: updates put it into effect, and a skin counts its change. */
#include "support/harness.h"
#include "support/point_sets.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { DIM = 3, MOST = 120, IMAGES = 3 };

typedef struct cell {
    double vectors[DIM][DIM], origin[DIM];
    int periodic[DIM];
} cell;

static const cell cube = {{{10, 0, 0}, {0, 10, 0}, {0, 0, 10}}, {0}, {1, 1, 1}};

/* A point's id is its row in `x`, which every rank has whole. */
typedef struct scene {
    fsp_context *ctx;
    double x[MOST][DIM], radius;
    bool present[MOST];
    cell cell; /* in which the brute force looks */
    fsp_tree *tree;
    fsp_radius *search;

    /* This rank's rows. */
    fsp_points *points;
    int64_t count, ids[MOST];
    double rows[MOST][DIM];
} scene;

static fsp_points *describe(scene *s, int64_t count)
{
    s->count = count;
    for (int64_t row = 0; row < count; ++row)
        memcpy(s->rows[row], s->x[s->ids[row]], sizeof s->rows[row]);
    CHECK_OK(s->ctx, fsp_points_set_coordinates(s->points, count, FSP_DOUBLE, s->rows, 0));
    CHECK_OK(s->ctx, fsp_points_set_ids(s->points, s->ids));
    return s->points;
}

/* This rank's share of `count` new points, whose ids begin at `first`. */
static fsp_points *describe_new(scene *s, int64_t first, int64_t count, test_spread spread)
{
    const test_slice slice = test_slice_of(s->ctx, count, spread);
    for (int64_t i = 0; i < count; ++i)
        s->present[first + i] = true;
    for (int64_t row = 0; row < slice.count; ++row)
        s->ids[row] = first + slice.first + row;
    return describe(s, slice.count);
}

static fsp_points *describe_rows(scene *s)
{
    CHECK_OK(s->ctx, fsp_tree_get_caller_ids(s->tree, s->ids));
    return describe(s, fsp_tree_caller_count(s->tree));
}

static void set_cell(fsp_context *ctx, fsp_tree *tree, const cell *c)
{
    CHECK_OK(ctx, fsp_tree_set_cell(tree, c->vectors[0], c->origin, c->periodic));
}

static void scene_build(scene *s, int count, test_spread spread)
{
    fsp_context *ctx = s->ctx;
    CHECK_OK(ctx, fsp_points_create(ctx, DIM, &s->points));
    CHECK_OK(ctx, fsp_tree_create(ctx, DIM, &s->tree));
    CHECK_OK(ctx, fsp_tree_set_leaf_size(s->tree, 4));
    set_cell(ctx, s->tree, &s->cell);
    CHECK_OK(ctx, fsp_tree_build(s->tree, describe_new(s, 0, count, spread)));
    CHECK_OK(ctx, fsp_radius_create(s->tree, &s->search));
    CHECK_OK(ctx, fsp_radius_set_radius(s->search, s->radius));
}

static void scene_free(scene *s)
{
    fsp_radius_destroy(s->search);
    fsp_tree_destroy(s->tree);
    fsp_points_destroy(s->points);
}

/* The entries of a row as a set: how many, and the sum of their hashes. */
typedef struct digest {
    int64_t count;
    uint64_t sum;
} digest;

static void add_entry(digest *d, int64_t id, const int32_t *shift)
{
    uint64_t state = (uint64_t)id;
    for (int a = 0; a < DIM; ++a)
        state = state * 101 + (uint64_t)(shift ? shift[a] : 0);
    ++d->count;
    d->sum += (uint64_t)(test_random(&state) * 0x1p53);
}

static digest brute_force(const scene *s, int64_t i)
{
    digest d = {0};
    const int *periodic = s->cell.periodic;
    int32_t n[DIM];
    for (n[0] = -IMAGES * periodic[0]; n[0] <= IMAGES * periodic[0]; ++n[0])
        for (n[1] = -IMAGES * periodic[1]; n[1] <= IMAGES * periodic[1]; ++n[1])
            for (n[2] = -IMAGES * periodic[2]; n[2] <= IMAGES * periodic[2]; ++n[2]) {
                double from[DIM];
                for (int a = 0; a < DIM; ++a)
                    from[a] = s->x[i][a] - n[0] * s->cell.vectors[0][a] -
                              n[1] * s->cell.vectors[1][a] - n[2] * s->cell.vectors[2][a];
                for (int64_t j = 0; j < MOST; ++j) {
                    const double *y = s->x[j];
                    const double dx = y[0] - from[0], dy = y[1] - from[1], dz = y[2] - from[2];
                    if (s->present[j] && dx * dx + dy * dy + dz * dz <= s->radius * s->radius &&
                        (j != i || n[0] || n[1] || n[2]))
                        add_entry(&d, j, n);
                }
            }
    return d;
}

/* Returns the entries on all ranks. */
static int64_t check_lists(scene *s)
{
    fsp_list *list;
    CHECK_OK(s->ctx, fsp_tree_check(s->tree));
    CHECK_OK(s->ctx, fsp_list_create(s->ctx, &list));
    CHECK_OK(s->ctx, fsp_list_set_columns(list, FSP_LIST_SHIFTS));
    CHECK_OK(s->ctx, fsp_radius_list(s->search, NULL, list));
    describe_rows(s);
    const int32_t *shifts = fsp_list_shifts(list);
    for (int64_t row = 0; row < s->count; ++row) {
        digest found = {0};
        for (int64_t e = fsp_list_offsets(list)[row]; e < fsp_list_offsets(list)[row + 1]; ++e)
            add_entry(&found, fsp_list_ids(list)[e], shifts ? shifts + e * DIM : NULL);
        const digest expected = brute_force(s, s->ids[row]);
        CHECK_THAT(found.count == expected.count && found.sum == expected.sum,
                   "point %d has %d neighbours, and should have %d", (int)s->ids[row],
                   (int)found.count, (int)expected.count);
    }
    int64_t entries = fsp_list_entries(list);
    MPI_Allreduce(MPI_IN_PLACE, &entries, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    fsp_list_destroy(list);
    return entries;
}

static bool is_expired(scene *s, fsp_skin *skin)
{
    int expired;
    CHECK_OK(s->ctx, fsp_skin_check(skin, describe(s, s->count), &expired));
    return expired;
}

/* A shear brings two points together across a wall, though neither moves. */
static void test_tilt(fsp_context *ctx, bool rebalance)
{
    test_case("a tilt, and %s", rebalance ? "a rebalance" : "a move");
    scene s = {ctx, {{5, 9.6, 5}, {2, 0.4, 5}}, 1, .cell = cube};
    scene_build(&s, 2, SPREAD_EVEN);
    fsp_skin *skin;
    CHECK_OK(ctx, fsp_skin_create(s.tree, 0.2, &skin));
    CHECK(check_lists(&s) == 0);
    CHECK_OK(ctx, fsp_skin_reset(skin, s.points));
    s.cell.vectors[1][0] = 3;
    set_cell(ctx, s.tree, &s.cell);
    CHECK(rebalance || is_expired(&s, skin));
    CHECK_OK(ctx, rebalance ? fsp_tree_rebalance(s.tree) : fsp_tree_move(s.tree, s.points));
    CHECK(check_lists(&s) == 2);
    fsp_skin_destroy(skin);
    scene_free(&s);
}

static double between(double least, double most, uint64_t *state)
{
    return least + (most - least) * test_random(state);
}

/* Some lie outside the cell. */
static void scatter(scene *s, uint64_t *state)
{
    for (int i = 0; i < MOST * DIM; ++i)
        s->x[i / DIM][i % DIM] = between(-1, 11, state);
}

/* Open, or periodic along some vectors. */
static cell random_cell(uint64_t *state)
{
    cell c = cube;
    const bool open = test_random(state) < 0.2;
    for (int a = 0; a < DIM; ++a) {
        c.periodic[a] = !open && test_random(state) < 0.8;
        c.origin[a] = between(-2, 2, state);
        for (int b = 0; b <= a; ++b)
            c.vectors[a][b] += between(-1.5, 1.5, state);
    }
    return c;
}

typedef enum update { MOVE, REBALANCE, INSERT, INSERT_NONE, DELETE, DELETE_NONE, UPDATES } update;

static fsp_status apply(scene *s, update kind, int64_t *next_id, uint64_t *state)
{
    if (kind == MOVE) {
        for (int i = 0; i < MOST * DIM; ++i)
            s->x[i / DIM][i % DIM] += between(-0.1, 0.1, state);
        return fsp_tree_move(s->tree, describe_rows(s));
    }
    if (kind == INSERT || kind == INSERT_NONE) {
        const int count = kind == INSERT ? 3 : 0;
        *next_id += count;
        return fsp_tree_insert(s->tree, describe_new(s, *next_id - count, count, SPREAD_EVEN));
    }
    if (kind == REBALANCE)
        return fsp_tree_rebalance(s->tree);
    const int64_t id = *next_id - 20;
    s->present[id] = s->present[id] && kind == DELETE_NONE;
    return fsp_tree_delete(s->tree, kind == DELETE && fsp_context_rank(s->ctx) == 0, &id);
}

static void test_updates(fsp_context *ctx, uint64_t seed)
{
    uint64_t state = seed;
    scene s = {ctx, .radius = 2.5, .cell = random_cell(&state)};
    scatter(&s, &state);
    int64_t next_id = MOST - 12;
    scene_build(&s, (int)next_id, (test_spread)(seed % SPREAD_COUNT));
    for (int step = 0; step < 2 * UPDATES; ++step) {
        test_case("seed %d, step %d", (int)seed, step);
        const cell next = random_cell(&state);
        set_cell(ctx, s.tree, &next);
        /* Until the update, searches keep the old cell. */
        if (step % 5 == 0)
            check_lists(&s);
        s.cell = next;
        CHECK_OK(ctx, apply(&s, (update)(step % UPDATES), &next_id, &state));
        check_lists(&s);
    }
    scene_free(&s);
}

/* A refused update leaves the old cell in effect. */
static void test_refusals(fsp_context *ctx)
{
    test_case("refusals");
    scene s = {ctx, .radius = 2.5, .cell = cube};
    scatter(&s, &(uint64_t){1});
    scene_build(&s, MOST, SPREAD_GAPS);
    fsp_skin *skin;
    CHECK_OK(ctx, fsp_skin_create(s.tree, 0.2, &skin));
    cell next = cube;
    next.origin[0] = 1e11;
    set_cell(ctx, s.tree, &next);
    CHECK_FAILS(ctx, fsp_tree_move(s.tree, s.points), FSP_ERROR_INPUT, "cells from the periodic");
    CHECK_FAILS(ctx, fsp_tree_rebalance(s.tree), FSP_ERROR_INPUT, "cells from the new periodic");
    if (fsp_context_ranks(ctx) > 1) {
        next = cube;
        next.vectors[2][2] += fsp_context_rank(ctx) == 1;
        set_cell(ctx, s.tree, &next);
        const char *words = "the cell must be the same";
        CHECK_FAILS(ctx, fsp_tree_move(s.tree, s.points), FSP_ERROR_ARGUMENT, words);
        CHECK_FAILS(ctx, fsp_tree_rebalance(s.tree), FSP_ERROR_ARGUMENT, words);
        CHECK_FAILS(ctx, fsp_tree_delete(s.tree, 0, NULL), FSP_ERROR_ARGUMENT, words);
        CHECK_FAILS(ctx, fsp_tree_insert(s.tree, describe(&s, 0)), FSP_ERROR_ARGUMENT, words);
        CHECK_FAILS(ctx, fsp_skin_check(skin, s.points, &(int){0}), FSP_ERROR_ARGUMENT, words);
    }
    check_lists(&s);
    fsp_skin_destroy(skin);
    scene_free(&s);
}

static void transform(double *x, double strain[DIM][DIM])
{
    const double was[DIM] = {x[0], x[1], x[2]};
    for (int i = 0; i < DIM * DIM; ++i)
        x[i % DIM] += was[i / DIM] * strain[i / DIM][i % DIM];
}

/* Strains the cell about zero, and the points with it if they `follow`. */
static void deform(scene *s, double strain[DIM][DIM], bool follow)
{
    transform(s->cell.origin, strain);
    for (int a = 0; a < DIM; ++a)
        transform(s->cell.vectors[a], strain);
    for (int i = 0; follow && i < MOST; ++i)
        transform(s->x[i], strain);
    set_cell(s->ctx, s->tree, &s->cell);
}

/* The ghosts are where the present cell puts them, and no pair within the cut-off is missed. */
static void check_halo(const scene *s, fsp_halo *halo)
{
    double *x = test_alloc((s->count + fsp_halo_ghost_count(halo)) * DIM, sizeof *x);
    memcpy(x, s->rows, (size_t)s->count * sizeof s->rows[0]);
    CHECK_OK(s->ctx, fsp_halo_positions_begin(halo, x, FSP_DOUBLE, -1, 0));
    CHECK_OK(s->ctx, fsp_halo_end(halo));
    for (int64_t row = 0; row < s->count; ++row) {
        int64_t found = 0;
        for (int64_t e = fsp_halo_offsets(halo)[row]; e < fsp_halo_offsets(halo)[row + 1]; ++e)
            found += test_distance(x, DIM, row, fsp_halo_neighbors(halo)[e]) <= s->radius;
        CHECK(found == brute_force(s, s->ids[row]).count);
    }
    free(x);
}

/* The documented time step, in a cell that is sheared and squeezed at a steady rate. */
static void test_steady_strain(fsp_context *ctx, uint64_t seed)
{
    enum { STEPS = 16 };
    const double width = 0.8;
    const bool follow = seed % 3 != 0;
    uint64_t state = seed;
    scene s = {ctx, .radius = 2.5, .cell = cube};
    s.cell.origin[1] = -30;
    for (int i = 0; i < MOST * DIM; ++i)
        s.x[i / DIM][i % DIM] = s.cell.origin[i % DIM] + between(-1, 11, &state);
    s.cell.periodic[2] = seed % 4 != 1;
    scene_build(&s, MOST, (test_spread)(seed % SPREAD_COUNT));
    double strain[DIM][DIM];
    for (int i = 0; i < DIM * DIM; ++i)
        strain[i / DIM][i % DIM] = between(-1, 0.5, &state) * (follow ? 0.01 : 0.002);
    fsp_skin *skin;
    fsp_halo *halo;
    CHECK_OK(ctx, fsp_skin_create(s.tree, width, &skin));
    CHECK_OK(ctx, fsp_halo_create(ctx, &halo));
    CHECK_OK(ctx, fsp_radius_set_margin(s.search, width));
    int searches = 0;
    for (int step = 0; step < STEPS; ++step) {
        test_case("steady strain, seed %d, step %d", (int)seed, step);
        if (is_expired(&s, skin)) {
            CHECK_OK(ctx, fsp_tree_move(s.tree, s.points));
            CHECK_OK(ctx, fsp_radius_halo(s.search, NULL, halo));
            CHECK_OK(ctx, fsp_skin_reset(skin, s.points));
            ++searches;
        }
        check_halo(&s, halo);
        deform(&s, strain, follow);
        for (int i = 0; i < MOST; ++i)
            s.x[i][0] += (i % 2 ? 0.02 : -0.02) * width;
    }
    CHECK_THAT(searches > 1 && searches <= STEPS / 2, "%d searches", searches);
    fsp_skin_destroy(skin);
    scene_free(&s);
    fsp_halo_destroy(halo);
}

/* Lists to 2.5 + 0.5 serve until the cell has shrunk by a sixth, and no longer. */
static void test_compression(fsp_context *ctx)
{
    test_case("compression");
    scene s = {ctx, .radius = 2.5, .cell = cube};
    scatter(&s, &(uint64_t){5});
    scene_build(&s, MOST, SPREAD_EVEN);
    const scene start = s;
    fsp_skin *skin;
    fsp_halo *halo;
    CHECK_OK(ctx, fsp_skin_create(s.tree, 0.5, &skin));
    CHECK_OK(ctx, fsp_halo_create(ctx, &halo));
    CHECK_OK(ctx, fsp_radius_set_margin(s.search, 0.5));
    CHECK_OK(ctx, fsp_skin_reset(skin, s.points));
    const double strains[] = {-1e-9, -0.167, -0.166};
    for (int i = 0; i < 3; ++i) {
        /* Before the search, nothing says how far the lists reach. */
        if (i == 1)
            CHECK_OK(ctx, fsp_radius_halo(s.search, NULL, halo));
        s = start;
        const double e = strains[i];
        deform(&s, (double[DIM][DIM]){{e, 0, 0}, {0, e, 0}, {0, 0, e}}, true);
        CHECK(is_expired(&s, skin) == (i < 2));
    }
    check_halo(&s, halo);

    /* The halo keeps that cell, whatever becomes of the tree. */
    cell slab = s.cell;
    slab.periodic[2] = 0;
    set_cell(ctx, s.tree, &slab);
    CHECK(is_expired(&s, skin));
    CHECK_OK(ctx, fsp_tree_rebalance(s.tree));
    fsp_skin_destroy(skin);
    scene_free(&s);
    check_halo(&s, halo);
    fsp_halo_destroy(halo);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_tilt(ctx, false);
    test_tilt(ctx, true);
    test_refusals(ctx);
    test_compression(ctx);
    const uint64_t seeds = fsp_context_ranks(ctx) > 3 ? 2 : 6;
    for (uint64_t seed = 0; seed < seeds; ++seed) {
        test_variant(ctx, (int)seed);
        test_updates(ctx, seed);
        test_steady_strain(ctx, seed);
    }
    return test_end(ctx);
}
