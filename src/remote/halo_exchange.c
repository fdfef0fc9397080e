/* A halo's exchanges. Each is one passage (comm/route.h) of one field, or of a group of them. */
#include "remote/halo.h"

#include "base/memory.h"
#include "comm/agreement.h"

#include <stdio.h>

/* No real item is larger, and the sizes of a group can be summed without overflow. */
#define LARGEST_ITEM (INT64_C(1) << 32)

void fsp_halo_queue(fsp_halo *halo, const fsp_halo_field *field)
{
    fsp_halo_fields *queued = &halo->queued;
    if (queued->count == 0 && !queued->lost)
        queued->reverse = field->reverse;
    if (FSP_RESIZE(halo->ctx, queued->list, queued->count + 1) == FSP_OK)
        queued->list[queued->count++] = *field;
    else
        queued->lost = true;
}

static fsp_status check_field(const fsp_halo *halo, const fsp_halo_field *field)
{
    fsp_context *ctx = halo->ctx;
    if (field->unit == 0 || field->size < 1 || field->size > LARGEST_ITEM)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT,
                        "the field's type, axis, size or number of components is out of range");
    if ((unsigned)field->op > FSP_OP_MIN_BY_KEY)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "%d is no operation on a field", (int)field->op);
    /* A unit is a power of two. */
    if (field->stride < field->size || (field->stride & (field->unit - 1)) != 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT,
                        "a stride is in bytes, and %lld does not suit items of %lld bytes",
                        (long long)field->stride, (long long)field->size);
    if (!field->items && halo->owned + halo->route.from.items > 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the field is NULL");
    if (field->reverse != halo->queued.reverse)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT,
                        "a group's fields must be all forward or all reverse");
    return FSP_OK;
}

static fsp_status check_queued(const fsp_halo *halo)
{
    fsp_context *ctx = halo->ctx;
    const fsp_halo_fields *queued = &halo->queued;
    if (queued->lost)
        return fsp_fail(ctx, FSP_ERROR_MEMORY, "out of memory: rank %d could not note a field",
                        ctx->rank);
    for (int i = 0; i < queued->count; ++i) {
        if (check_field(halo, &queued->list[i]) == FSP_OK)
            continue;
        const size_t length = strlen(ctx->message);
        if (queued->grouped)
            snprintf(ctx->message + length, sizeof ctx->message - length,
                     " (field %d of the group)", i + ctx->index_base);
        return ctx->status;
    }
    return FSP_OK;
}

static bool is_shifted(const fsp_halo *halo, const fsp_halo_field *field)
{
    return field->first_axis >= 0 && halo->periodic && halo->route.from.items > 0;
}

/* The route's view of a field. In reverse, the ghosts are the source. */
static fsp_route_field route_field(const fsp_halo *halo, const fsp_halo_field *field)
{
    char *ghosts =
        field->items ? field->items + (halo->owned + halo->ghost_offset) * field->stride : NULL;
    fsp_route_field moved = {field->items, ghosts, field->size, field->stride,
                             .target_stride = field->stride};
    if (field->reverse) {
        moved.source = ghosts;
        moved.target = field->items;
        moved.reduce = fsp_row_reduction_of(field->op, field->type);
        moved.target_rows = halo->owned;
    } else if (is_shifted(halo, field)) {
        moved.shifts =
            (fsp_item_shifts){halo->images.of_ghost, halo->images.offsets + field->first_axis,
                              field->type == FSP_FIELD_FLOAT};
    }
    return moved;
}

/* The images are indexed on first use, since a halo may never copy positions. */
static fsp_status prepare_shifts(fsp_halo *halo, fsp_halo_exchange *exchange)
{
    exchange->shifts = false;
    for (int i = 0; i < halo->queued.count; ++i)
        exchange->shifts |= is_shifted(halo, &halo->queued.list[i]);
    if (!exchange->shifts)
        return FSP_OK;
    if (halo->images.count == 0)
        FSP_TRY(fsp_halo_images_index(halo->ctx, &halo->images, halo->shifts,
                                      halo->route.from.items, halo->dim));
    exchange->cell = halo->periodic->cell;
    fsp_halo_images_place(&halo->images, &exchange->cell);
    return FSP_OK;
}

/* Moves the queued fields to the next exchange, and returns that, or NULL if this rank fails. */
static fsp_halo_exchange *next_exchange(fsp_halo *halo)
{
    if (check_queued(halo) != FSP_OK)
        return NULL;
    if (halo->pending == halo->exchange_count) {
        if (FSP_RESIZE(halo->ctx, halo->exchanges, halo->exchange_count + 1) != FSP_OK)
            return NULL;
        halo->exchanges[halo->exchange_count++] = (fsp_halo_exchange){0};
    }
    fsp_halo_exchange *exchange = &halo->exchanges[halo->pending];
    if (prepare_shifts(halo, exchange) != FSP_OK)
        return NULL;
    const fsp_halo_fields fields = halo->queued;
    halo->queued.list = exchange->fields.list;
    exchange->fields = fields;
    for (int i = 0; i < fields.count; ++i) {
        fields.list[i].moved = route_field(halo, &fields.list[i]);
        fields.list[i].moved.next = i + 1 < fields.count ? &fields.list[i + 1].moved : NULL;
    }
    return exchange;
}

/* A hash of what the ranks must share. Outside a group, positions may meet a plain copy. */
static int64_t signature_of(const fsp_halo *halo, const fsp_halo_fields *fields)
{
    int64_t signature = halo->stamp;
    for (int i = 0; i < fields->count; ++i) {
        const fsp_halo_field *f = &fields->list[i];
        const bool typed = f->reverse || fields->grouped;
        const int64_t terms[] = {signature, f->size, typed ? (int64_t)f->type : -1,
                                 f->reverse ? (int64_t)f->op : -1, typed ? f->first_axis : -1};
        signature = (int64_t)fsp_hash(terms, sizeof terms);
    }
    return signature;
}

/* A rank that neither sends nor receives may describe its items as it likes, as a host does that
 * takes their size from the shape of an empty array. */
static void expect_same_fields(const fsp_halo *halo, const fsp_halo_fields *fields)
{
    fsp_context *ctx = halo->ctx;
    fsp_expect_same(ctx, FSP_TERM_PLAN, halo->stamp, "the halo");
    if (ctx->ranks == 1 || (halo->route.from.items == 0 && halo->route.to.items == 0))
        return;
    if (fields->grouped) {
        const int64_t signature = signature_of(halo, fields);
        fsp_expect_same_options(ctx, &signature, sizeof signature, "the fields of a group");
        return;
    }
    const fsp_halo_field *field = fields->list;
    fsp_expect_same(ctx, FSP_TERM_SIZE, field->size, "the size of an item");
    const int numbers[] = {(int)field->type, field->first_axis, (int)field->op};
    if (field->reverse || field->first_axis >= 0)
        fsp_expect_same_options(ctx, numbers, sizeof numbers,
                                field->reverse ? "the field's type and operation"
                                               : "the field's type and axis");
}

/* With deferred errors, only partners compare their exchanges. A rank that has failed has none, but
 * its partners are waiting for it. It sends and keeps no items, so it needs no lasting passage. */
static void announce(fsp_halo *halo, const fsp_route *route, fsp_halo_exchange *exchange)
{
    if (!exchange) {
        fsp_passage_announce(halo->ctx, &(fsp_passage){0}, route, NULL, 0, NULL);
    } else if (exchange->fields.count > 0) {
        fsp_passage_announce(halo->ctx, &exchange->passage, route, &exchange->fields.list->moved,
                             signature_of(halo, &exchange->fields),
                             "the halo, and the size, type and operation of an item,");
        ++halo->pending;
    }
}

/* A group with no fields moves nothing, but meets the other ranks in their agreement. */
static void begin_agreed(fsp_halo *halo, const fsp_route *route, fsp_halo_exchange *exchange)
{
    expect_same_fields(halo, &exchange->fields);
    const fsp_route_field *moved =
        exchange->fields.count > 0 ? &exchange->fields.list->moved : &(fsp_route_field){0};
    static const fsp_route nowhere;
    if (fsp_passage_begin(halo->ctx, &exchange->passage,
                          exchange->fields.count > 0 ? route : &nowhere, moved) == FSP_OK)
        ++halo->pending;
}

fsp_status fsp_halo_begin(fsp_halo *halo)
{
    fsp_context *ctx = halo->ctx;
    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    const fsp_route route = halo->queued.reverse ? fsp_route_reversed(&halo->route) : halo->route;
    fsp_halo_exchange *exchange = next_exchange(halo);
    halo->queued = (fsp_halo_fields){.list = halo->queued.list};
    if (ctx->defers_errors) {
        announce(halo, &route, exchange);
        return fsp_finish_deferred(ctx);
    }
    if (exchange)
        begin_agreed(halo, &route, exchange);
    return fsp_finish_agreed(ctx);
}

/* Moves one coordinate of an image from offset `before` to `after`. If its owner's has not changed
 * meanwhile, the result has the bits that it would have had with `after` from the start. */
static void move_coordinate(char *image, const char *owner, double before, double after,
                            bool floats)
{
    if (floats) {
        const float x = *(const float *)owner, placed = *(float *)image;
        *(float *)image = (float)(((float)(x + before) == placed ? x : placed - before) + after);
    } else {
        const double x = *(const double *)owner, placed = *(double *)image;
        *(double *)image = (x + before == placed ? x : placed - before) + after;
    }
}

/* An exchange places all ghosts by the cell at its end. This rank's own images were placed when it
 * began, by `before`, and a skin has accepted another cell since. */
static void move_own_images(const fsp_halo *halo, const fsp_halo_field *field,
                            const fsp_cell *before)
{
    const fsp_peer *in = fsp_peers_find(&halo->route.from, halo->ctx->rank);
    const fsp_peer *out = fsp_peers_find(&halo->route.to, halo->ctx->rank);
    const fsp_item_shifts shifts = field->moved.shifts;
    for (int64_t i = 0; shifts.images && in && out && i < in->count; ++i) {
        const int64_t image = shifts.images[in->first + i];
        char *ghost = field->moved.target + (in->first + i) * field->stride;
        const char *owner = field->items + halo->route.sources[out->first + i] * field->stride;
        double old[FSP_MAX_CELL_DIM];
        fsp_cell_offset(before, halo->images.shifts[image], old);
        for (int64_t a = 0; a < field->size / field->unit; ++a)
            move_coordinate(ghost + a * field->unit, owner + a * field->unit,
                            old[field->first_axis + a],
                            shifts.offsets[image * FSP_OFFSET_WIDTH + a], shifts.floats);
    }
}

static void end_exchange(fsp_halo *halo, fsp_halo_exchange *exchange, bool apply)
{
    exchange->passage.whole &= apply;
    if (exchange->passage.whole && exchange->shifts) {
        fsp_halo_images_place(&halo->images, &halo->periodic->cell);
        const bool changed = !fsp_cells_are_equal(&exchange->cell, &halo->periodic->cell);
        for (int i = 0; changed && i < exchange->fields.count; ++i)
            move_own_images(halo, &exchange->fields.list[i], &exchange->cell);
    }
    fsp_passage_end(halo->ctx, &exchange->passage);
}

void fsp_halo_wait(fsp_halo *halo, bool apply)
{
    for (int i = 0; i < halo->pending; ++i)
        end_exchange(halo, &halo->exchanges[i], apply);
    halo->pending = 0;
    halo->queued = (fsp_halo_fields){.list = halo->queued.list};
}
