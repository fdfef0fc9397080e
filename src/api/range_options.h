/* What the setters and single queries of the radius, box and overlap searches share. */
#ifndef FSP_API_RANGE_OPTIONS_H
#define FSP_API_RANGE_OPTIONS_H

#include "range/local/single.h"
#include "range/search.h"

/* Each stores a value that is in range, and otherwise fails. */
fsp_status fsp_set_length(fsp_context *ctx, double *length, double value, const char *noun);
fsp_status fsp_range_set_dims(const fsp_range_search *search, fsp_criterion *criterion, int dims);
fsp_status fsp_range_set_order(fsp_range_search *search, fsp_order order);
fsp_status fsp_range_set_sort(fsp_context *ctx, fsp_criterion *criterion, fsp_sort sort);

/* Completes a query from a tree and a criterion, checks it and answers it. A ball's centre is as
 * the caller gave it. It records no failure. */
fsp_status fsp_range_single(const fsp_tree *tree, fsp_criterion criterion, fsp_single query,
                            int64_t *count);

#endif
