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

fsp_status fsp_range_set_dims(const fsp_range_search *search, fsp_criterion *criterion, int dims)
{
    const int dim = search->tree->options.dim;
    if (dims < 0 || dims > dim)
        return fsp_fail(search->tree->ctx, FSP_ERROR_ARGUMENT,
                        "a search can use from 1 to %d coordinates, not %d", dim, dims);
    criterion->dims = dims;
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

fsp_status fsp_range_set_sort(fsp_context *ctx, fsp_criterion *criterion, fsp_sort sort)
{
    if (sort != FSP_SORT_ID && sort != FSP_SORT_NONE &&
        (sort != FSP_SORT_DISTANCE || criterion->boxes))
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the sort must be FSP_SORT_ID%s or FSP_SORT_NONE",
                        criterion->boxes ? "" : ", FSP_SORT_DISTANCE");
    criterion->sort = sort;
    return FSP_OK;
}

fsp_status fsp_range_single(const fsp_tree *tree, fsp_criterion criterion, fsp_single query,
                            int64_t *count)
{
    const fsp_cell *cell = &tree->options.cell;
    if (!tree->built || !query.lower || !query.upper || !count || query.capacity < 0 ||
        (query.capacity > 0 && !query.ids) || !(query.radius >= 0 && isfinite(query.radius)))
        return FSP_ERROR_ARGUMENT;
    criterion.dims = criterion.dims ? criterion.dims : tree->options.dim;
    if (criterion.dims < cell->dim)
        return FSP_ERROR_UNSUPPORTED;
    const double margin = criterion.boxes ? criterion.margin : 0;
    double lower[FSP_MAX_DIM];
    double upper[FSP_MAX_DIM];
    double reach = query.radius;
    for (int a = 0; a < criterion.dims; ++a) {
        if (!fsp_interval_is_sound(query.lower[a], query.upper[a]))
            return FSP_ERROR_INPUT;
        lower[a] = query.lower[a] - margin;
        upper[a] = query.upper[a] + margin;
        reach = FSP_MAX(reach, 0.5 * (upper[a] - lower[a]));
    }
    if (fsp_cell_is_periodic(cell)) {
        double corner[FSP_MAX_CELL_DIM];
        fsp_shift wrap;
        memcpy(corner, lower, (size_t)cell->dim * sizeof *corner);
        if (fsp_cell_image_count(cell, reach) > FSP_MAX_RANGE_IMAGES)
            return FSP_ERROR_LIMIT;
        if (!fsp_cell_wrap(cell, criterion.boxes ? corner : lower, &wrap))
            return FSP_ERROR_INPUT;
    }
    query.tree = &tree->local;
    query.cell = cell;
    query.criterion = &criterion;
    query.lower = lower;
    query.upper = criterion.boxes ? upper : lower;
    FSP_DISPATCH(tree->ctx->isa, fsp_search_single)(&query);
    *count = query.count;
    return FSP_OK;
}
