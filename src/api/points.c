#include "base/memory.h"
#include "tree/view.h"

fsp_status fsp_points_create(fsp_context *context, int dim, fsp_points **points)
{
    FSP_BEGIN(context && points, context);
    *points = NULL;
    FSP_TRY(fsp_require_dim(context, dim));
    *points = fsp_alloc_zeroed(context, 1, sizeof **points);
    if (!*points)
        return FSP_ERROR_MEMORY;
    (*points)->ctx = context;
    (*points)->view.dim = dim;
    return FSP_OK;
}

void fsp_points_destroy(fsp_points *points)
{
    if (points)
        fsp_free(points->ctx, points);
}

static int64_t size_of(fsp_type type)
{
    return type == FSP_FLOAT ? sizeof(float) : sizeof(double);
}

fsp_status fsp_points_set_axes(fsp_points *points, int64_t count, fsp_type type,
                               const void *const *axes, int64_t stride)
{
    FSP_BEGIN(points, points->ctx);
    fsp_context *ctx = points->ctx;
    fsp_reals layout;
    FSP_TRY(fsp_describe_reals(ctx, &layout, type, NULL, stride, "coordinates"));
    if (count < 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the number of points is negative");
    if (count > FSP_MAX_POINTS_PER_RANK)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "%lld points are over the %d that one rank can hold",
                        (long long)count, FSP_MAX_POINTS_PER_RANK);
    fsp_view *view = &points->view;
    for (int a = 0; a < view->dim && count > 0; ++a) {
        if (!axes || !axes[a])
            return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the coordinates are NULL");
    }
    view->count = count;
    view->type = type;
    view->stride = layout.stride;
    for (int a = 0; a < view->dim; ++a)
        view->axes[a] = count > 0 ? axes[a] : NULL;
    return FSP_OK;
}

fsp_status fsp_points_set_coordinates(fsp_points *points, int64_t count, fsp_type type,
                                      const void *coordinates, int64_t stride)
{
    FSP_BEGIN(points, points->ctx);
    const void *axes[FSP_MAX_DIM] = {NULL};
    for (int a = 0; coordinates && a < points->view.dim; ++a)
        axes[a] = (const char *)coordinates + a * size_of(type);
    return fsp_points_set_axes(points, count, type, axes,
                               stride ? stride : points->view.dim * size_of(type));
}

fsp_status fsp_points_set_strided_ids(fsp_points *points, const int64_t *ids, int64_t stride)
{
    FSP_BEGIN(points, points->ctx);
    return fsp_describe_column(points->ctx, &points->view.ids, ids, stride, "ids");
}

fsp_status fsp_points_set_ids(fsp_points *points, const int64_t *ids)
{
    return fsp_points_set_strided_ids(points, ids, 0);
}

fsp_status fsp_points_set_strided_weights(fsp_points *points, fsp_type type, const void *weights,
                                          int64_t stride)
{
    FSP_BEGIN(points, points->ctx);
    return fsp_describe_reals(points->ctx, &points->weights, type, weights, stride, "weights");
}

fsp_status fsp_points_set_weights(fsp_points *points, const double *weights)
{
    return fsp_points_set_strided_weights(points, FSP_DOUBLE, weights, 0);
}
