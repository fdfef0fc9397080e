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
    if (type != FSP_DOUBLE && type != FSP_FLOAT)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the type must be FSP_DOUBLE or FSP_FLOAT");
    if (count < 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the number of points is negative");
    if (count > FSP_MAX_POINTS_PER_RANK)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "%lld points are over the %d that one rank can hold",
                        (long long)count, FSP_MAX_POINTS_PER_RANK);
    if (stride % size_of(type) != 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT,
                        "a stride is in bytes, and %lld is not a whole number of coordinates",
                        (long long)stride);
    fsp_view *view = &points->view;
    for (int a = 0; a < view->dim && count > 0; ++a) {
        if (!axes || !axes[a])
            return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the coordinates are NULL");
    }
    view->count = count;
    view->type = type;
    view->stride = stride ? stride : size_of(type);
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

fsp_status fsp_points_set_ids(fsp_points *points, const int64_t *ids)
{
    FSP_BEGIN(points, points->ctx);
    points->view.ids = (fsp_column){.data = (const char *)ids, .stride = sizeof *ids};
    return FSP_OK;
}

fsp_status fsp_points_set_weights(fsp_points *points, const double *weights)
{
    FSP_BEGIN(points, points->ctx);
    points->weights = weights;
    return FSP_OK;
}
