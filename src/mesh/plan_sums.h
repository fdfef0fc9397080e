/* A sum of doubles whose bits depend neither on the order of its terms nor on how they are grouped
 * into partial sums. Unlike those of comm/exact_sum.h it needs no largest term in advance, so the
 * partial sums of many nodes can be merged in one exchange.
 *
 * The exponent range is cut into fixed bins of 32 bits, and a term into its digits in those bins. A
 * sum adds the digits as integers, in the highest bin that any term reaches and in the two below.
 * So it drops less than 2^-64 of the largest term from each, and holds 2^31 terms.
 */
#ifndef FSP_MESH_PLAN_SUMS_H
#define FSP_MESH_PLAN_SUMS_H

#include "base/util.h"

#include <math.h>

/* The unit of bin b is 2^(32 b - 1074). Infinities and NaN are counted in a bin above all. */
enum { FSP_SUM_DIGITS = 3, FSP_BIN_NOT_FINITE = 100 };

/* All zero is the empty sum, and any term raises `top` above 0. */
typedef struct fsp_binned_sum {
    int64_t top;                    /* a bin */
    int64_t digits[FSP_SUM_DIGITS]; /* from that one down */
} fsp_binned_sum;

FSP_INLINE void fsp_binned_merge(fsp_binned_sum *sum, fsp_binned_sum other)
{
    if (other.top > sum->top) {
        const fsp_binned_sum lower = *sum;
        *sum = other;
        other = lower;
    }
    const int64_t below = sum->top - other.top;
    for (int d = 0; d < FSP_SUM_DIGITS; ++d)
        sum->digits[d] += below == 0 ? other.digits[d] : d >= below ? other.digits[d - below] : 0;
}

FSP_INLINE fsp_binned_sum fsp_binned_term(double term)
{
    if (!isfinite(term))
        return (fsp_binned_sum){FSP_BIN_NOT_FINITE, {!(term < 0), !(term > 0)}};
    uint64_t bits;
    memcpy(&bits, &term, sizeof bits);
    /* The significand's leading bit, which a subnormal number lacks, is bit `lead` of the range. */
    const int exponent = (int)(bits >> 52 & 0x7ff), lead = FSP_MAX(exponent, 1) + 51;
    const uint64_t significand = bits << 12 >> 1 | (uint64_t)(exponent > 0) << 63;
    const uint64_t rest = significand << (lead % 32 + 1);
    const int64_t sign = bits >> 63 ? -1 : 1;
    return (fsp_binned_sum){lead / 32,
                            {sign * (int64_t)(significand >> (63 - lead % 32)),
                             sign * (int64_t)(rest >> 32), sign * (int64_t)(rest & UINT32_MAX)}};
}

/* Within two roundings of the digits' value. */
FSP_INLINE double fsp_binned_value(fsp_binned_sum sum)
{
    if (sum.top == FSP_BIN_NOT_FINITE)
        return !sum.digits[1] ? INFINITY : !sum.digits[0] ? -INFINITY : NAN;
    /* After the carries, no digit is so large that its rounding could matter in a cancellation. */
    const int64_t base = INT64_C(1) << 32, middle = sum.digits[1] + sum.digits[2] / base;
    const int64_t high = sum.digits[0] + middle / base;
    const double value =
        ((double)high * 0x1p32 + (double)(middle % base)) * 0x1p32 + (double)(sum.digits[2] % base);
    return ldexp(value, 32 * ((int)sum.top - 2) - 1074);
}

#endif
