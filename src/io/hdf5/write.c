/* All ranks create the same objects in the same order, and then each writes its own rows. */
#include "base/util.h"
#include "comm/comm.h"
#include "io/hdf5/slab.h"
#include "io/output.h"

#include <stdio.h>
#include <string.h>

typedef struct writer {
    const fsp_output *output;
    fsp_context *ctx;
    const char *label;
    hid_t file;
    hid_t with_groups; /* a link creation list that makes the groups on the way */
} writer;

static hid_t type_of(fsp_item item)
{
    return item == FSP_ITEM_DOUBLE  ? H5T_NATIVE_DOUBLE
           : item == FSP_ITEM_INT64 ? H5T_NATIVE_INT64
           : item == FSP_ITEM_INT32 ? H5T_NATIVE_INT32
                                    : H5T_NATIVE_UINT64;
}

static hid_t create_dataset(const writer *to, const fsp_output_rows *rows)
{
    hsize_t extent[] = {0, (hsize_t)rows->width};
    for (int64_t i = 0; i < to->output->rows_count; ++i) {
        if (strcmp(to->output->rows[i].name, rows->name) == 0)
            extent[0] = (hsize_t)to->output->rows[i].end;
    }
    const hid_t space = H5Screate_simple(rows->width ? 2 : 1, extent, NULL);
    const hid_t list = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_fill_time(list, H5D_FILL_TIME_NEVER);
    H5Pset_obj_track_times(list, false);
    const hid_t dataset = H5Dcreate2(to->file, rows->name, type_of(rows->item), space,
                                     to->with_groups, list, H5P_DEFAULT);
    if (dataset < 0)
        fsp_h5_fail(to->ctx, "write", to->label);
    H5Pclose(list);
    H5Sclose(space);
    return dataset;
}

static fsp_status write_rows(const writer *to, const fsp_output_rows *rows)
{
    const bool exists = H5Lexists(to->file, rows->name, H5P_DEFAULT) > 0;
    const fsp_h5_slab slab = {.dataset = exists ? H5Dopen2(to->file, rows->name, H5P_DEFAULT)
                                                : create_dataset(to, rows),
                              .label = to->label,
                              .frame = -1,
                              .first = rows->first,
                              .rows = rows->count,
                              .width = FSP_MAX(rows->width, 1),
                              .type = type_of(rows->item),
                              .collective = to->ctx->ranks > 1};
    if (slab.dataset < 0)
        return fsp_h5_fail(to->ctx, "write", to->label);
    fsp_h5_write_slab(to->ctx, &slab, rows->data);
    if (H5Dclose(slab.dataset) < 0)
        fsp_h5_fail(to->ctx, "write", to->label);
    return to->ctx->status;
}

/* VTK reads only strings of fixed length without a terminator. */
static hid_t text_type(const char *text)
{
    const hid_t type = H5Tcopy(H5T_C_S1);
    H5Tset_size(type, FSP_MAX(strlen(text), 1));
    H5Tset_strpad(type, H5T_STR_NULLPAD);
    return type;
}

static fsp_status write_attribute(const writer *to, const fsp_output_attribute *added)
{
    const char *slash = strrchr(added->name, '/');
    char group[FSP_NAME_BYTES + 1];
    snprintf(group, sizeof group, "/%.*s", slash ? (int)(slash - added->name) : 0, added->name);
    if (slash && H5Lexists(to->file, group, H5P_DEFAULT) <= 0)
        H5Gclose(H5Gcreate2(to->file, group, to->with_groups, H5P_DEFAULT, H5P_DEFAULT));
    const hsize_t extent[] = {(hsize_t)added->rows, (hsize_t)added->width};
    const hid_t space = H5Screate_simple((added->rows > 0) + (added->width > 0), extent, NULL);
    const hid_t type = added->is_text ? text_type(added->values) : H5Tcopy(type_of(added->item));
    const hid_t attribute = H5Acreate_by_name(to->file, group, slash ? slash + 1 : added->name, type,
                                              space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
    if (attribute < 0 || H5Awrite(attribute, type, added->values) < 0)
        fsp_h5_fail(to->ctx, "write", to->label);
    H5Aclose(attribute);
    H5Tclose(type);
    H5Sclose(space);
    return to->ctx->status;
}

static fsp_status write_contents(const writer *to)
{
    for (int64_t i = 0; i < to->output->rows_count; ++i) {
        FSP_TRY(fsp_agree(to->ctx));
        FSP_TRY(write_rows(to, &to->output->rows[i]));
    }
    for (int64_t i = 0; i < to->output->attribute_count; ++i) {
        FSP_TRY(fsp_agree(to->ctx));
        FSP_TRY(write_attribute(to, &to->output->attributes[i]));
    }
    return FSP_OK;
}

fsp_status fsp_h5_write_output(const fsp_output *output)
{
    const fsp_h5_printer printer = fsp_h5_silence();
    fsp_context *ctx = output->ctx;
    writer to = {output, ctx, output->destination.name, H5I_INVALID_HID, H5Pcreate(H5P_LINK_CREATE)};
    H5Pset_create_intermediate_group(to.with_groups, true);
    to.file = fsp_h5_create(ctx, output->destination.temporary, to.label, ctx->ranks > 1);
    if (to.file >= 0)
        write_contents(&to);
    /* The agreement comes first, because closing is collective. */
    fsp_agree(ctx);
    if (to.file >= 0 && H5Fclose(to.file) < 0)
        fsp_h5_fail(ctx, "write", to.label);
    H5Pclose(to.with_groups);
    fsp_h5_restore(printer);
    return ctx->status;
}
