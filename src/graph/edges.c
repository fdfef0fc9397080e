#include "graph/edges.h"

#include "base/memory.h"
#include "base/parallel.h"

#include <stdlib.h>

enum { SHORT_ROW = 16, EDGES_AHEAD = 16 };

FSP_INLINE int32_t bucket_of(const fsp_edge *edge, bool by_rank)
{
    return by_rank ? fsp_origin_rank(edge->origin) : fsp_origin_row(edge->origin);
}

/* A counting sort by the origins' ranks or rows. `ends` gets where each bucket ends. */
FSP_INLINE fsp_status sort_into_buckets(fsp_context *ctx, fsp_edges *edges, bool by_rank,
                                        int64_t *ends, int64_t buckets)
{
    fsp_edge *sorted = fsp_alloc(ctx, edges->count, sizeof *sorted);
    if (!sorted)
        return FSP_ERROR_MEMORY;
    memset(ends, 0, (buckets + 1) * sizeof *ends);
    for (int64_t e = 0; e < edges->count; ++e)
        ++ends[bucket_of(&edges->items[e], by_rank) + 1];
    for (int64_t b = 0; b < buckets; ++b)
        ends[b + 1] += ends[b];
    for (int64_t e = 0; e < edges->count; ++e) {
        const fsp_edge *later = &edges->items[FSP_MIN(e + EDGES_AHEAD, edges->count - 1)];
        __builtin_prefetch(sorted + ends[bucket_of(later, by_rank)], 1);
        sorted[ends[bucket_of(&edges->items[e], by_rank)]++] = edges->items[e];
    }
    fsp_free(ctx, edges->items);
    edges->items = sorted;
    return FSP_OK;
}

static fsp_status send_home(fsp_context *ctx, fsp_edges *edges, int64_t *ends, fsp_peers *to,
                            fsp_peers *from)
{
    FSP_TRY(sort_into_buckets(ctx, edges, true, ends, ctx->ranks));
    for (int rank = 0; rank < ctx->ranks; ++rank)
        FSP_TRY(fsp_peers_add(ctx, to, rank, ends[rank] - to->items));
    fsp_edge *received = NULL;
    const fsp_status status =
        fsp_exchange(ctx, to, edges->items, from, &received, sizeof *received);
    fsp_free(ctx, edges->items);
    *edges = (fsp_edges){received, status == FSP_OK ? from->items : 0};
    return status;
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

static fsp_status sort_rows(fsp_context *ctx, fsp_edges *edges, int64_t *ends, int64_t rows)
{
    FSP_TRY(sort_into_buckets(ctx, edges, false, ends, rows));
    FSP_PARALLEL_FOR(ctx, true, schedule(dynamic, 256))
    for (int64_t row = 0; row < rows; ++row) {
        const int64_t begin = row ? ends[row - 1] : 0;
        sort_row(edges->items + begin, ends[row] - begin);
    }
    return FSP_OK;
}

fsp_status fsp_edges_deliver(const fsp_tree *tree, fsp_edges *edges)
{
    fsp_context *ctx = tree->ctx;
    int64_t *ends = fsp_alloc(ctx, FSP_MAX(tree->caller_count, ctx->ranks) + 1, sizeof *ends);
    if (!ends)
        return FSP_ERROR_MEMORY;
    fsp_peers to = {0}, from = {0};
    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    fsp_status status = ctx->ranks > 1 ? send_home(ctx, edges, ends, &to, &from) : FSP_OK;
    if (status == FSP_OK)
        status = sort_rows(ctx, edges, ends, tree->caller_count);
    fsp_peers_free(ctx, &to);
    fsp_peers_free(ctx, &from);
    fsp_free(ctx, ends);
    return status;
}
