/* Sources are gathered into batches that fit the first-level cache, one source to a lane, and each
 * target in turn scans the batch. The fast paths refine the CPU's reciprocal square root, which has
 * the range of a float and is infinite at 0; where that shows, the exact path redoes the batch. */
#include "fmm/local/near.h"

#include "fmm/local/inverse_root.h"
#include "fmm/local/logarithm.h"

#include <float.h>
#include <math.h>

enum { SINGLE_BATCH = 1536, DOUBLE_BATCH = 768, PADDING = 48 };

typedef struct single_batch {
    float axes[3][SINGLE_BATCH + PADDING], charges[SINGLE_BATCH + PADDING];
} single_batch;

typedef struct double_batch {
    double axes[3][SINGLE_BATCH + PADDING], charges[SINGLE_BATCH + PADDING];
} double_batch;

typedef struct batch {
    single_batch singles;
    double_batch doubles;
    fsp_roots roots;
    const fsp_span *spans;
    int32_t span_count, count;
    double scale;         /* a power of two that brings the distances into a float's range */
    double doubles_scale; /* what `doubles` holds is scaled by; 0 if it is not filled */
} batch;

_Static_assert(sizeof(batch) <= FSP_NEAR_WORK_BYTES, "the work space holds a batch");
_Static_assert((int)FSP_CHUNK <= (int)DOUBLE_BATCH, "a batch holds any span");

/* Lanes that stand for no source hold no charge, and lie this many reaches away. */
static const float aside = 4;

static void gather_singles(const fsp_near *near, batch *b)
{
    single_batch *to = &b->singles;
    const vd scale = vd_set(b->scale);
    const fsp_charged from = near->sources;
    const vd center[3] = {vd_set(near->center[0]), vd_set(near->center[1]),
                          vd_set(near->center[2])};
    int64_t at = 0;
    for (int32_t r = 0; r < b->span_count; ++r) {
        const fsp_span span = b->spans[r];
        for (int64_t i = 0; i < span.count; i += VF_LANES) {
            for (int a = 0; a < 3; ++a) {
                const double *x = from.axes[a] + span.begin + i;
                vf_store(to->axes[a] + at + i,
                         vf_narrow((vd_load(x) - center[a]) * scale,
                                   (vd_load(x + VD_LANES) - center[a]) * scale));
            }
            const double *q = from.charges + span.begin + i;
            vf_store(to->charges + at + i, vf_narrow(vd_load(q), vd_load(q + VD_LANES)));
        }
        at += span.count;
    }
    for (int64_t i = at; i < at + PADDING; i += VF_LANES) {
        for (int a = 0; a < 3; ++a)
            vf_store(to->axes[a] + i, vf_set(aside));
        vf_store(to->charges + i, vf_set(0));
    }
}

/* The positions are not moved to the centre, so that their differences stay exact. */
static void gather_doubles(const fsp_near *near, batch *b, double scale)
{
    if (b->doubles_scale == scale)
        return;
    b->doubles_scale = scale;
    double_batch *to = &b->doubles;
    const fsp_charged from = near->sources;
    int64_t at = 0;
    for (int32_t r = 0; r < b->span_count; ++r) {
        const fsp_span span = b->spans[r];
        for (int64_t i = 0; i < span.count; i += VD_LANES) {
            for (int a = 0; a < 3; ++a)
                vd_store(to->axes[a] + at + i, vd_load(from.axes[a] + span.begin + i) * scale);
            vd_store(to->charges + at + i, vd_load(from.charges + span.begin + i));
        }
        at += span.count;
    }
    for (int64_t i = at; i < at + PADDING; i += VD_LANES) {
        for (int a = 0; a < 3; ++a)
            vd_store(to->axes[a] + i, vd_set(near->center[a] * scale + aside));
        vd_store(to->charges + i, vd_set(0));
    }
}

FSP_INLINE double sum_lanes(vd v)
{
    double sum = v[0];
    for (int lane = 1; lane < VD_LANES; ++lane)
        sum += v[lane];
    return sum;
}

/* Undoes the scale of the positions, and the `factor` in the inverse distances. False if the fast
 * path has left its range. */
FSP_INLINE bool unscale(const vd *sums, double scale, double factor, double *field)
{
    double all = field[0] = sum_lanes(sums[0]) * (scale / factor);
    for (int a = 1; a <= 3; ++a)
        all += field[a] = sum_lanes(sums[a]) * (scale / (factor * factor * factor)) * scale;
    return isfinite(all);
}

static bool scan_singles(const fsp_near *near, const batch *b, const double *x, double *field)
{
    const single_batch *from = &b->singles;
    vf target[3];
    for (int a = 0; a < 3; ++a)
        target[a] = vf_set((float)((x[a] - near->center[a]) * b->scale));
    const double softening = near->softening * b->scale;
    const vf softening2 = vf_set((float)(softening * softening));

    vf sums[4] = {{0}};
    vi least = vi_set(INT32_MAX); /* positive floats are ordered as their bits are */
    for (int64_t j = 0; j < b->count; j += 2L * VF_LANES) {
        vf d[2][3];
        vf y[2];
        for (int64_t half = 0; half < 2; ++half) {
            vf r2 = softening2;
            for (int a = 0; a < 3; ++a) {
                d[half][a] = vf_load(from->axes[a] + j + half * VF_LANES) - target[a];
                r2 = vf_fma(d[half][a], d[half][a], r2);
            }
            least = vi_min(least, (vi)r2);
            y[half] = fsp_rough_root(r2);
        }
        for (int64_t half = 0; half < 2; ++half) {
            const vf potential = vf_load(from->charges + j + half * VF_LANES) * y[half];
            const vf pull = potential * (y[half] * y[half]);
            sums[0] += potential;
            for (int a = 0; a < 3; ++a)
                sums[a + 1] = vf_fma(pull, d[half][a], sums[a + 1]);
        }
    }

    const double closest = near->closest * b->scale;
    vd wide[4];
    for (int part = 0; part < 4; ++part)
        wide[part] = vd_widen_low(sums[part]) + vd_widen_high(sums[part]);
    return unscale(wide, b->scale, FSP_ROUGH_FACTOR, field) &&
           !vf_lt((vf)least, vf_set((float)(closest * closest)));
}

FSP_INLINE vd double_distance2(const double_batch *from, int64_t j, const vd *target, int dim,
                               vd r2)
{
    for (int a = 0; a < dim; ++a) {
        const vd d = vd_load(from->axes[a] + j) - target[a];
        r2 = vd_fma(d, d, r2);
    }
    return r2;
}

FSP_INLINE bool scan_doubles(const fsp_near *near, batch *b, const double *x, bool full,
                             double *field)
{
    enum { STRETCH = 32 * VD_LANES };
    const double_batch *from = &b->doubles;
    const vd target[3] = {vd_set(x[0] * b->scale), vd_set(x[1] * b->scale),
                          vd_set(x[2] * b->scale)};
    const vd softening = vd_set(near->softening * b->scale);
    vd sums[4] = {{0}};
    for (int64_t first = 0; first < b->count; first += STRETCH) {
        const int64_t vectors = fsp_ceil_div(FSP_MIN(STRETCH, b->count - first), VD_LANES);
        for (int64_t v = 0; v < vectors; ++v)
            fsp_roots_put(
                &b->roots, v,
                double_distance2(from, first + v * VD_LANES, target, 3, softening * softening));
        fsp_roots_roughen(&b->roots, vectors);
        for (int64_t v = 0; v < vectors; ++v) {
            const int64_t j = first + v * VD_LANES;
            const vd y = fsp_roots_get(&b->roots, v, full);
            const vd potential = vd_load(from->charges + j) * y;
            const vd pull = potential * (y * y);
            sums[0] += potential;
            for (int a = 0; a < 3; ++a)
                sums[a + 1] = vd_fma(pull, vd_load(from->axes[a] + j) - target[a], sums[a + 1]);
        }
    }
    return unscale(sums, b->scale, full ? FSP_ROUGH_FACTOR : FSP_REFINED_FACTOR, field);
}

FSP_INLINE void scan_exactly(const fsp_near *near, const batch *b, const double *x, int dim,
                             double *field)
{
    const double_batch *from = &b->doubles;
    const vd target[3] = {vd_set(x[0]), vd_set(x[1]), vd_set(x[2])};
    const vd softening2 = vd_set(near->softening * near->softening);
    vd sums[4] = {{0}};
    for (int64_t j = 0; j < b->count; j += VD_LANES) {
        const vd r2 = double_distance2(from, j, target, dim, softening2);
        const vd safe_r2 = vd_max(r2, vd_set(DBL_MIN));
        const vd charge = (vd)((vl)vd_load(from->charges + j) & (r2 > 0));
        const vd y = 1 / (dim == 3 ? vd_sqrt(safe_r2) : safe_r2);
        sums[0] = vd_fma(charge, dim == 3 ? y : -0.5 * fsp_logarithm(safe_r2), sums[0]);
        /* In this order the factors overflow only if their product does. */
        const vd pull = dim == 3 ? charge * y * y : charge;
        for (int a = 0; a < dim; ++a)
            sums[a + 1] = vd_fma(pull, (vd_load(from->axes[a] + j) - target[a]) * y, sums[a + 1]);
    }
    for (int part = 0; part <= dim; ++part)
        field[part] = sum_lanes(sums[part]);
}

/* Each scan first moves the target's own charge, if it is at `self`, out of the way. A `self` that
 * is in no batch has become the last of the padding. */

static bool try_singles(const fsp_near *near, batch *b, const double *x, int64_t self,
                        double *field)
{
    single_batch *from = &b->singles;
    const float position = from->axes[0][self];
    const float charge = from->charges[self];
    from->axes[0][self] = aside;
    from->charges[self] = 0;
    const bool done = scan_singles(near, b, x, field);
    from->axes[0][self] = position;
    from->charges[self] = charge;
    return done;
}

static bool try_doubles(const fsp_near *near, batch *b, const double *x, int64_t self, bool exact,
                        double *field)
{
    gather_doubles(near, b, exact ? 1 : b->scale);
    double_batch *from = &b->doubles;
    const double position = from->axes[0][self];
    const double charge = from->charges[self];
    from->axes[0][self] += aside;
    from->charges[self] = 0;
    bool done = true;
    if (near->dim == 2)
        scan_exactly(near, b, x, 2, field);
    else if (exact)
        scan_exactly(near, b, x, 3, field);
    else if (near->precision == FSP_PAIRS_FULL)
        done = scan_doubles(near, b, x, true, field);
    else
        done = scan_doubles(near, b, x, false, field);
    from->axes[0][self] = position;
    from->charges[self] = charge;
    return done;
}

/* `first` is the place of the batch's first source among all. */
static void sum_batch(const fsp_near *near, batch *b, int64_t first, const fsp_fmm_field *field)
{
    const bool fast = near->dim == 3;
    const bool single = fast && near->precision == FSP_PAIRS_SINGLE;
    b->doubles_scale = 0;
    if (single)
        gather_singles(near, b);
    for (int32_t i = 0; i < near->targets.count; ++i) {
        const double x[3] = {near->targets.axes[0][i], near->targets.axes[1][i],
                             near->targets.axes[2][i]};
        int64_t self = near->selves[i] - first;
        if (self < 0 || self >= b->count)
            self = b->count + PADDING - 1;
        double sums[FSP_FIELD_PARTS];
        const bool done = single ? try_singles(near, b, x, self, sums)
                                 : fast && try_doubles(near, b, x, self, false, sums);
        if (!done)
            try_doubles(near, b, x, self, true, sums);
        for (int part = 0; part <= near->dim; ++part)
            field->parts[part][i] += sums[part];
    }
}

void FSP_KERNEL(fsp_sum_near)(const fsp_near *near, void *work, const fsp_fmm_field *field)
{
    batch *b = work;
    b->scale = near->reach >= DBL_MIN ? ldexp(1, -ilogb(near->reach) - 1) : 1;
    const int32_t room = near->precision == FSP_PAIRS_SINGLE ? SINGLE_BATCH : DOUBLE_BATCH;
    int64_t first = 0;
    for (int32_t r = 0; r < near->span_count; r += b->span_count) {
        b->spans = near->spans + r;
        b->span_count = b->count = 0;
        while (r + b->span_count < near->span_count &&
               b->count + b->spans[b->span_count].count <= room)
            b->count += b->spans[b->span_count++].count;
        sum_batch(near, b, first, field);
        first += b->count;
    }
}
