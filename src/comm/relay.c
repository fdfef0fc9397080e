#include "comm/relay.h"

#include "base/memory.h"
#include "base/util.h"
#include "comm/comm.h"
#include "comm/direct.h"

#include <string.h>

/* A run on its way. Its items follow, padded to whole words. */
typedef struct parcel {
    int32_t source, target;
    int64_t count;
} parcel;

typedef struct relay {
    fsp_context *ctx;
    size_t size;    /* of an item; 0 if only the counts travel */
    int begin, end; /* the ranks of this one's group */
    int64_t *held, *sorted;
    int64_t held_words;
    fsp_peers to, from;
} relay;

static int64_t words_of(const relay *r, int64_t count)
{
    return fsp_ceil_div((int64_t)(sizeof(parcel) + (size_t)count * r->size), sizeof(int64_t));
}

static parcel parcel_at(const relay *r, int64_t word)
{
    parcel p;
    memcpy(&p, r->held + word, sizeof p);
    return p;
}

static bool is_relayed(const fsp_context *ctx, const fsp_peer *peer, size_t size)
{
    return peer->rank != ctx->rank && peer->count * (int64_t)size < FSP_RELAYED_BYTES;
}

bool fsp_relay_pays(const fsp_context *ctx, const fsp_traffic *traffic)
{
    int out = 0, in = 0;
    for (int i = 0; i < traffic->to->count; ++i)
        out += is_relayed(ctx, &traffic->to->list[i], traffic->size);
    for (int i = 0; i < traffic->from->count; ++i)
        in += is_relayed(ctx, &traffic->from->list[i], traffic->size);
    return FSP_MAX(out, in) > ctx->relay_partners;
}

static fsp_status wrap(relay *r, const fsp_peers *to, const char *sent)
{
    int64_t words = 0;
    for (int i = 0; i < to->count; ++i)
        words += is_relayed(r->ctx, &to->list[i], r->size) ? words_of(r, to->list[i].count) : 0;
    FSP_TRY(FSP_RESERVE(r->ctx, r->held, words));
    for (int i = 0; i < to->count; ++i) {
        const fsp_peer *peer = &to->list[i];
        if (!is_relayed(r->ctx, peer, r->size))
            continue;
        char *at = (char *)(r->held + r->held_words);
        r->held_words += words_of(r, peer->count);
        r->held[r->held_words - 1] = 0;
        memcpy(at, &(parcel){r->ctx->rank, peer->rank, peer->count}, sizeof(parcel));
        if (sent)
            memcpy(at + sizeof(parcel), sent + (size_t)peer->first * r->size,
                   (size_t)peer->count * r->size);
    }
    return FSP_OK;
}

static int part_begin(const relay *r, int part, int parts)
{
    return r->begin + (int)fsp_share(r->end - r->begin, part, parts);
}

static int part_of(const relay *r, int rank, int parts)
{
    return (int)(((int64_t)(rank - r->begin + 1) * parts - 1) / (r->end - r->begin));
}

/* Groups the parcels by the part they are bound for. Ranks at the same place in their parts write
 * to each other, which spreads the load. */
static fsp_status sort_parcels(relay *r, int parts)
{
    int64_t next[FSP_RELAY_FAN] = {0};
    for (int64_t at = 0; at < r->held_words;) {
        const parcel p = parcel_at(r, at);
        next[part_of(r, p.target, parts)] += words_of(r, p.count);
        at += words_of(r, p.count);
    }
    const int place = r->ctx->rank - part_begin(r, part_of(r, r->ctx->rank, parts), parts);
    fsp_peers_clear(&r->to);
    for (int part = 0; part < parts; ++part) {
        const int first = part_begin(r, part, parts);
        const int ranks = part_begin(r, part + 1, parts) - first;
        const int64_t words = next[part];
        next[part] = r->to.items;
        FSP_TRY(fsp_peers_add(r->ctx, &r->to, first + place % ranks, words));
    }
    FSP_TRY(FSP_RESERVE(r->ctx, r->sorted, r->held_words));
    for (int64_t at = 0; at < r->held_words;) {
        const parcel p = parcel_at(r, at);
        const int64_t words = words_of(r, p.count);
        const int part = part_of(r, p.target, parts);
        memcpy(r->sorted + next[part], r->held + at, (size_t)words * sizeof *r->held);
        next[part] += words;
        at += words;
    }
    return FSP_OK;
}

static fsp_status pass_on(relay *r, int parts)
{
    fsp_context *ctx = r->ctx;
    FSP_TRY(sort_parcels(r, parts));
    FSP_TRY(fsp_direct_discover(ctx, &r->to, &r->from));
    r->held_words = r->from.items;
    FSP_TRY(FSP_RESERVE(ctx, r->held, r->held_words));
    const fsp_traffic traffic = {&r->to, &r->from, (char *)r->sorted, (char *)r->held,
                                 sizeof *r->held};
    fsp_transfer transfer;
    FSP_TRY(fsp_direct_prepare(ctx, &transfer, &traffic));
    if (fsp_agree(ctx) == FSP_OK)
        fsp_direct_post(ctx, &transfer, &traffic, 0);
    fsp_transfer_end(ctx, &transfer);

    const int own = part_of(r, ctx->rank, parts);
    const int end = part_begin(r, own + 1, parts);
    r->begin = part_begin(r, own, parts);
    r->end = end;
    return ctx->status;
}

/* Afterwards this rank holds the parcels that are for it. */
static fsp_status carry(relay *r, const fsp_peers *to, const char *sent)
{
    const int fan = r->ctx->relay_fan;
    FSP_TRY(wrap(r, to, sent));
    for (int largest = r->ctx->ranks; largest > 1; largest = (int)fsp_ceil_div(largest, fan))
        FSP_TRY(pass_on(r, FSP_MIN(fan, r->end - r->begin)));
    return FSP_OK;
}

static void relay_free(relay *r)
{
    fsp_free(r->ctx, r->held);
    fsp_free(r->ctx, r->sorted);
    fsp_peers_free(r->ctx, &r->to);
    fsp_peers_free(r->ctx, &r->from);
}

fsp_status fsp_relay(fsp_context *ctx, const fsp_traffic *traffic)
{
    relay r = {.ctx = ctx, .size = traffic->size, .end = ctx->ranks};
    const fsp_status status = carry(&r, traffic->to, traffic->sent);
    for (int64_t at = 0; status == FSP_OK && r.size > 0 && at < r.held_words;) {
        const parcel p = parcel_at(&r, at);
        memcpy(traffic->received + (size_t)fsp_peers_find(traffic->from, p.source)->first * r.size,
               (char *)(r.held + at) + sizeof p, (size_t)p.count * r.size);
        at += words_of(&r, p.count);
    }
    relay_free(&r);
    return status;
}

fsp_status fsp_relay_discover(fsp_context *ctx, const fsp_peers *to, fsp_peers *from)
{
    relay r = {.ctx = ctx, .end = ctx->ranks};
    fsp_peers_clear(from);
    fsp_status status = carry(&r, to, NULL);
    for (int64_t at = 0; status == FSP_OK && at < r.held_words; at += words_of(&r, 0))
        status = fsp_peers_add(ctx, from, parcel_at(&r, at).source, parcel_at(&r, at).count);
    const fsp_peer *own = fsp_peers_find(to, ctx->rank);
    if (status == FSP_OK && own)
        status = fsp_peers_add(ctx, from, ctx->rank, own->count);
    fsp_peers_sort(from);
    relay_free(&r);
    return status;
}
