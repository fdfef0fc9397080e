/* Taylor expansions of f(x) = 1 / R in 3-D and -ln R in 2-D, with R^2 = |x|^2 + softening^2. They
 * need no harmonic f, so softening costs no accuracy, and it even speeds their convergence.
 *
 * For a multi-index t, let P_t(u) = u^t / t!, and let D_t be that derivative of f. With
 * u = (x - center) / radius, a multipole holds the sums of q P_t(-u), and a local expansion L gives
 * the potential L . P(u). An M2L keeps the terms whose two degrees sum to at most its own.
 */
#ifndef FSP_FMM_LOCAL_TAYLOR_H
#define FSP_FMM_LOCAL_TAYLOR_H

#include "fairsplit/fmm.h"
#include "fmm/local/series.h"

/* An M2L in 3-D costs the sixth power of the degree. */
enum { FSP_TAYLOR_MAX_DEGREE_3D = 24 };

/* At R = 1, D_t is the sum over the axes a of first[a] x_a D_lower[a] + second[a] D_lowest[a]. */
typedef struct fsp_taylor_term {
    int32_t degree;
    int32_t sums;                                             /* where its row of `sums` begins */
    uint16_t lower[FSP_FMM_MAX_DIM], lowest[FSP_FMM_MAX_DIM]; /* t less 1 and 2 on an axis, or 0 */
    double first[FSP_FMM_MAX_DIM], second[FSP_FMM_MAX_DIM];
    int32_t axis; /* P_t = P_lower[axis] * u_axis * factor */
    double factor;
    double weight; /* |t|! t!, by which the squares of the P_t of a degree n sum to |u|^2n */
} fsp_taylor_term;

/* Terms 1 to dim are those of degree 1, by axis. */
typedef struct fsp_taylor_tables {
    int32_t begin[FSP_FMM_MAX_EXPANSION_ORDER + 2]; /* the first term of each degree */
    uint16_t *sums; /* entry s of the row of t is the term t + s, up to the series' degree */
    fsp_taylor_term terms[];
} fsp_taylor_tables;

/* The number of terms up to a degree, in `dim` variables. */
int32_t fsp_taylor_terms(int dim, int degree);

/* Sets up a series whose `dim` and `degree` are set. The caller frees its tables. */
fsp_status fsp_taylor_series(fsp_context *ctx, fsp_series *series);

FSP_DECLARE_KERNEL(const fsp_operators *, fsp_taylor_operators, (void));

#endif
