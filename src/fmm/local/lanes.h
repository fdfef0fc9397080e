/* Loads the geometry of pairs of balls, one pair to a lane. Spare lanes repeat the last pair. */
#ifndef FSP_FMM_LOCAL_LANES_H
#define FSP_FMM_LOCAL_LANES_H

#include "fmm/local/real.h"
#include "fmm/local/series.h"

#include <math.h>

typedef struct partner_lanes {
    const void *terms[LANES];
    vr present; /* 1, or 0 in a spare lane */
    vr scale; /* the lengths below are multiplied by this, about 1 / distance; a float may overflow
               */
    vr offset[FSP_FMM_MAX_DIM]; /* from the source to the target */
    vr source_radius, target_radius;
} partner_lanes;

FSP_INLINE void load_partners(const fsp_series *series, const fsp_ball *target,
                              const fsp_partner *partners, int32_t count, const fsp_ball *balls,
                              const fsp_multipoles *multipoles, partner_lanes *restrict lanes)
{
    double columns[FSP_FMM_MAX_DIM + 1][LANES];
#pragma GCC unroll 16
    for (int lane = 0; lane < LANES; ++lane) {
        const int32_t node = partners[FSP_MIN(lane, count - 1)].node;
        lanes->terms[lane] = fsp_multipole_of(series, multipoles, node);
        for (int a = 0; a < FSP_FMM_MAX_DIM; ++a)
            columns[a][lane] = balls[node].center[a];
        columns[FSP_FMM_MAX_DIM][lane] = balls[node].radius;
    }
    double scales[LANES];
    double scaled[FSP_FMM_MAX_DIM + 1][LANES];
    for (int i = 0; i < LANES; i += VD_LANES) {
        vd d[FSP_FMM_MAX_DIM];
        vd unit = vd_set(series->softening);
        for (int a = 0; a < FSP_FMM_MAX_DIM; ++a)
            unit += vd_abs(d[a] = target->center[a] - vd_load(columns[a] + i));
        const vd scale = 1 / unit;
        vd_store(scales + i, scale);
        for (int a = 0; a < FSP_FMM_MAX_DIM; ++a)
            vd_store(scaled[a] + i, d[a] * scale);
        vd_store(scaled[FSP_FMM_MAX_DIM] + i, vd_load(columns[FSP_FMM_MAX_DIM] + i) * scale);
    }
    for (int a = 0; a < FSP_FMM_MAX_DIM; ++a)
        lanes->offset[a] = vr_load_scaled(scaled[a], 0, 1);
    lanes->source_radius = vr_load_scaled(scaled[FSP_FMM_MAX_DIM], 0, 1);
    lanes->target_radius = vr_load_scaled(scales, 0, target->radius);
    lanes->scale = vr_load_scaled(scales, 0, 1);
    lanes->present = (vr)((vr_iota() < count) & (vr_index)vr_set(1));
}

/* Lengths are in units of the parent's radius. */
typedef struct shift_lanes {
    const void *from[LANES];
    void *to[LANES];
    vr offset[FSP_FMM_MAX_DIM]; /* from the parent to the child */
    vr ratio;                   /* the child's radius */
} shift_lanes;

static inline void load_shifts(const fsp_expansion_shift *list, int count, shift_lanes *lanes)
{
    real columns[FSP_FMM_MAX_DIM + 1][LANES];
    for (int lane = 0; lane < LANES; ++lane) {
        const fsp_expansion_shift *one = list + FSP_MIN(lane, count - 1);
        const double scale = fsp_per_radius(one->parent);
        lanes->from[lane] = one->from;
        lanes->to[lane] = one->to;
        for (int a = 0; a < FSP_FMM_MAX_DIM; ++a)
            columns[a][lane] = (real)((one->child->center[a] - one->parent->center[a]) * scale);
        columns[FSP_FMM_MAX_DIM][lane] = (real)(one->child->radius * scale);
    }
    for (int a = 0; a < FSP_FMM_MAX_DIM; ++a)
        lanes->offset[a] = vr_load(columns[a]);
    lanes->ratio = vr_load(columns[FSP_FMM_MAX_DIM]);
}

#endif
