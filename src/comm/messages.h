/* Point-to-point messages, on which the rest of comm/ moves runs of items between ranks.
 *
 * A transfer is safe in one of two ways. If it is *agreed*, every rank has its buffers and knows
 * what will come, and an agreement has shown that none has failed. If it is *announced*, it needs
 * no collective: each sender first tells its receivers, in an envelope, how much follows or that it
 * has failed, and a receiver that cannot take a run discards it.
 */
#ifndef FSP_COMM_MESSAGES_H
#define FSP_COMM_MESSAGES_H

#include "comm/peers.h"

/* Messages under way. Zero it before the first use. */
typedef struct fsp_transfer {
    MPI_Request *requests;
    int count;
} fsp_transfer;

/* Makes room for the messages of `traffic`. The ranks have to agree before they post them. */
fsp_status fsp_messages_prepare(fsp_context *ctx, fsp_transfer *transfer,
                                const fsp_traffic *traffic);

/* Copies this rank's own run, and starts on the others that have at least `least_bytes`. */
void fsp_messages_post(fsp_context *ctx, fsp_transfer *transfer, const fsp_traffic *traffic,
                       int64_t least_bytes);

typedef struct fsp_announcement {
    /* The ranks that get an envelope from this one, and that send it one; their runs are ignored.
     * A rank is in another's audience exactly if that one is among its speakers. */
    const fsp_peers *audience, *speakers;
    const fsp_peers *to; /* all in the audience, or this rank */
    const void *sent;
    size_t size;
    bool skips_own; /* as in fsp_traffic */
    int64_t
        signature;    /* a run whose sender has another one is refused, as a failure of this rank */
    const char *what; /* names what the signature stands for */
} fsp_announcement;

/* Starts an announced transfer, which a rank must join even if it has failed; then `to` and `sent`
 * are not read. It waits for the speakers' envelopes, sets `from`, and reserves room at `received`,
 * the address of a pointer. Returns false if this rank or a speaker has failed. End it either way.
 */
bool fsp_messages_announce(fsp_context *ctx, fsp_transfer *transfer,
                           const fsp_announcement *announcement, fsp_peers *from, void *received);

/* Lets MPI advance the messages, without waiting. */
void fsp_transfer_poll(fsp_transfer *transfer);

/* Waits for the messages. Call it after a failure too, before the buffers are freed. It does
 * nothing if none are under way. */
void fsp_transfer_end(fsp_context *ctx, fsp_transfer *transfer);

#endif
