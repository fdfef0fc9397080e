/* Bounds on the truncation errors of interactions, many at a time.
 *
 * Let the source's ball have the radius a and the target's the radius b, in units of the distance
 * between their centres, and let P_n be the norm of degree n of the source's multipole. Expanding
 * 1 / r in both balls gives terms of degree n in the source and k in the target, of at most
 *
 *     P_n (n + k)! / (n! k!) a^n b^k / distance,
 *
 * which a charge and a target reach on the line between the centres. An expansion of degree p drops
 * those with n > p, whose sum over k is P_n a^n / (1 - b)^(n + 1). For n <= p, the first that it
 * drops has k = p + 1 in solid harmonics, and k = p + 1 - n in a Taylor series. The bound adds up
 * these leading terms. The logarithm's terms are smaller by about the factor n + k.
 */
#ifndef FSP_FMM_LOCAL_TRUNCATION_BOUND_H
#define FSP_FMM_LOCAL_TRUNCATION_BOUND_H

#include "fmm/local/truncation.h"

/* All are multiples of the lanes of any vector of floats. */
enum { FSP_BOUND_BATCH = 128, FSP_NORMS_MULTIPLE = 16, FSP_MOST_NORMS = 64 };

/* A symmetric body, such as a piece of a crystal, can lack three degrees in a row. So any judgement
 * of a multipole's high degrees looks at this many. */
enum { FSP_TELLING_DEGREES = 4 };

/* Points stand for a ball of radius 0. The `norms` past `count` must be readable too. */
typedef struct fsp_interactions {
    int32_t count;
    /* Floats: the P_n up to one past the series' degree, padded to a multiple. */
    const void *norms[FSP_BOUND_BATCH];
    double factors[FSP_BOUND_BATCH];    /* of the norms */
    double distances2[FSP_BOUND_BATCH]; /* with the square of the softening */
    double source_radii[FSP_BOUND_BATCH], target_radii[FSP_BOUND_BATCH];
    int32_t degrees[FSP_BOUND_BATCH];
} fsp_interactions;

/* An error is greatest at the rim of the target's ball. Halfway in, little is left of it but what
 * the multipoles drop. */
typedef struct fsp_ball_errors {
    fsp_truncation at_rim, within;
} fsp_ball_errors;

/* Adds the squared bounds, each multiplied by `scales` first, to `errors`. */
FSP_DECLARE_KERNEL(void, fsp_bound_truncation,
                   (const fsp_series *series, const fsp_interactions *batch, const double *scales,
                    fsp_ball_errors *errors));

#endif
