/* What the setters and single queries of the radius, box and overlap searches share. */
#ifndef FSP_API_RANGE_OPTIONS_H
#define FSP_API_RANGE_OPTIONS_H

#include "range/search.h"

/* Each stores a value that is in range, and otherwise fails. */
fsp_status fsp_set_length(fsp_context *ctx, double *length, double value, const char *noun);
fsp_status fsp_range_set_dims(fsp_range_search *search, int dims);
fsp_status fsp_range_set_order(fsp_range_search *search, fsp_order order);
fsp_status fsp_range_set_sort(fsp_range_search *search, fsp_sort sort);

/* Checks the arguments of fsp_range_single, and calls it. It records no failure. */
fsp_status fsp_answer_single(const fsp_range_search *search, fsp_single query, int64_t *count);

#endif
