/* The batch method for k = 1, which needs no sort: each lane just keeps its two best scores. */
#include "knn/local/score.h"
#include "simd/sort_network.h"

#include <math.h>

/* The slot of the candidate that is certain to be nearest and within the radius, or else -1. */
FSP_INLINE int32_t clear_winner(const fsp_knn_batch *batch, const batch_query *q, double scaled2,
                                int dim)
{
    vf best = vf_set((float)(q->base + scaled2));
    vf second = best;
    vi slots = vi_set(0);
    const int64_t count = batch->count;
    for (int64_t slot = 0; slot < count; slot += VF_LANES) {
        const vf score = score_candidates(batch, q, slot, dim);
        slots = vi_max(slots, (score < best) & vi_load(batch->identity + slot));
        second = vf_min(second, vf_max(best, score));
        best = vf_min(best, score);
    }
    /* One error for each of two scores, and one for the rounding of this sum. */
    const vf doubt = vf_least(best) + (float)(3 * FSP_SCORE_ERROR);
    const unsigned rivals = vf_lt(best, doubt);
    const int32_t slot = slots[__builtin_ctz(rivals)];
    return slot | -(((rivals & (rivals - 1)) | vf_lt(second, doubt)) != 0);
}

/* A loop of its own, so that no query waits for the one before it to be written. */
FSP_INLINE void find_winners(const fsp_knn_task *task, const fsp_knn_worker *worker,
                             const int16_t *pending, int count, int dim)
{
    fsp_knn_batch *batch = worker->batch;
    const bool stored = task->queries == task->trees[0];
    const double scaled = batch->radius * batch->scale;
    hidden_point own = {0};
    for (int i = 0; i < count; ++i) {
        batch_query q;
        q.index = worker->queries[pending[i]];
        if (stored)
            hide_own_point(batch, &own, q.index);
        locate_query(task, batch, &q, dim);
        batch->order[i] = clear_winner(batch, &q, scaled * scaled, dim);
        if (stored)
            reveal_own_point(batch, &own);
    }
}

FSP_INLINE double exact_distance(const fsp_knn_task *task, const fsp_knn_batch *batch,
                                 int32_t query, int32_t slot, int dim)
{
    double y[FSP_BATCH_DIM], offset[FSP_BATCH_DIM];
    for (int a = 0; a < dim; ++a) {
        y[a] = batch->exact[a][batch->index[slot]];
        offset[a] = batch->shifted ? batch->offsets[a][slot] : 0;
    }
    const fsp_local_tree *queries = task->queries;
    return sqrt(
        fsp_strided_distance2(queries->coordinates + query, queries->stride, y, 1, offset, dim));
}

FSP_INLINE int answer_nearest_as(const fsp_knn_task *task, fsp_knn_worker *worker, int16_t *pending,
                                 int count, int dim)
{
    const fsp_knn_batch *batch = worker->batch;
    for (int i = 0; task->scattered && i < count; ++i)
        fsp_knn_prefetch_row(&worker->rows[pending[i]], 1);
    find_winners(task, worker, pending, count, dim);
    int left = 0;
    for (int i = 0; i < count; ++i) {
        const int32_t slot = batch->order[i];
        fsp_knn_row *row = &worker->rows[pending[i]];
        const double distance =
            slot < 0 ? 0 : exact_distance(task, batch, worker->queries[pending[i]], slot, dim);
        if (slot < 0 || distance > task->options.max_radius) {
            pending[left++] = pending[i];
            continue;
        }
        row->ids[0] = batch->exact_ids[batch->index[slot]];
        row->reach = distance;
        if (row->distances)
            row->distances[0] = distance;
    }
    return left;
}

int FSP_KERNEL(fsp_knn_answer_nearest)(const fsp_knn_task *task, fsp_knn_worker *worker,
                                       int16_t *pending, int count)
{
    const int dim = task->queries->dim;
    return dim == 3   ? answer_nearest_as(task, worker, pending, count, 3)
           : dim == 2 ? answer_nearest_as(task, worker, pending, count, 2)
                      : answer_nearest_as(task, worker, pending, count, 1);
}
