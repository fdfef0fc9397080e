/* The output handle: a list of what is to be written. */
#ifndef FSP_IO_OUTPUT_H
#define FSP_IO_OUTPUT_H

#include "base/util.h"
#include "fairsplit/io.h"
#include "io/destination.h"
#include "io/reader.h"

/* The rows that one call has added to a dataset. */
typedef struct fsp_output_rows {
    char name[FSP_NAME_BYTES];
    fsp_item item;
    int64_t width, depth; /* the further axes; 0 for those that the dataset lacks */
    int64_t first, count; /* this rank's */
    int64_t end;          /* the dataset's length so far */
    const void *data;
    int64_t address; /* of the dataset in the file, once written */
} fsp_output_rows;

typedef struct fsp_output_attribute {
    char name[FSP_NAME_BYTES];
    bool is_text;
    fsp_item item;
    int rows, width;
    const void *values;
} fsp_output_attribute;

struct fsp_output {
    fsp_context *ctx;
    fsp_destination destination;
    bool written;
    fsp_output_rows *rows;
    int64_t rows_count;
    fsp_output_attribute *attributes;
    int64_t attribute_count;
    void **blocks; /* freed with the output */
    int64_t block_count;
    double allocated, available; /* bytes */
};

static inline int64_t fsp_item_bytes(fsp_item item)
{
    return item == FSP_ITEM_INT32 ? 4 : 8;
}

static inline int64_t fsp_row_bytes(const fsp_output_rows *rows)
{
    return FSP_MAX(rows->width, 1) * FSP_MAX(rows->depth, 1) * fsp_item_bytes(rows->item);
}

/* Collective. Writes all rows and attributes to the temporary file, which exists. */
fsp_status fsp_h5_write_output(const fsp_output *output);

#endif
