/* What the drivers of fairsplit share. */
#ifndef BENCHMARK_FAIRSPLIT_DRIVER_H
#define BENCHMARK_FAIRSPLIT_DRIVER_H

#include "driver.h"

#include <fairsplit/fairsplit.h>

static inline fsp_context *driver_begin(int *argc, char ***argv)
{
    int provided = 0;
    MPI_Init_thread(argc, argv, MPI_THREAD_FUNNELED, &provided);
    fsp_context *ctx = NULL;
    driver_require(fsp_context_create(MPI_COMM_WORLD, &ctx) == FSP_OK, "cannot make a context");
    return ctx;
}

static inline void driver_check(const fsp_context *ctx, fsp_status status)
{
    driver_require(status == FSP_OK, fsp_context_error(ctx));
}

/* This rank's part of a file of points. */
typedef struct driver_points {
    int64_t count;
    double *coordinates;
    fsp_points *points;
} driver_points;

static inline driver_points driver_load(fsp_context *ctx, const char *path, int dim)
{
    driver_points set = {0};
    set.coordinates =
        driver_read(path, dim, fsp_context_rank(ctx), fsp_context_ranks(ctx), &set.count);
    driver_check(ctx, fsp_points_create(ctx, dim, &set.points));
    driver_check(ctx,
                 fsp_points_set_coordinates(set.points, set.count, FSP_DOUBLE, set.coordinates, 0));
    return set;
}

/* Replaces the points by those that this rank owns, in tree order, as a host that migrates does. */
static inline void driver_adopt(fsp_context *ctx, fsp_tree *tree, driver_points *set, int dim)
{
    driver_check(ctx, fsp_tree_build(tree, set->points));
    free(set->coordinates);
    set->count = fsp_tree_owned_count(tree);
    set->coordinates = driver_alloc(set->count * dim, sizeof(double));
    driver_check(ctx, fsp_tree_get_owned(tree, NULL, set->coordinates));
    driver_check(
        ctx, fsp_points_set_coordinates(set->points, set->count, FSP_DOUBLE, set->coordinates, 0));
}

static inline void driver_unload(driver_points *set)
{
    fsp_points_destroy(set->points);
    free(set->coordinates);
}

/* The time once all ranks have arrived, by one rank's clock, so that all count the same calls. */
static inline double driver_now_together(void)
{
    MPI_Barrier(MPI_COMM_WORLD);
    double now = driver_now();
    MPI_Bcast(&now, 1, MPI_DOUBLE, 0, MPI_COMM_WORLD);
    return now;
}

/* Reports the sum of the ranks' answers, and stops MPI. */
static inline int driver_end(fsp_context *ctx, const driver_times *times, double answer,
                             const char *more)
{
    MPI_Allreduce(MPI_IN_PLACE, &answer, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    if (fsp_context_rank(ctx) == 0)
        driver_report(times, answer, more);
    fsp_context_destroy(ctx);
    MPI_Finalize();
    return EXIT_SUCCESS;
}

#endif
