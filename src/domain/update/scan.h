/* Passes over all of a rank's points: two that a deletion needs, both through tables of bits, and
 * one with which a move checks its ids. */
#ifndef FSP_DOMAIN_UPDATE_SCAN_H
#define FSP_DOMAIN_UPDATE_SCAN_H

#include "base/util.h"
#include "simd/isa.h"
#include "tree/view.h"

/* An id has two bits in one of a filter's 2^`order` words, by Fibonacci hashing. */
typedef struct fsp_filter_bits {
    uint64_t word, bits;
} fsp_filter_bits;

FSP_INLINE fsp_filter_bits fsp_filter_bits_of(int64_t id, int order)
{
    const uint64_t hash = (uint64_t)id * UINT64_C(0x9e3779b97f4a7c15) >> (52 - order);
    return (fsp_filter_bits){hash >> 12, UINT64_C(1) << hash % 64 | UINT64_C(1) << hash / 64 % 64};
}

/* Sets bit i of `marks`, which is clear, if the filter has the bits of `ids[i]`. */
FSP_DECLARE_KERNEL(void, fsp_filter_ids,
                   (const int64_t *ids, int64_t count, const uint64_t *filter, int order,
                    uint64_t *marks));

/* Which of 32 rows are deleted, and how many before them are. */
typedef struct fsp_row_block {
    uint32_t deleted;
    int32_t before;
} fsp_row_block;

FSP_INLINE int32_t fsp_deleted_before(const fsp_row_block *blocks, int32_t row)
{
    const fsp_row_block block = blocks[row >> 5];
    return block.before + __builtin_popcount(block.deleted & ((1U << (row & 31)) - 1));
}

/* Closes up the rows of those `origins` that are on `rank`. */
FSP_DECLARE_KERNEL(void, fsp_close_origins,
                   (int64_t * origins, int64_t count, int rank, const fsp_row_block *blocks));

/* The sum of a hash of each id and origin of points [begin, end). */
FSP_DECLARE_KERNEL(uint64_t, fsp_digest_rows, (const fsp_view *view, int64_t begin, int64_t end));

#endif
