#include "fmm/local/taylor.h"

#include "base/memory.h"

typedef struct multi_index {
    int of[FSP_FMM_MAX_DIM];
} multi_index;

int32_t fsp_taylor_terms(int dim, int degree)
{
    int64_t count = 1;
    for (int i = 1; i <= dim; ++i)
        count = count * (degree + i) / i;
    return (int32_t)count;
}

/* Terms are sorted by degree, then by their degree in all but the first axis, and so on. */
static uint16_t place_of(int dim, multi_index t)
{
    const int last_two = t.of[1] + t.of[2];
    const int degree = t.of[0] + last_two;
    if (dim == 2)
        return (uint16_t)(degree * (degree + 1) / 2 + last_two);
    return (uint16_t)(degree * (degree + 1) * (degree + 2) / 6 + last_two * (last_two + 1) / 2 +
                      t.of[2]);
}

static multi_index next_index(int dim, multi_index t)
{
    if (dim == 3 && t.of[1])
        return (multi_index){{t.of[0], t.of[1] - 1, t.of[2] + 1}};
    const int last_two = t.of[1] + t.of[2];
    return t.of[0] ? (multi_index){{t.of[0] - 1, last_two + 1, 0}}
                   : (multi_index){{last_two + 1, 0, 0}};
}

static double factorial(int n)
{
    double product = 1;
    for (int i = 2; i <= n; ++i)
        product *= i;
    return product;
}

/* The recurrence is that of R^-nu, with nu = dim - 2. The logarithm is the limit of R^-nu / nu, so
 * in 2-D the factor nu in front of D_0 becomes 1, and D_0 enters as 1. */
static fsp_taylor_term describe(int dim, multi_index t)
{
    const int n = t.of[0] + t.of[1] + t.of[2];
    fsp_taylor_term term = {.degree = n, .weight = factorial(n)};
    for (int a = 0; a < dim; ++a) {
        const int power = t.of[a];
        term.weight *= factorial(power);
        multi_index less = t;
        if (--less.of[a] < 0)
            continue;
        term.lower[a] = place_of(dim, less);
        term.first[a] = -(double)FSP_MAX(2 * n + dim - 4, 1) * power / n;
        term.axis = a;
        term.factor = 1.0 / power;
        if (--less.of[a] < 0)
            continue;
        term.lowest[a] = place_of(dim, less);
        term.second[a] = -(double)FSP_MAX(n + dim - 4, 1) * power * (power - 1) / n;
    }
    return term;
}

/* The square of the complex moment, the sum of q (x + iy)^n, from the 2-D terms of degree n. It is
 * all that the unsoftened logarithm sees, and where charges cancel it can far exceed their norm. */
static double square_complex_moment(const double *terms, int n)
{
    double re = 0;
    double im = 0;
    for (int power = n - n % 2; power >= 0; power -= 2) {
        re = terms[power] - re;
        im = (power < n ? terms[power + 1] : 0) - im;
    }
    return re * re + im * im;
}

static void square_norms(const fsp_series *series, const void *multipole, double *squares)
{
    const fsp_taylor_tables *tables = series->tables;
    const double *terms = multipole;
    for (int n = 0; n <= series->degree; ++n) {
        const int32_t first = tables->begin[n];
        double sum = 0;
        for (int32_t t = first; series->softening > 0 && t < tables->begin[n + 1]; ++t)
            sum += tables->terms[t].weight * terms[t] * terms[t];
        const double planar = series->dim == 2 ? square_complex_moment(terms + first, n) : 0;
        squares[n] = FSP_MAX(sum, tables->terms[first].weight * planar);
    }
}

fsp_status fsp_taylor_series(fsp_context *ctx, fsp_series *series)
{
    const int dim = series->dim;
    const int32_t count = fsp_taylor_terms(dim, series->degree);
    const size_t sums = (size_t)fsp_taylor_terms(2 * dim, series->degree);
    FSP_TRY(fsp_reserve(ctx, &series->tables, 1,
                        sizeof(fsp_taylor_tables) + count * sizeof(fsp_taylor_term) +
                            sums * sizeof(uint16_t)));
    fsp_taylor_tables *tables = series->tables;
    tables->sums = (uint16_t *)(tables->terms + count);
    for (int degree = 0; degree <= series->degree + 1; ++degree)
        tables->begin[degree] = fsp_taylor_terms(dim, degree - 1);

    int32_t filled = 0;
    multi_index t = {{0}};
    for (int32_t i = 0; i < count; ++i, t = next_index(dim, t)) {
        fsp_taylor_term *term = &tables->terms[i];
        *term = describe(dim, t);
        term->sums = filled;
        multi_index s = {{0}};
        for (int32_t j = tables->begin[series->degree - term->degree + 1]; j > 0; --j) {
            const multi_index sum = {{t.of[0] + s.of[0], t.of[1] + s.of[1], t.of[2] + s.of[2]}};
            tables->sums[filled++] = place_of(dim, sum);
            s = next_index(dim, s);
        }
    }

    series->bytes = (size_t)fsp_ceil_div(count, FSP_ALIGNMENT / sizeof(double)) * FSP_ALIGNMENT;
    series->work_bytes = 3 * series->bytes / sizeof(double) * FSP_ALIGNMENT;
    series->square_norms = square_norms;
    series->operators = FSP_DISPATCH(series->isa, fsp_taylor_operators)();
    return FSP_OK;
}
