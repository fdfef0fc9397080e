/* Awkward sets at a size where a quadratic method would not finish: sampled rows against brute
 * force, and ghosts only near the ranks' boundaries. */
#include "knn/reference.h"

#include <math.h>
#include <stdlib.h>

static void test_large_set(fsp_context *ctx, test_set set, int k, int64_t count, double most_ghosts)
{
    test_case("%s, k = %d", test_set_name(set), k);
    double *points = test_points(set, count, 3, 5);
    const problem p = {.dim = 3,
                       .k = k,
                       .count = count,
                       .points = points,
                       .max_radius = INFINITY,
                       .sample = count / 30};
    fsp_context_reset_statistics(ctx);
    check_problem(ctx, &p, 0, 1);
    int64_t ghosts = fsp_context_counter(ctx, "ghosts");
    MPI_Allreduce(MPI_IN_PLACE, &ghosts, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    CHECK_THAT((double)ghosts <= most_ghosts * (double)count, "%lld ghosts", (long long)ghosts);
    CHECK((ghosts > 0) == (fsp_context_ranks(ctx) > 1));
    free(points);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_large_set(ctx, SET_ONE_PLACE, 3, 100000, 0.01);
    test_large_set(ctx, SET_DUPLICATES, 3, 100000, 0.5);
    test_large_set(ctx, SET_LATTICE, 16, 100000, 0.5);
    test_large_set(ctx, SET_SHEET, 16, 100000, 0.15);
    test_large_set(ctx, SET_LINE, 16, 100000, 0.02);
    test_large_set(ctx, SET_OUTLIER, 16, 100000, 0.5);
    test_large_set(ctx, SET_PLUMMER, 16, 100000, 0.8);
    test_large_set(ctx, SET_UNIFORM, 500, 3000, 12);
    test_large_set(ctx, SET_UNIFORM, 1100, 300, 12);
    return test_end(ctx);
}
