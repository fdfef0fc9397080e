/* Picks one query's neighbours from the candidates of its batch: floats choose and order them, and
 * exact distances confirm it. Part of answer_kernel.c. */
#ifndef FSP_KNN_LOCAL_SELECT_H
#define FSP_KNN_LOCAL_SELECT_H

#include "knn/local/score.h"
#include "simd/sort_network.h"
#include "tree/vector_distance.h"

#include <math.h>

/* Keys this far apart are in the order of their exact distances. */
enum { CERTAIN_GAP = FSP_CERTAIN_ULPS << FSP_SLOT_BITS };

/* Closer keys are ordered by comparing all pairs, so more than this many are left to the walk. */
enum { LARGEST_TIE = 96 };

typedef enum select_outcome { ANSWERED, TOO_FEW, LEFT_TO_WALK } select_outcome;

/* What all queries of a batch share. */
typedef struct batch_limits {
    const fsp_knn_task *task;
    fsp_knn_batch *batch;
    int k;
    double max_radius;
    double complete2; /* a squared, scaled radius above this is sure to exceed max_radius */
} batch_limits;

/* Appends the keys of those of at most 64 vectors of candidates that score below `threshold`. */
FSP_INLINE int32_t *scan_block(const fsp_knn_batch *batch, const batch_query *q, float threshold,
                               int64_t begin, int64_t end, int32_t *keys, int dim)
{
    vf scores[64];
    fsp_lanes hits[64];
    uint64_t any = 0; /* the last vector is its lowest bit */
    int64_t vectors = 0;
    while (begin + vectors * VF_LANES < end) {
        for (int i = 0; i < FSP_SCAN_VECTORS; ++i, ++vectors) {
            scores[vectors] = score_candidates(batch, q, begin + vectors * VF_LANES, dim);
            const unsigned lanes = vf_lt(scores[vectors], vf_set(threshold));
            hits[vectors] = lanes;
            any = 2 * any + (lanes != 0);
        }
    }
    for (; any; any &= any - 1) {
        const int64_t v = vectors - 1 - __builtin_ctzll(any);
        const unsigned lanes = hits[v];
        const vi slots = vi_load(batch->identity + begin + v * VF_LANES);
        vi_store(keys, vi_compress((vi)((vu)scores[v] << FSP_SLOT_BITS) | slots, lanes));
        keys += __builtin_popcount(lanes);
    }
    return keys;
}

FSP_INLINE int scan_candidates(fsp_knn_batch *batch, const batch_query *q, float threshold, int dim)
{
    enum { BLOCK = 64 * VF_LANES };
    int32_t *keys = batch->keys;
    for (int64_t first = 0; first < batch->count; first += BLOCK)
        keys =
            scan_block(batch, q, threshold, first, FSP_MIN(batch->count, first + BLOCK), keys, dim);
    return (int)(keys - batch->keys);
}

static int drop_window(fsp_knn_batch *batch, int hits, int64_t id, int64_t window)
{
    int kept = 0;
    for (int i = 0; i < hits; ++i) {
        const int32_t key = batch->keys[i];
        batch->keys[kept] = key;
        kept += __builtin_llabs(batch->exact_ids[batch->index[key % FSP_SLOTS]] - id) >= window;
    }
    return kept;
}

/* Sets the exact distances and ids of the first `count` sorted keys; true if they rise strictly. */
FSP_INLINE bool measure_nearest(fsp_knn_batch *batch, const batch_query *q, int levels, int count,
                                bool shifted, int dim)
{
    const int32_t *index = batch->index;
    const int64_t *ids = batch->exact_ids;
    const double *exact[FSP_BATCH_DIM];
    for (int a = 0; a < dim; ++a)
        exact[a] = batch->exact[a];
    unsigned falls = 0;
    vd previous = vd_set(-1);
    for (int first = 0; first < count; first += VD_LANES) {
        int64_t slots[VD_LANES];
        int64_t points[VD_LANES];
        network_keys(batch->keys, levels, first, slots);
#pragma GCC unroll 8
        for (int lane = 0; lane < VD_LANES; ++lane) {
            slots[lane] &= FSP_SLOTS - 1;
            points[lane] = index[slots[lane]];
        }
        vd sum = vd_set(0);
#pragma GCC unroll 3
        for (int a = 0; a < dim; ++a) {
            vd d = vd_gather(exact[a], points) - q->x[a];
            if (shifted)
                d += vd_gather(batch->offsets[a], slots);
            sum = vd_add_axis(sum, a, d);
        }
        const vd distance = vd_sqrt(sum);
        vl_store(batch->ids + first, vl_gather(ids, points));
        vd_store(batch->distances + first, distance);
        falls |=
            vd_le(distance, vd_lanes_before(previous, distance)) & fsp_first_lanes(count - first);
        previous = distance;
    }
    return !falls;
}

FSP_INLINE vl precede(vd distance, vl id, vd other_distance, vl other_id)
{
    return (distance < other_distance) | ((distance == other_distance) & (id < other_id));
}

/* Whether the entries are in order after all. Points at one place usually are, since they get one
 * score, and a leaf holds them by id. */
static bool ties_are_in_order(const fsp_knn_batch *batch, int count)
{
    unsigned wrong = 0;
    for (int j = 1; j < count; j += VD_LANES) {
        const vl rises = precede(vd_load(batch->distances + j - 1), vl_load(batch->ids + j - 1),
                                 vd_load(batch->distances + j), vl_load(batch->ids + j));
        wrong |= vl_signs(~rises) & fsp_first_lanes(count - j);
    }
    return !wrong;
}

/* How many of entries [begin, end) come before entry `i`, by distance and then id. Entries past
 * `end` are farther than these, so a vector may run over. */
FSP_INLINE int count_before(const fsp_knn_batch *batch, int begin, int end, int i)
{
    const vd distance = vd_set(batch->distances[i]);
    const vl id = vl_set(batch->ids[i]);
    int before = 0;
    for (int j = begin; j < end; j += VD_LANES) {
        const vl first =
            precede(vd_load(batch->distances + j), vl_load(batch->ids + j), distance, id);
        before += __builtin_popcount(vl_signs(first));
    }
    return before;
}

/* Finds each entry's place among those whose keys are too close to tell apart. False for very many
 * of them, or for two images of one point at one distance. */
static bool place_ties(fsp_knn_batch *batch, int levels, int count)
{
    vd_store(batch->distances + count, vd_set(INFINITY));
    int32_t key = network_key(batch->keys, levels, 0);
    for (int begin = 0, end = 1; begin < count; begin = end++) {
        for (; end < count; ++end) {
            const int32_t previous = key;
            key = network_key(batch->keys, levels, end);
            if (key - previous >= CERTAIN_GAP)
                break;
        }
        const int size = end - begin;
        if (size > LARGEST_TIE)
            return false;
        int sum = 0;
        for (int i = begin; i < end; ++i) {
            const int before = size > 1 ? count_before(batch, begin, end, i) : 0;
            batch->order[begin + before] = i;
            sum += before;
        }
        /* Equal entries get the same place, which makes this sum too small. */
        if (2 * sum != size * (size - 1))
            return false;
    }
    return true;
}

FSP_INLINE const fsp_knn_source *source_of(const fsp_knn_batch *batch, int slot)
{
    const fsp_knn_source *source = batch->sources;
    while (slot >= source->end)
        ++source;
    return source;
}

static void write_points(const fsp_knn_task *task, const fsp_knn_batch *batch,
                         int32_t *restrict points, const int32_t *order, int levels, int count)
{
    const fsp_local_tree *ghosts = task->trees[1];
    const bool all_owned = !ghosts || (batch->source_count == 1 && batch->sources->tree != ghosts);
    for (int j = 0; j < count; ++j) {
        const int slot = network_key(batch->keys, levels, order[j]) & (FSP_SLOTS - 1);
        const bool owned = all_owned || source_of(batch, slot)->tree != ghosts;
        points[j] = owned ? batch->points[slot] : ~batch->points[slot];
    }
}

static void write_shifts(const fsp_knn_task *task, const fsp_knn_batch *batch, const batch_query *q,
                         const int32_t *order, int levels, int count)
{
    const int64_t dim = task->queries->dim;
    const bool wrapped = task->queries->any_wrapped || task->trees[0]->any_wrapped ||
                         (task->trees[1] && task->trees[1]->any_wrapped);
    int32_t *restrict shifts = q->row->shifts;
    if (!wrapped && !batch->shifted) {
        memset(shifts, 0, (size_t)(count * dim) * sizeof *shifts);
        return;
    }
    for (int j = 0; j < count; ++j) {
        const int slot = network_key(batch->keys, levels, order[j]) & (FSP_SLOTS - 1);
        const fsp_knn_source *source = source_of(batch, slot);
        const fsp_shift shift =
            wrapped ? fsp_shift_as_given(source->image.shift, task->queries->wraps[q->index],
                                         source->tree->wraps[batch->points[slot]])
                    : source->image.shift;
        /* As a loop over `dim`, this would become a call of memcpy. */
        shifts[j * dim] = shift.cells[0];
        if (dim > 1)
            shifts[j * dim + 1] = shift.cells[1];
        if (dim > 2)
            shifts[j * dim + 2] = shift.cells[2];
    }
}

/* Writes entries order[0], order[1], ... as far as they are within the largest radius. */
static void write_any_row(const batch_limits *s, const batch_query *q, const int32_t *order,
                          int levels, int count)
{
    const fsp_knn_batch *batch = s->batch;
    fsp_knn_row *row = q->row;
    while (count > 0 && batch->distances[order[count - 1]] > s->max_radius)
        --count;
    for (int j = 0; j < count; ++j)
        row->ids[j] = batch->ids[order[j]];
    for (int j = 0; row->distances && j < count; ++j)
        row->distances[j] = batch->distances[order[j]];
    if (row->shifts)
        write_shifts(s->task, batch, q, order, levels, count);
    if (row->points)
        write_points(s->task, batch, row->points, order, levels, count);
    row->reach = count > 0 ? batch->distances[order[count - 1]] : 0;
    fsp_knn_pad_row(s->task, count, row);
}

/* The last vector overlaps the one before it. */
FSP_INLINE void write_full_row(const fsp_knn_batch *batch, fsp_knn_row *row, int64_t k)
{
    int64_t *ids = row->ids;
    double *distances = row->distances;
    row->reach = batch->distances[k - 1];
    for (int64_t next = 0; next < k; next += VD_LANES) {
        const int64_t j = FSP_MIN(next, k - VD_LANES);
        vl_store(ids + j, vl_load(batch->ids + j));
        if (distances)
            vd_store(distances + j, vd_load(batch->distances + j));
    }
}

/* Looks among the candidates within `radius` of the query, all of which have been gathered. */
FSP_INLINE select_outcome select_within(const batch_limits *s, const batch_query *q, double radius,
                                        int dim)
{
    fsp_knn_batch *batch = s->batch;
    const int k = s->k;
    const double scaled2 = radius * batch->scale * (radius * batch->scale);
    const float threshold = (float)(q->base + scaled2);
    int hits = scan_candidates(batch, q, threshold, dim);
    if (s->task->options.window > 0)
        hits = drop_window(batch, hits, s->task->queries->ids[q->index], s->task->options.window);
    if (hits < k && scaled2 <= s->complete2)
        return TOO_FEW;
    if (hits > 4 * k + 256)
        return LEFT_TO_WALK;

    const int levels = network_sort(batch->keys, hits);
    int count = FSP_MIN(hits, k);
    if (hits >= k) {
        /* Every key below `doubt` may belong among the k nearest, so the scan must have kept them.
         */
        const int32_t doubt = network_key(batch->keys, levels, k - 1) + CERTAIN_GAP;
        const int32_t unseen = (int32_t)((vu)vf_set(threshold) << FSP_SLOT_BITS)[0];
        if (doubt + FSP_SLOTS > unseen && scaled2 <= s->complete2)
            return TOO_FEW;
        while (count < hits && network_key(batch->keys, levels, count) < doubt)
            ++count;
    }
    const bool rising = batch->shifted ? measure_nearest(batch, q, levels, count, true, dim)
                                       : measure_nearest(batch, q, levels, count, false, dim);
    const bool in_order = rising || ties_are_in_order(batch, count);
    if (!in_order && !place_ties(batch, levels, count))
        return LEFT_TO_WALK;
    if (in_order && count >= k && k >= VD_LANES && !q->row->shifts && !q->row->points &&
        batch->distances[k - 1] <= s->max_radius)
        write_full_row(batch, q->row, k);
    else
        write_any_row(s, q, in_order ? batch->identity : batch->order, levels, FSP_MIN(count, k));
    return ANSWERED;
}

#endif
