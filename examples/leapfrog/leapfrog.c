/* A star cluster under its own gravity: kick-drift-kick leapfrog on a softened Plummer sphere.
 *
 *     mpirun -np 3 leapfrog [STARS [STEPS]]
 *
 * Each rank keeps its own stars, in its own order, for the whole run. Units have G, the total mass
 * and the scale radius equal to 1. The program fails if the energy is not conserved.
 */
#include <fairsplit/fairsplit.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static const double softening = 0.05;
static const double time_step = 1.0 / 32;
static const double allowed_drift = 1e-4;

typedef struct cluster {
    int64_t count;
    double (*positions)[3], (*velocities)[3];
    double *masses;
    double *potentials, (*accelerations)[3]; /* sum of m / r, and its gradient */

    fsp_context *context;
    fsp_points *points;
    fsp_tree *tree;
    fsp_fmm *gravity;
} cluster;

static void check(const cluster *c, fsp_status status)
{
    if (status == FSP_OK)
        return;
    fprintf(stderr, "leapfrog: %s\n",
            c->context ? fsp_context_error(c->context) : fsp_status_name(status));
    MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
}

static void *allocate(int64_t count, size_t size)
{
    void *block = calloc((size_t)count + 1, size);
    if (!block) {
        fprintf(stderr, "leapfrog: out of memory\n");
        exit(EXIT_FAILURE);
    }
    return block;
}

/* SplitMix64, in (0, 1). */
static double draw(uint64_t *state)
{
    uint64_t x = *state += UINT64_C(0x9e3779b97f4a7c15);
    x = (x ^ (x >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ (x >> 27)) * UINT64_C(0x94d049bb133111eb);
    return ((double)((x ^ (x >> 31)) >> 12) + 0.5) * 0x1p-52;
}

static void point_anywhere(uint64_t *state, double length, double *vector)
{
    const double z = 2 * draw(state) - 1;
    const double angle = 2 * acos(-1) * draw(state);
    vector[0] = length * sqrt(1 - z * z) * cos(angle);
    vector[1] = length * sqrt(1 - z * z) * sin(angle);
    vector[2] = length * z;
}

/* The mass within r is r^3 / (1 + r^2)^(3/2), and the fraction f of the escape speed has a density
 * proportional to f^2 (1 - f^2)^(7/2), which is under 0.1. */
static void make_star(int64_t number, double *position, double *velocity)
{
    uint64_t state = (uint64_t)number << 20;
    const double radius = 1 / sqrt(pow(draw(&state), -2.0 / 3) - 1);
    double fraction = draw(&state);
    while (0.1 * draw(&state) > fraction * fraction * pow(1 - fraction * fraction, 3.5))
        fraction = draw(&state);
    point_anywhere(&state, radius, position);
    point_anywhere(&state, fraction * sqrt(2 / sqrt(1 + radius * radius)), velocity);
}

static void begin_cluster(cluster *c, int64_t stars)
{
    check(c, fsp_context_create(MPI_COMM_WORLD, &c->context));
    const int rank = fsp_context_rank(c->context);
    const int ranks = fsp_context_ranks(c->context);
    const int64_t first = stars * rank / ranks;
    c->count = stars * (rank + 1) / ranks - first;
    c->positions = allocate(c->count, sizeof *c->positions);
    c->velocities = allocate(c->count, sizeof *c->velocities);
    c->masses = allocate(c->count, sizeof *c->masses);
    c->potentials = allocate(c->count, sizeof *c->potentials);
    c->accelerations = allocate(c->count, sizeof *c->accelerations);
    for (int64_t i = 0; i < c->count; ++i) {
        make_star(first + i, c->positions[i], c->velocities[i]);
        c->masses[i] = 1 / (double)stars;
    }

    check(c, fsp_points_create(c->context, 3, &c->points));
    check(c, fsp_points_set_coordinates(c->points, c->count, FSP_DOUBLE, c->positions, 0));
    check(c, fsp_tree_create(c->context, 3, &c->tree));
    check(c, fsp_fmm_create(c->tree, &c->gravity));
    check(c, fsp_fmm_set_tolerance(c->gravity, 1e-4));
    check(c, fsp_fmm_set_softening(c->gravity, softening));
}

static void end_cluster(cluster *c)
{
    fsp_fmm_destroy(c->gravity);
    fsp_tree_destroy(c->tree);
    fsp_points_destroy(c->points);
    fsp_context_destroy(c->context);
    free(c->positions);
    free(c->velocities);
    free(c->masses);
    free(c->potentials);
    free(c->accelerations);
}

/* Gravity attracts, so the acceleration is plus the gradient of the sum of m / r. */
static void find_forces(cluster *c)
{
    check(c, fsp_tree_build(c->tree, c->points));
    check(c, fsp_fmm_plan(c->gravity, NULL));
    check(c, fsp_fmm_evaluate(c->gravity, c->masses, c->potentials, c->accelerations[0]));
}

static void advance(int64_t count, double (*values)[3], double (*rates)[3], double time)
{
    for (int64_t i = 0; i < count; ++i)
        for (int a = 0; a < 3; ++a)
            values[i][a] += time * rates[i][a];
}

static double total_energy(const cluster *c)
{
    double energy = 0;
    for (int64_t i = 0; i < c->count; ++i) {
        const double *v = c->velocities[i];
        energy += 0.5 * c->masses[i] * (v[0] * v[0] + v[1] * v[1] + v[2] * v[2] - c->potentials[i]);
    }
    MPI_Allreduce(MPI_IN_PLACE, &energy, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    return energy;
}

int main(int argc, char **argv)
{
    const int64_t stars = argc > 1 ? strtoll(argv[1], NULL, 10) : 3000;
    const int64_t steps = argc > 2 ? strtoll(argv[2], NULL, 10) : 32;
    if (stars < 2 || steps < 1) {
        fprintf(stderr, "usage: leapfrog [STARS [STEPS]], with at least 2 stars and 1 step\n");
        return EXIT_FAILURE;
    }
    int provided = 0;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    cluster c = {0};
    begin_cluster(&c, stars);

    find_forces(&c);
    const double energy = total_energy(&c);
    double drift = 0;
    for (int64_t step = 0; step < steps; ++step) {
        advance(c.count, c.velocities, c.accelerations, time_step / 2);
        advance(c.count, c.positions, c.velocities, time_step);
        find_forces(&c);
        advance(c.count, c.velocities, c.accelerations, time_step / 2);
        drift = fmax(drift, fabs(total_energy(&c) / energy - 1));
    }
    if (fsp_context_rank(c.context) == 0)
        printf("%lld stars, %lld steps: the energy is %.6f, and changed by at most %.1e of that\n",
               (long long)stars, (long long)steps, energy, drift);

    end_cluster(&c);
    MPI_Finalize();
    return drift < allowed_drift ? EXIT_SUCCESS : EXIT_FAILURE;
}
