#include "comm/transfer.h"

#include "base/memory.h"
#include "comm/agreement.h"
#include "comm/relay.h"

static fsp_status relay_short_runs(fsp_context *ctx, const fsp_traffic *traffic)
{
    fsp_parcels parcels = {0};
    fsp_relay(ctx, traffic->to, traffic->sent, traffic->size, &parcels);
    const fsp_status status = fsp_agree(ctx);
    if (status == FSP_OK)
        fsp_parcels_unpack(&parcels, traffic->from, traffic->received);
    fsp_free(ctx, parcels.words);
    return status;
}

static fsp_status begin(fsp_context *ctx, fsp_transfer *transfer, const fsp_traffic *traffic)
{
    FSP_TRY(fsp_messages_prepare(ctx, transfer, traffic));
    bool relayed = fsp_relay_pays(ctx, traffic->to, traffic->size) ||
                   fsp_relay_pays(ctx, traffic->from, traffic->size);
    FSP_TRY(fsp_agree_on_any(ctx, &relayed));
    if (relayed)
        FSP_TRY(relay_short_runs(ctx, traffic));
    fsp_messages_post(ctx, transfer, traffic, relayed ? FSP_RELAYED_BYTES : 0);
    return FSP_OK;
}

fsp_status fsp_transfer_begin(fsp_context *ctx, fsp_transfer *transfer, const fsp_traffic *traffic)
{
    const fsp_status status = begin(ctx, transfer, traffic);
    if (status != FSP_OK)
        fsp_transfer_end(ctx, transfer);
    return status;
}

fsp_status fsp_transfer_now(fsp_context *ctx, const fsp_peers *to, const void *sent,
                            const fsp_peers *from, void *received, size_t size)
{
    fsp_transfer transfer = {0};
    FSP_TRY(
        fsp_transfer_begin(ctx, &transfer, &(fsp_traffic){to, from, sent, received, .size = size}));
    fsp_transfer_end(ctx, &transfer);
    return FSP_OK;
}
