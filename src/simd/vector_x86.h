/* The operations of simd/vector.h in AVX-512 and AVX2. Those that differ only in width come last.
 */
#ifndef FSP_SIMD_VECTOR_X86_H
#define FSP_SIMD_VECTOR_X86_H

#include <immintrin.h>

#if defined(FSP_TARGET_AVX512)

#define FSP_MM(operation) _mm512_##operation
typedef __m512i fsp_mm_integers;
enum { FSP_RSQRT_BITS = 14 };

FSP_INLINE unsigned vd_le(vd a, vd b)
{
    return _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ);
}

FSP_INLINE unsigned vd_lt(vd a, vd b)
{
    return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ);
}

FSP_INLINE unsigned vf_le(vf a, vf b)
{
    return _mm512_cmp_ps_mask(a, b, _CMP_LE_OQ);
}

FSP_INLINE unsigned vf_lt(vf a, vf b)
{
    return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ);
}

FSP_INLINE unsigned vi_lt(vi a, vi b)
{
    return _mm512_cmplt_epi32_mask((__m512i)a, (__m512i)b);
}

FSP_INLINE unsigned vi_signs_among(vi v, unsigned bits)
{
    return _mm512_mask_cmplt_epi32_mask((__mmask16)bits, (__m512i)v, _mm512_setzero_si512());
}

FSP_INLINE unsigned vl_signs(vl v)
{
    return _mm512_movepi64_mask((__m512i)v);
}

FSP_INLINE vd vd_lanes_before(vd before, vd v)
{
    return (vd)_mm512_alignr_epi64((__m512i)v, (__m512i)before, 7);
}

FSP_INLINE vf vf_rsqrt(vf v)
{
    return _mm512_rsqrt14_ps(v);
}

FSP_INLINE vf vf_narrow(vd low, vd high)
{
    return _mm512_insertf32x8(_mm512_castps256_ps512(_mm512_cvtpd_ps(low)), _mm512_cvtpd_ps(high),
                              1);
}

FSP_INLINE vd vd_widen_low(vf v)
{
    return _mm512_cvtps_pd(_mm512_castps512_ps256(v));
}

FSP_INLINE vd vd_widen_high(vf v)
{
    return _mm512_cvtps_pd(_mm512_extractf32x8_ps(v, 1));
}

FSP_INLINE vi vi_compress(vi v, unsigned bits)
{
    return (vi)_mm512_mask_compress_epi32((__m512i)v, (__mmask16)bits, (__m512i)v);
}

#else

#define FSP_MM(operation) _mm256_##operation
typedef __m256i fsp_mm_integers;
enum { FSP_RSQRT_BITS = 11 };

FSP_INLINE unsigned vd_le(vd a, vd b)
{
    return (unsigned)_mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LE_OQ));
}

FSP_INLINE unsigned vd_lt(vd a, vd b)
{
    return (unsigned)_mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ));
}

FSP_INLINE unsigned vf_le(vf a, vf b)
{
    return (unsigned)_mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LE_OQ));
}

FSP_INLINE unsigned vf_lt(vf a, vf b)
{
    return (unsigned)_mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LT_OQ));
}

FSP_INLINE unsigned vi_lt(vi a, vi b)
{
    return (unsigned)_mm256_movemask_ps((vf)(a < b));
}

FSP_INLINE unsigned vi_signs_among(vi v, unsigned bits)
{
    return (unsigned)_mm256_movemask_ps((vf)v) & bits;
}

FSP_INLINE unsigned vl_signs(vl v)
{
    return (unsigned)_mm256_movemask_pd((vd)v);
}

FSP_INLINE vd vd_lanes_before(vd before, vd v)
{
    return _mm256_shuffle_pd(_mm256_permute2f128_pd(before, v, 0x21), v, 5);
}

FSP_INLINE vf vf_rsqrt(vf v)
{
    return _mm256_rsqrt_ps(v);
}

FSP_INLINE vf vf_narrow(vd low, vd high)
{
    return _mm256_set_m128(_mm256_cvtpd_ps(high), _mm256_cvtpd_ps(low));
}

FSP_INLINE vd vd_widen_low(vf v)
{
    return _mm256_cvtps_pd(_mm256_castps256_ps128(v));
}

FSP_INLINE vd vd_widen_high(vf v)
{
    return _mm256_cvtps_pd(_mm256_extractf128_ps(v, 1));
}

/* For each choice of lanes, their numbers in ascending order. */
extern const int32_t fsp_chosen_lanes[256][8] __attribute__((visibility("hidden")));

FSP_INLINE vi vi_compress(vi v, unsigned bits)
{
    return (vi)_mm256_permutevar8x32_epi32((__m256i)v, (__m256i)vi_load(fsp_chosen_lanes[bits]));
}

#endif

FSP_INLINE vd vd_min(vd a, vd b)
{
    return FSP_MM(min_pd)(a, b);
}

FSP_INLINE vd vd_max(vd a, vd b)
{
    return FSP_MM(max_pd)(a, b);
}

FSP_INLINE vd vd_sqrt(vd v)
{
    return FSP_MM(sqrt_pd)(v);
}

FSP_INLINE vd vd_fma(vd a, vd b, vd c)
{
    return FSP_MM(fmadd_pd)(a, b, c);
}

FSP_INLINE vf vf_min(vf a, vf b)
{
    return FSP_MM(min_ps)(a, b);
}

FSP_INLINE vf vf_max(vf a, vf b)
{
    return FSP_MM(max_ps)(a, b);
}

FSP_INLINE vf vf_sqrt(vf v)
{
    return FSP_MM(sqrt_ps)(v);
}

FSP_INLINE vf vf_fma(vf a, vf b, vf c)
{
    return FSP_MM(fmadd_ps)(a, b, c);
}

FSP_INLINE int vi_append_negative(int32_t *to, vi v, vi tests, unsigned bits)
{
    bits = vi_signs_among(tests, bits);
    vi_store(to, vi_compress(v, bits));
    return __builtin_popcount(bits);
}

FSP_INLINE vi vi_min(vi a, vi b)
{
    return (vi)FSP_MM(min_epi32)((fsp_mm_integers)a, (fsp_mm_integers)b);
}

FSP_INLINE vi vi_max(vi a, vi b)
{
    return (vi)FSP_MM(max_epi32)((fsp_mm_integers)a, (fsp_mm_integers)b);
}

#endif
