#include "base/memory.h"
#include "range/box_intake.h"

fsp_status fsp_boxes_create(fsp_context *context, int dim, fsp_boxes **boxes)
{
    FSP_BEGIN(context && boxes, context);
    *boxes = NULL;
    FSP_TRY(fsp_require_dim(context, dim));
    *boxes = fsp_alloc(context, 1, sizeof **boxes);
    if (*boxes)
        **boxes = (fsp_boxes){.ctx = context, .dim = dim};
    return context->status;
}

void fsp_boxes_destroy(fsp_boxes *boxes)
{
    if (boxes)
        fsp_free(boxes->ctx, boxes);
}

fsp_status fsp_boxes_set_corners(fsp_boxes *boxes, int64_t count, fsp_type type, const void *lower,
                                 const void *upper, int64_t stride)
{
    FSP_BEGIN(boxes, boxes->ctx);
    /* Each corner is described, and so checked, as a set of points is. */
    fsp_points corner = {.ctx = boxes->ctx, .view.dim = boxes->dim};
    FSP_TRY(fsp_points_set_coordinates(&corner, count, type, lower, stride));
    FSP_TRY(fsp_points_set_coordinates(&corner, count, type, upper, stride));
    boxes->count = count;
    boxes->type = type;
    boxes->stride = corner.view.stride;
    boxes->corners[0][0] = lower;
    boxes->corners[0][1] = upper;
    return FSP_OK;
}

fsp_status fsp_boxes_set_sweep(fsp_boxes *boxes, const void *lower, const void *upper)
{
    FSP_BEGIN(boxes, boxes->ctx);
    if (!lower != !upper)
        return fsp_fail(boxes->ctx, FSP_ERROR_ARGUMENT, "a sweep needs both corners, or neither");
    boxes->corners[1][0] = lower;
    boxes->corners[1][1] = upper;
    return FSP_OK;
}

fsp_status fsp_boxes_set_strided_ids(fsp_boxes *boxes, const int64_t *ids, int64_t stride)
{
    FSP_BEGIN(boxes, boxes->ctx);
    return fsp_describe_column(boxes->ctx, &boxes->ids, ids, stride, "ids");
}

fsp_status fsp_boxes_set_ids(fsp_boxes *boxes, const int64_t *ids)
{
    return fsp_boxes_set_strided_ids(boxes, ids, 0);
}

fsp_status fsp_boxes_set_strided_bodies(fsp_boxes *boxes, const int64_t *bodies, int64_t stride)
{
    FSP_BEGIN(boxes, boxes->ctx);
    return fsp_describe_column(boxes->ctx, &boxes->bodies, bodies, stride, "bodies");
}

fsp_status fsp_boxes_set_bodies(fsp_boxes *boxes, const int64_t *bodies)
{
    return fsp_boxes_set_strided_bodies(boxes, bodies, 0);
}

fsp_status fsp_boxes_set_strided_nodes(fsp_boxes *boxes, int per_box, const int64_t *nodes,
                                       int64_t stride)
{
    FSP_BEGIN(boxes, boxes->ctx);
    if (per_box < 0 || per_box > FSP_MAX_BOX_NODES)
        return fsp_fail(boxes->ctx, FSP_ERROR_ARGUMENT, "a box can have from 0 to %d nodes, not %d",
                        FSP_MAX_BOX_NODES, per_box);
    const int64_t packed = per_box * (int64_t)sizeof *nodes;
    FSP_TRY(
        fsp_describe_column(boxes->ctx, &boxes->nodes, nodes, stride ? stride : packed, "nodes"));
    boxes->nodes_per_box = per_box;
    return FSP_OK;
}

fsp_status fsp_boxes_set_nodes(fsp_boxes *boxes, int per_box, const int64_t *nodes)
{
    return fsp_boxes_set_strided_nodes(boxes, per_box, nodes, 0);
}
