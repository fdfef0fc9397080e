#include "wspd/decomposition.h"

#include "base/memory.h"
#include "comm/comm.h"

typedef struct stream {
    const fsp_refined *refined;
    fsp_wspd_fn visit;
    void *user;
    int64_t **numbers; /* for each thread */
} stream;

static fsp_status stream_batch(void *user, int thread, const fsp_pair_batch *batch)
{
    const stream *s = user;
    fsp_context *ctx = s->refined->ctx;
    const int32_t pairs = batch->ends[batch->count - 1];
    FSP_TRY(FSP_RESIZE(ctx, s->numbers[thread], pairs));
    int64_t *numbers = s->numbers[thread];
    fsp_refined_numbers(s->refined, batch->partners, pairs, numbers, 1);
    for (int32_t i = 0; i < batch->count; ++i) {
        const int32_t begin = fsp_pair_batch_first(batch, i), count = batch->ends[i] - begin;
        const int64_t node = fsp_own_number(s->refined, batch->first + i);
        if (count == 0)
            continue;
        fsp_use_host_fp_env(ctx);
        const int stop = s->visit(s->user, thread, node, numbers + begin, count);
        fsp_fp_env_use_default();
        if (stop)
            return fsp_fail(ctx, FSP_ERROR_CALLBACK, "the callback stopped the decomposition");
    }
    return FSP_OK;
}

static fsp_status stream_pairs(fsp_wspd *wspd, fsp_wspd_fn visit, void *user)
{
    fsp_context *ctx = wspd->tree->ctx;
    stream s = {&wspd->refined, visit, user,
                fsp_alloc_zeroed(ctx, ctx->threads, sizeof(int64_t *))};
    if (!s.numbers)
        return FSP_ERROR_MEMORY;
    const fsp_status status = fsp_find_pairs(&wspd->refined, stream_batch, &s, &wspd->owned_pairs);
    for (int t = 0; t < ctx->threads; ++t)
        fsp_free(ctx, s.numbers[t]);
    fsp_free(ctx, s.numbers);
    return status;
}

fsp_status fsp_store_all_pairs(fsp_pair_store *store, const fsp_refined *refined,
                               fsp_store_options options, int64_t *count)
{
    fsp_context *ctx = refined->ctx;
    double total = 0;
    FSP_TRY(fsp_estimate_pairs(refined, &total));
    const double room = (double)fsp_store_room(ctx, store);
    const double bytes = total * (double)((int64_t)sizeof(int32_t) + options.extra_bytes);
    bool refused = bytes > room;
    FSP_TRY(fsp_agree_on_any(ctx, &refused));
    if (!refused)
        return fsp_store_pairs(store, refined, options, count);
    FSP_TRY(fsp_allreduce_double(ctx, &total, 1, FSP_SUM));
    if (bytes > room)
        fsp_record_failure(ctx, FSP_ERROR_MEMORY,
                           "%s would not fit in memory: an estimated %.2g pairs in all; rank %d "
                           "would need about %.3g GB and has %.3g GB",
                           options.what, total, ctx->rank, bytes / 1e9, room / 1e9);
    return fsp_agree(ctx);
}

fsp_status fsp_decompose(fsp_wspd *wspd, bool stores, fsp_wspd_fn visit, void *user)
{
    FSP_TRY(fsp_refined_build(&wspd->refined, wspd->tree, wspd->separation, false));
    /* A callback may look up nodes. */
    wspd->has_nodes = true;
    wspd->generation = wspd->tree->generation;

    const fsp_store_options all = {.what = "the decomposition", .extra_bytes = wspd->extra_bytes};
    if (visit)
        FSP_TRY(stream_pairs(wspd, visit, user));
    else if (stores)
        FSP_TRY(fsp_store_all_pairs(&wspd->store, &wspd->refined, all, &wspd->owned_pairs));
    else
        FSP_TRY(fsp_find_pairs(&wspd->refined, NULL, NULL, &wspd->owned_pairs));
    wspd->total_pairs = wspd->owned_pairs;
    fsp_piggyback_int64(wspd->tree->ctx, &wspd->total_pairs, 1, FSP_SUM);
    return FSP_OK;
}

fsp_status fsp_decomposition_points(const fsp_wspd *wspd, fsp_wide_span run, int64_t *ids,
                                    double *coordinates)
{
    void *records = NULL;
    if (fsp_fetch_points(wspd->tree, wspd->refined.order, &run, 1, &records) == FSP_OK) {
        const fsp_view view = fsp_view_of_records(records, wspd->refined.dim, false, run.count);
        for (int64_t i = 0; i < run.count; ++i) {
            if (ids)
                ids[i] = fsp_column_at(&view.ids, i);
            for (int a = 0; coordinates && a < view.dim; ++a)
                coordinates[i * view.dim + a] = fsp_view_coordinate(&view, i, a);
        }
    }
    fsp_free(wspd->tree->ctx, records);
    return wspd->tree->ctx->status;
}
