/* Vectors for kernels that are written once for both precisions. The including file defines
 * FSP_REAL_IS_FLOAT, or does not. */
#ifndef FSP_FMM_LOCAL_REAL_H
#define FSP_FMM_LOCAL_REAL_H

#include "simd/vector.h"

#if defined(FSP_REAL_IS_FLOAT)
typedef float real;
typedef vf vr;
typedef vi vr_index;
#define vr_load vf_load
#define vr_store vf_store
#define vr_set vf_set
#define vr_fma vf_fma
#define vr_sqrt vf_sqrt
#define vr_select vf_select
#else
typedef double real;
typedef vd vr;
typedef vl vr_index;
#define vr_load vd_load
#define vr_store vd_store
#define vr_set vd_set
#define vr_fma vd_fma
#define vr_sqrt vd_sqrt
#define vr_select vd_select
#endif

enum { LANES = sizeof(vr) / sizeof(real) };

/* 0, 1, 2, ... */
FSP_INLINE vr_index vr_iota(void)
{
#if defined(FSP_REAL_IS_FLOAT)
    return vi_iota();
#else
    static const int64_t lanes[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    return vl_load(lanes);
#endif
}

/* Shuffles within 16 bytes are the cheap ones, so a transpose first interleaves within such groups,
 * with `width` 1, and then exchanges whole groups, with `width` the lanes that move together. */
enum { GROUP_LANES = 16 / sizeof(real) };

FSP_INLINE vr vr_interleave(vr a, vr b, int width, int upper)
{
    const vr_index lanes = vr_iota();
    const vr_index within = lanes & (GROUP_LANES - 1);
    const int skipped = upper * (width == 1 ? GROUP_LANES : width);
    const vr_index from = width == 1
                              ? lanes - within + (within + skipped) / 2 + (lanes & 1) * (int)LANES
                              : (lanes & ~width) + skipped + (lanes & width) * (LANES / width);
#if defined(__clang__)
    vr mixed = {0};
#pragma GCC unroll 16
    for (int lane = 0; lane < LANES; ++lane)
        mixed[lane] = from[lane] < LANES ? a[from[lane] % LANES] : b[from[lane] % LANES];
    return mixed;
#else
    return __builtin_shuffle(a, b, from);
#endif
}

FSP_INLINE void vr_mix_within_groups(vr *v)
{
    vr mixed[LANES];
#pragma GCC unroll 16
    for (int i = 0; i < LANES; i += 2) {
        const int first = i - i % GROUP_LANES + i % GROUP_LANES / 2;
        mixed[i] = vr_interleave(v[first], v[first + GROUP_LANES / 2], 1, 0);
        mixed[i + 1] = vr_interleave(v[first], v[first + GROUP_LANES / 2], 1, 1);
    }
#pragma GCC unroll 16
    for (int i = 0; i < LANES; ++i)
        v[i] = mixed[i];
}

FSP_INLINE void vr_exchange_groups(vr *v, int width)
{
    if (width >= LANES)
        return;
#pragma GCC unroll 8
    for (int pair = 0; pair < LANES / 2; ++pair) {
        const int i = pair + (pair & -width);
        const vr lower = vr_interleave(v[i], v[i + width], width, 0);
        v[i + width] = vr_interleave(v[i], v[i + width], width, 1);
        v[i] = lower;
    }
}

/* Transposes LANES vectors. */
FSP_INLINE void vr_transpose(vr *v)
{
    vr_mix_within_groups(v);
    if (GROUP_LANES == 4)
        vr_mix_within_groups(v);
    vr_exchange_groups(v, GROUP_LANES);
    vr_exchange_groups(v, 2 * GROUP_LANES);
}

/* The functions below work in whole vectors of terms, so up to LANES - 1 past `count`. */

/* Doubles, less `origin` and then times `scale`. */
FSP_INLINE vr vr_load_scaled(const double *from, double origin, double scale)
{
#if defined(FSP_REAL_IS_FLOAT)
    return vf_narrow((vd_load(from) - origin) * scale, (vd_load(from + VD_LANES) - origin) * scale);
#else
    return (vd_load(from) - origin) * scale;
#endif
}

/* Terms in memory are of type `real`, or doubles if `wide`. */
FSP_INLINE vr vr_load_terms(const void *terms, int first, bool wide)
{
    return wide ? vr_load_scaled((const double *)terms + first, 0, 1)
                : vr_load((const real *)terms + first);
}

FSP_INLINE void vr_add_to_terms(void *terms, int first, bool wide, vr v)
{
#if defined(FSP_REAL_IS_FLOAT)
    if (wide) {
        double *low = (double *)terms + first;
        vd_store(low, vd_load(low) + vd_widen_low(v));
        vd_store(low + VD_LANES, vd_load(low + VD_LANES) + vd_widen_high(v));
        return;
    }
#endif
    (void)wide;
    vr_store((real *)terms + first, vr_load((real *)terms + first) + v);
}

/* Lane l of lanes[i] becomes term i of terms[l]. */
static inline void vr_gather(const void *const *terms, bool wide, int count, vr *lanes)
{
    for (int i = 0; i < count; i += LANES) {
        vr block[LANES];
#pragma GCC unroll 16
        for (int lane = 0; lane < LANES; ++lane)
            block[lane] = vr_load_terms(terms[lane], i, wide);
        vr_transpose(block);
#pragma GCC unroll 16
        for (int lane = 0; lane < LANES; ++lane)
            lanes[i + lane] = block[lane];
    }
}

/* Adds lane l of lanes[i] to terms[l][i], for the first `used` lanes in turn. */
static inline void vr_scatter_add(const vr *lanes, int count, void *const *terms, int used)
{
    for (int i = 0; i < count; i += LANES) {
        vr block[LANES];
#pragma GCC unroll 16
        for (int lane = 0; lane < LANES; ++lane)
            block[lane] = lanes[i + lane];
        vr_transpose(block);
#pragma GCC unroll 16
        for (int lane = 0; lane < LANES; ++lane)
            if (lane < used)
                vr_add_to_terms(terms[lane], i, false, block[lane]);
    }
}

/* Adds all lanes of lanes[i] to terms[i]. */
static inline void vr_reduce_add(const vr *lanes, int count, void *terms, bool wide)
{
    for (int i = 0; i < count; i += LANES) {
        vr block[LANES];
#pragma GCC unroll 16
        for (int lane = 0; lane < LANES; ++lane)
            block[lane] = lanes[i + lane];
        vr_transpose(block);
#pragma GCC unroll 16
        for (int lane = 1; lane < LANES; ++lane)
            block[0] += block[lane];
        vr_add_to_terms(terms, i, wide, block[0]);
    }
}

static inline void vr_clear(vr *lanes, int count)
{
    memset(lanes, 0, (size_t)fsp_ceil_div(count, LANES) * LANES * sizeof(vr));
}

/* Powers that no longer matter become 0, since some CPUs are slow on subnormal numbers. */
FSP_INLINE void vr_powers(vr first, vr base, int degree, vr *powers)
{
    powers[0] = first;
    for (int n = 1; n <= degree; ++n) {
        first *= base;
        if (sizeof(real) == sizeof(float) && n % 4 == 0)
            first = (vr)((vr_index)first & (first > (real)1e-24));
        powers[n] = first;
    }
}

#endif
