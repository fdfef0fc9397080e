/* Each rank reads its share of the rows that a plan describes. */
#include "base/memory.h"
#include "base/util.h"
#include "comm/comm.h"
#include "io/copies.h"
#include "io/hdf5/plan.h"
#include "io/hdf5/slab.h"

#include <inttypes.h>
#include <string.h>

/* Ids and doubles are both this wide, so one loop moves either. */
enum { ITEM_BYTES = 8 };

typedef struct follower {
    fsp_context *ctx;
    const fsp_h5_plan *plan;
    int dim;
    int64_t first, count; /* this rank's rows */
    char *arrays[FSP_H5_FIELDS];
    double *column; /* one axis, on its way into the positions */
    bool *absent;
    fsp_h5_file file;
    /* The first of this rank's rows that lacks a value, and the source that should have had it. */
    int64_t hole;
    const fsp_h5_source *holed;
} follower;

static int field_width(const follower *reader, int field)
{
    return field == FSP_H5_POSITIONS || field == FSP_H5_UPPER ? reader->dim : 1;
}

/* `pointer` is the address of a block of rank 0, which the other ranks get a copy of. */
static fsp_status share_block(fsp_context *ctx, void *pointer, int64_t bytes)
{
    FSP_TRY(fsp_reserve(ctx, pointer, bytes, 1));
    void *block;
    memcpy(&block, pointer, sizeof block);
    return fsp_broadcast(ctx, block, bytes, 0);
}

static fsp_status share_plan(fsp_context *ctx, fsp_h5_plan *plan, fsp_particles *particles)
{
    struct {
        fsp_h5_plan plan;
        fsp_particles particles;
    } both = {*plan, *particles};
    FSP_TRY(fsp_broadcast(ctx, &both, sizeof both, 0));
    if (ctx->rank > 0) {
        *plan = both.plan;
        *particles = both.particles;
        plan->sources = NULL;
        plan->datasets.text = particles->files.text = NULL;
    }
    FSP_TRY(share_block(ctx, &plan->sources, plan->source_count * (int64_t)sizeof *plan->sources));
    FSP_TRY(share_block(ctx, &plan->datasets.text, plan->datasets.bytes));
    return share_block(ctx, &particles->files.text, particles->files.bytes);
}

static fsp_status allocate_fields(follower *reader)
{
    const fsp_h5_plan *plan = reader->plan;
    int64_t row_bytes = 0;
    for (int field = 0; field < FSP_H5_FIELDS; ++field)
        row_bytes += plan->planned[field] ? field_width(reader, field) * ITEM_BYTES : 0;
    FSP_TRY(fsp_check_claim(reader->ctx, plan->total, row_bytes));
    for (int field = 0; field < FSP_H5_FIELDS; ++field) {
        if (!plan->planned[field])
            continue;
        const int64_t bytes = reader->count * field_width(reader, field) * ITEM_BYTES;
        FSP_TRY(FSP_RESERVE(reader->ctx, reader->arrays[field], bytes));
        if (plan->covered[field] < plan->total)
            memset(reader->arrays[field], 0, (size_t)bytes);
    }
    return FSP_OK;
}

static fsp_status open_file(follower *reader, int64_t name)
{
    if (reader->file.id >= 0 && reader->file.name == name)
        return FSP_OK;
    const char *path = reader->file.particles->files.text + name;
    char cause[FSP_NAME_BYTES];
    if (fsp_h5_open_file(&reader->file, path, cause))
        return FSP_OK;
    return fsp_fail(reader->ctx, FSP_ERROR_IO, "cannot open %s: %s", path, cause);
}

/* Where the fill value of the ids marks absent particles, a writer may leave their rows unwritten.
 */
static void take_holes(follower *reader, const fsp_h5_source *source, int64_t first, int64_t rows,
                       const char *holes, void *data)
{
    const char *end = holes + rows * source->width;
    for (const char *at = holes; (at = memchr(at, 1, (size_t)(end - at))); ++at) {
        const int64_t row = first + (at - holes) / source->width;
        if (source->has_absent) {
            ((int64_t *)data)[at - holes] = source->absent;
        } else if (row < reader->hole && !(reader->absent && reader->absent[row - reader->first])) {
            reader->hole = row;
            reader->holed = source;
        }
    }
}

static fsp_status read_rows(follower *reader, const fsp_h5_source *source, int64_t first,
                            int64_t rows, void *data)
{
    FSP_TRY(open_file(reader, source->file));
    const fsp_h5_slab slab = {.frame = source->frame,
                              .first = source->first + first - source->row,
                              .rows = rows,
                              .width = source->width,
                              .type = source->field != FSP_H5_IDS ? H5T_NATIVE_DOUBLE
                                      : source->is_unsigned       ? H5T_NATIVE_UINT64
                                                                  : H5T_NATIVE_INT64};
    fsp_h5_object dataset =
        fsp_h5_open_object(reader->file, reader->plan->datasets.text + source->dataset);
    char *holes = NULL;
    fsp_status status = fsp_h5_require_numbers(&dataset);
    if (status == FSP_OK)
        status = fsp_h5_read_slab(&dataset, &slab, data, &holes);
    if (status == FSP_OK && holes)
        take_holes(reader, source, first, rows, holes, data);
    fsp_free(reader->ctx, holes);
    fsp_h5_close_object(&dataset);
    return status;
}

static fsp_status read_ids(follower *reader, const fsp_h5_source *source, int64_t first,
                           int64_t rows, bool *high_bit)
{
    const int64_t start = first - reader->first;
    int64_t *ids = (int64_t *)reader->arrays[FSP_H5_IDS] + start;
    FSP_TRY(read_rows(reader, source, first, rows, ids));
    if (source->has_absent && !reader->absent) {
        reader->absent = fsp_alloc_zeroed(reader->ctx, reader->count, sizeof *reader->absent);
        if (!reader->absent)
            return FSP_ERROR_MEMORY;
    }
    for (int64_t i = 0; i < rows; ++i) {
        if (source->has_absent && ids[i] == source->absent)
            reader->absent[start + i] = true;
        else
            *high_bit |= source->is_unsigned && ids[i] < 0;
    }
    return FSP_OK;
}

static fsp_status read_reals(follower *reader, const fsp_h5_source *source, int64_t first,
                             int64_t rows)
{
    const int width = field_width(reader, (int)source->field);
    double *values = (double *)reader->arrays[source->field] + (first - reader->first) * width;
    if (source->dataset < 0) {
        for (int64_t i = 0; i < rows; ++i)
            values[i] = source->scale;
    } else if (source->width < width) {
        FSP_TRY(FSP_RESERVE(reader->ctx, reader->column, rows));
        FSP_TRY(read_rows(reader, source, first, rows, reader->column));
        for (int64_t i = 0; i < rows; ++i)
            values[i * width + source->axis] = reader->column[i] * source->scale;
    } else {
        FSP_TRY(read_rows(reader, source, first, rows, values));
        for (int64_t i = 0; source->scale != 1 && i < rows * width; ++i)
            values[i] *= source->scale;
    }
    return FSP_OK;
}

/* Reads either the sources of ids, or all the others. */
static fsp_status read_sources(follower *reader, bool ids, bool *high_bit)
{
    const int64_t end = reader->first + reader->count;
    for (int64_t i = 0; i < reader->plan->source_count; ++i) {
        const fsp_h5_source *source = &reader->plan->sources[i];
        const int64_t first = FSP_MAX(source->row, reader->first);
        const int64_t rows = FSP_MIN(source->row + source->count, end) - first;
        if (rows > 0 && ids == (source->field == FSP_H5_IDS))
            FSP_TRY(ids ? read_ids(reader, source, first, rows, high_bit)
                        : read_reals(reader, source, first, rows));
    }
    return FSP_OK;
}

/* The ids come first, since they tell which rows hold no particle. Each rank reports its first
 * hole, so the message does not depend on the number of ranks. */
static fsp_status read_share(follower *reader, bool *high_bit)
{
    const fsp_strings *files = &reader->file.particles->files;
    const int64_t known = files->bytes;
    FSP_TRY(allocate_fields(reader));
    FSP_TRY(read_sources(reader, true, high_bit));
    FSP_TRY(read_sources(reader, false, high_bit));
    if (files->bytes > known)
        return fsp_fail(
            reader->ctx, FSP_ERROR_IO,
            "rank %d finds a part of it in %.400s, and rank 0 elsewhere; all ranks need "
            "the same files and the same HDF5 variables",
            reader->ctx->rank, files->text + known);
    const fsp_h5_source *source = reader->holed;
    if (source)
        return fsp_fail(reader->ctx, FSP_ERROR_IO,
                        "row %" PRId64 " of dataset %s in %.300s was never written: no chunk, "
                        "virtual part or raw file holds it",
                        source->first + reader->hole - source->row,
                        reader->plan->datasets.text + source->dataset, files->text + source->file);
    return FSP_OK;
}

static void drop_absent_rows(follower *reader)
{
    int64_t kept = 0;
    for (int64_t i = 0; i < reader->count; ++i) {
        if (reader->absent[i])
            continue;
        for (int field = 0; field < FSP_H5_FIELDS; ++field) {
            const int64_t bytes = (int64_t)field_width(reader, field) * ITEM_BYTES;
            char *array = reader->arrays[field];
            if (array)
                memmove(array + kept * bytes, array + i * bytes, (size_t)bytes);
        }
        ++kept;
    }
    reader->count = kept;
}

/* A radius of 0 suits particles that have none, such as dark matter. Nothing can stand for a
 * missing id or charge. */
static void settle_partial_fields(follower *reader, fsp_particles *particles)
{
    static const char *const notes[FSP_H5_FIELDS] = {
        [FSP_H5_IDS] = "ids: none, since some groups lack them",
        [FSP_H5_RADII] = "radii: 0 in the groups that lack them; see --group",
        [FSP_H5_CHARGES] = "charges: none, since some groups lack them; see --group"};
    for (int field = FSP_H5_IDS; field < FSP_H5_FIELDS; ++field) {
        if (!reader->arrays[field] || reader->plan->covered[field] == reader->plan->total)
            continue;
        if (field == FSP_H5_RADII && !reader->plan->chose_groups)
            fsp_add_warning(particles, "%s", notes[field]);
        else
            fsp_add_note(particles, "%s", notes[field]);
        if (field != FSP_H5_RADII) {
            fsp_free(reader->ctx, reader->arrays[field]);
            reader->arrays[field] = NULL;
        }
    }
}

fsp_status fsp_h5_follow_plan(fsp_context *ctx, fsp_h5_plan *plan, fsp_particles *particles)
{
    FSP_TRY(share_plan(ctx, plan, particles));
    /* The first file is the request's, whose copies have been compared. */
    const int64_t second = fsp_strings_next(&particles->files, 0);
    FSP_TRY(fsp_compare_copies(ctx, &(fsp_strings){.text = particles->files.text + second,
                                                   .bytes = particles->files.bytes - second}));
    const int64_t first = fsp_share(plan->total, ctx->rank, ctx->ranks);
    follower reader = {.ctx = ctx,
                       .plan = plan,
                       .dim = particles->dim,
                       .first = first,
                       .count = fsp_share(plan->total, ctx->rank + 1, ctx->ranks) - first,
                       .file = {ctx, particles, H5I_INVALID_HID, 0},
                       .hole = INT64_MAX};
    bool high_bit = false;
    read_share(&reader, &high_bit);
    fsp_h5_close_file(&reader.file);
    int64_t any_high_bit = high_bit;
    const fsp_status status = fsp_allreduce_int64(ctx, &any_high_bit, 1, FSP_GREATEST);
    if (status == FSP_OK && reader.absent)
        drop_absent_rows(&reader);
    settle_partial_fields(&reader, particles);
    fsp_free(ctx, reader.column);
    fsp_free(ctx, reader.absent);
    particles->count = reader.count;
    particles->unsigned_ids = any_high_bit;
    *(plan->boxes ? &particles->lower : &particles->positions) =
        (double *)reader.arrays[FSP_H5_POSITIONS];
    particles->upper = (double *)reader.arrays[FSP_H5_UPPER];
    particles->ids = (int64_t *)reader.arrays[FSP_H5_IDS];
    particles->radii = (double *)reader.arrays[FSP_H5_RADII];
    particles->charges = (double *)reader.arrays[FSP_H5_CHARGES];
    return status;
}
