#include "range/list.h"
#include "base/memory.h"
#include "base/parallel.h"

fsp_status fsp_list_create(fsp_context *context, fsp_list **list)
{
    FSP_BEGIN(context && list, context);
    *list = fsp_alloc_zeroed(context, 1, sizeof **list);
    if (!*list)
        return FSP_ERROR_MEMORY;
    (*list)->ctx = context;
    return FSP_OK;
}

void fsp_list_destroy(fsp_list *list)
{
    if (!list)
        return;
    void *blocks[] = {list->offsets, list->row_ids,   list->ids,
                      list->shifts,  list->distances, list->gaps};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(list->ctx, blocks[i]);
    fsp_free(list->ctx, list);
}

fsp_status fsp_list_set_columns(fsp_list *list, int columns)
{
    FSP_BEGIN(list, list->ctx);
    if (columns & ~(FSP_LIST_SHIFTS | FSP_LIST_DISTANCES | FSP_LIST_GAPS))
        return fsp_fail(list->ctx, FSP_ERROR_ARGUMENT, "%d is not a sum of a list's columns",
                        columns);
    list->columns = columns;
    return FSP_OK;
}

int64_t fsp_list_rows(const fsp_list *list)
{
    return list ? list->rows : 0;
}

int64_t fsp_list_entries(const fsp_list *list)
{
    return fsp_list_offsets(list)[fsp_list_rows(list)];
}

const int64_t *fsp_list_offsets(const fsp_list *list)
{
    static const int64_t none = 0;
    return fsp_list_rows(list) > 0 ? list->offsets : &none;
}

const int64_t *fsp_list_ids(const fsp_list *list)
{
    return list ? list->ids : NULL;
}

const int32_t *fsp_list_shifts(const fsp_list *list)
{
    return list && list->filled & FSP_LIST_SHIFTS ? list->shifts : NULL;
}

const double *fsp_list_distances(const fsp_list *list)
{
    return list && list->filled & FSP_LIST_DISTANCES ? list->distances : NULL;
}

const double *fsp_list_gaps(const fsp_list *list)
{
    return list && list->filled & FSP_LIST_GAPS ? list->gaps : NULL;
}

fsp_status fsp_list_get_pairs(const fsp_list *list, int64_t *pairs)
{
    FSP_BEGIN(list, list->ctx);
    if (fsp_list_entries(list) == 0)
        return FSP_OK;
    if (!pairs)
        return fsp_fail(list->ctx, FSP_ERROR_ARGUMENT, "the place for the pairs is NULL");
    FSP_PARALLEL_FOR(list->ctx, list->rows > FSP_PARALLEL_ITEMS)
    for (int64_t row = 0; row < list->rows; ++row) {
        for (int64_t e = list->offsets[row]; e < list->offsets[row + 1]; ++e) {
            pairs[2 * e] = list->row_ids[row];
            pairs[2 * e + 1] = list->ids[e];
        }
    }
    return FSP_OK;
}
