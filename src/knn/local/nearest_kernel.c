/* The batch method for k = 1, which needs no sort: each lane just keeps its two best scores. */
#include "knn/local/score.h"
#include "simd/sort_network.h"

#include <math.h>

/* The slot of the candidate that is certain to be nearest and within the radius, or else -1. */
FSP_INLINE int32_t clear_winner(const fsp_knn_batch *batch, const query *q, double scaled2, int dim)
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
    vf least = best;
#pragma GCC unroll 4
    for (int flip = 1; flip < VF_LANES; flip *= 2)
        least = vf_min(least, (vf)vi_flip_lanes((vi)least, flip));
    const vf doubt = least + (float)(3 * FSP_SCORE_ERROR);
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
    hiding own = {0};
    for (int i = 0; i < count; ++i) {
        query q;
        q.index = worker->queries[pending[i]];
        if (stored)
            hide_own_point(batch, &own, q.index);
        locate_query(task, batch, &q, dim);
        batch->order[i] = clear_winner(batch, &q, scaled * scaled, dim);
        if (stored)
            reveal_own_point(batch, &own);
    }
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
        double sum = 0;
        for (int a = 0; a < dim && slot >= 0; ++a) {
            double d = batch->exact[a][batch->index[slot]] -
                       fsp_axis(task->queries, a)[worker->queries[pending[i]]];
            if (batch->shifted)
                d += batch->offsets[a][slot];
            sum += d * d;
        }
        const double distance = sqrt(sum);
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
