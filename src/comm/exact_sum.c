#include "comm/exact_sum.h"

#include "base/util.h"
#include "comm/comm.h"

#include <assert.h>
#include <float.h>
#include <math.h>
#include <string.h>

/* Digits of 30 bits leave room for the carries of 2^32 terms. */
enum { DIGITS = 3, DIGIT_BITS = 30 };

/* Collective. For each column, a power of two that brings all its terms under 1, or 0 if one of
 * them is not finite. */
static fsp_status find_scales(fsp_context *ctx, const double *terms, int64_t rows, int width,
                              double *scales)
{
    for (int c = 0; c < width; ++c)
        scales[c] = 0x1p-1000;
    for (int64_t row = 0; row < rows; ++row) {
        for (int c = 0; c < width; ++c) {
            const double size = fabs(terms[row * width + c]);
            scales[c] = size <= DBL_MAX ? FSP_MAX(size, scales[c]) : INFINITY;
        }
    }
    FSP_TRY(fsp_allreduce_double(ctx, scales, width, FSP_GREATEST));
    for (int c = 0; c < width; ++c)
        scales[c] = scales[c] <= DBL_MAX ? ldexp(1, -ilogb(scales[c]) - 1) : 0;
    return FSP_OK;
}

static fsp_status add_columns(fsp_context *ctx, const double *terms, int64_t rows, int width,
                              bool squares, double *results)
{
    assert(width <= FSP_MOST_EXACT_SUMS);
    double scales[FSP_MOST_EXACT_SUMS];
    FSP_TRY(find_scales(ctx, terms, rows, width, scales));
    int64_t digits[FSP_MOST_EXACT_SUMS][DIGITS];
    memset(digits, 0, width * sizeof *digits);
    for (int64_t row = 0; row < rows; ++row) {
        for (int c = 0; c < width; ++c) {
            const double term = scales[c] > 0 ? terms[row * width + c] * scales[c] : 0;
            double rest = squares ? term * term : term;
            for (int d = 0; d < DIGITS; ++d) {
                rest *= 1 << DIGIT_BITS;
                digits[c][d] += (int64_t)rest;
                rest -= (double)(int64_t)rest;
            }
        }
    }
    fsp_sum_unagreed(ctx, digits[0], (int64_t)width * DIGITS);
    for (int c = 0; c < width; ++c) {
        double sum = 0;
        for (int d = DIGITS - 1; d >= 0; --d)
            sum = (sum + (double)digits[c][d]) / (1 << DIGIT_BITS);
        results[c] = scales[c] > 0 ? (squares ? sqrt(sum) : sum) / scales[c] : INFINITY;
    }
    return FSP_OK;
}

fsp_status fsp_sum_exactly(fsp_context *ctx, const double *terms, int64_t rows, int width,
                           double *sums)
{
    return add_columns(ctx, terms, rows, width, false, sums);
}

fsp_status fsp_norm_exactly(fsp_context *ctx, const double *terms, int64_t rows, int width,
                            double *norms)
{
    return add_columns(ctx, terms, rows, width, true, norms);
}
