#include "io/hdf5/storage.h"

#include "base/memory.h"
#include "base/util.h"
#include "fairsplit/io.h"
#include "io/hdf5/virtual.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

typedef struct reading {
    const fsp_h5_object *dataset;
    hid_t selection, memory;
    fsp_h5_array *array;
    int64_t offset;
} reading;

/* The selections `from` and `to` pair off their items in storage order. Makes `image` select the
 * partners of those items of `from` that are also in `within`. */
static fsp_status project(const reading *read, hid_t from, hid_t to, hid_t within, hid_t *image)
{
    fsp_context *ctx = read->dataset->file.ctx;
#if H5_VERSION_GE(1, 10, 7)
    *image = H5Sselect_project_intersection(from, to, within);
    return *image < 0 ? fsp_h5_fail(ctx, "read", read->dataset->path) : FSP_OK;
#else
    (void)from, (void)to, (void)within;
    *image = H5I_INVALID_HID;
    return fsp_fail(ctx, FSP_ERROR_UNSUPPORTED,
                    "dataset %s is virtual or has holes, which needs HDF5 1.10.7 or later",
                    read->dataset->path);
#endif
}

static fsp_status mark(const reading *read, hid_t memory, char is_hole)
{
    fsp_context *ctx = read->dataset->file.ctx;
    fsp_h5_array *array = read->array;
    if ((!array->holes && !is_hole) || H5Sget_select_npoints(memory) == 0)
        return FSP_OK;
    if (!array->holes)
        array->holes = fsp_alloc_zeroed(ctx, array->count, 1);
    if (!array->holes)
        return FSP_ERROR_MEMORY;
    if (H5Dfill(&is_hole, H5T_NATIVE_CHAR, array->holes + read->offset, H5T_NATIVE_CHAR, memory) <
        0)
        return fsp_h5_fail(ctx, "read", read->dataset->path);
    return FSP_OK;
}

/* Marks what was read from a block of the dataset as a hole. */
static fsp_status mark_block(const reading *read, const hsize_t *start, const hsize_t *count)
{
    const hid_t block = H5Scopy(read->selection);
    H5Sselect_hyperslab(block, H5S_SELECT_SET, start, NULL, count, NULL);
    hid_t memory;
    fsp_status status = project(read, read->selection, read->memory, block, &memory);
    if (status == FSP_OK)
        status = mark(read, memory, true);
    H5Sclose(memory);
    H5Sclose(block);
    return status;
}

static bool has_chunk(hid_t dataset, const hsize_t *corner)
{
    hsize_t bytes = 0;
    return H5Dget_chunk_storage_size(dataset, corner, &bytes) >= 0 && bytes > 0;
}

static fsp_status mark_absent_chunks(const reading *read, hid_t list)
{
    hsize_t sides[H5S_MAX_RANK];
    hsize_t low[H5S_MAX_RANK];
    hsize_t high[H5S_MAX_RANK];
    hsize_t corner[H5S_MAX_RANK];
    const int rank = H5Pget_chunk(list, H5S_MAX_RANK, sides);
    if (rank < 1 || H5Sget_select_bounds(read->selection, low, high) < 0)
        return fsp_h5_fail(read->dataset->file.ctx, "read", read->dataset->path);
    for (int a = 0; a < rank; ++a)
        corner[a] = low[a] -= low[a] % sides[a];
    const hid_t dataset = read->dataset->id;
    bool flushed = false;
    for (int a = 0; a >= 0;) {
        /* A chunk that the host has just written gets its place in the file when HDF5 is asked for
         * the size of the whole. */
        if (!flushed && !has_chunk(dataset, corner)) {
            H5Dget_storage_size(dataset);
            flushed = true;
        }
        if (flushed && !has_chunk(dataset, corner))
            FSP_TRY(mark_block(read, corner, sides));
        for (a = rank - 1; a >= 0 && (corner[a] += sides[a]) > high[a]; --a)
            corner[a] = low[a];
    }
    return FSP_OK;
}

/* A stretch of a dataset's bytes that a raw file holds, of which the first `present` are there. */
typedef struct segment {
    hsize_t bytes, present;
} segment;

/* Finds segment `index`, which is to hold at most `wanted` bytes, and lists its file. */
static fsp_status find_segment(const fsp_h5_object *dataset, hid_t list, unsigned index,
                               hsize_t wanted, segment *found)
{
    char name[PATH_MAX] = "";
    char prefix[PATH_MAX] = "";
    char path[2 * PATH_MAX];
    off_t offset = 0;
    H5Pget_external(list, index, sizeof name - 1, name, &offset, &found->bytes);
    const hid_t access = H5Dget_access_plist(dataset->id);
    if (*name != '/')
        H5Pget_efile_prefix(access, prefix, sizeof prefix - 1);
    H5Pclose(access);
    snprintf(path, sizeof path, "%s%s%s", prefix, *prefix ? "/" : "", name);
    const fsp_h5_file file = dataset->file;
    struct stat about;
    if (stat(path, &about) != 0)
        return fsp_fail(file.ctx, FSP_ERROR_IO, "cannot open %.400s, which holds dataset %s: %s",
                        path, dataset->path, strerror(errno));
    found->bytes = FSP_MIN(found->bytes, wanted);
    found->present = FSP_MIN((hsize_t)FSP_MAX(about.st_size - offset, 0), found->bytes);
    return fsp_strings_add(file.ctx, &file.particles->files, path, &(int64_t){0});
}

/* Lists the raw files of a dataset with external storage. Unless `read` is NULL, marks the indices
 * of the first axis that a short file leaves incomplete. */
static fsp_status check_raw_files(const fsp_h5_object *dataset, hid_t list, const reading *read)
{
    const hid_t space = H5Dget_space(dataset->id);
    const hid_t type = H5Dget_type(dataset->id);
    hsize_t count[H5S_MAX_RANK] = {1};
    const int rank = H5Sget_simple_extent_dims(space, count, NULL);
    const hsize_t total = (hsize_t)H5Sget_simple_extent_npoints(space) * H5Tget_size(type);
    H5Tclose(type);
    H5Sclose(space);
    const hsize_t row_bytes = FSP_MAX(total / FSP_MAX(count[0], 1), 1);
    hsize_t done = 0;
    for (int index = 0; index < H5Pget_external_count(list) && done < total; ++index) {
        segment raw = {0};
        FSP_TRY(find_segment(dataset, list, (unsigned)index, total - done, &raw));
        const hsize_t start[H5S_MAX_RANK] = {(done + raw.present) / row_bytes};
        done += raw.bytes;
        count[0] = (done + row_bytes - 1) / row_bytes - start[0];
        if (read && raw.present < raw.bytes)
            FSP_TRY(rank > 0 ? mark_block(read, start, count) : mark(read, read->memory, true));
    }
    return FSP_OK;
}

static fsp_status read_stored(const reading *read, hid_t list)
{
    const fsp_h5_object *dataset = read->dataset;
    const hid_t type = read->array->type;
    const bool chunked = H5Pget_layout(list) == H5D_CHUNKED;
    if (!chunked && fsp_h5_is_unwritten(dataset))
        return mark(read, read->memory, true);
    FSP_TRY(mark(read, read->memory, false));
    FSP_TRY(chunked ? mark_absent_chunks(read, list) : check_raw_files(dataset, list, read));
    char *items = (char *)read->array->items + (size_t)read->offset * H5Tget_size(type);
    if (H5Dread(dataset->id, type, read->memory, read->selection, H5P_DEFAULT, items) >= 0)
        return FSP_OK;
    char cause[FSP_NAME_BYTES];
    fsp_h5_get_cause(cause);
    return fsp_fail(dataset->file.ctx, FSP_ERROR_IO,
                    "cannot read the damaged dataset %.255s of %.300s: %s", dataset->path,
                    fsp_h5_file_name(dataset->file), cause);
}

static fsp_status read_part(const fsp_h5_part *part, void *user)
{
    const reading *read = user;
    H5Sextent_copy(part->place, read->selection);
    hid_t memory;
    hid_t selection = H5I_INVALID_HID;
    fsp_status status = project(read, read->selection, read->memory, part->place, &memory);
    if (status == FSP_OK && H5Sget_select_npoints(memory) > 0) {
        status = project(read, part->place, part->selection, read->selection, &selection);
        if (status == FSP_OK)
            status =
                fsp_h5_read_selection(&part->source, selection, memory, read->array, read->offset);
    }
    H5Sclose(selection);
    H5Sclose(memory);
    return status;
}

fsp_status fsp_h5_read_selection(const fsp_h5_object *dataset, hid_t selection, hid_t memory,
                                 fsp_h5_array *array, int64_t offset)
{
    reading read = {dataset, selection, memory, array, offset};
    if (fsp_h5_is_virtual(dataset)) {
        FSP_TRY(mark(&read, memory, true));
        return fsp_h5_visit_parts(dataset, selection, read_part, &read);
    }
    const hid_t list = H5Dget_create_plist(dataset->id);
    const fsp_status status = read_stored(&read, list);
    H5Pclose(list);
    return status;
}

static fsp_status list_part(const fsp_h5_part *part, void *user)
{
    (void)user;
    fsp_report_progress(part->source.file.ctx, FSP_TASK_LAYOUT, 0, 1);
    return fsp_h5_list_storage(&part->source);
}

fsp_status fsp_h5_list_storage(const fsp_h5_object *dataset)
{
    if (fsp_h5_is_virtual(dataset))
        return fsp_h5_visit_parts(dataset, H5I_INVALID_HID, list_part, NULL);
    const hid_t list = H5Dget_create_plist(dataset->id);
    const fsp_status status = check_raw_files(dataset, list, NULL);
    H5Pclose(list);
    return status;
}

bool fsp_h5_is_unwritten(const fsp_h5_object *dataset)
{
    const hid_t list = H5Dget_create_plist(dataset->id);
    const bool elsewhere = H5Pget_layout(list) == H5D_VIRTUAL || H5Pget_external_count(list) > 0;
    H5Pclose(list);
    return !elsewhere && H5Dget_storage_size(dataset->id) == 0;
}
