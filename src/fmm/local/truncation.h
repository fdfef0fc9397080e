/* Predicts where the truncation of the expansions leaves its errors.
 *
 * Each interaction's error is bounded from its geometry and the norms of the source's multipole
 * (fmm/local/truncation_bound.h), so charges that cancel count for little and a heavy one for much.
 * The bound takes the worst direction, and is well above a typical error. It tells where to look
 * for errors, and what a single target can suffer.
 *
 * Dehnen, "A fast multipole method for stellar dynamics", Computational Astrophysics and Cosmology
 * 1 (2014), also estimates the error of each interaction, and chooses the interactions by it. Here
 * the lists are fixed before the charges are known, so the estimate only steers a sample.
 */
#ifndef FSP_FMM_LOCAL_TRUNCATION_H
#define FSP_FMM_LOCAL_TRUNCATION_H

#include "fmm/local/passes.h"

/* Squared errors at one target of a leaf, of the potential and of the gradient. */
typedef struct fsp_truncation {
    double all[FSP_RESULTS];   /* from all of its interactions */
    double worst[FSP_RESULTS]; /* from the worst one */
} fsp_truncation;

/* Zero it before the first use. Later predictions reuse its memory. */
typedef struct fsp_fmm_prediction {
    fsp_truncation *leaves; /* in the order of the schedule */
    float *norms;           /* of each multipole, by degree */
    struct fsp_ball_errors *nodes;
} fsp_fmm_prediction;

/* Sets the prediction's `leaves`, after the passes have run. Errors are multiplied by `scales`
 * before they are squared. */
fsp_status fsp_fmm_predict_truncation(const fsp_fmm_passes *passes,
                                      const double scales[FSP_RESULTS],
                                      fsp_fmm_prediction *prediction);
void fsp_fmm_prediction_free(fsp_context *ctx, fsp_fmm_prediction *prediction);

#endif
