#include "io/holders.h"

#include "base/memory.h"
#include "base/sort.h"
#include "comm/comm.h"

#include <inttypes.h>

/* `ends`, [ranks], is room for the row at which each rank's run ends. */
static fsp_status address_items(fsp_context *ctx, fsp_mailbox *mail, uint64_t *ends, int64_t held,
                                int64_t count, const char *items)
{
    FSP_TRY(fsp_allgather(ctx, &held, sizeof held, ends));
    for (int rank = 1; rank < ctx->ranks; ++rank)
        ends[rank] += ends[rank - 1];
    FSP_TRY(fsp_mailbox_address(ctx, mail, count));
    for (int64_t i = 0; i < count; ++i) {
        int64_t row;
        memcpy(&row, items + (size_t)i * mail->size, sizeof row);
        if ((uint64_t)row >= ends[ctx->ranks - 1])
            return fsp_fail(ctx, FSP_ERROR_ARGUMENT,
                            "item %" PRId64 " of rank %d names %" PRId64 ", which is not a row", i,
                            ctx->rank, row);
        mail->places[i] = (int32_t)fsp_lower_bound(ends, ctx->ranks, (uint64_t)row + 1);
    }
    return fsp_mailbox_group(ctx, mail);
}

fsp_status fsp_send_to_holders(fsp_context *ctx, fsp_mailbox *mail, int64_t held, int64_t count,
                               const void *items, size_t size, int64_t *first)
{
    uint64_t *ends = fsp_alloc(ctx, ctx->ranks, sizeof *ends);
    if (!ends)
        return FSP_ERROR_MEMORY;
    fsp_mailbox_open(mail, size);
    const fsp_status status = address_items(ctx, mail, ends, held, count, items);
    *first = status == FSP_OK ? (int64_t)ends[ctx->rank] - held : 0;
    fsp_free(ctx, ends);
    FSP_TRY(status);
    for (int64_t i = 0; i < count; ++i)
        memcpy(fsp_mailbox_item(mail, i), (const char *)items + (size_t)i * size, size);
    return fsp_mailbox_send(ctx, mail);
}

typedef struct fetch {
    fsp_mailbox mail;
    char *replies, *answers;
} fetch;

static fsp_status fetch_rows(fsp_context *ctx, fetch *work, int64_t held, const char *own,
                             size_t size, int64_t count, const int64_t *rows, char *values)
{
    const fsp_mailbox *mail = &work->mail;
    int64_t first;
    FSP_TRY(fsp_send_to_holders(ctx, &work->mail, held, count, rows, sizeof *rows, &first));
    FSP_TRY(fsp_reserve(ctx, &work->replies, mail->from.items, size));
    const int64_t *asked = mail->received;
    for (int64_t i = 0; i < mail->from.items; ++i)
        memcpy(work->replies + (size_t)i * size, own + (size_t)(asked[i] - first) * size, size);
    FSP_TRY(fsp_mailbox_reply(ctx, mail, work->replies, &work->answers, size));
    for (int64_t i = 0; i < count; ++i)
        memcpy(values + (size_t)i * size, work->answers + (size_t)mail->places[i] * size, size);
    return FSP_OK;
}

fsp_status fsp_fetch_rows(fsp_context *ctx, int64_t held, const void *own, size_t size,
                          int64_t count, const int64_t *rows, void *values)
{
    fetch work = {0};
    const fsp_status status = fetch_rows(ctx, &work, held, own, size, count, rows, values);
    fsp_mailbox_free(ctx, &work.mail);
    fsp_free(ctx, work.replies);
    fsp_free(ctx, work.answers);
    return status;
}
