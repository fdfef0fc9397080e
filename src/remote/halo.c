#include "remote/halo.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/agreement.h"

/* The route's view of a field. In reverse, the ghosts are the source. */
static fsp_route_field route_field(const fsp_halo *halo, const fsp_halo_field *field)
{
    static const fsp_route_reduction sums[] = {[FSP_FIELD_DOUBLE] = fsp_sum_doubles,
                                               [FSP_FIELD_FLOAT] = fsp_sum_floats,
                                               [FSP_FIELD_INT32] = fsp_sum_int32s,
                                               [FSP_FIELD_INT64] = fsp_sum_int64s};
    char *ghosts = field->items ? field->items + halo->owned * field->stride : NULL;
    return (fsp_route_field){.source = field->reverse ? ghosts : field->items,
                             .target = field->reverse ? field->items : ghosts,
                             .size = field->size,
                             .source_stride = field->stride,
                             .target_stride = field->stride,
                             .reduce = field->reverse ? sums[field->type] : NULL,
                             .target_rows = halo->owned};
}

/* The place for the next exchange, or NULL if this rank has failed. */
static fsp_halo_exchange *next_exchange(fsp_halo *halo)
{
    if (halo->ctx->status != FSP_OK)
        return NULL;
    if (halo->pending == halo->exchange_count) {
        if (FSP_RESIZE(halo->ctx, halo->exchanges, halo->exchange_count + 1) != FSP_OK)
            return NULL;
        halo->exchanges[halo->exchange_count++] = (fsp_halo_exchange){0};
    }
    return &halo->exchanges[halo->pending];
}

/* A rank that neither sends nor receives may describe its items as it likes, as a host does that
 * takes their size from the shape of an empty array. */
static void expect_same_field(const fsp_halo *halo, const fsp_halo_field *field)
{
    fsp_context *ctx = halo->ctx;
    fsp_expect_same(ctx, FSP_TERM_PLAN, halo->stamp, "the halo");
    if (halo->route.from.items == 0 && halo->route.to.items == 0)
        return;
    fsp_expect_same(ctx, FSP_TERM_SIZE, field->size, "the size of an item");
    const int numbers[] = {(int)field->type, field->first_axis};
    if (field->reverse || field->first_axis >= 0)
        fsp_expect_same_options(ctx, numbers, sizeof numbers,
                                field->reverse ? "the field's type" : "the field's type and axis");
}

/* With deferred errors, only partners compare their exchanges. */
static void announce(const fsp_halo *halo, const fsp_route *route, const fsp_halo_field *field,
                     fsp_halo_exchange *exchange)
{
    const int64_t terms[] = {halo->stamp, field->size, field->reverse ? (int64_t)field->type : -1};
    /* A rank that has failed sends and keeps no items, so it needs no lasting passage. */
    fsp_passage none = {0};
    const fsp_route_field moved = exchange ? route_field(halo, field) : (fsp_route_field){0};
    fsp_passage_announce(halo->ctx, exchange ? &exchange->passage : &none, route, &moved,
                         (int64_t)fsp_hash(terms, sizeof terms),
                         "the halo, and the size and type of an item,");
}

fsp_status fsp_halo_begin(fsp_halo *halo, const fsp_halo_field *field)
{
    fsp_context *ctx = halo->ctx;
    const fsp_route route = field->reverse ? fsp_route_reversed(&halo->route) : halo->route;
    fsp_halo_exchange *exchange = next_exchange(halo);
    if (ctx->defers_errors) {
        announce(halo, &route, field, exchange);
    } else if (exchange) {
        expect_same_field(halo, field);
        const fsp_route_field moved = route_field(halo, field);
        fsp_passage_begin(ctx, &exchange->passage, &route, &moved);
    }
    if (exchange && (ctx->status == FSP_OK || ctx->defers_errors)) {
        exchange->field = *field;
        ++halo->pending;
    }
    return ctx->defers_errors ? fsp_finish_deferred(ctx) : fsp_finish_agreed(ctx);
}

static void shift_position(const fsp_halo *halo, const fsp_halo_field *field, int64_t ghost)
{
    fsp_shift shift = {{0}};
    for (int a = 0; a < halo->dim; ++a)
        shift.cells[a] = halo->shifts[ghost * halo->dim + a];
    if (fsp_shift_sign(shift) == 0)
        return;
    double offset[FSP_MAX_CELL_DIM];
    fsp_cell_offset(&halo->periodic->cell, shift, offset);
    const double *moved = offset + field->first_axis;
    void *item = field->items + (halo->owned + ghost) * field->stride;
    if (field->type == FSP_FIELD_FLOAT) {
        for (size_t a = 0; a < (size_t)field->size / sizeof(float); ++a)
            ((float *)item)[a] = (float)(((float *)item)[a] + moved[a]);
    } else {
        for (size_t a = 0; a < (size_t)field->size / sizeof(double); ++a)
            ((double *)item)[a] += moved[a];
    }
}

static void end_exchange(const fsp_halo *halo, fsp_halo_exchange *exchange, bool apply)
{
    exchange->passage.whole &= apply;
    const bool shifts =
        exchange->passage.whole && exchange->field.first_axis >= 0 && halo->periodic;
    fsp_passage_end(halo->ctx, &exchange->passage);
    if (!shifts)
        return;
    const int64_t ghosts = halo->route.from.items;
    FSP_PARALLEL_FOR(halo->ctx, ghosts > FSP_PARALLEL_ITEMS)
    for (int64_t ghost = 0; ghost < ghosts; ++ghost)
        shift_position(halo, &exchange->field, ghost);
}

void fsp_halo_wait(fsp_halo *halo, bool apply)
{
    for (int i = 0; i < halo->pending; ++i)
        end_exchange(halo, &halo->exchanges[i], apply);
    halo->pending = 0;
}

fsp_status fsp_halo_open(fsp_tree *tree, fsp_halo *halo, int64_t owned)
{
    fsp_context *ctx = tree->ctx;
    if (!halo || halo->ctx != ctx)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the halo is NULL, or of another context");
    if (halo->pending > 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "end the halo's exchanges before it is refilled");
    halo->dim = tree->options.dim;
    halo->owned = owned;
    halo->rows = 0;
    halo->clustered = false;
    return fsp_ghost_cell_hold(tree, &halo->periodic);
}

fsp_status fsp_halo_reserve_ghosts(fsp_halo *halo, int64_t ghosts)
{
    fsp_context *ctx = halo->ctx;
    if (halo->owned + halo->ghost_offset + ghosts > INT32_MAX)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "the halo has too many ghosts: use more ranks");
    FSP_TRY(FSP_RESERVE(ctx, halo->shifts, halo->periodic ? ghosts * halo->dim : 0));
    return FSP_RESERVE(ctx, halo->ids, ghosts);
}

fsp_status fsp_halo_finish(fsp_context *ctx, fsp_halo *halo)
{
    const fsp_status status = fsp_finish(ctx);
    if (halo)
        halo->stamp = status == FSP_OK ? fsp_stamp(ctx) : 0;
    if (status != FSP_OK && halo) {
        fsp_halo_wait(halo, false);
        halo->owned = halo->rows = 0;
        halo->clustered = false;
        fsp_peers_clear(&halo->route.to);
        fsp_peers_clear(&halo->route.from);
    }
    return status;
}

void fsp_halo_free(fsp_halo *halo)
{
    fsp_context *ctx = halo->ctx;
    for (int i = 0; i < halo->exchange_count; ++i)
        fsp_passage_free(ctx, &halo->exchanges[i].passage);
    fsp_ghost_cell_release(ctx, &halo->periodic);
    fsp_route_free(ctx, &halo->route);
    void *blocks[] = {halo->exchanges, halo->offsets, halo->neighbors, halo->members,
                      halo->sizes,     halo->shifts,  halo->ids};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
}
