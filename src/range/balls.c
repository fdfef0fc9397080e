#include "range/balls.h"

#include "base/memory.h"
#include "comm/agreement.h"
#include "domain/bad_rows.h"
#include "range/list.h"
#include "tree/packed_reals.h"

/* The radii of the targets or of separate queries. They are checked at once, but the ranks hear of
 * a bad one in whichever agreement comes next. Until it is refused, zero stands in for it. */
typedef struct radius_array {
    const double *values;
    double scale;
    fsp_bad_row bad;
    int64_t any_bad; /* on this rank, and after that agreement on any */
} radius_array;

static bool is_sound(double radius, double scale)
{
    return radius >= 0 && scale * radius <= FSP_MAX_COORDINATE;
}

/* Local. Sets `radii` from the caller's. Its values last until the next such call. */
static fsp_status check_radii(fsp_context *ctx, fsp_radii *given, radius_array *radii,
                              int64_t count, bool of_queries)
{
    const fsp_reals *reals = of_queries ? &given->queries : &given->targets;
    if (!reals->data && count > 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the rule needs a radius for each %s",
                        of_queries ? "query" : "point");
    FSP_TRY(fsp_pack_reals(ctx, reals, count, &given->copy, &radii->values));
    radii->scale = given->scale;
    fsp_expect_same_options(ctx, &radii->scale, sizeof radii->scale, "the scale of the radii");
    int64_t row = 0;
    while (row < count && is_sound(radii->values[row], radii->scale))
        ++row;
    radii->any_bad = row < count;
    if (radii->any_bad) {
        const double r = radii->values[row];
        radii->bad = fsp_bad_row_of(of_queries ? "radius of the query" : "radius of the point", row,
                                    "is %s: %g",
                                    !isfinite(r) ? "not finite"
                                    : r < 0      ? "negative"
                                                 : "too large",
                                    r);
    }
    fsp_piggyback_int64(ctx, &radii->any_bad, 1, FSP_GREATEST);
    return FSP_OK;
}

/* Radii that travel pass an agreement first, so `any_bad` covers all that arrive. */
static fsp_status take_radii(fsp_range_search *search, fsp_shapes *shapes,
                             const radius_array *radii)
{
    FSP_TRY(fsp_range_take_sizes(search, shapes, radii->values, 1));
    const double scale = radii->scale;
    for (int32_t i = 0; (scale != 1 || radii->any_bad) && i < shapes->tree->count; ++i)
        shapes->sizes[i] = is_sound(shapes->sizes[i], scale) ? shapes->sizes[i] * scale : 0;
    return FSP_OK;
}

fsp_status fsp_range_prepare_balls(fsp_range_search *search, fsp_radii *radii,
                                   const fsp_points *queries)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_criterion criterion = search->options;
    criterion.margin = radii->fixed + criterion.margin;
    criterion.skips_self = !queries;
    FSP_TRY(fsp_range_begin(search, &criterion, queries != NULL));
    const int64_t agreements = ctx->agreements;
    const bool uses_targets = criterion.target_sized || (criterion.query_sized && !queries);
    radius_array of_targets = {0}, of_queries = {0};
    if (uses_targets) {
        FSP_TRY(check_radii(ctx, radii, &of_targets, fsp_range_given_count(search), false));
        FSP_TRY(take_radii(search, &search->range.targets[FSP_OWNED], &of_targets));
    }
    if (queries)
        FSP_TRY(fsp_range_place(search, queries, "query"));
    if (queries && criterion.query_sized) {
        FSP_TRY(check_radii(ctx, radii, &of_queries, queries->view.count, true));
        FSP_TRY(take_radii(search, &search->placed.shapes, &of_queries));
    }
    FSP_TRY(fsp_range_prepare(search));
    if (uses_targets && ctx->agreements == agreements)
        FSP_TRY(fsp_agree(ctx));
    if (of_targets.any_bad)
        return fsp_refuse_tree_row(search->tree, search->order, &of_targets.bad);
    if (queries && of_queries.any_bad)
        return fsp_refuse_any_row(ctx, &of_queries.bad, queries->view.count, queries->view.ids);
    return FSP_OK;
}

typedef struct host_callback {
    const fsp_range_search *search;
    fsp_radius_fn visit;
    void *user;
} host_callback;

static void call_back(void *user, fsp_worker *worker, int32_t query, const int32_t *handles,
                      int32_t count)
{
    const host_callback *host = user;
    const fsp_range_search *search = host->search;
    fsp_context *ctx = search->tree->ctx;
    const size_t size = sizeof(int64_t) + sizeof(double) + sizeof(fsp_shift);
    if (ctx->status != FSP_OK || fsp_reserve(ctx, &worker->taken, count, size) != FSP_OK)
        return;
    int64_t *ids = worker->taken;
    double *distances = (double *)(ids + count);
    int32_t *shifts =
        fsp_cell_is_periodic(search->range.cell) ? (int32_t *)(distances + count) : NULL;
    fsp_row_ids(&search->range, worker->far, handles, count, ids);
    fsp_range_distances(&search->range, search->queries, query, worker->far, handles, count,
                        distances);
    if (shifts)
        fsp_row_shifts(search, query, worker->far, handles, count, shifts);
    const int64_t row = fsp_origin_row(fsp_range_address(search, query));
    fsp_use_host_fp_env(ctx);
    const int stop = host->visit(host->user, row, count, ids, distances, shifts);
    fsp_fp_env_use_default();
    if (stop)
        fsp_record_failure(ctx, FSP_ERROR_CALLBACK,
                           "the callback stopped the search, at row %lld of rank %d",
                           (long long)row + ctx->index_base, ctx->rank);
}

fsp_status fsp_range_call_back(fsp_range_search *search, fsp_radius_fn visit, void *user)
{
    return fsp_range_visit(search, call_back, &(host_callback){search, visit, user});
}
