#include "fairsplit/radius.h"

#include "api/range_options.h"
#include "base/memory.h"
#include "comm/comm.h"
#include "domain/bad_rows.h"
#include "range/list.h"
#include "remote/halo.h"

struct fsp_radius {
    fsp_context *ctx;
    fsp_range_search run;
    fsp_criterion criterion; /* its margin does not yet include `radius` */
    double radius, scale;
    const double *radii, *query_radii;
};

fsp_status fsp_radius_create(fsp_tree *tree, fsp_radius **search)
{
    FSP_BEGIN(tree && search, tree->ctx);
    *search = fsp_alloc(tree->ctx, 1, sizeof **search);
    if (*search)
        **search = (fsp_radius){.ctx = tree->ctx, .run.tree = tree};
    return tree->ctx->status;
}

void fsp_radius_destroy(fsp_radius *search)
{
    if (!search)
        return;
    fsp_range_search_free(&search->run);
    fsp_free(search->ctx, search);
}

fsp_status fsp_radius_set_radius(fsp_radius *search, double radius)
{
    FSP_BEGIN(search, search->ctx);
    FSP_TRY(fsp_set_length(search->ctx, &search->radius, radius, "radius"));
    fsp_criterion *criterion = &search->criterion;
    criterion->query_sized = criterion->target_sized = criterion->largest = false;
    return FSP_OK;
}

fsp_status fsp_radius_set_radii(fsp_radius *search, fsp_rule rule, const double *radii,
                                double scale)
{
    FSP_BEGIN(search, search->ctx);
    if ((unsigned)rule > FSP_RULE_SUM)
        return fsp_fail(search->ctx, FSP_ERROR_ARGUMENT, "%d is not a rule for radii", (int)rule);
    FSP_TRY(fsp_set_length(search->ctx, &search->scale, scale, "scale of the radii"));
    search->radius = 0;
    search->radii = radii;
    search->criterion.query_sized = rule != FSP_RULE_SCATTER;
    search->criterion.target_sized = rule != FSP_RULE_GATHER;
    search->criterion.largest = rule == FSP_RULE_MAX;
    return FSP_OK;
}

fsp_status fsp_radius_set_query_radii(fsp_radius *search, const double *radii)
{
    FSP_BEGIN(search, search->ctx);
    search->query_radii = radii;
    return FSP_OK;
}

fsp_status fsp_radius_set_margin(fsp_radius *search, double margin)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_set_length(search->ctx, &search->criterion.margin, margin, "margin");
}

fsp_status fsp_radius_set_half(fsp_radius *search, int half)
{
    FSP_BEGIN(search, search->ctx);
    search->criterion.half = half != 0;
    return FSP_OK;
}

fsp_status fsp_radius_set_window(fsp_radius *search, int64_t window)
{
    FSP_BEGIN(search, search->ctx);
    if (window < 0)
        return fsp_fail(search->ctx, FSP_ERROR_ARGUMENT, "the window must not be negative");
    search->criterion.window = window;
    return FSP_OK;
}

fsp_status fsp_radius_set_dims(fsp_radius *search, int dims)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_range_set_dims(&search->run, &search->criterion, dims);
}

fsp_status fsp_radius_set_order(fsp_radius *search, fsp_order order)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_range_set_order(&search->run, order);
}

fsp_status fsp_radius_set_sort(fsp_radius *search, fsp_sort sort)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_range_set_sort(search->ctx, &search->criterion, sort);
}

static fsp_bad_row find_bad_radius(const double *radii, int64_t count, double scale,
                                   const char *noun)
{
    for (int64_t i = 0; i < count; ++i) {
        if (!(radii[i] >= 0 && scale * radii[i] <= FSP_MAX_COORDINATE))
            return fsp_bad_row_of(noun, i, "is %s: %g",
                                  !isfinite(radii[i]) ? "not finite"
                                  : radii[i] < 0      ? "negative"
                                                      : "too large",
                                  radii[i]);
    }
    return (fsp_bad_row){0};
}

/* Checks the radii of `queries`, or if that is NULL of the tree's points, and stores them scaled.
 */
static fsp_status take_radii(fsp_radius *search, const fsp_points *queries)
{
    fsp_context *ctx = search->ctx;
    fsp_range_search *run = &search->run;
    const double scale = search->scale;
    const double *radii = queries ? search->query_radii : search->radii;
    const int64_t count = queries ? queries->view.count : fsp_range_given_count(run);
    if (!radii && count > 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the rule needs a radius for each %s",
                        queries ? "query" : "point");
    fsp_expect_same_options(ctx, &scale, sizeof scale, "the scale of the radii");
    const fsp_bad_row bad = find_bad_radius(
        radii, count, scale, queries ? "radius of the query" : "radius of the point");
    FSP_TRY(queries ? fsp_refuse_any_row(ctx, &bad, count, (const int64_t *)queries->view.ids.data)
                    : fsp_refuse_tree_row(run->tree, run->order, &bad));
    fsp_shapes *shapes = queries ? &run->placed.shapes : &run->range.targets[FSP_OWNED];
    FSP_TRY(fsp_range_take_sizes(run, shapes, radii, 1));
    for (int32_t i = 0; scale != 1 && i < shapes->tree->count; ++i)
        shapes->sizes[i] *= scale;
    return FSP_OK;
}

static fsp_status prepare(fsp_radius *search, const fsp_points *queries)
{
    fsp_range_search *run = &search->run;
    fsp_criterion criterion = search->criterion;
    criterion.margin = search->radius + criterion.margin;
    criterion.skips_self = !queries;
    FSP_TRY(fsp_range_begin(run, &criterion, queries != NULL));
    if (criterion.target_sized || (criterion.query_sized && !queries))
        FSP_TRY(take_radii(search, NULL));
    if (queries)
        FSP_TRY(fsp_range_place(run, queries, "query"));
    if (queries && criterion.query_sized)
        FSP_TRY(take_radii(search, queries));
    return fsp_range_prepare(run);
}

fsp_status fsp_radius_list(fsp_radius *search, const fsp_points *queries, fsp_list *list)
{
    FSP_BEGIN(search, search->ctx);
    if (prepare(search, queries) == FSP_OK)
        fsp_range_list(&search->run, list);
    return fsp_list_finish(search->ctx, list);
}

fsp_status fsp_radius_halo(fsp_radius *search, const fsp_points *queries, fsp_halo *halo)
{
    FSP_BEGIN(search, search->ctx);
    if (prepare(search, queries) == FSP_OK)
        fsp_range_halo(&search->run, halo);
    return fsp_halo_finish(search->ctx, halo);
}

fsp_status fsp_radius_count(fsp_radius *search, const fsp_points *queries, int64_t *counts)
{
    FSP_BEGIN(search, search->ctx);
    if (prepare(search, queries) == FSP_OK)
        fsp_range_count(&search->run, counts);
    return fsp_finish(search->ctx);
}

typedef struct visitor {
    const fsp_range_search *run;
    fsp_radius_fn visit;
    void *user;
} visitor;

static void call_back(void *user, fsp_worker *worker, int32_t query, const int32_t *handles,
                      int32_t count)
{
    const visitor *v = user;
    fsp_context *ctx = v->run->tree->ctx;
    const size_t size = sizeof(int64_t) + sizeof(double) + sizeof(fsp_shift);
    if (ctx->status != FSP_OK || fsp_reserve(ctx, &worker->taken, count, size) != FSP_OK)
        return;
    int64_t *ids = worker->taken;
    double *distances = (double *)(ids + count);
    int32_t *shifts =
        fsp_cell_is_periodic(v->run->range.cell) ? (int32_t *)(distances + count) : NULL;
    fsp_row_ids(&v->run->range, worker->far, handles, count, ids);
    fsp_range_distances(&v->run->range, v->run->queries, query, worker->far, handles, count,
                        distances);
    if (shifts)
        fsp_row_shifts(v->run, query, worker->far, handles, count, shifts);
    const int64_t row = fsp_origin_row(fsp_range_address(v->run, query));
    fsp_use_host_fp_env(ctx);
    const int stop = v->visit(v->user, row, count, ids, distances, shifts);
    fsp_fp_env_use_default();
    if (stop)
        fsp_record_failure(ctx, FSP_ERROR_CALLBACK,
                           "the callback stopped the search, at row %lld of rank %d",
                           (long long)row + ctx->index_base, ctx->rank);
}

fsp_status fsp_radius_visit(fsp_radius *search, const fsp_points *queries, fsp_radius_fn visit,
                            void *user)
{
    FSP_BEGIN(search, search->ctx);
    visitor v = {&search->run, visit, user};
    if (!visit)
        fsp_record_failure(search->ctx, FSP_ERROR_ARGUMENT, "the callback is NULL");
    else if (prepare(search, queries) == FSP_OK)
        fsp_range_visit(&search->run, call_back, &v);
    return fsp_finish(search->ctx);
}

fsp_status fsp_radius_single(const fsp_radius *search, const double *position, int64_t self,
                             double radius, int64_t capacity, int64_t *ids, double *distances,
                             int64_t *count)
{
    if (!search || (capacity > 0 && !distances))
        return FSP_ERROR_ARGUMENT;
    FSP_DEFAULT_FP_ENV;
    const fsp_single query = {.lower = position,
                              .upper = position,
                              .radius = radius,
                              .self = self,
                              .capacity = capacity,
                              .ids = ids,
                              .distances = distances};
    return fsp_range_single(search->run.tree, search->criterion, query, count);
}
