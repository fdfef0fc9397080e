#include "range/box_intake.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/agreement.h"
#include "range/local/range.h"

FSP_INLINE double corner_of(const fsp_boxes *boxes, int position, int corner, int64_t i, int axis)
{
    const char *at = boxes->corners[position][corner] + i * boxes->stride;
    return boxes->type == FSP_FLOAT ? ((const float *)at)[axis] : ((const double *)at)[axis];
}

FSP_INLINE int64_t node_of(const fsp_boxes *boxes, int64_t i, int k)
{
    return ((const int64_t *)(boxes->nodes.data + i * boxes->nodes.stride))[k];
}

FSP_INLINE bool take_box(fsp_box_intake *intake, const fsp_boxes *boxes, int64_t i)
{
    const int dim = boxes->dim;
    bool sound = true;
    for (int a = 0; a < dim; ++a) {
        double lower = corner_of(boxes, 0, 0, i, a);
        double upper = corner_of(boxes, 0, 1, i, a);
        sound &= fsp_interval_is_sound(lower, upper);
        if (boxes->corners[1][0]) {
            const double later[2] = {corner_of(boxes, 1, 0, i, a), corner_of(boxes, 1, 1, i, a)};
            sound &= fsp_interval_is_sound(later[0], later[1]);
            lower = FSP_MIN(lower, later[0]);
            upper = FSP_MAX(upper, later[1]);
        }
        intake->corners[i * 2 * dim + a] = lower;
        intake->corners[i * 2 * dim + dim + a] = upper;
        intake->coordinates[i * dim + a] = 0.5 * (lower + upper);
    }
    return sound;
}

static fsp_bad_row describe_bad_box(const fsp_boxes *boxes, int64_t i, const char *noun)
{
    int position = 0;
    int a = 0;
    while (fsp_interval_is_sound(corner_of(boxes, position, 0, i, a),
                                 corner_of(boxes, position, 1, i, a))) {
        a = (a + 1) % boxes->dim;
        position += a == 0;
    }
    const double lower = corner_of(boxes, position, 0, i, a);
    const double upper = corner_of(boxes, position, 1, i, a);
    const char *fault = !isfinite(lower) || !isfinite(upper) ? "is not finite"
                        : lower > upper                      ? "has lower > upper"
                                                             : "is past the limit of 1e150";
    return fsp_bad_row_of(noun, i, "%s%s: on axis %d it runs from %.17g to %.17g", fault,
                          position ? " at its second position" : "", a + boxes->ctx->index_base,
                          lower, upper);
}

fsp_status fsp_box_intake_begin(fsp_context *ctx, fsp_box_intake *intake, const fsp_boxes *boxes,
                                int dim, const char *noun)
{
    if (!boxes || boxes->ctx != ctx)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the boxes are NULL, or of another context");
    if (boxes->dim != dim)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "each %s has %d axes, but the search has %d", noun,
                        boxes->dim, dim);
    const int64_t count = boxes->count;
    FSP_TRY(FSP_RESERVE(ctx, intake->coordinates, count * dim));
    FSP_TRY(FSP_RESERVE(ctx, intake->corners, count * 2 * dim));
    int64_t bad = INT64_MAX;
    FSP_PARALLEL_FOR(ctx, count > FSP_PARALLEL_ITEMS, reduction(min : bad))
    for (int64_t i = 0; i < count; ++i) {
        if (!take_box(intake, boxes, i))
            bad = FSP_MIN(bad, i);
    }
    intake->any_bad = bad < count;
    intake->bad = bad < count ? describe_bad_box(boxes, bad, noun) : (fsp_bad_row){0};
    intake->tag_width = boxes->bodies.data || boxes->nodes_per_box ? 1 + boxes->nodes_per_box : 0;
    fsp_piggyback_int64(ctx, &intake->any_bad, 1, FSP_GREATEST);
    fsp_piggyback_int64(ctx, &intake->tag_width, 1, FSP_GREATEST);
    fsp_view centers = fsp_view_of_rows(intake->coordinates, dim, bad < count ? 0 : count);
    centers.ids = boxes->ids;
    intake->centers = (fsp_points){.ctx = ctx, .view = centers};
    return FSP_OK;
}

fsp_status fsp_box_intake_end(fsp_context *ctx, fsp_box_intake *intake, const fsp_boxes *boxes)
{
    if (intake->any_bad)
        return fsp_refuse_any_row(ctx, &intake->bad, boxes->count, intake->centers.view.ids);
    const int64_t width = intake->tag_width;
    FSP_TRY(FSP_RESERVE(ctx, intake->tags, boxes->count * width));
    if (boxes->count > 0 && boxes->nodes_per_box > 0 && !boxes->nodes.data)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the boxes' nodes are NULL");
    for (int64_t i = 0; width > 0 && i < boxes->count; ++i) {
        int64_t *tags = intake->tags + i * width;
        tags[0] = boxes->bodies.data ? fsp_column_at(&boxes->bodies, i) : -1;
        for (int k = 0; k < width - 1; ++k)
            tags[1 + k] = k < boxes->nodes_per_box ? node_of(boxes, i, k) : -1;
    }
    return FSP_OK;
}

void fsp_box_intake_free(fsp_context *ctx, fsp_box_intake *intake)
{
    fsp_free(ctx, intake->coordinates);
    fsp_free(ctx, intake->corners);
    fsp_free(ctx, intake->tags);
}
