#include "domain/send_requests.h"

#include "base/memory.h"

fsp_status fsp_requests_send(fsp_context *ctx, fsp_requests *requests, fsp_peers *to,
                             fsp_peers *from, void *received)
{
    const size_t size = requests->size;
    FSP_TRY(fsp_peers_group(ctx, to, requests->ranks, requests->count));
    char *sent = fsp_alloc(ctx, requests->count, size);
    if (!sent)
        return FSP_ERROR_MEMORY;
    for (int64_t i = 0; i < requests->count; ++i)
        memcpy(sent + requests->ranks[i] * size, requests->data + i * size, size);
    const fsp_status status = fsp_exchange(ctx, to, sent, from, received, size);
    fsp_free(ctx, sent);
    return status;
}
