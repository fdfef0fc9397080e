#include "tree/selection.h"

#include "base/memory.h"
#include "base/util.h"

fsp_status fsp_selection_clear(fsp_context *ctx, fsp_selection *selection, int32_t points)
{
    selection->count = 0;
    selection->words = fsp_ceil_div(points, 64);
    FSP_TRY(FSP_RESERVE(ctx, selection->marks, selection->words));
    memset(selection->marks, 0, (size_t)selection->words * sizeof *selection->marks);
    return FSP_OK;
}

fsp_status fsp_selection_list(fsp_context *ctx, fsp_selection *selection)
{
    const uint64_t *marks = selection->marks;
    int32_t count = 0;
    for (int64_t w = 0; w < selection->words; ++w)
        count += __builtin_popcountll(marks[w]);
    FSP_TRY(FSP_RESERVE(ctx, selection->points, count));
    selection->count = count;
    int32_t *next = selection->points;
    for (int64_t w = 0; w < selection->words; ++w) {
        for (uint64_t left = marks[w]; left; left &= left - 1)
            *next++ = (int32_t)(w * 64 + __builtin_ctzll(left));
    }
    return FSP_OK;
}

void fsp_selection_free(fsp_context *ctx, fsp_selection *selection)
{
    fsp_free(ctx, selection->points);
    fsp_free(ctx, selection->marks);
    *selection = (fsp_selection){0};
}
