/* Estimates the relative L2 errors of an evaluation.
 *
 * The norms of the results are known. The norms of their errors are measured against direct sums at
 * a sample of the targets. An even sample would miss an error that lies in a few of them, so this
 * is importance sampling: each target is drawn with a chance that follows its predicted error
 * (fmm/local/truncation.h) and the size of its results, and its squared error is divided by that
 * chance. The sum is unbiased whatever the chances, and the better they are, the less it scatters.
 *
 * fmm/local/importance.h draws the sample, and fmm/sample.h sums it.
 */
#ifndef FSP_FMM_ESTIMATE_H
#define FSP_FMM_ESTIMATE_H

#include "fmm/plan.h"

/* Collective. Sets the `errors` of a plan that holds its results and their `degree`, with the same
 * bits on any ranks and threads. The results took `cost` direct interactions of two points, and the
 * sample takes a small part of that. It takes more if it is in doubt whether the errors are
 * `allowed`, or if the evaluation was `repeated` because its first results were not. */
fsp_status fsp_fmm_estimate_errors(fsp_fmm_plan_data *plan, double allowed, double cost,
                                   bool repeated);

#endif
