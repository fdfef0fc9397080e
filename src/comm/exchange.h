/* The mailbox for runs in the caller's own buffers. New code uses comm/mailbox.h. */
#ifndef FSP_COMM_EXCHANGE_H
#define FSP_COMM_EXCHANGE_H

#include "comm/mailbox.h"

/* Collective. `received` is the address of a pointer, as for fsp_reserve. */
static inline fsp_status fsp_exchange(fsp_context *ctx, const fsp_peers *to, const void *sent,
                                      fsp_peers *from, void *received, size_t size)
{
    fsp_mailbox mail = {.size = size, .to = *to, .from = *from, .sent = (void *)sent};
    memcpy(&mail.received, received, sizeof mail.received);
    const fsp_status status = fsp_mailbox_send(ctx, &mail);
    memcpy(received, &mail.received, sizeof mail.received);
    *from = mail.from;
    return status;
}

#endif
