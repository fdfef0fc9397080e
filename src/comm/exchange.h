/* Sparse exchange: each rank sends runs of fixed-size items to some ranks, itself included if it
 * likes. Only those ranks get messages, each under the context's cap. Items arrive grouped by
 * sender, in rank order, each group in the order it was sent. */
#ifndef FSP_COMM_EXCHANGE_H
#define FSP_COMM_EXCHANGE_H

#include "base/context.h"

typedef struct fsp_peer {
    int rank;
    int64_t first, count; /* its run of items in the buffer */
} fsp_peer;

/* The layout of a buffer, by ascending rank. Zero it before the first use; it can be used again. */
typedef struct fsp_peers {
    fsp_peer *list;
    int count;
    int64_t items;
} fsp_peers;

void fsp_peers_clear(fsp_peers *peers);
void fsp_peers_free(fsp_context *ctx, fsp_peers *peers);

/* Appends `count` items, perhaps none, for `rank`, which is no lower than the last one added. */
fsp_status fsp_peers_add(fsp_context *ctx, fsp_peers *peers, int rank, int64_t count);

/* Lays out `count` items bound for `ranks[i]`, keeping their order within each rank. Each entry of
 * `ranks` is replaced by the item's position in the buffer. */
fsp_status fsp_peers_group(fsp_context *ctx, fsp_peers *peers, int32_t *ranks, int64_t count);

/* Collective. Learns who sends how much to this rank. */
fsp_status fsp_peers_discover(fsp_context *ctx, const fsp_peers *to, fsp_peers *from);

/* Messages under way. Zero it before the first use. */
typedef struct fsp_transfer {
    MPI_Request *requests;
    int count;
} fsp_transfer;

/* Collective. Starts moving items of `size` bytes; neither buffer may be touched until the end
 * call. Other collectives and transfers may run in between. Swapping `to` and `from` replies. */
fsp_status fsp_transfer_begin(fsp_context *ctx, fsp_transfer *transfer, const fsp_peers *to,
                              const void *sent, const fsp_peers *from, void *received, size_t size);

/* Lets MPI advance the messages, without waiting. */
void fsp_transfer_poll(fsp_transfer *transfer);

/* Waits for the messages. Call it after a failure too, before the buffers are freed. It does
 * nothing if none are under way. */
void fsp_transfer_end(fsp_context *ctx, fsp_transfer *transfer);

/* Collective. Begins and ends a transfer. */
fsp_status fsp_transfer_now(fsp_context *ctx, const fsp_peers *to, const void *sent,
                            const fsp_peers *from, void *received, size_t size);

/* Collective. Discovers `from`, reserves room and transfers. `received` is the address of a
 * pointer, as for fsp_reserve. */
fsp_status fsp_exchange(fsp_context *ctx, const fsp_peers *to, const void *sent, fsp_peers *from,
                        void *received, size_t size);

#endif
