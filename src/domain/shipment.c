#include "domain/shipment.h"

#include "base/memory.h"
#include "base/parallel.h"

static size_t record_size(const fsp_shipment *shipment)
{
    return fsp_record_size(shipment->points.dim, shipment->wrapped);
}

void fsp_shipment_open(const fsp_shipment *shipment, fsp_mailbox *mail)
{
    size_t size = record_size(shipment);
    for (int a = 0; a < FSP_ATTACHMENTS; ++a)
        size += (size_t)shipment->attachments[a].width * sizeof(int64_t);
    fsp_mailbox_open(mail, size);
}

FSP_INLINE void copy_words(char *to, const char *from, int64_t count)
{
    for (int64_t i = 0; i < count; ++i)
        memcpy(to + i * sizeof(int64_t), from + i * sizeof(int64_t), sizeof(int64_t));
}

/* `places` and `rows` may be NULL, for i itself. */
static void pack(const fsp_context *ctx, const fsp_shipment *shipment, const fsp_mailbox *mail,
                 const int32_t *places, const int32_t *rows)
{
    const size_t record = record_size(shipment);
    FSP_PARALLEL_FOR(ctx, mail->to.items > FSP_PARALLEL_ITEMS)
    for (int64_t i = 0; i < mail->to.items; ++i) {
        const int64_t row = rows ? rows[i] : i;
        char *item = (char *)mail->sent + (size_t)(places ? places[i] : i) * mail->size;
        fsp_record_pack(&shipment->points, row, item);
        for (size_t a = 0, at = record; at < mail->size; ++a) {
            const fsp_attachment *values = &shipment->attachments[a];
            const size_t bytes = (size_t)values->width * sizeof(int64_t);
            if (bytes > 0)
                copy_words(item + at, (const char *)values->given + row * bytes, values->width);
            at += bytes;
        }
    }
}

fsp_status fsp_shipment_pack(fsp_context *ctx, const fsp_shipment *shipment, fsp_mailbox *mail,
                             const int32_t *rows)
{
    FSP_TRY(fsp_mailbox_group(ctx, mail));
    pack(ctx, shipment, mail, mail->places, rows);
    return FSP_OK;
}

fsp_status fsp_shipment_pack_grouped(fsp_context *ctx, const fsp_shipment *shipment,
                                     fsp_mailbox *mail, const int32_t *rows)
{
    FSP_TRY(fsp_reserve(ctx, &mail->sent, mail->to.items, mail->size));
    pack(ctx, shipment, mail, NULL, rows);
    return FSP_OK;
}

fsp_view fsp_shipment_view(const fsp_shipment *shipment, const fsp_mailbox *mail)
{
    fsp_view view = fsp_view_of_records(mail->received, shipment->points.dim, shipment->wrapped,
                                        mail->from.items);
    view.stride = view.ids.stride = view.origins.stride = view.wraps.stride = (int64_t)mail->size;
    return view;
}

fsp_status fsp_shipment_unpack(fsp_context *ctx, const fsp_shipment *shipment,
                               const fsp_mailbox *mail, fsp_local_tree *tree, fsp_ordering *order,
                               fsp_route *route)
{
    const fsp_view view = fsp_shipment_view(shipment, mail);
    FSP_TRY(fsp_local_tree_build(ctx, tree, &view, FSP_DEFAULT_LEAF_SIZE, order));
    for (size_t a = 0, at = record_size(shipment); at < mail->size; ++a) {
        const fsp_attachment *values = &shipment->attachments[a];
        const size_t bytes = (size_t)values->width * sizeof(int64_t);
        if (bytes == 0)
            continue;
        FSP_TRY(fsp_reserve(ctx, values->arrived, view.count, bytes));
        char *arrived;
        memcpy(&arrived, values->arrived, sizeof arrived);
        FSP_PARALLEL_FOR(ctx, view.count > FSP_PARALLEL_ITEMS)
        for (int64_t i = 0; i < view.count; ++i)
            copy_words(arrived + i * bytes,
                       (char *)fsp_mailbox_received(mail, fsp_word_index(order->words[i])) + at,
                       values->width);
        at += bytes;
    }
    if (!route)
        return FSP_OK;
    FSP_TRY(FSP_RESERVE(ctx, route->targets, view.count));
    for (int32_t i = 0; i < view.count; ++i)
        route->targets[fsp_word_index(order->words[i])] = i;
    return fsp_route_from_mail(ctx, route, mail);
}
