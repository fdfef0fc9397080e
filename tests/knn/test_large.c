/* Awkward sets at a size where a quadratic method would not finish: sampled rows against brute
 * force, and ghosts only near the ranks' boundaries. */
#include "knn/reference.h"

#include <math.h>
#include <stdlib.h>

/* Returns the ghosts of all ranks, as a multiple of the points. */
static double search(fsp_context *ctx, test_set set, int k, int64_t count)
{
    test_case("%s, k = %d", test_set_name(set), k);
    double *points = test_points(set, count, 3, 5);
    const problem p = {.dim = 3,
                       .k = k,
                       .count = count,
                       .points = points,
                       .max_radius = INFINITY,
                       .sample = count / 30,
                       .without_halo = true};
    fsp_context_reset_statistics(ctx);
    check_problem(ctx, &p, 0, 1);
    int64_t ghosts = fsp_context_counter(ctx, "ghosts");
    MPI_Allreduce(MPI_IN_PLACE, &ghosts, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    CHECK((ghosts > 0) == (fsp_context_ranks(ctx) > 1));
    free(points);
    return (double)ghosts / (double)count;
}

/* The bounds are a little above what 7 ranks import. If each of them imported every point of
 * the others, there would be 6 ghosts for each point. */
static void test_large_set(fsp_context *ctx, test_set set, int k, int64_t count, double most_ghosts)
{
    const double ghosts = search(ctx, set, k, count);
    CHECK_THAT(ghosts <= most_ghosts, "%g ghosts for each point", ghosts);
}

/* Its rows go home in several rounds, and some of them are stragglers'. */
static void test_large_halo(fsp_context *ctx)
{
    test_case("a large halo");
    double *points = test_points(SET_PLUMMER, 40000, 3, 6);
    const problem p = {
        .dim = 3, .k = 64, .count = 40000, .points = points, .max_radius = 3, .sample = 1000};
    check_problem(ctx, &p, 1, 1);
    free(points);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_large_set(ctx, SET_ONE_PLACE, 3, 100000, 0.002);
    test_large_set(ctx, SET_DUPLICATES, 3, 100000, 0.06);
    test_large_set(ctx, SET_LATTICE, 16, 100000, 0.3);
    test_large_set(ctx, SET_SHEET, 16, 100000, 0.15);
    test_large_set(ctx, SET_LINE, 16, 100000, 0.004);
    test_large_set(ctx, SET_OUTLIER, 16, 100000, 0.5);
    test_large_set(ctx, SET_PLUMMER, 16, 100000, 0.8);
    test_large_set(ctx, SET_UNIFORM, 200, 20000, 2.5);
    /* These rows reach across the whole set, so no bound on their ghosts would say anything. */
    search(ctx, SET_UNIFORM, 500, 3000);
    search(ctx, SET_UNIFORM, 1100, 300);
    test_large_halo(ctx);
    return test_end(ctx);
}
