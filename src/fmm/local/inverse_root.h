/* 1 / sqrt(r2) from the CPU's estimate, for r2 in the range of a float. Each step leaves a constant
 * factor in its result, to be taken out at the end of a sum. */
#ifndef FSP_FMM_LOCAL_INVERSE_ROOT_H
#define FSP_FMM_LOCAL_INVERSE_ROOT_H

#include "simd/vector.h"

enum { FSP_ROUGH_FACTOR = -2, FSP_REFINED_FACTOR = 16 };

/* To 1e-7, by a Newton step. The square comes first, so that it overflows where r2 is too small to
 * have kept its precision: some instruction sets give a finite estimate there. */
FSP_INLINE vf fsp_rough_root(vf r2)
{
    const vf y = vf_rsqrt(r2);
    return y * vf_fma(y * y, r2, vf_set(-3));
}

/* From a rough root to 1e-14, by another. */
FSP_INLINE vd fsp_refined_root(vd rough, vd r2)
{
    return rough * vd_fma(r2 * rough, rough, vd_set(-12));
}

/* From a rough root to rounding error, by a step of the third order that keeps its factor. */
FSP_INLINE vd fsp_full_root(vd rough, vd r2)
{
    const vd error = vd_fma(r2 * rough, rough, vd_set(-4));
    return vd_fma(rough * error, vd_fma(error, vd_set(3.0 / 128), vd_set(-1.0 / 8)), rough);
}

/* In double precision the chain from a position to its term is longer than a CPU looks ahead. So it
 * is cut into three loops over a stretch of vectors: put, roughen and get. */
enum { FSP_STRETCH = 256 };

typedef float fsp_half_vf __attribute__((vector_size(FSP_VECTOR_BYTES / 2)));

typedef struct fsp_roots {
    vd r2[FSP_STRETCH];
    union {
        fsp_half_vf halves[FSP_STRETCH + 1];
        vf whole[FSP_STRETCH / 2];
    } rough;
} fsp_roots;

FSP_INLINE void fsp_roots_put(fsp_roots *roots, int64_t v, vd r2)
{
    roots->r2[v] = r2;
    roots->rough.halves[v] = __builtin_convertvector(r2, fsp_half_vf);
}

FSP_INLINE void fsp_roots_roughen(fsp_roots *roots, int64_t count)
{
    roots->rough.halves[count] = (fsp_half_vf){0} + 1;
    for (int64_t v = 0; 2 * v < count; ++v)
        roots->rough.whole[v] = fsp_rough_root(roots->rough.whole[v]);
}

FSP_INLINE vd fsp_roots_get(const fsp_roots *roots, int64_t v, bool full)
{
    const fsp_half_vf half = roots->rough.halves[v];
    vd rough = {0};
    for (int lane = 0; lane < VD_LANES; ++lane)
        rough[lane] = half[lane];
    return full ? fsp_full_root(rough, roots->r2[v]) : fsp_refined_root(rough, roots->r2[v]);
}

#endif
