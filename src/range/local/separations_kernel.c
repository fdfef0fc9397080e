#include "range/local/separations.h"
#include "simd/rows.h"
#include "tree/vector_distance.h"

void FSP_KERNEL(fsp_write_pair_records)(const fsp_range *range, int32_t begin, int32_t end,
                                        double *records)
{
    const int dims = range->criterion.dims;
    fsp_shift image = {{0}};
    double offset[FSP_MAX_CELL_DIM] = {0};
    for (int32_t i = begin; i < end; ++i) {
        int32_t point = i;
        const fsp_shapes *shapes = fsp_locate(range, &point);
        if (fsp_compare_shifts(fsp_placed_image(shapes, point), image) != 0) {
            image = fsp_placed_image(shapes, point);
            fsp_cell_offset(range->cell, image, offset);
        }
        const double *x = fsp_exact_coordinates(shapes) + point;
        double *record = records + (int64_t)i * FSP_PAIR_RECORD;
        for (int a = 0; a < FSP_MAX_CELL_DIM; ++a) {
            record[a] = a < dims ? x[a * shapes->tree->stride] : 0;
            record[FSP_MAX_CELL_DIM + a] = offset[a];
        }
    }
}

/* The separations of VD_LANES points from a query that is not shifted. */
FSP_INLINE void separate(const double *records, const double *query, const int32_t *points, vd *d)
{
    int32_t rows[VF_LANES];
    for (int lane = 0; lane < VD_LANES; ++lane)
        rows[fsp_item_of_half(0, lane)] = points[lane];
    vd values[FSP_PAIR_RECORD];
    for (int k = 0; k < FSP_PAIR_RECORD; k += 2)
        vd_gather_pairs(records + k, rows, 0, FSP_PAIR_RECORD, &values[k], &values[k + 1]);
    for (int a = 0; a < FSP_MAX_CELL_DIM; ++a)
        d[a] = values[a] - query[a] + values[FSP_MAX_CELL_DIM + a];
}

/* A row's last vector runs over into the next row, which is written later. */
FSP_INLINE void measure_by_records(const double *records, const fsp_pair_block *b, int32_t row,
                                   int dims)
{
    double query[FSP_MAX_CELL_DIM];
    memcpy(query, records + (int64_t)b->points[row] * FSP_PAIR_RECORD, sizeof query);
    const int64_t count = b->count;
    for (int64_t e = b->offsets[row], end = b->offsets[row + 1]; e < end; e += VD_LANES) {
        vd d[FSP_MAX_CELL_DIM], sum = vd_set(0);
        separate(records, query, b->neighbors + e, d);
#pragma GCC unroll 3
        for (int a = 0; a < dims; ++a) {
            sum = vd_add_axis(sum, a, d[a]);
            double *to = b->separations + a * count + e;
            /* The next axis begins right after the block's last entry. */
            const bool last = e + VD_LANES > count;
            const vd next = last ? vd_load(to + (count - e)) : d[a];
            vd_store(to, d[a]);
            if (last)
                vd_store(to + (count - e), next);
        }
        vd_store(b->distances + e, vd_sqrt(sum));
    }
}

static void measure_one_by_one(const fsp_range *range, const fsp_pair_block *b, int32_t row)
{
    static const double zero[FSP_MAX_DIM];
    for (int32_t e = b->offsets[row]; e < b->offsets[row + 1]; ++e) {
        fsp_placed_separation(range, b->points[row], b->neighbors[e], b->separations + e, b->count);
        b->distances[e] = sqrt(fsp_strided_distance2(zero, 1, b->separations + e, b->count, NULL,
                                                     range->criterion.dims));
    }
}

void FSP_KERNEL(fsp_measure_pairs)(const fsp_range *range, const double *records,
                                   const fsp_pair_block *block)
{
    const fsp_pair_block b = *block;
    const int dims = range->criterion.dims;
    vi_store(b.neighbors + b.count, vi_set(0));
    for (int32_t row = 0; row < b.rows; ++row) {
        if (!records || !fsp_shift_is_zero(fsp_placed_image(range->targets, b.points[row])))
            measure_one_by_one(range, &b, row);
        else if (dims == 3)
            measure_by_records(records, &b, row, 3);
        else
            measure_by_records(records, &b, row, FSP_MIN(dims, 2));
    }
}
