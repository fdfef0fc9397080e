#include "wspd/partner_points.h"

#include "base/memory.h"
#include "base/parallel.h"

enum { UNUSED = -1, WANTED = -2 };

static void mark_remote_partners(const fsp_refined *refined, const fsp_pair_store *store,
                                 int32_t *slots)
{
    FSP_PARALLEL_FOR(refined->tree->ctx, true, schedule(static))
    for (int64_t b = 0; b < store->batch_count; ++b) {
        const fsp_pair_batch *batch = &store->batches[b].batch;
        for (int32_t p = 0; p < batch->ends[batch->count - 1]; ++p) {
            int32_t *slot = &slots[batch->partners[p]];
            if (__atomic_load_n(slot, __ATOMIC_RELAXED) == UNUSED)
                __atomic_store_n(slot, WANTED, __ATOMIC_RELAXED);
        }
    }
}

/* In preorder the ranges begin in ascending order, so only the last run can overlap the next. */
static fsp_status add_run(fsp_context *ctx, fsp_partner_points *points, fsp_run run,
                          int64_t *offset)
{
    fsp_run *last = points->run_count ? &points->runs[points->run_count - 1] : NULL;
    if (!last || run.first > last->first + last->count) {
        FSP_TRY(FSP_RESIZE(ctx, points->runs, FSP_MAX(points->run_count + 1, 256)));
        last = &points->runs[points->run_count++];
        *last = (fsp_run){run.first, 0};
    }
    *offset = points->fetched - last->count + (run.first - last->first);
    const int64_t more = FSP_MAX(run.first + run.count - (last->first + last->count), 0);
    last->count += more;
    points->fetched += more;
    return FSP_OK;
}

fsp_status fsp_list_partner_points(fsp_partner_points *points, const fsp_refined *refined,
                                   const fsp_pair_store *store, const fsp_run *nodes, int64_t most)
{
    fsp_context *ctx = refined->tree->ctx;
    const int32_t owned = refined->tree->local.count;
    FSP_TRY(FSP_RESERVE(ctx, points->slots, refined->count));
    FSP_PARALLEL_FOR(ctx, true, schedule(static))
    for (int32_t n = 0; n < refined->count; ++n) {
        const int64_t first = nodes[n].first - refined->first_position;
        const bool own = first >= 0 && first + FSP_MIN(nodes[n].count, most) <= owned;
        points->slots[n] = own ? (int32_t)first : UNUSED;
    }
    if (ctx->ranks == 1)
        return FSP_OK;
    mark_remote_partners(refined, store, points->slots);
    for (int32_t n = 0; n < refined->count; ++n) {
        int64_t offset = 0;
        if (points->slots[n] != WANTED)
            continue;
        FSP_TRY(add_run(ctx, points, (fsp_run){nodes[n].first, FSP_MIN(nodes[n].count, most)},
                        &offset));
        /* Past the limit on points, the slot wraps, but fetching fails before it is used. */
        points->slots[n] = (int32_t)(owned + offset);
    }
    return FSP_OK;
}

void fsp_partner_points_free(fsp_context *ctx, fsp_partner_points *points)
{
    fsp_free(ctx, points->slots);
    fsp_free(ctx, points->runs);
    *points = (fsp_partner_points){0};
}
