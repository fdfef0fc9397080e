#include "comm/exchange.h"

#include "base/memory.h"
#include "comm/comm.h"
#include "comm/relay.h"

#include <string.h>

fsp_status fsp_peers_discover(fsp_context *ctx, const fsp_peers *to, fsp_peers *from)
{
    /* No rank can tell beforehand that many are about to write to it, so the job's size decides. */
    return ctx->ranks > ctx->relay_partners ? fsp_relay_discover(ctx, to, from)
                                            : fsp_direct_discover(ctx, to, from);
}

fsp_status fsp_transfer_begin(fsp_context *ctx, fsp_transfer *transfer, const fsp_peers *to,
                              const void *sent, const fsp_peers *from, void *received, size_t size)
{
    const fsp_traffic traffic = {to, from, sent, received, size};
    FSP_TRY(fsp_direct_prepare(ctx, transfer, &traffic));
    bool relayed = fsp_relay_pays(ctx, &traffic);
    fsp_status status = fsp_agree_on_any(ctx, &relayed);
    if (status == FSP_OK)
        fsp_direct_post(ctx, transfer, &traffic, relayed ? FSP_RELAYED_BYTES : 0);
    if (status == FSP_OK && relayed)
        status = fsp_relay(ctx, &traffic);
    if (status != FSP_OK)
        fsp_transfer_end(ctx, transfer);
    return status;
}

fsp_status fsp_transfer_now(fsp_context *ctx, const fsp_peers *to, const void *sent,
                            const fsp_peers *from, void *received, size_t size)
{
    fsp_transfer transfer = {0};
    FSP_TRY(fsp_transfer_begin(ctx, &transfer, to, sent, from, received, size));
    fsp_transfer_end(ctx, &transfer);
    return FSP_OK;
}

fsp_status fsp_exchange(fsp_context *ctx, const fsp_peers *to, const void *sent, fsp_peers *from,
                        void *received, size_t size)
{
    FSP_TRY(fsp_peers_discover(ctx, to, from));
    FSP_TRY(fsp_reserve(ctx, received, from->items, size));
    void *buffer;
    memcpy(&buffer, received, sizeof buffer);
    return fsp_transfer_now(ctx, to, sent, from, buffer, size);
}
