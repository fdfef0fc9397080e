/* Looks for rows that share an id. They are a sign that a file holds some particles twice, as a
 * table of several time steps does. */
#include "base/memory.h"
#include "base/util.h"
#include "comm/comm.h"
#include "comm/repeats.h"
#include "io/input.h"

#include <inttypes.h>

/* The ids of one rank, or of all. It is empty if `least` is above `greatest`. */
typedef struct id_range {
    int64_t least, greatest;
    bool ascending;
} id_range;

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
    fsp_repeats repeats;
    FSP_TRY(fsp_find_repeats(ctx, read->ids, read->count, is_placeholder, &repeats));
    if (repeats.count == 0)
        return FSP_OK;
    const int64_t least = repeats.least;
    const bool negative = least < 0 && !read->unsigned_ids;
    fsp_add_warning(read,
                    "ids: repeated in %" PRId64 " of %" PRId64 " rows, such as id %s%" PRIu64
                    "; each row is taken as a particle of its own, so keep one time step, or "
                    "one of any groups that overlap",
                    repeats.count, input->total, negative ? "-" : "",
                    negative ? -(uint64_t)least : (uint64_t)least);
    return FSP_OK;
}
