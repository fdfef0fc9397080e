#include "comm/direct.h"

#include "base/memory.h"
#include "base/util.h"
#include "comm/comm.h"

#include <limits.h>
#include <string.h>

enum { TAG_COUNT = 1, TAG_ITEMS = 2 };

/* The non-blocking consensus of Hoefler, Siebert and Lumsdaine: a synchronous send completes only
 * once it is received, so when every rank has entered the barrier, nothing is left to arrive. */
static void trade_counts(fsp_context *ctx, const fsp_peers *to, fsp_peers *from,
                         MPI_Request *requests)
{
    int posted = 0;
    for (int i = 0; i < to->count; ++i) {
        const fsp_peer *peer = &to->list[i];
        if (peer->rank == ctx->rank)
            fsp_peers_add(ctx, from, peer->rank, peer->count);
        else
            MPI_Issend(&peer->count, 1, MPI_INT64_T, peer->rank, TAG_COUNT, ctx->comm,
                       &requests[posted++]);
    }
    ctx->statistics.messages += posted;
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
            for (int i = 0; i < posted && all_sent; ++i)
                MPI_Test(&requests[i], &all_sent, MPI_STATUS_IGNORE);
            if (all_sent)
                MPI_Ibarrier(ctx->comm, &barrier);
        }
    }
}

fsp_status fsp_direct_discover(fsp_context *ctx, const fsp_peers *to, fsp_peers *from)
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
    fsp_peers_sort(from);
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

fsp_status fsp_direct_prepare(fsp_context *ctx, fsp_transfer *transfer, const fsp_traffic *traffic)
{
    const int64_t pieces = count_pieces(ctx, traffic->to, traffic->size) +
                           count_pieces(ctx, traffic->from, traffic->size);
    *transfer = (fsp_transfer){0};
    if (pieces > INT_MAX)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "the message cap is too small for this much data");
    transfer->requests = fsp_alloc(ctx, pieces, sizeof(MPI_Request));
    return transfer->requests ? FSP_OK : FSP_ERROR_MEMORY;
}

/* MPI delivers the messages between two ranks in order, so pieces and successive transfers need no
 * numbers. */
static void post_runs(fsp_context *ctx, fsp_transfer *transfer, const fsp_traffic *traffic,
                      bool sending, int64_t least_bytes)
{
    const fsp_peers *peers = sending ? traffic->to : traffic->from;
    const int64_t size = (int64_t)traffic->size;
    for (int i = 0; i < peers->count; ++i) {
        const fsp_peer *peer = &peers->list[i];
        if (peer->rank == ctx->rank || peer->count * size < least_bytes)
            continue;
        const int64_t end = (peer->first + peer->count) * size;
        for (int64_t at = peer->first * size; at < end; at += ctx->message_cap) {
            const int bytes = (int)FSP_MIN(ctx->message_cap, end - at);
            MPI_Request *request = &transfer->requests[transfer->count++];
            if (!sending) {
                MPI_Irecv(traffic->received + at, bytes, MPI_BYTE, peer->rank, TAG_ITEMS, ctx->comm,
                          request);
                continue;
            }
            MPI_Isend(traffic->sent + at, bytes, MPI_BYTE, peer->rank, TAG_ITEMS, ctx->comm,
                      request);
            ctx->statistics.bytes += bytes;
            ++ctx->statistics.messages;
        }
    }
}

void fsp_direct_post(fsp_context *ctx, fsp_transfer *transfer, const fsp_traffic *traffic,
                     int64_t least_bytes)
{
    post_runs(ctx, transfer, traffic, false, least_bytes);
    post_runs(ctx, transfer, traffic, true, least_bytes);
    const fsp_peer *source = fsp_peers_find(traffic->to, ctx->rank);
    const fsp_peer *target = fsp_peers_find(traffic->from, ctx->rank);
    const size_t size = traffic->size;
    if (source && target && size > 0)
        memcpy(traffic->received + (size_t)target->first * size,
               traffic->sent + (size_t)source->first * size, (size_t)source->count * size);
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
