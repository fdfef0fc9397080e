#include "comm/mailbox.h"

#include "base/memory.h"
#include "comm/network.h"
#include "comm/relay.h"

#include <assert.h>

/* A rank stays a partner for so many exchanges after the last mail to or from it. Both ends see the
 * same mail, so the relation stays symmetric without a message. */
enum { LEASE = 200 };

enum { FIRST_ROOM = 256 };

void fsp_mailbox_open(fsp_mailbox *mail, size_t size)
{
    assert(size > 0 && mail->transfer.count == 0);
    mail->size = size;
    mail->count = 0;
    mail->has_posted = false;
    fsp_peers_clear(&mail->to);
    fsp_peers_clear(&mail->from);
}

fsp_status fsp_mailbox_post(fsp_context *ctx, fsp_mailbox *mail, int rank, const void *item)
{
    const int64_t room = FSP_MAX(mail->count + 1, FIRST_ROOM);
    FSP_TRY(fsp_resize(ctx, &mail->posted, room, mail->size));
    FSP_TRY(FSP_RESIZE(ctx, mail->places, room));
    memcpy(mail->posted + (size_t)mail->count * mail->size, item, mail->size);
    mail->places[mail->count++] = rank;
    mail->has_posted = true;
    return FSP_OK;
}

fsp_status fsp_mailbox_address(fsp_context *ctx, fsp_mailbox *mail, int64_t count)
{
    mail->count = count;
    return FSP_RESERVE(ctx, mail->places, count);
}

fsp_status fsp_mailbox_group(fsp_context *ctx, fsp_mailbox *mail)
{
    FSP_TRY(fsp_peers_group(ctx, &mail->to, mail->places, mail->count));
    return fsp_reserve(ctx, &mail->sent, mail->to.items, mail->size);
}

static fsp_status group_posted(fsp_context *ctx, fsp_mailbox *mail)
{
    if (!mail->has_posted)
        return FSP_OK;
    mail->has_posted = false;
    FSP_TRY(fsp_mailbox_group(ctx, mail));
    for (int64_t i = 0; i < mail->count; ++i)
        memcpy(fsp_mailbox_item(mail, i), mail->posted + (size_t)i * mail->size, mail->size);
    return FSP_OK;
}

static bool is_partner(const fsp_context *ctx, int rank)
{
    return rank == ctx->rank || ctx->ranks <= ctx->network->small_job ||
           ctx->network->leases[rank] > 0;
}

static bool are_partners(const fsp_context *ctx, const fsp_peers *peers)
{
    bool all = true;
    for (const fsp_peer *peer = peers->list; peer != fsp_peers_end(peers); ++peer)
        all &= is_partner(ctx, peer->rank);
    return all;
}

/* Lists the partners for this exchange, and counts it against their leases. */
static const fsp_peers *call_on_partners(const fsp_context *ctx)
{
    fsp_network *network = ctx->network;
    network->partners.count = 0;
    for (int rank = 0; rank < ctx->ranks; ++rank) {
        if (is_partner(ctx, rank))
            network->partners.list[network->partners.count++].rank = rank;
        network->leases[rank] -= network->leases[rank] > 0;
    }
    return &network->partners;
}

static void renew_leases(const fsp_context *ctx, const fsp_mailbox *mail)
{
    for (int i = 0; i < mail->to.count; ++i)
        ctx->network->leases[mail->to.list[i].rank] = LEASE;
    for (int i = 0; i < mail->from.count; ++i)
        ctx->network->leases[mail->from.list[i].rank] = LEASE;
}

static bool announce(fsp_context *ctx, fsp_mailbox *mail, const fsp_peers *audience,
                     const fsp_peers *speakers)
{
    const fsp_announcement runs = {audience, speakers, &mail->to, mail->sent, .size = mail->size};
    return fsp_messages_announce(ctx, &mail->transfer, &runs, &mail->from, &mail->received);
}

static fsp_status send_to_strangers(fsp_context *ctx, fsp_mailbox *mail, fsp_parcels *parcels)
{
    const bool relayed = mail->path == FSP_RELAYED;
    fsp_relay(ctx, &mail->to, mail->sent, relayed ? mail->size : 0, parcels);
    FSP_TRY(ctx->status);
    const fsp_peer *own = fsp_peers_find(&mail->to, ctx->rank);
    fsp_peers_clear(&mail->from);
    FSP_TRY(fsp_parcels_list(ctx, parcels, &mail->from));
    FSP_TRY(fsp_peers_add(ctx, &mail->from, ctx->rank, own ? own->count : 0));
    fsp_peers_sort(&mail->from);
    FSP_TRY(fsp_reserve(ctx, &mail->received, mail->from.items, mail->size));
    const fsp_traffic traffic = {&mail->to, &mail->from, mail->sent, mail->received,
                                 .size = mail->size};
    FSP_TRY(fsp_messages_prepare(ctx, &mail->transfer, &traffic));
    bool dense = FSP_MAX(mail->to.count, mail->from.count) > ctx->network->most_partners;
    FSP_TRY(fsp_agree_on_any(ctx, &dense));
    fsp_messages_post(ctx, &mail->transfer, &traffic, relayed ? FSP_RELAYED_BYTES : 0);
    fsp_parcels_unpack(parcels, &mail->from, mail->received);
    if (!dense)
        renew_leases(ctx, mail);
    return FSP_OK;
}

static fsp_status choose_path(fsp_context *ctx, fsp_mailbox *mail)
{
    FSP_TRY(group_posted(ctx, mail));
    FSP_TRY(fsp_messages_prepare(ctx, &mail->transfer,
                                 &(fsp_traffic){&mail->to, &(fsp_peers){0}, .size = mail->size}));
    int64_t any[2] = {!are_partners(ctx, &mail->to), fsp_relay_pays(ctx, &mail->to, mail->size)};
    fsp_piggyback_int64(ctx, any, 2, FSP_GREATEST);
    FSP_TRY(fsp_agree(ctx));
    mail->path = !any[0] ? FSP_TO_PARTNERS : any[1] ? FSP_RELAYED : FSP_TO_STRANGERS;
    return FSP_OK;
}

/* Fails only if all ranks have agreed to. Among partners a receiver may then still fail alone, but
 * no sender, since each has made room for its messages. */
static fsp_status begin(fsp_context *ctx, fsp_mailbox *mail)
{
    if (choose_path(ctx, mail) != FSP_OK)
        return fsp_agree(ctx);
    if (mail->path != FSP_TO_PARTNERS) {
        fsp_parcels parcels = {0};
        const fsp_status status = send_to_strangers(ctx, mail, &parcels);
        fsp_free(ctx, parcels.words);
        return status == FSP_OK ? FSP_OK : fsp_agree(ctx);
    }
    const fsp_peers *partners = ctx->ranks > 1 ? call_on_partners(ctx) : NULL;
    announce(ctx, mail, partners, partners);
    if (partners)
        renew_leases(ctx, mail);
    return FSP_OK;
}

fsp_status fsp_mailbox_begin(fsp_context *ctx, fsp_mailbox *mail)
{
    begin(ctx, mail);
    return ctx->status;
}

void fsp_mailbox_wait(fsp_context *ctx, fsp_mailbox *mail)
{
    fsp_transfer_end(ctx, &mail->transfer);
}

fsp_status fsp_mailbox_send(fsp_context *ctx, fsp_mailbox *mail)
{
    const fsp_status status = fsp_mailbox_begin(ctx, mail);
    fsp_mailbox_wait(ctx, mail);
    return status;
}

fsp_status fsp_mailbox_reply(fsp_context *ctx, const fsp_mailbox *mail, const void *replies,
                             void *answers, size_t size)
{
    FSP_TRY(fsp_reserve(ctx, answers, mail->to.items, size));
    void *room;
    memcpy(&room, answers, sizeof room);
    return fsp_transfer_now(ctx, &mail->from, replies, &mail->to, room, size);
}

fsp_status fsp_mailbox_ask(fsp_context *ctx, fsp_mailbox *requests, fsp_mail_server serve,
                           void *user, fsp_mailbox *answers, int answer_count)
{
    const fsp_status status = begin(ctx, requests);
    fsp_mailbox_wait(ctx, requests);
    FSP_TRY(status);
    if (ctx->status == FSP_OK)
        serve(user, requests, answers);
    if (requests->path == FSP_RELAYED) {
        for (int i = 0; i < answer_count; ++i)
            FSP_TRY(fsp_mailbox_begin(ctx, &answers[i]));
        return FSP_OK;
    }
    /* A rank that has discarded its requests no longer knows their senders, but for its partners.
     */
    const bool to_partners = requests->path == FSP_TO_PARTNERS && ctx->ranks > 1;
    const fsp_peers *audience = to_partners ? &ctx->network->partners : &requests->from;
    const fsp_peers *speakers = to_partners ? audience : &requests->to;
    bool whole = true;
    for (int i = 0; i < answer_count; ++i) {
        if (ctx->status == FSP_OK)
            group_posted(ctx, &answers[i]);
        whole &= announce(ctx, &answers[i], audience, speakers);
    }
    /* A rank that has failed is on its way to an agreement, where this one learns the cause. */
    return whole ? FSP_OK : fsp_agree(ctx);
}

void fsp_mailbox_free(fsp_context *ctx, fsp_mailbox *mail)
{
    fsp_mailbox_wait(ctx, mail);
    fsp_peers_free(ctx, &mail->to);
    fsp_peers_free(ctx, &mail->from);
    void *blocks[] = {mail->places, mail->sent, mail->received, mail->posted};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
    *mail = (fsp_mailbox){0};
}
