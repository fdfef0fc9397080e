/* Picks one query's neighbours from the candidates of its batch: floats choose and order them, and
 * exact distances confirm it. Part of knn_answer_kernel.c. */
#ifndef FSP_SEARCH_KNN_SELECT_H
#define FSP_SEARCH_KNN_SELECT_H

#include "search/knn_batch.h"
#include "simd/sort_network.h"

#include <math.h>

/* Keys this far apart differ by twice FSP_SCORE_ERROR, so their exact distances are in order. */
enum { CERTAIN_GAP = 9 << FSP_SLOT_BITS, LARGEST_TIE = 96 };

typedef enum outcome { ANSWERED, TOO_FEW, LEFT_TO_WALK } outcome;

typedef struct query {
    double x[FSP_BATCH_DIM];
    int32_t index;
    fsp_knn_row *row;
} query;

/* Lists the keys of the candidates that score below `threshold`. */
FSP_INLINE int scan_candidates(fsp_knn_batch *batch, const float *slopes, float threshold, int dim)
{
    vf slope[FSP_BATCH_DIM];
    for (int a = 0; a < dim; ++a)
        slope[a] = vf_set(slopes[a]);
    int32_t *keys = batch->keys;
    vu slots = (vu)vi_iota();
    const int64_t count = batch->count;
    for (int64_t slot = 0; slot < count; slot += VF_LANES, slots += VF_LANES) {
        vf score = vf_load(batch->norm + slot);
        for (int a = 0; a < dim; ++a)
            score = vf_fma(slope[a], vf_load(batch->u[a] + slot), score);
        const unsigned hits = vf_lt(score, vf_set(threshold));
        vi_store(keys, vi_compress((vi)((vu)score << FSP_SLOT_BITS | slots), hits));
        keys += __builtin_popcountll(hits);
    }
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
FSP_INLINE bool measure_nearest(fsp_knn_batch *batch, const query *q, int levels, int count,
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
        vl id = {0};
#pragma GCC unroll 8
        for (int lane = 0; lane < VD_LANES; ++lane) {
            const int32_t key = network_key(batch->keys, levels, FSP_MIN(first + lane, count - 1));
            slots[lane] = key & (FSP_SLOTS - 1);
            points[lane] = index[slots[lane]];
            id[lane] = ids[points[lane]];
        }
        vd sum = vd_set(0);
#pragma GCC unroll 3
        for (int a = 0; a < dim; ++a) {
            vd d = vd_gather(exact[a], points) - q->x[a];
            if (shifted)
                d += vd_gather(batch->offsets[a], slots);
            sum = a ? sum + d * d : d * d;
        }
        const vd distance = vd_sqrt(sum);
        vd_store(batch->distances + first, distance);
        vl_store(batch->ids + first, id);
        falls |=
            vd_le(distance, vd_lanes_before(previous, distance)) & fsp_first_lanes(count - first);
        previous = distance;
    }
    return !falls;
}

/* How many of entries [begin, end) come before entry `i`, by distance and then id. Entries past
 * `end` are farther than these, so a vector may run over. */
FSP_INLINE int count_before(const fsp_knn_batch *batch, int begin, int end, int i)
{
    const vd distance = vd_set(batch->distances[i]);
    const vl id = vl_set(batch->ids[i]);
    int before = 0;
    for (int j = begin; j < end; j += VD_LANES) {
        const vd other = vd_load(batch->distances + j);
        const vl first =
            (other < distance) | ((other == distance) & (vl_load(batch->ids + j) < id));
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
        if (2 * sum != size * (size - 1))
            return false;
    }
    return true;
}

static void write_shifts(const fsp_knn_task *task, const fsp_knn_batch *batch, const query *q,
                         const int32_t *order, int levels, int count)
{
    const int dim = task->queries->dim;
    for (int j = 0; j < count; ++j) {
        fsp_shift shift = {{0}};
        if (fsp_cell_is_periodic(task->cell)) {
            const int slot = network_key(batch->keys, levels, order[j]) % FSP_SLOTS;
            const fsp_knn_source *source = batch->sources;
            while (slot >= source->end)
                ++source;
            shift = fsp_shift_as_given(source->image.shift, task->queries->wraps[q->index],
                                       source->tree->wraps[batch->points[slot]]);
        }
        for (int a = 0; a < FSP_MIN(dim, FSP_MAX_CELL_DIM); ++a)
            q->row->shifts[j * dim + a] = shift.cells[a];
    }
}

FSP_INLINE void write_row(const fsp_knn_task *task, const fsp_knn_batch *batch, const query *q,
                          bool in_order, int levels, int count)
{
    const int32_t *order = in_order ? batch->identity : batch->order;
    while (count > 0 && batch->distances[order[count - 1]] > task->options.max_radius)
        --count;
    int64_t *ids = q->row->ids;
    double *distances = q->row->distances;
    int j = 0;
    for (; in_order && j + VD_LANES <= count; j += VD_LANES) {
        vl_store(ids + j, vl_load(batch->ids + j));
        if (distances)
            vd_store(distances + j, vd_load(batch->distances + j));
    }
    for (; j < count; ++j) {
        ids[j] = batch->ids[order[j]];
        if (distances)
            distances[j] = batch->distances[order[j]];
    }
    if (q->row->shifts)
        write_shifts(task, batch, q, order, levels, count);
    if (count < task->options.k)
        fsp_knn_pad_row(task, count, q->row);
    else
        q->row->reach = batch->distances[order[count - 1]];
}

/* Looks among the candidates within `radius` of the query, all of which have been gathered. */
FSP_INLINE outcome select_within(const fsp_knn_task *task, fsp_knn_batch *batch, const query *q,
                                 double radius, int dim)
{
    const int k = (int)task->options.k;
    float slopes[FSP_BATCH_DIM];
    double base = batch->bias;
    for (int a = 0; a < dim; ++a) {
        const float u = (float)((q->x[a] - batch->centre[a]) * batch->scale);
        slopes[a] = -2 * u;
        base -= (double)u * u;
    }
    const double scaled = radius * batch->scale;
    const double scaled_limit = task->options.max_radius * batch->scale;
    const bool sees_all = scaled * scaled - scaled_limit * scaled_limit > 2 * FSP_SCORE_ERROR;
    const float threshold = (float)(base + scaled * scaled);
    int hits = scan_candidates(batch, slopes, threshold, dim);
    if (task->options.window > 0)
        hits = drop_window(batch, hits, task->queries->ids[q->index], task->options.window);
    if (hits < k && !sees_all)
        return TOO_FEW;
    if (hits > 4 * k + 256)
        return LEFT_TO_WALK;

    const int levels = network_sort(batch->keys, hits);
    int count = FSP_MIN(hits, k);
    if (hits >= k) {
        /* Every key below this one may belong among the k nearest. */
        const int32_t doubt = network_key(batch->keys, levels, k - 1) + CERTAIN_GAP;
        const int32_t unseen = (int32_t)((vu)vf_set(threshold) << FSP_SLOT_BITS)[0];
        if (doubt + FSP_SLOTS > unseen && !sees_all)
            return TOO_FEW;
        while (count < hits && network_key(batch->keys, levels, count) < doubt)
            ++count;
    }
    const bool in_order = batch->shifted ? measure_nearest(batch, q, levels, count, true, dim)
                                         : measure_nearest(batch, q, levels, count, false, dim);
    if (!in_order && !place_ties(batch, levels, count))
        return LEFT_TO_WALK;
    write_row(task, batch, q, in_order, levels, FSP_MIN(count, k));
    return ANSWERED;
}

#endif
