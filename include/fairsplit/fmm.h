/* Potentials and their gradients by the fast multipole method, in an open domain.
 *
 * The points of a tree carry charges q of either sign. With r = sqrt(|x - x_j|^2 + softening^2),
 *
 *     phi(x) = sum of q_j / r in 3-D,    phi(x) = sum of -q_j ln r in 2-D.
 *
 * At a point of the tree the sum leaves out that point itself. Without softening, a source at
 * distance 0 adds nothing. Set the options, plan once for the positions, and evaluate for any
 * number of sets of charges. For one instruction set and make of CPU, the results are the same, bit
 * for bit, on any ranks and threads. Ranks that differ in either fall back to kernels that they
 * share.
 */
#ifndef FAIRSPLIT_FMM_H
#define FAIRSPLIT_FMM_H

#include "fairsplit/tree.h"

#ifdef __cplusplus
extern "C" {
#endif

#define FSP_FMM_MIN_TOLERANCE 1e-12
#define FSP_FMM_MAX_TOLERANCE 1e-2
#define FSP_FMM_MAX_EXPANSION_ORDER 48
#define FSP_FMM_MIN_SEPARATION 0.1
#define FSP_FMM_MAX_SEPARATION 0.8

typedef enum fsp_fmm_method {
    FSP_FMM_MULTIPOLE = 0,
    FSP_FMM_DIRECT = 1 /* every pair, to rounding error */
} fsp_fmm_method;

typedef struct fsp_fmm fsp_fmm;

/* Local. A solver whose sources are the points of `tree`, which has 2 or 3 dimensions and must
 * outlive it. The caller destroys it. */
FSP_API fsp_status fsp_fmm_create(fsp_tree *tree, fsp_fmm **fmm);

/* Local. */
FSP_API void fsp_fmm_destroy(fsp_fmm *fmm);

/* Local, like all the setters; give every rank the same value. They take effect at the next plan.
 * The bound on the relative L2 error of the potential, and of the gradient. The default is 1e-6. */
FSP_API fsp_status fsp_fmm_set_tolerance(fsp_fmm *fmm, double tolerance);

/* The Plummer softening length. The default is 0. */
FSP_API fsp_status fsp_fmm_set_softening(fsp_fmm *fmm, double softening);

/* The default is FSP_FMM_MULTIPOLE. */
FSP_API fsp_status fsp_fmm_set_method(fsp_fmm *fmm, fsp_fmm_method method);

/* The rows of the charges, and of results at the sources. The default is FSP_ORDER_CALLER. */
FSP_API fsp_status fsp_fmm_set_row_order(fsp_fmm *fmm, fsp_order order);

/* Another name for fsp_fmm_set_row_order. It does not set the order of the expansions. */
FSP_API fsp_status fsp_fmm_set_order(fsp_fmm *fmm, fsp_order order);

/* For experts. The highest degree of the expansions, in double precision; softened ones in 3-D stop
 * at 24. The tolerance is then no longer enforced. The default, 0, follows the tolerance. */
FSP_API fsp_status fsp_fmm_set_expansion_order(fsp_fmm *fmm, int degree);

/* For experts. Two nodes interact through expansions if r_large < theta * (d - r_small), where d
 * is the distance between their centres. From 0.1 to 0.8; the default, 0, follows the tolerance. */
FSP_API fsp_status fsp_fmm_set_opening_angle(fsp_fmm *fmm, double theta);

/* Another name for fsp_fmm_set_opening_angle. Unlike the separation of a WSPD, a smaller `ratio`
 * keeps the nodes farther apart. */
FSP_API fsp_status fsp_fmm_set_separation(fsp_fmm *fmm, double ratio);

/* Collective. Prepares for results at `targets`, anywhere in space and on any rank, or at the
 * sources if that is NULL on all ranks. Plan again whenever the tree's points change. A tree with
 * a periodic cell gets FSP_ERROR_UNSUPPORTED. */
FSP_API fsp_status fsp_fmm_plan(fsp_fmm *fmm, const fsp_points *targets);

/* Collective. `charges` has one finite value for each of this rank's rows: fsp_tree_caller_count
 * of them, or in tree order fsp_tree_owned_count. Writes the caller's `potential`, [rows], and
 * `gradient`, [rows][dim]; either may be NULL. With separate targets, the rows of the results are
 * this rank's targets, in its own order. */
FSP_API fsp_status fsp_fmm_evaluate(fsp_fmm *fmm, const double *charges, double *potential,
                                    double *gradient);

/* Collective. The same for doubles or floats, with row i of each array `i * stride` bytes after its
 * first, and a gradient's components side by side. A stride of 0 means a packed array. Results in
 * floats are those in doubles, rounded, which the tolerance does not allow for. */
FSP_API fsp_status fsp_fmm_evaluate_strided(fsp_fmm *fmm, fsp_type charge_type, const void *charges,
                                            int64_t charge_stride, fsp_type result_type,
                                            void *potential, int64_t potential_stride,
                                            void *gradient, int64_t gradient_stride);

/* Local, with the same values on all ranks; any pointer may be NULL. What the last evaluation found
 * of its own accuracy. `errors`, [2], are estimates of the relative L2 errors of the potential and
 * of the gradient, which are usually high. `degree` is the highest degree of the expansions, or
 * 0 if every pair was summed. `met` is 0 if an estimate exceeds the tolerance, and else 1.
 *
 * An evaluation that cannot reach the tolerance, as where a field cancels down to its rounding
 * error, still returns FSP_OK and the best results that it can. This call is how a host tells. */
FSP_API fsp_status fsp_fmm_get_estimate(const fsp_fmm *fmm, double *errors, int *degree, int *met);

/* Collective. Compares the last evaluation with the direct sum at `samples` targets drawn from all
 * ranks, or at all if there are fewer. Every rank gets four relative errors in `errors`: the L2
 * error of the potential and of the gradient, then the root mean square of each target's own
 * relative error, for the potential and for the gradient. */
FSP_API fsp_status fsp_fmm_verify(fsp_fmm *fmm, int64_t samples, double *errors);

#ifdef __cplusplus
}
#endif
#endif
