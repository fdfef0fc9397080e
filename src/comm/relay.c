#include "comm/relay.h"

#include "base/memory.h"
#include "base/util.h"
#include "comm/messages.h"
#include "comm/network.h"

#include <string.h>

/* Starting a message takes about a microsecond, in which so many bytes could be copied and sent. */
enum { BYTES_WORTH_A_MESSAGE = 4096 };

/* A run on its way. If it is short its items follow, padded to whole words. */
typedef struct parcel {
    int32_t source, target;
    int64_t count;
} parcel;

typedef struct relay {
    fsp_context *ctx;
    int begin, end, parts; /* the ranks of this one's group, and into how many parts it is cut */
    fsp_parcels *held;
    int64_t *sorted;
    fsp_peers to, from;
} relay;

static size_t carried_bytes(size_t size, int64_t count)
{
    return (size_t)count * size < FSP_RELAYED_BYTES ? (size_t)count * size : 0;
}

static int64_t words_of(const fsp_parcels *parcels, int64_t count)
{
    return fsp_ceil_div((int64_t)(sizeof(parcel) + carried_bytes(parcels->size, count)), 8);
}

static parcel parcel_at(const fsp_parcels *parcels, int64_t word)
{
    parcel p;
    memcpy(&p, parcels->words + word, sizeof p);
    return p;
}

/* In each stage a rank sends the bytes again, and an envelope and a bundle to each part; the wait
 * between the stages is taken as one more message for each. */
bool fsp_relay_pays(const fsp_context *ctx, const fsp_peers *peers, size_t size)
{
    if (ctx->ranks == 1 || ctx->network->always_relays)
        return ctx->ranks > 1;
    const int64_t fan = ctx->network->relay_fan;
    int64_t stages = 0;
    for (int64_t group = ctx->ranks; group > 1; group = fsp_ceil_div(group, fan))
        ++stages;
    int64_t saved = -stages * 3 * fan * BYTES_WORTH_A_MESSAGE;
    for (const fsp_peer *peer = peers->list; peer != fsp_peers_end(peers); ++peer) {
        const int64_t bytes = (int64_t)carried_bytes(size, peer->count);
        saved += bytes > 0 ? BYTES_WORTH_A_MESSAGE - stages * bytes : 0;
    }
    return saved > 0;
}

static fsp_status wrap(fsp_context *ctx, const fsp_peers *to, const char *sent, fsp_parcels *held)
{
    int64_t words = 0;
    for (const fsp_peer *peer = to->list; peer != fsp_peers_end(to); ++peer)
        words += words_of(held, peer->count);
    FSP_TRY(FSP_RESERVE(ctx, held->words, words));
    for (const fsp_peer *peer = to->list; peer != fsp_peers_end(to); ++peer) {
        if (peer->rank == ctx->rank)
            continue;
        char *at = (char *)(held->words + held->word_count);
        held->word_count += words_of(held, peer->count);
        held->words[held->word_count - 1] = 0;
        memcpy(at, &(parcel){ctx->rank, peer->rank, peer->count}, sizeof(parcel));
        const size_t bytes = carried_bytes(held->size, peer->count);
        if (bytes > 0)
            memcpy(at + sizeof(parcel), sent + (size_t)peer->first * held->size, bytes);
    }
    return FSP_OK;
}

static int part_begin(const relay *r, int part)
{
    return r->begin + (int)fsp_share(r->end - r->begin, part, r->parts);
}

static int part_size(const relay *r, int part)
{
    return part_begin(r, part + 1) - part_begin(r, part);
}

static int part_of(const relay *r, int rank)
{
    return (int)(((int64_t)(rank - r->begin + 1) * r->parts - 1) / (r->end - r->begin));
}

/* Groups the parcels by the part they are bound for. `audience` has a rank in each. */
static fsp_status sort_parcels(relay *r, const fsp_peer *audience)
{
    const fsp_parcels *held = r->held;
    int64_t next[FSP_MOST_RELAY_FAN] = {0};
    for (int64_t at = 0; at < held->word_count;) {
        const parcel p = parcel_at(held, at);
        next[part_of(r, p.target)] += words_of(held, p.count);
        at += words_of(held, p.count);
    }
    fsp_peers_clear(&r->to);
    for (int part = 0; part < r->parts; ++part) {
        const int64_t words = next[part];
        next[part] = r->to.items;
        FSP_TRY(fsp_peers_add(r->ctx, &r->to, audience[part].rank, words));
    }
    FSP_TRY(FSP_RESERVE(r->ctx, r->sorted, held->word_count));
    for (int64_t at = 0; at < held->word_count;) {
        const parcel p = parcel_at(held, at);
        const int64_t words = words_of(held, p.count);
        const int part = part_of(r, p.target);
        memcpy(r->sorted + next[part], held->words + at, (size_t)words * sizeof *r->sorted);
        next[part] += words;
        at += words;
    }
    return FSP_OK;
}

/* Ranks at the same place in their parts write to each other, which spreads the load. Parts differ
 * by one rank at most, so a rank hears from at most two in each. */
static void pass_on(relay *r)
{
    fsp_context *ctx = r->ctx;
    const int own = part_of(r, ctx->rank), place = ctx->rank - part_begin(r, own);
    fsp_peer listeners[FSP_MOST_RELAY_FAN] = {{0}}, writers[2 * FSP_MOST_RELAY_FAN];
    fsp_peers audience = {.list = listeners}, speakers = {.list = writers};
    for (int part = 0; part < r->parts; ++part) {
        listeners[audience.count++].rank = part_begin(r, part) + place % part_size(r, part);
        for (int other = place; other < part_size(r, part); other += part_size(r, own))
            writers[speakers.count++].rank = part_begin(r, part) + other;
    }
    if (ctx->status == FSP_OK)
        sort_parcels(r, listeners);
    const fsp_announcement stage = {&audience, &speakers, &r->to, r->sorted,
                                    .size = sizeof *r->sorted};
    fsp_transfer transfer = {0};
    fsp_messages_announce(ctx, &transfer, &stage, &r->from, &r->held->words);
    fsp_transfer_end(ctx, &transfer);
    r->held->word_count = r->from.items;

    const int end = part_begin(r, own + 1);
    r->begin = part_begin(r, own);
    r->end = end;
}

void fsp_relay(fsp_context *ctx, const fsp_peers *to, const void *sent, size_t size,
               fsp_parcels *parcels)
{
    relay r = {.ctx = ctx, .end = ctx->ranks, .held = parcels};
    parcels->size = size;
    parcels->word_count = 0;
    wrap(ctx, to, sent, parcels);
    while (r.end - r.begin > 1) {
        r.parts = FSP_MIN(ctx->network->relay_fan, r.end - r.begin);
        pass_on(&r);
    }
    ++ctx->statistics.collectives;
    fsp_free(ctx, r.sorted);
    fsp_peers_free(ctx, &r.to);
    fsp_peers_free(ctx, &r.from);
}

fsp_status fsp_parcels_list(fsp_context *ctx, const fsp_parcels *parcels, fsp_peers *from)
{
    for (int64_t at = 0; at < parcels->word_count;) {
        const parcel p = parcel_at(parcels, at);
        FSP_TRY(fsp_peers_add(ctx, from, p.source, p.count));
        at += words_of(parcels, p.count);
    }
    return FSP_OK;
}

void fsp_parcels_unpack(const fsp_parcels *parcels, const fsp_peers *from, char *received)
{
    for (int64_t at = 0; at < parcels->word_count;) {
        const parcel p = parcel_at(parcels, at);
        memcpy(received + (size_t)fsp_peers_find(from, p.source)->first * parcels->size,
               (const char *)(parcels->words + at) + sizeof p,
               carried_bytes(parcels->size, p.count));
        at += words_of(parcels, p.count);
    }
}
