#include "fmm/passes.h"

#include "base/memory.h"

#include <omp.h>
#include <string.h>

enum {
    GROUP = 16,       /* nodes that a thread takes at a time; they fill the lanes of a handover */
    NEAR_LEAVES = 256 /* the most in one direct sum */
};

/* The targets of a leaf, and their field. */
typedef struct leaf_targets {
    double axes[FSP_FMM_MAX_DIM][FSP_LONGEST_RUN];
    double parts[FSP_FIELD_PARTS][FSP_LONGEST_RUN];
    int32_t points[FSP_LONGEST_RUN];
    int64_t selves[FSP_LONGEST_RUN];
    fsp_charged list;
    fsp_field field;
} leaf_targets;

/* A thread's share of the work space. */
typedef struct thread_work {
    _Alignas(FSP_ALIGNMENT) char near[FSP_NEAR_WORK_BYTES];
    leaf_targets targets;
    _Alignas(FSP_ALIGNMENT) char series[]; /* the series' work, then GROUP expansions */
} thread_work;

static thread_work *work_of(const fsp_fmm_passes *passes, int thread)
{
    return (thread_work *)(passes->work + (size_t)thread * passes->work_share);
}

static char *multipole_of(const fsp_fmm_passes *passes, int32_t node)
{
    return passes->multipoles + (size_t)node * passes->accuracy->series.bytes;
}

static char *local_of(const fsp_fmm_passes *passes, int32_t node)
{
    return passes->locals + (size_t)passes->schedule->places[node] * passes->accuracy->series.bytes;
}

static fsp_charged points_of(const fsp_fmm_passes *passes, int32_t leaf)
{
    return fsp_charged_span(&passes->points->all, passes->tree->info[leaf].points);
}

static void merge_group(const fsp_fmm_passes *passes, thread_work *work, const int32_t *nodes,
                        int count, bool owned)
{
    const fsp_series *series = &passes->accuracy->series;
    const fsp_ball *balls = passes->tree->balls;
    fsp_handover list[2 * GROUP];
    int length = 0;
    for (const int32_t *n = nodes; n < nodes + count; ++n) {
        if (passes->tree->info[*n].owned != owned)
            continue;
        char *multipole = memset(multipole_of(passes, *n), 0, series->bytes);
        const int32_t lower = passes->tree->nodes->node[*n].child;
        for (int32_t child = lower; child <= lower + 1; ++child)
            if (passes->tree->info[child].has_sources)
                list[length++] = (fsp_handover){balls + *n, balls + child,
                                                multipole_of(passes, child), multipole};
    }
    series->operators->hand_over(series, work->series, FSP_MULTIPOLE, list, length);
}

void fsp_fmm_merge_children(const fsp_fmm_passes *passes, int32_t node)
{
    merge_group(passes, work_of(passes, 0), &node, 1, false);
}

fsp_status fsp_fmm_upward(fsp_fmm_passes *passes)
{
    fsp_context *ctx = passes->ctx;
    const fsp_series *series = &passes->accuracy->series;
    const fsp_fmm_schedule *schedule = passes->schedule;
    passes->work_share = sizeof(thread_work) + series->work_bytes + GROUP * series->bytes;
    FSP_TRY(fsp_reserve(ctx, &passes->work, ctx->threads, passes->work_share));
    FSP_TRY(fsp_reserve(ctx, &passes->multipoles, passes->tree->nodes->count, series->bytes));
    FSP_TRY(fsp_reserve(ctx, &passes->locals, schedule->levels[schedule->depth], series->bytes));

#pragma omp parallel num_threads(ctx->threads)
    {
        thread_work *work = work_of(passes, omp_get_thread_num());
#pragma omp for schedule(dynamic, 4 * GROUP)
        for (int32_t i = 0; i < schedule->leaf_count; ++i) {
            const int32_t leaf = schedule->leaves[i];
            const fsp_charged sources = points_of(passes, leaf);
            char *multipole = memset(multipole_of(passes, leaf), 0, series->bytes);
            if (passes->tree->info[leaf].has_sources)
                series->operators->expand(series, work->series, FSP_MULTIPOLE,
                                          &passes->tree->balls[leaf], series->degree, &sources,
                                          multipole);
        }
        for (int32_t level = schedule->depth - 1; level >= 0; --level) {
            const int32_t end = schedule->levels[level + 1];
#pragma omp for schedule(dynamic)
            for (int32_t i = schedule->levels[level]; i < end; i += GROUP)
                merge_group(passes, work, schedule->inner + i, FSP_MIN(end - i, GROUP), true);
        }
    }
    return FSP_OK;
}

static bool needs_local(const fsp_fmm_passes *passes, int32_t node)
{
    return passes->tree->info[node].has_targets && passes->tree->balls[node].radius > 0;
}

static void add_own_partners(const fsp_fmm_passes *passes, thread_work *work, int32_t node,
                             char *local)
{
    const fsp_series *series = &passes->accuracy->series;
    const fsp_ball *balls = passes->tree->balls;
    const int32_t *counts = passes->lists->of_node[node].counts;
    for (const fsp_series *part = series; part && counts[FSP_MULTIPOLE_TO_LOCAL]; part = part->tail)
        part->operators->translate(part, work->series, balls + node,
                                   fsp_fmm_partners(passes->lists, node, FSP_MULTIPOLE_TO_LOCAL),
                                   counts[FSP_MULTIPOLE_TO_LOCAL], balls, passes->multipoles,
                                   local);
    const fsp_partner *partners = fsp_fmm_partners(passes->lists, node, FSP_POINTS_TO_LOCAL);
    for (int32_t i = 0; i < counts[FSP_POINTS_TO_LOCAL]; ++i) {
        const fsp_charged sources = points_of(passes, partners[i].node);
        series->operators->expand(series, work->series, FSP_LOCAL, balls + node,
                                  series->degrees[partners[i].grade], &sources, local);
    }
}

/* Works out the local expansions of `count` nodes, into `locals`. */
static void make_locals(const fsp_fmm_passes *passes, thread_work *work, const int32_t *nodes,
                        int count, char *locals)
{
    const fsp_series *series = &passes->accuracy->series;
    const fsp_ball *balls = passes->tree->balls;
    fsp_handover list[GROUP];
    int length = 0;
    for (int i = 0; i < count; ++i) {
        if (!needs_local(passes, nodes[i]))
            continue;
        char *local = memset(locals + i * series->bytes, 0, series->bytes);
        add_own_partners(passes, work, nodes[i], local);
        const int32_t parent = passes->tree->nodes->node[nodes[i]].parent;
        if (parent >= 0)
            list[length++] =
                (fsp_handover){balls + parent, balls + nodes[i], local_of(passes, parent), local};
    }
    series->operators->hand_over(series, work->series, FSP_LOCAL, list, length);
}

static void begin_targets(const fsp_fmm_passes *passes, int32_t leaf, leaf_targets *targets)
{
    const fsp_fmm_points *points = passes->points;
    const fsp_span span = passes->tree->info[leaf].points;
    int32_t count = 0;
    for (int32_t point = span.begin; point < span.begin + span.count; ++point) {
        targets->points[count] = point;
        count += fsp_fmm_is_target(points, point);
    }
    targets->list.count = count;
    for (int a = 0; a < FSP_FMM_MAX_DIM; ++a) {
        targets->list.axes[a] = targets->axes[a];
        for (int32_t i = 0; i < count; ++i)
            targets->axes[a][i] = points->all.axes[a][targets->points[i]];
    }
    for (int part = 0; part < FSP_FIELD_PARTS; ++part)
        targets->field.parts[part] = memset(targets->parts[part], 0, count * sizeof(double));
}

static void end_targets(const fsp_fmm_passes *passes, const leaf_targets *targets)
{
    const int dim = passes->accuracy->series.dim;
    for (int32_t i = 0; i < targets->list.count; ++i) {
        const int64_t point = targets->points[i];
        passes->points->potential[point] = targets->parts[0][i];
        for (int a = 0; a < dim; ++a)
            passes->points->gradient[point * dim + a] = targets->parts[a + 1][i];
    }
}

static void add_far_field(const fsp_fmm_passes *passes, thread_work *work, int32_t leaf,
                          const char *local)
{
    const fsp_series *series = &passes->accuracy->series;
    const fsp_ball *balls = passes->tree->balls;
    const leaf_targets *targets = &work->targets;

    /* A leaf of radius 0 takes the local expansion of the first ancestor that has one. */
    int32_t home = leaf;
    while (home >= 0 && balls[home].radius == 0)
        home = passes->tree->nodes->node[home].parent;
    if (home >= 0)
        series->operators->evaluate(series, work->series, FSP_LOCAL, balls + home, series->degree,
                                    home == leaf ? local : local_of(passes, home), &targets->list,
                                    &targets->field);

    const fsp_partner *partners = fsp_fmm_partners(passes->lists, leaf, FSP_MULTIPOLE_TO_POINTS);
    for (int32_t i = 0; i < passes->lists->of_node[leaf].counts[FSP_MULTIPOLE_TO_POINTS]; ++i)
        series->operators->evaluate(series, work->series, FSP_MULTIPOLE, balls + partners[i].node,
                                    series->degrees[partners[i].grade],
                                    multipole_of(passes, partners[i].node), &targets->list,
                                    &targets->field);
}

static void add_near_leaves(const fsp_fmm_passes *passes, thread_work *work, int32_t leaf,
                            const fsp_partner *partners, int32_t count)
{
    const fsp_ball *ball = &passes->tree->balls[leaf];
    leaf_targets *targets = &work->targets;
    fsp_span spans[NEAR_LEAVES];
    fsp_near near = {.dim = passes->accuracy->series.dim,
                     .softening = passes->accuracy->series.softening,
                     .precision = passes->accuracy->precision,
                     .sources = passes->points->all,
                     .runs = spans,
                     .run_count = count,
                     .targets = targets->list,
                     .selves = targets->selves,
                     .closest = passes->accuracy->closest * ball->radius};
    memcpy(near.center, ball->center, sizeof near.center);

    int64_t to_place = INT32_MIN; /* from an own point to its place among the sources */
    for (int32_t i = 0, place = 0; i < count; place += spans[i++].count) {
        const fsp_ball *other = &passes->tree->balls[partners[i].node];
        spans[i] = passes->tree->info[partners[i].node].points;
        if (other == ball)
            to_place = place - spans[i].begin;
        double reach = ball->radius + other->radius + near.softening;
        for (int a = 0; a < FSP_FMM_MAX_DIM; ++a)
            reach += __builtin_fabs(other->center[a] - ball->center[a]);
        near.reach = FSP_MAX(near.reach, reach);
    }
    for (int32_t i = 0; i < targets->list.count; ++i)
        targets->selves[i] = targets->points[i] + to_place;
    FSP_DISPATCH(passes->ctx->isa, fsp_sum_near)(&near, work->near, &targets->field);
}

static void evaluate_leaf(const fsp_fmm_passes *passes, thread_work *work, int32_t leaf,
                          const char *local)
{
    begin_targets(passes, leaf, &work->targets);
    add_far_field(passes, work, leaf, local);
    const fsp_partner *partners = fsp_fmm_partners(passes->lists, leaf, FSP_POINTS_TO_POINTS);
    const int32_t count = passes->lists->of_node[leaf].counts[FSP_POINTS_TO_POINTS];
    for (int32_t i = 0; i < count; i += NEAR_LEAVES)
        add_near_leaves(passes, work, leaf, partners + i, FSP_MIN(count - i, NEAR_LEAVES));
    end_targets(passes, &work->targets);
}

void fsp_fmm_downward(const fsp_fmm_passes *passes)
{
    const fsp_series *series = &passes->accuracy->series;
    const fsp_fmm_schedule *schedule = passes->schedule;
#pragma omp parallel num_threads(passes->ctx->threads)
    {
        thread_work *work = work_of(passes, omp_get_thread_num());
        for (int32_t level = 0; level < schedule->depth; ++level) {
            const int32_t end = schedule->levels[level + 1];
#pragma omp for schedule(dynamic)
            for (int32_t i = schedule->levels[level]; i < end; i += GROUP)
                make_locals(passes, work, schedule->inner + i, FSP_MIN(end - i, GROUP),
                            local_of(passes, schedule->inner[i]));
        }
        char *locals = work->series + series->work_bytes;
#pragma omp for schedule(dynamic)
        for (int32_t first = 0; first < schedule->leaf_count; first += GROUP) {
            const int32_t *leaves = schedule->leaves + first;
            const int count = FSP_MIN(schedule->leaf_count - first, GROUP);
            make_locals(passes, work, leaves, count, locals);
            for (int i = 0; i < count; ++i)
                if (passes->tree->info[leaves[i]].has_targets)
                    evaluate_leaf(passes, work, leaves[i], locals + i * series->bytes);
            fsp_report_progress(passes->ctx, "potential", first + count, schedule->leaf_count);
        }
    }
}

void fsp_fmm_passes_free(fsp_context *ctx, fsp_fmm_passes *passes)
{
    fsp_free(ctx, passes->multipoles);
    fsp_free(ctx, passes->locals);
    fsp_free(ctx, passes->work);
    *passes = (fsp_fmm_passes){0};
}
