/* Direct sums over all the sources of a plan that holds its charges.
 *
 * Sources are summed in chunks of FSP_CHUNK positions, counted over all ranks, so that the
 * rounding does not depend on the partition.
 */
#ifndef FSP_FMM_DIRECT_H
#define FSP_FMM_DIRECT_H

#include "fmm/plan.h"

/* Collective. Sets the plan's results. */
fsp_status fsp_fmm_sum_directly(fsp_fmm_plan_data *plan);

/* A sum that may take in any of the points, with its sources and targets yet to be set. */
fsp_near fsp_fmm_whole_sum(const fsp_fmm_plan_data *plan, fsp_pair_precision precision);

#endif
