/* The delivery takes the rows of a result from the ranks that make them to the ranks that asked for
 * them. Each row has an origin (base/origin.h), which names that rank and the row's number there.
 *
 * A row that stays on its rank is written once, straight to its place. The others are written into
 * a mailbox, with all their columns, in rounds of a megabyte or so, which bound the memory and stay
 * in the cache. A round takes one agreement, and travels while the next one is written.
 *
 * Rows that can be written one at a time need only fsp_deliver_rows. A search that makes several at
 * once drives the rounds itself:
 *
 *     fsp_delivery_open(&delivery, &table);
 *     for (bool more = true; more;) {
 *         while (... rows are left ... && !fsp_delivery_is_full(ctx, &delivery))
 *             fsp_delivery_add(ctx, &delivery, origins, count);
 *         fsp_delivery_group(ctx, &delivery);
 *         ... write each row where fsp_delivery_claim says, on any threads ...
 *         more = ... rows are left ...;
 *         fsp_delivery_send(ctx, &delivery, &more);
 *     }
 *     fsp_delivery_close(ctx, &delivery);
 */
#ifndef FSP_REMOTE_DELIVERY_H
#define FSP_REMOTE_DELIVERY_H

#include "base/origin.h"
#include "comm/mailbox.h"

enum { FSP_MOST_COLUMNS = 4 };

/* The arrays that get this rank's rows. A row is a sequence of entries in each column. Any
 * sizes and arrays beyond `column_count` are zero. */
typedef struct fsp_row_table {
    int column_count;
    size_t sizes[FSP_MOST_COLUMNS]; /* of an entry, perhaps 0; the same on all ranks */
    void *arrays[FSP_MOST_COLUMNS]; /* NULL for a column that this rank does not want */
    const int64_t *offsets; /* [rows + 1], as in CSR; NULL on all ranks if a row is one entry */
} fsp_row_table;

/* Zero it before the first use. Later deliveries reuse its memory. */
typedef struct fsp_delivery {
    fsp_row_table table;
    fsp_mailbox mail[2]; /* one is filled while the other travels */
    int filling;

    /* Rows of unequal length are mailed as words. These are the words at which they start. */
    int64_t *sent, *received;
} fsp_delivery;

/* Writes row `row` of those that this rank makes to `out`, one place for each column, or NULL for a
 * column that is not wanted. It runs on any of the context's threads. */
typedef void (*fsp_row_writer)(const void *user, int32_t row, void *const *out);

/* The rows that this rank makes. */
typedef struct fsp_row_source {
    int32_t count;
    const int64_t *origins;
    const int64_t *lengths; /* in entries; read only if the table has offsets */
    fsp_row_writer write;
    const void *user;
} fsp_row_source;

/* Collective, and ends with a send of mail. A whole delivery. In each round the rows that leave are
 * written first, and travel while those that stay are written. */
fsp_status fsp_deliver_rows(fsp_context *ctx, fsp_delivery *delivery, const fsp_row_source *source,
                            const fsp_row_table *table);

/* Local. Begins a delivery in rounds. Its table must have no offsets. */
void fsp_delivery_open(fsp_delivery *delivery, const fsp_row_table *table);

/* How many rows the present round has, which is the slot of the next one. */
FSP_INLINE int32_t fsp_delivery_count(const fsp_delivery *delivery)
{
    return (int32_t)delivery->mail[delivery->filling].count;
}

/* Local. Adds rows to the round, whether they stay or leave, and then makes room for them. */
bool fsp_delivery_is_full(const fsp_context *ctx, const fsp_delivery *delivery);
fsp_status fsp_delivery_add(fsp_context *ctx, fsp_delivery *delivery, const int64_t *origins,
                            int32_t count);
fsp_status fsp_delivery_group(fsp_context *ctx, fsp_delivery *delivery);

/* Rows land all over the table, where no hardware prefetcher can foresee them. This fetches a row
 * for writing, up to its byte `last` or its first kilobyte. */
FSP_INLINE void fsp_prefetch_row(const char *start, size_t last)
{
    enum { CACHE_LINE = 64, MOST_PREFETCHED = 1024 };
    last = FSP_MIN(last, (size_t)MOST_PREFETCHED);
    for (size_t at = 0; at < last; at += CACHE_LINE)
        __builtin_prefetch(start + at, 1);
    __builtin_prefetch(start + last, 1);
}

/* Sets `out` to where entry `entry` of the table lies in each column. */
FSP_INLINE void fsp_table_locate(const fsp_row_table *table, int64_t entry, void **out)
{
#pragma GCC unroll 4
    for (int c = 0; c < FSP_MOST_COLUMNS; ++c)
        out[c] = table->arrays[c] ? (char *)table->arrays[c] + entry * table->sizes[c] : NULL;
}

/* In the mail a row is a header of whole words, and then each column, padded to whole words. */
FSP_INLINE int64_t fsp_column_words(const fsp_row_table *table, int column, int64_t length)
{
    return (int64_t)((length * table->sizes[column] + sizeof(int64_t) - 1) / sizeof(int64_t));
}

FSP_INLINE void fsp_mailed_row_locate(const fsp_row_table *table, int64_t *body, int64_t length,
                                      void **out)
{
#pragma GCC unroll 4
    for (int c = 0; c < FSP_MOST_COLUMNS; body += fsp_column_words(table, c++, length))
        out[c] = table->sizes[c] ? body : NULL;
}

/* Sets `out` to where the row in `slot` of the round is to be written. `row` is its number on the
 * rank that gets it. */
FSP_INLINE void fsp_delivery_claim(const fsp_delivery *delivery, int32_t slot, int32_t row,
                                   void **out)
{
    const fsp_mailbox *mail = &delivery->mail[delivery->filling];
    if (mail->places[slot] == FSP_NO_RANK) {
        fsp_table_locate(&delivery->table, row, out);
        return;
    }
    int64_t *header = fsp_mailbox_item(mail, slot);
    *header = row;
    fsp_mailed_row_locate(&delivery->table, header + 1, 1, out);
}

/* Collective: one agreement, which sets `more` if any rank has it set. Puts the last round's rows
 * in their places, starts this round's on their way, and begins the next round. A row that is sent
 * again in a later round replaces the earlier one. */
fsp_status fsp_delivery_send(fsp_context *ctx, fsp_delivery *delivery, bool *more);

/* Lets MPI advance the rows under way, without waiting. Only the calling thread may. */
static inline void fsp_delivery_poll(fsp_delivery *delivery)
{
    fsp_transfer_poll(&delivery->mail[!delivery->filling].transfer);
}

/* Local. Waits for the last round, and puts it in place unless a failure is recorded. Call it after
 * a failure too. */
fsp_status fsp_delivery_close(fsp_context *ctx, fsp_delivery *delivery);

void fsp_delivery_free(fsp_context *ctx, fsp_delivery *delivery);

#endif
