/* All ranks learn a batch of the sample, and each sums the chunks of sources that begin among its
 * points. The chunks' sums are then added exactly. */
#include "fmm/sample.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "comm/exact_sum.h"
#include "fmm/direct.h"

#include <math.h>
#include <omp.h>

enum { BATCH = FSP_MOST_EXACT_SUMS / FSP_FIELD_PARTS };

/* A jitter multiplies all charges by a factor that is no power of two, so that each product and
 * partial sum rounds anew, and each charge by 1 plus or minus `jitter_size`, which stands for the
 * rounding of the pair's distance. */
static const double jitter_factor = M_SQRT1_2, jitter_size = 0x1p-51;

typedef struct sampler_work {
    _Alignas(FSP_ALIGNMENT) char near[FSP_NEAR_WORK_BYTES];
    double charges[FSP_CHUNK + FSP_ALIGNMENT / sizeof(float)];
} sampler_work;

typedef struct sampler {
    const fsp_fmm_plan_data *plan;
    fsp_pair_precision precision;
    uint64_t jitter;
    int64_t first_chunk, chunk_count; /* the first as a position */
    double *partial;                  /* [chunk_count][FSP_FIELD_PARTS][count] */
    sampler_work *work;

    /* The targets of a batch: each axis of all of them, then their positions. Only its owner fills
     * in a target and the others hold zero bits, so a sum of integers shares them out. */
    union {
        double axes[FSP_FIELD_PARTS * BATCH];
        int64_t words[FSP_FIELD_PARTS * BATCH];
    } batch;
    int64_t count;
} sampler;

/* `first` is the position of the chunk's first source, a multiple of 64. */
static void jitter_charges(const fsp_charged *chunk, int64_t first, uint64_t seed, double *charges)
{
    const double factors[2] = {jitter_factor * (1 - jitter_size),
                               jitter_factor * (1 + jitter_size)};
    for (int32_t begin = 0; begin < chunk->count; begin += 64) {
        uint64_t signs = fsp_mix(fsp_mix(seed) + first + begin);
        for (int32_t i = begin; i < FSP_MIN(begin + 64, chunk->count); ++i, signs >>= 1)
            charges[i] = chunk->charges[i] * factors[signs & 1];
    }
}

static void sum_chunk(const sampler *s, int64_t chunk, sampler_work *work)
{
    const fsp_fmm_plan_data *plan = s->plan;
    const int64_t first = s->first_chunk + chunk * FSP_CHUNK;
    const fsp_span all = {0, (int32_t)FSP_MIN(plan->tree.total_count - first, FSP_CHUNK)};
    fsp_near near = fsp_fmm_whole_sum(plan, s->precision);
    near.sources = fsp_charged_span(&plan->points.all,
                                    (fsp_span){(int32_t)(first - plan->first_position), all.count});
    if (s->jitter) {
        jitter_charges(&near.sources, first, s->jitter, work->charges);
        near.sources.charges = work->charges;
    }
    near.spans = &all;
    near.span_count = 1;
    int64_t selves[BATCH];
    for (int32_t i = 0; i < s->count; ++i)
        selves[i] = s->batch.words[FSP_FMM_MAX_DIM * s->count + i] - first;
    near.selves = selves;
    const double *axes = s->batch.axes;
    near.targets =
        (fsp_charged){{axes, axes + s->count, axes + 2 * s->count}, NULL, (int32_t)s->count};
    fsp_fmm_field field;
    for (int part = 0; part < FSP_FIELD_PARTS; ++part)
        field.parts[part] = memset(s->partial + (chunk * FSP_FIELD_PARTS + part) * s->count, 0,
                                   s->count * sizeof(double));
    FSP_DISPATCH(plan->isa, fsp_sum_near)(&near, work->near, &field);
}

/* Collective. Target i of the batch is this rank's sample point `shift` + i, if there is one. */
static fsp_status sum_batch(sampler *s, int64_t shift, fsp_fmm_sample *sample)
{
    const fsp_fmm_plan_data *plan = s->plan;
    fsp_context *ctx = plan->tree.ctx;
    const int64_t begin = FSP_MAX(-shift, 0);
    const int64_t end = FSP_MIN(sample->points.count - shift, s->count);
    memset(&s->batch, 0, sizeof s->batch);
    for (int64_t i = begin; i < end; ++i) {
        const int32_t point = sample->points.items[shift + i];
        s->batch.words[FSP_FMM_MAX_DIM * s->count + i] = plan->first_position + point;
        for (int a = 0; a < plan->options.dim; ++a)
            s->batch.axes[a * s->count + i] = plan->points.all.axes[a][point];
    }
    fsp_sum_unagreed(ctx, s->batch.words, FSP_FIELD_PARTS * s->count);
    FSP_PARALLEL_FOR(ctx, true, schedule(dynamic, 4))
    for (int64_t chunk = 0; chunk < s->chunk_count; ++chunk)
        sum_chunk(s, chunk, s->work + omp_get_thread_num());
    double sums[FSP_FIELD_PARTS * BATCH];
    FSP_TRY(
        fsp_sum_exactly(ctx, s->partial, s->chunk_count, (int)(FSP_FIELD_PARTS * s->count), sums));
    for (int64_t i = begin; i < end; ++i)
        for (int64_t part = 0; part < FSP_FIELD_PARTS; ++part)
            sample->sums[shift + i][part] =
                sums[part * s->count + i] / (s->jitter ? jitter_factor : 1);
    return FSP_OK;
}

static fsp_status sum_batches(sampler *s, fsp_fmm_sample *sample)
{
    fsp_context *ctx = s->plan->tree.ctx;
    FSP_TRY(FSP_RESERVE(ctx, sample->sums, sample->points.count));
    const int64_t most = FSP_MIN(ctx->ranks == 1 ? sample->points.count : BATCH, BATCH);
    FSP_TRY(FSP_RESERVE(ctx, s->partial, s->chunk_count * FSP_FIELD_PARTS * most));
    FSP_TRY(FSP_RESERVE(ctx, s->work, ctx->threads));
    int64_t before = 0;
    FSP_TRY(fsp_prefix_sum(ctx, sample->points.count, &before, &sample->total));
    for (int64_t first = 0; first < sample->total; first += BATCH) {
        s->count = FSP_MIN(sample->total - first, BATCH);
        FSP_TRY(sum_batch(s, first - before, sample));
    }
    return FSP_OK;
}

fsp_status fsp_fmm_sum_sample(const fsp_fmm_plan_data *plan, fsp_pair_precision precision,
                              uint64_t jitter, fsp_fmm_sample *sample)
{
    const int64_t first = fsp_ceil_div(plan->first_position, FSP_CHUNK);
    const int64_t end = fsp_ceil_div(plan->first_position + plan->owned, FSP_CHUNK);
    sampler s = {.plan = plan,
                 .precision = precision,
                 .jitter = jitter,
                 .first_chunk = first * FSP_CHUNK,
                 .chunk_count = end - first};
    const fsp_status status = sum_batches(&s, sample);
    fsp_free(plan->tree.ctx, s.partial);
    fsp_free(plan->tree.ctx, s.work);
    return status;
}

static double gradient_length(const double *field)
{
    return hypot(hypot(field[1], field[2]), field[3]);
}

void fsp_fmm_sample_error(const fsp_fmm_plan_data *plan, const fsp_fmm_sample *sample, int64_t i,
                          double error[FSP_RESULTS])
{
    double difference[FSP_FIELD_PARTS] = {0};
    for (int part = 0; part <= plan->options.dim; ++part)
        difference[part] =
            sample->sums[i][part] - plan->points.field.parts[part][sample->points.items[i]];
    error[FSP_POTENTIAL] = fabs(difference[0]);
    error[FSP_GRADIENT] = gradient_length(difference);
}

void fsp_fmm_sample_free(fsp_context *ctx, fsp_fmm_sample *sample)
{
    fsp_free(ctx, sample->points.items);
    fsp_free(ctx, sample->sums);
}

/* Collective. Lists this rank's part of a stratified sample: one target from each of `samples`
 * equal parts of all the targets, in tree order. */
static fsp_status draw_evenly(const fsp_fmm_plan_data *plan, int64_t samples, fsp_ints *points)
{
    const int32_t own_targets = fsp_fmm_targets_before(&plan->points, plan->owned);
    int64_t first_target, total;
    FSP_TRY(fsp_prefix_sum(plan->tree.ctx, own_targets, &first_target, &total));
    int32_t point = 0;
    for (int64_t part = 0; part < samples; ++part) {
        const int64_t begin = fsp_share(plan->total_targets, part, samples);
        const int64_t end = fsp_share(plan->total_targets, part + 1, samples);
        const uint64_t offset = fsp_mix(fsp_mix(2) + part) % (uint64_t)(end - begin);
        const int64_t target = begin + (int64_t)offset - first_target;
        if (target < 0 || target >= own_targets)
            continue;
        while (fsp_fmm_targets_before(&plan->points, point + 1) <= target)
            ++point;
        FSP_TRY(fsp_ints_push(plan->tree.ctx, points, point));
    }
    return FSP_OK;
}

/* What one target adds to the norms that verification needs. */
typedef struct target_errors {
    double error[FSP_RESULTS], size[FSP_RESULTS], relative[FSP_RESULTS], nonzero[FSP_RESULTS];
} target_errors;

static fsp_status compare(const fsp_fmm_plan_data *plan, const fsp_fmm_sample *sample,
                          target_errors *norms)
{
    fsp_context *ctx = plan->tree.ctx;
    target_errors *rows = fsp_alloc(ctx, sample->points.count, sizeof *rows);
    if (!rows)
        return FSP_ERROR_MEMORY;
    for (int64_t i = 0; i < sample->points.count; ++i) {
        target_errors *row = rows + i;
        fsp_fmm_sample_error(plan, sample, i, row->error);
        row->size[FSP_POTENTIAL] = fabs(sample->sums[i][0]);
        row->size[FSP_GRADIENT] = gradient_length(sample->sums[i]);
        for (int r = 0; r < FSP_RESULTS; ++r) {
            row->nonzero[r] = row->size[r] > 0;
            row->relative[r] = row->size[r] > 0 ? row->error[r] / row->size[r] : 0;
        }
    }
    const fsp_status status = fsp_norm_exactly(ctx, (const double *)rows, sample->points.count,
                                               sizeof *rows / sizeof(double), (double *)norms);
    fsp_free(ctx, rows);
    return status;
}

fsp_status fsp_fmm_verify_sample(const fsp_fmm_plan_data *plan, int64_t samples, double *errors)
{
    fsp_fmm_sample sample = {0};
    target_errors norms;
    fsp_status status = draw_evenly(plan, FSP_MIN(samples, plan->total_targets), &sample.points);
    if (status == FSP_OK)
        status = fsp_fmm_sum_sample(plan, FSP_PAIRS_FULL, 0, &sample);
    if (status == FSP_OK)
        status = compare(plan, &sample, &norms);
    fsp_fmm_sample_free(plan->tree.ctx, &sample);
    for (int r = 0; status == FSP_OK && r < FSP_RESULTS; ++r) {
        errors[r] = norms.error[r] == 0 ? 0 : norms.error[r] / norms.size[r];
        errors[FSP_RESULTS + r] = norms.relative[r] / FSP_MAX(norms.nonzero[r], 1);
    }
    return status;
}
