/* The operations of simd/vector.h in plain C, for any CPU and any width. */
#ifndef FSP_SIMD_VECTOR_PORTABLE_H
#define FSP_SIMD_VECTOR_PORTABLE_H

#include <math.h>

enum { FSP_RSQRT_BITS = 22 };

FSP_INLINE vd vd_min(vd a, vd b)
{
    return vd_select(a < b, a, b);
}

FSP_INLINE vd vd_max(vd a, vd b)
{
    return vd_select(a > b, a, b);
}

FSP_INLINE vd vd_sqrt(vd v)
{
    for (int lane = 0; lane < VD_LANES; ++lane)
        v[lane] = sqrt(v[lane]);
    return v;
}

FSP_INLINE vd vd_fma(vd a, vd b, vd c)
{
    return a * b + c;
}

FSP_INLINE unsigned vd_le(vd a, vd b)
{
    unsigned bits = 0;
    for (int lane = 0; lane < VD_LANES; ++lane)
        bits |= (unsigned)(a[lane] <= b[lane]) << lane;
    return bits;
}

FSP_INLINE unsigned vd_lt(vd a, vd b)
{
    unsigned bits = 0;
    for (int lane = 0; lane < VD_LANES; ++lane)
        bits |= (unsigned)(a[lane] < b[lane]) << lane;
    return bits;
}

FSP_INLINE vf vf_min(vf a, vf b)
{
    return vf_select(a < b, a, b);
}

FSP_INLINE vf vf_max(vf a, vf b)
{
    return vf_select(a > b, a, b);
}

FSP_INLINE vf vf_sqrt(vf v)
{
    for (int lane = 0; lane < VF_LANES; ++lane)
        v[lane] = sqrtf(v[lane]);
    return v;
}

FSP_INLINE vf vf_fma(vf a, vf b, vf c)
{
    return a * b + c;
}

FSP_INLINE unsigned vf_le(vf a, vf b)
{
    unsigned bits = 0;
    for (int lane = 0; lane < VF_LANES; ++lane)
        bits |= (unsigned)(a[lane] <= b[lane]) << lane;
    return bits;
}

FSP_INLINE unsigned vf_lt(vf a, vf b)
{
    unsigned bits = 0;
    for (int lane = 0; lane < VF_LANES; ++lane)
        bits |= (unsigned)(a[lane] < b[lane]) << lane;
    return bits;
}

FSP_INLINE vi vi_min(vi a, vi b)
{
    return vi_select(a < b, a, b);
}

FSP_INLINE vi vi_max(vi a, vi b)
{
    return vi_select(a > b, a, b);
}

FSP_INLINE unsigned vi_lt(vi a, vi b)
{
    unsigned bits = 0;
    for (int lane = 0; lane < VF_LANES; ++lane)
        bits |= (unsigned)(a[lane] < b[lane]) << lane;
    return bits;
}

FSP_INLINE int vi_append_negative(int32_t *to, vi v, vi tests, unsigned bits)
{
    const vi chosen = (vi_set((int32_t)bits) & 1 << vi_iota()) != 0;
    const vu steps = (vu)(tests & chosen) >> 31;
    uint32_t count = 0;
#pragma GCC unroll 16
    for (int lane = 0; lane < VF_LANES; ++lane) {
        to[count] = v[lane];
        count += steps[lane];
    }
    return (int)count;
}

FSP_INLINE unsigned vl_signs(vl v)
{
    unsigned bits = 0;
    for (int lane = 0; lane < VD_LANES; ++lane)
        bits |= (unsigned)(v[lane] < 0) << lane;
    return bits;
}

FSP_INLINE vd vd_lanes_before(vd before, vd v)
{
    vd moved = vd_set(before[VD_LANES - 1]);
    for (int lane = 1; lane < VD_LANES; ++lane)
        moved[lane] = v[lane - 1];
    return moved;
}

FSP_INLINE vf vf_rsqrt(vf v)
{
    return 1.0F / vf_sqrt(v);
}

FSP_INLINE vf vf_narrow(vd low, vd high)
{
    vf v = {0};
    for (int lane = 0; lane < VD_LANES; ++lane) {
        v[lane] = (float)low[lane];
        v[VD_LANES + lane] = (float)high[lane];
    }
    return v;
}

FSP_INLINE vd vd_widen_low(vf v)
{
    vd wide = {0};
    for (int lane = 0; lane < VD_LANES; ++lane)
        wide[lane] = v[lane];
    return wide;
}

FSP_INLINE vd vd_widen_high(vf v)
{
    vd wide = {0};
    for (int lane = 0; lane < VD_LANES; ++lane)
        wide[lane] = v[VD_LANES + lane];
    return wide;
}

FSP_INLINE vi vi_compress(vi v, unsigned bits)
{
    int32_t chosen[VF_LANES] = {0};
    unsigned count = 0;
    for (int lane = 0; lane < VF_LANES; ++lane) {
        chosen[count] = v[lane];
        count += bits >> lane & 1;
    }
    return vi_load(chosen);
}

#endif
