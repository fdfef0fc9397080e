/* The bounds of fmm/local/truncation_bound.h, one interaction to a lane. */
#define FSP_REAL_IS_FLOAT
#include "fmm/local/real.h"
#include "fmm/local/truncation_bound.h"

#include <string.h>

_Static_assert(FSP_FMM_MAX_EXPANSION_ORDER + 2 <= FSP_MOST_NORMS, "there is room for all degrees");

/* Powers stop falling here, where they no longer matter: some CPUs are slow on subnormal numbers.
 */
static const float least_power = 1e-28F;

typedef struct geometry {
    vf a, b, degree;
    vf units[FSP_RESULTS]; /* the scale, over the distance to the power of the field's fall */
    vi present;
} geometry;

FSP_INLINE geometry load_geometry(const fsp_series *series, const fsp_interactions *batch,
                                  int32_t first, const double *scales)
{
    enum { A, B, POTENTIAL, GRADIENT, COLUMNS };
    vd halves[COLUMNS][2];
    for (int64_t half = 0; half < 2; ++half) {
        const int64_t at = first + half * VD_LANES;
        const vd inverse = 1 / vd_sqrt(vd_load(batch->distances2 + at));
        const vd fall = vd_load(batch->factors + at) * (series->dim == 3 ? inverse : vd_set(1));
        halves[A][half] = vd_load(batch->source_radii + at) * inverse;
        halves[B][half] = vd_load(batch->target_radii + at) * inverse;
        halves[POTENTIAL][half] = vd_min(fall * scales[FSP_POTENTIAL], vd_set(1e30));
        halves[GRADIENT][half] = vd_min(fall * scales[FSP_GRADIENT] * inverse, vd_set(1e30));
    }
    geometry g = {.a = vf_narrow(halves[A][0], halves[A][1]),
                  .b = vf_narrow(halves[B][0], halves[B][1]),
                  .degree = __builtin_convertvector(vi_load(batch->degrees + first), vf),
                  .units = {vf_narrow(halves[POTENTIAL][0], halves[POTENTIAL][1]),
                            vf_narrow(halves[GRADIENT][0], halves[GRADIENT][1])},
                  .present = vi_iota() < batch->count - first};
    /* A derivative multiplies a term by about its degree, and the logarithm divides it. */
    if (series->dim == 3)
        g.units[FSP_GRADIENT] *= g.degree + 1;
    else
        g.units[FSP_POTENTIAL] /= g.degree + 1;
    return g;
}

/* The sum of the terms with n <= p, with one power of b taken out, as the gradient does. Horner's
 * rule gives term n the power p - n of b, and in solid harmonics its weight brings the rest. */
FSP_INLINE vf sum_kept_degrees(bool harmonic, const geometry *g, const vf *norms, int most)
{
    const vf base = harmonic ? g->a * g->b : g->a;
    const vf first_rise = harmonic ? g->degree + 2 : g->degree;
    vf weight = vf_set(1);
    vf sum = norms[0];
    for (int n = 1; n <= most; ++n) {
        const vf rise = first_rise + (float)(harmonic ? n - 1 : 1 - n);
        weight = vf_max(weight * (base * rise * (1 / (float)n)), vf_set(least_power));
        sum = vf_select((float)n <= g->degree, vf_fma(sum, g->b, norms[n] * weight), sum);
    }
    return sum;
}

/* The sum of the terms with n > p, for n from `first` to `last`. */
FSP_INLINE vf sum_dropped_degrees(const geometry *g, vf per_gap, const vf *norms, int first,
                                  int last)
{
    const vf ratio = g->a * per_gap;
    vf sum = vf_set(0);
    for (int n = last; n >= first; --n)
        sum = vf_fma(sum, ratio, (vf)((vi)norms[n] & ((float)n > g->degree)));
    vf power = ratio;
    for (int exponent = first; exponent; exponent >>= 1) {
        sum *= exponent & 1 ? power : vf_set(1);
        power = vf_max(power * power, vf_set(least_power));
    }
    return sum * per_gap;
}

/* Squared bounds, lane by lane. */
typedef struct tally {
    vf all[FSP_RESULTS], worst[FSP_RESULTS];
} tally;

FSP_INLINE void add_bounds(const geometry *g, vf potential, vf gradient, tally *to)
{
    const vf bounds[FSP_RESULTS] = {potential, gradient};
    for (int r = 0; r < FSP_RESULTS; ++r) {
        const vf bound = vf_min(bounds[r] * g->units[r], vf_set(1e15F));
        const vf counted = (vf)((vi)bound & g->present & (bound > 1e-18F));
        const vf square = counted * counted;
        to->all[r] += square;
        to->worst[r] = vf_max(to->worst[r], square);
    }
}

/* Adds up the lanes of the tallies `at_rim` and `within`. A transposition serves all at once. */
FSP_INLINE void add_lanes(const tally from[2], fsp_ball_errors *errors)
{
    enum { EACH = sizeof(tally) / sizeof(vf), ROWS = FSP_MAX(2 * EACH, LANES) };
    vf rows[ROWS] = {{0}};
    float sums[ROWS], greatest[ROWS];
    memcpy(rows, from, 2 * sizeof *from);
    for (int first = 0; first < ROWS; first += LANES) {
        vr_transpose(rows + first);
        vf sum = rows[first], most = sum;
        for (int lane = 1; lane < LANES; ++lane) {
            sum += rows[first + lane];
            most = vf_max(most, rows[first + lane]);
        }
        vf_store(sums + first, sum);
        vf_store(greatest + first, most);
    }
    for (int i = 0; i < 2; ++i) {
        fsp_truncation *to = i ? &errors->within : &errors->at_rim;
        for (int r = 0; r < FSP_RESULTS; ++r) {
            to->all[r] += sums[i * EACH + r];
            to->worst[r] = FSP_MAX(to->worst[r], greatest[i * EACH + FSP_RESULTS + r]);
        }
    }
}

void FSP_KERNEL(fsp_bound_truncation)(const fsp_series *series, const fsp_interactions *batch,
                                      const double *scales, fsp_ball_errors *errors)
{
    tally at_rim = {{{0}}, {{0}}};
    tally within = at_rim;
    for (int32_t first = 0; first < batch->count; first += LANES) {
        const geometry g = load_geometry(series, batch, first, scales);
        int most = 0;
        int least = series->degree;
        for (int32_t i = first; i < FSP_MIN(first + LANES, batch->count); ++i) {
            most = FSP_MAX(most, batch->degrees[i]);
            least = FSP_MIN(least, batch->degrees[i]);
        }
        const int last = FSP_MIN(most + FSP_TELLING_DEGREES, series->degree + 1);
        vf norms[FSP_MOST_NORMS];
        vr_gather(batch->norms + first, false, last + 1, norms);

        const vf kept = series->harmonic ? sum_kept_degrees(true, &g, norms, most)
                                         : sum_kept_degrees(false, &g, norms, most);
        const vf per_gap = 1 / (1 - g.b);
        const vf dropped = sum_dropped_degrees(&g, per_gap, norms, least + 1, last);
        add_bounds(&g, vf_fma(kept, series->harmonic ? g.b : g.a + g.b, dropped),
                   vf_fma(dropped, per_gap, kept), &at_rim);
        /* Halfway in, the dropped terms have fallen by at least the factor exp(-x). */
        const vf x = g.b * g.degree / 2;
        const vf inner = dropped / vf_fma(x, 1 + x / 2, vf_set(1));
        add_bounds(&g, inner, inner * per_gap, &within);
    }
    add_lanes((tally[]){at_rim, within}, errors);
}
