#include "domain/fmm_estimate.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "comm/exact_sum.h"
#include "domain/fmm_sample.h"

#include <float.h>
#include <math.h>

/* The first sample has at least so many targets, and more if they cost under `first_cost` of the
 * passes, or under CHEAP_PAIRS direct interactions. */
enum { SINGLE_SAMPLES = 36, DOUBLE_SAMPLES = 64, CHEAP_PAIRS = 1000000 };
static const double first_cost = 0.02;

/* A second sample is SECOND_SAMPLE times as large, or what `second_cost` of the passes buys. */
enum { SECOND_SAMPLE = 8 };
static const double second_cost = 0.25;

/* Rounding errors are random, so those of very few targets are measured several times. */
enum { LEAST_MEASUREMENTS = 8 };

/* An estimate is this factor above the measured error, which a sample may have understated. */
static const double caution = 2;

/* Sums of squares over some targets, in units of the greatest result. */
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
    double scales[FSP_RESULTS];      /* the inverses of the greatest results */
    const fsp_truncation *predicted; /* for each group; NULL after a direct sum */
    squares *of_group, total;
    double worst[FSP_RESULTS]; /* the squared error predicted of one interaction at one target */

    squares chances; /* of being drawn, for each unit of the squares */
    double even_chance;
    fsp_fmm_sample sample;
    fsp_list sample_groups;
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

/* The greatest size of a part of the field at a group's targets; infinite if one is not finite. */
FSP_INLINE double greatest_in(const estimator *e, fsp_span span, int part, double most)
{
    const fsp_fmm_points *points = &e->plan->points;
    int finite = 1;
    for (int32_t i = span.begin; i < span.begin + span.count; ++i) {
        const double size = fsp_fmm_is_target(points, i) ? fabs(points->field.parts[part][i]) : 0;
        finite &= size <= DBL_MAX;
        most = FSP_MAX(most, size);
    }
    return finite ? most : INFINITY;
}

/* Collective. A scale is 0 if a result is not finite. */
static fsp_status find_scales(estimator *e)
{
    double potential = 0;
    double gradient = 0;
    FSP_PARALLEL_FOR(e->ctx, true, reduction(max : potential, gradient))
    for (int32_t group = 0; group < e->groups; ++group) {
        const fsp_span span = points_of(e, group);
        potential = greatest_in(e, span, 0, potential);
        for (int part = 1; part <= e->plan->options.dim; ++part)
            gradient = greatest_in(e, span, part, gradient);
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
    for (int r = 0; e->predicted && r < FSP_RESULTS; ++r)
        at.predicted[r] = e->predicted[group].all[r];
    return at;
}

static squares squares_of_group(const estimator *e, int32_t group)
{
    squares sum = {{0}, {0}};
    const fsp_span span = points_of(e, group);
    for (int32_t point = span.begin; point < span.begin + span.count; ++point) {
        if (!fsp_fmm_is_target(&e->plan->points, point))
            continue;
        const squares at = squares_at(e, group, point);
        for (int r = 0; r < FSP_RESULTS; ++r) {
            sum.results[r] += at.results[r];
            sum.predicted[r] += at.predicted[r];
        }
    }
    return sum;
}

/* Collective. */
static fsp_status sum_squares(estimator *e)
{
    if (e->plan->degree) {
        FSP_TRY(fsp_fmm_predict_truncation(&e->plan->passes, e->scales, &e->plan->prediction));
        e->predicted = e->plan->prediction.leaves;
        for (int32_t group = 0; group < e->groups; ++group)
            for (int r = 0; r < FSP_RESULTS; ++r)
                e->worst[r] = fmax(e->worst[r], e->predicted[group].worst[r]);
        FSP_TRY(fsp_allreduce_double(e->ctx, e->worst, FSP_RESULTS, FSP_GREATEST));
    }
    FSP_TRY(FSP_RESERVE(e->ctx, e->of_group, e->groups));
    FSP_PARALLEL_FOR(e->ctx, true)
    for (int32_t group = 0; group < e->groups; ++group)
        e->of_group[group] = squares_of_group(e, group);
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

/* Each target is drawn or not by a hash of its position, so the ranks need not confer. */
static void draw_from_group(estimator *e, int32_t group)
{
    const double bound = chance_of(e, e->of_group + group);
    const fsp_span span = points_of(e, group);
    for (int32_t point = span.begin; point < span.begin + span.count; ++point) {
        const uint64_t hash = fsp_mix(fsp_mix(1) + e->plan->first_position + point);
        const double draw = (double)(int64_t)(hash >> 11) * 0x1p-53;
        if (draw >= bound || !fsp_fmm_is_target(&e->plan->points, point))
            continue;
        const squares at = squares_at(e, group, point);
        if (draw >= chance_of(e, &at))
            continue;
#pragma omp critical(fsp_fmm_draw)
        if (fsp_list_push(e->ctx, &e->sample.points, point) == FSP_OK)
            fsp_list_push(e->ctx, &e->sample_groups, group);
    }
}

/* Collective. Adds the squares of the relative errors that the sample shows. */
static fsp_status compare(estimator *e, uint64_t jitter, double sums[FSP_RESULTS])
{
    FSP_TRY(fsp_fmm_sum_sample(e->plan, e->single ? FSP_PAIRS_DOUBLE : FSP_PAIRS_FULL,
                               e->single ? 0 : jitter, &e->sample));
    const fsp_list *points = &e->sample.points;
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

static fsp_status estimate(estimator *e, double allowed, double cost, double errors[FSP_RESULTS])
{
    FSP_TRY(find_scales(e));
    /* The evaluation fails on such results, and a higher degree would not help. */
    if (e->scales[FSP_POTENTIAL] == 0 || e->scales[FSP_GRADIENT] == 0)
        return FSP_OK;
    FSP_TRY(sum_squares(e));
    const double points = (double)e->plan->tree.total_count;
    const double first = fmax(e->single ? SINGLE_SAMPLES : DOUBLE_SAMPLES,
                              fmax(CHEAP_PAIRS, first_cost * cost) / points);
    FSP_TRY(measure(e, first, errors));
    const double second = fmin(SECOND_SAMPLE * first, second_cost * cost / points);
    return second > 2 * first && is_doubtful(e, errors, allowed) ? measure(e, second, errors)
                                                                 : FSP_OK;
}

fsp_status fsp_fmm_estimate_errors(fsp_fmm_plan_data *plan, double allowed, double cost)
{
    plan->errors[FSP_POTENTIAL] = plan->errors[FSP_GRADIENT] = 0;
    if (plan->total_targets == 0)
        return FSP_OK;
    const bool has_leaves = plan->options.method == FSP_FMM_MULTIPOLE;
    estimator e = {.plan = plan,
                   .ctx = plan->tree.ctx,
                   .single = plan->degree && plan->accuracy.precision == FSP_PAIRS_SINGLE,
                   .groups = has_leaves ? plan->schedule.leaf_count : plan->owned};
    const fsp_status status = estimate(&e, allowed, cost, plan->errors);
    fsp_free(e.ctx, e.of_group);
    fsp_free(e.ctx, e.sample_groups.items);
    fsp_free(e.ctx, e.weighted);
    fsp_fmm_sample_free(e.ctx, &e.sample);
    return status;
}
