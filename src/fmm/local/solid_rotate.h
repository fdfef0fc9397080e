/* Rotates expansions in solid harmonics, each lane its own way, so that a given direction becomes
 * the z axis, and back. A turn about z is a product with phases. A turn, a swap of x and z, another
 * turn and another swap make any rotation, and the swap's matrix is the same in all lanes. */
#ifndef FSP_FMM_LOCAL_SOLID_ROTATE_H
#define FSP_FMM_LOCAL_SOLID_ROTATE_H

#include "fmm/local/solid_points.h"

/* A loop keeps so many orders in registers, each with its C and S. */
enum { FEWEST_ROWS = 4, MOST_ROWS = 6 };

/* Up to this degree the swap is written out. Beyond it the code would outgrow the CPU's cache of
 * decoded instructions, and the loops are long enough. */
enum { UNROLLED_DEGREES = 2 * MOST_ROWS - 1 };

/* The cosine and sine of each multiple of an angle. */
typedef struct turn {
    vr phases[FSP_SOLID_DEGREES][2];
} turn;

typedef struct rotation {
    turn first, second;
} rotation;

/* Finds the turns for a vector of about unit length or less, and returns its length. */
static vr aim_rotation(const vr *v, int degree, rotation *r)
{
    const vr across2 = vr_fma(v[0], v[0], v[1] * v[1]);
    const vr length2 = vr_fma(v[2], v[2], across2);
    const vr across = vr_sqrt(across2);
    const vr length = vr_sqrt(length2);
    const vr one = vr_set(1);
    const vr zero = vr_set(0);
    const vr_index slanted = across2 > (real)1e-36;
    const vr_index apart = length2 > (real)1e-36;
    const vr per_across = vr_select(slanted, 1 / across, zero);
    const vr per_length = vr_select(apart, 1 / length, zero);
    const vr first[2] = {vr_select(slanted, v[1] * per_across, one), v[0] * per_across};
    const vr second[2] = {vr_select(apart, v[2] * per_length, one), -across * per_length};

    vr phases[4] = {one, zero, one, zero};
    for (int m = 0; m <= degree; ++m) {
        r->first.phases[m][0] = phases[0];
        r->first.phases[m][1] = phases[1];
        r->second.phases[m][0] = phases[2];
        r->second.phases[m][1] = phases[3];
        multiply_complex(&phases[0], &phases[1], first[0], first[1]);
        multiply_complex(&phases[2], &phases[3], second[0], second[1]);
    }
    return length;
}

typedef struct swap_job {
    const fsp_solid_tables *tables;
    const vr *in;
    vr *out;
    const turn *turn; /* follows the swap, unless it is NULL */
    int in_orders; /* higher orders of `in` are 0 up to UNROLLED_DEGREES, and beyond are not read */
    int out_orders; /* higher orders of `out` are not needed */
} swap_job;

/* Adds orders l of C and l + 1 of S, the latter if `has_s`, to the sums for some rows. */
FSP_INLINE void swap_step(const real *entry, const vr *in, bool has_s, int rows, vr *c, vr *s)
{
#pragma GCC unroll 6
    for (int64_t i = 0; i < rows; ++i) {
        c[i] = vr_fma(vr_set(entry[2 * i]), in[0], c[i]);
        if (has_s)
            s[i] = vr_fma(vr_set(entry[2 * i + 1]), in[1], s[i]);
    }
}

/* Orders m, m + 2, ... of degree n of the result, `rows` of them. In a loop there are no special
 * cases: it reads the term after its last, to multiply it by 0, and writes the S of order 0, which
 * is the place of a term of degree n - 1. */
FSP_INLINE void swap_rows(const swap_job *job, const real *entry, int64_t n, int64_t m, int rows,
                          bool unrolled)
{
    const int64_t stride = 2 * ((n - (m & 1)) / 2 + 1);
    const vr *in = job->in + n * n;
    const int first_s = unrolled && m == 0;
    vr c[MOST_ROWS];
    vr s[MOST_ROWS];
    int64_t l = (n + m) & 1;
#pragma GCC unroll 6
    for (int64_t i = 0; i < rows; ++i) {
        c[i] = entry[2 * i] * in[2 * l];
        s[i] = entry[2 * i + 1] * in[2 * l + 1];
    }
    if (unrolled) {
#pragma GCC unroll 6
        for (l += 2; l <= n; l += 2)
            swap_step(entry += stride, in + 2 * l, l < n, rows, c, s);
    } else {
        for (l += 2; l <= FSP_MIN(n, job->in_orders); l += 2)
            swap_step(entry += stride, in + 2 * l, true, rows, c, s);
    }
    vr *out = job->out + n * n + 2 * m;
    if (job->turn) {
#pragma GCC unroll 6
        for (int64_t i = first_s; i < rows; ++i) {
            const vr *phase = job->turn->phases[m + 2 * i];
            multiply_complex(&c[i], &s[i], phase[0], phase[1]);
        }
    }
#pragma GCC unroll 6
    for (int64_t i = 0; i < rows; ++i) {
        out[4 * i] = c[i];
        if (i >= first_s)
            out[4 * i - 1] = s[i];
    }
}

/* The size of the next of the nearly equal blocks that `rows` are cut into. */
FSP_INLINE int next_rows(int rows)
{
    return rows <= MOST_ROWS ? rows : rows <= 2 * MOST_ROWS ? (rows + 1) / 2 : MOST_ROWS - 1;
}

static void swap_high_degree(swap_job job, int n)
{
    for (int parity = 0; parity < 2; ++parity) {
        const real *entries = (const real *)job.tables->values + job.tables->swaps[n][parity];
        const int count = FSP_MAX((FSP_MIN(n, job.out_orders) - parity) / 2 + 1, FEWEST_ROWS);
        for (int64_t done = 0; done < count;) {
            const int rows = FSP_MAX(next_rows(count - (int)done), FEWEST_ROWS);
            const int64_t i = FSP_MIN(done, count - rows);
            if (rows == 4)
                swap_rows(&job, entries + 2 * i, n, 2 * i + parity, 4, false);
            else if (rows == 5)
                swap_rows(&job, entries + 2 * i, n, 2 * i + parity, 5, false);
            else
                swap_rows(&job, entries + 2 * i, n, 2 * i + parity, 6, false);
            done = i + rows;
        }
    }
}

static __attribute__((noinline)) void swap_axes(swap_job job, int degree)
{
    for (int n = degree; n > UNROLLED_DEGREES; --n)
        swap_high_degree(job, n);
    job.out[0] = job.in[0];
#pragma GCC unroll 16
    for (int n = 1; n <= UNROLLED_DEGREES; ++n) {
        if (n > degree)
            break;
        const real *values = (const real *)job.tables->values;
        swap_rows(&job, values + job.tables->swaps[n][0], n, 0, n / 2 + 1, true);
        swap_rows(&job, values + job.tables->swaps[n][1], n, 1, (n + 1) / 2, true);
    }
}

/* Rotates `terms` in place, and multiplies degree n by scales[n]. Of the result, only orders up to
 * `orders` are worked out. Both arrays have room for one more term. */
static void rotate(const fsp_series *series, const rotation *r, int degree, int orders,
                   const vr *scales, vr *terms, vr *scratch)
{
    for (int64_t n = 0; n <= degree; ++n)
        terms[n * n] *= scales[n];
    for (int64_t m = 1; m <= degree; ++m) {
        const vr phase[2] = {r->first.phases[m][0], r->first.phases[m][1]};
        vr *term = terms + m * m + 2 * m;
        for (int64_t n = m; n <= degree; term += 2 * n + 1, ++n) {
            vr c = term[0] * scales[n];
            vr s = term[-1] * scales[n];
            multiply_complex(&c, &s, phase[0], phase[1]);
            term[0] = c;
            term[-1] = s;
        }
    }
    const int count = (degree + 1) * (degree + 1);
    terms[count] = scratch[count] = vr_set(0);
    swap_axes((swap_job){series->tables, terms, scratch, &r->second, degree, degree}, degree);
    swap_axes((swap_job){series->tables, scratch, terms, NULL, degree, orders}, degree);
}

/* Rotates `terms`, whose orders above `orders` are taken as 0, back in place. Spoils `r`. */
static void rotate_back(const fsp_series *series, rotation *r, int degree, int orders, vr *terms,
                        vr *scratch)
{
    for (int m = 1; m <= degree; ++m) {
        r->first.phases[m][1] = -r->first.phases[m][1];
        r->second.phases[m][1] = -r->second.phases[m][1];
    }
    for (int64_t n = orders + 1; n <= degree; ++n) {
        const int64_t last = n <= UNROLLED_DEGREES ? n : orders + 1;
        for (int64_t m = orders + 1; m <= last; ++m) {
            terms[n * n + 2 * m - 1] = vr_set(0);
            terms[n * n + 2 * m] = vr_set(0);
        }
    }
    const int count = (degree + 1) * (degree + 1);
    terms[count] = scratch[count] = vr_set(0);
    swap_axes((swap_job){series->tables, terms, scratch, &r->second, orders, degree}, degree);
    swap_axes((swap_job){series->tables, scratch, terms, &r->first, degree, degree}, degree);
}

#endif
