/* A nearest-neighbour problem, solved by the library and by brute force. */
#ifndef TESTS_KNN_REFERENCE_H
#define TESTS_KNN_REFERENCE_H

#include "support/harness.h"
#include "support/point_sets.h"

typedef struct problem {
    int dim, k;
    int64_t count;
    const double *points;
    const int64_t *ids;    /* NULL for rows */
    const double *queries; /* NULL for the points themselves */
    int64_t query_count;
    double max_radius;
    int64_t window;
    int dims, leaf_size; /* 0 for the defaults */
    test_spread spread;
    fsp_order order;

    /* A cell whose entries and whose points have few bits, so that wrapping is exact. The brute
     * force tries this many images each way from the nearest. */
    const double *cell;
    const int *periodic;
    int images;
    bool without_shifts;

    int64_t sample; /* compare only every sample-th row, if above 1 */
    bool without_halo;
} problem;

/* Collective. Compares every bit of the result with brute force, in each of the first `variants`
 * ways of running, from `first_variant` on. In the last, a halo must have the same rows. */
void check_problem(fsp_context *ctx, const problem *p, int first_variant, int variants);

#endif
