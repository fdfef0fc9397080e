/* Each rank reads its share of the rows that a plan describes. */
#include "base/memory.h"
#include "base/util.h"
#include "comm/comm.h"
#include "io/hdf5/plan.h"
#include "io/hdf5/slab.h"

#include <string.h>

/* Ids and doubles are both this wide, so one loop moves either. */
enum { ITEM_BYTES = 8 };

typedef struct follower {
    fsp_context *ctx;
    const fsp_h5_plan *plan;
    const char *files;
    int dim;
    int64_t first, count; /* this rank's rows */
    bool collective;
    char *arrays[FSP_H5_FIELDS];
    double *column; /* one axis, on its way into the positions */
    bool *absent;
    hid_t file;
    int64_t file_offset;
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

static fsp_status open_file(follower *reader, int64_t offset)
{
    if (reader->file >= 0 && reader->file_offset == offset)
        return FSP_OK;
    if (reader->file >= 0)
        H5Fclose(reader->file);
    const char *path = reader->files + offset;
    reader->file = fsp_h5_open(reader->ctx, path, path, H5F_ACC_RDONLY, reader->collective);
    reader->file_offset = offset;
    return reader->file < 0 ? FSP_ERROR_IO : FSP_OK;
}

static fsp_status read_rows(follower *reader, const fsp_h5_source *source, int64_t first,
                            int64_t rows, void *data)
{
    if (reader->collective)
        FSP_TRY(fsp_agree(reader->ctx));
    FSP_TRY(open_file(reader, source->file));
    const char *path = reader->plan->datasets.text + source->dataset;
    const fsp_h5_slab slab = {.dataset = H5Dopen2(reader->file, path, H5P_DEFAULT),
                              .label = path,
                              .frame = source->frame,
                              .first = source->first + first - source->row,
                              .rows = rows,
                              .width = source->width,
                              .type = source->field != FSP_H5_IDS ? H5T_NATIVE_DOUBLE
                                      : source->is_unsigned       ? H5T_NATIVE_UINT64
                                                                  : H5T_NATIVE_INT64,
                              .collective = reader->collective};
    if (slab.dataset < 0)
        return fsp_h5_fail(reader->ctx, "open", path);
    const fsp_status status = fsp_h5_read_slab(reader->ctx, &slab, data);
    H5Dclose(slab.dataset);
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

static fsp_status read_sources(follower *reader, bool *high_bit)
{
    FSP_TRY(allocate_fields(reader));
    const int64_t end = reader->first + reader->count;
    for (int64_t i = 0; i < reader->plan->source_count; ++i) {
        const fsp_h5_source *source = &reader->plan->sources[i];
        const int64_t first = FSP_MIN(FSP_MAX(source->row, reader->first), end);
        const int64_t rows = FSP_MAX(FSP_MIN(source->row + source->count, end) - first, 0);
        if (reader->collective ? source->count == 0 : rows == 0)
            continue;
        FSP_TRY(source->field == FSP_H5_IDS ? read_ids(reader, source, first, rows, high_bit)
                                            : read_reals(reader, source, first, rows));
    }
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
        [FSP_H5_RADII] = "radii: 0 in the groups that lack them",
        [FSP_H5_CHARGES] = "charges: none, since some groups lack them; see --group"};
    for (int field = FSP_H5_IDS; field < FSP_H5_FIELDS; ++field) {
        if (!reader->arrays[field] || reader->plan->covered[field] == reader->plan->total)
            continue;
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
    const int64_t first = fsp_share(plan->total, ctx->rank, ctx->ranks);
    follower reader = {.ctx = ctx,
                       .plan = plan,
                       .files = particles->files.text,
                       .dim = particles->dim,
                       .first = first,
                       .count = fsp_share(plan->total, ctx->rank + 1, ctx->ranks) - first,
                       .collective = ctx->ranks > 1 && !plan->independent &&
                                     fsp_h5_suits_mpi(particles->files.text),
                       .file = H5I_INVALID_HID};
    bool high_bit = false;
    read_sources(&reader, &high_bit);
    /* The agreement comes first, because closing may be collective. */
    int64_t any_high_bit = high_bit;
    const fsp_status status = fsp_allreduce_int64(ctx, &any_high_bit, 1, FSP_GREATEST);
    if (reader.file >= 0)
        H5Fclose(reader.file);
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
