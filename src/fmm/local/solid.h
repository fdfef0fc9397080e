/* Expansions of 1 / r in real solid harmonics.
 *
 * For 0 <= m <= n, C_nm + i S_nm = N_m sqrt((n-m)! / (n+m)!) r^n P_nm(cos theta) exp(i m phi), with
 * N_0 = 1, N_m = sqrt 2 otherwise, and no Condon-Shortley phase. Call them Y. Then
 *
 *     1 / |x - y| = sum of Y(y) Y(x) / |x|^(2n+1)    for |y| < |x|,
 *
 * and a rotation acts on each degree by an orthogonal matrix. With u = (x - center) / radius, a
 * multipole holds the sums of q Y(u), and a local expansion L gives the potential L . Y(u) /
 * radius. C_nm is term n^2 + 2m, and S_nm is the term before it.
 */
#ifndef FSP_FMM_LOCAL_SOLID_H
#define FSP_FMM_LOCAL_SOLID_H

#include "fairsplit/fmm.h"
#include "fmm/local/series.h"

enum { FSP_SOLID_DEGREES = FSP_FMM_MAX_EXPANSION_ORDER + 1 };

/* Where each table begins in `values`, which are floats or doubles. With p = degree + 1:
 *
 * steps  [m][n][4], m, n < p. C_nm + i S_nm = W_nm (x + iy)^m, where W_nm = a z W_(n-1)m -
 *        b r^2 W_(n-2)m. Entry n holds a and b of degree n + 1, then the factors of W_nm in the
 *        derivative of W_(n+1)m by z, and in twice that of W_(n+1)(m-1) by x^2 + y^2.
 * firsts [m]. W_mm.
 * swaps  [j][i][2] for degree n and parity e. The matrix that exchanges the x and z axes. With
 *        m = 2i + e and l = 2j + (n + e) % 2, it takes C_nl to C_nm, and S_n(l+1) to S_nm.
 * far    [m][n][k], m, n, k < p. Takes degree n of a multipole to degree k of a local expansion
 *        that lies one unit up the z axis.
 * shifts [m][n][k]. Links degree n about a child to degree k >= n about its parent, one unit down
 *        the z axis, for multipoles and local expansions alike. */
typedef struct fsp_solid_tables {
    int32_t steps, firsts, far, shifts;
    int32_t swaps[FSP_SOLID_DEGREES][2];
    double values[];
} fsp_solid_tables;

/* Sets up a series whose degrees are set, and a tail's are `single`. The caller frees its tables.
 */
fsp_status fsp_solid_series(fsp_context *ctx, fsp_series *series, bool single);

FSP_DECLARE_KERNEL(const fsp_operators *, fsp_solid_float_operators, (void));
FSP_DECLARE_KERNEL(const fsp_operators *, fsp_solid_double_operators, (void));

#endif
