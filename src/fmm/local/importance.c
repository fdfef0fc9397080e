#include "fmm/local/importance.h"

#include "base/memory.h"
#include "base/parallel.h"

#include <float.h>
#include <math.h>

/* The parts of a sample that follow the squares, and the part that is spread evenly. Rounding
 * errors follow the results; the even part is for what the prediction misses. Any parts leave the
 * estimate unbiased, and these only set its scatter. */
static const fsp_squares parts = {{0.1, 0.1}, {0.3, 0.3}};
static const double even_part = 0.2;

/* None, for a leaf without targets. */
static fsp_span points_of(const fsp_importance *e, int32_t group)
{
    if (!e->leaves)
        return (fsp_span){group, 1};
    const fsp_fmm_node *leaf = &e->info[e->leaves[group]];
    return leaf->has_targets ? leaf->points : (fsp_span){0, 0};
}

/* The Euclidean norm of the field's parts from `first` to `last`, at some points, of which
 * those that are no targets hold zeros.
 * It is infinite if a value is not finite. */
FSP_INLINE double norm_in(const fsp_fmm_points *points, fsp_span span, int first, int last)
{
    double sum = 0;
    for (int32_t i = span.begin; i < span.begin + span.count; ++i) {
        double square = 0;
        for (int part = first; part <= last; ++part)
            square += points->field.parts[part][i] * points->field.parts[part][i];
        sum += square;
    }
    if (sum > 1e-280 && sum <= DBL_MAX)
        return sqrt(sum);
    /* The squares have left the range of a double. */
    double norm = 0;
    for (int32_t i = span.begin; i < span.begin + span.count; ++i)
        for (int part = first; part <= last; ++part)
            norm = hypot(norm, points->field.parts[part][i]);
    return norm <= DBL_MAX ? norm : INFINITY;
}

/* Until the next step, the groups' `results` are their norms. */
fsp_status fsp_importance_find_norms(fsp_importance *e, double greatest[FSP_RESULTS])
{
    FSP_TRY(FSP_RESERVE(e->ctx, e->of_group, e->groups));
    double potential = 0;
    double gradient = 0;
    FSP_PARALLEL_FOR(e->ctx, true, reduction(max : potential, gradient))
    for (int32_t group = 0; group < e->groups; ++group) {
        double *norms = e->of_group[group].results;
        norms[FSP_POTENTIAL] = norm_in(e->points, points_of(e, group), 0, 0);
        norms[FSP_GRADIENT] = norm_in(e->points, points_of(e, group), 1, e->dim);
        potential = FSP_MAX(potential, norms[FSP_POTENTIAL]);
        gradient = FSP_MAX(gradient, norms[FSP_GRADIENT]);
    }
    greatest[FSP_POTENTIAL] = potential;
    greatest[FSP_GRADIENT] = gradient;
    return FSP_OK;
}

FSP_INLINE fsp_squares squares_at(const fsp_importance *e, int32_t group, int32_t point)
{
    fsp_squares at = {{0}, {0}};
    double *const *field = e->points->field.parts;
    const double potential = field[0][point] * e->scales[FSP_POTENTIAL];
    at.results[FSP_POTENTIAL] = potential * potential;
    for (int a = 1; a <= e->dim; ++a) {
        const double component = field[a][point] * e->scales[FSP_GRADIENT];
        at.results[FSP_GRADIENT] += component * component;
    }
    for (int r = 0; e->predicted && r < FSP_RESULTS; ++r)
        at.predicted[r] = e->predicted[group].all[r];
    return at;
}

void fsp_importance_find_squares(fsp_importance *e, double worst[FSP_RESULTS])
{
    const fsp_fmm_points *points = e->points;
    for (int32_t group = 0; group < e->groups; ++group) {
        const fsp_span span = points_of(e, group);
        const int32_t targets = fsp_fmm_targets_before(points, span.begin + span.count) -
                                fsp_fmm_targets_before(points, span.begin);
        const fsp_truncation each = e->predicted ? e->predicted[group] : (fsp_truncation){0};
        fsp_squares *own = e->of_group + group;
        for (int r = 0; r < FSP_RESULTS; ++r) {
            const double norm = own->results[r] * e->scales[r];
            own->results[r] = norm * norm;
            own->predicted[r] = targets * each.all[r];
            worst[r] = FSP_MAX(worst[r], each.worst[r]);
        }
    }
}

static double per_unit(double samples, double total)
{
    return total > 1e-290 && total <= DBL_MAX ? samples / total : 0;
}

static void set_chances(fsp_importance *e, double samples)
{
    const double targets = (double)e->total_targets;
    e->even_chance = samples < targets ? even_part * samples / targets : 1;
    for (int r = 0; r < FSP_RESULTS; ++r) {
        e->chances.results[r] = per_unit(parts.results[r] * samples, e->total.results[r]);
        e->chances.predicted[r] = per_unit(parts.predicted[r] * samples, e->total.predicted[r]);
    }
}

FSP_INLINE double chance_of(const fsp_importance *e, const fsp_squares *at)
{
    double chance = e->even_chance;
    for (int r = 0; r < FSP_RESULTS; ++r) {
        chance += e->chances.results[r] * at->results[r];
        chance += e->chances.predicted[r] > 0 ? e->chances.predicted[r] * at->predicted[r] : 0;
    }
    return FSP_MIN(chance, 1);
}

/* Each target is drawn or not by the fraction of its position times the golden ratio, so the ranks
 * need not confer. Those fractions are spread more evenly than random ones, and so is the sample.
 */
static void draw_from_group(fsp_importance *e, int32_t group, fsp_ints *drawn)
{
    /* No target has a greater chance than its whole group, which spares most a look at results. */
    const double bound = chance_of(e, e->of_group + group);
    const fsp_span span = points_of(e, group);
    for (int32_t point = span.begin; point < span.begin + span.count; ++point) {
        const uint64_t fraction =
            (uint64_t)(e->first_position + point + 1) * UINT64_C(0x9e3779b97f4a7c15);
        const double draw = (double)(int64_t)(fraction >> 11) * 0x1p-53;
        if (draw >= bound || !fsp_fmm_is_target(e->points, point))
            continue;
        const fsp_squares at = squares_at(e, group, point);
        if (draw >= chance_of(e, &at))
            continue;
#pragma omp critical(fsp_fmm_draw)
        if (fsp_ints_push(e->ctx, drawn, point) == FSP_OK)
            fsp_ints_push(e->ctx, &e->drawn_groups, group);
    }
}

fsp_status fsp_importance_draw(fsp_importance *e, double samples, fsp_ints *drawn)
{
    set_chances(e, samples);
    drawn->count = e->drawn_groups.count = 0;
    FSP_PARALLEL_FOR(e->ctx, true)
    for (int32_t group = 0; group < e->groups; ++group)
        draw_from_group(e, group, drawn);
    return e->ctx->status;
}

double fsp_importance_chance(const fsp_importance *e, const fsp_ints *drawn, int64_t i)
{
    const fsp_squares at = squares_at(e, e->drawn_groups.items[i], drawn->items[i]);
    return chance_of(e, &at);
}
