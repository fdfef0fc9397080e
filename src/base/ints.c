#include "base/ints.h"

#include "base/memory.h"

fsp_status fsp_ints_grow(fsp_context *ctx, fsp_ints *list, int64_t capacity)
{
    FSP_TRY(FSP_RESIZE(ctx, list->items, FSP_MAX(capacity, 1024)));
    list->capacity = (int64_t)(fsp_capacity(list->items) / sizeof *list->items);
    return FSP_OK;
}

fsp_status fsp_ints_append(fsp_context *ctx, fsp_ints *list, const int32_t *items, int64_t count)
{
    if (count <= 0)
        return FSP_OK;
    FSP_TRY(fsp_ints_reserve(ctx, list, count));
    memcpy(list->items + list->count, items, count * sizeof *items);
    list->count += count;
    return FSP_OK;
}
