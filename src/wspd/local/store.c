#include "wspd/local/store.h"

#include "base/memory.h"
#include "base/parallel.h"

#include <stdlib.h>

/* Blocks double between these numbers of items, so that small results stay small. */
enum { FIRST_BLOCK = 1 << 14, LAST_BLOCK = 1 << 23 };

typedef struct filler {
    fsp_context *ctx;
    fsp_pair_store *store;
    fsp_store_options options;
    int64_t current; /* the block being filled */
    int64_t used;    /* of its items */
    int64_t pairs;
    int64_t pair_bytes, room;
} filler;

static int64_t block_items(const int32_t *block)
{
    return (int64_t)(fsp_capacity(block) / sizeof *block);
}

static fsp_status next_block(filler *fill, int64_t items)
{
    fsp_pair_store *store = fill->store;
    if (fill->current + 1 == store->block_count) {
        FSP_TRY(FSP_RESIZE(fill->ctx, store->blocks, store->block_count + 1));
        store->blocks[store->block_count++] = NULL;
    }
    const int64_t usual = FSP_MIN(FSP_MAX(fill->pairs, FIRST_BLOCK), LAST_BLOCK);
    int32_t **block = &store->blocks[fill->current + 1];
    if (block_items(*block) < items)
        FSP_TRY(FSP_RESERVE(fill->ctx, *block, FSP_MAX(items, usual)));
    ++fill->current;
    fill->used = 0;
    return FSP_OK;
}

/* Finds a batch its place; the copying is then done outside the lock. */
static fsp_status claim(filler *fill, const fsp_pair_batch *batch, int64_t pairs, int32_t **place)
{
    fsp_pair_store *store = fill->store;
    const int64_t items = batch->count + pairs;
    fill->pairs += pairs;
    if (fill->pairs > fill->room / fill->pair_bytes)
        return fsp_fail(
            fill->ctx, FSP_ERROR_MEMORY,
            "%s would not fit in memory: rank %d would need more than the %.3g GB it has",
            fill->options.what, fill->ctx->rank, (double)fill->room / 1e9);
    if (fill->current < 0 || fill->used + items > block_items(store->blocks[fill->current]))
        FSP_TRY(next_block(fill, items));
    FSP_TRY(FSP_RESIZE(fill->ctx, store->batches, store->batch_count + 1));
    *place = store->blocks[fill->current] + fill->used;
    fill->used += items;
    store->batches[store->batch_count++].batch =
        (fsp_pair_batch){batch->first, batch->count, *place, *place + batch->count};
    return FSP_OK;
}

static void filter_batch(const filler *fill, const fsp_pair_batch *batch)
{
    int32_t begin = 0, kept = 0;
    for (int32_t i = 0; i < batch->count; ++i) {
        kept += fill->options.filter(fill->options.user, batch->first + i, batch->partners + begin,
                                     batch->ends[i] - begin, batch->partners + kept);
        begin = batch->ends[i];
        batch->ends[i] = kept;
    }
}

static fsp_status keep_batch(void *user, int thread, const fsp_pair_batch *batch)
{
    (void)thread;
    filler *fill = user;
    if (fill->options.filter)
        filter_batch(fill, batch);
    const int64_t pairs = batch->ends[batch->count - 1];
    if (pairs == 0)
        return FSP_OK;
    int32_t *place = NULL;
    fsp_status status;
#pragma omp critical(fsp_pair_store)
    status = claim(fill, batch, pairs, &place);
    FSP_TRY(status);
    memcpy(place, batch->ends, batch->count * sizeof *place);
    memcpy(place + batch->count, batch->partners, pairs * sizeof *place);
    return FSP_OK;
}

static int by_first_node(const void *a, const void *b)
{
    return ((const fsp_stored_batch *)a)->batch.first - ((const fsp_stored_batch *)b)->batch.first;
}

int64_t fsp_store_room(const fsp_context *ctx, const fsp_pair_store *store)
{
    int64_t room = fsp_memory_available(ctx);
    for (int64_t b = 0; b < store->block_count && ctx->memory_limit == 0; ++b)
        room += (int64_t)fsp_capacity(store->blocks[b]);
    return room;
}

fsp_status fsp_store_pairs(fsp_pair_store *store, const fsp_refined *refined,
                           fsp_store_options options, int64_t *count)
{
    fsp_context *ctx = refined->ctx;
    filler fill = {.ctx = ctx, .store = store, .options = options, .current = -1};
    fill.pair_bytes = (int64_t)sizeof(int32_t) + options.extra_bytes;
    fill.room = fsp_store_room(ctx, store);
    store->batch_count = 0;
    FSP_TRY(fsp_find_pairs(refined, keep_batch, &fill, count));

    if (ctx->threads > 1 && store->batch_count > 0)
        qsort(store->batches, store->batch_count, sizeof *store->batches, by_first_node);
    int64_t before = 0;
    for (int64_t b = 0; b < store->batch_count; ++b) {
        const fsp_pair_batch *batch = &store->batches[b].batch;
        store->batches[b].first_pair = before;
        before += batch->ends[batch->count - 1];
    }
    return FSP_OK;
}

/* Writes those pairs of a batch that are among [first, first + count). */
static void read_batch(const fsp_stored_batch *stored, const fsp_refined *refined, int64_t first,
                       int64_t count, int64_t *pairs)
{
    const fsp_pair_batch *batch = &stored->batch;
    const int64_t skipped = first - stored->first_pair;
    for (int32_t i = 0; i < batch->count; ++i) {
        const int64_t begin = FSP_MAX(fsp_pair_batch_first(batch, i), skipped);
        const int64_t end = FSP_MIN(batch->ends[i], skipped + count);
        if (begin >= end)
            continue;
        int64_t *out = pairs + 2 * (begin - skipped);
        for (int64_t p = 0; p < end - begin; ++p)
            out[2 * p] = fsp_own_number(refined, batch->first + i);
        fsp_refined_numbers(refined, batch->partners + begin, end - begin, out + 1, 2);
    }
}

/* The last batch whose first node, or else first pair, is at most `key`; -1 if there is none. */
FSP_INLINE int64_t find_batch(const fsp_pair_store *store, int64_t key, bool by_node)
{
    int64_t low = 0, high = store->batch_count;
    while (low < high) {
        const int64_t middle = (low + high) / 2;
        const fsp_stored_batch *stored = &store->batches[middle];
        if ((by_node ? stored->batch.first : stored->first_pair) <= key)
            low = middle + 1;
        else
            high = middle;
    }
    return low - 1;
}

const int32_t *fsp_store_partners(const fsp_pair_store *store, int32_t node, int32_t *count)
{
    const int64_t b = find_batch(store, node, true);
    *count = 0;
    if (b < 0 || node - store->batches[b].batch.first >= store->batches[b].batch.count)
        return NULL;
    const fsp_pair_batch *batch = &store->batches[b].batch;
    const int32_t begin = fsp_pair_batch_first(batch, node - batch->first);
    *count = batch->ends[node - batch->first] - begin;
    return batch->partners + begin;
}

void fsp_store_read(const fsp_pair_store *store, const fsp_refined *refined, int64_t first,
                    int64_t count, int64_t *pairs)
{
    if (count == 0)
        return;
    const int64_t begin = find_batch(store, first, false);
    const int64_t end = find_batch(store, first + count - 1, false) + 1;
    FSP_PARALLEL_FOR(refined->ctx, true, schedule(static))
    for (int64_t b = begin; b < end; ++b)
        read_batch(&store->batches[b], refined, first, count, pairs);
}

void fsp_store_free(fsp_context *ctx, fsp_pair_store *store)
{
    for (int64_t b = 0; b < store->block_count; ++b)
        fsp_free(ctx, store->blocks[b]);
    fsp_free(ctx, store->blocks);
    fsp_free(ctx, store->batches);
    *store = (fsp_pair_store){0};
}
