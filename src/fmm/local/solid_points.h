/* P2M, P2L, M2P and L2P in solid harmonics, one point to a lane.
 *
 * Inversion in the ball, u -> u / |u|^2, turns the harmonics that decay into the Y of
 * fmm/local/solid.h. So the same loops serve points inside the ball and outside it. */
#ifndef FSP_FMM_LOCAL_SOLID_POINTS_H
#define FSP_FMM_LOCAL_SOLID_POINTS_H

#include "fmm/local/real.h"
#include "fmm/local/solid.h"

#include <math.h>

enum { BLOCK = 64 };

/* Some points, as the harmonics take them. Lanes past the last point hold zeros. */
typedef struct point_block {
    real u[3][BLOCK + LANES];
    double inverse_distances[BLOCK]; /* of points outside */
    int count;
} point_block;

FSP_INLINE const real *solid_table(const fsp_series *series, int32_t begin)
{
    const fsp_solid_tables *tables = series->tables;
    return (const real *)tables->values + begin;
}

static void load_block(const fsp_charged *points, int32_t first, const fsp_ball *ball, bool outside,
                       point_block *restrict block)
{
    const double *x = points->axes[0] + first;
    const double *y = points->axes[1] + first;
    const double *z = points->axes[2] + first;
    const double per_radius = fsp_per_radius(ball);
    block->count = FSP_MIN(points->count - first, BLOCK);
    for (int i = 0; i < block->count; ++i) {
        const double d[3] = {x[i] - ball->center[0], y[i] - ball->center[1],
                             z[i] - ball->center[2]};
        double scale = per_radius;
        if (outside) {
            const double inverse = 1 / sqrt(d[0] * d[0] + d[1] * d[1] + d[2] * d[2]);
            block->inverse_distances[i] = inverse;
            scale = ball->radius * inverse * inverse;
        }
        for (int a = 0; a < 3; ++a)
            block->u[a][i] = (real)(d[a] * scale);
    }
    for (int a = 0; a < 3; ++a)
        vr_store(block->u[a] + block->count, vr_set(0));
}

FSP_INLINE void multiply_complex(vr *re, vr *im, vr by_re, vr by_im)
{
    const vr product = vr_fma(*re, by_re, -(*im * by_im));
    *im = vr_fma(*re, by_im, *im * by_re);
    *re = product;
}

/* Adds weight * Y(u) to `sums`. */
static void add_harmonics(const fsp_series *series, int degree, const vr *u, vr weight,
                          vr *restrict sums)
{
    const fsp_solid_tables *tables = series->tables;
    const vr r2 = vr_fma(u[0], u[0], vr_fma(u[1], u[1], u[2] * u[2]));
    vr c = weight;
    vr s = vr_set(0);
    for (int64_t m = 0; m <= degree; ++m) {
        const real *step = solid_table(series, tables->steps) + 4 * m * (series->degree + 2);
        vr w = vr_set(solid_table(series, tables->firsts)[m]);
        vr before = vr_set(0);
        vr *term = sums + m * m + 2 * m;
        for (int64_t n = m; n <= degree; term += 2 * n + 1, step += 4, ++n) {
            term[0] = vr_fma(w, c, term[0]);
            if (m)
                term[-1] = vr_fma(w, s, term[-1]);
            const vr next = vr_fma(step[0] * u[2], w, -(step[1] * r2 * before));
            before = w;
            w = next;
        }
        multiply_complex(&c, &s, u[0], u[1]);
    }
}

static void solid_expand(const fsp_series *series, void *work, fsp_expansion kind,
                         const fsp_ball *ball, int degree, const fsp_charged *sources, void *terms)
{
    const int count = (degree + 1) * (degree + 1);
    const bool outside = kind == FSP_LOCAL;
    vr_clear(work, count);
    for (int32_t first = 0; first < sources->count; first += BLOCK) {
        point_block block;
        load_block(sources, first, ball, outside, &block);
        real weights[BLOCK + LANES];
        for (int i = 0; i < block.count; ++i)
            weights[i] = (real)(sources->charges[first + i] *
                                (outside ? ball->radius * block.inverse_distances[i] : 1));
        vr_store(weights + block.count, vr_set(0));
        for (int i = 0; i < block.count; i += LANES) {
            const vr u[3] = {vr_load(block.u[0] + i), vr_load(block.u[1] + i),
                             vr_load(block.u[2] + i)};
            add_harmonics(series, degree, u, vr_load(weights + i), work);
        }
    }
    vr_reduce_add(work, count, terms, false);
}

/* Sums over the degrees of one order m, for the C terms and for the S terms. */
typedef struct column_sums {
    vr value[2], by_z[2];
    vr by_xy[2]; /* of order m - 1 */
} column_sums;

FSP_INLINE column_sums sum_column(const fsp_series *series, int degree, const real *terms,
                                  int64_t m, int64_t orders, vr z, vr r2)
{
    const fsp_solid_tables *tables = series->tables;
    const real *step = solid_table(series, tables->steps) + 4 * m * (series->degree + 2);
    column_sums sums = {{{0}}, {{0}}, {{0}}};
    vr w = vr_set(solid_table(series, tables->firsts)[m]);
    vr before = vr_set(0);
    const real *term = terms + m * m + 2 * m;
    for (int64_t n = m;; step += 4, ++n) {
        /* `orders` is m, but at most 2: a constant that leaves out the S terms of order 0. */
        for (int part = 0; part < (orders ? 2 : 1); ++part)
            sums.value[part] = vr_fma(w, vr_set(term[-part]), sums.value[part]);
        if (n == degree)
            return sums;
        term += 2 * n + 1;
        for (int part = 0; part < (orders ? 2 : 1); ++part)
            sums.by_z[part] = vr_fma(w * step[2], vr_set(term[-part]), sums.by_z[part]);
        for (int part = 0; part < orders; ++part)
            sums.by_xy[part] = vr_fma(w * step[3], vr_set(term[-2 - part]), sums.by_xy[part]);
        const vr next = vr_fma(step[0] * z, w, -(step[1] * r2 * before));
        before = w;
        w = next;
    }
}

FSP_INLINE vr add_products(vr sum, const vr *pair, vr c, vr s)
{
    return vr_fma(pair[0], c, vr_fma(pair[1], s, sum));
}

/* terms . Y(u), and its gradient in u. */
static void sum_harmonics(const fsp_series *series, int degree, const real *terms, const vr *u,
                          vr *field)
{
    const vr r2 = vr_fma(u[0], u[0], vr_fma(u[1], u[1], u[2] * u[2]));
    column_sums sums = sum_column(series, degree, terms, 0, 0, u[2], r2);
    field[0] = sums.value[0];
    field[1] = field[2] = vr_set(0);
    field[3] = sums.by_z[0];
    vr radial = vr_set(0);
    vr c = vr_set(1);
    vr s = vr_set(0);
    for (int m = 1; m <= degree; ++m) {
        sums = m == 1 ? sum_column(series, degree, terms, 1, 1, u[2], r2)
                      : sum_column(series, degree, terms, m, 2, u[2], r2);
        radial = add_products(radial, sums.by_xy, c, s);
        field[1] = add_products(field[1], sums.value, (real)m * c, (real)m * s);
        field[2] = add_products(field[2], sums.value, (real)-m * s, (real)m * c);
        multiply_complex(&c, &s, u[0], u[1]);
        field[0] = add_products(field[0], sums.value, c, s);
        field[3] = add_products(field[3], sums.by_z, c, s);
    }
    field[1] = vr_fma(radial, u[0], field[1]);
    field[2] = vr_fma(radial, u[1], field[2]);
}

typedef real block_field[FSP_FIELD_PARTS][BLOCK];

/* The potential outside is F(u) / r. With e the unit vector to the target, the chain rule reflects
 * the gradient of F in the plane normal to e. */
static void add_outside(const point_block *block, block_field f, const fsp_ball *ball,
                        const fsp_charged *targets, int32_t first, const fsp_fmm_field *field)
{
#pragma omp simd
    for (int i = 0; i < block->count; ++i) {
        const double inverse = block->inverse_distances[i];
        const double ratio = ball->radius * inverse;
        const double x = (targets->axes[0][first + i] - ball->center[0]) * inverse;
        const double y = (targets->axes[1][first + i] - ball->center[1]) * inverse;
        const double z = (targets->axes[2][first + i] - ball->center[2]) * inverse;
        const double along = f[0][i] + 2 * ratio * (x * f[1][i] + y * f[2][i] + z * f[3][i]);
        field->parts[0][first + i] += f[0][i] * inverse;
        field->parts[1][first + i] += (ratio * f[1][i] - along * x) * inverse * inverse;
        field->parts[2][first + i] += (ratio * f[2][i] - along * y) * inverse * inverse;
        field->parts[3][first + i] += (ratio * f[3][i] - along * z) * inverse * inverse;
    }
}

static void solid_evaluate(const fsp_series *series, void *work, fsp_expansion kind,
                           const fsp_ball *ball, int degree, const void *terms,
                           const fsp_charged *targets, const fsp_fmm_field *field)
{
    (void)work;
    const double per_radius = fsp_per_radius(ball);
    for (int32_t first = 0; first < targets->count; first += BLOCK) {
        point_block block;
        load_block(targets, first, ball, kind == FSP_MULTIPOLE, &block);
        block_field f;
        for (int i = 0; i < block.count; i += LANES) {
            const vr u[3] = {vr_load(block.u[0] + i), vr_load(block.u[1] + i),
                             vr_load(block.u[2] + i)};
            vr lanes[FSP_FIELD_PARTS];
            sum_harmonics(series, degree, terms, u, lanes);
            for (int part = 0; part < FSP_FIELD_PARTS; ++part)
                vr_store(f[part] + i, lanes[part]);
        }
        if (kind == FSP_MULTIPOLE) {
            add_outside(&block, f, ball, targets, first, field);
            continue;
        }
        for (int part = 0; part < FSP_FIELD_PARTS; ++part)
            for (int i = 0; i < block.count; ++i)
                field->parts[part][first + i] += f[part][i] * per_radius * (part ? per_radius : 1);
    }
}

#endif
