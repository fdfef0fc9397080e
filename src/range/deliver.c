#include "base/memory.h"
#include "base/parallel.h"
#include "range/search.h"

static fsp_status deliver(fsp_range_search *search, const fsp_row_table *table,
                          fsp_row_writer write, const void *user)
{
    const fsp_local_tree *queries = search->queries->tree;
    const fsp_row_source source = {queries->count, queries->origins, search->counts, write, user};
    return fsp_deliver_rows(search->tree->ctx, &search->delivery, &source, table);
}

static void write_count(const void *user, int32_t query, void *const *out)
{
    const fsp_range_search *search = user;
    *(int64_t *)out[0] = search->counts[query];
    if (out[1])
        *(int64_t *)out[1] = search->queries->tree->ids[query];
}

fsp_status fsp_deliver_counts(fsp_range_search *search, int64_t *counts, int64_t *ids)
{
    fsp_context *ctx = search->tree->ctx;
    if (search->routed && ctx->ranks > 1) {
        const fsp_row_table table = {
            2, {sizeof *counts, ids ? sizeof *ids : 0}, {counts, ids}, NULL};
        return deliver(search, &table, write_count, search);
    }
    const fsp_local_tree *queries = search->queries->tree;
    FSP_PARALLEL_FOR(ctx, queries->count > FSP_PARALLEL_ITEMS)
    for (int32_t q = 0; q < queries->count; ++q) {
        const int32_t row = search->routed ? fsp_origin_row(queries->origins[q]) : q;
        counts[row] = search->counts[q];
        if (ids)
            ids[row] = queries->ids[q];
    }
    return FSP_OK;
}

fsp_status fsp_deliver_offsets(fsp_range_search *search, int64_t *offsets, int64_t *ids)
{
    FSP_TRY(fsp_deliver_counts(search, offsets + 1, ids));
    int64_t entries = offsets[0] = 0;
    for (int64_t row = 1, rows = search->row_count; row <= rows; ++row)
        offsets[row] = entries += offsets[row];
    return fsp_range_require_room(search, (double)entries);
}

/* Rows in tree order mostly follow each other where they are stored too, and are then written by
 * one call. */
static void write_in_place(const fsp_range_search *search, const int64_t *offsets,
                           const fsp_column_writer *column, char *result)
{
    const fsp_row *rows = search->rows;
    const int32_t count = search->queries->tree->count;
    FSP_PARALLEL_FOR(search->tree->ctx, count > FSP_PARALLEL_ITEMS, schedule(dynamic))
    for (int32_t first = 0; first < count; first += FSP_PARALLEL_ITEMS) {
        const int32_t last = FSP_MIN(count - first, FSP_PARALLEL_ITEMS) + first;
        for (int32_t q = first, end = q + 1; q < last; q = end++) {
            while (column->joins && end < last && (rows[q].worker & rows[end].worker) < 0 &&
                   rows[end].handles == rows[end - 1].handles + (offsets[end] - offsets[end - 1]))
                ++end;
            column->write(search, column->user, q, offsets[end] - offsets[q],
                          result + (size_t)offsets[q] * column->size);
        }
    }
}

/* Rows in the caller's order on one rank. The delivery would do, but its generality adds 5% to a
 * search whose rows are this cheap. Where each row `starts` is looked up beforehand, since writing
 * the rows drives the offsets out of the cache. */
static void write_scattered(const fsp_range_search *search, const int64_t *starts,
                            const fsp_column_writer *column, char *result)
{
    enum { ROWS_AHEAD = 6 };
    const int32_t count = search->queries->tree->count;
    const int64_t *lengths = search->counts;
    const size_t size = column->size;
    FSP_PARALLEL_FOR(search->tree->ctx, count > FSP_PARALLEL_ITEMS,
                     schedule(dynamic, FSP_PARALLEL_ITEMS))
    for (int32_t q = 0; q < count; ++q) {
        const int32_t ahead = FSP_MIN(q + ROWS_AHEAD, count - 1);
        fsp_prefetch_row(result + starts[ahead] * size, lengths[ahead] * size);
        column->write(search, column->user, q, lengths[q], result + starts[q] * size);
    }
}

static fsp_status find_starts(fsp_range_search *search, const int64_t *offsets)
{
    const fsp_local_tree *queries = search->queries->tree;
    FSP_TRY(FSP_RESERVE(search->tree->ctx, search->row_starts, queries->count));
    int64_t *starts = search->row_starts;
    FSP_PARALLEL_FOR(search->tree->ctx, queries->count > FSP_PARALLEL_ITEMS)
    for (int32_t q = 0; q < queries->count; ++q)
        starts[q] = offsets[fsp_origin_row(queries->origins[q])];
    return FSP_OK;
}

typedef struct column_set {
    const fsp_range_search *search;
    const fsp_column_writer *columns;
    int count;
} column_set;

static void write_columns(const void *user, int32_t query, void *const *out)
{
    const column_set *set = user;
    for (int c = 0; c < set->count; ++c)
        set->columns[c].write(set->search, set->columns[c].user, query, set->search->counts[query],
                              out[c]);
}

fsp_status fsp_deliver_columns(fsp_range_search *search, const int64_t *offsets,
                               const fsp_column_writer *columns, void *const *results, int count)
{
    fsp_row_table table = {.column_count = count, .offsets = offsets};
    for (int c = 0; c < count; ++c) {
        table.sizes[c] = columns[c].size;
        FSP_TRY(fsp_reserve(search->tree->ctx, results[c], offsets[search->row_count],
                            columns[c].size));
        memcpy(&table.arrays[c], results[c], sizeof table.arrays[c]);
    }
    if (search->routed && search->tree->ctx->ranks > 1)
        return deliver(search, &table, write_columns, &(column_set){search, columns, count});
    if (search->routed)
        FSP_TRY(find_starts(search, offsets));
    for (int c = 0; c < count; ++c) {
        if (search->routed)
            write_scattered(search, search->row_starts, &columns[c], table.arrays[c]);
        else
            write_in_place(search, offsets, &columns[c], table.arrays[c]);
    }
    return FSP_OK;
}
