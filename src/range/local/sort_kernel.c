/* Sorts a batch's candidates by id. */
#include "base/memory.h"
#include "base/sort.h"
#include "range/local/worker.h"
#include "simd/sort_network.h"

/* Past this many, a radix sort is the faster. */
enum { NETWORK_CANDIDATES = 2048 };

/* Both of these write to `places` the order of the ids, which less `least` have `bits` bits. The
 * network's key is an id followed by its place, with the top bit flipped for a signed comparison.
 */
static void order_by_network(const uint64_t *ids, int32_t count, uint64_t least, int place_bits,
                             int32_t *restrict keys, int32_t *restrict places)
{
    for (int32_t i = 0; i < count; ++i)
        keys[i] = (int32_t)(((uint32_t)(ids[i] - least) << place_bits | (uint32_t)i) ^ 1U << 31);
    const int levels = network_sort(keys, count);
    for (int32_t i = 0; i < count; ++i)
        places[i] = network_key(keys, levels, i) & ((1 << place_bits) - 1);
}

static void order_by_radix(const uint64_t *ids, int32_t count, uint64_t least, int bits,
                           uint64_t *words, int32_t *places)
{
    for (int32_t i = 0; i < count; ++i)
        places[i] = i;
    for (int low = 0; low < bits; low += 32) {
        for (int32_t i = 0; i < count; ++i)
            words[i] = (ids[places[i]] - least) >> low << 32 | (uint32_t)places[i];
        fsp_sort_words(words, words + count, count, 32, 32 + FSP_MIN(bits - low, 32));
        for (int32_t i = 0; i < count; ++i)
            places[i] = (int32_t)(words[i] & INT32_MAX);
    }
}

static void read_ids(const fsp_worker *worker, uint64_t *restrict ids)
{
    const fsp_candidates *c = &worker->candidates;
    const fsp_range *range = worker->task->range;
    const int64_t *owned = range->targets[FSP_OWNED].tree->ids;
    const uint32_t count = (uint32_t)range->targets[FSP_OWNED].tree->count;
    for (int32_t i = 0; i < c->count; ++i) {
        const int32_t handle = c->handles[i];
        ids[i] = (uint64_t)((uint32_t)handle < count
                                ? owned[handle]
                                : fsp_target_id(range, fsp_target_of(handle, worker->far)));
    }
}

static fsp_shift image_of(const fsp_range *range, int32_t point)
{
    const fsp_shapes *shapes = fsp_locate(range, &point);
    return fsp_placed_image(shapes, point);
}

/* In a placed range, the ghosts of a point are in order of their images, but all come after the
 * point itself. This moves it to its place among them. */
static void order_images(const fsp_range *range, fsp_candidates *c, int32_t *places)
{
    for (int32_t i = 1; i < c->count; ++i) {
        if (c->ids[i - 1] != c->ids[i] || fsp_compare_shifts(image_of(range, c->handles[i - 1]),
                                                             image_of(range, c->handles[i])) < 0)
            continue;
        const int32_t handle = c->handles[i], place = places[i];
        c->handles[i] = c->handles[i - 1];
        places[i] = places[i - 1];
        c->handles[i - 1] = handle;
        places[i - 1] = place;
    }
}

static void permute_columns(fsp_worker *worker, const int32_t *places, int columns)
{
    fsp_candidates *c = &worker->candidates;
    float *sorted = worker->spare_columns;
    for (int k = 0; k < columns; ++k) {
        const float *restrict from = c->columns + k * c->stride;
        float *restrict to = sorted + k * c->stride;
#pragma GCC unroll 4
        for (int32_t i = 0; i < c->count; ++i)
            to[i] = from[places[i]];
        vf_store(to + c->count, vf_load(from + c->count));
    }
    worker->spare_columns = c->columns;
    c->columns = sorted;
}

fsp_status FSP_KERNEL(fsp_sort_candidates)(fsp_worker *worker, int columns)
{
    fsp_context *ctx = worker->task->ctx;
    fsp_candidates *c = &worker->candidates;
    const int32_t count = c->count;
    const int64_t room = count + FSP_RANGE_PADDING;
    FSP_TRY(FSP_RESERVE(ctx, worker->spare_columns, columns * c->stride));
    FSP_TRY(FSP_RESERVE(ctx, worker->words, 4 * room));
    FSP_TRY(FSP_RESERVE(ctx, c->ids, room));
    uint64_t *ids = worker->words + 2 * room;
    int32_t *places = (int32_t *)(worker->words + 3 * room);
    int32_t *handles = places + room;

    read_ids(worker, ids);
    int64_t least = INT64_MAX;
    int64_t greatest = 0;
    for (int32_t i = 0; i < count; ++i) {
        least = FSP_MIN(least, (int64_t)ids[i]);
        greatest = FSP_MAX(greatest, (int64_t)ids[i]);
    }
    const int bits = count ? fsp_bit_width((uint64_t)(greatest - least)) : 0;
    const int place_bits = fsp_bit_width((uint64_t)FSP_MAX(count - 1, 0));
    if (count <= NETWORK_CANDIDATES && bits + place_bits <= 32)
        order_by_network(ids, count, (uint64_t)least, place_bits, (int32_t *)worker->words, places);
    else
        order_by_radix(ids, count, (uint64_t)least, bits, worker->words, places);

    memcpy(handles, c->handles, (size_t)count * sizeof *handles);
    for (int32_t i = 0; i < count; ++i) {
        c->ids[i] = ids[places[i]];
        c->handles[i] = handles[places[i]];
    }
    const fsp_range *range = worker->task->range;
    if (range->placed && worker->sets > 1 && fsp_cell_is_periodic(range->cell))
        order_images(range, c, places);
    permute_columns(worker, places, columns);
    return FSP_OK;
}
