#include "comm/exchange.h"

#include "base/memory.h"
#include "base/util.h"
#include "comm/comm.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

enum { TAG_COUNT = 1, TAG_ITEMS = 2 };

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
    int32_t *next = fsp_alloc_zeroed(ctx, ctx->ranks, sizeof *next);
    if (!next)
        return FSP_ERROR_MEMORY;
    for (int64_t i = 0; i < count; ++i)
        ++next[ranks[i]];
    fsp_status status = FSP_OK;
    for (int rank = 0; rank < ctx->ranks && !status; ++rank) {
        const int32_t size = next[rank];
        next[rank] = (int32_t)peers->items;
        status = fsp_peers_add(ctx, peers, rank, size);
    }
    for (int64_t i = 0; i < count && !status; ++i)
        ranks[i] = next[ranks[i]]++;
    fsp_free(ctx, next);
    return status;
}

static int by_rank(const void *a, const void *b)
{
    return ((const fsp_peer *)a)->rank - ((const fsp_peer *)b)->rank;
}

/* The non-blocking consensus of Hoefler, Siebert and Lumsdaine: a synchronous send completes only
 * once it is received, so when every rank has entered the barrier, nothing is left to arrive. */
static void trade_counts(fsp_context *ctx, const fsp_peers *to, fsp_peers *from,
                         MPI_Request *requests)
{
    for (int i = 0; i < to->count; ++i)
        MPI_Issend(&to->list[i].count, 1, MPI_INT64_T, to->list[i].rank, TAG_COUNT, ctx->comm,
                   &requests[i]);
    ctx->statistics.messages += to->count;
    MPI_Request barrier = MPI_REQUEST_NULL;
    int all_sent = 0;
    for (int done = 0; !done;) {
        int waiting = 0;
        MPI_Status probed;
        MPI_Iprobe(MPI_ANY_SOURCE, TAG_COUNT, ctx->comm, &waiting, &probed);
        if (waiting) {
            int64_t count = 0;
            MPI_Recv(&count, 1, MPI_INT64_T, probed.MPI_SOURCE, TAG_COUNT, ctx->comm,
                     MPI_STATUS_IGNORE);
            /* A failure is recorded; the protocol still has to run to its end. */
            fsp_peers_add(ctx, from, probed.MPI_SOURCE, count);
        } else if (all_sent) {
            MPI_Test(&barrier, &done, MPI_STATUS_IGNORE);
        } else {
            all_sent = 1;
            for (int i = 0; i < to->count && all_sent; ++i)
                MPI_Test(&requests[i], &all_sent, MPI_STATUS_IGNORE);
            if (all_sent)
                MPI_Ibarrier(ctx->comm, &barrier);
        }
    }
}

fsp_status fsp_peers_discover(fsp_context *ctx, const fsp_peers *to, fsp_peers *from)
{
    fsp_peers_clear(from);
    if (ctx->ranks == 1) {
        FSP_TRY(fsp_agree(ctx));
        return fsp_peers_add(ctx, from, 0, to->items);
    }
    MPI_Request *requests = fsp_alloc(ctx, to->count, sizeof(MPI_Request));
    /* The agreement also keeps these messages apart from those of the last discovery. */
    if (fsp_agree(ctx) == FSP_OK)
        trade_counts(ctx, to, from, requests);
    fsp_free(ctx, requests);
    if (from->count > 1)
        qsort(from->list, (size_t)from->count, sizeof *from->list, by_rank);
    for (int64_t i = 0, first = 0; i < from->count; first += from->list[i++].count)
        from->list[i].first = first;
    return ctx->status;
}

static int64_t count_pieces(const fsp_context *ctx, const fsp_peers *peers, size_t size)
{
    int64_t pieces = 0;
    for (int i = 0; i < peers->count; ++i) {
        if (peers->list[i].rank != ctx->rank)
            pieces += fsp_ceil_div(peers->list[i].count * (int64_t)size, ctx->message_cap);
    }
    return pieces;
}

/* Posts the pieces of every other rank's run, and returns this rank's own run. MPI delivers the
 * messages between two ranks in order, so pieces and successive transfers need no numbers. */
static const fsp_peer *post(fsp_context *ctx, fsp_transfer *transfer, const fsp_peers *peers,
                            const char *sent, char *received, size_t size)
{
    const fsp_peer *own = NULL;
    for (int i = 0; i < peers->count; ++i) {
        const fsp_peer *peer = &peers->list[i];
        if (peer->rank == ctx->rank) {
            own = peer;
            continue;
        }
        const int64_t end = (peer->first + peer->count) * (int64_t)size;
        for (int64_t at = peer->first * (int64_t)size; at < end; at += ctx->message_cap) {
            const int bytes = (int)FSP_MIN(ctx->message_cap, end - at);
            MPI_Request *request = &transfer->requests[transfer->count++];
            if (received) {
                MPI_Irecv(received + at, bytes, MPI_BYTE, peer->rank, TAG_ITEMS, ctx->comm,
                          request);
                continue;
            }
            MPI_Isend(sent + at, bytes, MPI_BYTE, peer->rank, TAG_ITEMS, ctx->comm, request);
            ctx->statistics.bytes += bytes;
            ++ctx->statistics.messages;
        }
    }
    return own;
}

fsp_status fsp_transfer_begin(fsp_context *ctx, fsp_transfer *transfer, const fsp_peers *to,
                              const void *sent, const fsp_peers *from, void *received, size_t size)
{
    const int64_t pieces = count_pieces(ctx, to, size) + count_pieces(ctx, from, size);
    if (pieces > INT_MAX)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "the message cap is too small for this much data");
    *transfer = (fsp_transfer){.requests = fsp_alloc(ctx, pieces, sizeof(MPI_Request))};
    if (fsp_agree(ctx) != FSP_OK) {
        fsp_transfer_end(ctx, transfer);
        return ctx->status;
    }
    const fsp_peer *target = post(ctx, transfer, from, NULL, received, size);
    const fsp_peer *source = post(ctx, transfer, to, sent, NULL, size);
    if (source && target && size > 0)
        memcpy((char *)received + (size_t)target->first * size,
               (const char *)sent + (size_t)source->first * size, (size_t)source->count * size);
    return FSP_OK;
}

void fsp_transfer_poll(fsp_transfer *transfer)
{
    for (int done = 1; done && transfer->count > 0; transfer->count -= done != 0)
        MPI_Test(&transfer->requests[transfer->count - 1], &done, MPI_STATUS_IGNORE);
}

void fsp_transfer_end(fsp_context *ctx, fsp_transfer *transfer)
{
    for (int i = 0; i < transfer->count; ++i)
        MPI_Wait(&transfer->requests[i], MPI_STATUS_IGNORE);
    fsp_free(ctx, transfer->requests);
    *transfer = (fsp_transfer){0};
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
