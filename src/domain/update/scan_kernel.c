/* Kernels for the sake of the bit instructions that come with the wider vectors. */
#include "domain/update/scan.h"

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

FSP_INLINE uint64_t digest_of(int64_t id, int64_t origin)
{
    const uint64_t pair = (uint64_t)origin * UINT64_C(0x9e3779b97f4a7c15) + (uint64_t)id;
    const uint64_t mixed = (pair ^ pair >> 32) * UINT64_C(0xbf58476d1ce4e5b9);
    return mixed ^ mixed >> 29;
}

uint64_t FSP_KERNEL(fsp_digest_rows)(const fsp_view *view, int64_t begin, int64_t end)
{
    const fsp_column ids = view->ids, origins = view->origins;
    const int64_t *packed = ids.stride == sizeof *packed ? (const int64_t *)ids.data : NULL;
    uint64_t digest = 0;
    if (packed && !origins.data) {
        for (int64_t i = begin; i < end; ++i)
            digest += digest_of(packed[i], origins.first + i);
    } else if (packed && origins.stride == sizeof *packed) {
        for (int64_t i = begin; i < end; ++i)
            digest += digest_of(packed[i], ((const int64_t *)origins.data)[i]);
    } else {
        for (int64_t i = begin; i < end; ++i)
            digest += digest_of(fsp_column_at(&ids, i), fsp_column_at(&origins, i));
    }
    return digest;
}
