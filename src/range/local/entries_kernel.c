#include "range/local/entries.h"
#include "simd/vector.h"

enum { ROWS_AHEAD = 12 };

void FSP_KERNEL(fsp_pack_rows)(const fsp_row *rows, int32_t count, int64_t begin, int64_t end,
                               int64_t *ends, int32_t *entries)
{
    for (int32_t r = 0; r < count; ++r) {
        const fsp_row row = rows[r], ahead = rows[FSP_MIN(r + ROWS_AHEAD, count - 1)];
        __builtin_prefetch(ahead.handles);
        __builtin_prefetch(ahead.handles + ahead.count / 2);
        __builtin_prefetch(ahead.handles + ahead.count);
        int32_t *to = entries + begin;
        ends[r] = begin += row.count;
        /* Whole vectors run over into later rows, but must not into another thread's. */
        if (begin + VF_LANES > end) {
            memcpy(to, row.handles, (size_t)row.count * sizeof *to);
            continue;
        }
        int64_t i = 0;
        do
            vi_store(to + i, vi_load(row.handles + i));
        while ((i += VF_LANES) < row.count);
    }
}

int32_t FSP_KERNEL(fsp_find_entries)(const int32_t *entries, int32_t count, int32_t least,
                                     int32_t *places)
{
    int32_t found = 0;
    for (int32_t i = 0; i < count; i += VF_LANES)
        found += vi_append_negative(places + found, vi_iota() + i, vi_load(entries + i) >= least,
                                    fsp_first_lanes(count - i));
    return found;
}
