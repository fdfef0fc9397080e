#include "range/local/entries.h"
#include "tree/vector_distance.h"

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
    for (int32_t i = 0; i < count; i += VF_LANES) {
        const unsigned lanes =
            vi_lt(vi_set(least - 1), vi_load(entries + i)) & fsp_first_lanes(count - i);
        vi_store(places + found, vi_compress(vi_iota() + i, lanes));
        found += __builtin_popcount(lanes);
    }
    return found;
}

/* The separations of all entries as if they were owned and unshifted, which most are. */
FSP_INLINE void separate_owned(const fsp_shapes *own, const fsp_pair_block *b, int dims)
{
    const double *restrict x = fsp_exact_coordinates(own);
    const int32_t *restrict neighbors = b->neighbors;
    double *restrict separations = b->separations;
    const int64_t stride = own->tree->stride, count = b->count;
    const int32_t last = own->tree->count - 1;
    for (int32_t r = 0; r < b->rows; ++r) {
        double query[FSP_MAX_DIM];
        for (int a = 0; a < dims; ++a)
            query[a] = x[a * stride + b->points[r]];
        for (int64_t e = b->offsets[r], end = b->offsets[r + 1]; e < end; ++e) {
            const int64_t point = FSP_MIN(neighbors[e], last);
            for (int a = 0; a < dims; ++a)
                separations[a * count + e] = x[a * stride + point] - query[a];
        }
    }
}

FSP_INLINE void measure(const fsp_range *range, const fsp_pair_block *b, int dims)
{
    const fsp_shapes *own = &range->targets[FSP_OWNED];
    const int64_t count = b->count;
    if (!own->images)
        separate_owned(own, b, dims);
    const int32_t others = FSP_KERNEL(fsp_find_entries)(
        b->neighbors, b->count, own->images ? 0 : own->tree->count, b->places);
    for (int32_t k = 0, r = 0; k < others; ++k) {
        const int32_t e = b->places[k];
        while (b->offsets[r + 1] <= e)
            ++r;
        fsp_placed_separation(range, b->points[r], b->neighbors[e], b->separations + e, count,
                              dims);
    }
    vd_store(b->separations + dims * count, vd_set(0));
    for (int64_t e = 0; e < count; e += VD_LANES) {
        vd sum = vd_set(0);
        for (int a = 0; a < dims; ++a)
            sum = vd_add_axis(sum, a, vd_load(b->separations + a * count + e));
        vd_store(b->distances + e, vd_sqrt(sum));
    }
}

void FSP_KERNEL(fsp_measure_pairs)(const fsp_range *range, const fsp_pair_block *block)
{
    if (range->criterion.dims == 3)
        measure(range, block, 3);
    else
        measure(range, block, range->criterion.dims);
}
