/* Kernels for the sake of the bit instructions that come with the wider vectors. */
#include "domain/scan.h"
#include "tree/view.h"

void FSP_KERNEL(fsp_filter_ids)(const int64_t *ids, int64_t count, const uint64_t *filter,
                                int order, uint64_t *marks)
{
#pragma GCC unroll 4
    for (int64_t i = 0; i < count; ++i) {
        const fsp_filter_bits wanted = fsp_filter_bits_of(ids[i], order);
        if (!(wanted.bits & ~filter[wanted.word]))
            marks[i / 64] |= UINT64_C(1) << i % 64;
    }
}

void FSP_KERNEL(fsp_close_origins)(int64_t *origins, int64_t count, int rank,
                                   const fsp_row_block *blocks)
{
#pragma GCC unroll 4
    for (int64_t i = 0; i < count; ++i) {
        /* Nothing is deleted before row 0, which stands in for those of other ranks. */
        const int32_t row = fsp_origin_row(origins[i]) & -(fsp_origin_rank(origins[i]) == rank);
        origins[i] -= fsp_deleted_before(blocks, row);
    }
}
