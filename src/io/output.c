#include "io/output.h"

#include "base/memory.h"
#include "base/util.h"
#include "comm/comm.h"
#include "io/holders.h"
#include "io/input.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

enum { LARGEST_ATTRIBUTE = 32000, HEADER_BYTES = 4096 };
enum { LONGEST_VECTOR = 8 }; /* so that one fits the smallest message cap */

fsp_status fsp_output_create(fsp_context *context, const char *path, fsp_output **output)
{
    FSP_BEGIN(context, context);
    if (!path || !output)
        return fsp_refuse_null(context, path ? "the place for the output" : "the path");
    *output = fsp_alloc_zeroed(context, 1, sizeof **output);
    if (*output) {
        (*output)->ctx = context;
        fsp_destination_init(context, &(*output)->destination, path);
    }
    if (fsp_finish(context) != FSP_OK) {
        fsp_output_destroy(*output);
        *output = NULL;
    }
    return context->status;
}

void fsp_output_destroy(fsp_output *output)
{
    if (!output)
        return;
    fsp_destination_discard(&output->destination);
    for (int64_t i = 0; i < output->block_count; ++i)
        fsp_free(output->ctx, output->blocks[i]);
    fsp_free(output->ctx, output->blocks);
    fsp_free(output->ctx, output->rows);
    fsp_free(output->ctx, output->attributes);
    fsp_free(output->ctx, output);
}

const char *fsp_output_temporary_path(const fsp_output *output)
{
    return output ? output->destination.temporary : "";
}

fsp_status fsp_output_spare_input(fsp_output *output, const fsp_input *input)
{
    FSP_BEGIN(output, output->ctx);
    if (!input)
        return fsp_refuse_null(output->ctx, "the input");
    const fsp_strings *files = &input->particles.files;
    for (int64_t at = 0; output->ctx->rank == 0 && at < files->bytes;
         at = fsp_strings_next(files, at)) {
        if (fsp_destination_is(&output->destination, files->text + at))
            fsp_record_failure(output->ctx, FSP_ERROR_ARGUMENT,
                               "the output %.400s is the same file as the input %.400s",
                               output->destination.name, files->text + at);
    }
    return fsp_finish(output->ctx);
}

fsp_status fsp_output_spare_output(fsp_output *output, const fsp_output *other)
{
    FSP_BEGIN(output, output->ctx);
    if (!other)
        return fsp_refuse_null(output->ctx, "the other output");
    if (output->ctx->rank == 0 && fsp_destination_is(&output->destination, other->destination.path))
        fsp_record_failure(output->ctx, FSP_ERROR_ARGUMENT, "two outputs are the same file, %.700s",
                           output->destination.name);
    return fsp_finish(output->ctx);
}

static void *own_block(fsp_output *output, int64_t count, size_t size)
{
    if (FSP_RESIZE(output->ctx, output->blocks, output->block_count + 1) != FSP_OK)
        return NULL;
    return output->blocks[output->block_count++] = fsp_alloc(output->ctx, count, size);
}

/* Fresh blocks take no memory until they are touched, so their sum is held against what was
 * available before the first. */
static fsp_status check_memory(fsp_output *output, double bytes)
{
    fsp_context *ctx = output->ctx;
    if (output->allocated == 0)
        output->available = (double)fsp_memory_available(ctx);
    const double needed = output->allocated + bytes;
    double in_all = needed;
    FSP_TRY(fsp_allreduce_double(ctx, &in_all, 1, FSP_SUM));
    if (needed > output->available)
        return fsp_fail(ctx, FSP_ERROR_MEMORY,
                        "the result is too large for memory: it needs at least %.3g GB, of which "
                        "%.3g GB on rank %d, where %.3g GB is available",
                        in_all / 1e9, needed / 1e9, ctx->rank, output->available / 1e9);
    output->allocated = needed;
    return FSP_OK;
}

fsp_status fsp_output_allocate(fsp_output *output, int64_t count, int64_t size, void *address)
{
    FSP_BEGIN(output, output->ctx);
    if (!address)
        return fsp_refuse_null(output->ctx, "the address");
    void *block = NULL;
    if (count < 0 || size < 0)
        fsp_record_failure(output->ctx, FSP_ERROR_ARGUMENT, "a size is negative");
    else if (check_memory(output, (double)count * (double)size) == FSP_OK)
        block = own_block(output, count, (size_t)size);
    memcpy(address, &block, sizeof block);
    return fsp_finish(output->ctx);
}

static fsp_status collect(fsp_output *output, fsp_mailbox *mail, int64_t rows, int64_t size,
                          int64_t *count, void *address)
{
    fsp_context *ctx = output->ctx;
    void *items;
    memcpy(&items, address, sizeof items);
    if (rows < 0 || *count < 0 || (*count > 0 && !items) || size < (int64_t)sizeof(int64_t))
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT,
                        "the items have a negative size, no data or no row");
    fsp_expect_same(ctx, FSP_TERM_SIZE, size, "the size of an item");
    int64_t first;
    FSP_TRY(fsp_send_to_holders(ctx, mail, rows, *count, items, (size_t)size, &first));
    FSP_TRY(check_memory(output, (double)mail->from.items * (double)size));
    items = own_block(output, mail->from.items, (size_t)size);
    if (!items)
        return FSP_ERROR_MEMORY;
    *count = mail->from.items;
    if (*count > 0)
        memcpy(items, mail->received, (size_t)(*count * size));
    memcpy(address, &items, sizeof items);
    return FSP_OK;
}

fsp_status fsp_output_collect(fsp_output *output, int64_t rows, int64_t size, int64_t *count,
                              void *address)
{
    FSP_BEGIN(output, output->ctx);
    if (!count || !address)
        return fsp_refuse_null(output->ctx, count ? "the address" : "the count");
    fsp_mailbox mail = {0};
    collect(output, &mail, rows, size, count, address);
    fsp_mailbox_free(output->ctx, &mail);
    return fsp_finish(output->ctx);
}

static fsp_status copy_name(fsp_context *ctx, char copy[FSP_NAME_BYTES], const char *name,
                            fsp_item item)
{
    if (!name || !*name ||
        snprintf(copy, FSP_NAME_BYTES, "%s", name + (*name == '/')) >= FSP_NAME_BYTES)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "a name must have from 1 to %d characters",
                        FSP_NAME_BYTES - 1);
    if ((unsigned)item > FSP_ITEM_UINT64)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "%s has no known type of item", name);
    return FSP_OK;
}

static fsp_status add_rows(fsp_output *output, const char *name, fsp_output_rows added)
{
    fsp_context *ctx = output->ctx;
    FSP_TRY(copy_name(ctx, added.name, name, added.item));
    if (added.count < 0 || added.width < 0 || (added.count > 0 && !added.data))
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "%s has a negative size or no data", name);
    struct {
        int64_t numbers[3];
        char name[FSP_NAME_BYTES];
    } form = {.numbers = {added.item, added.width, added.depth}};
    memcpy(form.name, added.name, strlen(added.name));
    FSP_TRY(fsp_require_same(ctx, &form, sizeof form, "the name, type and width of a dataset"));
    int64_t start = 0;
    for (int64_t i = 0; i < output->rows_count; ++i) {
        const fsp_output_rows *earlier = &output->rows[i];
        if (strcmp(earlier->name, added.name) != 0)
            continue;
        if (earlier->item != added.item || earlier->width != added.width ||
            earlier->depth != added.depth)
            return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "%s has rows of another type or width", name);
        start = earlier->end;
    }
    FSP_TRY(FSP_RESIZE(ctx, output->rows, output->rows_count + 1));
    FSP_TRY(fsp_prefix_sum(ctx, added.count, &added.first, &added.end));
    added.first += start;
    added.end += start;
    output->rows[output->rows_count++] = added;
    return FSP_OK;
}

fsp_status fsp_output_add(fsp_output *output, const char *name, fsp_item item, int64_t rows,
                          int64_t width, const void *data)
{
    FSP_BEGIN(output, output->ctx);
    add_rows(output, name,
             (fsp_output_rows){.item = item, .width = width, .count = rows, .data = data});
    return fsp_finish(output->ctx);
}

fsp_status fsp_output_add_vectors(fsp_output *output, const char *name, fsp_item item, int64_t rows,
                                  int64_t width, int dim, const void *data)
{
    FSP_BEGIN(output, output->ctx);
    if (width < 1 || dim < 1 || dim > LONGEST_VECTOR)
        fsp_record_failure(output->ctx, FSP_ERROR_ARGUMENT,
                           "a row needs at least one vector, of 1 to %d items", LONGEST_VECTOR);
    add_rows(
        output, name,
        (fsp_output_rows){.item = item, .width = width, .depth = dim, .count = rows, .data = data});
    return fsp_finish(output->ctx);
}

static fsp_status add_offsets(fsp_output *output, const char *name, int64_t rows,
                              const int64_t *offsets)
{
    fsp_context *ctx = output->ctx;
    if (rows < 0 || (rows > 0 && !offsets))
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the offsets have a negative size or no data");
    int64_t before;
    int64_t total;
    FSP_TRY(fsp_prefix_sum(ctx, rows ? offsets[rows] - offsets[0] : 0, &before, &total));
    int64_t *joined = own_block(output, rows + 1, sizeof *joined);
    if (!joined)
        return FSP_ERROR_MEMORY;
    for (int64_t i = 0; i < rows; ++i)
        joined[i] = before + offsets[i] - offsets[0];
    joined[rows] = total;
    const int64_t count = rows + (ctx->rank == ctx->ranks - 1);
    return add_rows(output, name,
                    (fsp_output_rows){.item = FSP_ITEM_INT64, .count = count, .data = joined});
}

fsp_status fsp_output_add_offsets(fsp_output *output, const char *name, int64_t rows,
                                  const int64_t *offsets)
{
    FSP_BEGIN(output, output->ctx);
    add_offsets(output, name, rows, offsets);
    return fsp_finish(output->ctx);
}

static fsp_status add_attribute(fsp_output *output, const char *name, fsp_output_attribute added,
                                double bytes)
{
    fsp_context *ctx = output->ctx;
    FSP_TRY(copy_name(ctx, added.name, name, added.item));
    if (!added.values || added.rows < 0 || added.width < 0 ||
        (added.width > 0 && added.rows == 0) || bytes > LARGEST_ATTRIBUTE)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "attribute %s must have from 1 to %d bytes", name,
                        LARGEST_ATTRIBUTE);
    FSP_TRY(FSP_RESIZE(ctx, output->attributes, output->attribute_count + 1));
    void *copy = own_block(output, (int64_t)bytes, 1);
    if (!copy)
        return FSP_ERROR_MEMORY;
    added.values = memcpy(copy, added.values, (size_t)bytes);
    output->attributes[output->attribute_count++] = added;
    return FSP_OK;
}

fsp_status fsp_output_add_attribute(fsp_output *output, const char *name, fsp_item item, int rows,
                                    int width, const void *values)
{
    FSP_BEGIN(output, output->ctx);
    add_attribute(
        output, name,
        (fsp_output_attribute){.item = item, .rows = rows, .width = width, .values = values},
        (double)FSP_MAX(rows, 1) * FSP_MAX(width, 1) * (double)fsp_item_bytes(item));
    return fsp_finish(output->ctx);
}

fsp_status fsp_output_add_text(fsp_output *output, const char *name, const char *text)
{
    FSP_BEGIN(output, output->ctx);
    add_attribute(output, name, (fsp_output_attribute){.is_text = true, .values = text},
                  text ? (double)strlen(text) + 1 : 0);
    return fsp_finish(output->ctx);
}

static fsp_status write_hdf5(fsp_output *output)
{
    int64_t bytes = 0;
    for (int64_t i = 0; i < output->rows_count; ++i)
        bytes += output->rows[i].count * fsp_row_bytes(&output->rows[i]);
    FSP_TRY(fsp_allreduce_int64(output->ctx, &bytes, 1, FSP_SUM));
    bytes += (output->rows_count + 1) * HEADER_BYTES;
    for (int64_t i = 0; i < output->attribute_count; ++i)
        bytes += (int64_t)fsp_capacity(output->attributes[i].values);
    FSP_TRY(fsp_destination_open(output->ctx, &output->destination, bytes));
    return fsp_h5_write_output(output);
}

static fsp_status write_plain(fsp_output *output, const char *text)
{
    fsp_destination *to = &output->destination;
    FSP_TRY(fsp_destination_open(output->ctx, to, 0));
    if (output->ctx->rank > 0)
        return FSP_OK;
    FILE *file = fopen(to->temporary, "w");
    if (!file)
        return fsp_destination_fail(output->ctx, to, errno);
    const bool put = fputs(text ? text : "", file) >= 0;
    return fclose(file) == 0 && put ? FSP_OK : fsp_destination_fail(output->ctx, to, errno);
}

static fsp_status end_writing(fsp_output *output)
{
    output->written = fsp_finish(output->ctx) == FSP_OK;
    if (!output->written)
        fsp_destination_discard(&output->destination);
    return output->ctx->status;
}

fsp_status fsp_output_write(fsp_output *output)
{
    FSP_BEGIN(output, output->ctx);
    write_hdf5(output);
    return end_writing(output);
}

fsp_status fsp_output_write_plain(fsp_output *output, const char *text)
{
    FSP_BEGIN(output, output->ctx);
    write_plain(output, text);
    return end_writing(output);
}

fsp_status fsp_output_publish(fsp_output *output)
{
    FSP_BEGIN(output, output->ctx);
    if (output->written)
        fsp_destination_publish(output->ctx, &output->destination);
    else
        fsp_record_failure(output->ctx, FSP_ERROR_ARGUMENT, "the output has not been written");
    output->written = false;
    return fsp_finish(output->ctx);
}
