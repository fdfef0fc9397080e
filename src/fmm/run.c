/* One evaluation of a plan.
 *
 * No setting is right for all charges: where their fields cancel, as in a crystal or far from a
 * neutral body, the same absolute error is a much larger relative one. So an evaluation starts from
 * the setting that suits ordinary inputs, estimates its error, and is repeated more accurately if
 * that is not well within the tolerance.
 */
#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "fmm/direct.h"
#include "fmm/estimate.h"
#include "fmm/local/root_signature.h"

#include <float.h>
#include <math.h>

/* An estimate is uncertain, so it has to be under the tolerance by this factor. A repeat aims lower
 * still, so that it is seldom repeated in turn. */
static const double margin = 2, repeat_margin = 8;

/* When no degree is high enough, the direct sum may cost so many times the last passes. */
static const double last_resort = 8;

/* What all ranks must know before an evaluation. They reduce each number to its greatest. */
typedef struct survey {
    double positive, negative; /* the charges, and their negatives, or else 0 */
    double minus_isa;
    double signatures[FSP_ISA_COUNT][2]; /* of each instruction set's roots, and their negatives */
} survey;

/* Results depend on the instruction set, which each rank may have set for itself. They all take the
 * widest that none of them exceeds, and on which their CPUs estimate roots alike. */
static fsp_isa common_isa(const survey *all)
{
    fsp_isa isa = (fsp_isa)-all->minus_isa;
    while (isa > FSP_ISA_PORTABLE && all->signatures[isa][0] != -all->signatures[isa][1])
        --isa;
    return isa;
}

/* Collective. */
static fsp_status take_survey(const fsp_fmm_plan_data *plan, const double *charges, survey *all)
{
    fsp_context *ctx = plan->tree.ctx;
    double positive = 0;
    double negative = 0;
    for (int64_t i = 0; i < plan->source_rows; ++i) {
        positive = FSP_MAX(positive, charges[i]);
        negative = FSP_MAX(negative, -charges[i]);
    }
    *all = (survey){.positive = positive, .negative = negative, .minus_isa = -(double)ctx->isa};
    for (fsp_isa isa = ctx->isa; ctx->ranks > 1 && isa > FSP_ISA_PORTABLE; --isa) {
        all->signatures[isa][0] = FSP_DISPATCH(isa, fsp_root_signature)();
        all->signatures[isa][1] = -all->signatures[isa][0];
    }
    return fsp_allreduce_double(ctx, (double *)all, sizeof *all / sizeof(double), FSP_GREATEST);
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
    FSP_TRY(fsp_fmm_choose_accuracy(ctx, plan->isa, &plan->options, &plan->shape, goal,
                                    &plan->accuracy));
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

static fsp_status run_directly(fsp_fmm_plan_data *plan)
{
    plan->degree = 0;
    FSP_TRY(fsp_fmm_sum_directly(plan));
    return fsp_fmm_estimate_errors(plan, 0, 0, false);
}

/* In direct interactions of two points, like the other costs here. */
static double passes_cost(const fsp_fmm_plan_data *plan, double goal, int64_t targets)
{
    return fsp_fmm_passes_cost(&plan->options, &plan->shape, goal, (double)plan->tree.total_count,
                               (double)targets);
}

static fsp_status run_to_tolerance(fsp_fmm_plan_data *plan, bool one_sign)
{
    const int64_t targets = plan->total_targets;
    const int64_t sources = plan->tree.total_count - (plan->separate_targets ? targets : 0);
    const double direct_cost = (double)sources * (double)targets;
    const double allowed = plan->options.tolerance / margin;
    double goal = fsp_fmm_first_goal(&plan->options, one_sign);
    if (plan->separate_targets && !plan->options.degree && direct_cost < passes_cost(plan, goal, 0))
        return run_directly(plan);
    for (bool repeated = false;; repeated = true) {
        FSP_TRY(run_passes(plan, goal));
        plan->degree = plan->accuracy.series.degree;
        const double cost = passes_cost(plan, goal, targets);
        FSP_TRY(fsp_fmm_estimate_errors(plan, allowed, plan->options.degree ? 0 : cost, repeated));
        const double excess = fmax(plan->errors[0], plan->errors[1]) / allowed;
        if (excess <= 1 || plan->options.degree)
            return FSP_OK;
        if (goal <= FSP_FMM_LEAST_GOAL)
            return direct_cost < last_resort * cost ? run_directly(plan) : FSP_OK;
        goal = fmax(goal * margin / (repeat_margin * excess), FSP_FMM_LEAST_GOAL);
        if (direct_cost < passes_cost(plan, goal, targets))
            return run_directly(plan);
    }
}

/* Multiplies the results at the targets by `unit`, and the charges too, to match. */
static fsp_status restore_unit(const fsp_fmm_plan_data *plan, double unit)
{
    const fsp_fmm_points *points = &plan->points;
    const int dim = plan->options.dim;
    int finite = 1;
    FSP_PARALLEL_FOR(plan->tree.ctx, true, reduction(& : finite))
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
    FSP_PARALLEL_FOR(ctx, true)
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
    survey all;
    FSP_TRY(take_survey(plan, charges, &all));
    plan->isa = common_isa(&all);
    const double unit = ldexp(1, ilogb(fmax(fmax(all.positive, all.negative), DBL_MIN)));
    FSP_TRY(place_charges(plan, charges, unit));

    fsp_enter_phase(ctx, FSP_PHASE_QUERY);
    if (plan->options.method == FSP_FMM_DIRECT)
        FSP_TRY(run_directly(plan));
    else
        FSP_TRY(run_to_tolerance(plan, all.positive == 0 || all.negative == 0));
    FSP_TRY(restore_unit(plan, unit));

    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    FSP_TRY(deliver(plan, plan->points.field.parts, 1, potential));
    return deliver(plan, plan->points.field.parts + 1, plan->options.dim, gradient);
}
