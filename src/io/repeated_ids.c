/* Looks for rows that share an id. They are a sign that a file holds some particles twice, as a
 * table of several time steps does. Equal ids are sent to one rank, which finds them by sorting. */
#include "base/memory.h"
#include "base/sort.h"
#include "base/util.h"
#include "comm/comm.h"
#include "comm/exchange.h"
#include "io/input.h"

#include <inttypes.h>

/* The ids of one rank, or of all. It is empty if `least` is above `greatest`. */
typedef struct id_range {
    int64_t least, greatest;
    bool ascending;
} id_range;

typedef struct census {
    uint64_t *keys, *scratch; /* a key is an id less the least id */
    int32_t *places;
    int64_t count;
    fsp_peers to, from;
} census;

/* Codes write -1, as a signed or an unsigned number, for a particle that has no id yet. */
static bool is_placeholder(int64_t id)
{
    return id == -1 || id == UINT32_MAX;
}

static void extend(id_range *range, id_range next)
{
    if (next.least > next.greatest)
        return;
    range->ascending &=
        next.ascending && (range->least > range->greatest || next.least > range->greatest);
    range->least = FSP_MIN(range->least, next.least);
    range->greatest = FSP_MAX(range->greatest, next.greatest);
}

static fsp_status find_range(fsp_context *ctx, const fsp_particles *read, id_range *range)
{
    id_range mine = {INT64_MAX, INT64_MIN, true};
    *range = mine;
    for (int64_t i = 0; i < read->count; ++i) {
        if (!is_placeholder(read->ids[i]))
            extend(&mine, (id_range){read->ids[i], read->ids[i], true});
    }
    int64_t(*all)[3] = fsp_alloc(ctx, ctx->ranks, sizeof *all);
    if (!all)
        return FSP_ERROR_MEMORY;
    const fsp_status status = fsp_allgather(
        ctx, (int64_t[]){mine.least, mine.greatest, mine.ascending}, sizeof *all, all);
    for (int rank = 0; status == FSP_OK && rank < ctx->ranks; ++rank)
        extend(range, (id_range){all[rank][0], all[rank][1], all[rank][2]});
    fsp_free(ctx, all);
    return status;
}

static fsp_status bring_equal_keys_together(fsp_context *ctx, census *ids)
{
    FSP_TRY(FSP_RESERVE(ctx, ids->places, ids->count));
    for (int64_t i = 0; i < ids->count; ++i)
        ids->places[i] = (int32_t)((fsp_mix(ids->keys[i]) >> 32) * (uint64_t)ctx->ranks >> 32);
    FSP_TRY(fsp_peers_group(ctx, &ids->to, ids->places, ids->count));
    for (int64_t i = 0; i < ids->count; ++i)
        ids->scratch[ids->places[i]] = ids->keys[i];
    FSP_TRY(fsp_exchange(ctx, &ids->to, ids->scratch, &ids->from, &ids->keys, sizeof *ids->keys));
    ids->count = ids->from.items;
    return FSP_RESERVE(ctx, ids->scratch, ids->count);
}

/* Counts the rows whose id an earlier row has, and finds the least such id. */
static fsp_status count_repeats(fsp_context *ctx, const fsp_particles *read, id_range range,
                                census *ids, int64_t *repeats, int64_t *least)
{
    const uint64_t base = (uint64_t)range.least;
    FSP_TRY(FSP_RESERVE(ctx, ids->keys, read->count));
    FSP_TRY(FSP_RESERVE(ctx, ids->scratch, read->count));
    for (int64_t i = 0; i < read->count; ++i) {
        if (!is_placeholder(read->ids[i]))
            ids->keys[ids->count++] = (uint64_t)read->ids[i] - base;
    }
    if (ctx->ranks > 1)
        FSP_TRY(bring_equal_keys_together(ctx, ids));
    FSP_TRY(fsp_sort_words_parallel(ctx, ids->keys, ids->scratch, ids->count, 0,
                                    fsp_bit_width((uint64_t)range.greatest - base)));
    for (int64_t i = 1; i < ids->count; ++i) {
        if (ids->keys[i] == ids->keys[i - 1] && ++*repeats == 1)
            *least = (int64_t)(ids->keys[i] + base);
    }
    FSP_TRY(fsp_allreduce_int64(ctx, repeats, 1, FSP_SUM));
    return fsp_allreduce_int64(ctx, least, 1, FSP_LEAST);
}

fsp_status fsp_input_check_ids(fsp_input *input)
{
    fsp_context *ctx = input->ctx;
    fsp_particles *read = &input->particles;
    if (!read->ids || read->ids_may_repeat)
        return FSP_OK;
    id_range range;
    FSP_TRY(find_range(ctx, read, &range));
    /* Many files are sorted by id. One value in every row is a column that was never filled in. */
    if (range.ascending || range.least == range.greatest)
        return FSP_OK;
    census ids = {0};
    int64_t repeats = 0;
    int64_t least = INT64_MAX;
    const fsp_status status = count_repeats(ctx, read, range, &ids, &repeats, &least);
    fsp_free(ctx, ids.keys);
    fsp_free(ctx, ids.scratch);
    fsp_free(ctx, ids.places);
    fsp_peers_free(ctx, &ids.to);
    fsp_peers_free(ctx, &ids.from);
    if (status != FSP_OK || repeats == 0)
        return status;
    const bool negative = least < 0 && !read->unsigned_ids;
    fsp_add_warning(read,
                    "ids: repeated in %" PRId64 " of %" PRId64 " rows, such as id %s%" PRIu64
                    "; each row is taken as a particle of its own, so keep one time step, or "
                    "one of any groups that overlap",
                    repeats, input->total, negative ? "-" : "",
                    negative ? -(uint64_t)least : (uint64_t)least);
    return FSP_OK;
}
