/* Hands the rows of a neighbourhood to a host's callback, in blocks. */
#include "base/memory.h"
#include "base/parallel.h"
#include "range/search.h"

/* A block holds at most so many rows and, unless it is one row, entries. In three dimensions it
 * then stays in the first-level cache, with room for the host's fields. */
enum { BLOCK_ROWS = 256, BLOCK_ENTRIES = 512 };

typedef struct block_visit {
    fsp_range_search *search;
    const double *records;
    fsp_pairs_fn visit;
    void *user;
} block_visit;

static void visit_block(void *user, fsp_worker *worker)
{
    const block_visit *v = user;
    fsp_context *ctx = v->search->tree->ctx;
    const fsp_neighborhood *near = &v->search->near;
    fsp_pair_block *b = &near->scratch[worker->number].block;
    if (b->rows > 0 && ctx->status == FSP_OK) {
        FSP_DISPATCH(ctx->isa, fsp_measure_pairs)(&near->range, v->records, b);
        fsp_label(near->labelled ? near->labels : NULL, b->points, b->rows);
        fsp_label(near->labelled ? near->labels : NULL, b->neighbors, b->count);
        fsp_use_host_fp_env(ctx);
        const int stop = v->visit(v->user, b->rows, b->points, b->offsets, b->count, b->neighbors,
                                  b->separations, b->distances);
        fsp_fp_env_use_default();
        if (stop)
            fsp_record_failure(ctx, FSP_ERROR_CALLBACK,
                               "the callback stopped the search, at row %lld of rank %d",
                               (long long)b->points[0] + ctx->index_base, ctx->rank);
    }
    b->rows = b->count = 0;
}

static fsp_status begin_block(fsp_context *ctx, fsp_pair_block *b, int dims, int32_t entries)
{
    const int64_t room = (int64_t)FSP_MAX(entries, BLOCK_ENTRIES) + FSP_RANGE_PADDING;
    FSP_TRY(FSP_RESERVE(ctx, b->points, 2 * BLOCK_ROWS + 1));
    FSP_TRY(FSP_RESERVE(ctx, b->neighbors, room));
    FSP_TRY(FSP_RESERVE(ctx, b->separations, (dims + 1) * room));
    b->offsets = b->points + BLOCK_ROWS;
    b->distances = b->separations + dims * room;
    b->offsets[0] = 0;
    return FSP_OK;
}

static void add_row(void *user, fsp_worker *worker, int32_t query, const int32_t *handles,
                    int32_t count)
{
    const fsp_task *task = worker->task;
    fsp_pair_block *b = &((const block_visit *)user)->search->near.scratch[worker->number].block;
    if (b->rows == BLOCK_ROWS || b->count + count > BLOCK_ENTRIES)
        visit_block(user, worker);
    if (b->rows == 0 && begin_block(task->ctx, b, task->range->criterion.dims, count) != FSP_OK)
        return;
    memcpy(b->neighbors + b->count, handles, (size_t)count * sizeof *handles);
    b->points[b->rows++] = query;
    b->offsets[b->rows] = b->count += count;
}

static fsp_status write_records(fsp_context *ctx, fsp_neighborhood *near)
{
    const int32_t count = near->range.targets[FSP_OWNED].tree->count + near->ghost_tree.count;
    FSP_TRY(fsp_reserve(ctx, &near->records, count, FSP_PAIR_RECORD * sizeof(double)));
    FSP_PARALLEL_FOR(ctx, count > FSP_PARALLEL_ITEMS)
    for (int64_t begin = 0; begin < count; begin += FSP_PARALLEL_ITEMS) {
        const int32_t end = (int32_t)FSP_MIN(begin + FSP_PARALLEL_ITEMS, count);
        FSP_DISPATCH(ctx->isa, fsp_write_pair_records)
        (&near->range, (int32_t)begin, end, near->records);
    }
    near->records_stamp = near->stamp;
    return FSP_OK;
}

fsp_status fsp_neighborhood_visit(fsp_range_search *search, const fsp_halo *halo,
                                  fsp_pairs_fn visit, void *user)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_neighborhood *near = &search->near;
    if (!visit)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the callback is NULL");
    if (!halo || halo->ctx != ctx || near->stamp == 0 || halo->stamp != near->stamp)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT,
                        "the halo is not from the search's last run, or that was not for ghosts "
                        "alone: call fsp_radius_ghosts first");
    if (!search->tree->built || near->generation != search->tree->generation)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT,
                        "the tree has changed since the halo was filled: call fsp_radius_ghosts "
                        "again");
    fsp_enter_phase(ctx, FSP_PHASE_QUERY);
    FSP_TRY(fsp_neighborhood_reserve_threads(search));
    for (int t = 0; t < near->scratch_count; ++t)
        near->scratch[t].block.rows = near->scratch[t].block.count = 0;
    const bool recorded = near->range.criterion.dims <= FSP_MAX_CELL_DIM;
    if (recorded && near->records_stamp != near->stamp)
        FSP_TRY(write_records(ctx, near));
    block_visit v = {search, recorded ? near->records : NULL, visit, user};
    const fsp_task task = {.ctx = ctx,
                           .range = &near->range,
                           .queries = &near->range.targets[FSP_OWNED],
                           .take = add_row,
                           .user = &v};
    return fsp_neighborhood_search(search, &task, 0, near->tiles.count, visit_block);
}
