/* M2L, M2M and L2L of solid harmonics in O(p^3), one pair of balls to a lane: rotate the line
 * between the centres onto the z axis, where the orders m do not mix, translate along it, and
 * rotate back.
 */
#ifndef FSP_FMM_LOCAL_SOLID_TRANSLATE_H
#define FSP_FMM_LOCAL_SOLID_TRANSLATE_H

#include "fmm/local/lanes.h"
#include "fmm/local/solid_rotate.h"

typedef struct solid_work {
    rotation rotation;
    vr in_scales[FSP_SOLID_DEGREES], out_scales[FSP_SOLID_DEGREES], lengths[FSP_SOLID_DEGREES];
    vr terms[]; /* three expansions */
} solid_work;

static vr *work_expansion(const fsp_series *series, solid_work *work, int which)
{
    return work->terms + which * ((series->degree + 1L) * (series->degree + 1) + 2L * LANES);
}

/* Degrees k, k + 1, ... of order m of the local expansion, `rows` of them. */
FSP_INLINE void far_rows(const real *entry, int64_t stride, int64_t degree, int64_t m, bool has_s,
                         int64_t k, int rows, const vr *scales, const vr *in, vr *out)
{
    vr c[MOST_ROWS] = {{0}};
    vr s[MOST_ROWS] = {{0}};
    in += m * m + 2 * m;
    entry += (m * stride + m) * stride + k;
    for (int64_t n = m; n <= degree; in += 2 * n + 1, entry += stride, ++n) {
#pragma GCC unroll 6
        for (int i = 0; i < rows; ++i) {
            c[i] = vr_fma(vr_set(entry[i]), in[0], c[i]);
            if (has_s)
                s[i] = vr_fma(vr_set(entry[i]), in[-1], s[i]);
        }
    }
    out += k * k + 2 * m;
#pragma GCC unroll 6
    for (int i = 0; i < rows; out += 2 * (k + i) + 1, ++i) {
        out[0] = c[i] * scales[k + i];
        if (has_s)
            out[-1] = s[i] * scales[k + i];
    }
}

FSP_INLINE void far_order(const fsp_series *series, int degree, int m, bool has_s, const vr *scales,
                          const vr *in, vr *out)
{
    const real *far = solid_table(series, ((const fsp_solid_tables *)series->tables)->far);
    for (int k = m; k <= degree;) {
        const int rows = next_rows(degree + 1 - k);
#pragma GCC unroll 6
        for (int constant = 1; constant <= MOST_ROWS; ++constant)
            if (rows == constant)
                far_rows(far, series->degree + 1, degree, m, has_s, k, constant, scales, in, out);
        k += rows;
    }
}

static void translate_along_z(const fsp_series *series, int degree, int orders,
                              const vr *restrict scales, const vr *restrict in, vr *restrict out)
{
    far_order(series, degree, 0, false, scales, in, out);
    for (int m = 1; m <= orders; ++m)
        far_order(series, degree, m, true, scales, in, out);
}

/* Between two balls on the z axis, the terms fall much faster with the order than with the degree.
 * Those above this order are far below the error of stopping at `degree`. */
static int orders_needed(int degree)
{
    return (30 + 7 * degree) / 20;
}

static void solid_m2l(const fsp_series *series, void *space, const fsp_ball *target,
                      const fsp_partner *partners, int32_t count, const fsp_ball *balls,
                      const fsp_multipoles *multipoles, void *local)
{
    solid_work *work = space;
    vr *in = work_expansion(series, work, 0);
    vr *out = work_expansion(series, work, 1);
    vr *sums = work_expansion(series, work, 2);
    const int cap = series->is_tail ? series->degree : series->split;
    const int most = FSP_MIN(series->degrees[partners[0].angle_bin], cap) + 1;
    vr_clear(sums, most * most);
    for (int32_t first = 0; first < count; first += LANES) {
        const int needed = series->degrees[partners[first].angle_bin];
        const int degree = FSP_MIN(needed, cap);
        const int orders = FSP_MIN(orders_needed(needed), degree);
        if (series->is_tail && needed <= series->split)
            break;
        partner_lanes lanes;
        load_partners(series, target, partners + first, count - first, balls, multipoles, &lanes);
        vr_gather(lanes.terms, series->is_tail, (degree + 1) * (degree + 1), in);
        const vr per_length = 1 / aim_rotation(lanes.offset, degree, &work->rotation);
        const vr target_ratio = lanes.target_radius * per_length;
        vr_powers(lanes.present, lanes.source_radius * per_length, degree, work->in_scales);
        vr_powers(target_ratio, target_ratio, degree, work->out_scales);

        rotate(series, &work->rotation, degree, orders, work->in_scales, in, out);
        translate_along_z(series, degree, orders, work->out_scales, in, out);
        rotate_back(series, &work->rotation, degree, orders, out, in);
        for (int i = 0; i < (degree + 1) * (degree + 1); ++i)
            sums[i] += out[i];
    }
    vr_reduce_add(sums, most * most, local, series->is_tail);
}

/* One term, with its S, of a multipole about the parent or of a local expansion about the child. */
FSP_INLINE void shift_term(const fsp_series *series, const solid_work *work, bool up, int64_t m,
                           bool has_s, int64_t to, const vr *in, vr *out)
{
    const int64_t p = series->degree + 1;
    const real *entry =
        solid_table(series, ((const fsp_solid_tables *)series->tables)->shifts) + m * p * p;
    vr c = vr_set(0);
    vr s = vr_set(0);
    for (int64_t n = up ? m : to; n <= (up ? to : p - 1); ++n) {
        const vr factor = up ? entry[n * p + to] * work->lengths[to - n]
                             : entry[to * p + n] * work->lengths[n - to];
        c = vr_fma(factor, in[n * n + 2 * m], c);
        if (has_s)
            s = vr_fma(factor, in[n * n + 2 * m - 1], s);
    }
    out[to * to + 2 * m] = c * work->out_scales[to];
    if (has_s)
        out[to * to + 2 * m - 1] = s * work->out_scales[to];
}

FSP_INLINE void shift_along_z(const fsp_series *series, const solid_work *work, bool up,
                              const vr *restrict in, vr *restrict out)
{
    for (int to = 0; to <= series->degree; ++to) {
        shift_term(series, work, up, 0, false, to, in, out);
        for (int m = 1; m <= to; ++m)
            shift_term(series, work, up, m, true, to, in, out);
    }
}

static void solid_shift(const fsp_series *series, void *space, fsp_expansion kind,
                        const fsp_expansion_shift *list, int count)
{
    solid_work *work = space;
    vr *in = work_expansion(series, work, 0);
    vr *out = work_expansion(series, work, 1);
    const int degree = series->degree;
    const int size = (degree + 1) * (degree + 1);
    const bool up = kind == FSP_MULTIPOLE;
    const vr one = vr_set(1);
    for (int first = 0; first < count; first += LANES) {
        shift_lanes lanes;
        load_shifts(list + first, count - first, &lanes);
        const vr length = aim_rotation(lanes.offset, degree, &work->rotation);
        vr_powers(one, length, degree, work->lengths);
        vr_powers(one, up ? lanes.ratio : one, degree, work->in_scales);
        vr_powers(up ? one : lanes.ratio, up ? one : lanes.ratio, degree, work->out_scales);

        vr_gather(lanes.from, false, size, in);
        rotate(series, &work->rotation, degree, degree, work->in_scales, in, out);
        if (up)
            shift_along_z(series, work, true, in, out);
        else
            shift_along_z(series, work, false, in, out);
        rotate_back(series, &work->rotation, degree, degree, out, in);
        vr_clear(out + size, 1);
        vr_scatter_add(out, size, lanes.to, count - first);
    }
}

static const fsp_operators solid_operators = {solid_expand, solid_evaluate, solid_shift, solid_m2l};

#endif
