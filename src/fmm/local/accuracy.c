/* The constants here are fitted to errors and times measured on uniform points. None depends on the
 * machine that runs, so neither do the lists. */
#include "fmm/local/accuracy.h"

#include "base/memory.h"
#include "fmm/local/solid.h"
#include "fmm/local/taylor.h"

#include <math.h>

/* What single precision adds to the error of all that is worked out in it. */
static const double single_error = 1e-6;

static bool is_harmonic(const fsp_fmm_options *options)
{
    return options->dim == 3 && options->softening == 0;
}

static bool is_single(const fsp_fmm_options *options, double goal)
{
    return options->dim == 3 && !options->degree && goal >= single_error / 4;
}

/* The error of a pair is about size * rate^degree, where the rate is a little under its ratio. A
 * Taylor series adds the radii, where the grade takes one from the distance. */
static int degree_for(const fsp_fmm_options *options, double goal, int grade)
{
    const bool harmonic = is_harmonic(options);
    const int most =
        harmonic || options->dim == 2 ? FSP_FMM_MAX_EXPANSION_ORDER : FSP_TAYLOR_MAX_DEGREE_3D;
    if (options->degree)
        return FSP_MIN(options->degree, most);
    const double ratio = (grade + 0.5) / FSP_GRADES;
    const double rate = (harmonic ? ratio : 2 * ratio / (1 + ratio)) *
                        (harmonic || options->dim == 2 ? 0.93 : 0.87);
    const double digits = fmax(-log10(goal), 3);
    const double size = (0.003 + 0.8 / (digits * digits * digits)) * (options->dim == 2 ? 5 : 1);
    const double degree = ceil(log(goal / size) / log(rate));
    return (int)FSP_MAX(2, FSP_MIN(degree, most));
}

static int top_grade(const fsp_fmm_shape *shape)
{
    return (int)(shape->separation * FSP_GRADES);
}

/* The series' `split`. A tail that covers few of the degrees saves nothing. */
static int split_for(const fsp_fmm_options *options, const fsp_fmm_shape *shape, double goal)
{
    const int degree = degree_for(options, goal, top_grade(shape));
    const int split = degree_for(options, goal / single_error, top_grade(shape));
    const bool pays = is_harmonic(options) && !is_single(options, goal) && 3 * split <= 2 * degree;
    return pays ? split : degree;
}

double fsp_fmm_first_goal(const fsp_fmm_options *options, bool one_sign)
{
    return options->tolerance / (!one_sign ? 10 : options->dim == 3 ? 5 : 1);
}

/* Costs are worked out in units of about a nanosecond. */
static double solid_translation_cost(int degree, bool single)
{
    const double p = degree + 1;
    return (40 + 2 * p * p + 0.11 * p * p * p) * (single ? 0.55 : 1);
}

static double pair_cost(const fsp_fmm_options *options, bool single)
{
    return options->dim == 2 ? 2 : single ? 0.3 : 0.65;
}

typedef struct operator_costs {
    double translation; /* from a multipole to a local expansion */
    double point;       /* between an expansion and one point */
} operator_costs;

static operator_costs costs_of(const fsp_fmm_options *options, const fsp_fmm_shape *shape,
                               double goal, int grade)
{
    const int degree = degree_for(options, goal, FSP_MIN(grade, top_grade(shape)));
    if (!is_harmonic(options)) {
        const double terms = fsp_taylor_terms(options->dim, degree);
        return (operator_costs){20 + terms + 0.08 * fsp_taylor_terms(2 * options->dim, degree),
                                10 + 1.5 * terms};
    }
    const int split = split_for(options, shape, goal);
    const bool single = is_single(options, goal);
    return (operator_costs){solid_translation_cost(FSP_MIN(degree, split), single) +
                                (degree > split ? solid_translation_cost(degree, true) : 0),
                            (12 + 0.5 * (degree + 1) * (degree + 1)) * (single ? 0.55 : 1)};
}

static void estimate_costs(const fsp_fmm_options *options, double goal, fsp_fmm_shape *shape)
{
    const double pair = pair_cost(options, is_single(options, goal));
    for (int grade = 0; grade < FSP_GRADES; ++grade) {
        const operator_costs costs = costs_of(options, shape, goal, grade);
        shape->translation_costs[grade] = (float)(costs.translation / pair);
        shape->point_costs[grade] = (float)(costs.point / pair);
    }
}

/* Counts the operations of evenly spread points: the lists' own costs depend on the partition. */
double fsp_fmm_passes_cost(const fsp_fmm_options *options, const fsp_fmm_shape *shape, double goal,
                           double points, double targets)
{
    const double leaf_points = 0.7 * shape->leaf_size;
    const double leaves = points / leaf_points;
    const double target_leaves = leaves * targets / (leaves + targets + 1);
    const double near_leaves =
        pow(1 + 1 / shape->separation, options->dim) * (options->dim == 2 ? 2 : 1);
    const double partners = 2 * near_leaves;
    const operator_costs top = costs_of(options, shape, goal, top_grade(shape));
    const operator_costs usual = costs_of(options, shape, goal, top_grade(shape) * 7 / 8);
    const double upward = points * top.point + 2 * leaves * top.translation;
    const double far = 2 * target_leaves * partners * usual.translation;
    const double near =
        fmin(near_leaves * leaf_points, points) * pair_cost(options, is_single(options, goal));
    return (upward + far + targets * (top.point + near)) / pair_cost(options, false);
}

void fsp_fmm_choose_shape(const fsp_fmm_options *options, fsp_fmm_shape *shape)
{
    const double goal = fsp_fmm_first_goal(options, false);
    const double digits = -log10(goal);
    if (is_harmonic(options))
        *shape = (fsp_fmm_shape){.leaf_size = (int)(14 + 7.8 * digits),
                                 .separation = 0.64 - 0.0105 * digits};
    else if (options->dim == 3)
        *shape =
            (fsp_fmm_shape){.leaf_size = (int)(19 * digits), .separation = 0.52 - 0.02 * digits};
    else
        *shape = (fsp_fmm_shape){.leaf_size = (int)(4 + 4 * digits),
                                 .separation = 0.49 - 0.017 * digits};
    shape->softening = options->softening;
    if (options->separation > 0)
        shape->separation = options->separation;
    estimate_costs(options, goal, shape);
}

fsp_status fsp_fmm_choose_accuracy(fsp_context *ctx, fsp_isa isa, const fsp_fmm_options *options,
                                   const fsp_fmm_shape *shape, double goal,
                                   fsp_fmm_accuracy *accuracy)
{
    const bool single = is_single(options, goal);
    accuracy->precision = single         ? FSP_PAIRS_SINGLE
                          : goal > 5e-14 ? FSP_PAIRS_DOUBLE
                                         : FSP_PAIRS_FULL;
    accuracy->closest = 2e-8 / goal;
    accuracy->close_pair_error = 2 * goal;

    fsp_series *series = &accuracy->series;
    *series = (fsp_series){.isa = isa,
                           .dim = options->dim,
                           .degree = degree_for(options, goal, top_grade(shape)),
                           .softening = options->softening,
                           .harmonic = is_harmonic(options),
                           .split = split_for(options, shape, goal),
                           .tables = series->tables};
    for (int grade = 0; grade < FSP_GRADES; ++grade)
        series->degrees[grade] =
            (uint8_t)degree_for(options, goal, FSP_MIN(grade, top_grade(shape)));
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
