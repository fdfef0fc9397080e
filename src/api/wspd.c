#include "fairsplit/wspd.h"

#include "base/memory.h"
#include "comm/agreement.h"
#include "wspd/decomposition.h"

#include <math.h>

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

typedef enum pair_use { COUNT, STORE, STREAM } pair_use;

static fsp_status run(fsp_wspd *wspd, pair_use use, fsp_wspd_fn visit, void *user)
{
    fsp_context *ctx = wspd->tree->ctx;
    wspd->has_nodes = wspd->has_pairs = false;
    wspd->owned_pairs = wspd->total_pairs = 0;
    fsp_expect_same_options(ctx, &wspd->separation, sizeof wspd->separation, "the separation");
    if (use == STREAM && !visit)
        fsp_record_failure(ctx, FSP_ERROR_ARGUMENT, "the callback is NULL");
    else if (fsp_require_open_and_fair(wspd->tree, "the pair decomposition") == FSP_OK)
        fsp_decompose(wspd, use == STORE, visit, user);
    const fsp_status status = fsp_finish(ctx);
    wspd->has_nodes = status == FSP_OK;
    wspd->has_pairs = status == FSP_OK && use == STORE;
    return status;
}

fsp_status fsp_wspd_count(fsp_wspd *wspd)
{
    FSP_BEGIN(wspd, wspd->tree->ctx);
    return run(wspd, COUNT, NULL, NULL);
}

fsp_status fsp_wspd_store(fsp_wspd *wspd)
{
    FSP_BEGIN(wspd, wspd->tree->ctx);
    return run(wspd, STORE, NULL, NULL);
}

fsp_status fsp_wspd_stream(fsp_wspd *wspd, fsp_wspd_fn visit, void *user)
{
    FSP_BEGIN(wspd, wspd->tree->ctx);
    return run(wspd, STREAM, visit, user);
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
    FSP_TRY(fsp_require_run(ctx, (fsp_wide_span){first, count}, wspd->owned_pairs, "pairs"));
    if (!pairs && count > 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the place for the pairs is NULL");
    fsp_store_read(&wspd->store, &wspd->refined, first, count, pairs);
    return FSP_OK;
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
        const fsp_wide_span range =
            fsp_refined_describe(refined, index, boxes ? boxes + i * 2 * refined->dim : NULL);
        if (ranges) {
            ranges[2 * i] = range.first;
            ranges[2 * i + 1] = range.first + range.count;
        }
        if (children)
            fsp_refined_children(refined, index, children + 2 * i);
    }
    return FSP_OK;
}

fsp_status fsp_wspd_get_points(const fsp_wspd *wspd, int64_t first, int64_t count, int64_t *ids,
                               double *coordinates)
{
    FSP_BEGIN(wspd, wspd->tree->ctx);
    const fsp_tree *tree = wspd->tree;
    const fsp_wide_span positions = {first, count};
    if (require_current(wspd) == FSP_OK && fsp_domain_require_built(tree) == FSP_OK &&
        fsp_require_run(tree->ctx, positions, tree->total_count, "positions") == FSP_OK)
        fsp_decomposition_points(wspd, positions, ids, coordinates);
    return fsp_finish(wspd->tree->ctx);
}
