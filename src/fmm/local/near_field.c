#include "fmm/local/near_field.h"

#include "fmm/local/mutual.h"

#include <math.h>
#include <string.h>

enum { BATCH = 256 }; /* the most leaves in one call of a kernel */

/* A few of the leaves near one. */
typedef struct batch {
    int32_t nodes[BATCH];
    fsp_span spans[BATCH];
    int32_t count;
} batch;

/* Two leaves meet mutually if their clearance (fmm/local/lists.h) is at least this. The mutual
 * kernels have no exact path, so they take no pair whose distance is too small for their precision.
 */
static int least_mutual_clearance(const fsp_fmm_passes *passes)
{
    const fsp_fmm_accuracy *accuracy = passes->accuracy;
    if (!passes->lists->mutual || accuracy->precision == FSP_PAIRS_FULL)
        return FSP_ANGLE_BINS;
    const double closest =
        accuracy->precision == FSP_PAIRS_SINGLE ? FSP_MAX(accuracy->closest, 1e-4) : 1e-6;
    return fsp_fmm_clearance(closest * closest) + 1;
}

/* Fills a batch from the leaf's list, from `*next` on: with the later leaves that it meets
 * mutually, or with all that it does not. False if there are no more. */
static bool next_batch(const fsp_fmm_passes *passes, int32_t leaf, bool mutual, int32_t *next,
                       batch *b)
{
    const fsp_fmm_node *info = passes->tree->info;
    const fsp_partner *partners = fsp_fmm_partners(passes->lists, leaf, FSP_P2P);
    const int32_t count = passes->lists->of_node[leaf].counts[FSP_P2P];
    const int least = least_mutual_clearance(passes);
    for (b->count = 0; *next < count && b->count < BATCH; ++*next) {
        if ((partners[*next].clearance >= least) != mutual)
            continue;
        const int32_t other = b->nodes[b->count] = partners[*next].node;
        b->spans[b->count] = info[other].points;
        b->count += !mutual || info[other].position > info[leaf].position;
    }
    return b->count > 0;
}

static void sum_mutual(const fsp_fmm_passes *passes, int32_t leaf, const fsp_span *others,
                       int32_t count, fsp_span written, void *work)
{
    const fsp_mutual mutual = {.points = passes->points->all,
                               .softening = passes->accuracy->series.softening,
                               .ball = &passes->tree->balls[leaf],
                               .leaf = passes->tree->info[leaf].points,
                               .others = others,
                               .other_count = count,
                               .written = written};
    const fsp_isa isa = passes->accuracy->series.isa;
    const fsp_fmm_field *field = &passes->points->field;
    if (passes->accuracy->precision == FSP_PAIRS_SINGLE)
        FSP_DISPATCH(isa, fsp_sum_mutual_float)(&mutual, work, field);
    else
        FSP_DISPATCH(isa, fsp_sum_mutual_double)(&mutual, work, field);
}

/* Adds what the leaves before position `end` give this one mutually, in tree order. */
static void catch_up(const fsp_fmm_passes *passes, int32_t leaf, int64_t end, void *work)
{
    const fsp_fmm_node *info = passes->tree->info;
    const fsp_partner *partners = fsp_fmm_partners(passes->lists, leaf, FSP_P2P);
    const int32_t count = passes->lists->of_node[leaf].counts[FSP_P2P];
    const int least = least_mutual_clearance(passes);
    for (int64_t done = -1;;) {
        int32_t earliest = -1;
        int64_t position = end;
        for (const fsp_partner *other = partners; other < partners + count; ++other) {
            const int64_t at = info[other->node].position;
            if (at > done && at < position && other->clearance >= least) {
                earliest = other->node;
                position = at;
            }
        }
        if (earliest < 0)
            return;
        sum_mutual(passes, earliest, &info[leaf].points, 1, info[leaf].points, work);
        done = position;
    }
}

/* The first leaf of a part, if the pairs are shared evenly. */
static int32_t first_of_part(const fsp_fmm_passes *passes, int part, int parts)
{
    const fsp_fmm_schedule *schedule = passes->schedule;
    if (part == 0 || part == parts)
        return part ? schedule->leaf_count : 0;
    double rest = 0;
    for (int32_t i = 0; i < schedule->leaf_count; ++i)
        rest += passes->lists->of_node[schedule->leaves[i]].cost;
    int32_t first = 0;
    for (rest *= (double)part / parts; first < schedule->leaf_count && rest > 0; ++first)
        rest -= passes->lists->of_node[schedule->leaves[first]].cost;
    return first;
}

void fsp_fmm_sum_mutually(const fsp_fmm_passes *passes, int part, int parts, void *work)
{
    const int32_t *begin = passes->schedule->leaves + first_of_part(passes, part, parts);
    const int32_t *end = passes->schedule->leaves + first_of_part(passes, part + 1, parts);
    if (begin == end)
        return;
    const fsp_fmm_node *first = &passes->tree->info[*begin];
    const fsp_span last = passes->tree->info[end[-1]].points;
    const fsp_span written = {first->points.begin, last.begin + last.count - first->points.begin};
    for (int i = 0; i <= passes->accuracy->series.dim; ++i)
        memset(passes->points->field.parts[i] + written.begin, 0, written.count * sizeof(double));
    if (least_mutual_clearance(passes) == FSP_ANGLE_BINS)
        return;

    for (const int32_t *leaf = begin; first->position > 0 && leaf < end; ++leaf)
        catch_up(passes, *leaf, first->position, work);
    batch b;
    for (const int32_t *leaf = begin; leaf < end; ++leaf) {
        fsp_fmm_poll(passes, part);
        for (int32_t next = 0; next_batch(passes, *leaf, true, &next, &b);)
            sum_mutual(passes, *leaf, b.spans, b.count, written, work);
    }
}

void fsp_fmm_sum_one_way(const fsp_fmm_passes *passes, int32_t leaf, const fsp_charged *targets,
                         const int32_t *points, void *work, const fsp_fmm_field *field)
{
    const fsp_ball *ball = &passes->tree->balls[leaf];
    batch b;
    int64_t selves[FSP_LARGEST_LEAF];
    fsp_near near = {.dim = passes->accuracy->series.dim,
                     .softening = passes->accuracy->series.softening,
                     .precision = passes->accuracy->precision,
                     .sources = passes->points->all,
                     .spans = b.spans,
                     .targets = *targets,
                     .selves = selves,
                     .closest = passes->accuracy->closest * ball->radius};
    memcpy(near.center, ball->center, sizeof near.center);
    for (int32_t next = 0; next_batch(passes, leaf, false, &next, &b);) {
        int64_t to_place = INT32_MIN; /* from a point of the leaf to its place among the sources */
        near.span_count = b.count;
        near.reach = 0;
        for (int32_t i = 0, place = 0; i < b.count; place += b.spans[i++].count) {
            if (b.nodes[i] == leaf)
                to_place = place - b.spans[i].begin;
            const fsp_ball *other = &passes->tree->balls[b.nodes[i]];
            double reach = ball->radius + other->radius + near.softening;
            for (int a = 0; a < FSP_FMM_MAX_DIM; ++a)
                reach += fabs(other->center[a] - ball->center[a]);
            near.reach = FSP_MAX(near.reach, reach);
        }
        for (int32_t i = 0; i < targets->count; ++i)
            selves[i] = points[i] + to_place;
        FSP_DISPATCH(passes->accuracy->series.isa, fsp_sum_near)(&near, work, field);
    }
}
