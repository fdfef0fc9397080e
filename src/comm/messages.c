#include "comm/messages.h"

#include "base/memory.h"
#include "base/util.h"
#include "comm/network.h"

#include <assert.h>
#include <limits.h>
#include <string.h>

/* MPI delivers the messages between two ranks in order, and every rank posts its receives in the
 * order in which the transfers begin. So neither pieces nor transfers need numbers. */
enum { TAG_ENVELOPE = 1, TAG_ITEMS = 2 };

static int64_t piece_bytes(const fsp_context *ctx)
{
    return FSP_MIN(ctx->message_cap, FSP_LONGEST_MESSAGE);
}

/* Makes room for the messages of `peers`, besides `*pieces` others, and adds them to those. */
static fsp_status reserve_pieces(fsp_context *ctx, fsp_transfer *transfer, const fsp_peers *peers,
                                 size_t size, int64_t *pieces)
{
    for (const fsp_peer *peer = peers->list; peer != fsp_peers_end(peers); ++peer) {
        if (peer->rank != ctx->rank)
            *pieces += fsp_ceil_div(peer->count * (int64_t)size, piece_bytes(ctx));
    }
    if (*pieces > INT_MAX)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "the message cap is too small for this much data");
    return *pieces ? fsp_resize(ctx, &transfer->requests, *pieces, sizeof(MPI_Request)) : FSP_OK;
}

fsp_status fsp_messages_prepare(fsp_context *ctx, fsp_transfer *transfer,
                                const fsp_traffic *traffic)
{
    assert(transfer->count == 0);
    int64_t pieces = 0;
    FSP_TRY(reserve_pieces(ctx, transfer, traffic->to, traffic->size, &pieces));
    return reserve_pieces(ctx, transfer, traffic->from, traffic->size, &pieces);
}

static void post_runs(fsp_context *ctx, fsp_transfer *transfer, const fsp_traffic *traffic,
                      bool sending, int64_t least_bytes)
{
    const fsp_peers *peers = sending ? traffic->to : traffic->from;
    const int64_t size = (int64_t)traffic->size, piece = piece_bytes(ctx);
    for (const fsp_peer *peer = peers->list; peer != fsp_peers_end(peers); ++peer) {
        if (peer->rank == ctx->rank || peer->count * size < least_bytes)
            continue;
        const int64_t end = (peer->first + peer->count) * size;
        for (int64_t at = peer->first * size; at < end; at += piece) {
            const int bytes = (int)FSP_MIN(piece, end - at);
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

static void copy_own_run(const fsp_context *ctx, const fsp_traffic *traffic)
{
    const fsp_peer *source = fsp_peers_find(traffic->to, ctx->rank);
    const fsp_peer *target = fsp_peers_find(traffic->from, ctx->rank);
    const size_t size = traffic->size;
    if (source && target && size > 0 && !traffic->skips_own)
        memcpy(traffic->received + (size_t)target->first * size,
               traffic->sent + (size_t)source->first * size, (size_t)source->count * size);
}

void fsp_messages_post(fsp_context *ctx, fsp_transfer *transfer, const fsp_traffic *traffic,
                       int64_t least_bytes)
{
    post_runs(ctx, transfer, traffic, false, least_bytes);
    post_runs(ctx, transfer, traffic, true, least_bytes);
    copy_own_run(ctx, traffic);
}

/* Afterwards the network's envelope i is that of speaker i. */
static void trade_envelopes(fsp_context *ctx, const fsp_announcement *a)
{
    fsp_network *network = ctx->network;
    int posted = 0;
    for (int i = 0; i < a->speakers->count; ++i) {
        const int rank = a->speakers->list[i].rank;
        network->envelopes[i] = (fsp_envelope){0};
        if (rank != ctx->rank)
            MPI_Irecv(&network->envelopes[i], sizeof(fsp_envelope), MPI_BYTE, rank, TAG_ENVELOPE,
                      ctx->comm, &network->requests[posted++]);
    }
    for (int i = 0; i < a->audience->count; ++i) {
        const int rank = a->audience->list[i].rank;
        if (rank == ctx->rank)
            continue;
        fsp_envelope *envelope = &network->envelopes[ctx->ranks + i];
        *envelope = (fsp_envelope){FSP_SENDER_FAILED, a->signature};
        if (ctx->status == FSP_OK) {
            const fsp_peer *run = fsp_peers_find(a->to, rank);
            envelope->bytes = run ? run->count * (int64_t)a->size : 0;
        }
        MPI_Isend(envelope, sizeof *envelope, MPI_BYTE, rank, TAG_ENVELOPE, ctx->comm,
                  &network->requests[posted++]);
        ++ctx->statistics.messages;
    }
    for (int i = 0; i < posted; ++i)
        MPI_Wait(&network->requests[i], MPI_STATUS_IGNORE);
}

/* Lays out what the envelopes announce, and this rank's own run. Clears `whole` if a speaker has
 * failed. */
static fsp_status read_envelopes(fsp_context *ctx, const fsp_announcement *a, fsp_peers *from,
                                 bool *whole)
{
    for (int i = 0; ctx->ranks > 1 && i < a->speakers->count; ++i) {
        const fsp_envelope envelope = ctx->network->envelopes[i];
        const int rank = a->speakers->list[i].rank;
        *whole &= envelope.bytes != FSP_SENDER_FAILED;
        if (envelope.bytes <= 0)
            continue;
        if (envelope.signature != a->signature)
            return fsp_fail(ctx, FSP_ERROR_ARGUMENT,
                            "%s must be the same on all ranks, but ranks %d and %d differ", a->what,
                            FSP_MIN(rank, ctx->rank), FSP_MAX(rank, ctx->rank));
        FSP_TRY(fsp_peers_add(ctx, from, rank, envelope.bytes / (int64_t)a->size));
    }
    const fsp_peer *own = fsp_peers_find(a->to, ctx->rank);
    FSP_TRY(fsp_peers_add(ctx, from, ctx->rank, own ? own->count : 0));
    fsp_peers_sort(from);
    return FSP_OK;
}

static void discard_runs(fsp_context *ctx, const fsp_peers *speakers)
{
    const int64_t piece = piece_bytes(ctx);
    for (int i = 0; ctx->ranks > 1 && i < speakers->count; ++i) {
        for (int64_t left = ctx->network->envelopes[i].bytes; left > 0; left -= piece)
            MPI_Recv(ctx->network->sink, (int)piece, MPI_BYTE, speakers->list[i].rank, TAG_ITEMS,
                     ctx->comm, MPI_STATUS_IGNORE);
    }
}

bool fsp_messages_announce(fsp_context *ctx, fsp_transfer *transfer,
                           const fsp_announcement *announcement, fsp_peers *from, void *received)
{
    assert(transfer->count == 0);
    const fsp_announcement *a = announcement;
    fsp_traffic traffic = {a->to, from, a->sent, NULL, a->size, a->skips_own};
    int64_t pieces = 0;
    fsp_peers_clear(from);
    if (ctx->status == FSP_OK)
        reserve_pieces(ctx, transfer, a->to, a->size, &pieces);
    if (ctx->ranks > 1)
        trade_envelopes(ctx, a);
    if (ctx->status == FSP_OK)
        post_runs(ctx, transfer, &traffic, true, 0);

    bool whole = true;
    if (ctx->status != FSP_OK || read_envelopes(ctx, a, from, &whole) != FSP_OK ||
        reserve_pieces(ctx, transfer, from, a->size, &pieces) != FSP_OK ||
        fsp_reserve(ctx, received, from->items, a->size) != FSP_OK) {
        discard_runs(ctx, a->speakers);
        fsp_peers_clear(from);
        return false;
    }
    memcpy(&traffic.received, received, sizeof traffic.received);
    post_runs(ctx, transfer, &traffic, false, 0);
    copy_own_run(ctx, &traffic);
    return whole;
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
