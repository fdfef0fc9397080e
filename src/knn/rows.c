/* Runs the local search over leaves of queries, and finds those that it cannot settle. */
#include "base/memory.h"
#include "base/parallel.h"
#include "knn/search.h"
#include "remote/top_walk.h"

#include <omp.h>

enum { ITEMS_PER_TASK = 32 };

/* Adds the first `count` of the worker's queries, which stay together. */
static fsp_status add_stragglers(fsp_knn_search *search, const fsp_knn_worker *worker, int32_t leaf,
                                 int count)
{
    FSP_TRY(FSP_RESIZE(search->tree->ctx, search->stragglers, search->straggler_count + count));
    for (int i = 0; i < count; ++i)
        search->stragglers[search->straggler_count++] =
            (fsp_knn_straggler){worker->queries[i], leaf, worker->rows[i].reach};
    return FSP_OK;
}

/* Queries at one place with one reach share a walk of the top tree. */
static void note_stragglers(fsp_knn_search *search, fsp_knn_worker *worker,
                            const fsp_knn_item *item)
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
        worker->queries[count] = worker->queries[i];
        worker->rows[count].reach = reach;
        count += remote;
    }
    if (count > 0) {
#pragma omp critical(fsp_knn_stragglers)
        add_stragglers(search, worker, item->leaf, count);
    }
}

static void answer_item(fsp_knn_search *search, const fsp_knn_item *item)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_knn_worker *worker = &search->workers[omp_get_thread_num()];
    const int64_t *origins = search->task.queries->origins;
    for (int i = 0; i < item->count; ++i) {
        const int32_t query = fsp_knn_query_at(search, item->first + i);
        const int32_t row = search->tree_order ? query : fsp_origin_row(origins[query]);
        void *out[FSP_MOST_COLUMNS];
        if (search->rows_travel)
            fsp_delivery_claim(&search->delivery, item->slot + i, row, out);
        else
            fsp_table_locate(&search->delivery.table, row, out);
        worker->queries[i] = query;
        worker->rows[i] = (fsp_knn_row){out[0], out[1], out[2], 0};
    }
    if (!FSP_DISPATCH(ctx->isa, fsp_knn_answer)(&search->task, worker, item->leaf, item->count))
        fsp_knn_too_many_images(ctx);
    else if (!search->second_pass && ctx->ranks > 1)
        note_stragglers(search, worker, item);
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
