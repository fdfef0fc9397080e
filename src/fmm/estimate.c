#include "fmm/estimate.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "comm/exact_sum.h"
#include "fmm/sample.h"

#include <float.h>
#include <math.h>

/* The first sample costs a few percent of the passes, whose cost grows with the degree. A small
 * problem gets a larger one, of up to CHEAP_PAIRS direct interactions. */
enum { LEAST_SAMPLES = 32, SAMPLES_PER_DEGREE = 3, CHEAP_PAIRS = 1000000 };

/* A second sample is SECOND_SAMPLE times as large, or what these parts of the passes' cost buy. */
enum { SECOND_SAMPLE = 8 };
static const double cost_to_confirm = 0.15, cost_after_miss = 0.4;

/* Rounding errors are random, so those of very few targets are measured several times. */
enum { LEAST_MEASUREMENTS = 8 };

/* An estimate is this factor above the measured error, which a sample may have understated. */
static const double caution = 2;

/* Sums of squares over some targets, in units of the greatest norm of a group. */
typedef struct squares {
    double results[FSP_RESULTS], predicted[FSP_RESULTS];
} squares;

/* The parts of a sample that follow the squares, and the part that is spread evenly. Rounding
 * errors follow the results; the even part is for what the prediction misses. */
static const squares parts = {{0.1, 0.1}, {0.3, 0.3}};
static const double even_part = 0.2;

/* Targets are taken in groups that no partition cuts: the leaves, or single points in a plan for
 * the direct sum, which has no leaves. */
typedef struct estimator {
    fsp_fmm_plan_data *plan;
    fsp_context *ctx;
    bool single; /* the results were worked out in single precision */
    int32_t groups;
    double scales[FSP_RESULTS];      /* the inverses of those units */
    const fsp_truncation *predicted; /* for each group; NULL after a direct sum */
    squares *of_group, total;
    double worst[FSP_RESULTS]; /* the squared error predicted of one interaction at one target */

    squares chances; /* of being drawn, for each unit of the squares */
    double even_chance;
    fsp_fmm_sample sample;
    fsp_ints sample_groups;
    double (*weighted)[FSP_RESULTS]; /* each error of the sample, over the root of its chance */
} estimator;

/* None, for a leaf without targets. */
static fsp_span points_of(const estimator *e, int32_t group)
{
    const fsp_fmm_plan_data *plan = e->plan;
    if (plan->options.method == FSP_FMM_DIRECT)
        return (fsp_span){group, 1};
    const fsp_fmm_node *leaf = &plan->nodes.info[plan->schedule.leaves[group]];
    return leaf->has_targets ? leaf->points : (fsp_span){0, 0};
}

/* The Euclidean norm of the field's parts from `first` to `last`, at the targets among some points.
 * It is infinite if a value is not finite. */
FSP_INLINE double norm_in(const fsp_fmm_points *points, fsp_span span, int first, int last)
{
    double sum = 0;
    for (int32_t i = span.begin; i < span.begin + span.count; ++i) {
        double square = 0;
        for (int part = first; part <= last && fsp_fmm_is_target(points, i); ++part)
            square += points->field.parts[part][i] * points->field.parts[part][i];
        sum += square;
    }
    if (sum > 1e-280 && sum <= DBL_MAX)
        return sqrt(sum);
    /* The squares have left the range of a double. */
    double norm = 0;
    for (int32_t i = span.begin; i < span.begin + span.count; ++i)
        for (int part = first; part <= last && fsp_fmm_is_target(points, i); ++part)
            norm = hypot(norm, points->field.parts[part][i]);
    return norm <= DBL_MAX ? norm : INFINITY;
}

/* Collective. Sets the scales, which are 0 if a result is not finite. Until sum_squares, the
 * groups' `results` are their norms. */
static fsp_status find_scales(estimator *e)
{
    FSP_TRY(FSP_RESERVE(e->ctx, e->of_group, e->groups));
    double potential = 0;
    double gradient = 0;
    FSP_PARALLEL_FOR(e->ctx, true, reduction(max : potential, gradient))
    for (int32_t group = 0; group < e->groups; ++group) {
        double *norms = e->of_group[group].results;
        norms[FSP_POTENTIAL] = norm_in(&e->plan->points, points_of(e, group), 0, 0);
        norms[FSP_GRADIENT] =
            norm_in(&e->plan->points, points_of(e, group), 1, e->plan->options.dim);
        potential = FSP_MAX(potential, norms[FSP_POTENTIAL]);
        gradient = FSP_MAX(gradient, norms[FSP_GRADIENT]);
    }
    double greatest[FSP_RESULTS] = {potential, gradient};
    FSP_TRY(fsp_allreduce_double(e->ctx, greatest, FSP_RESULTS, FSP_GREATEST));
    for (int r = 0; r < FSP_RESULTS; ++r)
        e->scales[r] = greatest[r] >= DBL_MIN ? 1 / greatest[r] : 1;
    return FSP_OK;
}

FSP_INLINE squares squares_at(const estimator *e, int32_t group, int32_t point)
{
    squares at = {{0}, {0}};
    double *const *field = e->plan->points.field.parts;
    const double potential = field[0][point] * e->scales[FSP_POTENTIAL];
    at.results[FSP_POTENTIAL] = potential * potential;
    for (int a = 1; a <= e->plan->options.dim; ++a) {
        const double component = field[a][point] * e->scales[FSP_GRADIENT];
        at.results[FSP_GRADIENT] += component * component;
    }
    for (int r = 0; e->plan->degree && r < FSP_RESULTS; ++r)
        at.predicted[r] = e->predicted[group].all[r];
    return at;
}

/* Collective. Sets the squares of each group, and those of all ranks. */
static fsp_status sum_squares(estimator *e)
{
    const fsp_fmm_points *points = &e->plan->points;
    if (e->plan->degree) {
        FSP_TRY(fsp_fmm_predict_truncation(&e->plan->passes, e->scales, &e->plan->prediction));
        e->predicted = e->plan->prediction.leaves;
    }
    for (int32_t group = 0; group < e->groups; ++group) {
        const fsp_span span = points_of(e, group);
        const int32_t targets = fsp_fmm_targets_before(points, span.begin + span.count) -
                                fsp_fmm_targets_before(points, span.begin);
        const fsp_truncation each = e->plan->degree ? e->predicted[group] : (fsp_truncation){0};
        squares *own = e->of_group + group;
        for (int r = 0; r < FSP_RESULTS; ++r) {
            const double norm = own->results[r] * e->scales[r];
            own->results[r] = norm * norm;
            own->predicted[r] = targets * each.all[r];
            e->worst[r] = FSP_MAX(e->worst[r], each.worst[r]);
        }
    }
    FSP_TRY(fsp_allreduce_double(e->ctx, e->worst, FSP_RESULTS, FSP_GREATEST));
    return fsp_sum_exactly(e->ctx, (const double *)e->of_group, e->groups,
                           sizeof(squares) / sizeof(double), (double *)&e->total);
}

static double per_unit(double samples, double total)
{
    return total > 1e-290 && total <= DBL_MAX ? samples / total : 0;
}

static void set_chances(estimator *e, double samples)
{
    const double targets = (double)e->plan->total_targets;
    e->even_chance = samples < targets ? even_part * samples / targets : 1;
    for (int r = 0; r < FSP_RESULTS; ++r) {
        e->chances.results[r] = per_unit(parts.results[r] * samples, e->total.results[r]);
        e->chances.predicted[r] = per_unit(parts.predicted[r] * samples, e->total.predicted[r]);
    }
}

FSP_INLINE double chance_of(const estimator *e, const squares *at)
{
    double chance = e->even_chance;
    for (int r = 0; r < FSP_RESULTS; ++r) {
        chance += e->chances.results[r] * at->results[r];
        chance += e->chances.predicted[r] > 0 ? e->chances.predicted[r] * at->predicted[r] : 0;
    }
    return FSP_MIN(chance, 1);
}

/* Each target is drawn or not by the fraction of its position times the golden ratio, so the ranks
 * need not confer. Those fractions are spread more evenly than random ones, and so is the sample.
 */
static void draw_from_group(estimator *e, int32_t group)
{
    /* No target has a greater chance than its whole group, which spares most a look at results. */
    const double bound = chance_of(e, e->of_group + group);
    const fsp_span span = points_of(e, group);
    for (int32_t point = span.begin; point < span.begin + span.count; ++point) {
        const uint64_t fraction =
            (uint64_t)(e->plan->first_position + point + 1) * UINT64_C(0x9e3779b97f4a7c15);
        const double draw = (double)(int64_t)(fraction >> 11) * 0x1p-53;
        if (draw >= bound || !fsp_fmm_is_target(&e->plan->points, point))
            continue;
        const squares at = squares_at(e, group, point);
        if (draw >= chance_of(e, &at))
            continue;
#pragma omp critical(fsp_fmm_draw)
        if (fsp_ints_push(e->ctx, &e->sample.points, point) == FSP_OK)
            fsp_ints_push(e->ctx, &e->sample_groups, group);
    }
}

/* Collective. Adds the squares of the relative errors that the sample shows. */
static fsp_status compare(estimator *e, uint64_t jitter, double sums[FSP_RESULTS])
{
    FSP_TRY(fsp_fmm_sum_sample(e->plan, e->single ? FSP_PAIRS_DOUBLE : FSP_PAIRS_FULL,
                               e->single ? 0 : jitter, &e->sample));
    const fsp_ints *points = &e->sample.points;
    FSP_TRY(FSP_RESERVE(e->ctx, e->weighted, points->count));
    for (int64_t i = 0; i < points->count; ++i) {
        const squares at = squares_at(e, e->sample_groups.items[i], points->items[i]);
        fsp_fmm_sample_error(e->plan, &e->sample, i, e->weighted[i]);
        for (int r = 0; r < FSP_RESULTS; ++r)
            e->weighted[i][r] *= e->scales[r] / sqrt(chance_of(e, &at));
    }
    double norms[FSP_RESULTS];
    FSP_TRY(
        fsp_norm_exactly(e->ctx, (const double *)e->weighted, points->count, FSP_RESULTS, norms));
    for (int r = 0; r < FSP_RESULTS; ++r)
        sums[r] += norms[r] > 0 ? norms[r] * norms[r] / e->total.results[r] : 0;
    return FSP_OK;
}

/* No sample is sure to hold the one target that lies worst for the worst interaction, so a part of
 * its bound counts as measured error too. In 3-D the bound is reached only within an angle of about
 * 1 / degree of the line between the centres, so the part falls with the degree. Its constants are
 * fitted to tests/fmm/test_sweep.c. */
static double unseen_error(const estimator *e, int result)
{
    if (e->even_chance == 1 || e->worst[result] == 0)
        return 0;
    const double part = e->plan->options.dim == 3 ? fmin(0.4, 4.0 / e->plan->degree) : 0.4;
    return part * sqrt(e->worst[result] / e->total.results[result]);
}

/* Collective. Sets `errors` from a sample of at most about `samples` targets. */
static fsp_status measure(estimator *e, double samples, double errors[FSP_RESULTS])
{
    set_chances(e, samples);
    e->sample.points.count = e->sample_groups.count = 0;
    FSP_PARALLEL_FOR(e->ctx, true)
    for (int32_t group = 0; group < e->groups; ++group)
        draw_from_group(e, group);
    double sums[FSP_RESULTS] = {0};
    const int64_t repeats = fsp_ceil_div(LEAST_MEASUREMENTS, e->plan->total_targets);
    for (int64_t jitter = 1; jitter <= repeats; ++jitter)
        FSP_TRY(compare(e, (uint64_t)jitter, sums));
    for (int r = 0; r < FSP_RESULTS; ++r)
        errors[r] = caution * hypot(sqrt(sums[r] / (double)repeats), unseen_error(e, r));
    if (e->single && e->even_chance < 1)
        errors[FSP_GRADIENT] = fmax(errors[FSP_GRADIENT], e->plan->accuracy.close_pair_error);
    return FSP_OK;
}

/* Whether a larger sample may well change the verdict: either the estimate is a narrow miss, or it
 * passes though a hundred or so unlucky targets would be enough to fail. */
static bool is_doubtful(const estimator *e, const double errors[FSP_RESULTS], double allowed)
{
    const double error = fmax(errors[FSP_POTENTIAL], errors[FSP_GRADIENT]);
    const double unseen =
        caution * fmax(unseen_error(e, FSP_POTENTIAL), unseen_error(e, FSP_GRADIENT));
    if (e->even_chance == 1 || unseen > allowed)
        return false;
    return error > allowed ? error < 2 * allowed : unseen > allowed / 4;
}

static fsp_status estimate(estimator *e, double allowed, double cost, bool repeated,
                           double errors[FSP_RESULTS])
{
    FSP_TRY(find_scales(e));
    /* The evaluation fails on such results, and a higher degree would not help. */
    if (e->scales[FSP_POTENTIAL] == 0 || e->scales[FSP_GRADIENT] == 0)
        return FSP_OK;
    FSP_TRY(sum_squares(e));
    const double points = (double)e->plan->tree.total_count;
    const double first =
        fmax(FSP_MAX(LEAST_SAMPLES, SAMPLES_PER_DEGREE * e->plan->degree), CHEAP_PAIRS / points);
    /* An input that has missed once has errors that are hard to find, and is slow anyway. */
    if (repeated)
        return measure(e, fmax(first, fmin(SECOND_SAMPLE * first, cost_after_miss * cost / points)),
                       errors);
    FSP_TRY(measure(e, first, errors));
    const bool missed = fmax(errors[FSP_POTENTIAL], errors[FSP_GRADIENT]) > allowed;
    const double budget = (missed ? cost_after_miss : cost_to_confirm) * cost;
    const double second = fmin(SECOND_SAMPLE * first, budget / points);
    return second > 3 * first && is_doubtful(e, errors, allowed) ? measure(e, second, errors)
                                                                 : FSP_OK;
}

fsp_status fsp_fmm_estimate_errors(fsp_fmm_plan_data *plan, double allowed, double cost,
                                   bool repeated)
{
    plan->errors[FSP_POTENTIAL] = plan->errors[FSP_GRADIENT] = 0;
    if (plan->total_targets == 0)
        return FSP_OK;
    const bool has_leaves = plan->options.method == FSP_FMM_MULTIPOLE;
    estimator e = {.plan = plan,
                   .ctx = plan->tree.ctx,
                   .single = plan->degree && plan->accuracy.precision == FSP_PAIRS_SINGLE,
                   .groups = has_leaves ? plan->schedule.leaf_count : plan->owned};
    const fsp_status status = estimate(&e, allowed, cost, repeated, plan->errors);
    fsp_free(e.ctx, e.of_group);
    fsp_free(e.ctx, e.sample_groups.items);
    fsp_free(e.ctx, e.weighted);
    fsp_fmm_sample_free(e.ctx, &e.sample);
    return status;
}
