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
#include "domain/bad_rows.h"
#include "fmm/direct.h"
#include "fmm/estimate.h"
#include "fmm/local/root_signature.h"
#include "tree/packed_reals.h"

#include <float.h>
#include <math.h>

/* An estimate is uncertain, so it has to be under the tolerance by this factor. A repeat aims lower
 * still, so that it is seldom repeated in turn. */
static const double margin = 2, repeat_margin = 8;

/* When no degree is high enough, the direct sum may cost so many times the last passes. */
static const double last_resort = 8;

/* Each asks more of a result than the last, since floats hold less. */
enum { UNWANTED, AS_DOUBLES, AS_FLOATS };

/* What all ranks must know before an evaluation. They reduce each number to its greatest. */
typedef struct survey {
    double positive, negative;  /* the charges, and their negatives, or else 0 */
    double wanted[FSP_RESULTS]; /* how the caller takes that result */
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

/* Collective. One scan of the charges and one agreement, which also refuse any that is not finite.
 * `wanted` is set already. */
static fsp_status take_survey(const fsp_fmm_plan_data *plan, const fsp_tree *sources,
                              const double *charges, survey *all)
{
    fsp_context *ctx = plan->tree.ctx;
    fsp_bad_row bad = {0};
    double most = 0, least = 0;
    for (int64_t i = 0; i < plan->source_rows; ++i) {
        if (charges[i] >= least && charges[i] <= most)
            continue;
        if (!isfinite(charges[i])) {
            bad = fsp_bad_row_of("charge", i, "is not finite: %g", charges[i]);
            break;
        }
        most = FSP_MAX(most, charges[i]);
        least = FSP_MIN(least, charges[i]);
    }
    all->positive = most;
    all->negative = -least;
    all->minus_isa = -(double)ctx->isa;
    for (fsp_isa isa = ctx->isa; ctx->ranks > 1 && isa > FSP_ISA_PORTABLE; --isa) {
        all->signatures[isa][0] = FSP_DISPATCH(isa, fsp_root_signature)();
        all->signatures[isa][1] = -all->signatures[isa][0];
    }
    fsp_piggyback_double(ctx, (double *)all, sizeof *all / sizeof(double), FSP_GREATEST);
    return fsp_refuse_tree_row(sources, plan->options.order, &bad);
}

/* Collective. Sets the charges of the owned points, divided by `unit`, which brings them into a
 * float's range. */
static fsp_status place_charges(const fsp_fmm_plan_data *plan, const double *charges, double unit)
{
    const int32_t count = plan->owned;
    double *placed = fsp_fmm_charges(plan);
    if (plan->separate_targets)
        memset(placed, 0, (size_t)count * sizeof *placed);
    FSP_TRY(
        fsp_route_forward(plan->tree.ctx, &plan->from_sources, charges, placed, sizeof *placed));
    const double scale = 1 / unit;
    for (int32_t i = 0; i < count; ++i)
        placed[i] *= scale;
    return FSP_OK;
}

static void poll_imports(void *passage)
{
    fsp_transfer_poll(&((fsp_passage *)passage)->transfer);
}

static void await_imports(fsp_context *ctx, fsp_passage *imports)
{
    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    fsp_passage_end(ctx, imports);
    fsp_enter_phase(ctx, FSP_PHASE_QUERY);
}

/* Collective. The charges of remote leaves travel during the upward pass. The multipoles of the
 * interaction lists travel during the part of the downward pass that needs none of them. */
static fsp_status overlap_passes(fsp_fmm_plan_data *plan, fsp_passage *imports)
{
    fsp_context *ctx = plan->tree.ctx;
    const fsp_fmm_passes *passes = &plan->passes;
    double *charges = fsp_fmm_charges(plan);
    const fsp_route_field remote_charges = {(char *)charges, (char *)(charges + plan->owned),
                                            sizeof *charges, sizeof *charges,
                                            .target_stride = sizeof *charges};
    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    FSP_TRY(fsp_passage_begin(ctx, imports, &plan->to_imported, &remote_charges));
    fsp_enter_phase(ctx, FSP_PHASE_QUERY);
    fsp_fmm_upward(passes);
    await_imports(ctx, imports);

    /* Nothing can have failed since that agreement, so all ranks join the rounds for the shared
     * nodes, which enter no collective. The next agreement tells of a failure in one. */
    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    char *terms = passes->multipoles.terms;
    const int64_t bytes = (int64_t)plan->accuracy.series.bytes;
    const fsp_route_field multipoles = {terms, terms, bytes, bytes, .target_stride = bytes};
    const fsp_fmm_round *last = plan->rounds + plan->round_count - 1;
    for (const fsp_fmm_round *round = plan->rounds; round < last; ++round) {
        fsp_passage_announce(ctx, imports, &round->imports, &multipoles, bytes, "a multipole");
        fsp_passage_end(ctx, imports);
        for (int64_t i = 0; i < round->merged.count; ++i)
            fsp_fmm_merge_children(passes, round->merged.items[i]);
    }
    FSP_TRY(fsp_passage_begin(ctx, imports, &last->imports, &multipoles));
    fsp_enter_phase(ctx, FSP_PHASE_QUERY);
    fsp_fmm_begin_downward(passes);
    await_imports(ctx, imports);
    fsp_fmm_finish_downward(passes);
    return FSP_OK;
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
    passes->first_awaited_slot = plan->first_awaited_slot;
    FSP_TRY(fsp_fmm_choose_accuracy(ctx, plan->isa, &plan->options, &plan->shape, goal,
                                    &plan->accuracy));
    FSP_TRY(fsp_fmm_reserve_passes(passes));
    fsp_passage imports = {0};
    passes->poll = poll_imports;
    passes->polled = &imports;
    const fsp_status status = overlap_passes(plan, &imports);
    passes->polled = NULL;
    fsp_passage_free(ctx, &imports);
    return status;
}

static fsp_status run_directly(fsp_fmm_plan_data *plan)
{
    double *charges = fsp_fmm_charges(plan);
    FSP_TRY(fsp_route_forward(plan->tree.ctx, &plan->to_imported, charges, charges + plan->owned,
                              sizeof *charges));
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

/* Sets a row for each owned point: `width` parts of its field, multiplied by `unit`. */
static fsp_status pack_result(const fsp_fmm_plan_data *plan, double *const *parts, int width,
                              double unit, bool in_floats, double *packed)
{
    const double limit = in_floats ? FLT_MAX : DBL_MAX;
    int finite = 1;
    FSP_PARALLEL_FOR(plan->tree.ctx, plan->owned > FSP_PARALLEL_ITEMS, reduction(& : finite))
    for (int64_t i = 0; i < plan->owned; ++i)
        for (int part = 0; part < width; ++part)
            finite &= fabs(packed[i * width + part] = parts[part][i] * unit) <= limit;
    return finite ? FSP_OK
                  : fsp_fail(plan->tree.ctx, FSP_ERROR_LIMIT,
                             "a potential or its gradient is too large for %s precision: some "
                             "points are too close for their charges",
                             in_floats ? "single" : "double");
}

/* Copies `count` rows of `width` values to the caller's array. */
static void unpack_result(const fsp_context *ctx, const double *rows, int64_t count, int width,
                          const fsp_reals *result)
{
    FSP_PARALLEL_FOR(ctx, count > FSP_PARALLEL_ITEMS)
    for (int64_t i = 0; i < count; ++i) {
        void *row = (char *)result->data + i * result->stride;
        for (int part = 0; part < width; ++part) {
            if (result->type == FSP_FLOAT)
                ((float *)row)[part] = (float)rows[i * width + part];
            else
                ((double *)row)[part] = rows[i * width + part];
        }
    }
}

static int result_width(const fsp_fmm_plan_data *plan, int r)
{
    return r == FSP_GRADIENT ? plan->options.dim : 1;
}

/* Whether a result can travel straight to the caller's array. */
static bool arrives_in_place(const fsp_fmm_plan_data *plan, const fsp_reals *results, int r)
{
    return results[r].data &&
           fsp_are_packed_doubles(results[r].type, results[r].stride, result_width(plan, r));
}

/* Collective, and ends with an agreement. Sends each result that any rank wants to the caller's
 * `results`. `packed` has room for a gradient at each owned point, and then for the rows that do
 * not arrive in place. */
static fsp_status deliver(const fsp_fmm_plan_data *plan, const survey *all, double unit,
                          const fsp_reals results[FSP_RESULTS], double *packed)
{
    fsp_context *ctx = plan->tree.ctx;
    const fsp_route *route = plan->separate_targets ? &plan->from_targets : &plan->from_sources;
    for (int r = 0; r < FSP_RESULTS; ++r) {
        const int width = result_width(plan, r);
        const bool in_place = arrives_in_place(plan, results, r);
        double *rows = in_place ? (double *)results[r].data : packed + (int64_t)plan->owned * width;
        FSP_TRY(pack_result(plan, plan->points.field.parts + r, width, unit,
                            all->wanted[r] == AS_FLOATS, packed));
        if (all->wanted[r] != UNWANTED)
            FSP_TRY(fsp_route_backward(ctx, route, packed, rows, width * sizeof *packed));
        if (results[r].data && !in_place)
            unpack_result(ctx, rows, plan->target_rows, width, &results[r]);
    }
    return all->wanted[FSP_GRADIENT] != UNWANTED ? FSP_OK : fsp_agree(ctx);
}

static fsp_status run(fsp_fmm_plan_data *plan, const fsp_tree *sources, const double *charges,
                      const fsp_reals results[FSP_RESULTS])
{
    fsp_context *ctx = plan->tree.ctx;
    survey all = {0};
    for (int r = 0; r < FSP_RESULTS; ++r)
        all.wanted[r] = !results[r].data               ? UNWANTED
                        : results[r].type == FSP_FLOAT ? AS_FLOATS
                                                       : AS_DOUBLES;
    FSP_TRY(take_survey(plan, sources, charges, &all));
    plan->isa = common_isa(&all);
    const double unit = ldexp(1, ilogb(fmax(fmax(all.positive, all.negative), DBL_MIN)));
    FSP_TRY(place_charges(plan, charges, unit));

    fsp_enter_phase(ctx, FSP_PHASE_QUERY);
    if (plan->options.method == FSP_FMM_DIRECT)
        FSP_TRY(run_directly(plan));
    else
        FSP_TRY(run_to_tolerance(plan, all.positive == 0 || all.negative == 0));

    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    const bool in_place = arrives_in_place(plan, results, FSP_POTENTIAL) &&
                          arrives_in_place(plan, results, FSP_GRADIENT);
    const int64_t spare = in_place ? 0 : plan->target_rows;
    double *packed = fsp_alloc(ctx, plan->owned + spare, plan->options.dim * sizeof *packed);
    if (packed)
        deliver(plan, &all, unit, results, packed);
    fsp_free(ctx, packed);
    return ctx->status;
}

fsp_status fsp_fmm_run(fsp_fmm_plan_data *plan, const fsp_tree *sources,
                       const fsp_fmm_arrays *arrays)
{
    fsp_context *ctx = plan->tree.ctx;
    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    double *copy = NULL;
    const double *charges = NULL;
    if (fsp_pack_reals(ctx, &arrays->charges, plan->source_rows, &copy, &charges) == FSP_OK)
        run(plan, sources, charges, arrays->results);
    fsp_free(ctx, copy);
    return ctx->status;
}
