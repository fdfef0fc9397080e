/* Kernels for the sake of the bit instructions that come with the wider vectors. */
#include "domain/update/scan.h"
#include "tree/view.h"

void FSP_KERNEL(fsp_filter_ids)(const int64_t *ids, int64_t count, const uint64_t *filter,
                                int order, uint64_t *marks)
{
#pragma GCC unroll 8
    for (int64_t i = 0; i < count; ++i) {
        const fsp_filter_bits wanted = fsp_filter_bits_of(ids[i], order);
        if (!(wanted.bits & ~filter[wanted.word]))
            marks[i / 64] |= UINT64_C(1) << i % 64;
    }
}

void FSP_KERNEL(fsp_close_origins)(int64_t *origins, int64_t count, int rank,
                                   const fsp_row_block *blocks)
{
#pragma GCC unroll 8
    for (int64_t i = 0; i < count; ++i) {
        const uint64_t row = (uint64_t)(origins[i] - fsp_origin(rank, 0));
        if (row <= INT32_MAX)
            origins[i] -= fsp_deleted_before(blocks, (int32_t)row);
    }
}
