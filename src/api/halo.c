#include "remote/halo.h"

#include "base/memory.h"
#include "comm/comm.h"

fsp_status fsp_halo_create(fsp_context *context, fsp_halo **halo)
{
    FSP_BEGIN(context && halo, context);
    *halo = fsp_alloc_zeroed(context, 1, sizeof **halo);
    if (!*halo)
        return FSP_ERROR_MEMORY;
    (*halo)->ctx = context;
    return FSP_OK;
}

void fsp_halo_destroy(fsp_halo *halo)
{
    if (!halo)
        return;
    fsp_halo_free(halo);
    fsp_free(halo->ctx, halo);
}

int64_t fsp_halo_owned_count(const fsp_halo *halo)
{
    return halo ? halo->owned : 0;
}

int64_t fsp_halo_ghost_count(const fsp_halo *halo)
{
    return halo ? halo->route.from.items : 0;
}

int64_t fsp_halo_rows(const fsp_halo *halo)
{
    return halo ? halo->rows : 0;
}

const int64_t *fsp_halo_offsets(const fsp_halo *halo)
{
    static const int64_t none = 0;
    return fsp_halo_rows(halo) > 0 ? halo->offsets : &none;
}

const int32_t *fsp_halo_neighbors(const fsp_halo *halo)
{
    return halo ? halo->neighbors : NULL;
}

const int32_t *fsp_halo_ghost_shifts(const fsp_halo *halo)
{
    return halo && halo->periodic ? halo->shifts : NULL;
}

/* `unit` is the size of the numbers in an item, or 0 if the arguments that give it are wrong. */
static fsp_status check_field(const fsp_halo *halo, const fsp_halo_field *field, int64_t unit)
{
    fsp_context *ctx = halo->ctx;
    if (unit == 0 || field->size < 1)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT,
                        "the field's type, axis, size or number of components is out of range");
    if (field->stride < field->size || field->stride % unit != 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT,
                        "a stride is in bytes, and %lld does not suit items of %lld bytes",
                        (long long)field->stride, (long long)field->size);
    if (!field->items && halo->owned + fsp_halo_ghost_count(halo) > 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the field is NULL");
    return FSP_OK;
}

static fsp_status begin(fsp_halo *halo, fsp_halo_field field, int64_t unit)
{
    fsp_enter_phase(halo->ctx, FSP_PHASE_EXCHANGE);
    field.stride = field.stride ? field.stride : field.size;
    check_field(halo, &field, unit);
    return fsp_halo_begin(halo, &field);
}

static int64_t size_of(fsp_field_type type)
{
    return type == FSP_FIELD_DOUBLE || type == FSP_FIELD_INT64  ? 8
           : type == FSP_FIELD_FLOAT || type == FSP_FIELD_INT32 ? 4
                                                                : 0;
}

fsp_status fsp_halo_forward_begin(fsp_halo *halo, void *field, int64_t size, int64_t stride)
{
    FSP_BEGIN(halo, halo->ctx);
    return begin(halo, (fsp_halo_field){field, size, stride, .first_axis = -1}, 1);
}

fsp_status fsp_halo_positions_begin(fsp_halo *halo, void *field, fsp_type type, int axis,
                                    int64_t stride)
{
    FSP_BEGIN(halo, halo->ctx);
    /* The receiver adds the shifts, so a rank that wants none may call for a plain copy. */
    fsp_pass_for(halo->ctx, "fsp_halo_forward_begin");
    const bool known = (type == FSP_DOUBLE || type == FSP_FLOAT) && axis >= -1 && axis < halo->dim;
    const fsp_field_type number = type == FSP_FLOAT ? FSP_FIELD_FLOAT : FSP_FIELD_DOUBLE;
    const int64_t unit = known ? size_of(number) : 0;
    const int64_t size = unit * (axis < 0 ? halo->dim : 1);
    return begin(halo, (fsp_halo_field){field, size, stride, false, number, FSP_MAX(axis, 0)},
                 unit);
}

fsp_status fsp_halo_reverse_begin(fsp_halo *halo, void *field, fsp_field_type type, int components,
                                  int64_t stride)
{
    FSP_BEGIN(halo, halo->ctx);
    const int64_t unit = size_of(type);
    return begin(halo, (fsp_halo_field){field, unit * components, stride, true, type, -1}, unit);
}

fsp_status fsp_halo_end(fsp_halo *halo)
{
    FSP_BEGIN(halo, halo->ctx);
    fsp_enter_phase(halo->ctx, FSP_PHASE_EXCHANGE);
    fsp_halo_wait(halo, true);
    fsp_enter_phase(halo->ctx, FSP_PHASE_NONE);
    return FSP_OK;
}
