#include "range/local/batch.h"

#include <assert.h>

/* A batch is split by size if its largest query makes its reach wider by this factor. */
static const double size_ratio = 1.6;

/* Differences below this can vanish when they are squared. */
static const double underflow = 1e-153;

/* Eight roundings of 2^-53: more than the corners, centre, wrap and offset of a pair add up to. */
static const double coordinate_error = 0x1p-50;

void fsp_batch_begin(fsp_batch *batch, const fsp_shapes *shapes, int32_t first, int32_t count)
{
    assert(count <= FSP_MAX_LEAF_SIZE);
    batch->shapes = shapes;
    for (int32_t i = 0; i < count; ++i)
        batch->order[i] = first + i;
    batch->next = 0;
    batch->pending = 1;
    batch->ends[0] = count;
}

/* A query's coordinate on an axis, or its extent. */
FSP_INLINE double value_of(const fsp_batch *batch, int32_t i, int axis, bool extent)
{
    return extent ? fsp_extent(batch->shapes, batch->queries[i], axis)
                  : fsp_axis(batch->shapes->tree, axis)[batch->queries[i]];
}

FSP_INLINE void find_extremes(const fsp_batch *batch, int axis, bool extent, double *least,
                              double *greatest)
{
    double low = INFINITY;
    double high = -INFINITY;
    for (int32_t i = 0; i < batch->count; ++i) {
        const double value = value_of(batch, i, axis, extent);
        low = FSP_MIN(low, value);
        high = FSP_MAX(high, value);
    }
    *least = low;
    *greatest = high;
}

/* An open ball is judged on differences, whose error is relative. Corners and periodic offsets also
 * round at the magnitude of the coordinates. */
void fsp_reach_set_slack(fsp_reach *reach, const fsp_range *range)
{
    const fsp_criterion *criterion = &range->criterion;
    const bool absolute = criterion->boxes || fsp_cell_is_periodic(range->cell);
    for (int a = 0; a < criterion->dims; ++a) {
        const double magnitude = fabs(reach[a].lower) + fabs(reach[a].upper) + range->span;
        reach[a].slack = underflow + (absolute ? coordinate_error * magnitude : 0);
        if (!criterion->boxes && a > 0)
            reach[0].slack += reach[a].slack;
    }
}

bool fsp_batch_next(fsp_batch *batch, const fsp_range *range)
{
    if (batch->pending == 0)
        return false;
    const fsp_criterion *criterion = &range->criterion;
    batch->queries = batch->order + batch->next;
    batch->count = batch->ends[--batch->pending] - batch->next;
    batch->next += batch->count;
    for (int a = 0; a < criterion->dims; ++a) {
        fsp_reach *reach = &batch->reach[a];
        find_extremes(batch, a, false, &reach->lower, &reach->upper);
        reach->least = reach->greatest = 0;
        if (criterion->query_sized && a < fsp_extent_axes(criterion))
            find_extremes(batch, a, true, &reach->least, &reach->greatest);
    }
    fsp_reach_set_slack(batch->reach, range);
    return true;
}

/* Splits at the middle of the values, which queries from `low` to a higher `high`. */
static void split(fsp_batch *batch, int axis, bool extent, double low, double high)
{
    const double middle = low + 0.5 * (high - low);
    const double pivot = middle < high ? middle : low;
    const int32_t end = batch->next;
    batch->next -= batch->count;
    int32_t *queries = batch->order + batch->next;
    int32_t below = 0;
    for (int32_t i = 0; i < batch->count; ++i) {
        const bool stays = value_of(batch, i, axis, extent) <= pivot;
        queries[below] = batch->scratch[i - below] = queries[i];
        below += stays;
    }
    assert(below > 0 && below < batch->count);
    memcpy(queries + below, batch->scratch, (size_t)(batch->count - below) * sizeof *queries);
    batch->ends[batch->pending++] = end;
    batch->ends[batch->pending++] = batch->next + below;
}

bool fsp_batch_split_sizes(fsp_batch *batch, const fsp_range *range)
{
    const fsp_criterion *criterion = &range->criterion;
    if (!criterion->query_sized)
        return false;
    double side = 0;
    for (int a = 0; a < criterion->dims; ++a)
        side = FSP_MAX(side, batch->reach[a].upper - batch->reach[a].lower);
    for (int a = 0; a < fsp_extent_axes(criterion); ++a) {
        const fsp_reach *reach = &batch->reach[a];
        const double shared = side + 2 * criterion->margin;
        if (shared + 2 * reach->greatest > size_ratio * (shared + 2 * reach->least)) {
            split(batch, a, true, reach->least, reach->greatest);
            return true;
        }
    }
    return false;
}

bool fsp_batch_split_wide(fsp_batch *batch, const fsp_range *range, const double *extents)
{
    const fsp_criterion *criterion = &range->criterion;
    int widest = -1;
    double excess = 0;
    for (int a = 0; a < criterion->dims; ++a) {
        const int e = criterion->boxes ? a : 0;
        const double over = batch->reach[a].upper - batch->reach[a].lower -
                            2 * fsp_bound(criterion, batch->reach[e].greatest, extents[e]);
        if (over > excess) {
            excess = over;
            widest = a;
        }
    }
    if (widest >= 0)
        split(batch, widest, false, batch->reach[widest].lower, batch->reach[widest].upper);
    return widest >= 0;
}

void fsp_reach_images(const fsp_reach *reach, const fsp_range *range, fsp_images *images)
{
    const fsp_criterion *criterion = &range->criterion;
    double lower[FSP_MAX_CELL_DIM] = {0};
    double upper[FSP_MAX_CELL_DIM] = {0};
    for (int a = 0; a < range->cell->dim; ++a) {
        const double grown =
            criterion->boxes ? fsp_outer_bound(&reach[a], criterion, range->greatest[a]) : 0;
        lower[a] = reach[a].lower - grown;
        upper[a] = reach[a].upper + grown;
    }
    fsp_images_begin(images, range->cell, lower, upper,
                     criterion->boxes ? 0 : fsp_outer_bound(reach, criterion, range->greatest[0]));
}

/* Every query accepts a target with this extent from at least so far away. */
static double inner_bound(const fsp_reach *reach, const fsp_criterion *criterion, double extent)
{
    return fsp_bound(criterion, reach->least, extent) * (1 - FSP_RANGE_ROUNDING) - reach->slack;
}

bool fsp_reach_holds(const fsp_reach *reach, const fsp_criterion *criterion, const double *lower,
                     const double *upper, const double *extents, const double *offset)
{
    const double *least = extents + fsp_extent_axes(criterion);
    bool inside = true;
    /* Points at one place are within any ball or box about one of them, even of no size. */
    bool one_place = !offset && !(criterion->boxes && criterion->query_sized);
    double sum = 0;
    for (int a = 0; a < criterion->dims; ++a) {
        const double moved = offset ? offset[a] : 0;
        const double above = upper[a] - reach[a].lower + moved;
        const double below = reach[a].upper - lower[a] - moved;
        const double farthest = FSP_MAX(above, below);
        inside = inside &&
                 (!criterion->boxes || farthest <= inner_bound(&reach[a], criterion, least[a]));
        one_place &= farthest == 0;
        sum += farthest * farthest;
    }
    const double radius = inner_bound(reach, criterion, least[0]);
    return one_place || (criterion->boxes ? inside : radius > 0 && sum <= radius * radius);
}
