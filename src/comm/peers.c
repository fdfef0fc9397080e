#include "comm/peers.h"

#include "base/memory.h"
#include "base/util.h"

#include <stdlib.h>

void fsp_peers_clear(fsp_peers *peers)
{
    peers->count = 0;
    peers->items = 0;
}

void fsp_peers_free(fsp_context *ctx, fsp_peers *peers)
{
    fsp_free(ctx, peers->list);
    *peers = (fsp_peers){0};
}

fsp_status fsp_peers_add(fsp_context *ctx, fsp_peers *peers, int rank, int64_t count)
{
    if (count == 0)
        return FSP_OK;
    if (peers->count == 0 || peers->list[peers->count - 1].rank != rank) {
        FSP_TRY(FSP_RESIZE(ctx, peers->list, FSP_MAX(peers->count + 1, 8)));
        peers->list[peers->count++] = (fsp_peer){.rank = rank, .first = peers->items};
    }
    peers->list[peers->count - 1].count += count;
    peers->items += count;
    return FSP_OK;
}

fsp_status fsp_peers_group(fsp_context *ctx, fsp_peers *peers, int32_t *ranks, int64_t count)
{
    fsp_peers_clear(peers);
    if (count > INT32_MAX)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "rank %d has over 2^31 items to send: use more ranks",
                        ctx->rank);
    int32_t *tally = fsp_alloc_zeroed(ctx, ctx->ranks + 1, sizeof *tally);
    if (!tally)
        return FSP_ERROR_MEMORY;
    int32_t *next = tally - FSP_NO_RANK;
    for (int64_t i = 0; i < count; ++i)
        ++next[ranks[i]];
    fsp_status status = FSP_OK;
    for (int rank = 0; rank < ctx->ranks && !status; ++rank) {
        const int32_t size = next[rank];
        next[rank] = (int32_t)peers->items;
        status = fsp_peers_add(ctx, peers, rank, size);
    }
    next[FSP_NO_RANK] = FSP_NO_RANK;
    for (int64_t i = 0; i < count && !status; ++i) {
        const int32_t rank = ranks[i];
        ranks[i] = next[rank];
        next[rank] += rank != FSP_NO_RANK;
    }
    fsp_free(ctx, tally);
    return status;
}

fsp_status fsp_peers_copy(fsp_context *ctx, fsp_peers *copy, const fsp_peers *peers)
{
    fsp_peers_clear(copy);
    for (const fsp_peer *peer = peers->list; peer != fsp_peers_end(peers); ++peer)
        FSP_TRY(fsp_peers_add(ctx, copy, peer->rank, peer->count));
    return FSP_OK;
}

static int by_rank(const void *a, const void *b)
{
    return ((const fsp_peer *)a)->rank - ((const fsp_peer *)b)->rank;
}

void fsp_peers_sort(fsp_peers *peers)
{
    if (peers->count > 1)
        qsort(peers->list, (size_t)peers->count, sizeof *peers->list, by_rank);
    for (int64_t i = 0, first = 0; i < peers->count; first += peers->list[i++].count)
        peers->list[i].first = first;
}

const fsp_peer *fsp_peers_find(const fsp_peers *peers, int rank)
{
    const fsp_peer key = {.rank = rank};
    return peers->count ? bsearch(&key, peers->list, (size_t)peers->count, sizeof key, by_rank)
                        : NULL;
}
