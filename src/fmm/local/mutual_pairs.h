/* The sums of fmm/local/mutual.h. A vector of another leaf's points stays in registers with its
 * field, and meets each point of the leaf in turn. */
#ifndef FSP_FMM_LOCAL_MUTUAL_PAIRS_H
#define FSP_FMM_LOCAL_MUTUAL_PAIRS_H

#include "fmm/local/inverse_root.h"
#include "fmm/local/mutual.h"
#include "fmm/local/real.h"

#include <math.h>

typedef struct mutual_work {
    vr sums[FSP_LARGEST_LEAF][FSP_FIELD_PARTS]; /* at the leaf's points */
    real points[FSP_LARGEST_LEAF][4];           /* position and charge */
    fsp_roots roots;
    double origin[3], scale;
    double units[FSP_FIELD_PARTS]; /* take the scale and the roots' factor out of the sums */
} mutual_work;

_Static_assert(sizeof(mutual_work) <= FSP_NEAR_WORK_BYTES, "the work space is large enough");
_Static_assert((int)FSP_LARGEST_LEAF <= (int)FSP_STRETCH, "a leaf is one stretch");

#if defined(FSP_REAL_IS_FLOAT)
enum { ROOT_FACTOR = FSP_ROUGH_FACTOR };

FSP_INLINE void put_distance(fsp_roots *roots, int64_t i, vr r2)
{
    roots->r2[i] = (vd)fsp_rough_root(r2);
}

FSP_INLINE vr get_root(const fsp_roots *roots, int64_t i)
{
    return (vr)roots->r2[i];
}
#else
enum { ROOT_FACTOR = FSP_REFINED_FACTOR };

FSP_INLINE void put_distance(fsp_roots *roots, int64_t i, vr r2)
{
    fsp_roots_put(roots, i, r2);
}

FSP_INLINE vr get_root(const fsp_roots *roots, int64_t i)
{
    return fsp_roots_get(roots, i, false);
}
#endif

/* Floats are taken from the centre. Doubles are not, so that their differences stay exact. */
static void load_leaf(const fsp_mutual *mutual, mutual_work *work)
{
    const double scale = work->scale = ldexp(1, -ilogb(mutual->ball->radius));
    work->units[0] = scale / ROOT_FACTOR;
    for (int a = 0; a < 3; ++a) {
        work->origin[a] = sizeof(real) == sizeof(float) ? mutual->ball->center[a] : 0;
        work->units[a + 1] = scale * scale / (ROOT_FACTOR * ROOT_FACTOR * ROOT_FACTOR);
    }
    const fsp_charged leaf = fsp_charged_span(&mutual->points, mutual->leaf);
    for (int32_t i = 0; i < leaf.count; ++i) {
        for (int a = 0; a < 3; ++a)
            work->points[i][a] = (real)((leaf.axes[a][i] - work->origin[a]) * scale);
        work->points[i][3] = (real)leaf.charges[i];
    }
}

FSP_INLINE vr distance2(const vr *others, const real *point, vr r2)
{
    for (int a = 0; a < 3; ++a) {
        const vr d = others[a] - point[a];
        r2 = vr_fma(d, d, r2);
    }
    return r2;
}

/* `others` holds positions and charges. Their field goes to `sums`. */
FSP_INLINE void meet_leaf(mutual_work *work, int64_t count, vr softening2, const vr *others,
                          bool at_leaf, bool at_others, vr *sums)
{
    for (int64_t i = 0; i < count; ++i)
        put_distance(&work->roots, i, distance2(others, work->points[i], softening2));
    if (sizeof(real) == sizeof(double))
        fsp_roots_roughen(&work->roots, count);
    for (int64_t i = 0; i < count; ++i) {
        const real *point = work->points[i];
        const vr y = get_root(&work->roots, i);
        const vr y3 = y * y * y;
        const vr pull_on_point = y3 * others[3];
        const vr pull_on_others = y3 * point[3];
        if (at_leaf)
            work->sums[i][0] = vr_fma(y, others[3], work->sums[i][0]);
        if (at_others)
            sums[0] = vr_fma(y, vr_set(point[3]), sums[0]);
        for (int a = 0; a < 3; ++a) {
            const vr d = others[a] - point[a];
            if (at_leaf)
                work->sums[i][a + 1] = vr_fma(pull_on_point, d, work->sums[i][a + 1]);
            if (at_others)
                sums[a + 1] = vr_fma(pull_on_others, d, sums[a + 1]);
        }
    }
}

/* Adds `unit` times the first `count` lanes. The others are 0, and are added too if there is
 * `room`. */
FSP_INLINE void add_lanes(double *to, vr sums, double unit, int32_t count, int32_t room)
{
    if (room >= LANES) {
#pragma omp simd
        for (int lane = 0; lane < LANES; ++lane)
            to[lane] += sums[lane] * unit;
    } else {
        for (int lane = 0; lane < FSP_MIN(count, LANES); ++lane)
            to[lane] += sums[lane] * unit;
    }
}

FSP_INLINE void sum_other(const fsp_mutual *mutual, mutual_work *work, fsp_span other, bool at_leaf,
                          bool at_others, const fsp_fmm_field *field)
{
    const double softening = mutual->softening * work->scale;
    const int32_t end = other.begin + other.count;
    for (int32_t first = other.begin; first < end; first += LANES) {
        /* Spare lanes repeat the first point, without its charge. */
        const vr_index present = vr_iota() < end - first;
        vr others[4];
        for (int a = 0; a < 3; ++a) {
            const vr x =
                vr_load_scaled(mutual->points.axes[a] + first, work->origin[a], work->scale);
            others[a] = vr_select(present, x, vr_set(x[0]));
        }
        others[3] = (vr)(present & (vr_index)vr_load_scaled(mutual->points.charges + first, 0, 1));
        vr sums[FSP_FIELD_PARTS] = {{0}};
        meet_leaf(work, mutual->leaf.count, vr_set((real)(softening * softening)), others, at_leaf,
                  at_others, sums);
        if (!at_others)
            continue;
#pragma GCC unroll 4
        for (int part = 0; part < FSP_FIELD_PARTS; ++part)
            add_lanes(field->parts[part] + first, (vr)(present & (vr_index)sums[part]),
                      part ? -work->units[part] : work->units[part], end - first,
                      mutual->written.begin + mutual->written.count - first);
    }
}

static bool is_written(const fsp_mutual *mutual, fsp_span leaf)
{
    return leaf.begin >= mutual->written.begin &&
           leaf.begin < mutual->written.begin + mutual->written.count;
}

static void sum_mutual(const fsp_mutual *mutual, mutual_work *work, const fsp_fmm_field *field)
{
    load_leaf(mutual, work);
    if (!is_written(mutual, mutual->leaf)) {
        for (int32_t i = 0; i < mutual->other_count; ++i)
            sum_other(mutual, work, mutual->others[i], false, true, field);
        return;
    }
    memset(work->sums, 0, mutual->leaf.count * sizeof work->sums[0]);
    for (int32_t i = 0; i < mutual->other_count; ++i) {
        if (is_written(mutual, mutual->others[i]))
            sum_other(mutual, work, mutual->others[i], true, true, field);
        else
            sum_other(mutual, work, mutual->others[i], true, false, field);
    }
    real totals[FSP_LARGEST_LEAF * FSP_FIELD_PARTS];
    const int count = mutual->leaf.count * FSP_FIELD_PARTS;
    memset(totals, 0, (size_t)fsp_ceil_div(count, LANES) * sizeof(vr));
    vr_reduce_add((const vr *)work->sums, count, totals, false);
    for (int part = 0; part < FSP_FIELD_PARTS; ++part)
        for (int32_t i = 0; i < mutual->leaf.count; ++i)
            field->parts[part][mutual->leaf.begin + i] +=
                totals[i * FSP_FIELD_PARTS + part] * work->units[part];
}

#endif
