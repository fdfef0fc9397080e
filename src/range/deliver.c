/* Takes the rows of a range search to where they were asked for. A row that stays on its rank is
 * written once, straight to its place in the result. */
#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "range/search.h"

enum { LOOK_AHEAD = 6, CACHE_LINE = 64, MOST_PREFETCHED = 1024 };

typedef struct fsp_row_header {
    int64_t row, count, id;
} fsp_row_header;

void fsp_delivery_free(fsp_context *ctx, fsp_delivery *delivery)
{
    fsp_peers *peers[] = {&delivery->to, &delivery->from, &delivery->entries_to,
                          &delivery->entries_from};
    for (size_t i = 0; i < sizeof peers / sizeof peers[0]; ++i)
        fsp_peers_free(ctx, peers[i]);
    fsp_free(ctx, delivery->leaving);
    fsp_free(ctx, delivery->headers);
    fsp_free(ctx, delivery->places);
    fsp_free(ctx, delivery->sent);
    fsp_free(ctx, delivery->received);
}

static bool rows_travel(const fsp_range_search *search)
{
    return search->routed && search->tree->ctx->ranks > 1;
}

/* Sets `leaving`, and tells each rank which of its rows are coming. `slots` is work space. */
static fsp_status announce_rows(fsp_range_search *search, int32_t *slots)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_delivery *d = &search->delivery;
    const fsp_local_tree *queries = search->queries->tree;
    int32_t count = 0;
    for (int32_t q = 0; q < queries->count; ++q) {
        slots[count] = fsp_origin_rank(queries->origins[q]);
        count += slots[count] != ctx->rank;
    }
    FSP_TRY(fsp_peers_group(ctx, &d->to, slots, count));
    FSP_TRY(FSP_RESERVE(ctx, d->leaving, count));
    FSP_TRY(fsp_reserve(ctx, &d->sent, count, sizeof(fsp_row_header)));
    fsp_row_header *headers = (fsp_row_header *)d->sent;
    for (int32_t q = 0; q < queries->count; ++q) {
        if (fsp_origin_rank(queries->origins[q]) == ctx->rank)
            continue;
        d->leaving[*slots] = q;
        headers[*slots++] = (fsp_row_header){fsp_origin_row(queries->origins[q]), search->counts[q],
                                             queries->ids[q]};
    }
    return fsp_exchange(ctx, &d->to, headers, &d->from, &d->headers, sizeof *headers);
}

fsp_status fsp_deliver_counts(fsp_range_search *search, int64_t *counts, int64_t *ids)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_delivery *d = &search->delivery;
    const fsp_local_tree *queries = search->queries->tree;
    fsp_peers_clear(&d->to);
    fsp_peers_clear(&d->from);
    if (rows_travel(search)) {
        const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
        FSP_TRY(FSP_RESERVE(ctx, d->places, queries->count));
        FSP_TRY(announce_rows(search, (int32_t *)d->places));
        fsp_enter_phase(ctx, phase);
    }
    FSP_TRY(fsp_agree(ctx));
    FSP_PARALLEL_FOR(ctx, queries->count > FSP_PARALLEL_ITEMS)
    for (int32_t q = 0; q < queries->count; ++q) {
        const int64_t address = fsp_range_address(search, q);
        if (fsp_origin_rank(address) != ctx->rank)
            continue;
        counts[fsp_origin_row(address)] = search->counts[q];
        if (ids)
            ids[fsp_origin_row(address)] = queries->ids[q];
    }
    for (int64_t i = 0; i < d->from.items; ++i) {
        counts[d->headers[i].row] = d->headers[i].count;
        if (ids)
            ids[d->headers[i].row] = d->headers[i].id;
    }
    return FSP_OK;
}

/* Lays out the entries of the rows that leave and of those that arrive. */
static fsp_status plan_messages(fsp_range_search *search)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_delivery *d = &search->delivery;
    fsp_peers_clear(&d->entries_to);
    fsp_peers_clear(&d->entries_from);
    for (int p = 0; p < d->to.count; ++p) {
        const fsp_peer peer = d->to.list[p];
        int64_t entries = 0;
        for (int64_t i = peer.first; i < peer.first + peer.count; ++i) {
            d->places[d->leaving[i]] = ~(d->entries_to.items + entries);
            entries += search->counts[d->leaving[i]];
        }
        FSP_TRY(fsp_peers_add(ctx, &d->entries_to, peer.rank, entries));
    }
    for (int p = 0; p < d->from.count; ++p) {
        const fsp_peer peer = d->from.list[p];
        int64_t entries = 0;
        for (int64_t i = peer.first; i < peer.first + peer.count; ++i)
            entries += d->headers[i].count;
        FSP_TRY(fsp_peers_add(ctx, &d->entries_from, peer.rank, entries));
    }
    return FSP_OK;
}

fsp_status fsp_deliver_offsets(fsp_range_search *search, int64_t *offsets, int64_t *ids)
{
    fsp_context *ctx = search->tree->ctx;
    const int32_t count = search->queries->tree->count;
    const int64_t *counts = search->routed ? offsets + 1 : search->counts;
    if (search->routed)
        FSP_TRY(fsp_deliver_counts(search, offsets + 1, ids));
    else if (ids && count > 0)
        memcpy(ids, search->queries->tree->ids, (size_t)count * sizeof *ids);
    int64_t entries = offsets[0] = 0;
    for (int64_t row = 0; row < search->row_count; ++row)
        offsets[row + 1] = entries += counts[row];
    FSP_TRY(fsp_range_require_room(search, (double)entries));
    if (!search->routed)
        return FSP_OK;
    FSP_TRY(FSP_RESERVE(ctx, search->delivery.places, count));
    int64_t *places = search->delivery.places;
    FSP_PARALLEL_FOR(ctx, count > FSP_PARALLEL_ITEMS)
    for (int32_t q = 0; q < count; ++q) {
        const int64_t address = fsp_range_address(search, q);
        if (fsp_origin_rank(address) == ctx->rank)
            places[q] = offsets[fsp_origin_row(address)];
    }
    return plan_messages(search);
}

/* Rows in the caller's order land all over the result, where no hardware can foresee them. */
FSP_INLINE void prefetch_row(const char *start, int64_t bytes)
{
    bytes = FSP_MIN(bytes, MOST_PREFETCHED);
    for (int64_t at = 0; at < bytes; at += CACHE_LINE)
        __builtin_prefetch(start + at, 1);
    __builtin_prefetch(start + bytes, 1);
}

/* Rows in tree order mostly follow each other in the journal too. */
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

static void write_routed(const fsp_range_search *search, const fsp_column_writer *column,
                         char *result)
{
    const int64_t size = (int64_t)column->size;
    const fsp_delivery *d = &search->delivery;
    const int32_t count = search->queries->tree->count;
    FSP_PARALLEL_FOR(search->tree->ctx, count > FSP_PARALLEL_ITEMS,
                     schedule(dynamic, FSP_PARALLEL_ITEMS))
    for (int32_t q = 0; q < count; ++q) {
        const int32_t ahead = FSP_MIN(q + LOOK_AHEAD, count - 1);
        if (d->places[ahead] >= 0)
            prefetch_row(result + d->places[ahead] * size, search->counts[ahead] * size);
        const int64_t place = d->places[q];
        column->write(search, column->user, q, search->counts[q],
                      place >= 0 ? result + place * size : d->sent + ~place * size);
    }
}

/* Each thread takes a run of the rows received, which the lengths before it locate. */
static void unpack_rows(const fsp_range_search *search, const int64_t *offsets, int64_t size,
                        char *result)
{
    const fsp_delivery *d = &search->delivery;
    const int parts = d->from.items > FSP_PARALLEL_ITEMS ? search->tree->ctx->threads : 1;
    FSP_PARALLEL_FOR(search->tree->ctx, parts > 1)
    for (int part = 0; part < parts; ++part) {
        const int64_t first = fsp_share(d->from.items, part, parts);
        const int64_t end = fsp_share(d->from.items, part + 1, parts);
        const char *from = d->received;
        for (int64_t i = 0; i < first; ++i)
            from += d->headers[i].count * size;
        for (int64_t i = first; i < end; from += d->headers[i++].count * size) {
            const fsp_row_header *ahead = &d->headers[FSP_MIN(i + LOOK_AHEAD, end - 1)];
            prefetch_row(result + offsets[ahead->row] * size, ahead->count * size);
            memcpy(result + offsets[d->headers[i].row] * size, from,
                   (size_t)(d->headers[i].count * size));
        }
    }
}

fsp_status fsp_deliver_entries(fsp_range_search *search, const int64_t *offsets,
                               fsp_column_writer column, void *result)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_delivery *d = &search->delivery;
    const size_t size = column.size;
    FSP_TRY(fsp_reserve(ctx, result, offsets[search->row_count], size));
    char *items;
    memcpy(&items, result, sizeof items);
    if (!search->routed) {
        write_in_place(search, offsets, &column, items);
        return FSP_OK;
    }
    FSP_TRY(fsp_reserve(ctx, &d->sent, d->entries_to.items, size));
    FSP_TRY(fsp_reserve(ctx, &d->received, d->entries_from.items, size));
    write_routed(search, &column, items);
    if (!rows_travel(search))
        return FSP_OK;
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    FSP_TRY(fsp_transfer_now(ctx, &d->entries_to, d->sent, &d->entries_from, d->received, size));
    unpack_rows(search, offsets, (int64_t)size, items);
    fsp_enter_phase(ctx, phase);
    return FSP_OK;
}
