/* Messages straight from rank to rank, each under the context's cap. */
#ifndef FSP_COMM_DIRECT_H
#define FSP_COMM_DIRECT_H

#include "comm/peers.h"

/* Collective. Learns who sends how much to this rank, by a message from each. */
fsp_status fsp_direct_discover(fsp_context *ctx, const fsp_peers *to, fsp_peers *from);

/* Messages under way. Zero it before the first use. */
typedef struct fsp_transfer {
    MPI_Request *requests;
    int count;
} fsp_transfer;

/* Makes room for the messages of `traffic`. The ranks have to agree before they post them. */
fsp_status fsp_direct_prepare(fsp_context *ctx, fsp_transfer *transfer, const fsp_traffic *traffic);

/* Copies this rank's own run, and starts on the others that have at least `least_bytes`. */
void fsp_direct_post(fsp_context *ctx, fsp_transfer *transfer, const fsp_traffic *traffic,
                     int64_t least_bytes);

/* Lets MPI advance the messages, without waiting. */
void fsp_transfer_poll(fsp_transfer *transfer);

/* Waits for the messages. Call it after a failure too, before the buffers are freed. It does
 * nothing if none are under way. */
void fsp_transfer_end(fsp_context *ctx, fsp_transfer *transfer);

#endif
