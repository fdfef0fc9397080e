/* Kernels for the sake of the bit instructions that come with the wider vectors. */
#include "domain/scan.h"
#include "tree/move.h"

void FSP_KERNEL(fsp_filter_ids)(const int64_t *ids, int64_t count, const uint64_t *filter,
                                int order, uint64_t *marks)
{
    for (int64_t begin = 0; begin < count; begin += 64) {
        uint64_t word = 0;
#pragma GCC unroll 8
        for (int64_t i = begin; i < FSP_MIN(begin + 64, count); ++i) {
            const uint64_t bit = fsp_filter_bit(ids[i], order);
            word |= (filter[bit / 64] >> bit % 64 & 1) << i % 64;
        }
        marks[begin / 64] = word;
    }
}

void FSP_KERNEL(fsp_close_origins)(int64_t *origins, int64_t count, int rank,
                                   const fsp_row_block *blocks)
{
    for (int64_t i = 0; i < count; ++i)
        origins[i] -= fsp_deleted_before(blocks, fsp_own_row(origins[i], rank));
}
