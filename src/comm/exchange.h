/* Sparse exchange: each rank sends runs of fixed-size items to some ranks, itself included if it
 * likes. Items arrive grouped by sender, in rank order, each group in the order it was sent.
 *
 * Runs go straight to their ranks (comm/direct.h), unless some rank has many short ones: those are
 * then bundled and relayed (comm/relay.h). */
#ifndef FSP_COMM_EXCHANGE_H
#define FSP_COMM_EXCHANGE_H

#include "comm/direct.h"

/* Collective. Learns who sends how much to this rank. */
fsp_status fsp_peers_discover(fsp_context *ctx, const fsp_peers *to, fsp_peers *from);

/* Collective. Starts moving items of `size` bytes; neither buffer may be touched until the end
 * call. Other collectives and transfers may run in between. Swapping `to` and `from` replies. */
fsp_status fsp_transfer_begin(fsp_context *ctx, fsp_transfer *transfer, const fsp_peers *to,
                              const void *sent, const fsp_peers *from, void *received, size_t size);

/* Collective. Begins and ends a transfer. */
fsp_status fsp_transfer_now(fsp_context *ctx, const fsp_peers *to, const void *sent,
                            const fsp_peers *from, void *received, size_t size);

/* Collective. Discovers `from`, reserves room and transfers. `received` is the address of a
 * pointer, as for fsp_reserve. */
fsp_status fsp_exchange(fsp_context *ctx, const fsp_peers *to, const void *sent, fsp_peers *from,
                        void *received, size_t size);

#endif
