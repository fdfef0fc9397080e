/* Rank 0 lays out the file, and then all ranks write their rows collectively. Nothing is left to be
 * written when they close it, where a failure on one rank would keep the others waiting for ever.
 */
#include "base/memory.h"
#include "base/util.h"
#include "comm/comm.h"
#include "io/hdf5/slab.h"
#include "io/output.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { VERIFIED_BYTES = 1 << 20 };

typedef struct file_writer {
    const fsp_output *output;
    fsp_context *ctx;
    const char *label;
    hid_t file;
} file_writer;

static hid_t type_of(fsp_item item)
{
    return item == FSP_ITEM_DOUBLE  ? H5T_NATIVE_DOUBLE
           : item == FSP_ITEM_INT64 ? H5T_NATIVE_INT64
           : item == FSP_ITEM_INT32 ? H5T_NATIVE_INT32
                                    : H5T_NATIVE_UINT64;
}

static void create_dataset(const file_writer *to, const fsp_output_rows *rows, hid_t with_groups)
{
    const hsize_t extent[] = {(hsize_t)rows->end, (hsize_t)rows->width, (hsize_t)rows->depth};
    const hid_t space = H5Screate_simple(1 + (rows->width > 0) + (rows->depth > 0), extent, NULL);
    const hid_t list = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_alloc_time(list, H5D_ALLOC_TIME_EARLY);
    H5Pset_fill_time(list, H5D_FILL_TIME_NEVER);
    H5Pset_obj_track_times(list, false);
    const hid_t dataset = H5Dcreate2(to->file, rows->name, type_of(rows->item), space, with_groups,
                                     list, H5P_DEFAULT);
    if (dataset < 0 || H5Dclose(dataset) < 0)
        fsp_h5_fail(to->ctx, "write", to->label);
    H5Pclose(list);
    H5Sclose(space);
}

static hid_t text_type(const char *text)
{
    const hid_t type = H5Tcopy(H5T_C_S1);
    H5Tset_size(type, FSP_MAX(strlen(text), 1));
    H5Tset_strpad(type, H5T_STR_NULLPAD);
    return type;
}

static void create_attribute(const file_writer *to, const fsp_output_attribute *added,
                             hid_t with_groups)
{
    const char *slash = strrchr(added->name, '/');
    char group[FSP_NAME_BYTES + 1];
    snprintf(group, sizeof group, "/%.*s", slash ? (int)(slash - added->name) : 0, added->name);
    if (slash && H5Lexists(to->file, group, H5P_DEFAULT) <= 0)
        H5Gclose(H5Gcreate2(to->file, group, with_groups, H5P_DEFAULT, H5P_DEFAULT));
    const hsize_t extent[] = {(hsize_t)added->rows, (hsize_t)added->width};
    const hid_t space = H5Screate_simple((added->rows > 0) + (added->width > 0), extent, NULL);
    const hid_t type = added->is_text ? text_type(added->values) : H5Tcopy(type_of(added->item));
    const hid_t attribute = H5Acreate_by_name(to->file, group, slash ? slash + 1 : added->name,
                                              type, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
    if (attribute < 0 || H5Awrite(attribute, type, added->values) < 0)
        fsp_h5_fail(to->ctx, "write", to->label);
    H5Aclose(attribute);
    H5Tclose(type);
    H5Sclose(space);
}

/* Creates the file on this rank if `mode` is H5F_ACC_TRUNC, and otherwise opens it on all. */
static hid_t open_file(const file_writer *to, const char *path, unsigned mode)
{
    const hid_t list = fsp_h5_access_list();
    if (mode != H5F_ACC_TRUNC && to->ctx->ranks > 1)
        H5Pset_fapl_mpio(list, to->ctx->comm, MPI_INFO_NULL);
    const hid_t file = mode == H5F_ACC_TRUNC ? H5Fcreate(path, mode, H5P_DEFAULT, list)
                                             : H5Fopen(path, mode, list);
    if (file < 0)
        fsp_h5_fail(to->ctx, "write", to->label);
    H5Pclose(list);
    return file;
}

static void lay_out(file_writer *to)
{
    const fsp_output *output = to->output;
    to->file = open_file(to, output->destination.temporary, H5F_ACC_TRUNC);
    if (to->file < 0)
        return;
    const hid_t with_groups = H5Pcreate(H5P_LINK_CREATE);
    H5Pset_create_intermediate_group(with_groups, true);
    /* The last rows that were added to a dataset know its length. */
    for (int64_t i = output->rows_count - 1; i >= 0; --i) {
        if (H5Lexists(to->file, output->rows[i].name, H5P_DEFAULT) <= 0)
            create_dataset(to, &output->rows[i], with_groups);
    }
    for (int64_t i = 0; i < output->attribute_count; ++i)
        create_attribute(to, &output->attributes[i], with_groups);
    H5Pclose(with_groups);
    if (H5Fclose(to->file) < 0)
        fsp_h5_fail(to->ctx, "write", to->label);
}

static void write_rows(const file_writer *to, fsp_output_rows *rows)
{
    const fsp_h5_slab slab = {.frame = -1,
                              .first = rows->first,
                              .rows = rows->count,
                              .width = FSP_MAX(rows->width, 1),
                              .depth = rows->depth,
                              .type = type_of(rows->item)};
    const hid_t dataset = H5Dopen2(to->file, rows->name, H5P_DEFAULT);
    if (dataset < 0) {
        fsp_h5_fail(to->ctx, "write", to->label);
        return;
    }
    rows->address = (int64_t)H5Dget_offset(dataset);
    fsp_h5_write_slab(to->ctx, dataset, to->label, &slab, rows->data);
    if (H5Dclose(dataset) < 0)
        fsp_h5_fail(to->ctx, "write", to->label);
}

/* ROMIO takes what precedes a colon for the name of a driver, and Open MPI 4.1 copies the path into
 * a buffer of 256 bytes. */
static bool suits_mpi(const char *path)
{
    return !strchr(path, ':') && strlen(path) <= 200;
}

/* A path that MPI cannot take is replaced by one through the open `directory`. */
static hid_t open_together(const file_writer *to, int *directory)
{
    const char *path = to->output->destination.temporary;
    char other[PATH_MAX];
    if (to->ctx->ranks > 1 && !suits_mpi(path)) {
        const char *base = strrchr(path, '/');
        snprintf(other, sizeof other, "%.*s/", (int)(base - path), path);
        *directory = open(other, O_PATH);
        snprintf(other, sizeof other, "/proc/self/fd/%d%s", *directory, base);
        path = other;
    }
    return open_file(to, path, H5F_ACC_RDWR);
}

static void hide_error(MPI_File *file, int *code, ...)
{
    (void)file;
    *code = MPI_SUCCESS;
}

/* When MPI reports a failed write to some ranks only, HDF5 skips a collective call on those, and
 * the job hangs. So the failure is hidden from HDF5, and found when the rows are read back. */
static void hide_write_errors(const file_writer *to, bool hidden)
{
    void *handle = NULL;
    if (to->ctx->ranks == 1 || to->file < 0 ||
        H5Fget_vfd_handle(to->file, H5P_DEFAULT, &handle) < 0)
        return;
    MPI_Errhandler handler = MPI_ERRORS_RETURN;
    if (hidden)
        MPI_File_create_errhandler(hide_error, &handler);
    MPI_File_set_errhandler(*(MPI_File *)handle, handler);
    if (hidden)
        MPI_Errhandler_free(&handler);
}

static void fill(file_writer *to)
{
    int directory = -1;
    to->file = open_together(to, &directory);
    hide_write_errors(to, true);
    for (int64_t i = 0; fsp_agree(to->ctx) == FSP_OK && i < to->output->rows_count; ++i)
        write_rows(to, &to->output->rows[i]);
    hide_write_errors(to, false);
    if (to->file >= 0 && H5Fclose(to->file) < 0)
        fsp_h5_fail(to->ctx, "write", to->label);
    if (directory >= 0)
        close(directory);
}

static bool is_stored(int file, const fsp_output_rows *rows, char *buffer, int64_t buffer_bytes)
{
    const int64_t start = rows->address + rows->first * fsp_row_bytes(rows);
    const int64_t bytes = rows->count * fsp_row_bytes(rows);
    for (int64_t done = 0; done < bytes;) {
        const ssize_t read =
            pread(file, buffer, (size_t)FSP_MIN(buffer_bytes, bytes - done), start + done);
        if (read <= 0 || memcmp(buffer, (const char *)rows->data + done, (size_t)read) != 0)
            return false;
        done += read;
    }
    return true;
}

/* A collective write that failed can pass for a success, as it always does in Open MPI 4.1. */
static fsp_status verify(const fsp_output *output)
{
    fsp_context *ctx = output->ctx;
    const int file = open(output->destination.temporary, O_RDONLY);
    if (file < 0)
        return fsp_destination_fail(ctx, &output->destination, errno);
    char *buffer = fsp_alloc(ctx, VERIFIED_BYTES, 1);
    for (int64_t i = 0; i < output->rows_count && ctx->status == FSP_OK; ++i) {
        if (!is_stored(file, &output->rows[i], buffer, FSP_MIN(VERIFIED_BYTES, ctx->message_cap)))
            fsp_record_failure(
                ctx, FSP_ERROR_IO,
                "cannot write %.600s: a part of /%s did not reach the file; the disk "
                "or the quota may be full",
                output->destination.name, output->rows[i].name);
    }
    fsp_free(ctx, buffer);
    close(file);
    return ctx->status;
}

fsp_status fsp_h5_write_output(const fsp_output *output)
{
    fsp_context *ctx = output->ctx;
    file_writer to = {output, ctx, output->destination.name, H5I_INVALID_HID};
    const fsp_h5_printer printer = fsp_h5_silence();
    if (ctx->rank == 0)
        lay_out(&to);
    if (fsp_agree(ctx) == FSP_OK)
        fill(&to);
    fsp_h5_restore(printer);
    FSP_TRY(fsp_agree(ctx));
    return ctx->ranks > 1 ? verify(output) : FSP_OK;
}
