/* Sums of doubles over all ranks, with the same bits however the terms are ordered or spread.
 *
 * Each term is cut to a fixed-point number, 90 bits below the largest term of its sum. Integers
 * then add up alike in any order. That takes a reduction for the largest terms, which for a few
 * columns is piggybacked on its agreement, and one for the digits.
 */
#ifndef FSP_COMM_EXACT_SUM_H
#define FSP_COMM_EXACT_SUM_H

#include "base/context.h"

enum { FSP_MOST_EXACT_SUMS = 1024 };

/* Collective. Sets `sums`, [width], to the sums of the columns of all ranks' `terms`,
 * [rows][width]. A sum with a term that is not finite is infinite. */
fsp_status fsp_sum_exactly(fsp_context *ctx, const double *terms, int64_t rows, int width,
                           double *sums);

/* Collective. The same for the Euclidean norms of the columns. No square overflows. */
fsp_status fsp_norm_exactly(fsp_context *ctx, const double *terms, int64_t rows, int width,
                            double *norms);

#endif
