#include "graph/local/edges.h"

#include "base/heap.h"
#include "base/memory.h"
#include "base/parallel.h"

enum { EDGES_AHEAD = 16 };

/* A counting sort. `ends`, [rows + 1], begins as zeros and gets where each row ends. */
static fsp_status group_by_row(fsp_context *ctx, fsp_edges *edges, int64_t *ends, int64_t rows)
{
    fsp_edge *sorted = fsp_alloc(ctx, edges->count, sizeof *sorted);
    if (!sorted)
        return FSP_ERROR_MEMORY;
    for (int64_t e = 0; e < edges->count; ++e)
        ++ends[fsp_origin_row(edges->items[e].origin) + 1];
    for (int64_t row = 0; row < rows; ++row)
        ends[row + 1] += ends[row];
    for (int64_t e = 0; e < edges->count; ++e) {
        const fsp_edge *later = &edges->items[FSP_MIN(e + EDGES_AHEAD, edges->count - 1)];
        __builtin_prefetch(sorted + ends[fsp_origin_row(later->origin)], 1);
        sorted[ends[fsp_origin_row(edges->items[e].origin)]++] = edges->items[e];
    }
    fsp_free(ctx, edges->items);
    edges->items = sorted;
    return FSP_OK;
}

FSP_INLINE bool has_lower_second_id(const fsp_edge *a, const fsp_edge *b)
{
    return a->ids[1] < b->ids[1];
}

FSP_DEFINE_HEAP(row, fsp_edge, has_lower_second_id)

fsp_status fsp_edges_sort(fsp_context *ctx, fsp_edges *edges, int64_t rows)
{
    int64_t *ends = fsp_alloc_zeroed(ctx, rows + 1, sizeof *ends);
    if (ends && group_by_row(ctx, edges, ends, rows) == FSP_OK) {
        FSP_PARALLEL_FOR(ctx, true, schedule(dynamic, 256))
        for (int64_t row = 0; row < rows; ++row) {
            const int64_t begin = row ? ends[row - 1] : 0;
            row_make(edges->items + begin, ends[row] - begin);
            row_sort(edges->items + begin, ends[row] - begin);
        }
    }
    fsp_free(ctx, ends);
    return ctx->status;
}
