#include "comm/repeats.h"

#include "base/memory.h"
#include "base/sort.h"
#include "comm/agreement.h"
#include "comm/mailbox.h"

/* Leaves the keys that meet on this rank in `received`, sorted. */
static fsp_status meet(fsp_context *ctx, fsp_mailbox *mail, const int64_t *keys, int64_t count,
                       bool (*ignores)(int64_t key))
{
    fsp_mailbox_open(mail, sizeof *keys);
    FSP_TRY(fsp_mailbox_address(ctx, mail, count));
    for (int64_t i = 0; i < count; ++i)
        mail->places[i] = ignores && ignores(keys[i]) ? FSP_NO_RANK : fsp_rank_of_key(ctx, keys[i]);
    FSP_TRY(fsp_mailbox_group(ctx, mail));
    for (int64_t i = 0; i < count; ++i) {
        if (mail->places[i] != FSP_NO_RANK)
            ((int64_t *)mail->sent)[mail->places[i]] = keys[i];
    }
    FSP_TRY(fsp_mailbox_send(ctx, mail));
    FSP_TRY(fsp_reserve(ctx, &mail->sent, mail->from.items, sizeof *keys));
    return fsp_sort_words_parallel(ctx, mail->received, mail->sent, mail->from.items, 0, 64);
}

fsp_status fsp_find_repeats(fsp_context *ctx, const int64_t *keys, int64_t count,
                            bool (*ignores)(int64_t key), fsp_repeats *found)
{
    fsp_mailbox mail = {0};
    const fsp_status status = meet(ctx, &mail, keys, count, ignores);
    const int64_t *met = mail.received;
    *found = (fsp_repeats){0, INT64_MAX};
    for (int64_t i = 1; status == FSP_OK && i < mail.from.items; ++i) {
        if (met[i] == met[i - 1])
            *found = (fsp_repeats){found->count + 1, FSP_MIN(found->least, met[i])};
    }
    fsp_mailbox_free(ctx, &mail);
    FSP_TRY(status);
    fsp_piggyback_int64(ctx, &found->count, 1, FSP_SUM);
    fsp_piggyback_int64(ctx, &found->least, 1, FSP_LEAST);
    return fsp_agree(ctx);
}
