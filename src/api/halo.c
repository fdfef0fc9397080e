#include "remote/halo.h"

#include "base/memory.h"
#include "comm/comm.h"

/* The offsets of no rows. */
static const int64_t no_offsets = 0;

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

fsp_status fsp_halo_set_ghost_offset(fsp_halo *halo, int64_t offset)
{
    FSP_BEGIN(halo, halo->ctx);
    if (offset < 0 || offset > INT32_MAX)
        return fsp_fail(halo->ctx, FSP_ERROR_ARGUMENT,
                        "the ghosts' offset must be from 0 to %d, not %lld", INT32_MAX,
                        (long long)offset);
    halo->next_ghost_offset = offset;
    return FSP_OK;
}

int64_t fsp_halo_ghost_offset(const fsp_halo *halo)
{
    return halo ? halo->ghost_offset : 0;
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
    return fsp_halo_rows(halo) > 0 ? halo->offsets : &no_offsets;
}

const int32_t *fsp_halo_neighbors(const fsp_halo *halo)
{
    return halo ? halo->neighbors : NULL;
}

const int32_t *fsp_halo_ghost_shifts(const fsp_halo *halo)
{
    return halo && halo->periodic ? halo->shifts : NULL;
}

const int64_t *fsp_halo_ghost_ids(const fsp_halo *halo)
{
    return halo ? halo->ids : NULL;
}

const int32_t *fsp_halo_ghost_owners(const fsp_halo *halo)
{
    return halo ? halo->plan.owners : NULL;
}

int fsp_halo_partner_count(const fsp_halo *halo)
{
    return halo ? halo->plan.count : 0;
}

const int32_t *fsp_halo_partners(const fsp_halo *halo)
{
    return halo ? halo->plan.partners : NULL;
}

const int64_t *fsp_halo_send_offsets(const fsp_halo *halo)
{
    return fsp_halo_partner_count(halo) > 0 ? halo->plan.send_offsets : &no_offsets;
}

const int32_t *fsp_halo_send_indices(const fsp_halo *halo)
{
    return halo ? halo->route.sources : NULL;
}

const int64_t *fsp_halo_receive_offsets(const fsp_halo *halo)
{
    return fsp_halo_partner_count(halo) > 0 ? halo->plan.receive_offsets : &no_offsets;
}

static fsp_status begin(fsp_halo *halo, fsp_halo_field *field)
{
    field->stride = field->stride ? field->stride : field->size;
    fsp_halo_queue(halo, field);
    return halo->queued.grouped ? FSP_OK : fsp_halo_begin(halo);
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
    return begin(halo, &(fsp_halo_field){field, size, stride, .unit = 1, .first_axis = -1});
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
    return begin(halo, &(fsp_halo_field){field, size, stride, unit, .type = number,
                                         .first_axis = FSP_MAX(axis, 0)});
}

static fsp_status begin_reverse(fsp_halo *halo, void *field, fsp_field_op op, fsp_field_type type,
                                int components, int64_t stride)
{
    const int64_t unit = size_of(type);
    return begin(halo, &(fsp_halo_field){field, unit * components, stride, unit, true, op, type,
                                         .first_axis = -1});
}

fsp_status fsp_halo_reverse_begin(fsp_halo *halo, void *field, fsp_field_type type, int components,
                                  int64_t stride)
{
    FSP_BEGIN(halo, halo->ctx);
    return begin_reverse(halo, field, FSP_OP_SUM, type, components, stride);
}

fsp_status fsp_halo_reduce_begin(fsp_halo *halo, void *field, fsp_field_op op, fsp_field_type type,
                                 int components, int64_t stride)
{
    FSP_BEGIN(halo, halo->ctx);
    fsp_pass_for(halo->ctx, "fsp_halo_reverse_begin");
    return begin_reverse(halo, field, op, type, components, stride);
}

fsp_status fsp_halo_group(fsp_halo *halo)
{
    FSP_BEGIN(halo, halo->ctx);
    halo->queued.grouped = true;
    return FSP_OK;
}

static fsp_status begin_group(fsp_halo *halo)
{
    fsp_pass_for(halo->ctx, "fsp_halo_group_begin");
    halo->queued.grouped = true;
    return fsp_halo_begin(halo);
}

fsp_status fsp_halo_group_begin(fsp_halo *halo)
{
    FSP_BEGIN(halo, halo->ctx);
    return begin_group(halo);
}

fsp_status fsp_halo_end(fsp_halo *halo)
{
    FSP_BEGIN(halo, halo->ctx);
    const fsp_status status = halo->queued.grouped ? begin_group(halo) : FSP_OK;
    fsp_enter_phase(halo->ctx, FSP_PHASE_EXCHANGE);
    fsp_halo_wait(halo, true);
    fsp_enter_phase(halo->ctx, FSP_PHASE_NONE);
    return status;
}
