/* Turns the stored rows of a range search into the arrays of its result. Rows in the caller's order
 * go through remote/delivery.h, so all functions are collective for them. For rows in tree order
 * they are local. */
#ifndef FSP_RANGE_DELIVER_H
#define FSP_RANGE_DELIVER_H

#include "remote/delivery.h"

typedef struct fsp_range_search fsp_range_search;

/* Writes the length of each of this rank's rows and, unless `ids` is NULL, its query's id. */
fsp_status fsp_deliver_counts(fsp_range_search *search, int64_t *counts, int64_t *ids);

/* The same, as the `offsets` of a CSR table, [rows + 1]. Fails if its entries would not fit. */
fsp_status fsp_deliver_offsets(fsp_range_search *search, int64_t *offsets, int64_t *ids);

typedef struct fsp_column_writer {
    /* Turns a stored row into `count` items at `out`, on any thread. */
    void (*write)(const fsp_range_search *search, const void *user, int32_t query, int64_t count,
                  void *out);
    const void *user;
    size_t size; /* of an item */
    bool joins;  /* an item depends on its handle alone, so `count` may run on into later rows */
} fsp_column_writer;

/* Fills `count` arrays of the result, which travel together. Each of `results` is the address of a
 * pointer, as for fsp_reserve. */
fsp_status fsp_deliver_columns(fsp_range_search *search, const int64_t *offsets,
                               const fsp_column_writer *columns, void *const *results, int count);

/* The same for one array. */
static inline fsp_status fsp_deliver_entries(fsp_range_search *search, const int64_t *offsets,
                                             fsp_column_writer column, void *result)
{
    return fsp_deliver_columns(search, offsets, &column, &result, 1);
}

#endif
