/* One query against this rank's points, with no other rank involved. */
#include "range/search.h"

fsp_status fsp_range_single(const fsp_range_search *search, fsp_single query, int64_t *count)
{
    const fsp_tree *tree = search->tree;
    const fsp_cell *cell = &tree->options.cell;
    fsp_criterion criterion = search->options;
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
