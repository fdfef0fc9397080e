/* A transfer of runs of items, whose receivers know what will come. It takes one agreement.
 *
 * Runs go straight to their ranks, unless some rank would gain from a relay (comm/relay.h).
 */
#ifndef FSP_COMM_TRANSFER_H
#define FSP_COMM_TRANSFER_H

#include "comm/messages.h"

/* Collective. Neither buffer may be touched until fsp_transfer_end, which follows a success. Other
 * collectives and transfers may run in between. */
fsp_status fsp_transfer_begin(fsp_context *ctx, fsp_transfer *transfer, const fsp_traffic *traffic);

/* Collective. Begins and ends a transfer of items of `size` bytes. */
fsp_status fsp_transfer_now(fsp_context *ctx, const fsp_peers *to, const void *sent,
                            const fsp_peers *from, void *received, size_t size);

#endif
