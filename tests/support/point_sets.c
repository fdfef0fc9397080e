#include "support/point_sets.h"

#include "base/util.h"
#include "support/harness.h"

#include <math.h>

const char *test_set_name(test_set set)
{
    static const char *const names[SET_COUNT] = {"uniform",   "plummer",    "lattice",    "shell",
                                                 "one place", "duplicates", "line",       "sheet",
                                                 "outlier",   "far",        "exponential"};
    return names[set];
}

double test_random(uint64_t *state)
{
    *state += UINT64_C(0x9e3779b97f4a7c15);
    return (double)(fsp_mix(*state) >> 11) * 0x1p-53;
}

static void on_sphere(double *x, int dim, double radius, uint64_t *state)
{
    double norm = 0;
    for (int a = 0; a < dim; ++a) {
        x[a] = sqrt(-2 * log(1 - test_random(state)));
        x[a] *= cos(2 * M_PI * test_random(state));
        norm += x[a] * x[a];
    }
    for (int a = 0; a < dim; ++a)
        x[a] *= radius / sqrt(norm);
}

static double coordinate(test_set set, int64_t i, int64_t count, int axis, int dim, uint64_t *state)
{
    const double u = test_random(state);
    switch (set) {
    case SET_LATTICE: {
        const double side = ceil(pow((double)count, 1.0 / dim) - 1e-9);
        return fmod(floor((double)i / pow(side, axis)), side);
    }
    case SET_ONE_PLACE:
        return 1;
    case SET_DUPLICATES: {
        uint64_t clump = (uint64_t)(2 * cbrt((double)i)) * FSP_MAX_DIM + (uint64_t)axis;
        return test_random(&clump);
    }
    case SET_LINE: {
        uint64_t place = fsp_mix((uint64_t)i);
        return test_random(&place) * (axis + 1);
    }
    case SET_SHEET:
        return axis == dim - 1 ? (u - 0.5) * 2e-9 : u;
    case SET_OUTLIER:
        return i == 0 && axis == 0 ? 1e17 : u;
    case SET_FAR:
        return 1e12 + u;
    case SET_EXPONENTIAL:
        return i % dim == axis ? exp2(-(double)i * fmin(1, 996 / (double)count)) : 0;
    default:
        return u;
    }
}

double *test_points(test_set set, int64_t count, int dim, uint64_t seed)
{
    double *points = test_alloc(count * dim, sizeof *points);
    uint64_t state = fsp_mix(seed + 1);
    for (int64_t i = 0; i < count; ++i) {
        /* Shuffles as it goes: the new point takes the place of a random earlier one. */
        double *x = points + (int64_t)(test_random(&state) * (double)(i + 1)) * dim;
        for (int a = 0; a < dim; ++a) {
            points[i * dim + a] = x[a];
            x[a] = coordinate(set, i, count, a, dim, &state);
        }
        if (set == SET_SHELL)
            on_sphere(x, dim, 1, &state);
        if (set == SET_PLUMMER)
            on_sphere(x, dim, 1 / sqrt(pow(test_random(&state), -2.0 / 3) - 1), &state);
    }
    return points;
}

double test_distance(const double *coordinates, int dim, int64_t i, int64_t j)
{
    double sum = 0;
    for (int a = 0; a < dim; ++a) {
        const double d = coordinates[j * dim + a] - coordinates[i * dim + a];
        sum += d * d;
    }
    return sqrt(sum);
}

test_slice test_slice_of(const fsp_context *ctx, int64_t count, test_spread spread)
{
    const int rank = fsp_context_rank(ctx);
    const int ranks = fsp_context_ranks(ctx);
    if (spread == SPREAD_LAST)
        return (test_slice){0, rank == ranks - 1 ? count : 0};
    const int step = spread == SPREAD_GAPS ? 2 : 1;
    const int64_t parts = fsp_ceil_div(ranks, step);
    const int64_t first = fsp_share(count, fsp_ceil_div(rank, step), parts);
    return (test_slice){first, fsp_share(count, fsp_ceil_div(rank + 1, step), parts) - first};
}

fsp_points *test_describe(fsp_context *ctx, const double *coordinates, int dim, test_slice slice)
{
    fsp_points *points = NULL;
    CHECK_OK(ctx, fsp_points_create(ctx, dim, &points));
    CHECK_OK(ctx, fsp_points_set_coordinates(points, slice.count, FSP_DOUBLE,
                                             coordinates + slice.first * dim, 0));
    return points;
}

fsp_tree *test_build(fsp_context *ctx, const double *coordinates, int dim, test_slice slice)
{
    fsp_points *points = test_describe(ctx, coordinates, dim, slice);
    fsp_tree *tree = NULL;
    CHECK_OK(ctx, fsp_tree_create(ctx, dim, &tree));
    CHECK_OK(ctx, fsp_tree_build(tree, points));
    fsp_points_destroy(points);
    return tree;
}
