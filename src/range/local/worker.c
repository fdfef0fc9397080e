#include "range/local/worker.h"

#include "base/memory.h"
#include "base/sort.h"

#include <assert.h>
#include <stdlib.h>

/* The arena's blocks double in size, from 2^14 handles to 2^22. */
enum { FIRST_BLOCK_BITS = 14, BLOCK_DOUBLINGS = 8 };

void fsp_worker_reset(fsp_worker *worker, int number)
{
    worker->number = number;
    worker->sets = 1;
    worker->far_count = worker->entries = 0;
    worker->arena.used = 0;
    worker->arena.next = worker->arena.end = NULL;
}

void fsp_worker_free(fsp_context *ctx, fsp_worker *worker)
{
    for (int b = 0; b < worker->arena.block_count; ++b)
        fsp_free(ctx, worker->arena.blocks[b]);
    void *blocks[] = {worker->arena.blocks,
                      worker->visits,
                      worker->candidates.columns,
                      worker->candidates.handles,
                      worker->candidates.ids,
                      worker->far,
                      worker->spare_columns,
                      worker->words,
                      worker->spans,
                      worker->scratch,
                      worker->taken};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
}

int64_t fsp_worker_arena_bytes(const fsp_worker *worker)
{
    int64_t bytes = 0;
    for (int b = 0; b < worker->arena.block_count; ++b)
        bytes += (int64_t)fsp_capacity(worker->arena.blocks[b]);
    return bytes;
}

fsp_status fsp_worker_extend_arena(fsp_worker *worker, int64_t count)
{
    fsp_context *ctx = worker->task->ctx;
    fsp_row_arena *arena = &worker->arena;
    /* Rows that are not stored share one block. */
    if (!worker->task->rows)
        arena->used = 0;
    if (arena->used == arena->block_count) {
        FSP_TRY(FSP_RESIZE(ctx, arena->blocks, FSP_MAX(arena->block_count + 1, 16)));
        arena->blocks[arena->block_count++] = NULL;
    }
    const int64_t usual = INT64_C(1) << (FIRST_BLOCK_BITS + FSP_MIN(arena->used, BLOCK_DOUBLINGS));
    int32_t **block = &arena->blocks[arena->used++];
    arena->next = arena->end = NULL;
    FSP_TRY(FSP_RESERVE(ctx, *block, FSP_MAX(usual, 2 * count)));
    arena->next = *block;
    arena->end = *block + fsp_capacity(*block) / sizeof **block;
    return FSP_OK;
}

fsp_status fsp_worker_name_far(fsp_worker *worker, int set, fsp_shift image, int32_t *points,
                               int32_t count)
{
    const fsp_task *task = worker->task;
    if (worker->far_count + count > INT32_MAX)
        return fsp_fail(task->ctx, FSP_ERROR_LIMIT,
                        "a thread has over 2^31 ghosts and images to list: use more ranks");
    FSP_TRY(FSP_RESIZE(task->ctx, worker->far, FSP_MAX(worker->far_count + count, 4096)));
    const int32_t first = set == FSP_GHOSTS ? task->range->targets[FSP_OWNED].tree->count : 0;
    for (int32_t i = 0; i < count; ++i) {
        worker->far[worker->far_count] = (fsp_target){first + points[i], image};
        points[i] = ~(int32_t)worker->far_count++;
    }
    worker->candidates.has_far |= count > 0;
    return FSP_OK;
}

typedef struct ranked_handle {
    double distance;
    int32_t place, handle;
} ranked_handle;

static int nearest_first(const void *left, const void *right)
{
    const ranked_handle *a = left;
    const ranked_handle *b = right;
    return a->distance == b->distance ? a->place - b->place : a->distance < b->distance ? -1 : 1;
}

fsp_status fsp_worker_sort_by_distance(fsp_worker *worker, int32_t query, int32_t *handles,
                                       int32_t count)
{
    const fsp_task *task = worker->task;
    FSP_TRY(fsp_reserve(task->ctx, &worker->taken, count, sizeof(ranked_handle) + sizeof(double)));
    ranked_handle *row = worker->taken;
    double *distances = (double *)(row + count);
    fsp_range_distances(task->range, task->queries, query, worker->far, handles, count, distances);
    for (int32_t i = 0; i < count; ++i)
        row[i] = (ranked_handle){distances[i], i, handles[i]};
    qsort(row, (size_t)count, sizeof *row, nearest_first);
    for (int32_t i = 0; i < count; ++i)
        handles[i] = row[i].handle;
    return FSP_OK;
}

static int32_t first_with_id(const fsp_candidates *c, uint64_t id)
{
    return (int32_t)fsp_lower_bound(c->ids, c->count, id);
}

/* Among sorted candidates, the first with `id` whose shift has at least this sign, or the next. */
static int32_t first_image(const fsp_worker *worker, int32_t place, uint64_t id, int sign)
{
    const fsp_candidates *c = &worker->candidates;
    while (place < c->count && c->ids[place] == id &&
           fsp_shift_sign(fsp_target_of(c->handles[place], worker->far).image) < sign)
        ++place;
    return place;
}

/* The sorted candidates that the query with `id` leaves out. */
static fsp_span skipped_by_id(const fsp_worker *worker, uint64_t id)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    const fsp_candidates *c = &worker->candidates;
    const uint64_t window = (uint64_t)criterion->window;
    if (window > 0) {
        const int32_t begin = first_with_id(c, id < window ? 0 : id - window + 1);
        return (fsp_span){begin, first_with_id(c, id + window) - begin};
    }
    if (!criterion->skips_self)
        return (fsp_span){0, criterion->half ? first_with_id(c, id + 1) : 0};
    const int32_t self = first_image(worker, first_with_id(c, id), id, 0);
    return (fsp_span){self, first_image(worker, self, id, 1) - self};
}

/* Whether the queries are owned targets, and so can find themselves by their handles. */
static bool queries_are_owned(const fsp_task *task)
{
    return task->queries->tree == task->range->targets[FSP_OWNED].tree;
}

/* Sets `skipped`. A half list also leaves out all the candidates before the span. */
static void find_skipped(fsp_worker *worker)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    const fsp_batch *batch = &worker->batch;
    const fsp_candidates *c = &worker->candidates;
    if (!fsp_skips_some(criterion))
        return;
    if (criterion->window > 0 || !criterion->skips_self || !queries_are_owned(worker->task)) {
        for (int32_t k = 0; k < batch->count; ++k)
            worker->skipped[k] =
                skipped_by_id(worker, (uint64_t)batch->shapes->tree->ids[batch->queries[k]]);
        return;
    }
    /* Each query is among the candidates. All other handles land in the spare last entry. */
    int32_t places[FSP_MAX_LEAF_SIZE + 1] = {0};
    const uint32_t first = (uint32_t)batch->queries[0];
    for (int32_t i = 0; i < c->count; ++i)
        places[FSP_MIN((uint32_t)c->handles[i] - first, (uint32_t)FSP_MAX_LEAF_SIZE)] = i;
    for (int32_t k = 0; k < batch->count; ++k)
        worker->skipped[k] = (fsp_span){places[(uint32_t)batch->queries[k] - first], 1};
}

/* Whether rows need their candidates by id: for their order, or to leave some ids out. */
static bool needs_sorting(const fsp_task *task)
{
    const fsp_criterion *criterion = &task->range->criterion;
    return criterion->sort != FSP_SORT_NONE || criterion->window > 0 ||
           (criterion->half && !task->range->half_by_place) ||
           (criterion->skips_self && !queries_are_owned(task));
}

fsp_status fsp_worker_search(fsp_worker *worker, int32_t first, int32_t count)
{
    const fsp_task *task = worker->task;
    const fsp_range *range = task->range;
    const fsp_isa isa = task->ctx->isa;
    const bool sorted = needs_sorting(task);
    const int columns = fsp_candidate_columns(&range->criterion);
    fsp_batch *batch = &worker->batch;
    assert(fsp_criterion_is_valid(&range->criterion));
    if (task->clusters) {
        worker->searched = (fsp_span){first, count};
        memset(worker->clustered, 0, (size_t)(count + 1) * sizeof *worker->clustered);
    }
    for (fsp_batch_begin(batch, task->queries, first, count); fsp_batch_next(batch, range);) {
        if (fsp_batch_split_sizes(batch, range))
            continue;
        if (!task->rows)
            worker->far_count = 0;
        if (range->criterion.swegle) {
            FSP_TRY(fsp_worker_search_swegle(worker));
            continue;
        }
        const int32_t least = !range->half_by_place ? 0
                              : task->clusters      ? first
                                                    : batch->queries[0];
        FSP_TRY(FSP_DISPATCH(isa, fsp_gather_candidates)(worker, batch->reach, least, true));
        if (worker->candidates.count < 0)
            continue;
        if (sorted)
            FSP_TRY(FSP_DISPATCH(isa, fsp_sort_candidates)(worker, columns));
        if (task->clusters) {
            FSP_TRY(FSP_DISPATCH(isa, fsp_scan_clusters)(worker));
            continue;
        }
        find_skipped(worker);
        FSP_TRY(FSP_DISPATCH(isa, fsp_scan_candidates)(worker));
    }
    return FSP_OK;
}
