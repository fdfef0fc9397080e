#include "graph/local/edges.h"

#include "base/memory.h"
#include "base/parallel.h"

#include <stdlib.h>

enum { SHORT_ROW = 16, EDGES_AHEAD = 16 };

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

static int by_second_id(const void *a, const void *b)
{
    const int64_t first = ((const fsp_edge *)a)->ids[1], second = ((const fsp_edge *)b)->ids[1];
    return (first > second) - (first < second);
}

static void sort_row(fsp_edge *row, int64_t count)
{
    if (count > SHORT_ROW) {
        qsort(row, count, sizeof *row, by_second_id);
        return;
    }
    for (int64_t i = 1; i < count; ++i) {
        const fsp_edge edge = row[i];
        int64_t at = i;
        for (; at > 0 && edge.ids[1] < row[at - 1].ids[1]; --at)
            row[at] = row[at - 1];
        row[at] = edge;
    }
}

fsp_status fsp_edges_sort(fsp_context *ctx, fsp_edges *edges, int64_t rows)
{
    int64_t *ends = fsp_alloc_zeroed(ctx, rows + 1, sizeof *ends);
    if (ends && group_by_row(ctx, edges, ends, rows) == FSP_OK) {
        FSP_PARALLEL_FOR(ctx, true, schedule(dynamic, 256))
        for (int64_t row = 0; row < rows; ++row) {
            const int64_t begin = row ? ends[row - 1] : 0;
            sort_row(edges->items + begin, ends[row] - begin);
        }
    }
    fsp_free(ctx, ends);
    return ctx->status;
}
