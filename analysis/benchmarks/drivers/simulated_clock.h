/* Measures the steps of a driver under SMPI, where all ranks read one simulated clock.
 *
 * A step is made of one or more parts. All ranks start a part at the same instant, and it lasts
 * until the last of them ends. */
#ifndef BENCHMARK_SIMULATED_CLOCK_H
#define BENCHMARK_SIMULATED_CLOCK_H

#include "fairsplit_driver.h"
#include "mpi_tally.h"
#include "true_ibarrier.h"

#include <math.h>

/* What the parts of a step have cost so far. The time is that of all ranks, the rest this one's. */
typedef struct step_cost {
    double seconds;
    int64_t ghosts; /* that the library's searches have received */
    mpi_tally calls;
} step_cost;

static void step_add(step_cost *sum, const step_cost *part)
{
    sum->seconds += part->seconds;
    sum->ghosts += part->ghosts;
    sum->calls.collectives += part->calls.collectives;
    sum->calls.sent += part->calls.sent;
    sum->calls.received += part->calls.received;
    sum->calls.bytes += part->calls.bytes;
    for (int rank = 0; rank < TALLY_MOST_RANKS; ++rank) {
        if (part->calls.is_partner[rank])
            sum->calls.is_partner[rank] = 1;
    }
}

/* Returns on all ranks at the same simulated time, which is its value, with the counts at zero. */
static double part_begin(fsp_context *ctx)
{
    /* Ranks leave a reduction at different times, so they sleep until a moment well after it. */
    double start = MPI_Wtime() + 0.1;
    PMPI_Allreduce(MPI_IN_PLACE, &start, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    fsp_context_reset_statistics(ctx);
    memset(&tally, 0, sizeof tally);
    const double wait = start - MPI_Wtime();
    driver_require(wait > 0, "a rank missed the common start");
    const struct timespec pause = {(time_t)wait, (long)(1e9 * fmod(wait, 1))};
    nanosleep(&pause, NULL);
    return start;
}

/* Adds the part that began at `start` to `cost`. */
static void part_end(const fsp_context *ctx, double start, step_cost *cost)
{
    double seconds = MPI_Wtime() - start;
    PMPI_Allreduce(MPI_IN_PLACE, &seconds, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    step_cost part = {seconds, fsp_context_counter(ctx, "ghosts"), tally};
    /* The library also counts the collectives that it makes of point-to-point messages. */
    part.calls.collectives =
        fmax(tally.collectives, (double)fsp_context_counter(ctx, "collectives"));
    step_add(cost, &part);
}

/* Prints one line of JSON, with the greatest value that any rank has of each figure. */
static void step_report(const fsp_context *ctx, const char *name, const step_cost *cost,
                        int64_t ghosts)
{
    const mpi_tally *calls = &cost->calls;
    double partners = 0;
    for (int rank = 0; rank < fsp_context_ranks(ctx); ++rank)
        partners += calls->is_partner[rank] && rank != fsp_context_rank(ctx);
    double most[] = {calls->collectives, fmax(calls->sent, calls->received), calls->bytes, partners,
                     (double)ghosts};
    PMPI_Allreduce(MPI_IN_PLACE, most, sizeof most / sizeof *most, MPI_DOUBLE, MPI_MAX,
                   MPI_COMM_WORLD);
    if (fsp_context_rank(ctx) == 0)
        printf("{\"step\": \"%s\", \"seconds\": %.9g, \"collectives\": %.0f, \"messages\": %.0f, "
               "\"bytes\": %.0f, \"partners\": %.0f, \"ghosts\": %.0f}\n",
               name, cost->seconds, most[0], most[1], most[2], most[3], most[4]);
}

#endif
