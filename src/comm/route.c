#include "comm/route.h"

#include "base/memory.h"
#include "comm/agreement.h"

#include <assert.h>

static fsp_status ask_for_rows(fsp_context *ctx, fsp_route *route, const int64_t *origins,
                               int64_t count, fsp_mailbox *mail)
{
    fsp_mailbox_open(mail, sizeof(int32_t));
    FSP_TRY(FSP_RESERVE(ctx, route->targets, count));
    FSP_TRY(fsp_mailbox_address(ctx, mail, count));
    for (int64_t i = 0; i < count; ++i)
        mail->places[i] = fsp_origin_rank(origins[i]);
    FSP_TRY(fsp_mailbox_group(ctx, mail));
    for (int64_t i = 0; i < count; ++i) {
        route->targets[mail->places[i]] = (int32_t)i;
        ((int32_t *)mail->sent)[mail->places[i]] = fsp_origin_row(origins[i]);
    }
    return fsp_mailbox_send(ctx, mail);
}

fsp_status fsp_route_from_origins(fsp_context *ctx, fsp_route *route, const int64_t *origins,
                                  int64_t count)
{
    /* The mailbox borrows the route's memory, and what it receives is the list of sources. */
    fsp_mailbox mail = {.to = route->from, .from = route->to, .received = route->sources};
    const fsp_status status = ask_for_rows(ctx, route, origins, count, &mail);
    *route = (fsp_route){mail.from, mail.to, mail.received, route->targets};
    mail.to = mail.from = (fsp_peers){0};
    mail.received = NULL;
    fsp_mailbox_free(ctx, &mail);
    return status;
}

fsp_status fsp_route_from_mail(fsp_context *ctx, fsp_route *route, const fsp_mailbox *mail)
{
    FSP_TRY(fsp_peers_copy(ctx, &route->to, &mail->to));
    return fsp_peers_copy(ctx, &route->from, &mail->from);
}

void fsp_route_free(fsp_context *ctx, fsp_route *route)
{
    fsp_peers_free(ctx, &route->to);
    fsp_peers_free(ctx, &route->from);
    fsp_free(ctx, route->sources);
    fsp_free(ctx, route->targets);
    *route = (fsp_route){0};
}

/* This rank's run of `peers`, or an empty one at their end. */
static fsp_peer own_run(const fsp_context *ctx, const fsp_peers *peers)
{
    const fsp_peer *own = fsp_peers_find(peers, ctx->rank);
    return own ? *own : (fsp_peer){ctx->rank, peers->items, 0};
}

static fsp_row_set source_rows(const fsp_passage *p, const fsp_route_field *f, int64_t first)
{
    return fsp_rows_after((fsp_row_set){(char *)f->source, f->source_stride, p->route.sources},
                          first);
}

/* Packs items [begin, end) of those that go. */
static void pack(const fsp_context *ctx, const fsp_passage *p, int64_t begin, int64_t end)
{
    if (begin >= end)
        return;
    fsp_row_set column = {p->sent + begin * p->size, p->size, NULL};
    for (const fsp_route_field *f = &p->field; f; column.array += f->size, f = f->next)
        fsp_copy_rows(ctx, column, source_rows(p, f, begin), end - begin, f->size,
                      (fsp_item_shifts){0});
}

/* Writes `from` as `count` of the items that come, starting with item `first`. */
static void write_items(const fsp_context *ctx, const fsp_passage *p, const fsp_route_field *f,
                        fsp_row_set from, int64_t first, int64_t count)
{
    const fsp_row_set to =
        fsp_rows_after((fsp_row_set){f->target, f->target_stride, p->route.targets}, first);
    fsp_item_shifts shifts = f->shifts;
    shifts.images = shifts.images ? shifts.images + first : NULL;
    if (f->reduce)
        fsp_reduce_rows(ctx, to, from, count, f->size, f->reduce, f->target_rows);
    else
        fsp_copy_rows(ctx, to, from, count, f->size, shifts);
}

/* Unpacks items [begin, end) of those that come. */
static void unpack(const fsp_context *ctx, const fsp_passage *p, int64_t begin, int64_t end)
{
    if (begin >= end)
        return;
    fsp_row_set column = {p->received + begin * p->size, p->size, NULL};
    for (const fsp_route_field *f = &p->field; f; column.array += f->size, f = f->next)
        write_items(ctx, p, f, column, begin, end - begin);
}

/* Takes this rank's own run from source to target, for the fields that are `reduced` or not. */
static void move_own_run(const fsp_context *ctx, const fsp_passage *p, bool reduced)
{
    const fsp_peer in = own_run(ctx, &p->route.from), out = own_run(ctx, &p->route.to);
    assert(in.count == out.count);
    for (const fsp_route_field *f = &p->field; f && in.count > 0; f = f->next) {
        if ((f->reduce != NULL) == reduced)
            write_items(ctx, p, f, source_rows(p, f, out.first), in.first, in.count);
    }
}

/* The items of a buffer that are written or read if the own run is left out. */
static int64_t items_without_own(const fsp_context *ctx, const fsp_peers *peers)
{
    const fsp_peer own = own_run(ctx, peers);
    return own.first + own.count == peers->items ? own.first : peers->items;
}

static fsp_status load(fsp_context *ctx, fsp_passage *p, const fsp_route *route,
                       const fsp_route_field *field)
{
    p->route = *route;
    p->field = *field;
    p->whole = false;
    p->size = 0;
    for (const fsp_route_field *f = field; f; f = f->next)
        p->size += f->size;
    const int64_t items = items_without_own(ctx, &route->to);
    FSP_TRY(fsp_reserve(ctx, &p->sent, items, (size_t)p->size));
    const fsp_peer own = own_run(ctx, &route->to);
    pack(ctx, p, 0, own.first);
    pack(ctx, p, own.first + own.count, items);
    return FSP_OK;
}

fsp_status fsp_passage_begin(fsp_context *ctx, fsp_passage *passage, const fsp_route *route,
                             const fsp_route_field *field)
{
    FSP_TRY(load(ctx, passage, route, field));
    const size_t size = (size_t)passage->size;
    FSP_TRY(fsp_reserve(ctx, &passage->received, items_without_own(ctx, &route->from), size));
    const fsp_traffic traffic = {&route->to,        &route->from, passage->sent,
                                 passage->received, size,         .skips_own = true};
    FSP_TRY(fsp_transfer_begin(ctx, &passage->transfer, &traffic));
    passage->whole = true;
    move_own_run(ctx, passage, false);
    return FSP_OK;
}

void fsp_passage_announce(fsp_context *ctx, fsp_passage *passage, const fsp_route *route,
                          const fsp_route_field *field, int64_t signature, const char *what)
{
    passage->whole = ctx->status == FSP_OK && load(ctx, passage, route, field) == FSP_OK;
    if (ctx->ranks > 1) {
        const fsp_announcement runs = {
            &route->to, &route->from, &route->to, passage->sent, (size_t)passage->size,
            true,       signature,    what};
        passage->whole = fsp_messages_announce(ctx, &passage->transfer, &runs, &passage->announced,
                                               &passage->received);
        assert(!passage->whole || passage->announced.items == route->from.items);
    }
    if (passage->whole)
        move_own_run(ctx, passage, false);
}

void fsp_passage_end(fsp_context *ctx, fsp_passage *passage)
{
    fsp_transfer_end(ctx, &passage->transfer);
    if (!passage->whole)
        return;
    const fsp_peer own = own_run(ctx, &passage->route.from);
    unpack(ctx, passage, 0, own.first);
    move_own_run(ctx, passage, true);
    unpack(ctx, passage, own.first + own.count, passage->route.from.items);
    passage->whole = false;
}

void fsp_passage_free(fsp_context *ctx, fsp_passage *passage)
{
    fsp_transfer_end(ctx, &passage->transfer);
    fsp_peers_free(ctx, &passage->announced);
    fsp_free(ctx, passage->sent);
    fsp_free(ctx, passage->received);
    *passage = (fsp_passage){0};
}

fsp_status fsp_route_move(fsp_context *ctx, const fsp_route *route, const fsp_route_field *field)
{
    fsp_passage p = {0};
    const fsp_status status = fsp_passage_begin(ctx, &p, route, field);
    fsp_passage_end(ctx, &p);
    fsp_passage_free(ctx, &p);
    return status;
}

fsp_status fsp_route_forward(fsp_context *ctx, const fsp_route *route, const void *source,
                             void *target, size_t size)
{
    const int64_t bytes = (int64_t)size;
    const fsp_route_field field = {source, target, bytes, bytes, .target_stride = bytes};
    return fsp_route_move(ctx, route, &field);
}

fsp_status fsp_route_backward(fsp_context *ctx, const fsp_route *route, const void *target,
                              void *source, size_t size)
{
    const fsp_route reversed = fsp_route_reversed(route);
    return fsp_route_forward(ctx, &reversed, target, source, size);
}
