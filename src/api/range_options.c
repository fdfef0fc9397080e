#include "api/range_options.h"

/* No two points are this far apart, and its square is finite. */
static const double longest = 100 * FSP_MAX_COORDINATE;

fsp_status fsp_set_length(fsp_context *ctx, double *length, double value, const char *noun)
{
    if (!(value >= 0 && isfinite(value)))
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the %s must be finite and not negative, not %g",
                        noun, value);
    *length = value > 0 ? FSP_MIN(value, longest) : 0;
    return FSP_OK;
}

fsp_status fsp_range_set_dims(fsp_range_search *search, int dims)
{
    const int dim = search->tree->options.dim;
    if (dims < 0 || dims > dim)
        return fsp_fail(search->tree->ctx, FSP_ERROR_ARGUMENT,
                        "a search can use from 1 to %d coordinates, not %d", dim, dims);
    search->options.dims = dims;
    return FSP_OK;
}

fsp_status fsp_range_set_order(fsp_range_search *search, fsp_order order)
{
    if (order != FSP_ORDER_CALLER && order != FSP_ORDER_TREE)
        return fsp_fail(search->tree->ctx, FSP_ERROR_ARGUMENT,
                        "the order must be FSP_ORDER_CALLER or FSP_ORDER_TREE");
    search->order = order;
    return FSP_OK;
}

fsp_status fsp_range_set_sort(fsp_range_search *search, fsp_sort sort)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_criterion *criterion = &search->options;
    if (sort != FSP_SORT_ID && sort != FSP_SORT_NONE &&
        (sort != FSP_SORT_DISTANCE || criterion->boxes))
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the sort must be FSP_SORT_ID%s or FSP_SORT_NONE",
                        criterion->boxes ? "" : ", FSP_SORT_DISTANCE");
    criterion->sort = sort;
    return FSP_OK;
}

fsp_status fsp_answer_single(const fsp_range_search *search, fsp_single query, int64_t *count)
{
    if (!search->tree->built || !query.lower || !query.upper || !count || query.capacity < 0 ||
        (query.capacity > 0 && !query.ids) || !(query.radius >= 0 && isfinite(query.radius)))
        return FSP_ERROR_ARGUMENT;
    return fsp_range_single(search, query, count);
}
