/* Between vectors and short rows in memory: transposes, which the operators do not express. */
#ifndef FSP_SIMD_ROWS_H
#define FSP_SIMD_ROWS_H

#include "simd/vector.h"

/* VF_LANES items of 64 bits fill two vectors, or halves. Half 0 has items 0, 1, 4, 5, ... and
 * half 1 has items 2, 3, 6, 7, ..., so that joining them takes no shuffle across 128 bits. */
FSP_INLINE int fsp_item_of_half(int half, int lane)
{
    return lane / 2 * 4 + 2 * half + lane % 2;
}

/* The first two entries of a half of VF_LANES rows of a table, [][width]. */
FSP_INLINE void vd_gather_pairs(const double *table, const int32_t *rows, int half, int64_t width,
                                vd *first, vd *second)
{
#if defined(FSP_TARGET_AVX512) || defined(FSP_TARGET_AVX2)
    __m256d parts[VD_LANES / 2]; /* the even lanes, then the odd ones */
    for (int i = 0; i < VD_LANES / 2; ++i) {
        const int32_t *row =
            rows + fsp_item_of_half(half, i % (VD_LANES / 4) * 4 + i / (VD_LANES / 4));
        parts[i] = _mm256_loadu2_m128d(table + row[4] * width, table + row[0] * width);
    }
#endif
#if defined(FSP_TARGET_AVX512)
    const __m512d even = _mm512_insertf64x4(_mm512_castpd256_pd512(parts[0]), parts[1], 1);
    const __m512d odd = _mm512_insertf64x4(_mm512_castpd256_pd512(parts[2]), parts[3], 1);
    *first = _mm512_unpacklo_pd(even, odd);
    *second = _mm512_unpackhi_pd(even, odd);
#elif defined(FSP_TARGET_AVX2)
    *first = _mm256_unpacklo_pd(parts[0], parts[1]);
    *second = _mm256_unpackhi_pd(parts[0], parts[1]);
#else
    int64_t places[VD_LANES];
    for (int lane = 0; lane < VD_LANES; ++lane)
        places[lane] = rows[fsp_item_of_half(half, lane)] * width;
    *first = vd_gather(table, places);
    *second = vd_gather(table + 1, places);
#endif
}

/* The lower 32 bits of the items of both halves, or else the upper. */
FSP_INLINE vi vi_join_halves(const vd halves[2], bool upper)
{
#if defined(__clang__) || __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
    vi joined = vi_set(0);
    for (int half = 0; half < 2; ++half)
        for (int lane = 0; lane < VD_LANES; ++lane)
            joined[fsp_item_of_half(half, lane)] =
                (int32_t)(((vl)halves[half])[lane] >> 32 * upper);
    return joined;
#else
    const vi item = vi_iota();
    const vi from = (item & ~3) + (item & 1) * 2 + (item & 2) * (VF_LANES / 2) + (int)upper;
    return (vi)__builtin_shuffle((vf)halves[0], (vf)halves[1], from);
#endif
}

/* Stores a[0], b[0], a[1], b[1], ... */
FSP_INLINE void vi_store_zipped(int32_t *to, vi a, vi b)
{
#if defined(__clang__)
    for (int64_t lane = 0; lane < VF_LANES; ++lane) {
        to[2 * lane] = a[lane];
        to[2 * lane + 1] = b[lane];
    }
#else
    const vi from = (vi_iota() >> 1) + (vi_iota() & 1) * VF_LANES;
    vi_store(to, __builtin_shuffle(a, b, from));
    vi_store(to + VF_LANES, __builtin_shuffle(a, b, from + VF_LANES / 2));
#endif
}

#endif
