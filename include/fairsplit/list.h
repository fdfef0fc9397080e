/* The result of a radius, contact, box or overlap search: one row of ids for each query.
 *
 * Row i holds entries offsets[i] to offsets[i + 1] - 1. The list owns its arrays, which stay valid
 * until it is filled again or destroyed; filling it again reuses their memory. A search that fails
 * leaves it with no rows. A result too large for the context's memory limit is refused with
 * FSP_ERROR_MEMORY, and the message states its size.
 */
#ifndef FAIRSPLIT_LIST_H
#define FAIRSPLIT_LIST_H

#include "fairsplit/context.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The order of the entries in a row. */
typedef enum fsp_sort {
    FSP_SORT_ID = 0,       /* by id, and the images of one point by shift, the first axis slowest */
    FSP_SORT_DISTANCE = 1, /* nearest first, then as above; for radius searches only */
    FSP_SORT_NONE = 2      /* the fastest; the order may then depend on the number of ranks */
} fsp_sort;

/* What is stored for each entry beside its id. */
typedef enum fsp_list_column {
    FSP_LIST_SHIFTS = 1,    /* the entry lies at x_j + shift . cell, with x as it was passed in */
    FSP_LIST_DISTANCES = 2, /* d; for radius searches only */
    FSP_LIST_GAPS = 4       /* d - r_i - r_j; for FSP_RULE_SUM only */
} fsp_list_column;

typedef struct fsp_list fsp_list;

/* Local. An empty list. The caller destroys it. */
FSP_API fsp_status fsp_list_create(fsp_context *context, fsp_list **list);

/* Local. */
FSP_API void fsp_list_destroy(fsp_list *list);

/* Local; the same on all ranks. The columns that later searches fill, as a sum of fsp_list_column
 * values. The default is none. */
FSP_API fsp_status fsp_list_set_columns(fsp_list *list, int columns);

/* Local. This rank's rows, and the entries in all of them. */
FSP_API int64_t fsp_list_rows(const fsp_list *list);
FSP_API int64_t fsp_list_entries(const fsp_list *list);

/* Local. [rows + 1], from 0. */
FSP_API const int64_t *fsp_list_offsets(const fsp_list *list);

/* Local. [entries]. */
FSP_API const int64_t *fsp_list_ids(const fsp_list *list);

/* Local. [entries][dim], [entries] and [entries]; NULL for a column that was not filled. */
FSP_API const int32_t *fsp_list_shifts(const fsp_list *list);
FSP_API const double *fsp_list_distances(const fsp_list *list);
FSP_API const double *fsp_list_gaps(const fsp_list *list);

/* Local. Writes each entry as the id of its row's query and its own id into the caller's `pairs`,
 * [entries][2]. In a half list the lower id comes first, so a pair keeps its name from step to step
 * and on any rank. */
FSP_API fsp_status fsp_list_get_pairs(const fsp_list *list, int64_t *pairs);

#ifdef __cplusplus
}
#endif
#endif
