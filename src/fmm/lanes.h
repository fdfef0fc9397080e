/* Loads the geometry of pairs of balls, one pair to a lane. Spare lanes repeat the last pair. */
#ifndef FSP_FMM_LANES_H
#define FSP_FMM_LANES_H

#include "fmm/real.h"
#include "fmm/series.h"

#include <math.h>

typedef struct partner_lanes {
    const void *terms[LANES];
    vr present; /* 1, or 0 in a spare lane */
    vr unit;    /* the length that the following are in units of, roughly the distance; if double */
    vr offset[FSP_FMM_MAX_DIM]; /* from the source to the target */
    vr source_radius, target_radius;
} partner_lanes;

FSP_INLINE void load_partners(const fsp_series *series, const fsp_ball *target,
                              const fsp_partner *partners, int32_t count, const fsp_ball *balls,
                              const char *multipoles, partner_lanes *restrict lanes)
{
    fsp_ball sources[LANES];
    for (int lane = 0; lane < LANES; ++lane) {
        const int32_t node = partners[FSP_MIN(lane, count - 1)].node;
        lanes->terms[lane] = multipoles + (size_t)node * series->bytes;
        sources[lane] = balls[node];
    }
    real columns[7][LANES];
#pragma omp simd
    for (int lane = 0; lane < LANES; ++lane) {
        const double x = target->center[0] - sources[lane].center[0];
        const double y = target->center[1] - sources[lane].center[1];
        const double z = target->center[2] - sources[lane].center[2];
        const double unit = fabs(x) + fabs(y) + fabs(z) + series->softening;
        const double scale = 1 / unit;
        columns[0][lane] = (real)(x * scale);
        columns[1][lane] = (real)(y * scale);
        columns[2][lane] = (real)(z * scale);
        columns[3][lane] = (real)(sources[lane].radius * scale);
        columns[4][lane] = (real)(target->radius * scale);
        columns[5][lane] = lane < count ? 1 : 0;
        columns[6][lane] = sizeof(real) == sizeof unit ? (real)unit : 0;
    }
    for (int a = 0; a < FSP_FMM_MAX_DIM; ++a)
        lanes->offset[a] = vr_load(columns[a]);
    lanes->source_radius = vr_load(columns[3]);
    lanes->target_radius = vr_load(columns[4]);
    lanes->present = vr_load(columns[5]);
    lanes->unit = vr_load(columns[6]);
}

/* Lengths are in units of the parent's radius. */
typedef struct handover_lanes {
    const void *from[LANES];
    void *to[LANES];
    vr offset[FSP_FMM_MAX_DIM]; /* from the parent to the child */
    vr ratio;                   /* the child's radius */
} handover_lanes;

static inline void load_handovers(const fsp_handover *list, int count, handover_lanes *lanes)
{
    real columns[FSP_FMM_MAX_DIM + 1][LANES];
    for (int lane = 0; lane < LANES; ++lane) {
        const fsp_handover *one = list + FSP_MIN(lane, count - 1);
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
