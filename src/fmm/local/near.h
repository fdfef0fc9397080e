/* P2P: direct sums over pairs of points. */
#ifndef FSP_FMM_LOCAL_NEAR_H
#define FSP_FMM_LOCAL_NEAR_H

#include "fmm/local/sources.h"
#include "simd/isa.h"

/* The relative error of one pair's term in 3-D. Sums in 2-D are always to rounding error. */
typedef enum fsp_pair_precision {
    FSP_PAIRS_SINGLE, /* 1e-7, and 1e-7 of the distance from `center` in each position */
    FSP_PAIRS_DOUBLE, /* 1e-14 */
    FSP_PAIRS_FULL    /* rounding error */
} fsp_pair_precision;

/* No span of sources is longer than a chunk. */
enum { FSP_CHUNK = 512, FSP_NEAR_WORK_BYTES = 128 * 1024 };

typedef struct fsp_near {
    int dim;
    double softening;
    fsp_pair_precision precision;

    fsp_charged sources;
    const fsp_span *spans; /* the sources that are summed, in this order */
    int32_t span_count;

    fsp_charged targets;
    const int64_t
        *selves; /* each target's own place in the spans laid end to end; may be outside */

    /* These choose between a fast path and an exact one. Nearly all of the points should be within
     * `reach` of `center`, and single precision is not trusted with pairs nearer than `closest`. */
    double center[FSP_FMM_MAX_DIM], reach, closest;
} fsp_near;

/* Adds the field of the sources to that of the targets. A target's result does not depend on the
 * other targets. `work` is aligned, and holds FSP_NEAR_WORK_BYTES. */
FSP_DECLARE_KERNEL(void, fsp_sum_near,
                   (const fsp_near *near, void *work, const fsp_fmm_field *field));

#endif
