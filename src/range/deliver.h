/* Takes the rows of a range search to the ranks that asked for them. All but the last function are
 * collective. */
#ifndef FSP_RANGE_DELIVER_H
#define FSP_RANGE_DELIVER_H

#include "comm/route.h"

typedef struct fsp_range_search fsp_range_search;

/* Rows on their way to the ranks that asked for them. */
typedef struct fsp_delivery {
    int32_t *leaving; /* the queries of other ranks, by rank */
    fsp_peers to, from;
    struct fsp_row_header *headers; /* of the rows received */
    int64_t *places; /* [queries]: where a row starts in the result, or its complement in `sent` */
    fsp_peers entries_to, entries_from;
    char *sent, *received;
} fsp_delivery;

/* Writes the length of each of this rank's rows and, unless `ids` is NULL, its query's id. */
fsp_status fsp_deliver_counts(fsp_range_search *search, int64_t *counts, int64_t *ids);

/* The same, as `offsets`, [rows + 1], and plans where the stored entries go. */
fsp_status fsp_deliver_offsets(fsp_range_search *search, int64_t *offsets, int64_t *ids);

typedef struct fsp_column_writer {
    /* Turns a stored row into `count` items at `out`, on any thread. */
    void (*write)(const fsp_range_search *search, const void *user, int32_t query, int64_t count,
                  void *out);
    const void *user;
    size_t size; /* of an item */
    bool joins;  /* an item depends on its handle alone, so `count` may run on into later rows */
} fsp_column_writer;

/* Fills one array of the result. `result` is the address of a pointer, as for fsp_reserve. */
fsp_status fsp_deliver_entries(fsp_range_search *search, const int64_t *offsets,
                               fsp_column_writer column, void *result);

/* Local. */
void fsp_delivery_free(fsp_context *ctx, fsp_delivery *delivery);

#endif
