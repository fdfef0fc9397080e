/* Between vectors and short rows in memory: transposes, which the operators do not express. */
#ifndef FSP_SIMD_ROWS_H
#define FSP_SIMD_ROWS_H

#include "simd/vector.h"

/* The first two entries of VD_LANES rows of a table, [][width]. */
FSP_INLINE void vd_gather_pairs(const double *table, const int32_t *rows, int64_t width, vd *first,
                                vd *second)
{
#if defined(FSP_TARGET_AVX512) || defined(FSP_TARGET_AVX2)
    __m256d halves[VD_LANES / 2]; /* the even rows, then the odd ones */
    for (int i = 0; i < VD_LANES / 2; ++i) {
        const int lane = i % (VD_LANES / 4) * 4 + i / (VD_LANES / 4);
        halves[i] = _mm256_loadu2_m128d(table + rows[lane + 2] * width, table + rows[lane] * width);
    }
#endif
#if defined(FSP_TARGET_AVX512)
    const __m512d even = _mm512_insertf64x4(_mm512_castpd256_pd512(halves[0]), halves[1], 1);
    const __m512d odd = _mm512_insertf64x4(_mm512_castpd256_pd512(halves[2]), halves[3], 1);
    *first = _mm512_unpacklo_pd(even, odd);
    *second = _mm512_unpackhi_pd(even, odd);
#elif defined(FSP_TARGET_AVX2)
    *first = _mm256_unpacklo_pd(halves[0], halves[1]);
    *second = _mm256_unpackhi_pd(halves[0], halves[1]);
#else
    *first = *second = vd_set(0);
    for (int lane = 0; lane < VD_LANES; ++lane) {
        (*first)[lane] = table[rows[lane] * width];
        (*second)[lane] = table[rows[lane] * width + 1];
    }
#endif
}

/* The lower and the upper 32 bits of the lanes of `a` and then of `b`. */
FSP_INLINE void vi_split_halves(vl a, vl b, vi *lower, vi *upper)
{
#if defined(__clang__) || __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
    *lower = *upper = vi_set(0);
    for (int lane = 0; lane < VF_LANES; ++lane) {
        const int64_t word = lane < VD_LANES ? a[lane] : b[lane - VD_LANES];
        (*lower)[lane] = (int32_t)word;
        (*upper)[lane] = (int32_t)(word >> 32);
    }
#else
    *lower = (vi)__builtin_shuffle((vf)a, (vf)b, 2 * vi_iota());
    *upper = (vi)__builtin_shuffle((vf)a, (vf)b, 2 * vi_iota() + 1);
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
