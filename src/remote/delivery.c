#include "remote/delivery.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/agreement.h"

#include <assert.h>
#include <omp.h>

/* A round is about the size of a core's second-level cache. It counts the rows that stay too, so
 * that the ranks do equal work between two agreements. It grows with the ranks, so that a message
 * to each is long enough to be worth its latency. */
enum { ROUND_BYTES_PER_THREAD = 1 << 20, ROUND_BYTES_PER_RANK = 32 << 10 };

/* Buffers that serve many rounds are made this large, for base/memory.h to give them huge pages.
 * MPI pins each page of a long message, which in 4 kB pages costs half as much as the copy. */
enum { HUGE_BUFFER_BYTES = 2 << 20 };

enum { ROWS_PER_TASK = 512, ROWS_AHEAD = 8 };

/* The header of a row in the mail is its number and, if the table has offsets, its length. */
enum { ROW_NUMBER, ROW_LENGTH };

FSP_INLINE int header_words(const fsp_row_table *table)
{
    return table->offsets ? 2 : 1;
}

FSP_INLINE int64_t row_words(const fsp_row_table *table, int64_t length)
{
    int64_t words = header_words(table);
    for (int c = 0; c < table->column_count; ++c)
        words += fsp_column_words(table, c, length);
    return words;
}

static int64_t round_words(const fsp_context *ctx)
{
    const int64_t bytes = FSP_MAX((int64_t)ROUND_BYTES_PER_THREAD * ctx->threads,
                                  (int64_t)ROUND_BYTES_PER_RANK * ctx->ranks);
    return bytes / (int64_t)sizeof(int64_t);
}

static void begin_round(fsp_delivery *d)
{
    const int64_t words = d->table.offsets ? 1 : row_words(&d->table, 1);
    fsp_mailbox_open(&d->mail[d->filling], (size_t)words * sizeof(int64_t));
}

void fsp_delivery_open(fsp_delivery *delivery, const fsp_row_table *table)
{
    assert(table->column_count <= FSP_MOST_COLUMNS);
    delivery->table = *table;
    delivery->filling = 0;
    fsp_mailbox_open(&delivery->mail[1], sizeof(int64_t));
    begin_round(delivery);
}

bool fsp_delivery_is_full(const fsp_context *ctx, const fsp_delivery *delivery)
{
    return fsp_delivery_count(delivery) * row_words(&delivery->table, 1) >= round_words(ctx);
}

fsp_status fsp_delivery_add(fsp_context *ctx, fsp_delivery *delivery, const int64_t *origins,
                            int32_t count)
{
    fsp_mailbox *mail = &delivery->mail[delivery->filling];
    FSP_TRY(FSP_RESIZE(ctx, mail->places, mail->count + count));
    int32_t *ranks = mail->places + mail->count;
    const int own = ctx->rank;
    for (int32_t i = 0; i < count; ++i)
        ranks[i] = fsp_origin_rank(origins[i]) == own ? FSP_NO_RANK : fsp_origin_rank(origins[i]);
    mail->count += count;
    return FSP_OK;
}

fsp_status fsp_delivery_group(fsp_context *ctx, fsp_delivery *delivery)
{
    return fsp_mailbox_group(ctx, &delivery->mail[delivery->filling]);
}

/* The same for rows of unequal `lengths`, after which the mail's layout counts words. */
static fsp_status group_as_words(fsp_context *ctx, fsp_delivery *d, const int64_t *lengths)
{
    fsp_mailbox *mail = &d->mail[d->filling];
    FSP_TRY(fsp_peers_group(ctx, &mail->to, mail->places, mail->count));
    FSP_TRY(FSP_RESERVE(ctx, d->sent, mail->to.items + 1));
    int64_t *starts = d->sent;
    for (int64_t slot = 0; slot < mail->count; ++slot)
        starts[mail->places[slot] + 1] = row_words(&d->table, lengths[slot]);
    starts[0] = 0; /* the rows that stay have written here */
    for (int64_t i = 0; i < mail->to.items; ++i)
        starts[i + 1] += starts[i];
    for (int p = 0; p < mail->to.count; ++p) {
        fsp_peer *peer = &mail->to.list[p];
        peer->count = starts[peer->first + peer->count] - starts[peer->first];
        peer->first = starts[peer->first];
    }
    mail->to.items = starts[mail->to.items];
    return fsp_reserve(ctx, &mail->sent, mail->to.items, mail->size);
}

FSP_INLINE void prefetch_entries(const fsp_row_table *table, int64_t entry, int64_t length)
{
    for (int c = 0; c < table->column_count; ++c) {
        if (table->arrays[c] && length > 0)
            fsp_prefetch_row((char *)table->arrays[c] + entry * table->sizes[c],
                             length * table->sizes[c] - 1);
    }
}

FSP_INLINE void copy_row(const fsp_row_table *table, const int64_t *body, int64_t entry,
                         int64_t length)
{
    for (int c = 0; c < table->column_count; body += fsp_column_words(table, c++, length)) {
        if (!table->arrays[c])
            continue;
        char *to = (char *)table->arrays[c] + entry * table->sizes[c];
        const size_t bytes = length * table->sizes[c];
        if (bytes == sizeof *body)
            memcpy(to, body, sizeof *body);
        else
            memcpy(to, body, bytes);
    }
}

/* Copies at most ROWS_PER_TASK of the rows received to the table. */
static void unpack_rows(const fsp_delivery *d, const fsp_mailbox *mail, int64_t first, int count)
{
    const fsp_row_table table = d->table;
    const int64_t *headers[ROWS_PER_TASK];
    int64_t entries[ROWS_PER_TASK];
    for (int i = 0; i < count; ++i) {
        headers[i] = fsp_mailbox_received(mail, table.offsets ? d->received[first + i] : first + i);
        entries[i] = table.offsets ? table.offsets[headers[i][ROW_NUMBER]] : headers[i][ROW_NUMBER];
    }
    for (int i = 0; i < count; ++i) {
        const int ahead = FSP_MIN(i + ROWS_AHEAD, count - 1);
        prefetch_entries(&table, entries[ahead], table.offsets ? headers[ahead][ROW_LENGTH] : 1);
        copy_row(&table, headers[i] + header_words(&table), entries[i],
                 table.offsets ? headers[i][ROW_LENGTH] : 1);
    }
}

/* Waits for the round that is under way, if any, and puts its rows in their places. */
static fsp_status receive(fsp_context *ctx, fsp_delivery *d)
{
    fsp_mailbox *mail = &d->mail[!d->filling];
    fsp_mailbox_wait(ctx, mail);
    FSP_TRY(ctx->status);
    int64_t count = mail->from.items;
    if (d->table.offsets) {
        const int64_t *words = mail->received;
        FSP_TRY(FSP_RESERVE(ctx, d->received, mail->from.items / header_words(&d->table)));
        count = 0;
        for (int64_t at = 0; at < mail->from.items;
             at += row_words(&d->table, words[at + ROW_LENGTH]))
            d->received[count++] = at;
    }
    FSP_PARALLEL_FOR(ctx, count > ROWS_PER_TASK, schedule(dynamic))
    for (int64_t first = 0; first < count; first += ROWS_PER_TASK)
        unpack_rows(d, mail, first, (int)FSP_MIN(count - first, ROWS_PER_TASK));
    return FSP_OK;
}

fsp_status fsp_delivery_send(fsp_context *ctx, fsp_delivery *delivery, bool *more)
{
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    FSP_TRY(receive(ctx, delivery));
    fsp_mailbox *mail = &delivery->mail[delivery->filling];
    delivery->filling = !delivery->filling;
    begin_round(delivery);
    int64_t any_left = *more;
    fsp_piggyback_int64(ctx, &any_left, 1, FSP_GREATEST);
    FSP_TRY(fsp_mailbox_begin(ctx, mail));
    *more = any_left;
    if (any_left) {
        fsp_mailbox *next = &delivery->mail[delivery->filling];
        FSP_TRY(fsp_reserve(ctx, &next->sent, HUGE_BUFFER_BYTES, 1));
        FSP_TRY(fsp_reserve(ctx, &next->received, HUGE_BUFFER_BYTES, 1));
    }
    fsp_enter_phase(ctx, phase);
    return FSP_OK;
}

fsp_status fsp_delivery_close(fsp_context *ctx, fsp_delivery *delivery)
{
    const fsp_phase phase = fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    const fsp_status status = receive(ctx, delivery);
    fsp_enter_phase(ctx, phase);
    return status;
}

void fsp_delivery_free(fsp_context *ctx, fsp_delivery *delivery)
{
    fsp_mailbox_free(ctx, &delivery->mail[0]);
    fsp_mailbox_free(ctx, &delivery->mail[1]);
    fsp_free(ctx, delivery->sent);
    fsp_free(ctx, delivery->received);
    *delivery = (fsp_delivery){0};
}

FSP_INLINE int64_t length_of(const fsp_row_table *table, const fsp_row_source *source, int32_t row)
{
    return table->offsets ? source->lengths[row] : 1;
}

/* Writes those that stay of at most ROWS_PER_TASK rows. Their places are looked up first, so that
 * the cache misses overlap. */
static void write_staying_rows(const fsp_row_table *table, const fsp_row_source *source, int rank,
                               int32_t first, int32_t end)
{
    int32_t rows[ROWS_PER_TASK];
    int64_t entries[ROWS_PER_TASK];
    int count = 0;
    for (int32_t row = first; row < end; ++row) {
        rows[count] = row;
        entries[count] = fsp_origin_row(source->origins[row]);
        count += fsp_origin_rank(source->origins[row]) == rank;
    }
    for (int i = 0; table->offsets && i < count; ++i)
        entries[i] = table->offsets[entries[i]];
    for (int i = 0; i < count; ++i) {
        const int ahead = FSP_MIN(i + ROWS_AHEAD, count - 1);
        prefetch_entries(table, entries[ahead], length_of(table, source, rows[ahead]));
        void *out[FSP_MOST_COLUMNS];
        fsp_table_locate(table, entries[i], out);
        source->write(source->user, rows[i], out);
    }
}

static void write_staying(fsp_context *ctx, fsp_delivery *d, const fsp_row_source *source,
                          int32_t first, int32_t end)
{
    FSP_PARALLEL_FOR(ctx, end - first > FSP_PARALLEL_ITEMS, schedule(dynamic))
    for (int64_t row = first; row < end; row += ROWS_PER_TASK) {
        write_staying_rows(&d->table, source, ctx->rank, (int32_t)row,
                           (int32_t)FSP_MIN(row + ROWS_PER_TASK, end));
        if (omp_get_thread_num() == 0)
            fsp_delivery_poll(d);
    }
}

/* Makes a round of the rows from `first` to `end`, and writes those that leave. */
static fsp_status write_leaving(fsp_context *ctx, fsp_delivery *d, const fsp_row_source *source,
                                int32_t first, int32_t end)
{
    if (first == end)
        return FSP_OK;
    const fsp_row_table *table = &d->table;
    const fsp_mailbox *mail = &d->mail[d->filling];
    FSP_TRY(fsp_delivery_add(ctx, d, source->origins + first, end - first));
    FSP_TRY(table->offsets ? group_as_words(ctx, d, source->lengths + first)
                           : fsp_delivery_group(ctx, d));
    FSP_PARALLEL_FOR(ctx, end - first > ROWS_PER_TASK, schedule(dynamic, ROWS_PER_TASK))
    for (int32_t row = first; row < end; ++row) {
        const int32_t place = mail->places[row - first];
        if (place == FSP_NO_RANK)
            continue;
        const int64_t length = length_of(table, source, row);
        int64_t *header = table->offsets ? (int64_t *)mail->sent + d->sent[place]
                                         : fsp_mailbox_item(mail, row - first);
        header[ROW_NUMBER] = fsp_origin_row(source->origins[row]);
        if (table->offsets)
            header[ROW_LENGTH] = length;
        void *out[FSP_MOST_COLUMNS];
        fsp_mailed_row_locate(table, header + header_words(table), length, out);
        source->write(source->user, row, out);
    }
    return FSP_OK;
}

static fsp_status deliver_in_rounds(fsp_context *ctx, fsp_delivery *d, const fsp_row_source *source)
{
    int32_t end = 0;
    for (bool more = true; more;) {
        const int32_t first = end;
        for (int64_t room = round_words(ctx); room > 0 && end < source->count; ++end)
            room -= row_words(&d->table, length_of(&d->table, source, end));
        FSP_TRY(write_leaving(ctx, d, source, first, end));
        more = end < source->count;
        FSP_TRY(fsp_delivery_send(ctx, d, &more));
        write_staying(ctx, d, source, first, end);
    }
    return FSP_OK;
}

fsp_status fsp_deliver_rows(fsp_context *ctx, fsp_delivery *delivery, const fsp_row_source *source,
                            const fsp_row_table *table)
{
    fsp_delivery_open(delivery, table);
    if (ctx->ranks == 1) {
        write_staying(ctx, delivery, source, 0, source->count);
        return ctx->status;
    }
    deliver_in_rounds(ctx, delivery, source);
    return fsp_delivery_close(ctx, delivery);
}
