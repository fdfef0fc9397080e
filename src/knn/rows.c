/* Runs the local search over leaves of queries, and finds those that it cannot settle. */
#include "base/memory.h"
#include "base/parallel.h"
#include "knn/halo_lists.h"
#include "remote/top_walk.h"

#include <omp.h>

enum { ITEMS_PER_TASK = 32 };

/* Adds the worker's queries at `count` positions, which stay together. */
static fsp_status add_stragglers(fsp_knn_search *search, const fsp_knn_worker *worker, int32_t leaf,
                                 const int16_t *found, int count)
{
    FSP_TRY(FSP_RESIZE(search->tree->ctx, search->stragglers, search->straggler_count + count));
    for (int i = 0; i < count; ++i)
        search->stragglers[search->straggler_count++] =
            (fsp_knn_straggler){worker->queries[found[i]], leaf, worker->rows[found[i]].reach};
    return FSP_OK;
}

/* Lists the positions of the stragglers among the worker's queries, and returns how many they are.
 * Queries at one place with one reach share a walk of the top tree. */
static int find_stragglers(const fsp_knn_search *search, const fsp_knn_worker *worker,
                           const fsp_knn_item *item, int16_t *found)
{
    const int dims = (int)search->task.options.dims;
    double x[FSP_MAX_DIM] = {0};
    double last_reach = -1;
    bool remote = false;
    int count = 0;
    for (int i = 0; i < item->count; ++i) {
        const double reach = worker->rows[i].reach;
        if (reach <= item->covered)
            continue;
        bool repeat = reach == last_reach;
        for (int a = 0; a < dims; ++a) {
            const double coordinate = fsp_axis(search->task.queries, a)[worker->queries[i]];
            repeat = repeat && x[a] == coordinate;
            x[a] = coordinate;
        }
        int32_t rank;
        if (!repeat)
            remote = fsp_ranks_in_reach(search->tree, x, x, reach, dims, &rank, 1);
        last_reach = reach;
        found[count] = (int16_t)i;
        count += remote;
    }
    return count;
}

/* Sets where the worker's rows are written: in the caller's arrays, or in the mail to them. */
static void claim_rows(const fsp_knn_search *search, fsp_knn_worker *worker,
                       const fsp_knn_item *item)
{
    const int64_t *origins = search->task.queries->origins;
    for (int i = 0; i < item->count; ++i) {
        const int32_t query = worker->queries[i];
        const int32_t row = search->tree_order ? query : fsp_origin_row(origins[query]);
        void *out[FSP_MOST_COLUMNS];
        if (search->rows_travel)
            fsp_delivery_claim(&search->delivery, item->slot + i, row, out);
        else
            fsp_table_locate(&search->delivery.table, row, out);
        worker->rows[i] = (fsp_knn_row){.ids = out[0], .distances = out[1], .shifts = out[2]};
    }
}

static fsp_status answer_item(fsp_knn_search *search, const fsp_knn_item *item)
{
    fsp_context *ctx = search->tree->ctx;
    const int thread = omp_get_thread_num();
    fsp_knn_worker *worker = &search->workers[thread];
    for (int i = 0; i < item->count; ++i)
        worker->queries[i] = fsp_knn_query_at(search, item->first + i);
    if (search->lists)
        FSP_TRY(fsp_knn_lists_claim(search, thread, item->count));
    else
        claim_rows(search, worker, item);
    if (!FSP_DISPATCH(ctx->isa, fsp_knn_answer)(&search->task, worker, item->leaf, item->count))
        return fsp_knn_too_many_images(ctx);

    int16_t found[FSP_MAX_LEAF_SIZE];
    const int stragglers =
        search->second_pass || ctx->ranks == 1 ? 0 : find_stragglers(search, worker, item, found);
    if (stragglers > 0) {
#pragma omp critical(fsp_knn_stragglers)
        add_stragglers(search, worker, item->leaf, found, stragglers);
    }
    /* A straggler's first row would leave ghosts in the halo that its last one does not name. */
    for (int i = 0, next = 0; search->lists && i < item->count; ++i) {
        if (next < stragglers && found[next] == i)
            ++next;
        else
            FSP_TRY(fsp_knn_lists_keep(search, thread, worker->queries[i], &worker->rows[i]));
    }
    return ctx->status;
}

fsp_status fsp_knn_answer_items(fsp_knn_search *search, int32_t first, int32_t end)
{
    fsp_context *ctx = search->tree->ctx;
    const int32_t chunk = FSP_MAX(1, FSP_MIN(ITEMS_PER_TASK, (end - first) / ctx->threads / 8));
    FSP_PARALLEL_FOR(ctx, end - first > 1, schedule(dynamic))
    for (int32_t begin = first; begin < end; begin += chunk) {
        for (int32_t i = begin; i < FSP_MIN(begin + chunk, end) && !ctx->status; ++i)
            answer_item(search, &search->items[i]);
        if (!search->second_pass)
            fsp_report_progress(ctx, "nearest neighbours", begin, search->item_count);
        if (omp_get_thread_num() == 0) {
            fsp_ghosts_poll(&search->ghosts);
            fsp_delivery_poll(&search->delivery);
        }
    }
    return ctx->status;
}
