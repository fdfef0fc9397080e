#include "comm/requests.h"

#include "base/memory.h"
#include "base/util.h"

#include <string.h>

fsp_status fsp_requests_add(fsp_context *ctx, fsp_requests *requests, int rank, const void *request)
{
    FSP_TRY(fsp_resize(ctx, &requests->data, FSP_MAX(requests->count + 1, 256), requests->size));
    FSP_TRY(FSP_RESIZE(ctx, requests->ranks, FSP_MAX(requests->count + 1, 256)));
    memcpy(requests->data + (size_t)requests->count * requests->size, request, requests->size);
    requests->ranks[requests->count++] = rank;
    return FSP_OK;
}

void fsp_requests_free(fsp_context *ctx, fsp_requests *requests)
{
    fsp_free(ctx, requests->data);
    fsp_free(ctx, requests->ranks);
    *requests = (fsp_requests){.size = requests->size};
}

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
