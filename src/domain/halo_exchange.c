/* Copies a field to the ghosts, or sums it back. */
#include "base/memory.h"
#include "base/parallel.h"
#include "domain/halo.h"

enum { PARALLEL_ITEMS = 16384 };

/* Items of one number are copied without a call. */
FSP_INLINE void copy_item(char *to, const char *from, int64_t size)
{
    if (size == sizeof(double))
        memcpy(to, from, sizeof(double));
    else
        memcpy(to, from, (size_t)size);
}

static char *ghost_item(const fsp_halo *halo, const fsp_field *field, int64_t ghost)
{
    return field->items + (halo->owned + ghost) * field->stride;
}

static void pack(const fsp_halo *halo, const fsp_halo_exchange *e)
{
    const fsp_field *field = &e->field;
    const int64_t count = field->reverse ? halo->owners.items : halo->clients.items;
    char *packed = field->reverse ? e->ghosts : e->owned;
    FSP_PARALLEL_FOR(halo->ctx, count > PARALLEL_ITEMS)
    for (int64_t i = 0; i < count; ++i)
        copy_item(packed + i * field->size,
                  field->reverse ? ghost_item(halo, field, i)
                                 : field->items + halo->sources[i] * field->stride,
                  field->size);
}

fsp_status fsp_halo_begin(fsp_halo *halo, const fsp_field *field)
{
    fsp_context *ctx = halo->ctx;
    if (halo->pending == halo->exchange_count) {
        FSP_TRY(FSP_RESIZE(ctx, halo->exchanges, halo->exchange_count + 1));
        halo->exchanges[halo->exchange_count++] = (fsp_halo_exchange){0};
    }
    fsp_halo_exchange *e = &halo->exchanges[halo->pending];
    const size_t size = (size_t)field->size;
    e->field = *field;
    FSP_TRY(fsp_reserve(ctx, &e->owned, halo->clients.items, size));
    FSP_TRY(fsp_reserve(ctx, &e->ghosts, halo->owners.items, size));
    pack(halo, e);
    FSP_TRY(field->reverse ? fsp_transfer_begin(ctx, &e->transfer, &halo->owners, e->ghosts,
                                                &halo->clients, e->owned, size)
                           : fsp_transfer_begin(ctx, &e->transfer, &halo->clients, e->owned,
                                                &halo->owners, e->ghosts, size));
    ++halo->pending;
    return FSP_OK;
}

static void shift_position(const fsp_halo *halo, const fsp_field *field, int64_t ghost)
{
    fsp_shift shift = {{0}};
    for (int a = 0; a < halo->dim; ++a)
        shift.cells[a] = halo->shifts[ghost * halo->dim + a];
    if (fsp_shift_sign(shift) == 0)
        return;
    double offset[FSP_MAX_CELL_DIM];
    fsp_cell_offset(&halo->periodic->cell, shift, offset);
    const double *moved = offset + field->first_axis;
    void *item = ghost_item(halo, field, ghost);
    if (field->type == FSP_FIELD_FLOAT) {
        for (size_t a = 0; a < (size_t)field->size / sizeof(float); ++a)
            ((float *)item)[a] = (float)(((float *)item)[a] + moved[a]);
    } else {
        for (size_t a = 0; a < (size_t)field->size / sizeof(double); ++a)
            ((double *)item)[a] += moved[a];
    }
}

static void unpack_forward(const fsp_halo *halo, const fsp_halo_exchange *e)
{
    const fsp_field *field = &e->field;
    const int64_t count = halo->owners.items;
    FSP_PARALLEL_FOR(halo->ctx, count > PARALLEL_ITEMS)
    for (int64_t ghost = 0; ghost < count; ++ghost) {
        copy_item(ghost_item(halo, field, ghost), e->ghosts + ghost * field->size, field->size);
        if (field->first_axis >= 0 && halo->periodic)
            shift_position(halo, field, ghost);
    }
}

/* Integers are added as unsigned, so that they wrap. */
static void add_item(void *to, const void *from, size_t size, fsp_field_type type)
{
    for (size_t k = 0; type == FSP_FIELD_DOUBLE && k < size / sizeof(double); ++k)
        ((double *)to)[k] += ((const double *)from)[k];
    for (size_t k = 0; type == FSP_FIELD_FLOAT && k < size / sizeof(float); ++k)
        ((float *)to)[k] += ((const float *)from)[k];
    for (size_t k = 0; type == FSP_FIELD_INT32 && k < size / sizeof(uint32_t); ++k)
        ((uint32_t *)to)[k] += ((const uint32_t *)from)[k];
    for (size_t k = 0; type == FSP_FIELD_INT64 && k < size / sizeof(uint64_t); ++k)
        ((uint64_t *)to)[k] += ((const uint64_t *)from)[k];
}

/* Each thread sums into its own share of the owned items, so the order never changes. */
static void unpack_reverse(const fsp_halo *halo, const fsp_halo_exchange *e)
{
    const fsp_field *field = &e->field;
    const int parts = halo->clients.items > PARALLEL_ITEMS ? halo->ctx->threads : 1;
    FSP_PARALLEL_FOR(halo->ctx, parts > 1)
    for (int part = 0; part < parts; ++part) {
        const int64_t first = fsp_share(halo->owned, part, parts);
        const int64_t end = fsp_share(halo->owned, part + 1, parts);
        for (int64_t i = 0; i < halo->clients.items; ++i) {
            if (halo->sources[i] >= first && halo->sources[i] < end)
                add_item(field->items + halo->sources[i] * field->stride,
                         e->owned + i * field->size, (size_t)field->size, field->type);
        }
    }
}

void fsp_halo_wait(fsp_halo *halo, bool apply)
{
    for (int i = 0; i < halo->pending; ++i) {
        fsp_halo_exchange *e = &halo->exchanges[i];
        fsp_transfer_end(halo->ctx, &e->transfer);
        if (apply)
            (e->field.reverse ? unpack_reverse : unpack_forward)(halo, e);
    }
    halo->pending = 0;
}
