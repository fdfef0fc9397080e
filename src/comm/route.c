#include "comm/route.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/agreement.h"

#include <assert.h>
#include <string.h>

/* Copying a row takes so little time that threads need more of them than in other loops. */
enum { PARALLEL_ROWS = 4 * FSP_PARALLEL_ITEMS };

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

/* Some rows of an array: `list[i]`, or with no list row i. */
typedef struct row_set {
    char *array;
    int64_t stride;
    const int32_t *list;
} row_set;

static row_set rows_from(const char *array, int64_t stride, const int32_t *list, int64_t first)
{
    return list ? (row_set){(char *)array, stride, list + first}
                : (row_set){(char *)array + first * stride, stride, NULL};
}

FSP_INLINE void copy_sized(row_set to, row_set from, int64_t begin, int64_t end, size_t size)
{
    for (int64_t i = begin; i < end; ++i)
        memcpy(to.array + (to.list ? to.list[i] : i) * to.stride,
               from.array + (from.list ? from.list[i] : i) * from.stride, size);
}

/* The usual sizes are copied without a call. */
static void copy_rows(const fsp_context *ctx, row_set to, row_set from, int64_t count, int64_t size)
{
    const int parts = count > PARALLEL_ROWS ? ctx->threads : 1;
    FSP_PARALLEL_FOR(ctx, parts > 1)
    for (int part = 0; part < parts; ++part) {
        const int64_t begin = fsp_share(count, part, parts),
                      end = fsp_share(count, part + 1, parts);
        if (size == sizeof(double))
            copy_sized(to, from, begin, end, sizeof(double));
        else if (size == 3 * sizeof(double))
            copy_sized(to, from, begin, end, 3 * sizeof(double));
        else
            copy_sized(to, from, begin, end, (size_t)size);
    }
}

// NOLINTBEGIN(bugprone-macro-parentheses): `type` is a type
#define DEFINE_SUM(name, type)                                                                     \
    void name(const fsp_route_field *field, const int32_t *rows, const char *items, int64_t count, \
              fsp_span share)                                                                      \
    {                                                                                              \
        const int64_t width = field->size / (int64_t)sizeof(type);                                 \
        for (int64_t i = 0; i < count; ++i) {                                                      \
            if ((uint32_t)(rows[i] - share.begin) >= (uint32_t)share.count)                        \
                continue;                                                                          \
            type *sum = (type *)(field->target + rows[i] * field->target_stride);                  \
            for (int64_t k = 0; k < width; ++k)                                                    \
                sum[k] += ((const type *)items)[i * width + k];                                    \
        }                                                                                          \
    }
// NOLINTEND(bugprone-macro-parentheses)

DEFINE_SUM(fsp_sum_doubles, double)
DEFINE_SUM(fsp_sum_floats, float)
DEFINE_SUM(fsp_sum_int32s, uint32_t)
DEFINE_SUM(fsp_sum_int64s, uint64_t)

/* This rank's run of `peers`, or an empty one at their end. */
static fsp_peer own_run(const fsp_context *ctx, const fsp_peers *peers)
{
    const fsp_peer *own = fsp_peers_find(peers, ctx->rank);
    return own ? *own : (fsp_peer){ctx->rank, peers->items, 0};
}

static void pack(const fsp_context *ctx, const fsp_passage *p, int64_t begin, int64_t end)
{
    const fsp_route_field *f = &p->field;
    if (begin < end)
        copy_rows(ctx, rows_from(p->sent, f->size, NULL, begin),
                  rows_from(f->source, f->source_stride, p->route.sources, begin), end - begin,
                  f->size);
}

/* Writes items [begin, end) of those that come. In a reduction each thread takes its own share of
 * the target's rows, so the order of the terms never changes. */
static void unpack(const fsp_context *ctx, const fsp_passage *p, row_set from, int64_t begin,
                   int64_t end)
{
    const fsp_route_field *f = &p->field;
    if (!f->reduce) {
        copy_rows(ctx, rows_from(f->target, f->target_stride, p->route.targets, begin), from,
                  end - begin, f->size);
        return;
    }
    assert(p->route.targets && !from.list);
    const int parts = end - begin > PARALLEL_ROWS ? ctx->threads : 1;
    FSP_PARALLEL_FOR(ctx, parts > 1)
    for (int part = 0; part < parts; ++part) {
        const int32_t first = (int32_t)fsp_share(f->target_rows, part, parts);
        const fsp_span share = {first, (int32_t)fsp_share(f->target_rows, part + 1, parts) - first};
        f->reduce(f, p->route.targets + begin, from.array, end - begin, share);
    }
}

/* This rank's own run is never sent. It is read from `sent` if it was packed, or else from the
 * source. */
static void unpack_all(const fsp_context *ctx, const fsp_passage *p, bool packed_own)
{
    const fsp_route_field *f = &p->field;
    const fsp_peer in = own_run(ctx, &p->route.from), out = own_run(ctx, &p->route.to);
    const int64_t after = in.first + in.count;
    assert(in.count == out.count);
    if (in.first > 0)
        unpack(ctx, p, rows_from(p->received, f->size, NULL, 0), 0, in.first);
    if (in.count > 0)
        unpack(ctx, p,
               packed_own ? rows_from(p->sent, f->size, NULL, out.first)
                          : rows_from(f->source, f->source_stride, p->route.sources, out.first),
               in.first, after);
    if (after < p->route.from.items)
        unpack(ctx, p, rows_from(p->received, f->size, NULL, after), after, p->route.from.items);
}

/* The items of a buffer that are written or read if the own run is left out. */
static int64_t items_without_own(const fsp_context *ctx, const fsp_peers *peers)
{
    const fsp_peer own = own_run(ctx, peers);
    return own.first + own.count == peers->items ? own.first : peers->items;
}

static fsp_status load(fsp_context *ctx, fsp_passage *p, const fsp_route *route,
                       const fsp_route_field *field, bool packs_own)
{
    p->route = *route;
    p->field = *field;
    p->whole = false;
    const int64_t items = packs_own ? route->to.items : items_without_own(ctx, &route->to);
    FSP_TRY(fsp_reserve(ctx, &p->sent, items, (size_t)field->size));
    const fsp_peer own = own_run(ctx, &route->to);
    pack(ctx, p, 0, packs_own ? items : own.first);
    if (!packs_own)
        pack(ctx, p, own.first + own.count, items);
    return FSP_OK;
}

static fsp_status begin(fsp_context *ctx, fsp_passage *p, const fsp_route *route,
                        const fsp_route_field *field, bool packs_own)
{
    FSP_TRY(load(ctx, p, route, field, packs_own));
    FSP_TRY(
        fsp_reserve(ctx, &p->received, items_without_own(ctx, &route->from), (size_t)field->size));
    const fsp_traffic traffic = {&route->to,  &route->from,        p->sent,
                                 p->received, (size_t)field->size, .skips_own = true};
    FSP_TRY(fsp_transfer_begin(ctx, &p->transfer, &traffic));
    p->whole = true;
    return FSP_OK;
}

fsp_status fsp_passage_begin(fsp_context *ctx, fsp_passage *passage, const fsp_route *route,
                             const fsp_route_field *field)
{
    return begin(ctx, passage, route, field, true);
}

void fsp_passage_announce(fsp_context *ctx, fsp_passage *passage, const fsp_route *route,
                          const fsp_route_field *field, int64_t signature, const char *what)
{
    if (ctx->status == FSP_OK)
        load(ctx, passage, route, field, true);
    const fsp_announcement runs = {&route->to,          &route->from, &route->to, passage->sent,
                                   (size_t)field->size, true,         signature,  what};
    passage->whole = fsp_messages_announce(ctx, &passage->transfer, &runs, &passage->announced,
                                           &passage->received);
    assert(!passage->whole || passage->announced.items == route->from.items);
}

void fsp_passage_end(fsp_context *ctx, fsp_passage *passage)
{
    fsp_transfer_end(ctx, &passage->transfer);
    if (passage->whole)
        unpack_all(ctx, passage, true);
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
    const bool packs_own = field->reduce != NULL;
    const fsp_status status = begin(ctx, &p, route, field, packs_own);
    fsp_transfer_end(ctx, &p.transfer);
    if (status == FSP_OK)
        unpack_all(ctx, &p, packs_own);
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
