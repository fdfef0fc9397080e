/* A growing array of 32-bit integers. */
#ifndef FSP_BASE_INTS_H
#define FSP_BASE_INTS_H

#include "base/context.h"
#include "base/util.h"

/* Zero it before the first use, and free `items` with fsp_free. */
typedef struct fsp_ints {
    int32_t *items;
    int64_t count, capacity;
} fsp_ints;

fsp_status fsp_ints_grow(fsp_context *ctx, fsp_ints *list, int64_t capacity);

/* Makes room for `extra` more items. */
FSP_INLINE fsp_status fsp_ints_reserve(fsp_context *ctx, fsp_ints *list, int64_t extra)
{
    return list->count + extra <= list->capacity ? FSP_OK
                                                 : fsp_ints_grow(ctx, list, list->count + extra);
}

FSP_INLINE fsp_status fsp_ints_push(fsp_context *ctx, fsp_ints *list, int32_t item)
{
    FSP_TRY(fsp_ints_reserve(ctx, list, 1));
    list->items[list->count++] = item;
    return FSP_OK;
}

fsp_status fsp_ints_append(fsp_context *ctx, fsp_ints *list, const int32_t *items, int64_t count);

#endif
