/* The mailbox sends items of one size to any ranks, which need not know that they will get some.
 * Items arrive grouped by sender, in rank order, each group in the order in which it was given.
 *
 *     fsp_mailbox mail = {0};
 *     fsp_mailbox_open(&mail, sizeof(item));
 *     for (...)
 *         FSP_TRY(fsp_mailbox_post(ctx, &mail, rank, &item));
 *     FSP_TRY(fsp_mailbox_send(ctx, &mail));
 *     ... mail.from.items items are at mail.received ...
 *     fsp_mailbox_free(ctx, &mail);
 *
 * Sending takes one agreement. A context remembers its *partners*, the ranks that it has exchanged
 * mail with lately, in either direction. While all mail is between partners, each rank just
 * announces its runs to its own (comm/messages.h). Otherwise a relay finds who writes to whom,
 * which costs two more collectives, and those ranks become partners.
 *
 * A receiver can run out of memory after that agreement, so a send may succeed on some ranks and
 * fail on others. Its failure is either that, or one that all have agreed on.
 */
#ifndef FSP_COMM_MAILBOX_H
#define FSP_COMM_MAILBOX_H

#include "base/util.h"
#include "comm/transfer.h"

/* Zero it before the first use. Later mail reuses its memory. */
typedef struct fsp_mailbox {
    size_t size;     /* of an item, above 0 */
    int64_t count;   /* of the items posted or addressed */
    int32_t *places; /* [count]: the rank of each, and once they are grouped, its place in `sent` */
    fsp_peers to, from;
    void *sent, *received;

    char *posted; /* copies of the posted items, in their order */
    bool has_posted;
    enum { FSP_TO_PARTNERS, FSP_TO_STRANGERS, FSP_RELAYED } path; /* of the last send */
    fsp_transfer transfer;
} fsp_mailbox;

/* Empties the mailbox, for items of `size` bytes. It is then filled in one of three ways. */
void fsp_mailbox_open(fsp_mailbox *mail, size_t size);

/* 1. Copy in one item at a time, for ranks in any order. */
fsp_status fsp_mailbox_post(fsp_context *ctx, fsp_mailbox *mail, int rank, const void *item);

/* 2. Make room for `count` items, set `places[i]` to the rank of item i or to FSP_NO_RANK, group
 * them, and write each at fsp_mailbox_item, on any threads. That saves a copy. */
fsp_status fsp_mailbox_address(fsp_context *ctx, fsp_mailbox *mail, int64_t count);
fsp_status fsp_mailbox_group(fsp_context *ctx, fsp_mailbox *mail);

FSP_INLINE void *fsp_mailbox_item(const fsp_mailbox *mail, int64_t i)
{
    return (char *)mail->sent + (size_t)mail->places[i] * mail->size;
}

/* 3. For items that are in the order of their ranks already: write them to `sent`, which is a block
 * of base/memory.h, and lay out `to` by fsp_peers_add. */

/* Collective. After the first, the items are under way, and `from` is set; other collectives may
 * run before the wait, which must come even if the first fails. */
fsp_status fsp_mailbox_begin(fsp_context *ctx, fsp_mailbox *mail);
void fsp_mailbox_wait(fsp_context *ctx, fsp_mailbox *mail);

/* Collective. Both. */
fsp_status fsp_mailbox_send(fsp_context *ctx, fsp_mailbox *mail);

FSP_INLINE void *fsp_mailbox_received(const fsp_mailbox *mail, int64_t i)
{
    return (char *)mail->received + (size_t)i * mail->size;
}

/* Collective, after a send. Returns one of `replies`, of `size` bytes, for each item received. The
 * reply to item i arrives as item `places[i]` of `answers`, the address of a pointer. */
fsp_status fsp_mailbox_reply(fsp_context *ctx, const fsp_mailbox *mail, const void *replies,
                             void *answers, size_t size);

/* Fills the `answers` to the `requests` that this rank has received, for their senders only. It
 * enters no collective. */
typedef fsp_status (*fsp_mail_server)(void *user, const fsp_mailbox *requests,
                                      fsp_mailbox *answers);

/* Collective. A round trip for the price of one agreement: sends the requests, serves those that
 * come, and begins to send `answer_count` mailboxes of answers, which the caller has opened, and
 * waits for whether or not this succeeds. */
fsp_status fsp_mailbox_ask(fsp_context *ctx, fsp_mailbox *requests, fsp_mail_server serve,
                           void *user, fsp_mailbox *answers, int answer_count);

/* Waits for any items under way. */
void fsp_mailbox_free(fsp_context *ctx, fsp_mailbox *mail);

#endif
