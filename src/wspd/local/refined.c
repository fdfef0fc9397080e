/* Nodes inside a leaf store only their balls. Their numbers, ranges and boxes are found from the
 * coarse nodes. */
#include "wspd/local/refined.h"

#include "base/memory.h"
#include "base/parallel.h"

#include <assert.h>

fsp_status fsp_refined_number(fsp_refined *refined)
{
    const fsp_nodes *coarse = &refined->coarse;
    const fsp_node *node = coarse->node;
    fsp_coarse_place *places = refined->places;
    FSP_TRY(FSP_RESERVE(refined->ctx, refined->preorder, coarse->count));
    refined->first_owned = refined->owned = 0;
    refined->first_number = 0;
    int32_t index = 0, listed = 0;
    int64_t number = 0;
    for (int32_t n = coarse->count ? 0 : -1; n >= 0;) {
        const int32_t here = node[n].child ? 1 : places[n].size;
        const int64_t offset = places[n].points.first - refined->first_position;
        refined->preorder[listed++] = n;
        places[n].index = index;
        places[n].number = number;
        index += here;
        number += node[n].child ? 1 : 2 * places[n].points.count - 1;
        if (offset < 0) {
            refined->first_owned = index;
            refined->first_number = number;
        } else if (offset < refined->local->count) {
            refined->owned += here;
        }
        n = node[n].child ? node[n].child : fsp_node_skip(node, n, 0);
    }
    refined->count = index;
    assert(index == 0 || index == places[0].size);
    return FSP_OK;
}

/* The last coarse node whose number, or else index, is at most `key`. */
FSP_INLINE int32_t find_coarse(const fsp_refined *refined, int64_t key, bool by_number)
{
    int32_t first = 0;
    for (int32_t count = refined->coarse.count; count > 1;) {
        const int32_t half = count / 2;
        const fsp_coarse_place *place = &refined->places[refined->preorder[first + half]];
        first += (by_number ? place->number : place->index) <= key ? half : 0;
        count -= half;
    }
    return refined->preorder[first];
}

void fsp_refined_numbers(const fsp_refined *refined, const int32_t *indices, int64_t count,
                         int64_t *numbers, int stride)
{
    const int64_t own_shift = refined->first_number - refined->first_owned;
    for (int64_t i = 0; i < count; ++i) {
        int64_t shift = own_shift;
        if (!fsp_refined_owns(refined, indices[i])) {
            const fsp_coarse_place *at = &refined->places[find_coarse(refined, indices[i], false)];
            shift = at->number - at->index;
        }
        numbers[i * stride] = indices[i] + shift;
    }
}

int32_t fsp_refined_index(const fsp_refined *refined, int64_t number)
{
    if (number < 0 || refined->count == 0)
        return -1;
    const fsp_coarse_place *at = &refined->places[find_coarse(refined, number, true)];
    return number - at->number < at->size ? (int32_t)(at->index + number - at->number) : -1;
}

/* The centre of a single point's ball is that point. */
static void box_in_leaf(const fsp_refined *refined, int32_t index, int64_t points, double *box)
{
    const int dim = refined->dim;
    const int32_t last = (int32_t)(index + 2 * points - 2);
    for (int a = 0; a < dim; ++a)
        box[a] = box[dim + a] = fsp_centre(refined, last)[a];
    for (int32_t n = index; n < last; ++n) {
        const double *x = fsp_centre(refined, n);
        for (int a = 0; a < dim && !fsp_upper_child(refined, n); ++a) {
            box[a] = FSP_MIN(box[a], x[a]);
            box[dim + a] = FSP_MAX(box[dim + a], x[a]);
        }
    }
}

/* Inside a leaf no node is missing, so the lower child's c points take 2 c - 1 indices. */
static fsp_wide_span lower_part(fsp_wide_span range, int32_t index, int32_t upper)
{
    return (fsp_wide_span){range.first, (upper - index) / 2};
}

static fsp_wide_span upper_part(fsp_wide_span range, int32_t index, int32_t upper)
{
    const int64_t below = lower_part(range, index, upper).count;
    return (fsp_wide_span){range.first + below, range.count - below};
}

fsp_wide_span fsp_refined_describe(const fsp_refined *refined, int32_t index, double *box)
{
    const int32_t coarse = find_coarse(refined, index, false);
    const int32_t start = refined->places[coarse].index;
    fsp_wide_span range = refined->places[coarse].points;
    for (int32_t n = start; n != index;) {
        const int32_t upper = fsp_upper_child(refined, n);
        range = index < upper ? lower_part(range, n, upper) : upper_part(range, n, upper);
        n = index < upper ? n + 1 : upper;
    }
    if (box && index == start)
        memcpy(box, fsp_node_box(&refined->coarse, coarse), sizeof *box * 2 * refined->dim);
    else if (box)
        box_in_leaf(refined, index, range.count, box);
    return range;
}

void fsp_refined_children(const fsp_refined *refined, int32_t index, int64_t *children)
{
    const int32_t indices[2] = {index + 1, fsp_upper_child(refined, index)};
    if (indices[1])
        fsp_refined_numbers(refined, indices, 2, children, 1);
    else
        children[0] = children[1] = fsp_refined_describe(refined, index, NULL).count == 1 ? -1 : -2;
}

fsp_wide_span *fsp_refined_ranges(const fsp_refined *refined)
{
    fsp_context *ctx = refined->ctx;
    fsp_wide_span *ranges = fsp_alloc(ctx, refined->count, sizeof *ranges);
    if (!ranges)
        return NULL;
    const fsp_nodes *coarse = &refined->coarse;
    FSP_PARALLEL_FOR(ctx, true, schedule(static))
    for (int32_t i = 0; i < coarse->count; ++i) {
        const int32_t node = refined->preorder[i];
        const fsp_coarse_place at = refined->places[node];
        ranges[at.index] = at.points;
        for (int32_t n = at.index; !coarse->node[node].child && n < at.index + at.size; ++n) {
            const int32_t upper = fsp_upper_child(refined, n);
            if (upper) {
                ranges[n + 1] = lower_part(ranges[n], n, upper);
                ranges[upper] = upper_part(ranges[n], n, upper);
            }
        }
    }
    return ranges;
}

void fsp_refined_free(fsp_context *ctx, fsp_refined *refined)
{
    fsp_nodes_free(ctx, &refined->coarse);
    fsp_free(ctx, refined->places);
    fsp_free(ctx, refined->preorder);
    fsp_free(ctx, refined->balls);
    fsp_free(ctx, refined->order);
    *refined = (fsp_refined){0};
}
