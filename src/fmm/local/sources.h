/* Charged points, and the sums that they give rise to. */
#ifndef FSP_FMM_LOCAL_SOURCES_H
#define FSP_FMM_LOCAL_SOURCES_H

#include "base/span.h"
#include "base/util.h"

/* A field is the potential, then the gradient. */
enum { FSP_FMM_MAX_DIM = 3, FSP_FIELD_PARTS = FSP_FMM_MAX_DIM + 1 };

/* The two results, each of which has a relative error of its own. */
enum { FSP_POTENTIAL, FSP_GRADIENT, FSP_RESULTS };

/* Whole vectors can be loaded from any point of the arrays. In 2-D the last axis is unused, and so
 * are the charges of points that are only targets. */
typedef struct fsp_charged {
    const double *axes[FSP_FMM_MAX_DIM];
    const double *charges;
    int32_t count;
} fsp_charged;

/* One array for each part of the field at some targets. Kernels add to them. */
typedef struct fsp_fmm_field {
    double *parts[FSP_FIELD_PARTS];
} fsp_fmm_field;

FSP_INLINE fsp_charged fsp_charged_span(const fsp_charged *all, fsp_span span)
{
    fsp_charged some = {.charges = all->charges + span.begin, .count = span.count};
    for (int a = 0; a < FSP_FMM_MAX_DIM; ++a)
        some.axes[a] = all->axes[a] + span.begin;
    return some;
}

#endif
