/* scaling_fairsplit PARTICLES WORK REACH DOMAIN REPEATS
 * A host code for SMPI. It prints a line of JSON for each step that it measures, and a last one
 * with an answer that is the same on any number of ranks.
 *
 * PARTICLES has rows of a position, a velocity of length below 1 and an id. WORK is "network" for
 * the steps of molecular dynamics, "first" for one build, or "lists", "knn" or "fmm" for a build
 * and that operation. REACH is the radius of the lists, skin included. DOMAIN is "periodic" for
 * the unit cube, or "open". */
#include "simulated_clock.h"

#include <stdbool.h>

enum { STEPS_IN_CYCLE = 4, K = 16 };
static const double SKIN_SHARE = 0.1; /* of the reach */

typedef struct particle {
    double position[3], velocity[3];
    int64_t id;
} particle;

typedef struct host {
    fsp_context *ctx;
    int64_t count;
    particle *particles;
    int64_t *ids;
    fsp_points *points;
    fsp_tree *tree;
    fsp_radius *search;
    fsp_halo *halo;
    fsp_skin *skin;
    double skin_width;
    bool is_periodic;
    double *x, *force; /* [owned + ghosts][3] */
} host;

/* Takes over an array of particles in place of the present ones. */
static void hold(host *h, particle *particles, int64_t count)
{
    free(h->particles);
    free(h->ids);
    h->particles = particles;
    h->count = count;
    h->ids = driver_alloc(count, sizeof *h->ids);
    for (int64_t i = 0; i < count; ++i)
        h->ids[i] = particles[i].id;
    driver_check(h->ctx, fsp_points_set_coordinates(h->points, count, FSP_DOUBLE, particles,
                                                    sizeof *particles));
    driver_check(h->ctx, fsp_points_set_ids(h->points, h->ids));
}

static void load(host *h, const char *path)
{
    int64_t count = 0;
    double *rows =
        driver_read(path, 7, fsp_context_rank(h->ctx), fsp_context_ranks(h->ctx), &count);
    particle *particles = driver_alloc(count, sizeof *particles);
    for (int64_t i = 0; i < count; ++i) {
        memcpy(particles[i].position, rows + 7 * i, sizeof particles[i].position);
        memcpy(particles[i].velocity, rows + 7 * i + 3, sizeof particles[i].velocity);
        particles[i].id = (int64_t)rows[7 * i + 6];
    }
    free(rows);
    hold(h, particles, count);
}

static host host_create(fsp_context *ctx, const char *path, double reach, bool is_periodic)
{
    static const double cube[9] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
    host h = {.ctx = ctx, .skin_width = SKIN_SHARE * reach, .is_periodic = is_periodic};
    driver_check(ctx, fsp_points_create(ctx, 3, &h.points));
    driver_check(ctx, fsp_tree_create(ctx, 3, &h.tree));
    driver_check(ctx, fsp_tree_set_cell(h.tree, is_periodic ? cube : NULL, NULL, NULL));
    driver_check(ctx, fsp_radius_create(h.tree, &h.search));
    driver_check(ctx, fsp_radius_set_radius(h.search, reach - h.skin_width));
    driver_check(ctx, fsp_radius_set_margin(h.search, h.skin_width));
    driver_check(ctx, fsp_radius_set_half(h.search, 1));
    driver_check(ctx, fsp_radius_set_order(h.search, FSP_ORDER_TREE));
    driver_check(ctx, fsp_radius_set_sort(h.search, FSP_SORT_NONE));
    driver_check(ctx, fsp_halo_create(ctx, &h.halo));
    driver_check(ctx, fsp_skin_create(h.tree, h.skin_width, &h.skin));
    load(&h, path);
    return h;
}

static void host_destroy(host *h)
{
    fsp_skin_destroy(h->skin);
    fsp_halo_destroy(h->halo);
    fsp_radius_destroy(h->search);
    fsp_tree_destroy(h->tree);
    fsp_points_destroy(h->points);
    free(h->particles);
    free(h->ids);
    free(h->x);
    free(h->force);
}

/* A factor between 1 and 2 for a particle's part of the answer, which so depends on whose it is. */
static double weight(int64_t id)
{
    return 1 + (double)(id % 101) / 101;
}

static void migrate(host *h)
{
    const int64_t count = fsp_tree_owned_count(h->tree);
    particle *moved = driver_alloc(count, sizeof *moved);
    fsp_migration *plan = NULL;
    driver_check(h->ctx, fsp_migration_create(h->tree, &plan));
    driver_check(h->ctx, fsp_migration_forward(plan, h->particles, moved, sizeof *moved));
    driver_check(h->ctx, fsp_tree_adopt_order(h->tree));
    fsp_migration_destroy(plan);
    hold(h, moved, count);
}

/* Moves the particles on by some time steps. A cycle is its steady steps and the one that rebuilds,
 * and in that time the fastest particles go half a skin. */
static void drift(host *h, int steps)
{
    const double time = steps * 0.5 * h->skin_width / (STEPS_IN_CYCLE + 1);
    for (int64_t i = 0; i < h->count; ++i) {
        for (int a = 0; a < 3; ++a)
            h->particles[i].position[a] += time * h->particles[i].velocity[a];
    }
}

static void wrap(host *h)
{
    for (int64_t i = 0; h->is_periodic && i < h->count; ++i) {
        for (int a = 0; a < 3; ++a)
            h->particles[i].position[a] -= floor(h->particles[i].position[a]);
    }
}

/* Makes room for the halo's ghosts, copies the owned positions and clears the forces. */
static void prepare_fields(host *h)
{
    const int64_t items = h->count + fsp_halo_ghost_count(h->halo);
    free(h->x);
    free(h->force);
    h->x = driver_alloc(3 * items, sizeof *h->x);
    h->force = driver_alloc(3 * items, sizeof *h->force);
    memset(h->force, 0, (size_t)(3 * items) * sizeof *h->force);
    for (int64_t i = 0; i < h->count; ++i)
        memcpy(h->x + 3 * i, h->particles[i].position, sizeof h->particles[i].position);
}

static void forward_positions(host *h)
{
    driver_check(h->ctx, fsp_halo_positions_begin(h->halo, h->x, FSP_DOUBLE, -1, 0));
    driver_check(h->ctx, fsp_halo_end(h->halo));
}

/* Both particles of a pair get its squared separations, which no error could cancel out of. */
static void add_forces(host *h)
{
    const int64_t *offsets = fsp_halo_offsets(h->halo);
    const int32_t *neighbors = fsp_halo_neighbors(h->halo);
    for (int64_t i = 0; i < h->count; ++i) {
        for (int64_t entry = offsets[i]; entry < offsets[i + 1]; ++entry) {
            const int64_t j = neighbors[entry];
            for (int a = 0; a < 3; ++a) {
                const double d = h->x[3 * j + a] - h->x[3 * i + a];
                h->force[3 * i + a] += d * d;
                h->force[3 * j + a] += d * d;
            }
        }
    }
}

static void reverse_forces(host *h)
{
    driver_check(h->ctx, fsp_halo_reverse_begin(h->halo, h->force, FSP_FIELD_DOUBLE, 3, 0));
    driver_check(h->ctx, fsp_halo_end(h->halo));
}

/* The weighted sum of the magnitudes in the owned rows of `values`, [count][width]. */
static double checksum(const host *h, const double *values, int width)
{
    double sum = 0;
    for (int64_t i = 0; i < h->count; ++i) {
        for (int column = 0; column < width; ++column)
            sum += weight(h->ids[i]) * fabs(values[i * width + column]);
    }
    return sum;
}

/* Returns false if the library is too old to defer errors. */
static bool defer_errors(host *h, bool deferred)
{
#ifdef HAS_DEFERRED_ERRORS
    driver_check(h->ctx, fsp_context_set_deferred_errors(h->ctx, deferred));
    return true;
#else
    (void)h;
    return !deferred;
#endif
}

static void steady_step(host *h, const char *name, bool is_reported)
{
    step_cost cost = {0};
    int expired = 0;
    prepare_fields(h);
    const double start = part_begin(h->ctx);
    driver_check(h->ctx, fsp_skin_check(h->skin, h->points, &expired));
    driver_require(!expired, "the skin expired early");
    forward_positions(h);
    add_forces(h);
    reverse_forces(h);
    part_end(h->ctx, start, &cost);
    if (is_reported)
        step_report(h->ctx, name, &cost, fsp_halo_ghost_count(h->halo));
}

/* One rebuild gives two figures, with and without the migration in its middle. */
static void rebuild(host *h, bool is_reported)
{
    step_cost without = {0};
    double start = part_begin(h->ctx);
    driver_check(h->ctx, fsp_tree_move(h->tree, h->points));
    part_end(h->ctx, start, &without);

    step_cost with = without;
    start = part_begin(h->ctx);
    migrate(h);
    part_end(h->ctx, start, &with);

    step_cost lists = {0};
    start = part_begin(h->ctx);
    driver_check(h->ctx, fsp_radius_halo(h->search, NULL, h->halo));
    driver_check(h->ctx, fsp_skin_reset(h->skin, h->points));
    part_end(h->ctx, start, &lists);
    step_add(&without, &lists);
    step_add(&with, &lists);
    if (is_reported) {
        step_report(h->ctx, "rebuild", &without, fsp_halo_ghost_count(h->halo));
        step_report(h->ctx, "rebuild with migration", &with, fsp_halo_ghost_count(h->halo));
    }
}

static void build(host *h, const char *name)
{
    step_cost cost = {0};
    const double start = part_begin(h->ctx);
    driver_check(h->ctx, fsp_tree_build(h->tree, h->points));
    part_end(h->ctx, start, &cost);
    step_report(h->ctx, name, &cost, 0);
}

/* The answer is a part of the tree's checksum, from one rank. */
static double first_build(host *h)
{
    uint64_t hash = 0;
    build(h, "first build");
    driver_check(h->ctx, fsp_tree_checksum(h->tree, &hash));
    return fsp_context_rank(h->ctx) == 0 ? (uint32_t)hash : 0;
}

static double dynamics(host *h, int repeats)
{
    double answer = 0;
    driver_check(h->ctx, fsp_tree_build(h->tree, h->points));
    migrate(h);
    const int warm_up_cycles = repeats > 1 ? 2 : 1;
    for (int cycle = -warm_up_cycles; cycle < repeats; ++cycle) {
        drift(h, 1);
        wrap(h);
        rebuild(h, cycle >= 0);
        for (int step = 0; step < STEPS_IN_CYCLE; ++step) {
            /* The two kinds take turns to be first after a rebuild, which may cost more. */
            const bool deferred = (step + cycle) % 2 != 0;
            drift(h, 1);
            if (!defer_errors(h, deferred))
                continue;
            steady_step(h, deferred ? "steady, errors deferred" : "steady", cycle >= 0);
            answer += checksum(h, h->force, 3);
        }
        defer_errors(h, false);
    }
    for (int cycle = 0; cycle < repeats; ++cycle) {
        drift(h, STEPS_IN_CYCLE + 1);
        wrap(h);
        build(h, "build");
        migrate(h);
    }
    return answer;
}

/* The particles are in the tree's order already, so rows in that order stay those of the host. */
static void build_in_place(host *h)
{
    driver_check(h->ctx, fsp_tree_build(h->tree, h->points));
    driver_require(fsp_tree_owned_count(h->tree) == h->count, "the partition has changed");
}

static double lists(host *h, step_cost *cost)
{
    const double start = part_begin(h->ctx);
    build_in_place(h);
    driver_check(h->ctx, fsp_radius_halo(h->search, NULL, h->halo));
    part_end(h->ctx, start, cost);
    prepare_fields(h);
    forward_positions(h);
    add_forces(h);
    reverse_forces(h);
    return checksum(h, h->force, 3);
}

static double nearest(host *h, fsp_knn *knn, int64_t *neighbors, double *distances, step_cost *cost)
{
    const double start = part_begin(h->ctx);
    build_in_place(h);
    driver_check(h->ctx, fsp_knn_all(knn, K, neighbors, distances, NULL));
    part_end(h->ctx, start, cost);
    return checksum(h, distances, K);
}

/* `values` has room for the charges, the potentials and the gradients. */
static double potentials(host *h, fsp_fmm *fmm, double *values, step_cost *cost)
{
    double *potential = values + h->count, *gradient = values + 2 * h->count;
    for (int64_t i = 0; i < h->count; ++i)
        values[i] = h->ids[i] % 2 ? 1 : -1;
    const double start = part_begin(h->ctx);
    build_in_place(h);
    driver_check(h->ctx, fsp_fmm_plan(fmm, NULL));
    driver_check(h->ctx, fsp_fmm_evaluate(fmm, values, potential, gradient));
    part_end(h->ctx, start, cost);
    return checksum(h, potential, 1);
}

/* The first turn allocates the library's buffers, and is not reported. */
static double operate(host *h, const char *work, int repeats)
{
    driver_check(h->ctx, fsp_tree_build(h->tree, h->points));
    migrate(h);
    fsp_knn *knn = NULL;
    fsp_fmm *fmm = NULL;
    driver_check(h->ctx, fsp_knn_create(h->tree, &knn));
    driver_check(h->ctx, fsp_knn_set_order(knn, FSP_ORDER_TREE));
    driver_check(h->ctx, fsp_fmm_create(h->tree, &fmm));
    driver_check(h->ctx, fsp_fmm_set_order(fmm, FSP_ORDER_TREE));
    int64_t *neighbors = driver_alloc(h->count * K, sizeof *neighbors);
    double *values = driver_alloc(h->count * K, sizeof *values);
    double answer = 0;
    for (int turn = 0; turn <= repeats; ++turn) {
        step_cost cost = {0};
        if (strcmp(work, "lists") == 0)
            answer = lists(h, &cost);
        else if (strcmp(work, "knn") == 0)
            answer = nearest(h, knn, neighbors, values, &cost);
        else
            answer = potentials(h, fmm, values, &cost);
        if (turn > 0)
            step_report(h->ctx, work, &cost, cost.ghosts);
    }
    free(values);
    free(neighbors);
    fsp_fmm_destroy(fmm);
    fsp_knn_destroy(knn);
    return answer;
}

int main(int argc, char **argv)
{
    fsp_context *ctx = driver_begin(&argc, &argv);
    driver_require(argc == 6, "usage: scaling_fairsplit PARTICLES WORK REACH DOMAIN REPEATS");
    driver_require(fsp_context_ranks(ctx) <= TALLY_MOST_RANKS, "too many ranks");
    const char *work = argv[2];
    const int repeats = (int)strtol(argv[5], NULL, 10);
    host h = host_create(ctx, argv[1], strtod(argv[3], NULL), strcmp(argv[4], "periodic") == 0);
    double answer = 0;
    if (strcmp(work, "network") == 0)
        answer = dynamics(&h, repeats);
    else if (strcmp(work, "first") == 0)
        answer = first_build(&h);
    else
        answer = operate(&h, work, repeats);
    host_destroy(&h);
    return driver_end(ctx, &(driver_times){0}, answer, "");
}
