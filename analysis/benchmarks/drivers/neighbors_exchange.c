/* Times the exchanges of a time step without a rebuild, for the arguments of periodic_host.h: a
 * forward copy of the positions, and a reverse sum of forces. The word "deferred" defers errors.
 *
 * As in LAMMPS, the forces are set between the two, off the clock, and the time is the mean over
 * the ranks and over a run of steps. The answer is the number of entries that are within the radius
 * by the exchanged positions. */
#include "periodic_host.h"

enum { RUNS = 6, POINT_STEPS_A_RUN = 1000000, MIN_STEPS = 10, MAX_STEPS = 200 };

static double timed_step(const host *h, double *x, double *force)
{
    const int64_t items = h->set.count + fsp_halo_ghost_count(h->halo);
    const double start = driver_now();
    driver_check(h->ctx, fsp_halo_positions_begin(h->halo, x, FSP_DOUBLE, -1, 0));
    driver_check(h->ctx, fsp_halo_end(h->halo));
    const double pause = driver_now();
    memset(force, 0, (size_t)items * 3 * sizeof *force);
    const double resume = driver_now();
    driver_check(h->ctx, fsp_halo_reverse_begin(h->halo, force, FSP_FIELD_DOUBLE, 3, 0));
    driver_check(h->ctx, fsp_halo_end(h->halo));
    return (pause - start) + (driver_now() - resume);
}

/* Counts each entry in reach at its neighbour, so that the total needs both exchanges. */
static double count_entries(const host *h, const double *x, double *force)
{
    const int64_t *offsets = fsp_halo_offsets(h->halo);
    const int32_t *neighbors = fsp_halo_neighbors(h->halo);
    for (int64_t i = 0; i < h->set.count; ++i) {
        for (int64_t e = offsets[i]; e < offsets[i + 1]; ++e) {
            const int64_t j = neighbors[e];
            double square = 0;
            for (int a = 0; a < 3; ++a)
                square += (x[3 * j + a] - x[3 * i + a]) * (x[3 * j + a] - x[3 * i + a]);
            force[3 * j + e % 3] += square <= h->radius * h->radius;
        }
    }
    driver_check(h->ctx, fsp_halo_reverse_begin(h->halo, force, FSP_FIELD_DOUBLE, 3, 0));
    driver_check(h->ctx, fsp_halo_end(h->halo));
    double total = 0;
    for (int64_t k = 0; k < 3 * h->set.count; ++k)
        total += force[k];
    return total;
}

int main(int argc, char **argv)
{
    host h = host_begin(argc, argv);
#ifndef FIRST_RELEASE
    driver_check(h.ctx, fsp_context_set_deferred_errors(h.ctx, host_has(&h, "deferred")));
#endif
    driver_check(h.ctx, fsp_tree_build(h.tree, h.set.points));
    driver_check(h.ctx, fsp_radius_halo(h.search, NULL, h.halo));
    const int64_t items = h.set.count + fsp_halo_ghost_count(h.halo);
    double *x = driver_alloc(items, 3 * sizeof *x);
    double *force = driver_alloc(items, 3 * sizeof *force);
    memcpy(x, h.set.coordinates, (size_t)h.set.count * 3 * sizeof *x);

    const int ranks = fsp_context_ranks(h.ctx);
    const int64_t wanted = MIN_STEPS + POINT_STEPS_A_RUN / (fsp_tree_total_count(h.tree) / ranks);
    const int64_t steps = wanted < MAX_STEPS ? wanted : MAX_STEPS;
    driver_samples runs = {0};
    while (runs.calls < RUNS) {
        double seconds = 0;
        for (int64_t step = 0; step < steps; ++step)
            seconds += timed_step(&h, x, force);
        driver_add_sample(&runs, host_sum(seconds) / ranks / (double)steps);
    }
    const double answer = count_entries(&h, x, force);
    char more[64];
    snprintf(more, sizeof more, ", \"ghosts\": %.0f", host_ghosts(&h));
    free(x);
    free(force);
    return host_end(&h, &runs, answer, more);
}
