/* P2P: the direct sums of a leaf's list.
 *
 * Where the sources are the targets, most near leaves act on each other mutually, at two thirds of
 * the cost. The earlier leaf in tree order works out both fields. Each thread takes a stretch of
 * the leaves, and repeats for itself what earlier leaves of other threads and ranks add to them. So
 * a leaf always gets its terms in tree order, however the leaves are shared out.
 */
#ifndef FSP_FMM_LOCAL_NEAR_FIELD_H
#define FSP_FMM_LOCAL_NEAR_FIELD_H

#include "fmm/local/passes.h"

/* For thread `part` of `parts`. Sets the field of its leaves to what they get mutually. */
void fsp_fmm_sum_mutually(const fsp_fmm_passes *passes, int part, int parts, void *work);

/* Adds the rest of the near field of a leaf's `targets`, whose places among the points are
 * `points`. */
void fsp_fmm_sum_one_way(const fsp_fmm_passes *passes, int32_t leaf, const fsp_charged *targets,
                         const int32_t *points, void *work, const fsp_fmm_field *field);

#endif
