/* How a query of a batch scores the candidates: see knn/local/batch.h. For kernels. */
#ifndef FSP_KNN_LOCAL_SCORE_H
#define FSP_KNN_LOCAL_SCORE_H

#include "knn/local/batch.h"
#include "simd/vector.h"

#include <assert.h>

typedef struct batch_query {
    vf slopes[FSP_BATCH_DIM]; /* -2 q */
    double x[FSP_BATCH_DIM];
    double base; /* the score at distance 0 */
    int32_t index;
    fsp_knn_row *row;
} batch_query;

FSP_INLINE void locate_query(const fsp_knn_task *task, const fsp_knn_batch *batch, batch_query *q,
                             int dim)
{
    q->base = batch->bias;
    for (int a = 0; a < dim; ++a) {
        q->x[a] = fsp_axis(task->queries, a)[q->index];
        const double u = (q->x[a] - batch->centre[a]) * batch->scale;
        q->slopes[a] = vf_set((float)(-2 * u));
        q->base -= u * u;
    }
}

FSP_INLINE vf score_candidates(const fsp_knn_batch *batch, const batch_query *q, int64_t slot,
                               int dim)
{
    vf score = vf_load(batch->norm + slot);
    for (int a = 0; a < dim; ++a)
        score = vf_fma(q->slopes[a], vf_load(batch->u[a] + slot), score);
    return score;
}

/* A stored point is hidden from its own query by a huge norm. Queries ascend, as the first
 * candidates do, so the search for its slot goes on from the last one. */
typedef struct hidden_point {
    int slot;
    float norm;
} hidden_point;

FSP_INLINE void hide_own_point(fsp_knn_batch *batch, hidden_point *own, int32_t index)
{
    while (batch->points[own->slot] != index)
        ++own->slot;
    assert(own->slot < batch->count);
    own->norm = batch->norm[own->slot];
    batch->norm[own->slot] = FSP_SCORE_HIDDEN;
}

FSP_INLINE void reveal_own_point(fsp_knn_batch *batch, hidden_point *own)
{
    batch->norm[own->slot++] = own->norm;
}

#endif
