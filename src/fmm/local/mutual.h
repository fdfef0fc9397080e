/* P2P between leaves in 3-D that work out each distance once, for both of its points. */
#ifndef FSP_FMM_LOCAL_MUTUAL_H
#define FSP_FMM_LOCAL_MUTUAL_H

#include "fmm/local/near.h"
#include "fmm/local/series.h"

enum { FSP_LARGEST_LEAF = 256 };

/* The distances between `leaf` and the `others` are from 1e-6 to 1e6 radii of its ball. */
typedef struct fsp_mutual {
    fsp_charged points;
    double softening;
    const fsp_ball *ball;
    fsp_span leaf;
    const fsp_span *others;
    int32_t other_count;
    fsp_span written; /* the points whose field is added to; whole leaves */
} fsp_mutual;

/* `field` is that of all the points. What `leaf` adds to one of the others does not depend on the
 * rest, nor does anything depend on `written`. `work` is as for fsp_sum_near. */
FSP_DECLARE_KERNEL(void, fsp_sum_mutual_float,
                   (const fsp_mutual *mutual, void *work, const fsp_fmm_field *field));
FSP_DECLARE_KERNEL(void, fsp_sum_mutual_double,
                   (const fsp_mutual *mutual, void *work, const fsp_fmm_field *field));

#endif
