/* The rows of a range search as ids, with their shifts, distances and gaps. */
#ifndef FSP_RANGE_LIST_H
#define FSP_RANGE_LIST_H

#include "range/search.h"

struct fsp_list {
    fsp_context *ctx;
    int columns; /* that the next search fills */
    int filled;  /* that the last one did */
    int64_t rows;
    int64_t *offsets, *row_ids, *ids;
    int32_t *shifts;
    double *distances, *gaps;
};

/* Collective. Runs a prepared search. */
fsp_status fsp_range_list(fsp_range_search *search, fsp_list *list);

/* Collective. Ends a public call that fills `list`, which has no rows after a failure. */
fsp_status fsp_list_finish(fsp_context *ctx, fsp_list *list);

/* One column of the entries of a row. */
void fsp_row_ids(const fsp_range *range, const fsp_target *far, const int32_t *handles,
                 int64_t count, int64_t *ids);
void fsp_row_shifts(const fsp_range_search *search, int32_t query, const fsp_target *far,
                    const int32_t *handles, int64_t count, int32_t *shifts);

#endif
