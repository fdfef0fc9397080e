#include "tree/view.h"

fsp_status fsp_require_dim(fsp_context *ctx, int dim)
{
    if (dim >= 1 && dim <= FSP_MAX_DIM)
        return FSP_OK;
    return fsp_fail(ctx, dim < 1 ? FSP_ERROR_ARGUMENT : FSP_ERROR_LIMIT,
                    "the dimension must be from 1 to %d, not %d", FSP_MAX_DIM, dim);
}

static fsp_status require_stride(fsp_context *ctx, int64_t stride, int64_t size, const char *plural)
{
    if (stride % size == 0)
        return FSP_OK;
    return fsp_fail(ctx, FSP_ERROR_ARGUMENT,
                    "a stride is in bytes, and %lld is not a whole number of %s", (long long)stride,
                    plural);
}

fsp_status fsp_describe_reals(fsp_context *ctx, fsp_reals *reals, fsp_type type, const void *data,
                              int64_t stride, const char *plural)
{
    if (type != FSP_DOUBLE && type != FSP_FLOAT)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the type must be FSP_DOUBLE or FSP_FLOAT");
    const int64_t size = type == FSP_FLOAT ? sizeof(float) : sizeof(double);
    FSP_TRY(require_stride(ctx, stride, size, plural));
    *reals = (fsp_reals){data, stride ? stride : size, type};
    return FSP_OK;
}

fsp_status fsp_describe_column(fsp_context *ctx, fsp_column *column, const int64_t *data,
                               int64_t stride, const char *plural)
{
    const int64_t size = sizeof *data;
    FSP_TRY(require_stride(ctx, stride, size, plural));
    *column = (fsp_column){.data = (const char *)data, .stride = stride ? stride : size};
    return FSP_OK;
}

void fsp_column_pack(const fsp_column *column, int64_t count, int64_t *packed)
{
    for (int64_t i = 0; i < count; ++i)
        packed[i] = fsp_column_at(column, i);
}

static fsp_view strided_view(const char *first, int dim, int64_t count, int64_t stride)
{
    fsp_view view = {.dim = dim, .count = count, .type = FSP_DOUBLE, .stride = stride};
    for (int a = 0; first && a < dim; ++a)
        view.axes[a] = first + a * sizeof(double);
    return view;
}

fsp_view fsp_view_of_rows(const double *coordinates, int dim, int64_t count)
{
    return strided_view((const char *)coordinates, dim, count, dim * (int64_t)sizeof(double));
}

size_t fsp_record_size(int dim, bool wrapped)
{
    return (size_t)(dim + (wrapped ? 4 : 2)) * sizeof(int64_t);
}

fsp_view fsp_view_of_records(const void *records, int dim, bool wrapped, int64_t count)
{
    /* An empty buffer may be NULL, to which no offset may be added. */
    static const int64_t none[FSP_MAX_DIM + 4];
    records = records ? records : none;
    const int64_t stride = (int64_t)fsp_record_size(dim, wrapped);
    fsp_view view = strided_view(records, dim, count, stride);
    const int64_t *labels = (const int64_t *)records + dim;
    view.ids = (fsp_column){.data = (const char *)labels, .stride = stride};
    view.origins = (fsp_column){.data = (const char *)(labels + 1), .stride = stride};
    if (wrapped)
        view.wraps = (fsp_column){.data = (const char *)(labels + 2), .stride = stride};
    return view;
}
