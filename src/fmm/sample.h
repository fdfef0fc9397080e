/* Direct sums at a sample of the targets of a plan that holds its charges. The targets travel to
 * all ranks and the sources stay, so the cost is shared by the ranks however few the targets are.
 */
#ifndef FSP_FMM_SAMPLE_H
#define FSP_FMM_SAMPLE_H

#include "fmm/plan.h"

/* Zero it before the first use. */
typedef struct fsp_fmm_sample {
    fsp_ints points;                 /* this rank's targets, as owned points */
    int64_t total;                   /* on all ranks, once they are summed */
    double (*sums)[FSP_FIELD_PARTS]; /* the field at each of `points` */
} fsp_fmm_sample;

/* Collective. Sets the sums, with the same bits on any ranks and threads.
 *
 * With a `jitter` other than 0, which is a seed, every charge is changed by a few units in its last
 * place and the sums are rounded in another way. They then differ from any other sums of the same
 * field by about their own rounding error, which makes that error measurable. */
fsp_status fsp_fmm_sum_sample(const fsp_fmm_plan_data *plan, fsp_pair_precision precision,
                              uint64_t jitter, fsp_fmm_sample *sample);

/* The lengths of the potential and of the gradient in sum `i`, less the plan's result there. */
void fsp_fmm_sample_error(const fsp_fmm_plan_data *plan, const fsp_fmm_sample *sample, int64_t i,
                          double error[FSP_RESULTS]);

void fsp_fmm_sample_free(fsp_context *ctx, fsp_fmm_sample *sample);

/* Collective. As fsp_fmm_verify. */
fsp_status fsp_fmm_verify_sample(const fsp_fmm_plan_data *plan, int64_t samples, double *errors);

#endif
