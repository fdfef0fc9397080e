/* The natural logarithm in all lanes at once, to rounding error. */
#ifndef FSP_FMM_LOCAL_LOGARITHM_H
#define FSP_FMM_LOCAL_LOGARITHM_H

#include "simd/vector.h"

#include <math.h>

/* ln x for normal x. With x = 2^e m and m within a factor sqrt 2 of 1, ln m is
 * 2 (s + s^3 / 3 + ...) for s = (m - 1) / (m + 1), and |s| < 0.172. */
FSP_INLINE vd fsp_logarithm(vd x)
{
    typedef uint64_t bits __attribute__((vector_size(FSP_VECTOR_BYTES)));
    const bits one = (bits)vd_set(1);
    const bits biased = ((bits)x + one - (bits)vd_set(M_SQRT1_2)) >> 52;
    const vd m = (vd)((bits)x + one - (biased << 52));
    const vd e = (vd)(biased | (bits)vd_set(0x1p52)) - (0x1p52 + 1023);
    const vd s = (m - 1) / (m + 1);
    const vd s2 = s * s;
    const vd s4 = s2 * s2;
    vd even = vd_set(2.0 / 17);
    vd odd = vd_set(2.0 / 19);
    for (int k = 13; k > 0; k -= 4) {
        even = vd_fma(even, s4, vd_set(2.0 / k));
        odd = vd_fma(odd, s4, vd_set(2.0 / (k + 2)));
    }
    return vd_fma(e, vd_set(M_LN2), s * vd_fma(odd, s2, even));
}

#endif
