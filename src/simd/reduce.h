/* The least and the greatest of a vector's lanes, none of which is NaN. */
#ifndef FSP_SIMD_REDUCE_H
#define FSP_SIMD_REDUCE_H

#include "simd/vector.h"

FSP_INLINE double vd_least(vd v)
{
#if defined(FSP_TARGET_AVX512)
    return _mm512_reduce_min_pd(v);
#elif defined(FSP_TARGET_AVX2)
    const __m128d half = _mm_min_pd(_mm256_castpd256_pd128(v), _mm256_extractf128_pd(v, 1));
    return _mm_cvtsd_f64(_mm_min_sd(half, _mm_unpackhi_pd(half, half)));
#else
    double least = v[0];
    for (int lane = 1; lane < VD_LANES; ++lane)
        least = FSP_MIN(least, v[lane]);
    return least;
#endif
}

FSP_INLINE float vf_least(vf v)
{
#if defined(FSP_TARGET_AVX512)
    return _mm512_reduce_min_ps(v);
#elif defined(FSP_TARGET_AVX2)
    __m128 part = _mm_min_ps(_mm256_castps256_ps128(v), _mm256_extractf128_ps(v, 1));
    part = _mm_min_ps(part, _mm_movehl_ps(part, part));
    return _mm_cvtss_f32(_mm_min_ss(part, _mm_movehdup_ps(part)));
#else
    float least = v[0];
    for (int lane = 1; lane < VF_LANES; ++lane)
        least = FSP_MIN(least, v[lane]);
    return least;
#endif
}

FSP_INLINE double vd_greatest(vd v)
{
    return -vd_least(-v);
}

#endif
