/* The loops that pack, unpack and combine the rows of strided arrays. No row need be aligned. */
#ifndef FSP_COMM_ROWS_H
#define FSP_COMM_ROWS_H

#include "base/context.h"
#include "base/span.h"
#include "fairsplit/halo.h"

/* Some rows of an array: `list[i]`, or with no list row i. */
typedef struct fsp_row_set {
    char *array;
    int64_t stride; /* in bytes */
    const int32_t *list;
} fsp_row_set;

/* The same rows, without the `first` ones. */
static inline fsp_row_set fsp_rows_after(fsp_row_set rows, int64_t first)
{
    return rows.list ? (fsp_row_set){rows.array, rows.stride, rows.list + first}
                     : (fsp_row_set){rows.array + first * rows.stride, rows.stride, NULL};
}

/* Periodic shifts, for items of at most FSP_OFFSET_WIDTH reals. Number a of item i gets
 * offsets[images[i] * FSP_OFFSET_WIDTH + a] added, in double precision. */
enum { FSP_OFFSET_WIDTH = 4 };

typedef struct fsp_item_shifts {
    const int32_t *images; /* NULL for no shifts */
    const double *offsets;
    bool floats;
} fsp_item_shifts;

/* Copies `count` items of `size` bytes between rows that do not overlap. With shifts, `to` has no
 * list. */
void fsp_copy_rows(const fsp_context *ctx, fsp_row_set to, fsp_row_set from, int64_t count,
                   int64_t size, fsp_item_shifts shifts);

/* Combines each item of `from`, which has no list, with its row of `to`, which has one. It takes
 * them in their order, and only those whose row is in `share`. */
typedef void (*fsp_row_reduction)(fsp_row_set to, fsp_row_set from, int64_t count, int64_t size,
                                  fsp_span share);

/* The reduction that fairsplit/halo.h describes. Sums of integers wrap. */
fsp_row_reduction fsp_row_reduction_of(fsp_field_op op, fsp_field_type type);

/* That of FSP_OP_SUM and FSP_FIELD_INT64. */
void fsp_sum_int64s(fsp_row_set to, fsp_row_set from, int64_t count, int64_t size, fsp_span share);

/* Applies `reduce` to an array of `rows` rows. The order of the terms never depends on threads. */
void fsp_reduce_rows(const fsp_context *ctx, fsp_row_set to, fsp_row_set from, int64_t count,
                     int64_t size, fsp_row_reduction reduce, int64_t rows);

#endif
