#include "fmm/local/truncation.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "fmm/local/truncation_bound.h"

#include <math.h>

typedef struct predictor {
    const fsp_fmm_passes *passes;
    const fsp_series *series;
    const double *scales;
    int64_t stride;
    float *norms; /* [slot][stride] */
    fsp_ball_errors *nodes;
} predictor;

/* A thread's interactions of one node that are yet to be bounded. */
typedef struct pending {
    fsp_interactions batch;
    int32_t node;
} pending;

static const float norms_of_unit_charge[FSP_MOST_NORMS] = {1};

/* The first degree that a multipole lacks is judged by the greatest of its last few. */
static void find_norms(const predictor *p, int32_t slot)
{
    const fsp_series *series = p->series;
    double squares[FSP_FMM_MAX_EXPANSION_ORDER + 1];
    series->square_norms(series, p->passes->multipoles.terms + slot * series->bytes, squares);
    float *norms = memset(p->norms + slot * p->stride, 0, p->stride * sizeof *norms);
    float *next = norms + series->degree + 1;
    for (int n = 0; n <= series->degree; ++n) {
        norms[n] = squares[n] > 1e-60 ? (float)sqrt(squares[n]) : 0;
        if (n > series->degree - FSP_TELLING_DEGREES)
            *next = FSP_MAX(*next, norms[n]);
    }
}

FSP_INLINE const float *norms_of(const predictor *p, int32_t node)
{
    return p->norms + p->passes->multipoles.slots[node] * p->stride;
}

static void flush(const predictor *p, pending *work)
{
    const fsp_series *series = p->series;
    fsp_ball_errors *errors = p->nodes + work->node;
    FSP_DISPATCH(series->isa, fsp_bound_truncation)(series, &work->batch, p->scales, errors);
    work->batch.count = 0;
}

FSP_INLINE void add(const predictor *p, pending *work, const float *norms, double factor,
                    int degree, double source_radius, double target_radius, double distance2)
{
    fsp_interactions *batch = &work->batch;
    const int32_t i = batch->count++;
    __builtin_prefetch(norms);
    batch->norms[i] = norms;
    batch->factors[i] = factor;
    batch->degrees[i] = degree;
    batch->source_radii[i] = source_radius;
    batch->target_radii[i] = target_radius;
    batch->distances2[i] = distance2;
    if (batch->count == FSP_BOUND_BATCH)
        flush(p, work);
}

FSP_INLINE double center_distance2(const fsp_ball *one, const fsp_ball *other)
{
    double sum = 0;
    for (int a = 0; a < FSP_FMM_MAX_DIM; ++a)
        sum += (one->center[a] - other->center[a]) * (one->center[a] - other->center[a]);
    return sum;
}

static void add_m2l_list(const predictor *p, pending *work)
{
    const fsp_fmm_lists *lists = p->passes->lists;
    const fsp_ball *balls = p->passes->tree->balls;
    const fsp_ball target = balls[work->node];
    const double softening2 = p->series->softening * p->series->softening;
    const fsp_partner *partners = fsp_fmm_partners(lists, work->node, FSP_M2L);
    const int32_t count = lists->of_node[work->node].counts[FSP_M2L];
    for (int32_t i = 0; i < count; ++i) {
        const fsp_ball *source = balls + partners[i].node;
        add(p, work, norms_of(p, partners[i].node), 1, p->series->degrees[partners[i].angle_bin],
            source->radius, target.radius, center_distance2(source, &target) + softening2);
    }
}

/* From the centre of a node's ball to the box of a leaf, with the softening. */
static double distance2_to_leaf(const predictor *p, int32_t node, int32_t leaf)
{
    const fsp_fmm_tree *tree = p->passes->tree;
    const double *center = tree->balls[node].center;
    return fsp_node_gap2(tree->nodes, leaf, center, center, NULL, p->series->dim) +
           p->series->softening * p->series->softening;
}

/* The same to the nearest of the leaf's targets, which in a sparse leaf is much farther. */
static double distance2_to_targets(const predictor *p, int32_t node, int32_t leaf)
{
    const fsp_fmm_points *points = p->passes->points;
    const double *center = p->passes->tree->balls[node].center;
    const fsp_span span = p->passes->tree->info[leaf].points;
    const double has_z = p->series->dim == 3;
    double least = INFINITY;
    for (int32_t i = span.begin; i < span.begin + span.count; ++i) {
        const double x = points->all.axes[0][i] - center[0];
        const double y = points->all.axes[1][i] - center[1];
        const double z = (points->all.axes[2][i] - center[2]) * has_z;
        least = fsp_fmm_is_target(points, i) ? FSP_MIN(least, x * x + y * y + z * z) : least;
    }
    return least + p->series->softening * p->series->softening;
}

FSP_INLINE double whole_power(double base, int exponent)
{
    double power = 1;
    for (; exponent; exponent >>= 1, base *= base)
        power *= exponent & 1 ? base : 1;
    return power;
}

/* The one charge at `distance` from a ball's centre that would add about as much to a `degree` of
 * its local expansion as the sources do, none of which is nearer. Their sum is taken with and
 * without their directions, so that it is small for tight dipoles, but seldom by chance. */
static double equivalent_charge(const predictor *p, const fsp_charged *sources,
                                const fsp_ball *ball, double distance, int degree)
{
    const double per_distance = 1 / distance;
    const double softening = p->series->softening * per_distance;
    const double per_z = p->series->dim == 3 ? per_distance : 0;
    double sums[4] = {0};
    for (int32_t j = 0; j < sources->count; ++j) {
        const double d[3] = {(sources->axes[0][j] - ball->center[0]) * per_distance,
                             (sources->axes[1][j] - ball->center[1]) * per_distance,
                             (sources->axes[2][j] - ball->center[2]) * per_z};
        const double length2 = d[0] * d[0] + d[1] * d[1] + d[2] * d[2] + softening * softening;
        const double weight = sources->charges[j] * whole_power(1 / length2, degree / 2 + 1);
        sums[3] += weight;
        for (int a = 0; a < 3; ++a)
            sums[a] += weight * d[a];
    }
    return sqrt((sums[0] * sums[0] + sums[1] * sums[1] + sums[2] * sums[2] + sums[3] * sums[3]) /
                2);
}

static void add_point_interactions(const predictor *p, pending *work)
{
    const fsp_fmm_passes *passes = p->passes;
    const int32_t node = work->node;
    const fsp_ball *balls = passes->tree->balls;
    const int32_t *counts = passes->lists->of_node[node].counts;
    const fsp_partner *partners = fsp_fmm_partners(passes->lists, node, FSP_P2L);
    for (int32_t i = 0; i < counts[FSP_P2L]; ++i) {
        const fsp_charged sources =
            fsp_charged_span(&passes->points->all, passes->tree->info[partners[i].node].points);
        const int degree = p->series->degrees[partners[i].angle_bin];
        const double distance2 = distance2_to_leaf(p, node, partners[i].node);
        const double charge = equivalent_charge(p, &sources, balls + node, sqrt(distance2), degree);
        add(p, work, norms_of_unit_charge, charge, degree, 0, balls[node].radius, distance2);
    }
    partners = fsp_fmm_partners(passes->lists, node, FSP_M2P);
    for (int32_t i = 0; i < counts[FSP_M2P]; ++i) {
        const int32_t source = partners[i].node;
        add(p, work, norms_of(p, source), 1, p->series->degrees[partners[i].angle_bin],
            balls[source].radius, 0, distance2_to_targets(p, source, node));
    }
}

/* The part of a node's squared error at its rim that reaches a leaf below it. The steepest error
 * falls like the square of this, so it errs on the safe side. */
static double part_at_leaf(const predictor *p, const fsp_ball *node, const fsp_ball *leaf)
{
    const double farthest = sqrt(center_distance2(node, leaf)) + leaf->radius;
    return node->radius > 0
               ? whole_power(FSP_MIN(farthest, node->radius) / node->radius, p->series->degree)
               : 1;
}

FSP_INLINE void add_part(const fsp_truncation *errors, double part, fsp_truncation *sum)
{
    for (int r = 0; r < FSP_RESULTS; ++r) {
        sum->all[r] += part * errors->all[r];
        sum->worst[r] = FSP_MAX(sum->worst[r], part * errors->worst[r]);
    }
}

static fsp_truncation collect_at_leaf(const predictor *p, int32_t leaf)
{
    const fsp_fmm_tree *tree = p->passes->tree;
    fsp_truncation sum = {{0}, {0}};
    for (int32_t n = leaf; n >= 0 && tree->info[leaf].has_targets;
         n = tree->nodes->node[n].parent) {
        if (p->nodes[n].at_rim.all[FSP_POTENTIAL] + p->nodes[n].at_rim.all[FSP_GRADIENT] == 0)
            continue;
        add_part(&p->nodes[n].at_rim, part_at_leaf(p, tree->balls + n, tree->balls + leaf), &sum);
        add_part(&p->nodes[n].within, 1, &sum);
    }
    return sum;
}

static void bound_node(const predictor *p, int32_t node, pending *work)
{
    if (!p->passes->tree->info[node].has_targets)
        return;
    memset(p->nodes + node, 0, sizeof *p->nodes);
    work->node = node;
    add_m2l_list(p, work);
    add_point_interactions(p, work);
    if (work->batch.count)
        flush(p, work);
}

/* Each node is taken with its first leaf. The lists were made in that order, so they stream from
 * memory, and a node's partners are still in the cache from its neighbours. */
static void bound_nodes(const predictor *p)
{
    const fsp_fmm_schedule *schedule = p->passes->schedule;
    const fsp_node *node = p->passes->tree->nodes->node;
    pending work = {0};
    for (int32_t i = 0; i < FSP_BOUND_BATCH; ++i)
        work.batch.norms[i] = norms_of_unit_charge;
#pragma omp for schedule(dynamic, 64)
    for (int32_t i = 0; i < schedule->leaf_count; ++i) {
        const int32_t leaf = schedule->leaves[i];
        int32_t n = leaf;
        while (n > 0 && node[node[n].parent].begin == node[leaf].begin)
            n = node[n].parent;
        for (; n != leaf; n = node[n].child + (node[node[n].child].count == 0))
            bound_node(p, n, &work);
        bound_node(p, leaf, &work);
    }
}

static void predict(const predictor *p, fsp_truncation *leaves)
{
    const fsp_fmm_passes *passes = p->passes;
    FSP_PARALLEL(passes->ctx, true)
    {
#pragma omp for
        for (int32_t slot = 0; slot < passes->slot_count; ++slot)
            find_norms(p, slot);
        bound_nodes(p);
#pragma omp for schedule(dynamic, 64) nowait
        for (int32_t i = 0; i < passes->schedule->leaf_count; ++i)
            leaves[i] = collect_at_leaf(p, passes->schedule->leaves[i]);
    }
}

fsp_status fsp_fmm_predict_truncation(const fsp_fmm_passes *passes,
                                      const double scales[FSP_RESULTS],
                                      fsp_fmm_prediction *prediction)
{
    fsp_context *ctx = passes->ctx;
    const fsp_series *series = &passes->accuracy->series;
    const int64_t stride =
        fsp_ceil_div(series->degree + 2, FSP_NORMS_MULTIPLE) * FSP_NORMS_MULTIPLE;
    FSP_TRY(FSP_RESERVE(ctx, prediction->leaves, passes->schedule->leaf_count));
    FSP_TRY(FSP_RESERVE(ctx, prediction->norms, passes->slot_count * stride));
    FSP_TRY(FSP_RESERVE(ctx, prediction->nodes, passes->tree->nodes->count));
    predict(&(predictor){passes, series, scales, stride, prediction->norms, prediction->nodes},
            prediction->leaves);
    return FSP_OK;
}

void fsp_fmm_prediction_free(fsp_context *ctx, fsp_fmm_prediction *prediction)
{
    fsp_free(ctx, prediction->leaves);
    fsp_free(ctx, prediction->norms);
    fsp_free(ctx, prediction->nodes);
    *prediction = (fsp_fmm_prediction){0};
}
