/* Seeded point sets. Every rank makes the whole set, and hands the library its own slice. */
#ifndef TESTS_POINT_SETS_H
#define TESTS_POINT_SETS_H

#include "fairsplit/fairsplit.h"

typedef enum test_set {
    SET_UNIFORM,     /* the unit cube */
    SET_PLUMMER,     /* scale radius 1, with its far tail */
    SET_LATTICE,     /* whole numbers, shuffled: full of ties */
    SET_SHELL,       /* the unit sphere's surface */
    SET_ONE_PLACE,   /* all at (1, 1, ...) */
    SET_DUPLICATES,  /* clumps of 1 to a few hundred equal points */
    SET_LINE,        /* along a diagonal */
    SET_SHEET,       /* the last coordinate within 1e-9 of zero, on both sides */
    SET_OUTLIER,     /* uniform, with one point at 1e17 */
    SET_FAR,         /* uniform, 1e12 from the origin */
    SET_EXPONENTIAL, /* each point a constant factor nearer the origin, down to 1e-300 at most */
    SET_COUNT
} test_set;

const char *test_set_name(test_set set);

/* The next number of a stream, uniform in [0, 1). */
double test_random(uint64_t *state);

/* [count][dim], to be freed with free. */
double *test_points(test_set set, int64_t count, int dim, uint64_t seed);

/* The distance between two rows of `coordinates`, by the formula of fairsplit/tree.h. */
double test_distance(const double *coordinates, int dim, int64_t i, int64_t j);

typedef enum test_spread {
    SPREAD_EVEN,
    SPREAD_GAPS, /* every other rank has nothing */
    SPREAD_LAST, /* the last rank has everything */
    SPREAD_COUNT
} test_spread;

typedef struct test_slice {
    int64_t first, count;
} test_slice;

/* This rank's rows of `count`. */
test_slice test_slice_of(const fsp_context *ctx, int64_t count, test_spread spread);

/* A description of a slice of `coordinates`, which holds the whole set. */
fsp_points *test_describe(fsp_context *ctx, const double *coordinates, int dim, test_slice slice);

/* Collective. An open-domain tree of the same. */
fsp_tree *test_build(fsp_context *ctx, const double *coordinates, int dim, test_slice slice);

#endif
