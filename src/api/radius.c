#include "fairsplit/radius.h"

#include "api/range_options.h"
#include "base/memory.h"
#include "comm/agreement.h"
#include "range/balls.h"
#include "range/list.h"
#include "remote/halo.h"

fsp_status fsp_radius_create(fsp_tree *tree, fsp_radius **search)
{
    FSP_BEGIN(tree && search, tree->ctx);
    *search = fsp_alloc(tree->ctx, 1, sizeof **search);
    if (*search)
        **search = (fsp_radius){.ctx = tree->ctx, .range.tree = tree};
    return tree->ctx->status;
}

void fsp_radius_destroy(fsp_radius *search)
{
    if (!search)
        return;
    fsp_range_search_free(&search->range);
    fsp_free(search->ctx, search->radii.copy);
    fsp_free(search->ctx, search);
}

fsp_status fsp_radius_set_radius(fsp_radius *search, double radius)
{
    FSP_BEGIN(search, search->ctx);
    FSP_TRY(fsp_set_length(search->ctx, &search->radii.fixed, radius, "radius"));
    fsp_criterion *criterion = &search->range.options;
    criterion->query_sized = criterion->target_sized = criterion->largest = false;
    return FSP_OK;
}

fsp_status fsp_radius_set_strided_radii(fsp_radius *search, fsp_rule rule, fsp_type type,
                                        const void *radii, int64_t stride, double scale)
{
    FSP_BEGIN(search, search->ctx);
    if ((unsigned)rule > FSP_RULE_SUM)
        return fsp_fail(search->ctx, FSP_ERROR_ARGUMENT, "%d is not a rule for radii", (int)rule);
    fsp_reals described;
    FSP_TRY(fsp_describe_reals(search->ctx, &described, type, radii, stride, "radii"));
    FSP_TRY(fsp_set_length(search->ctx, &search->radii.scale, scale, "scale of the radii"));
    search->radii.fixed = 0;
    search->radii.targets = described;
    search->range.options.query_sized = rule != FSP_RULE_SCATTER;
    search->range.options.target_sized = rule != FSP_RULE_GATHER;
    search->range.options.largest = rule == FSP_RULE_MAX;
    return FSP_OK;
}

fsp_status fsp_radius_set_radii(fsp_radius *search, fsp_rule rule, const double *radii,
                                double scale)
{
    return fsp_radius_set_strided_radii(search, rule, FSP_DOUBLE, radii, 0, scale);
}

fsp_status fsp_radius_set_strided_query_radii(fsp_radius *search, fsp_type type, const void *radii,
                                              int64_t stride)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_describe_reals(search->ctx, &search->radii.queries, type, radii, stride, "radii");
}

fsp_status fsp_radius_set_query_radii(fsp_radius *search, const double *radii)
{
    return fsp_radius_set_strided_query_radii(search, FSP_DOUBLE, radii, 0);
}

fsp_status fsp_radius_set_margin(fsp_radius *search, double margin)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_set_length(search->ctx, &search->range.options.margin, margin, "margin");
}

fsp_status fsp_radius_set_half(fsp_radius *search, int half)
{
    FSP_BEGIN(search, search->ctx);
    search->range.options.half = half != 0;
    return FSP_OK;
}

fsp_status fsp_radius_set_half_rule(fsp_radius *search, fsp_half_rule rule)
{
    FSP_BEGIN(search, search->ctx);
    if ((unsigned)rule > FSP_HALF_ANY)
        return fsp_fail(search->ctx, FSP_ERROR_ARGUMENT, "%d is not a rule for half lists",
                        (int)rule);
    search->range.half_rule = rule;
    return FSP_OK;
}

fsp_status fsp_radius_set_window(fsp_radius *search, int64_t window)
{
    FSP_BEGIN(search, search->ctx);
    if (window < 0)
        return fsp_fail(search->ctx, FSP_ERROR_ARGUMENT, "the window must not be negative");
    search->range.options.window = window;
    return FSP_OK;
}

fsp_status fsp_radius_set_dims(fsp_radius *search, int dims)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_range_set_dims(&search->range, dims);
}

fsp_status fsp_radius_set_order(fsp_radius *search, fsp_order order)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_range_set_order(&search->range, order);
}

fsp_status fsp_radius_set_sort(fsp_radius *search, fsp_sort sort)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_range_set_sort(&search->range, sort);
}

fsp_status fsp_radius_list(fsp_radius *search, const fsp_points *queries, fsp_list *list)
{
    FSP_BEGIN(search, search->ctx);
    if (fsp_range_prepare_balls(&search->range, &search->radii, queries) == FSP_OK)
        fsp_range_list(&search->range, list);
    return fsp_list_finish(search->ctx, list);
}

fsp_status fsp_radius_halo(fsp_radius *search, const fsp_points *queries, fsp_halo *halo)
{
    FSP_BEGIN(search, search->ctx);
    if (fsp_range_prepare_balls(&search->range, &search->radii, queries) == FSP_OK)
        (queries ? fsp_range_halo : fsp_neighborhood_rows)(&search->range, halo);
    return fsp_halo_finish(search->ctx, halo);
}

fsp_status fsp_radius_count(fsp_radius *search, const fsp_points *queries, int64_t *counts)
{
    FSP_BEGIN(search, search->ctx);
    if (fsp_range_prepare_balls(&search->range, &search->radii, queries) == FSP_OK)
        fsp_range_count(&search->range, counts);
    return fsp_finish(search->ctx);
}

fsp_status fsp_radius_visit(fsp_radius *search, const fsp_points *queries, fsp_radius_fn visit,
                            void *user)
{
    FSP_BEGIN(search, search->ctx);
    if (!visit)
        fsp_record_failure(search->ctx, FSP_ERROR_ARGUMENT, "the callback is NULL");
    else if (fsp_range_prepare_balls(&search->range, &search->radii, queries) == FSP_OK)
        fsp_range_call_back(&search->range, visit, user);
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
    return fsp_answer_single(&search->range, query, count);
}
