#include "mesh/local/numbering.h"

#include "base/memory.h"

enum { LEAST_ROOM = 1024, MOST_ROOM = 1 << 30 };

fsp_status fsp_numbering_bound(fsp_context *ctx, fsp_numbering *numbering, int64_t bound)
{
    numbering->direct = true;
    numbering->room = bound;
    numbering->slots = fsp_alloc_zeroed(ctx, bound, sizeof *numbering->slots);
    return numbering->slots ? FSP_RESERVE(ctx, numbering->keys, bound) : FSP_ERROR_MEMORY;
}

fsp_status fsp_numbering_grow(fsp_context *ctx, fsp_numbering *numbering, int64_t room)
{
    if (room > MOST_ROOM)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "rank %d would hold over %d nodes: use more ranks",
                        ctx->rank, MOST_ROOM);
    room = INT64_C(1) << fsp_bit_width((uint64_t)FSP_MAX(room, LEAST_ROOM) - 1);
    FSP_TRY(FSP_RESIZE(ctx, numbering->keys, room));
    fsp_free(ctx, numbering->slots);
    numbering->slots = fsp_alloc_zeroed(ctx, 2 * room, sizeof *numbering->slots);
    if (!numbering->slots)
        return FSP_ERROR_MEMORY;
    numbering->room = room;
    for (int32_t i = 0; i < numbering->count; ++i)
        *fsp_numbering_slot(numbering, numbering->keys[i]) = i + 1;
    return FSP_OK;
}

void fsp_numbering_free(fsp_context *ctx, fsp_numbering *numbering)
{
    fsp_free(ctx, numbering->keys);
    fsp_free(ctx, numbering->slots);
    *numbering = (fsp_numbering){0};
}
