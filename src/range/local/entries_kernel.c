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

/* Sets the separations of all entries to the coordinates of their points, as if all were owned. */
FSP_INLINE void read_owned(const fsp_local_tree *own, const fsp_pair_block *b, int dims)
{
    const double *restrict x = own->coordinates;
    const int32_t *restrict neighbors = b->neighbors;
    double *restrict separations = b->separations;
    const int64_t stride = own->stride, count = b->count;
    const int32_t last = own->count - 1;
#pragma GCC unroll 4
    for (int64_t e = 0; e < count; ++e) {
        const int64_t point = FSP_MIN(neighbors[e], last);
        for (int a = 0; a < dims; ++a)
            memcpy(separations + a * count + e, x + a * stride + point, sizeof *x);
    }
}

/* The distances serve as work space, for the query's coordinate beside each entry. */
FSP_INLINE void subtract_queries(const fsp_local_tree *own, const fsp_pair_block *b, int dims)
{
    for (int a = 0; a < dims; ++a) {
        double *restrict separations = b->separations + a * (int64_t)b->count;
        double *restrict queries = b->distances;
        for (int32_t r = 0; r < b->rows; ++r) {
            const vd x = vd_set(fsp_axis(own, a)[b->points[r]]);
            for (int64_t e = b->offsets[r], end = b->offsets[r + 1]; e < end; e += VD_LANES)
                vd_store(queries + e, x);
        }
        for (int32_t e = 0, count = b->count; e < count; ++e)
            separations[e] -= queries[e];
    }
}

/* For owned points that are where the tree has them. Most entries are owned too, so ghosts are
 * mended afterwards. */
FSP_INLINE void separate(const fsp_range *range, const fsp_pair_block *b, int dims)
{
    const fsp_local_tree *own = range->targets[FSP_OWNED].tree;
    const fsp_shapes ghosts = range->targets[FSP_GHOSTS];
    const double *restrict y = fsp_exact_coordinates(&ghosts);
    double *restrict separations = b->separations;
    const int64_t count = b->count, stride = ghosts.tree->stride, first = own->count;
    const int32_t found =
        FSP_KERNEL(fsp_find_entries)(b->neighbors, b->count, own->count, b->places);
    read_owned(own, b, dims);
    for (int32_t k = 0; k < found; ++k) {
        const int64_t e = b->places[k], ghost = b->neighbors[e] - first;
        for (int a = 0; a < dims; ++a)
            separations[a * count + e] = y[a * stride + ghost];
    }
    subtract_queries(own, b, dims);
    for (int32_t k = 0; ghosts.images && k < found; ++k) {
        const int64_t e = b->places[k], ghost = b->neighbors[e] - first;
        for (int a = 0; a < dims; ++a)
            separations[a * count + e] += ghosts.offsets[ghost * FSP_MAX_CELL_DIM + a];
    }
}

FSP_INLINE void measure(const fsp_range *range, const fsp_pair_block *b, int dims)
{
    const int64_t count = b->count;
    if (!range->targets[FSP_OWNED].images)
        separate(range, b, dims);
    for (int32_t r = 0; range->targets[FSP_OWNED].images && r < b->rows; ++r) {
        for (int32_t e = b->offsets[r]; e < b->offsets[r + 1]; ++e)
            fsp_placed_separation(range, b->points[r], b->neighbors[e], b->separations + e, count);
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
