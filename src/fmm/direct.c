#include "fmm/direct.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "fmm/sample.h"

#include <omp.h>

/* All ranks hold one block of sources at a time, and a thread takes a group of targets. */
enum { BLOCK_CHUNKS = 32, BLOCK = BLOCK_CHUNKS * FSP_CHUNK, GROUP = 64 };

typedef struct direct_work {
    double columns[FSP_FIELD_PARTS][BLOCK]; /* the axes, then the charges */
    _Alignas(FSP_ALIGNMENT) char near[];    /* for each thread */
} direct_work;

fsp_near fsp_fmm_whole_sum(const fsp_fmm_plan_data *plan, fsp_pair_precision precision)
{
    const fsp_ball all = fsp_ball_of_box(plan->tree.top.nodes.boxes, plan->options.dim);
    fsp_near near = {.dim = plan->options.dim,
                     .softening = plan->options.softening,
                     .precision = precision,
                     .reach = all.radius + plan->options.softening};
    memcpy(near.center, all.center, sizeof near.center);
    return near;
}

/* Collective, with no agreement. Gathers the points from position `first` on. Among separate
 * targets it keeps only the points with a charge. */
static void share_block(const fsp_fmm_plan_data *plan, int64_t first, direct_work *work,
                        fsp_charged *block)
{
    const fsp_charged *own = &plan->points.all;
    const int64_t count = FSP_MIN(plan->tree.total_count - first, BLOCK);
    const int64_t begin = FSP_MAX(first, plan->first_position);
    const int64_t end = FSP_MIN(first + count, plan->first_position + plan->owned);
    memset(work->columns, 0, sizeof work->columns);
    for (int c = 0; c < FSP_FIELD_PARTS; ++c) {
        const double *column = c < FSP_FMM_MAX_DIM ? own->axes[c] : own->charges;
        for (int64_t at = begin; at < end; ++at)
            work->columns[c][at - first] = column[at - plan->first_position];
        /* The other ranks hold zero bits. */
        fsp_sum_unagreed(plan->tree.ctx, (int64_t *)work->columns[c], count);
    }
    *block =
        (fsp_charged){{work->columns[0], work->columns[1], work->columns[2]}, work->columns[3], 0};
    for (int64_t i = 0; i < count; ++i) {
        for (int c = 0; c < FSP_FIELD_PARTS; ++c)
            work->columns[c][block->count] = work->columns[c][i];
        block->count += !plan->separate_targets || block->charges[i] != 0;
    }
}

/* Adds the field of a block that begins at position `first` to the targets among some points. */
static void sum_group(const fsp_fmm_plan_data *plan, fsp_near near, int64_t first, fsp_span group,
                      void *work)
{
    const fsp_fmm_points *points = &plan->points;
    double axes[FSP_FMM_MAX_DIM][GROUP];
    double parts[FSP_FIELD_PARTS][GROUP] = {{0}};
    int64_t selves[GROUP];
    int32_t count = 0;
    for (int32_t i = group.begin; i < group.begin + group.count; ++i) {
        for (int a = 0; a < FSP_FMM_MAX_DIM; ++a)
            axes[a][count] = points->all.axes[a][i];
        selves[count] = plan->separate_targets ? -1 : plan->first_position + i - first;
        count += fsp_fmm_is_target(points, i);
    }
    near.targets = (fsp_charged){{axes[0], axes[1], axes[2]}, NULL, count};
    near.selves = selves;
    const fsp_fmm_field field = {{parts[0], parts[1], parts[2], parts[3]}};
    FSP_DISPATCH(plan->isa, fsp_sum_near)(&near, work, &field);

    for (int32_t i = group.begin, done = 0; done < count; ++i) {
        if (!fsp_fmm_is_target(points, i))
            continue;
        for (int part = 0; part <= near.dim; ++part)
            points->field.parts[part][i] += parts[part][done];
        ++done;
    }
}

static fsp_status sum_blocks(fsp_fmm_plan_data *plan, direct_work *work)
{
    fsp_context *ctx = plan->tree.ctx;
    const int32_t owned = plan->owned;
    FSP_TRY(fsp_agree(ctx));
    for (int64_t first = 0; first < plan->tree.total_count; first += BLOCK) {
        fsp_near near = fsp_fmm_whole_sum(plan, FSP_PAIRS_FULL);
        share_block(plan, first, work, &near.sources);
        fsp_span chunks[BLOCK_CHUNKS];
        for (int32_t at = 0; at < near.sources.count; at += FSP_CHUNK)
            chunks[near.span_count++] = (fsp_span){at, FSP_MIN(near.sources.count - at, FSP_CHUNK)};
        near.spans = chunks;
        FSP_PARALLEL_FOR(ctx, true, schedule(dynamic))
        for (int32_t i = 0; i < owned; i += GROUP)
            sum_group(plan, near, first, (fsp_span){i, FSP_MIN(owned - i, GROUP)},
                      work->near + (size_t)omp_get_thread_num() * FSP_NEAR_WORK_BYTES);
        fsp_report_progress(ctx, "potential", FSP_MIN(first + BLOCK, plan->tree.total_count),
                            plan->tree.total_count);
    }
    return FSP_OK;
}

static fsp_status sum_as_sample(fsp_fmm_plan_data *plan, fsp_fmm_sample *all)
{
    for (int32_t point = 0; point < plan->owned; ++point)
        if (fsp_fmm_is_target(&plan->points, point))
            FSP_TRY(fsp_ints_push(plan->tree.ctx, &all->points, point));
    FSP_TRY(fsp_fmm_sum_sample(plan, FSP_PAIRS_FULL, 0, all));
    for (int64_t i = 0; i < all->points.count; ++i)
        for (int part = 0; part <= plan->options.dim; ++part)
            plan->points.field.parts[part][all->points.items[i]] = all->sums[i][part];
    return FSP_OK;
}

fsp_status fsp_fmm_sum_directly(fsp_fmm_plan_data *plan)
{
    fsp_context *ctx = plan->tree.ctx;
    for (int part = 0; part <= plan->options.dim; ++part)
        memset(plan->points.field.parts[part], 0, (size_t)plan->owned * sizeof(double));
    /* Either the sources or the targets have to reach all ranks. */
    if (plan->total_targets < plan->tree.total_count / 8) {
        fsp_fmm_sample all = {0};
        const fsp_status status = sum_as_sample(plan, &all);
        fsp_fmm_sample_free(ctx, &all);
        return status;
    }
    direct_work *work =
        fsp_alloc(ctx, 1, sizeof *work + (size_t)ctx->threads * FSP_NEAR_WORK_BYTES);
    const fsp_status status = work ? sum_blocks(plan, work) : FSP_ERROR_MEMORY;
    fsp_free(ctx, work);
    return status;
}
