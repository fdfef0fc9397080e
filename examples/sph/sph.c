/* SPH densities and smoothing lengths in a periodic cube, from a cluster-pair list.
 *
 *     sph                             solves for both in a density wave, whose density is known
 *     sph TABLE cubic|quintic SIDE    recomputes the densities of a snapshot
 *
 * Each line of TABLE is: x y z mass support density. The support is where the kernel reaches 0.
 */
#include "../example.h"

#include <math.h>
#include <string.h>

enum { LATTICE = 24, MOST_ITERATIONS = 30, LANES = FSP_CLUSTER_SIZE };

typedef struct particle {
    double x[3], mass, support, expected, density;
} particle;

typedef struct gas {
    fsp_context *ctx;
    int order; /* of the spline: 3 or 5 */
    particle *particles;
    int64_t count;
    fsp_radius *search;
    fsp_halo *halo;
} gas;

/* The positive part of x, to the power 3 or 5. Comparing x with 0 would hinder vectorisation. */
static inline double ramp(double x, int order)
{
    const double t = (x + fabs(x)) / 2;
    return t * t * t * (order == 5 ? t * t : 1);
}

/* At a distance of u supports, in units of 1 / (pi support^3). From u = 1 on it is 0. */
static inline double kernel(int order, double u)
{
    if (order == 3)
        return 16 * (ramp(1 - u, 3) - 4 * ramp(0.5 - u, 3));
    return 54.675 * (ramp(1 - u, 5) - 6 * ramp(2.0 / 3 - u, 5) + 15 * ramp(1.0 / 3 - u, 5));
}

/* Each entry of a cluster's row meets all the members at once. The members are entries too. */
static void find_densities(gas *g)
{
    check(g->ctx, fsp_radius_set_strided_radii(g->search, FSP_RULE_GATHER, FSP_DOUBLE,
                                               &g->particles->support, sizeof(particle), 1));
    check(g->ctx, fsp_radius_clusters(g->search, g->halo));
    particle *p = resize(g->particles, g->count + fsp_halo_ghost_count(g->halo), sizeof *p);
    g->particles = p;
    check(g->ctx, fsp_halo_group(g->halo));
    check(g->ctx, fsp_halo_positions_begin(g->halo, p->x, FSP_DOUBLE, -1, sizeof *p));
    check(g->ctx, fsp_halo_forward_begin(g->halo, &p->mass, sizeof p->mass, sizeof *p));
    check(g->ctx, fsp_halo_end(g->halo));

    const int64_t *offsets = fsp_halo_offsets(g->halo);
    const int32_t *neighbors = fsp_halo_neighbors(g->halo);
    const int32_t *members = fsp_halo_cluster_members(g->halo);
    for (int64_t c = 0; c < fsp_halo_rows(g->halo); ++c, members += LANES) {
        double x[LANES], y[LANES], z[LANES], scale[LANES], sum[LANES] = {0};
        for (int k = 0; k < LANES; ++k) {
            const particle *own = &p[members[k]];
            x[k] = own->x[0], y[k] = own->x[1], z[k] = own->x[2], scale[k] = 1 / own->support;
        }
        for (int64_t n = offsets[c]; n < offsets[c + 1]; ++n) {
            const particle q = p[neighbors[n]];
#pragma omp simd
            for (int k = 0; k < LANES; ++k) {
                const double dx = q.x[0] - x[k], dy = q.x[1] - y[k], dz = q.x[2] - z[k];
                sum[k] += q.mass * kernel(g->order, sqrt(dx * dx + dy * dy + dz * dz) * scale[k]);
            }
        }
        for (int k = 0; k < LANES; ++k)
            p[members[k]].density = sum[k] * scale[k] * scale[k] * scale[k] / M_PI;
    }
}

/* Iterates to supports of three local spacings, which hold 113 particles' mass. */
static void find_supports(gas *g)
{
    double change = 1;
    for (int iteration = 0; change > 1e-4; ++iteration) {
        require(iteration < MOST_ITERATIONS, "the smoothing lengths do not converge");
        find_densities(g);
        change = 0;
        for (particle *p = g->particles; p < g->particles + g->count; ++p) {
            const double support = 3 * cbrt(p->mass / p->density);
            change = fmax(change, fabs(support / p->support - 1));
            p->support = support;
        }
        change = over_ranks(MPI_MAX, change);
    }
}

static void add(gas *g, particle p)
{
    if ((g->count & (g->count - 1)) == 0)
        g->particles = resize(g->particles, 2 * g->count, sizeof p);
    g->particles[g->count++] = p;
}

/* A lattice, squeezed along x to the density 1 + 0.2 cos(2 pi x), with poor first supports. */
static void make_wave(gas *g)
{
    const int total = LATTICE * LATTICE * LATTICE;
    for (int i = fsp_context_rank(g->ctx); i < total; i += fsp_context_ranks(g->ctx)) {
        particle p = {.mass = 1.0 / total, .support = 1.5 / LATTICE};
        for (int a = 0, rest = i; a < 3; ++a, rest /= LATTICE)
            p.x[a] = (rest % LATTICE + 0.5) / LATTICE;
        const double mass_before = p.x[0];
        for (int refinement = 0; refinement < 20; ++refinement)
            p.x[0] = mass_before - 0.2 * sin(2 * M_PI * p.x[0]) / (2 * M_PI);
        p.expected = 1 + 0.2 * cos(2 * M_PI * p.x[0]);
        add(g, p);
    }
}

static void read_table(gas *g, const char *path)
{
    FILE *file = fopen(path, "r");
    require(file != NULL, "cannot open the table");
    particle p = {0};
    for (int64_t line = 0; fscanf(file, "%lf %lf %lf %lf %lf %lf", &p.x[0], &p.x[1], &p.x[2],
                                  &p.mass, &p.support, &p.expected) == 6;
         ++line) {
        if (line % fsp_context_ranks(g->ctx) == fsp_context_rank(g->ctx))
            add(g, p);
    }
    require(feof(file), "the table has something other than numbers");
    fclose(file);
}

static fsp_tree *partition(gas *g, double side)
{
    fsp_points *points = NULL;
    fsp_tree *tree = NULL;
    const double cell[9] = {side, 0, 0, 0, side, 0, 0, 0, side};
    check(g->ctx, fsp_points_create(g->ctx, 3, &points));
    check(g->ctx,
          fsp_points_set_coordinates(points, g->count, FSP_DOUBLE, g->particles, sizeof(particle)));
    check(g->ctx, fsp_tree_create(g->ctx, 3, &tree));
    check(g->ctx, fsp_tree_set_cell(tree, cell, NULL, NULL));
    check(g->ctx, fsp_tree_build(tree, points));
    fsp_points_destroy(points);
    g->particles = migrate(g->ctx, tree, g->particles, sizeof(particle));
    g->count = fsp_tree_owned_count(tree);
    return tree;
}

int main(int argc, char **argv)
{
    gas g = {.ctx = start(&argc, &argv)};
    const int reads = argc == 4 && (!strcmp(argv[2], "cubic") || !strcmp(argv[2], "quintic"));
    require(argc == 1 || reads, "usage: sph [TABLE cubic|quintic SIDE]");
    g.order = reads && !strcmp(argv[2], "cubic") ? 3 : 5;
    if (reads)
        read_table(&g, argv[1]);
    else
        make_wave(&g);
    fsp_tree *tree = partition(&g, reads ? strtod(argv[3], NULL) : 1);
    check(g.ctx, fsp_halo_create(g.ctx, &g.halo));
    check(g.ctx, fsp_radius_create(tree, &g.search));
    check(g.ctx, fsp_radius_set_order(g.search, FSP_ORDER_TREE));
    check(g.ctx, fsp_radius_set_sort(g.search, FSP_SORT_NONE));
    if (!reads)
        find_supports(&g);
    find_densities(&g);

    double error = 0;
    for (int64_t i = 0; i < g.count; ++i) {
        const double own = fabs(g.particles[i].density / g.particles[i].expected - 1);
        error = fmax(error, isnan(own) ? INFINITY : own);
    }
    error = over_ranks(MPI_MAX, error);
    if (fsp_context_rank(g.ctx) == 0)
        printf("%lld particles; largest relative error in density: %.3g\n",
               (long long)fsp_tree_total_count(tree), error);
    require(error < (reads ? 2e-5 : 0.01), "the densities are wrong");

    free(g.particles);
    fsp_radius_destroy(g.search);
    fsp_halo_destroy(g.halo);
    fsp_tree_destroy(tree);
    return finish(g.ctx);
}
