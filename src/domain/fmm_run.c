/* One evaluation of a plan.
 *
 * No setting is right for all charges: where their fields cancel, as in a crystal or far from a
 * neutral body, the same absolute error is a much larger relative one. So an evaluation starts from
 * the setting that suits ordinary inputs, measures its error at a sample of the targets, and is
 * repeated more accurately if that is not well within the tolerance.
 */
#include "base/memory.h"
#include "comm/comm.h"
#include "domain/fmm_direct.h"

#include <float.h>
#include <math.h>

/* The sample's error must be under the tolerance by this factor, since other samples differ. */
static const double margin = 4;

/* Collective. The larger of the two errors at a sample, over what is allowed. A first sample costs
 * a few percent of the evaluation, or a few milliseconds. It is so small that it sometimes errs on
 * the high side, so a narrow miss gets a second opinion, which is still much cheaper than a repeat.
 */
static fsp_status measure_excess(const fsp_fmm_plan_data *plan, double *excess)
{
    enum { SECOND_SAMPLE = 384 };
    const fsp_pair_precision precision = plan->accuracy.precision;
    const int64_t least = precision == FSP_PAIRS_SINGLE ? 32 : 64;
    const int64_t cheap = 3000000 / (plan->tree.total_count + 1);
    for (int64_t samples = FSP_MAX(least, cheap);; samples = SECOND_SAMPLE) {
        double errors[4];
        FSP_TRY(
            fsp_fmm_sample_errors(plan, samples, 1, FSP_MAX(precision, FSP_PAIRS_DOUBLE), errors));
        *excess = FSP_MAX(errors[0], errors[1]) * margin / plan->options.tolerance;
        if (*excess <= 1 || *excess > margin || samples >= SECOND_SAMPLE)
            return FSP_OK;
    }
}

/* Checks the charges. `extremes` become the greatest of all, and of their negatives, or else 0. */
static fsp_status survey_charges(const fsp_fmm_plan_data *plan, const double *charges,
                                 double *extremes)
{
    fsp_context *ctx = plan->tree.ctx;
    if (!charges && plan->source_rows > 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the charges are NULL");
    double positive = 0;
    double negative = 0;
    for (int64_t i = 0; i < plan->source_rows; ++i) {
        if (!isfinite(charges[i]))
            return fsp_fail(ctx, FSP_ERROR_INPUT, "the charge in row %lld is not finite: %g",
                            (long long)(plan->first_source_row + i), charges[i]);
        positive = FSP_MAX(positive, charges[i]);
        negative = FSP_MAX(negative, -charges[i]);
    }
    extremes[0] = positive;
    extremes[1] = negative;
    return fsp_allreduce_double(ctx, extremes, 2, FSP_GREATEST);
}

/* Divides the charges by `unit`, which brings them into a float's range. */
static fsp_status place_charges(const fsp_fmm_plan_data *plan, const double *charges, double unit)
{
    fsp_context *ctx = plan->tree.ctx;
    const int32_t count = plan->owned;
    double *placed = fsp_fmm_charges(plan);
    if (plan->separate_targets)
        memset(placed, 0, (size_t)count * sizeof *placed);
    FSP_TRY(fsp_route_forward(ctx, &plan->from_sources, charges, placed, sizeof *placed));
    const double scale = 1 / unit;
    for (int32_t i = 0; i < count; ++i)
        placed[i] *= scale;
    return fsp_route_forward(ctx, &plan->to_imported, placed, placed + count, sizeof *placed);
}

static fsp_status run_passes(fsp_fmm_plan_data *plan, double goal)
{
    fsp_fmm_passes *passes = &plan->passes;
    fsp_context *ctx = passes->ctx = plan->tree.ctx;
    passes->tree = &plan->nodes;
    passes->lists = &plan->lists;
    passes->schedule = &plan->schedule;
    passes->accuracy = &plan->accuracy;
    passes->points = &plan->points;
    passes->multipoles.slots = plan->slots;
    passes->slot_count = plan->slot_count;
    FSP_TRY(fsp_fmm_choose_accuracy(ctx, &plan->options, &plan->shape, goal, &plan->accuracy));
    FSP_TRY(fsp_fmm_upward(passes));
    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    for (const fsp_fmm_round *round = plan->rounds; round < plan->rounds + plan->round_count;
         ++round) {
        char *terms = passes->multipoles.terms;
        const size_t bytes = plan->accuracy.series.bytes;
        FSP_TRY(fsp_route_collect(ctx, &round->imports, terms, terms + round->first_slot * bytes,
                                  bytes));
        for (int64_t i = 0; i < round->merged.count; ++i)
            fsp_fmm_merge_children(passes, round->merged.items[i]);
    }
    fsp_enter_phase(ctx, FSP_PHASE_QUERY);
    fsp_fmm_downward(passes);
    return FSP_OK;
}

static fsp_status run_to_tolerance(fsp_fmm_plan_data *plan, bool one_sign)
{
    double goal = fsp_fmm_first_goal(&plan->options, one_sign);
    for (;;) {
        FSP_TRY(run_passes(plan, goal));
        if (plan->options.degree || goal <= FSP_FMM_LEAST_GOAL)
            return FSP_OK;
        double excess = 0;
        FSP_TRY(measure_excess(plan, &excess));
        if (excess <= 1)
            return FSP_OK;
        goal = fmax(goal / (margin * excess), FSP_FMM_LEAST_GOAL);
    }
}

/* Multiplies the results at the targets by `unit`, and the charges too, to match. */
static fsp_status restore_unit(const fsp_fmm_plan_data *plan, double unit)
{
    const fsp_fmm_points *points = &plan->points;
    const int dim = plan->options.dim;
    int finite = 1;
#pragma omp parallel for num_threads(plan->tree.ctx->threads) reduction(& : finite)
    for (int32_t i = 0; i < points->all.count; ++i) {
        fsp_fmm_charges(plan)[i] *= unit;
        if (i >= plan->owned || !fsp_fmm_is_target(points, i))
            continue;
        for (int part = 0; part <= dim; ++part)
            finite &= fabs(points->field.parts[part][i] *= unit) <= DBL_MAX;
    }
    return finite ? FSP_OK
                  : fsp_fail(plan->tree.ctx, FSP_ERROR_LIMIT,
                             "a potential or its gradient is too large for double precision: some "
                             "points are too close for their charges");
}

/* Collective, even where the caller does not want `rows`. Sends back `width` parts of the field. */
static fsp_status deliver(const fsp_fmm_plan_data *plan, double *const *parts, int width,
                          double *rows)
{
    fsp_context *ctx = plan->tree.ctx;
    int64_t wanted = rows != NULL;
    FSP_TRY(fsp_allreduce_int64(ctx, &wanted, 1, FSP_GREATEST));
    if (!wanted)
        return FSP_OK;
    const size_t size = width * sizeof(double);
    double *packed = fsp_alloc(ctx, plan->owned + (rows ? 0 : plan->target_rows), size);
    if (!packed)
        return FSP_ERROR_MEMORY;
#pragma omp parallel for num_threads(ctx->threads)
    for (int64_t i = 0; i < plan->owned; ++i)
        for (int part = 0; part < width; ++part)
            packed[i * width + part] = parts[part][i];
    const fsp_route *route = plan->separate_targets ? &plan->from_targets : &plan->from_sources;
    double *unwanted = packed + (int64_t)plan->owned * width;
    const fsp_status status = fsp_route_backward(ctx, route, packed, rows ? rows : unwanted, size);
    fsp_free(ctx, packed);
    return status;
}

fsp_status fsp_fmm_run(fsp_fmm_plan_data *plan, const double *charges, double *potential,
                       double *gradient)
{
    fsp_context *ctx = plan->tree.ctx;
    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    double extremes[2];
    FSP_TRY(survey_charges(plan, charges, extremes));
    const double unit = ldexp(1, ilogb(fmax(fmax(extremes[0], extremes[1]), DBL_MIN)));
    FSP_TRY(place_charges(plan, charges, unit));

    fsp_enter_phase(ctx, FSP_PHASE_QUERY);
    if (plan->options.method == FSP_FMM_DIRECT)
        FSP_TRY(fsp_fmm_sum_directly(plan));
    else
        FSP_TRY(run_to_tolerance(plan, extremes[0] == 0 || extremes[1] == 0));
    FSP_TRY(restore_unit(plan, unit));

    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    FSP_TRY(deliver(plan, plan->points.field.parts, 1, potential));
    return deliver(plan, plan->points.field.parts + 1, plan->options.dim, gradient);
}
