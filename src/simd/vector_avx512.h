/* The operations of simd/vector.h in AVX-512. */
#ifndef FSP_SIMD_VECTOR_AVX512_H
#define FSP_SIMD_VECTOR_AVX512_H

#include <immintrin.h>

enum { FSP_RSQRT_BITS = 14 };

FSP_INLINE vd vd_min(vd a, vd b)
{
    return _mm512_min_pd(a, b);
}

FSP_INLINE vd vd_max(vd a, vd b)
{
    return _mm512_max_pd(a, b);
}

FSP_INLINE vd vd_sqrt(vd v)
{
    return _mm512_sqrt_pd(v);
}

FSP_INLINE vd vd_fma(vd a, vd b, vd c)
{
    return _mm512_fmadd_pd(a, b, c);
}

FSP_INLINE unsigned vd_le(vd a, vd b)
{
    return _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ);
}

FSP_INLINE unsigned vd_lt(vd a, vd b)
{
    return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ);
}

FSP_INLINE vf vf_min(vf a, vf b)
{
    return _mm512_min_ps(a, b);
}

FSP_INLINE vf vf_max(vf a, vf b)
{
    return _mm512_max_ps(a, b);
}

FSP_INLINE vf vf_sqrt(vf v)
{
    return _mm512_sqrt_ps(v);
}

FSP_INLINE vf vf_fma(vf a, vf b, vf c)
{
    return _mm512_fmadd_ps(a, b, c);
}

FSP_INLINE unsigned vf_le(vf a, vf b)
{
    return _mm512_cmp_ps_mask(a, b, _CMP_LE_OQ);
}

FSP_INLINE unsigned vf_lt(vf a, vf b)
{
    return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ);
}

FSP_INLINE vi vi_min(vi a, vi b)
{
    return (vi)_mm512_min_epi32((__m512i)a, (__m512i)b);
}

FSP_INLINE vi vi_max(vi a, vi b)
{
    return (vi)_mm512_max_epi32((__m512i)a, (__m512i)b);
}

FSP_INLINE unsigned vi_lt(vi a, vi b)
{
    return _mm512_cmplt_epi32_mask((__m512i)a, (__m512i)b);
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

#endif
