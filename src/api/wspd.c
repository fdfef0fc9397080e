#include "fairsplit/wspd.h"

#include "base/memory.h"
#include "comm/comm.h"
#include "wspd/store.h"

#include <math.h>

typedef enum run_kind { RUN_COUNT, RUN_STORE, RUN_STREAM } run_kind;

struct fsp_wspd {
    fsp_tree *tree;
    double separation;
    int extra_bytes;

    fsp_refined refined;
    fsp_pair_store store;
    bool has_nodes, has_pairs;
    uint64_t generation;
    int64_t owned_pairs, total_pairs;
};

typedef struct stream {
    const fsp_refined *refined;
    fsp_wspd_fn visit;
    void *user;
    int64_t **numbers; /* for each thread */
} stream;

fsp_status fsp_wspd_create(fsp_tree *tree, fsp_wspd **wspd)
{
    FSP_BEGIN(tree && wspd, tree->ctx);
    *wspd = fsp_alloc_zeroed(tree->ctx, 1, sizeof **wspd);
    if (!*wspd)
        return FSP_ERROR_MEMORY;
    (*wspd)->tree = tree;
    (*wspd)->separation = 2;
    return FSP_OK;
}

void fsp_wspd_destroy(fsp_wspd *wspd)
{
    if (!wspd)
        return;
    fsp_context *ctx = wspd->tree->ctx;
    fsp_refined_free(ctx, &wspd->refined);
    fsp_store_free(ctx, &wspd->store);
    fsp_free(ctx, wspd);
}

fsp_status fsp_wspd_set_separation(fsp_wspd *wspd, double separation)
{
    FSP_BEGIN(wspd, wspd->tree->ctx);
    if (!isfinite(separation) || separation <= 0)
        return fsp_fail(wspd->tree->ctx, FSP_ERROR_ARGUMENT,
                        "the separation must be finite and above 0, not %g", separation);
    wspd->separation = separation;
    return FSP_OK;
}

fsp_status fsp_wspd_set_extra_bytes(fsp_wspd *wspd, int bytes)
{
    FSP_BEGIN(wspd, wspd->tree->ctx);
    if (bytes < 0)
        return fsp_fail(wspd->tree->ctx, FSP_ERROR_ARGUMENT, "the extra bytes are negative");
    wspd->extra_bytes = bytes;
    return FSP_OK;
}

static fsp_status stream_batch(void *user, int thread, const fsp_pair_batch *batch)
{
    const stream *s = user;
    fsp_context *ctx = s->refined->tree->ctx;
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

static fsp_status decompose(fsp_wspd *wspd, run_kind kind, fsp_wspd_fn visit, void *user)
{
    fsp_tree *tree = wspd->tree;
    fsp_context *ctx = tree->ctx;
    if (kind == RUN_STREAM && !visit)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the callback is NULL");
    FSP_TRY(fsp_require_open_and_fair(tree, "the pair decomposition"));
    FSP_TRY(fsp_require_same(ctx, &wspd->separation, sizeof wspd->separation, "the separation"));
    FSP_TRY(fsp_refined_build(&wspd->refined, tree, wspd->separation, false));
    wspd->has_nodes = true;
    wspd->generation = tree->generation;

    const fsp_store_options all = {.what = "the decomposition", .extra_bytes = wspd->extra_bytes};
    if (kind == RUN_STORE)
        FSP_TRY(fsp_store_pairs(&wspd->store, &wspd->refined, all, &wspd->owned_pairs));
    else if (kind == RUN_STREAM)
        FSP_TRY(stream_pairs(wspd, visit, user));
    else
        FSP_TRY(fsp_find_pairs(&wspd->refined, NULL, NULL, &wspd->owned_pairs));
    wspd->total_pairs = wspd->owned_pairs;
    return fsp_allreduce_int64(ctx, &wspd->total_pairs, 1, FSP_SUM);
}

static fsp_status run(fsp_wspd *wspd, run_kind kind, fsp_wspd_fn visit, void *user)
{
    wspd->has_nodes = wspd->has_pairs = false;
    wspd->owned_pairs = wspd->total_pairs = 0;
    decompose(wspd, kind, visit, user);
    const fsp_status status = fsp_finish(wspd->tree->ctx);
    wspd->has_nodes = status == FSP_OK;
    wspd->has_pairs = status == FSP_OK && kind == RUN_STORE;
    return status;
}

fsp_status fsp_wspd_count(fsp_wspd *wspd)
{
    FSP_BEGIN(wspd, wspd->tree->ctx);
    return run(wspd, RUN_COUNT, NULL, NULL);
}

fsp_status fsp_wspd_store(fsp_wspd *wspd)
{
    FSP_BEGIN(wspd, wspd->tree->ctx);
    return run(wspd, RUN_STORE, NULL, NULL);
}

fsp_status fsp_wspd_stream(fsp_wspd *wspd, fsp_wspd_fn visit, void *user)
{
    FSP_BEGIN(wspd, wspd->tree->ctx);
    return run(wspd, RUN_STREAM, visit, user);
}

static bool is_current(const fsp_wspd *wspd)
{
    return wspd && wspd->has_nodes && wspd->tree->built &&
           wspd->generation == wspd->tree->generation;
}

static fsp_status require_current(const fsp_wspd *wspd)
{
    return is_current(wspd) ? FSP_OK
                            : fsp_fail(wspd->tree->ctx, FSP_ERROR_ARGUMENT,
                                       "the decomposition has not run since the tree last changed");
}

int64_t fsp_wspd_total_pairs(const fsp_wspd *wspd)
{
    return is_current(wspd) ? wspd->total_pairs : 0;
}

int64_t fsp_wspd_owned_pairs(const fsp_wspd *wspd)
{
    return is_current(wspd) ? wspd->owned_pairs : 0;
}

int64_t fsp_wspd_first_node(const fsp_wspd *wspd)
{
    return is_current(wspd) ? wspd->refined.first_number : 0;
}

int64_t fsp_wspd_owned_nodes(const fsp_wspd *wspd)
{
    return is_current(wspd) ? wspd->refined.owned : 0;
}

fsp_status fsp_wspd_get_pairs(const fsp_wspd *wspd, int64_t first, int64_t count, int64_t *pairs)
{
    FSP_BEGIN(wspd, wspd->tree->ctx);
    fsp_context *ctx = wspd->tree->ctx;
    FSP_TRY(require_current(wspd));
    if (!wspd->has_pairs)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the last run did not store its pairs");
    FSP_TRY(fsp_require_run(ctx, (fsp_run){first, count}, wspd->owned_pairs, "pairs"));
    if (!pairs && count > 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the place for the pairs is NULL");
    fsp_store_read(&wspd->store, &wspd->refined, first, count, pairs);
    return FSP_OK;
}

static void get_children(const fsp_refined *refined, int32_t index, fsp_run run, int64_t *children)
{
    const int32_t indices[2] = {index + 1, fsp_upper_child(refined, index)};
    if (indices[1])
        fsp_refined_numbers(refined, indices, 2, children, 1);
    else
        children[0] = children[1] = run.count == 1 ? -1 : -2;
}

fsp_status fsp_wspd_get_nodes(const fsp_wspd *wspd, int64_t count, const int64_t *nodes,
                              int64_t *ranges, double *boxes, int64_t *children)
{
    if (!is_current(wspd) || count < 0 || (count > 0 && !nodes))
        return FSP_ERROR_ARGUMENT;
    FSP_DEFAULT_FP_ENV;
    const fsp_refined *refined = &wspd->refined;
    for (int64_t i = 0; i < count; ++i) {
        const int32_t index = fsp_refined_index(refined, nodes[i]);
        if (index < 0)
            return FSP_ERROR_ARGUMENT;
        const fsp_run run =
            fsp_refined_describe(refined, index, boxes ? boxes + i * 2 * refined->dim : NULL);
        if (ranges) {
            ranges[2 * i] = run.first;
            ranges[2 * i + 1] = run.first + run.count;
        }
        if (children)
            get_children(refined, index, run, children + 2 * i);
    }
    return FSP_OK;
}

static fsp_status get_points(const fsp_wspd *wspd, fsp_run run, int64_t *ids, double *coordinates,
                             void **records)
{
    FSP_TRY(require_current(wspd));
    FSP_TRY(fsp_domain_require_built(wspd->tree));
    FSP_TRY(fsp_require_run(wspd->tree->ctx, run, wspd->tree->total_count, "positions"));
    FSP_TRY(fsp_refined_fetch(&wspd->refined, &run, 1, records));
    const fsp_view view = fsp_view_of_records(*records, wspd->refined.dim, false, run.count);
    for (int64_t i = 0; i < run.count; ++i) {
        if (ids)
            ids[i] = fsp_column_at(&view.ids, i);
        for (int a = 0; coordinates && a < view.dim; ++a)
            coordinates[i * view.dim + a] = fsp_view_coordinate(&view, i, a);
    }
    return FSP_OK;
}

fsp_status fsp_wspd_get_points(const fsp_wspd *wspd, int64_t first, int64_t count, int64_t *ids,
                               double *coordinates)
{
    FSP_BEGIN(wspd, wspd->tree->ctx);
    void *records = NULL;
    get_points(wspd, (fsp_run){first, count}, ids, coordinates, &records);
    fsp_free(wspd->tree->ctx, records);
    return fsp_finish(wspd->tree->ctx);
}
