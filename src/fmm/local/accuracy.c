/* The constants here are empirical, and fitted to errors and times measured on uniform points with
 * charges of random sign. None depends on the machine that runs, so neither do the lists. A poor
 * one costs time, but not the tolerance, which the error estimate enforces. "Fitted constants" in
 * docs/fmm.md says how to measure each again. */
#include "fmm/local/accuracy.h"

#include "base/memory.h"
#include "fmm/local/solid.h"
#include "fmm/local/taylor.h"

#include <math.h>

/* What single precision adds to the error of all that is worked out in it. */
static const double single_error = 1e-6;

/* A goal under this needs P2P to rounding error: FSP_PAIRS_DOUBLE has an error of 1e-14. */
static const double least_double_goal = 5e-14;

/* What a float's rounding of two positions typically adds to their distance, in radii of a leaf. */
static const double single_position_error = 2e-8;

/* The time of an operator in single precision, over that in double. */
static const double single_cost = 0.55;

/* The constants that differ between the kinds of series. `digits` is -log10 of the goal. */
typedef struct series_fit {
    double rate;                       /* of convergence, over the angle that bounds it */
    double error_scale;                /* of the error, relative to that in 3-D */
    double leaf_size, leaf_per_digit;  /* the fastest leaf size, as a line in the digits */
    double opening, opening_per_digit; /* the same for the opening angle */
} series_fit;

static const series_fit harmonic_fit = {0.93, 1, 14, 7.8, 0.64, -0.0105};
static const series_fit softened_fit = {0.87, 1, 0, 19, 0.52, -0.02};
static const series_fit planar_fit = {0.93, 3, 16, 6, 0.49, -0.017};

/* Single precision makes P2P cheaper, and not the costs of a node in the plan and in the error
 * estimate, so with solid harmonics its leaves are larger by this factor. */
static const double single_leaf_factor = 1.25;

static bool is_harmonic(const fsp_fmm_options *options)
{
    return options->dim == 3 && options->softening == 0;
}

static const series_fit *fit_of(const fsp_fmm_options *options)
{
    return is_harmonic(options) ? &harmonic_fit : options->dim == 3 ? &softened_fit : &planar_fit;
}

static bool is_single(const fsp_fmm_options *options, double goal)
{
    return options->dim == 3 && !options->degree && goal >= single_error / 4;
}

/* The error of a pair is about size * rate^degree, where the rate is a little under its angle. A
 * Taylor series adds the radii, where the angle takes one from the distance. */
static int degree_for(const fsp_fmm_options *options, double goal, int angle_bin)
{
    const bool harmonic = is_harmonic(options);
    const int most =
        harmonic || options->dim == 2 ? FSP_FMM_MAX_EXPANSION_ORDER : FSP_TAYLOR_MAX_DEGREE_3D;
    if (options->degree)
        return FSP_MIN(options->degree, most);
    const double angle = (angle_bin + 0.5) / FSP_ANGLE_BINS;
    const double rate = (harmonic ? angle : 2 * angle / (1 + angle)) * fit_of(options)->rate;
    const double digits = fmax(-log10(goal), 3);
    const double size = (0.003 + 0.8 / (digits * digits * digits)) * fit_of(options)->error_scale;
    const double degree = ceil(log(goal / size) / log(rate));
    return (int)FSP_MAX(2, FSP_MIN(degree, most));
}

static int widest_bin(const fsp_fmm_shape *shape)
{
    return (int)(shape->opening_angle * FSP_ANGLE_BINS);
}

/* The series' `split`. A tail that covers few of the degrees saves nothing. */
static int split_for(const fsp_fmm_options *options, const fsp_fmm_shape *shape, double goal)
{
    const int degree = degree_for(options, goal, widest_bin(shape));
    const int split = degree_for(options, goal / single_error, widest_bin(shape));
    const bool pays = is_harmonic(options) && !is_single(options, goal) && 3 * split <= 2 * degree;
    return pays ? split : degree;
}

double fsp_fmm_first_goal(const fsp_fmm_options *options, bool one_sign)
{
    return options->tolerance / (!one_sign ? 10 : options->dim == 3 ? 5 : 1);
}

/* Costs are in nanoseconds. Each is a polynomial with the operator's own powers of the degree, and
 * with factors that are fitted to its time. */
static double solid_m2l_cost(int degree, bool single)
{
    const double p = degree + 1;
    return (40 + 2 * p * p + 0.11 * p * p * p) * (single ? single_cost : 1);
}

static double pair_cost(const fsp_fmm_options *options, bool single)
{
    return options->dim == 2 ? 2 : single ? 0.3 : 0.65;
}

typedef struct operator_costs {
    double m2l;   /* M2M and L2L cost about the same */
    double point; /* P2M, P2L, M2P or L2P, for one point */
} operator_costs;

static operator_costs costs_of(const fsp_fmm_options *options, const fsp_fmm_shape *shape,
                               double goal, int angle_bin)
{
    const int degree = degree_for(options, goal, FSP_MIN(angle_bin, widest_bin(shape)));
    if (!is_harmonic(options)) {
        const double terms = fsp_taylor_terms(options->dim, degree);
        return (operator_costs){20 + terms + 0.08 * fsp_taylor_terms(2 * options->dim, degree),
                                10 + 1.5 * terms};
    }
    const int split = split_for(options, shape, goal);
    const bool single = is_single(options, goal);
    return (operator_costs){solid_m2l_cost(FSP_MIN(degree, split), single) +
                                (degree > split ? solid_m2l_cost(degree, true) : 0),
                            (12 + 0.5 * (degree + 1) * (degree + 1)) * (single ? single_cost : 1)};
}

static void estimate_costs(const fsp_fmm_options *options, double goal, fsp_fmm_shape *shape)
{
    const double pair = shape->pair_cost = pair_cost(options, is_single(options, goal));
    for (int angle_bin = 0; angle_bin < FSP_ANGLE_BINS; ++angle_bin) {
        const operator_costs costs = costs_of(options, shape, goal, angle_bin);
        shape->m2l_costs[angle_bin] = (float)(costs.m2l / pair);
        shape->point_costs[angle_bin] = (float)(costs.point / pair);
    }
}

/* Counts the operations of evenly spread points: the lists' own costs depend on the partition.
 * Their leaves are 70% full, and a typical M2L has 7/8 of the opening angle. */
double fsp_fmm_passes_cost(const fsp_fmm_options *options, const fsp_fmm_shape *shape, double goal,
                           double points, double targets)
{
    const double leaf_points = 0.7 * shape->leaf_size;
    const double leaves = points / leaf_points;
    const double target_leaves = leaves * targets / (leaves + targets + 1);
    const double near_leaves =
        pow(1 + 1 / shape->opening_angle, options->dim) * (options->dim == 2 ? 2 : 1);
    const double partners = 2 * near_leaves;
    const operator_costs top = costs_of(options, shape, goal, widest_bin(shape));
    const operator_costs usual = costs_of(options, shape, goal, widest_bin(shape) * 7 / 8);
    const double upward = points * top.point + 2 * leaves * top.m2l;
    const double far = 2 * target_leaves * partners * usual.m2l;
    const double near =
        fmin(near_leaves * leaf_points, points) * pair_cost(options, is_single(options, goal));
    return (upward + far + targets * (top.point + near)) / pair_cost(options, false);
}

void fsp_fmm_choose_shape(const fsp_fmm_options *options, fsp_fmm_shape *shape)
{
    const double goal = fsp_fmm_first_goal(options, false);
    const double digits = -log10(goal);
    const series_fit *fit = fit_of(options);
    const double leaf_size =
        (fit->leaf_size + fit->leaf_per_digit * digits) *
        (is_harmonic(options) && is_single(options, goal) ? single_leaf_factor : 1);
    *shape = (fsp_fmm_shape){.leaf_size = (int)leaf_size,
                             .opening_angle = fit->opening + fit->opening_per_digit * digits,
                             .softening = options->softening};
    if (options->opening_angle > 0)
        shape->opening_angle = options->opening_angle;
    estimate_costs(options, goal, shape);
}

fsp_status fsp_fmm_choose_accuracy(fsp_context *ctx, fsp_isa isa, const fsp_fmm_options *options,
                                   const fsp_fmm_shape *shape, double goal,
                                   fsp_fmm_accuracy *accuracy)
{
    const bool single = is_single(options, goal);
    accuracy->precision = single                     ? FSP_PAIRS_SINGLE
                          : goal > least_double_goal ? FSP_PAIRS_DOUBLE
                                                     : FSP_PAIRS_FULL;
    accuracy->closest = single_position_error / goal;
    accuracy->close_pair_error = 2 * goal;

    fsp_series *series = &accuracy->series;
    *series = (fsp_series){.isa = isa,
                           .dim = options->dim,
                           .degree = degree_for(options, goal, widest_bin(shape)),
                           .softening = options->softening,
                           .harmonic = is_harmonic(options),
                           .split = split_for(options, shape, goal),
                           .tables = series->tables};
    for (int angle_bin = 0; angle_bin < FSP_ANGLE_BINS; ++angle_bin)
        series->degrees[angle_bin] =
            (uint8_t)degree_for(options, goal, FSP_MIN(angle_bin, widest_bin(shape)));
    if (!is_harmonic(options))
        return fsp_taylor_series(ctx, series);
    if (series->split < series->degree) {
        void *tables = accuracy->tail.tables;
        accuracy->tail = *series;
        accuracy->tail.tables = tables;
        accuracy->tail.is_tail = true;
        series->tail = &accuracy->tail;
        FSP_TRY(fsp_solid_series(ctx, series->tail, true));
    }
    return fsp_solid_series(ctx, series, single);
}

void fsp_fmm_accuracy_free(fsp_context *ctx, fsp_fmm_accuracy *accuracy)
{
    fsp_free(ctx, accuracy->series.tables);
    fsp_free(ctx, accuracy->tail.tables);
    *accuracy = (fsp_fmm_accuracy){0};
}
