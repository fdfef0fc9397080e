/* Runs the kernel over leaves of queries, and gets each row to the rank that asked for it. A row
 * for this rank is written in place. The others are sent in rounds, whose buffers stay in cache and
 * bound the memory. */
#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "knn/search.h"
#include "remote/top_walk.h"

#include <omp.h>

enum {
    ROUND_BYTES_PER_THREAD = 4 << 20,
    ROUND_BYTES_PER_RANK = 32 << 10,
    ITEMS_PER_TASK = 32,
    ROWS_AHEAD = 8
};

/* A row in a message: its number, then the ids, distances and shifts that are wanted. */
typedef struct layout {
    size_t entry_bytes, shift_bytes;
    size_t distances, shifts, size;
} layout;

static layout layout_of(const fsp_knn_search *search)
{
    layout l = {.entry_bytes = (size_t)search->task.options.k * sizeof(int64_t)};
    l.shift_bytes = (size_t)(search->task.options.k * search->tree->options.dim) * sizeof(int32_t);
    l.distances = sizeof(int64_t) + l.entry_bytes;
    l.shifts = l.distances + (search->sends_distances ? l.entry_bytes : 0);
    l.size = l.shifts + (search->task.shifts ? (l.shift_bytes + 7) / 8 * 8 : 0);
    return l;
}

FSP_INLINE void point_to_caller(const fsp_knn_search *search, int64_t number, fsp_knn_row *row)
{
    const fsp_knn_output *out = &search->output;
    const int64_t first = number * search->task.options.k;
    row->ids = out->ids + first;
    row->distances = out->distances ? out->distances + first : NULL;
    row->shifts = out->shifts ? out->shifts + first * search->tree->options.dim : NULL;
}

FSP_INLINE void point_to_message(const fsp_knn_search *search, const layout *l, char *message,
                                 fsp_knn_row *row)
{
    row->ids = (int64_t *)message + 1;
    row->distances = search->sends_distances ? (double *)(message + l->distances) : NULL;
    row->shifts = search->task.shifts ? (int32_t *)(message + l->shifts) : NULL;
}

static fsp_status add_stragglers(fsp_knn_search *search, const fsp_knn_worker *worker, int32_t leaf,
                                 int count)
{
    fsp_context *ctx = search->tree->ctx;
    const int32_t first = search->straggler_count;
    FSP_TRY(FSP_RESIZE(ctx, search->stragglers, first + count));
    FSP_TRY(FSP_RESIZE(ctx, search->straggler_reach, first + count));
    FSP_TRY(FSP_RESIZE(ctx, search->straggler_items, search->straggler_item_count + 1));
    for (int i = 0; i < count; ++i) {
        search->stragglers[first + i] = worker->queries[i];
        search->straggler_reach[first + i] = worker->rows[i].reach;
    }
    search->straggler_items[search->straggler_item_count++] = (fsp_knn_item){leaf, first, count, 0};
    search->straggler_count += count;
    return FSP_OK;
}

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

/* `places` has the place in the message buffer of each row for another rank, if rows are sent. */
static void answer_item(fsp_knn_search *search, const fsp_knn_item *item, const int32_t *list,
                        const int32_t *places)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_knn_worker *worker = &search->workers[omp_get_thread_num()];
    const layout l = layout_of(search);
    const int64_t *origins = search->task.queries->origins;
    for (int i = 0; i < item->count; ++i) {
        const int32_t query = list ? list[item->first + i] : item->first + i;
        const int32_t row = search->output.tree_order ? query : fsp_origin_row(origins[query]);
        worker->queries[i] = query;
        if (places && fsp_origin_rank(origins[query]) != ctx->rank) {
            char *message = search->sent + (size_t)*places++ * l.size;
            *(int64_t *)message = row;
            point_to_message(search, &l, message, &worker->rows[i]);
        } else {
            point_to_caller(search, row, &worker->rows[i]);
        }
    }
    if (!FSP_DISPATCH(ctx->isa, fsp_knn_answer)(&search->task, worker, item->leaf, item->count))
        fsp_knn_too_many_images(ctx);
    else if (!list && ctx->ranks > 1)
        note_stragglers(search, worker, item);
}

static fsp_status answer_round(fsp_knn_search *search, const fsp_knn_item *items, int32_t count,
                               const int32_t *list, bool sends)
{
    fsp_context *ctx = search->tree->ctx;
    const int64_t total = search->task.queries->leaf_count;
    const int32_t chunk = FSP_MAX(1, FSP_MIN(ITEMS_PER_TASK, count / ctx->threads / 8));
    FSP_PARALLEL_FOR(ctx, count > 1, schedule(dynamic))
    for (int32_t first = 0; first < count; first += chunk) {
        for (int32_t i = first; i < FSP_MIN(first + chunk, count) && !ctx->status; ++i)
            answer_item(search, &items[i], list, sends ? search->places + search->starts[i] : NULL);
        if (!list)
            fsp_report_progress(ctx, "nearest neighbours", search->answered + first, total);
        if (omp_get_thread_num() == 0)
            fsp_ghosts_poll(&search->ghosts);
    }
    search->answered += count;
    return ctx->status;
}

/* Takes as many items as fill a round, and gives their rows for other ranks a place. */
static fsp_status plan_round(fsp_knn_search *search, const fsp_knn_item *items, int32_t *count,
                             const int32_t *list)
{
    fsp_context *ctx = search->tree->ctx;
    const size_t size = layout_of(search).size;
    const int64_t bytes = FSP_MAX((int64_t)ROUND_BYTES_PER_THREAD * ctx->threads,
                                  (int64_t)ROUND_BYTES_PER_RANK * ctx->ranks);
    const int64_t most = FSP_MIN(bytes / (int64_t)size + 1, search->task.queries->count);
    FSP_TRY(FSP_RESERVE(ctx, search->places, most + FSP_MAX_LEAF_SIZE));
    FSP_TRY(FSP_RESERVE(ctx, search->starts, *count));
    const int64_t *origins = search->task.queries->origins;
    int32_t taken = 0;
    int32_t sent = 0;
    for (int64_t rows = 0; taken < *count && rows < most; rows += items[taken++].count) {
        search->starts[taken] = sent;
        for (int32_t i = items[taken].first, end = i + items[taken].count; i < end; ++i) {
            search->places[sent] = fsp_origin_rank(origins[list ? list[i] : i]);
            sent += search->places[sent] != ctx->rank;
        }
    }
    *count = taken;
    FSP_TRY(fsp_peers_group(ctx, &search->to, search->places, sent));
    return fsp_reserve(ctx, &search->sent, sent, size);
}

FSP_INLINE void copy_entries(void *to, const void *from, size_t bytes)
{
    if (bytes == sizeof(int64_t))
        memcpy(to, from, sizeof(int64_t));
    else
        memcpy(to, from, bytes);
}

static fsp_status deliver_round(fsp_knn_search *search)
{
    fsp_context *ctx = search->tree->ctx;
    const layout l = layout_of(search);
    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    FSP_TRY(fsp_exchange(ctx, &search->to, search->sent, &search->from, &search->received, l.size));
    const int64_t count = search->from.items;
    FSP_PARALLEL_FOR(ctx, count > 256)
    for (int64_t i = 0; i < count; ++i) {
        const char *later = search->received + (size_t)FSP_MIN(i + ROWS_AHEAD, count - 1) * l.size;
        fsp_knn_row row;
        point_to_caller(search, *(const int64_t *)later, &row);
        fsp_knn_prefetch_row(&row, search->task.options.k);
        const char *message = search->received + (size_t)i * l.size;
        point_to_caller(search, *(const int64_t *)message, &row);
        copy_entries(row.ids, message + sizeof(int64_t), l.entry_bytes);
        if (row.distances)
            copy_entries(row.distances, message + l.distances, l.entry_bytes);
        if (row.shifts)
            memcpy(row.shifts, message + l.shifts, l.shift_bytes);
    }
    fsp_enter_phase(ctx, FSP_PHASE_QUERY);
    return FSP_OK;
}

fsp_status fsp_knn_answer_items(fsp_knn_search *search, const fsp_knn_item *items, int32_t count,
                                const int32_t *list)
{
    fsp_context *ctx = search->tree->ctx;
    if (ctx->ranks == 1 || search->output.tree_order)
        return answer_round(search, items, count, list, false);
    for (int32_t done = 0;;) {
        int64_t most_left = count - done;
        FSP_TRY(fsp_allreduce_int64(ctx, &most_left, 1, FSP_GREATEST));
        if (most_left == 0)
            return FSP_OK;
        int32_t taken = count - done;
        const fsp_knn_item *next = taken ? items + done : NULL;
        FSP_TRY(plan_round(search, next, &taken, list));
        FSP_TRY(answer_round(search, next, taken, list, true));
        FSP_TRY(deliver_round(search));
        done += taken;
    }
}
