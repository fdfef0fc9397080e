#include "fmm/local/passes.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "fmm/local/mutual.h"
#include "fmm/local/near_field.h"

#include <omp.h>
#include <string.h>

/* The nodes that a thread takes at a time. They fill the lanes of a shift. */
enum { GROUP = 16 };

/* The targets of a leaf, and their field. */
typedef struct leaf_targets {
    double axes[FSP_FMM_MAX_DIM][FSP_LARGEST_LEAF];
    double parts[FSP_FIELD_PARTS][FSP_LARGEST_LEAF];
    int32_t points[FSP_LARGEST_LEAF];
    fsp_charged list;
    fsp_fmm_field field;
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
    return fsp_multipole_of(&passes->accuracy->series, &passes->multipoles, node);
}

static char *local_of(const fsp_fmm_passes *passes, int32_t node)
{
    return passes->locals + (size_t)passes->schedule->places[node] * passes->accuracy->series.bytes;
}

static fsp_charged points_of(const fsp_fmm_passes *passes, int32_t leaf)
{
    return fsp_charged_span(&passes->points->all, passes->tree->info[leaf].points);
}

/* M2M for those of `count` nodes that are `owned`, or that are not. */
static void merge_group(const fsp_fmm_passes *passes, thread_work *work, const int32_t *nodes,
                        int count, bool owned)
{
    const fsp_series *series = &passes->accuracy->series;
    const fsp_ball *balls = passes->tree->balls;
    fsp_expansion_shift list[2 * GROUP];
    int length = 0;
    for (const int32_t *n = nodes; n < nodes + count; ++n) {
        if (passes->tree->info[*n].owned != owned)
            continue;
        char *multipole = memset(multipole_of(passes, *n), 0, series->bytes);
        const int32_t lower = passes->tree->nodes->node[*n].child;
        for (int32_t child = lower; child <= lower + 1; ++child)
            if (passes->tree->info[child].has_sources)
                list[length++] = (fsp_expansion_shift){balls + *n, balls + child,
                                                       multipole_of(passes, child), multipole};
    }
    series->operators->shift(series, work->series, FSP_MULTIPOLE, list, length);
}

void fsp_fmm_merge_children(const fsp_fmm_passes *passes, int32_t node)
{
    merge_group(passes, work_of(passes, 0), &node, 1, false);
}

fsp_status fsp_fmm_reserve_passes(fsp_fmm_passes *passes)
{
    fsp_context *ctx = passes->ctx;
    const fsp_series *series = &passes->accuracy->series;
    const fsp_fmm_schedule *schedule = passes->schedule;
    passes->work_share = sizeof(thread_work) + series->work_bytes + GROUP * series->bytes;
    FSP_TRY(fsp_reserve(ctx, &passes->work, ctx->threads, passes->work_share));
    FSP_TRY(fsp_reserve(ctx, &passes->multipoles.terms, passes->slot_count, series->bytes));
    return fsp_reserve(ctx, &passes->locals, schedule->levels[schedule->depth], series->bytes);
}

void fsp_fmm_upward(const fsp_fmm_passes *passes)
{
    const fsp_series *series = &passes->accuracy->series;
    const fsp_fmm_schedule *schedule = passes->schedule;
    FSP_PARALLEL(passes->ctx, true)
    {
        thread_work *work = work_of(passes, omp_get_thread_num());
#pragma omp for schedule(dynamic, 4 * GROUP)
        for (int32_t i = 0; i < schedule->leaf_count; ++i) {
            if (i % GROUP == 0)
                fsp_fmm_poll(passes, omp_get_thread_num());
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
}

static bool needs_local(const fsp_fmm_passes *passes, int32_t node)
{
    return passes->tree->info[node].has_targets && passes->tree->balls[node].radius > 0;
}

/* M2L and P2L: starts the local expansion of a node, from its own lists. */
static void begin_local(const fsp_fmm_passes *passes, thread_work *work, int32_t node, char *local)
{
    if (!needs_local(passes, node))
        return;
    const fsp_series *series = &passes->accuracy->series;
    const fsp_ball *balls = passes->tree->balls;
    const int32_t *counts = passes->lists->of_node[node].counts;
    memset(local, 0, series->bytes);
    const fsp_partner *partners = fsp_fmm_partners(passes->lists, node, FSP_M2L);
    for (const fsp_series *part = series; part && counts[FSP_M2L]; part = part->tail)
        part->operators->m2l(part, work->series, balls + node, partners, counts[FSP_M2L], balls,
                             &passes->multipoles, local);
    partners = fsp_fmm_partners(passes->lists, node, FSP_P2L);
    for (int32_t i = 0; i < counts[FSP_P2L]; ++i) {
        const fsp_charged sources = points_of(passes, partners[i].node);
        series->operators->expand(series, work->series, FSP_LOCAL, balls + node,
                                  series->degrees[partners[i].angle_bin], &sources, local);
    }
}

/* L2L: adds their parents' local expansions to those of `count` nodes, which are at `locals`. */
static void inherit_locals(const fsp_fmm_passes *passes, thread_work *work, const int32_t *nodes,
                           int count, char *locals)
{
    const fsp_series *series = &passes->accuracy->series;
    const fsp_ball *balls = passes->tree->balls;
    fsp_expansion_shift list[GROUP];
    int length = 0;
    for (int i = 0; i < count; ++i) {
        const int32_t parent = passes->tree->nodes->node[nodes[i]].parent;
        if (parent >= 0 && needs_local(passes, nodes[i]))
            list[length++] =
                (fsp_expansion_shift){balls + parent, balls + nodes[i], local_of(passes, parent),
                                      locals + i * series->bytes};
    }
    series->operators->shift(series, work->series, FSP_LOCAL, list, length);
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
    for (int part = 0; part <= passes->accuracy->series.dim; ++part)
        for (int32_t i = 0; i < targets->list.count; ++i)
            passes->points->field.parts[part][targets->points[i]] += targets->parts[part][i];
}

/* L2P and M2P. */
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

    const fsp_partner *partners = fsp_fmm_partners(passes->lists, leaf, FSP_M2P);
    for (int32_t i = 0; i < passes->lists->of_node[leaf].counts[FSP_M2P]; ++i)
        series->operators->evaluate(series, work->series, FSP_MULTIPOLE, balls + partners[i].node,
                                    series->degrees[partners[i].angle_bin],
                                    multipole_of(passes, partners[i].node), &targets->list,
                                    &targets->field);
}

static void finish_leaves(const fsp_fmm_passes *passes, thread_work *work, const int32_t *leaves,
                          int count)
{
    const fsp_series *series = &passes->accuracy->series;
    char *locals = work->series + series->work_bytes;
    for (int i = 0; i < count; ++i)
        begin_local(passes, work, leaves[i], locals + i * series->bytes);
    inherit_locals(passes, work, leaves, count, locals);
    leaf_targets *targets = &work->targets;
    for (int i = 0; i < count; ++i) {
        if (!passes->tree->info[leaves[i]].has_targets)
            continue;
        begin_targets(passes, leaves[i], targets);
        add_far_field(passes, work, leaves[i], locals + i * series->bytes);
        fsp_fmm_sum_one_way(passes, leaves[i], &targets->list, targets->points, work->near,
                            &targets->field);
        end_targets(passes, targets);
    }
}

static bool awaits_imports(const fsp_fmm_passes *passes, int32_t node)
{
    const fsp_partner *partners = fsp_fmm_partners(passes->lists, node, FSP_M2L);
    const int32_t count = passes->lists->of_node[node].counts[FSP_M2L];
    for (int32_t i = 0; passes->first_awaited_slot < passes->slot_count && i < count; ++i)
        if (passes->multipoles.slots[partners[i].node] >= passes->first_awaited_slot)
            return true;
    return false;
}

/* For a team of threads. Starts the local expansions of the inner nodes that await imports, or of
 * the others. */
static void begin_inner_locals(const fsp_fmm_passes *passes, thread_work *work, bool awaiting)
{
    const fsp_fmm_schedule *schedule = passes->schedule;
#pragma omp for schedule(dynamic, GROUP)
    for (int32_t i = 0; i < schedule->levels[schedule->depth]; ++i) {
        if (i % GROUP == 0)
            fsp_fmm_poll(passes, omp_get_thread_num());
        if (awaits_imports(passes, schedule->inner[i]) == awaiting)
            begin_local(passes, work, schedule->inner[i], local_of(passes, schedule->inner[i]));
    }
}

void fsp_fmm_begin_downward(const fsp_fmm_passes *passes)
{
    FSP_PARALLEL(passes->ctx, true)
    {
        thread_work *work = work_of(passes, omp_get_thread_num());
        /* No barrier follows, so the M2L evens out the threads' shares of this. */
        fsp_fmm_sum_mutually(passes, omp_get_thread_num(), omp_get_num_threads(), work->near);
        begin_inner_locals(passes, work, false);
    }
}

void fsp_fmm_finish_downward(const fsp_fmm_passes *passes)
{
    const fsp_fmm_schedule *schedule = passes->schedule;
    FSP_PARALLEL(passes->ctx, true)
    {
        thread_work *work = work_of(passes, omp_get_thread_num());
        if (passes->first_awaited_slot < passes->slot_count)
            begin_inner_locals(passes, work, true);
        for (int32_t level = 1; level < schedule->depth; ++level) {
            const int32_t end = schedule->levels[level + 1];
#pragma omp for schedule(dynamic)
            for (int32_t i = schedule->levels[level]; i < end; i += GROUP)
                inherit_locals(passes, work, schedule->inner + i, FSP_MIN(end - i, GROUP),
                               local_of(passes, schedule->inner[i]));
        }
#pragma omp for schedule(dynamic)
        for (int32_t first = 0; first < schedule->leaf_count; first += GROUP) {
            const int count = FSP_MIN(schedule->leaf_count - first, GROUP);
            finish_leaves(passes, work, schedule->leaves + first, count);
            fsp_report_progress(passes->ctx, "potential", first + count, schedule->leaf_count);
        }
    }
}

void fsp_fmm_passes_free(fsp_context *ctx, fsp_fmm_passes *passes)
{
    fsp_free(ctx, passes->multipoles.terms);
    fsp_free(ctx, passes->locals);
    fsp_free(ctx, passes->work);
    *passes = (fsp_fmm_passes){0};
}
