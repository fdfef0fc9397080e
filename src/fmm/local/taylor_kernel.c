/* The operators of fmm/local/taylor.h, one point or one pair of balls to a lane. */
#include "fmm/local/lanes.h"
#include "fmm/local/logarithm.h"
#include "fmm/local/taylor.h"

static int terms_up_to(const fsp_series *series, int degree)
{
    return ((const fsp_taylor_tables *)series->tables)->begin[degree + 1];
}

/* One of the three expansions that the work space holds. */
static vr *work_expansion(const fsp_series *series, void *work, int which)
{
    return (vr *)work + which * (series->bytes / sizeof(real));
}

static void monomials(const fsp_series *series, int degree, const vr *u, vr first, vr *p)
{
    const fsp_taylor_term *term = ((const fsp_taylor_tables *)series->tables)->terms;
    p[0] = first;
    for (int t = 1; t < terms_up_to(series, degree); ++t)
        p[t] = p[term[t].lower[term[t].axis]] * (u[term[t].axis] * term[t].factor);
}

/* Sets d[t] to R^|t| D_t at `offset` / `scale`, and returns 1 / (scale R). */
FSP_INLINE vr derivatives_in(const fsp_series *series, int dim, int degree, const vr *offset,
                             vr scale, vr *d)
{
    const fsp_taylor_term *term = ((const fsp_taylor_tables *)series->tables)->terms;
    const vr softening = series->softening * scale;
    vr length2 = softening * softening;
    for (int a = 0; a < dim; ++a)
        length2 = vr_fma(offset[a], offset[a], length2);
    const vr inverse = 1 / vr_sqrt(length2);
    const vr x[3] = {offset[0] * inverse, offset[1] * inverse, offset[2] * inverse};
    d[0] = dim == 3 ? inverse * scale : vr_set(1);
    for (int t = 1; t < terms_up_to(series, degree); ++t) {
        vr sum = vr_set(0);
        for (int a = 0; a < dim; ++a)
            sum += vr_fma(term[t].first[a] * x[a], d[term[t].lower[a]],
                          term[t].second[a] * d[term[t].lowest[a]]);
        d[t] = sum;
    }
    if (dim == 2)
        d[0] = fsp_logarithm(inverse * scale);
    return inverse;
}

static vr derivatives(const fsp_series *series, int degree, const vr *offset, vr scale, vr *d)
{
    return series->dim == 3 ? derivatives_in(series, 3, degree, offset, scale, d)
                            : derivatives_in(series, 2, degree, offset, scale, d);
}

/* Multiplies the terms of degree n by first * ratio^n. */
static void scale_degrees(const fsp_series *series, int degree, vr first, vr ratio, vr *terms)
{
    for (int n = 0, t = 0; n <= degree; ++n, first *= ratio)
        for (; t < terms_up_to(series, n); ++t)
            terms[t] *= first;
}

/* Adds to out[t], for t up to `out_degree`, ratio^|t| times the sum of high[t + s] * low[s] over
 * all s for which t + s is up to `degree`. */
static void contract(const fsp_series *series, int degree, int out_degree, const vr *high,
                     const vr *low, vr ratio, vr *out)
{
    enum { ROWS = 4 };
    const fsp_taylor_tables *tables = series->tables;
    vr scale = vr_set(1);
    for (int n = 0; n <= out_degree; ++n, scale *= ratio) {
        const int end = tables->begin[n + 1];
        const int length = terms_up_to(series, degree - n);
        for (int t = tables->begin[n]; t < end; t += ROWS) {
            const uint16_t *rows[ROWS];
            vr sums[ROWS] = {{0}};
            for (int i = 0; i < ROWS; ++i)
                rows[i] = tables->sums + tables->terms[FSP_MIN(t + i, end - 1)].sums;
            for (int s = 0; s < length; ++s)
                for (int i = 0; i < ROWS; ++i)
                    sums[i] = vr_fma(high[rows[i][s]], low[s], sums[i]);
            for (int i = 0; i < ROWS; ++i)
                if (t + i < end)
                    out[t + i] = vr_fma(sums[i], scale, out[t + i]);
        }
    }
}

/* Points from `first` on, relative to the centre and times `scale`. Spare lanes repeat the first.
 */
static void load_points(const fsp_series *series, const fsp_charged *points, int32_t first,
                        const fsp_ball *ball, double scale, vr *offset)
{
    const vl present = vr_iota() < points->count - first;
    offset[2] = vr_set(0);
    for (int a = 0; a < series->dim; ++a) {
        const double *x = points->axes[a] + first;
        const vl chosen = ((vl)vr_load(x) & present) | ((vl)vr_set(x[0]) & ~present);
        offset[a] = ((vr)chosen - ball->center[a]) * scale;
    }
}

static void taylor_expand(const fsp_series *series, void *work, fsp_expansion kind,
                          const fsp_ball *ball, int degree, const fsp_charged *sources, void *terms)
{
    vr *sums = work_expansion(series, work, 0);
    vr *one = work_expansion(series, work, 1);
    const int count = terms_up_to(series, degree);
    vr_clear(sums, count);
    for (int32_t first = 0; first < sources->count; first += LANES) {
        const vr charges =
            (vr)((vl)vr_load(sources->charges + first) & (vr_iota() < sources->count - first));
        vr u[3];
        load_points(series, sources, first, ball, kind == FSP_LOCAL ? -1 : -fsp_per_radius(ball),
                    u);
        if (kind == FSP_LOCAL) {
            const vr inverse = derivatives(series, degree, u, vr_set(1), one);
            scale_degrees(series, degree, charges, ball->radius * inverse, one);
        } else {
            monomials(series, degree, u, charges, one);
        }
        for (int t = 0; t < count; ++t)
            sums[t] += one[t];
    }
    vr_reduce_add(sums, count, terms, false);
}

static void taylor_evaluate(const fsp_series *series, void *work, fsp_expansion kind,
                            const fsp_ball *ball, int degree, const void *terms,
                            const fsp_charged *targets, const fsp_fmm_field *field)
{
    vr *given = work_expansion(series, work, 0);
    vr *at_points = work_expansion(series, work, 1);
    const vr one = vr_set(1);
    for (int32_t first = 0; first < targets->count; first += LANES) {
        for (int t = 0; (first == 0 || kind == FSP_MULTIPOLE) && t < terms_up_to(series, degree);
             ++t)
            given[t] = vr_set(((const real *)terms)[t]);
        vr u[3];
        vr parts[FSP_FIELD_PARTS] = {{0}};
        load_points(series, targets, first, ball, kind == FSP_LOCAL ? fsp_per_radius(ball) : 1, u);
        if (kind == FSP_LOCAL) {
            monomials(series, degree, u, one, at_points);
            contract(series, degree, 1, given, at_points, vr_set(fsp_per_radius(ball)), parts);
        } else {
            const vr inverse = derivatives(series, degree, u, one, at_points);
            scale_degrees(series, degree, one, ball->radius * inverse, given);
            contract(series, degree, 1, at_points, given, inverse, parts);
        }
        for (int part = 0; part <= series->dim; ++part)
            for (int lane = 0; lane < LANES && first + lane < targets->count; ++lane)
                field->parts[part][first + lane] += parts[part][lane];
    }
}

static void multiply_series(const fsp_series *series, const vr *a, const vr *b, vr *product)
{
    const fsp_taylor_tables *tables = series->tables;
    for (int t = 0; t < terms_up_to(series, series->degree); ++t) {
        const uint16_t *row = tables->sums + tables->terms[t].sums;
        const int length = terms_up_to(series, series->degree - tables->terms[t].degree);
        for (int s = 0; s < length; ++s)
            product[row[s]] = vr_fma(a[t], b[s], product[row[s]]);
    }
}

static void taylor_shift(const fsp_series *series, void *work, fsp_expansion kind,
                         const fsp_expansion_shift *list, int count)
{
    vr *in = work_expansion(series, work, 0);
    vr *shift = work_expansion(series, work, 1);
    vr *out = work_expansion(series, work, 2);
    const int degree = series->degree;
    const int size = terms_up_to(series, degree);
    for (int first = 0; first < count; first += LANES) {
        shift_lanes lanes;
        load_shifts(list + first, count - first, &lanes);
        for (int a = 0; kind == FSP_MULTIPOLE && a < series->dim; ++a)
            lanes.offset[a] = -lanes.offset[a];
        monomials(series, degree, lanes.offset, vr_set(1), shift);
        vr_gather(lanes.from, false, size, in);
        vr_clear(out, size);
        if (kind == FSP_MULTIPOLE) {
            scale_degrees(series, degree, vr_set(1), lanes.ratio, in);
            multiply_series(series, in, shift, out);
        } else {
            contract(series, degree, degree, in, shift, lanes.ratio, out);
        }
        vr_scatter_add(out, size, lanes.to, count - first);
    }
}

static void taylor_m2l(const fsp_series *series, void *work, const fsp_ball *target,
                       const fsp_partner *partners, int32_t count, const fsp_ball *balls,
                       const fsp_multipoles *multipoles, void *local)
{
    vr *in = work_expansion(series, work, 0);
    vr *d = work_expansion(series, work, 1);
    vr *sums = work_expansion(series, work, 2);
    const int most = terms_up_to(series, series->degrees[partners[0].angle_bin]);
    vr_clear(sums, most);
    for (int32_t first = 0; first < count; first += LANES) {
        const int degree = series->degrees[partners[first].angle_bin];
        partner_lanes lanes;
        load_partners(series, target, partners + first, count - first, balls, multipoles, &lanes);
        vr_gather(lanes.terms, false, terms_up_to(series, degree), in);
        const vr inverse = derivatives(series, degree, lanes.offset, lanes.scale, d);
        scale_degrees(series, degree, lanes.present, lanes.source_radius * inverse, in);
        contract(series, degree, degree, d, in, lanes.target_radius * inverse, sums);
    }
    vr_reduce_add(sums, most, local, false);
}

const fsp_operators *FSP_KERNEL(fsp_taylor_operators)(void)
{
    static const fsp_operators operators = {taylor_expand, taylor_evaluate, taylor_shift,
                                            taylor_m2l};
    return &operators;
}
