#include "range/list.h"

#include "base/memory.h"
#include "comm/comm.h"

void fsp_row_ids(const fsp_range *range, const fsp_target *far, const int32_t *handles,
                 int64_t count, int64_t *restrict ids)
{
    if (far) {
        for (int64_t i = 0; i < count; ++i)
            ids[i] = fsp_target_id(range, fsp_target_of(handles[i], far));
        return;
    }
    const int64_t *owned = range->targets[FSP_OWNED].tree->ids;
#pragma GCC unroll 4
    for (int64_t i = 0; i < count; ++i)
        ids[i] = owned[handles[i]];
}

void fsp_row_shifts(const fsp_range_search *search, int32_t query, const fsp_target *far,
                    const int32_t *handles, int64_t count, int32_t *restrict shifts)
{
    const int dim = search->tree->options.dim;
    for (int64_t i = 0; i < count; ++i) {
        const fsp_shift shift = fsp_target_shift(&search->range, search->queries, query,
                                                 fsp_target_of(handles[i], far));
        for (int a = 0; a < dim; ++a)
            *shifts++ = a < FSP_MAX_CELL_DIM ? shift.cells[a] : 0;
    }
}

static void write_ids(const fsp_range_search *search, const void *user, int32_t query,
                      int64_t count, void *out)
{
    (void)user;
    const fsp_row row = search->rows[query];
    fsp_row_ids(&search->range, fsp_range_far(search, row), row.handles, count, out);
}

static void write_shifts(const fsp_range_search *search, const void *user, int32_t query,
                         int64_t count, void *out)
{
    (void)user;
    const fsp_row row = search->rows[query];
    fsp_row_shifts(search, query, fsp_range_far(search, row), row.handles, count, out);
}

static void write_distances(const fsp_range_search *search, const void *user, int32_t query,
                            int64_t count, void *out)
{
    (void)user;
    const fsp_row row = search->rows[query];
    fsp_range_distances(&search->range, search->queries, query, fsp_range_far(search, row),
                        row.handles, count, out);
}

static void write_gaps(const fsp_range_search *search, const void *user, int32_t query,
                       int64_t count, void *out)
{
    write_distances(search, user, query, count, out);
    const fsp_row row = search->rows[query];
    const fsp_target *far = fsp_range_far(search, row);
    double *values = out;
    for (int64_t i = 0; i < count; ++i) {
        int32_t point = fsp_target_of(row.handles[i], far).point;
        const fsp_shapes *targets = fsp_locate(&search->range, &point);
        values[i] = values[i] - search->queries->sizes[query] - targets->sizes[point];
    }
}

static fsp_status check_list(const fsp_range_search *search, const fsp_list *list)
{
    fsp_context *ctx = search->tree->ctx;
    const fsp_criterion *criterion = &search->range.criterion;
    if (!list || list->ctx != ctx)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the list is NULL, or of another context");
    if (criterion->boxes && list->columns & (FSP_LIST_DISTANCES | FSP_LIST_GAPS))
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "a search with boxes gives no distances or gaps");
    const bool sums = criterion->query_sized && criterion->target_sized && !criterion->largest;
    if (!sums && list->columns & FSP_LIST_GAPS)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "gaps need radii under FSP_RULE_SUM");
    fsp_expect_same_options(ctx, &list->columns, sizeof list->columns, "the list's columns");
    return FSP_OK;
}

fsp_status fsp_range_list(fsp_range_search *search, fsp_list *list)
{
    FSP_TRY(check_list(search, list));
    const size_t shift_bytes = search->tree->options.dim * sizeof *list->shifts;
    const struct {
        bool wanted;
        fsp_column_writer writer;
        const void *block;
        void *address;
    } all[FSP_MOST_COLUMNS] = {
        {true, {write_ids, NULL, sizeof *list->ids, true}, list->ids, &list->ids},
        {list->columns & FSP_LIST_SHIFTS,
         {write_shifts, .size = shift_bytes},
         list->shifts,
         &list->shifts},
        {list->columns & FSP_LIST_DISTANCES,
         {write_distances, .size = sizeof(double)},
         list->distances,
         &list->distances},
        {list->columns & FSP_LIST_GAPS,
         {write_gaps, .size = sizeof(double)},
         list->gaps,
         &list->gaps}};
    fsp_column_writer writers[FSP_MOST_COLUMNS];
    void *results[FSP_MOST_COLUMNS];
    int count = 0;
    size_t entry_bytes = 0, reused = 0;
    for (int c = 0; c < FSP_MOST_COLUMNS; ++c) {
        if (!all[c].wanted)
            continue;
        entry_bytes += all[c].writer.size;
        reused += fsp_capacity(all[c].block);
        writers[count] = all[c].writer;
        results[count++] = all[c].address;
    }
    FSP_TRY(fsp_range_store(search, (int64_t)entry_bytes, (int64_t)reused));
    FSP_TRY(FSP_RESERVE(list->ctx, list->offsets, search->row_count + 1));
    FSP_TRY(FSP_RESERVE(list->ctx, list->row_ids, search->row_count));
    FSP_TRY(fsp_deliver_offsets(search, list->offsets, list->row_ids));
    FSP_TRY(fsp_deliver_columns(search, list->offsets, writers, results, count));
    list->rows = search->row_count;
    list->filled = list->columns;
    return FSP_OK;
}

fsp_status fsp_list_finish(fsp_context *ctx, fsp_list *list)
{
    const fsp_status status = fsp_finish(ctx);
    if (status != FSP_OK && list)
        list->rows = list->filled = 0;
    return status;
}
