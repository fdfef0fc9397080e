/* A seeded point set and the tree on it, as the tests of this folder use them. */
#ifndef TESTS_WSPD_CASES_H
#define TESTS_WSPD_CASES_H

#include "support/harness.h"
#include "support/point_sets.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct sample {
    int dim, leaf_size;
    int64_t count;
    double *points;
    int64_t *ids; /* or NULL for rows */
    test_spread spread;
} sample;

/* The seed also chooses the leaf size and how the rows are spread over the ranks. */
static inline sample make_sample(test_set set, int64_t count, int dim, int seed)
{
    static const int leaf_sizes[] = {8, 64, 1, 3, 20};
    test_case("%s, %lld points in %d dimensions, seed %d", test_set_name(set), (long long)count,
              dim, seed);
    return (sample){.dim = dim,
                    .leaf_size = leaf_sizes[seed % 5],
                    .count = count,
                    .points = test_points(set, count, dim, seed),
                    .spread = (test_spread)(seed % SPREAD_COUNT)};
}

/* Ids above 2^32, in no relation to the rows. They are consecutive, so windows have an effect. */
static inline void shuffle_ids(sample *s, uint64_t seed)
{
    s->ids = test_alloc(s->count, sizeof *s->ids);
    for (int64_t i = 0; i < s->count; ++i) {
        const int64_t other = (int64_t)(test_random(&seed) * (double)(i + 1));
        s->ids[i] = s->ids[other];
        s->ids[other] = (INT64_C(1) << 40) + i;
    }
}

static inline void free_sample(sample *s)
{
    free(s->points);
    free(s->ids);
}

static inline int64_t id_of(const sample *s, int64_t row)
{
    return s->ids ? s->ids[row] : row;
}

static inline double distance_between(const sample *s, int64_t i, int64_t j)
{
    double sum = 0;
    for (int a = 0; a < s->dim; ++a) {
        const double d = s->points[j * s->dim + a] - s->points[i * s->dim + a];
        sum += d * d;
    }
    return sqrt(sum);
}

static inline fsp_tree *build_sample(fsp_context *ctx, const sample *s)
{
    const test_slice slice = test_slice_of(ctx, s->count, s->spread);
    fsp_points *points = test_describe(ctx, s->points, s->dim, slice);
    fsp_tree *tree = NULL;
    CHECK_OK(ctx, fsp_points_set_ids(points, s->ids ? s->ids + slice.first : NULL));
    CHECK_OK(ctx, fsp_tree_create(ctx, s->dim, &tree));
    CHECK_OK(ctx, fsp_tree_set_leaf_size(tree, s->leaf_size));
    CHECK_OK(ctx, fsp_tree_build(tree, points));
    fsp_points_destroy(points);
    return tree;
}

/* Collective. The sum of `value` over the lower ranks. */
static inline int64_t sum_before(int64_t value)
{
    int64_t through = 0;
    MPI_Scan(&value, &through, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    return through - value;
}

/* Every rank has the whole sample, so they take turns at the slow checks. */
static inline bool is_my_turn(const fsp_context *ctx, int seed)
{
    return seed % fsp_context_ranks(ctx) == fsp_context_rank(ctx);
}

#endif
