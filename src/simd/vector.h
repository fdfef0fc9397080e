/* Vectors as wide as the instruction set that a kernel is being compiled for.
 *
 * The types are the compiler's vector extensions: arithmetic, shifts, bitwise operators and
 * subscripts work on them, with scalars too; a comparison gives an integer vector of 0 and -1; and
 * a cast between them keeps the bits. What has no operator is defined for each instruction set:
 *
 *   vd_min, vd_max, vf_min, vf_max, vi_min, vi_max   of two vectors
 *   vd_sqrt, vf_sqrt                                 correctly rounded
 *   vd_fma, vf_fma (a, b, c)    a * b + c, fused only where the CPU can: not for exact distances
 *   vf_rsqrt                    1 / sqrt, to a relative 2^-FSP_RSQRT_BITS
 *   vd_le, vd_lt, vf_le, vf_lt, vi_lt (a, b)         a comparison as bits, lane 0 lowest
 *   vl_signs (v)                the sign bits, likewise
 *   vd_lanes_before (before, v) the last lane of `before`, then all but the last of `v`
 *   vf_narrow (low, high)       two double vectors as one of floats
 *   vd_widen_low, vd_widen_high (v)                  the reverse
 *   vi_compress (v, bits)       the chosen lanes first, in order; the others are unspecified
 *   vi_append_negative (to, v, tests, bits)          stores, as vi_compress would, those of the
 * chosen lanes whose tests are negative, and returns their number
 */
#ifndef FSP_SIMD_VECTOR_H
#define FSP_SIMD_VECTOR_H

#include "base/util.h"
#include "simd/isa.h"

#include <string.h>

#if defined(FSP_TARGET_AVX512)
#define FSP_VECTOR_BYTES 64
#elif defined(FSP_TARGET_AVX2)
#define FSP_VECTOR_BYTES 32
#elif defined(FSP_PORTABLE_BYTES)
#define FSP_VECTOR_BYTES FSP_PORTABLE_BYTES
#else
#define FSP_VECTOR_BYTES 16
#endif

typedef double vd __attribute__((vector_size(FSP_VECTOR_BYTES)));
typedef float vf __attribute__((vector_size(FSP_VECTOR_BYTES)));
typedef int64_t vl __attribute__((vector_size(FSP_VECTOR_BYTES)));
typedef int32_t vi __attribute__((vector_size(FSP_VECTOR_BYTES)));
typedef uint32_t vu __attribute__((vector_size(FSP_VECTOR_BYTES)));

/* Lanes of vd and vl, and of vf, vi and vu. */
enum { VD_LANES = FSP_VECTOR_BYTES / 8, VF_LANES = FSP_VECTOR_BYTES / 4 };

/* Loads and stores need no alignment. Unlike memcpy, these types alias only their own scalar. */
typedef vd vd_unaligned __attribute__((aligned(8)));
typedef vf vf_unaligned __attribute__((aligned(4)));
typedef vl vl_unaligned __attribute__((aligned(8)));
typedef vi vi_unaligned __attribute__((aligned(4)));

FSP_INLINE vd vd_load(const double *from)
{
    return *(const vd_unaligned *)from;
}

FSP_INLINE vf vf_load(const float *from)
{
    return *(const vf_unaligned *)from;
}

FSP_INLINE vl vl_load(const int64_t *from)
{
    return *(const vl_unaligned *)from;
}

FSP_INLINE vi vi_load(const int32_t *from)
{
    return *(const vi_unaligned *)from;
}

FSP_INLINE void vd_store(double *to, vd v)
{
    *(vd_unaligned *)to = v;
}

FSP_INLINE void vf_store(float *to, vf v)
{
    *(vf_unaligned *)to = v;
}

FSP_INLINE void vl_store(int64_t *to, vl v)
{
    *(vl_unaligned *)to = v;
}

FSP_INLINE void vi_store(int32_t *to, vi v)
{
    *(vi_unaligned *)to = v;
}

/* One value in all lanes. Subtracting zero keeps a negative zero, so it compiles to nothing. */
FSP_INLINE vd vd_set(double value)
{
    return value - (vd){0};
}

FSP_INLINE vf vf_set(float value)
{
    return value - (vf){0};
}

FSP_INLINE vl vl_set(int64_t value)
{
    return value - (vl){0};
}

FSP_INLINE vi vi_set(int32_t value)
{
    return value - (vi){0};
}

/* 0, 1, 2, ... */
FSP_INLINE vi vi_iota(void)
{
    static const int32_t lanes[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return vi_load(lanes);
}

/* `a` in the lanes where the comparison `mask` held, `b` in the others. */
FSP_INLINE vi vi_select(vi mask, vi a, vi b)
{
    return (a & mask) | (b & ~mask);
}

FSP_INLINE vf vf_select(vi mask, vf a, vf b)
{
    return (vf)vi_select(mask, (vi)a, (vi)b);
}

FSP_INLINE vd vd_select(vl mask, vd a, vd b)
{
    return (vd)(((vl)a & mask) | ((vl)b & ~mask));
}

FSP_INLINE vd vd_abs(vd v)
{
    return (vd)((vl)v & INT64_MAX);
}

FSP_INLINE vf vf_abs(vf v)
{
    return (vf)((vi)v & INT32_MAX);
}

/* Lane i is from[index[i]]. Separate loads beat a gather instruction on most CPUs. */
FSP_INLINE vd vd_gather(const double *from, const int64_t index[VD_LANES])
{
    vd v = {0};
#pragma GCC unroll 8
    for (int lane = 0; lane < VD_LANES; ++lane)
        v[lane] = from[index[lane]];
    return v;
}

FSP_INLINE vl vl_gather(const int64_t *from, const int64_t index[VD_LANES])
{
    vl v = {0};
#pragma GCC unroll 8
    for (int lane = 0; lane < VD_LANES; ++lane)
        v[lane] = from[index[lane]];
    return v;
}

/* Comparison bits that wait in memory. Kernels test in one loop and compress in the next, because a
 * store whose address waits for a test holds up the loads behind it. Without `volatile`, GCC packs
 * several of these into a vector to store them, which costs more than the tests. */
typedef volatile uint32_t fsp_lanes;

/* Comparison bits for the first `count` lanes; all of them if there are fewer lanes. */
FSP_INLINE unsigned fsp_first_lanes(int64_t count)
{
    return (1U << FSP_MIN(count, 16)) - 1;
}

#if defined(FSP_TARGET_AVX512) || defined(FSP_TARGET_AVX2)
#include "simd/vector_x86.h"
#else
#include "simd/vector_portable.h"
#endif

/* Lane i is the sum of lanes 0 to i. */
FSP_INLINE vi vi_prefix_sums(vi v)
{
#if defined(__clang__)
    for (int lane = 1; lane < VF_LANES; ++lane)
        v[lane] += v[lane - 1];
#else
#pragma GCC unroll 4
    for (int step = 1; step < VF_LANES; step *= 2)
        v += __builtin_shuffle(vi_set(0), v, vi_iota() + (VF_LANES - step));
#endif
    return v;
}

FSP_INLINE vf vf_compress(vf v, unsigned bits)
{
    return (vf)vi_compress((vi)v, bits);
}

#endif
