#include "fmm/local/solid.h"

#include "base/memory.h"

#include <math.h>

typedef struct writer {
    fsp_solid_tables *tables;
    bool single;
    int32_t count;
    int skipped;                         /* translations between degrees up to this are left out */
    double roots[4 * FSP_SOLID_DEGREES]; /* sqrt(i!) */
} writer;

static void put(writer *w, double value)
{
    if (w->single)
        ((float *)w->tables->values)[w->count++] = (float)value;
    else
        w->tables->values[w->count++] = value;
}

static double norm(const writer *w, int n, int m)
{
    return w->roots[n + m] * w->roots[n - m];
}

static double real_norm(int m)
{
    return m ? M_SQRT2 : 1;
}

static void put_recurrence(writer *w, int degree)
{
    w->tables->steps = w->count;
    for (int m = 0; m <= degree; ++m) {
        for (int n = 0; n <= degree; ++n) {
            const double root = sqrt(FSP_MAX((n + 1) * (n + 1) - m * m, 1));
            put(w, (2 * n + 1) / root);
            put(w, sqrt(FSP_MAX(n * n - m * m, 0)) / root);
            put(w, root);
            put(w, m ? -real_norm(m - 1) / M_SQRT2 * sqrt((n - m + 2) * (n - m + 1)) : 0);
        }
    }
    w->tables->firsts = w->count;
    for (int m = 0; m <= degree; ++m)
        put(w, ldexp(real_norm(m) * w->roots[m + m] / (w->roots[m] * w->roots[m]), -m));
}

/* The entry from order l to order m is a multiple of the coefficient of x^(n-m) in
 * (1 + x)^(n+l) (1 - x)^(n-l). Its recurrence is stable up to the middle one, x^n. */
static double swap_entry(const writer *w, int n, int m, int l)
{
    if (l > n)
        return 0;
    long double before = 0;
    long double coefficient = 1;
    for (int j = 0; j < n - m; ++j) {
        const long double next = (2 * l * coefficient - (2 * n - j + 1) * before) / (j + 1);
        before = coefficient;
        coefficient = next;
    }
    return ldexp((double)coefficient, -n) * real_norm(m) * real_norm(l) * norm(w, n, m) /
           norm(w, n, l);
}

static void put_swaps(writer *w, int degree)
{
    for (int n = 0; n <= degree; ++n) {
        for (int parity = 0; parity < 2; ++parity) {
            w->tables->swaps[n][parity] = w->count;
            for (int l = (n + parity) % 2; l <= n; l += 2) {
                for (int m = parity; m <= n; m += 2) {
                    put(w, swap_entry(w, n, m, l));
                    put(w, m ? swap_entry(w, n, m, l + 1) : 0);
                }
            }
        }
    }
}

static double far_entry(const writer *w, int m, int n, int k)
{
    if (n <= w->skipped && k <= w->skipped)
        return 0;
    const double size = w->roots[n + k] / norm(w, n, m) * w->roots[n + k] / norm(w, k, m);
    return (k + m) % 2 ? -size : size;
}

static double shift_entry(const writer *w, int m, int n, int k)
{
    return k < n ? 0 : norm(w, k, m) / (norm(w, n, m) * w->roots[k - n] * w->roots[k - n]);
}

static int32_t put_axial(writer *w, int degree, double (*entry)(const writer *, int, int, int))
{
    const int32_t begin = w->count;
    for (int m = 0; m <= degree; ++m)
        for (int n = 0; n <= degree; ++n)
            for (int k = 0; k <= degree; ++k)
                put(w, n < m || k < m ? 0 : entry(w, m, n, k));
    return begin;
}

FSP_INLINE void square_norms(int degree, const void *terms, bool single, double *squares)
{
    for (int n = 0, t = 0; n <= degree; ++n) {
        double sum = 0;
        for (; t < (n + 1) * (n + 1); ++t) {
            const double term = single ? ((const float *)terms)[t] : ((const double *)terms)[t];
            sum += term * term;
        }
        squares[n] = sum;
    }
}

static void square_float_norms(const fsp_series *series, const void *multipole, double *squares)
{
    square_norms(series->degree, multipole, true, squares);
}

static void square_double_norms(const fsp_series *series, const void *multipole, double *squares)
{
    square_norms(series->degree, multipole, false, squares);
}

fsp_status fsp_solid_series(fsp_context *ctx, fsp_series *series, bool single)
{
    const int64_t p = series->degree + 1;
    const size_t size = single ? sizeof(float) : sizeof(double);
    const size_t values = (size_t)(3 * p * p * p + 6 * p * p + 2 * p);
    FSP_TRY(fsp_reserve(ctx, &series->tables, 1, sizeof(fsp_solid_tables) + values * size));

    writer w = {.tables = series->tables,
                .single = single,
                .skipped = series->is_tail ? series->split : -1};
    long double factorial = 1;
    for (int i = 0; i < 2 * p; factorial *= ++i)
        w.roots[i] = (double)sqrtl(factorial);
    put_recurrence(&w, series->degree);
    put_swaps(&w, series->degree);
    w.tables->far = put_axial(&w, series->degree, far_entry);
    if (!series->is_tail)
        w.tables->shifts = put_axial(&w, series->degree, shift_entry);

    const int64_t stored = single && !series->is_tail ? sizeof(float) : sizeof(double);
    series->bytes = (size_t)(fsp_ceil_div(p * p, 16) * 16 * stored); /* whole vectors of floats */
    /* Three padded expansions and a few rows, of the widest vectors. */
    series->work_bytes = (size_t)(3 * (p * p + 32) + 16L * FSP_SOLID_DEGREES) * FSP_ALIGNMENT;
    series->square_norms = stored == sizeof(float) ? square_float_norms : square_double_norms;
    series->operators = single ? FSP_DISPATCH(series->isa, fsp_solid_float_operators)()
                               : FSP_DISPATCH(series->isa, fsp_solid_double_operators)();
    return FSP_OK;
}
