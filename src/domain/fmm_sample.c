/* The error at a sample of targets. All ranks learn the sample, and each sums the runs of sources
 * that begin among its points. Those partial sums are added as integers, in any order. */
#include "base/memory.h"
#include "comm/comm.h"
#include "domain/fmm_direct.h"

#include <math.h>
#include <omp.h>

enum { BATCH = 64, VALUES = FSP_FIELD_PARTS * BATCH };

/* A partial sum is cut into digits of this many bits, below the largest one's leading bit. That
 * leaves room for the carries of 2^32 runs. */
enum { DIGITS = 3, DIGIT_BITS = 30 };

typedef double batch_field[FSP_FIELD_PARTS][BATCH];

/* Only its owner fills in a target; the others hold zero bits. */
typedef struct sample {
    double axes[FSP_FMM_MAX_DIM][BATCH];
    batch_field found;
    int64_t positions[BATCH];
} sample;

typedef struct sampler {
    const fsp_fmm_plan_data *plan;
    fsp_pair_precision precision;
    int64_t first_run, run_count; /* the first as a position */
    batch_field *partial;         /* for each run */
    char *work;

    sample sample;
    int32_t count;
    batch_field exact;

    /* For the potential and the gradient, as roots of sums of squares. */
    double error[2], size[2], relative[2];
    int64_t nonzero[2];
} sampler;

/* The owned point that is this rank's target number `target`. */
static int32_t find_target(const fsp_fmm_plan_data *plan, int64_t target)
{
    int32_t low = 0;
    for (int32_t high = plan->owned - 1; low < high;) {
        const int32_t middle = low + (high - low) / 2;
        if (fsp_fmm_targets_before(&plan->points, middle + 1) <= target)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Collective. One target from each of `samples` equal parts of all, from part `first` on. */
static fsp_status draw(sampler *s, int64_t first, int64_t samples, uint64_t seed)
{
    const fsp_fmm_plan_data *plan = s->plan;
    const fsp_fmm_points *points = &plan->points;
    const int dim = plan->options.dim;
    s->count = (int32_t)FSP_MIN(samples - first, BATCH);
    memset(&s->sample, 0, sizeof s->sample);
    for (int32_t i = 0; i < s->count; ++i) {
        const int64_t begin = fsp_share(plan->total_targets, first + i, samples);
        const int64_t end = fsp_share(plan->total_targets, first + i + 1, samples);
        const uint64_t offset = fsp_mix(fsp_mix(seed) + first + i) % (uint64_t)(end - begin);
        const int64_t target = begin + (int64_t)offset - plan->first_target;
        if (target < 0 || target >= fsp_fmm_targets_before(points, plan->owned))
            continue;
        const int64_t point = find_target(plan, target);
        s->sample.positions[i] = plan->first_position + point;
        for (int a = 0; a < dim; ++a)
            s->sample.axes[a][i] = points->all.axes[a][point];
        for (int part = 0; part <= dim; ++part)
            s->sample.found[part][i] = points->field.parts[part][point];
    }
    return fsp_allreduce_int64(plan->tree.ctx, (int64_t *)&s->sample,
                               sizeof s->sample / sizeof(int64_t), FSP_XOR);
}

static void sum_run(const sampler *s, int64_t run, void *work)
{
    const fsp_fmm_plan_data *plan = s->plan;
    const int64_t first = s->first_run + run * FSP_LONGEST_RUN;
    const fsp_span span = {(int32_t)(first - plan->first_position),
                           (int32_t)FSP_MIN(plan->tree.total_count - first, FSP_LONGEST_RUN)};
    int64_t selves[BATCH];
    for (int32_t i = 0; i < s->count; ++i)
        selves[i] = s->sample.positions[i] - first;
    fsp_near near = fsp_fmm_whole_sum(plan, s->precision);
    near.sources = plan->points.all;
    near.runs = &span;
    near.run_count = 1;
    near.targets =
        (fsp_charged){{s->sample.axes[0], s->sample.axes[1], s->sample.axes[2]}, NULL, s->count};
    near.selves = selves;
    double(*parts)[BATCH] = memset(s->partial[run], 0, sizeof(batch_field));
    const fsp_field field = {{parts[0], parts[1], parts[2], parts[3]}};
    FSP_DISPATCH(plan->tree.ctx->isa, fsp_sum_near)(&near, work, &field);
}

/* Collective. Sums the partial fields of all ranks into `exact`. */
static fsp_status add_runs(sampler *s)
{
    fsp_context *ctx = s->plan->tree.ctx;
    const double *partial = (const double *)s->partial;
    double *units = (double *)s->exact;
    for (int v = 0; v < VALUES; ++v)
        units[v] = 0x1p-900;
    for (int64_t i = 0; i < s->run_count * VALUES; ++i)
        units[i % VALUES] = FSP_MAX(fabs(partial[i]), units[i % VALUES]);
    FSP_TRY(fsp_allreduce_double(ctx, units, VALUES, FSP_GREATEST));

    int64_t digits[VALUES][DIGITS] = {{0}};
    double scales[VALUES];
    for (int v = 0; v < VALUES; ++v)
        scales[v] = isfinite(units[v]) ? ldexp(1, -ilogb(units[v]) - 1) : 0;
    for (int64_t i = 0; i < s->run_count * VALUES; ++i) {
        double rest = isfinite(partial[i]) ? partial[i] * scales[i % VALUES] : 0;
        for (int d = 0; d < DIGITS; ++d) {
            rest *= 1 << DIGIT_BITS;
            digits[i % VALUES][d] += (int64_t)rest;
            rest -= (double)(int64_t)rest;
        }
    }
    FSP_TRY(fsp_allreduce_int64(ctx, digits[0], (int64_t)VALUES * DIGITS, FSP_SUM));
    for (int v = 0; v < VALUES; ++v) {
        double sum = 0;
        for (int d = DIGITS - 1; d >= 0; --d)
            sum = (sum + (double)digits[v][d]) / (1 << DIGIT_BITS);
        units[v] = sum / scales[v];
    }
    return FSP_OK;
}

static void tally(sampler *s)
{
    for (int32_t i = 0; i < s->count; ++i) {
        double error[2] = {0, 0};
        double size[2] = {0, 0};
        for (int part = 0; part <= s->plan->options.dim; ++part) {
            error[part > 0] = hypot(error[part > 0], s->sample.found[part][i] - s->exact[part][i]);
            size[part > 0] = hypot(size[part > 0], s->exact[part][i]);
        }
        for (int kind = 0; kind < 2; ++kind) {
            s->error[kind] = hypot(s->error[kind], error[kind]);
            s->size[kind] = hypot(s->size[kind], size[kind]);
            if (size[kind] > 0) {
                s->relative[kind] = hypot(s->relative[kind], error[kind] / size[kind]);
                ++s->nonzero[kind];
            }
        }
    }
}

static fsp_status compare(sampler *s, int64_t samples, uint64_t seed)
{
    fsp_context *ctx = s->plan->tree.ctx;
    FSP_TRY(FSP_RESERVE(ctx, s->partial, s->run_count));
    FSP_TRY(fsp_reserve(ctx, &s->work, ctx->threads, FSP_NEAR_WORK_BYTES));
    for (int64_t first = 0; first < samples; first += BATCH) {
        FSP_TRY(draw(s, first, samples, seed));
#pragma omp parallel for num_threads(ctx->threads) schedule(dynamic, 4)
        for (int64_t run = 0; run < s->run_count; ++run)
            sum_run(s, run, s->work + (size_t)omp_get_thread_num() * FSP_NEAR_WORK_BYTES);
        FSP_TRY(add_runs(s));
        tally(s);
    }
    return FSP_OK;
}

fsp_status fsp_fmm_sample_errors(const fsp_fmm_plan_data *plan, int64_t samples, uint64_t seed,
                                 fsp_pair_precision precision, double *errors)
{
    const int64_t first = fsp_ceil_div(plan->first_position, FSP_LONGEST_RUN);
    const int64_t end = fsp_ceil_div(plan->first_position + plan->owned, FSP_LONGEST_RUN);
    sampler s = {.plan = plan,
                 .precision = precision,
                 .first_run = first * FSP_LONGEST_RUN,
                 .run_count = end - first};
    const fsp_status status = compare(&s, FSP_MIN(samples, plan->total_targets), seed);
    fsp_free(plan->tree.ctx, s.partial);
    fsp_free(plan->tree.ctx, s.work);
    for (int kind = 0; status == FSP_OK && kind < 2; ++kind) {
        errors[kind] = s.error[kind] == 0 ? 0 : s.error[kind] / s.size[kind];
        errors[2 + kind] = s.relative[kind] / sqrt((double)FSP_MAX(s.nonzero[kind], 1));
    }
    return status;
}
