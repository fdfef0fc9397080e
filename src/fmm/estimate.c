/* The constants here were tuned on the problems of tests/fmm/test_sweep.c: see "Fitted constants"
 * in docs/fmm.md. */
#include "fmm/estimate.h"

#include "base/memory.h"
#include "comm/comm.h"
#include "comm/exact_sum.h"
#include "fmm/local/importance.h"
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

/* The part of the worst interaction's bound that counts as measured error. In 3-D the bound is
 * reached only within an angle of about 1 / degree of the line between the centres, so beyond
 * `unseen_degree` the part falls with the degree. */
static const double unseen_part = 0.4, unseen_degree = 10;

typedef struct estimator {
    fsp_fmm_plan_data *plan;
    bool single; /* the results were worked out in single precision */
    fsp_importance importance;
    double worst[FSP_RESULTS]; /* the squared error predicted of one interaction at one target */
    fsp_fmm_sample sample;
    double (*weighted)[FSP_RESULTS]; /* each error of the sample, over the root of its chance */
} estimator;

/* Collective. The scales are the inverses of the greatest norms of a group, so that no square
 * overflows, or 0 if a result is not finite. */
static fsp_status find_scales(fsp_importance *importance)
{
    double greatest[FSP_RESULTS];
    FSP_TRY(fsp_importance_find_norms(importance, greatest));
    FSP_TRY(fsp_allreduce_double(importance->ctx, greatest, FSP_RESULTS, FSP_GREATEST));
    for (int r = 0; r < FSP_RESULTS; ++r)
        importance->scales[r] = greatest[r] >= DBL_MIN ? 1 / greatest[r] : 1;
    return FSP_OK;
}

/* Collective. Sets the squares of each group, and those of all ranks. */
static fsp_status sum_squares(estimator *e)
{
    fsp_fmm_plan_data *plan = e->plan;
    fsp_importance *importance = &e->importance;
    if (plan->degree) {
        FSP_TRY(fsp_fmm_predict_truncation(&plan->passes, importance->scales, &plan->prediction));
        importance->predicted = plan->prediction.leaves;
    }
    fsp_importance_find_squares(importance, e->worst);
    fsp_piggyback_double(importance->ctx, e->worst, FSP_RESULTS, FSP_GREATEST);
    return fsp_sum_exactly(importance->ctx, (const double *)importance->of_group,
                           importance->groups, sizeof(fsp_squares) / sizeof(double),
                           (double *)&importance->total);
}

/* Collective. Adds the squares of the relative errors that the sample shows. */
static fsp_status compare(estimator *e, uint64_t jitter, double sums[FSP_RESULTS])
{
    const fsp_importance *importance = &e->importance;
    const fsp_ints *points = &e->sample.points;
    FSP_TRY(FSP_RESERVE(importance->ctx, e->weighted, points->count));
    FSP_TRY(fsp_fmm_sum_sample(e->plan, e->single ? FSP_PAIRS_DOUBLE : FSP_PAIRS_FULL,
                               e->single ? 0 : jitter, &e->sample));
    for (int64_t i = 0; i < points->count; ++i) {
        const double chance = fsp_importance_chance(importance, points, i);
        fsp_fmm_sample_error(e->plan, &e->sample, i, e->weighted[i]);
        for (int r = 0; r < FSP_RESULTS; ++r)
            e->weighted[i][r] *= importance->scales[r] / sqrt(chance);
    }
    double norms[FSP_RESULTS];
    FSP_TRY(fsp_norm_exactly(importance->ctx, (const double *)e->weighted, points->count,
                             FSP_RESULTS, norms));
    for (int r = 0; r < FSP_RESULTS; ++r)
        sums[r] += norms[r] > 0 ? norms[r] * norms[r] / importance->total.results[r] : 0;
    return FSP_OK;
}

/* No sample is sure to hold the one target that lies worst for the worst interaction. */
static double unseen_error(const estimator *e, int result)
{
    if (e->importance.even_chance == 1 || e->worst[result] == 0)
        return 0;
    const double fall = e->plan->options.dim == 3 ? fmin(1, unseen_degree / e->plan->degree) : 1;
    return unseen_part * fall * sqrt(e->worst[result] / e->importance.total.results[result]);
}

/* Collective. Sets `errors` from a sample of at most about `samples` targets. */
static fsp_status measure(estimator *e, double samples, double errors[FSP_RESULTS])
{
    FSP_TRY(fsp_importance_draw(&e->importance, samples, &e->sample.points));
    double sums[FSP_RESULTS] = {0};
    const int64_t repeats = fsp_ceil_div(LEAST_MEASUREMENTS, e->plan->total_targets);
    for (int64_t jitter = 1; jitter <= repeats; ++jitter)
        FSP_TRY(compare(e, (uint64_t)jitter, sums));
    for (int r = 0; r < FSP_RESULTS; ++r)
        errors[r] = caution * hypot(sqrt(sums[r] / (double)repeats), unseen_error(e, r));
    if (e->single && e->importance.even_chance < 1)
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
    if (e->importance.even_chance == 1 || unseen > allowed)
        return false;
    return error > allowed ? error < 2 * allowed : unseen > allowed / 4;
}

static fsp_status estimate(estimator *e, double allowed, double cost, bool repeated,
                           double errors[FSP_RESULTS])
{
    FSP_TRY(find_scales(&e->importance));
    /* The evaluation fails on such results, and a higher degree would not help. */
    if (e->importance.scales[FSP_POTENTIAL] == 0 || e->importance.scales[FSP_GRADIENT] == 0)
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
    fsp_context *ctx = plan->tree.ctx;
    estimator e = {.plan = plan,
                   .single = plan->degree && plan->accuracy.precision == FSP_PAIRS_SINGLE,
                   .importance = {.ctx = ctx,
                                  .dim = plan->options.dim,
                                  .points = &plan->points,
                                  .info = plan->nodes.info,
                                  .leaves = has_leaves ? plan->schedule.leaves : NULL,
                                  .groups = has_leaves ? plan->schedule.leaf_count : plan->owned,
                                  .first_position = plan->first_position,
                                  .total_targets = plan->total_targets}};
    const fsp_status status = estimate(&e, allowed, cost, repeated, plan->errors);
    fsp_free(ctx, e.importance.of_group);
    fsp_free(ctx, e.importance.drawn_groups.items);
    fsp_free(ctx, e.weighted);
    fsp_fmm_sample_free(ctx, &e.sample);
    return status;
}
