/* Answers a leaf of queries: by batches with a guessed radius that grows for those that fall
 * short, and by the walk for the rest. */
#include "knn/local/select.h"

#include <float.h>

enum { ATTEMPTS = 4, PREFETCHED_ENTRIES = 256 };

/* These factors of the radius, like the guess itself, affect only the speed. A new batch grows it
 * by the first; a query scans its batch again only if it can grow it by the second. */
static const double radius_growth = 1.4, least_regrowth = 1.02;

typedef struct leaf_job {
    const fsp_knn_task *task;
    fsp_knn_worker *worker;
    int32_t leaf, home_leaf;
    double ball_count;
    bool ok;
} leaf_job;

/* The walk finds one neighbour more instead of skipping the query's own point, so that
 * consecutive queries at one place can share its answer. */
static void answer_by_walk(leaf_job *job, int position)
{
    const fsp_knn_task *task = job->task;
    const fsp_local_tree *queries = task->queries;
    fsp_knn_worker *worker = job->worker;
    fsp_knn_walk *walk = &worker->walk;
    const int32_t index = worker->queries[position];
    const bool stored = queries == task->trees[0];
    bool known = worker->walked && task->options.window == 0;
    for (int a = 0; a < task->options.dims; ++a) {
        known = known && walk->position[a] == fsp_axis(queries, a)[index];
        walk->position[a] = fsp_axis(queries, a)[index];
    }
    walk->id = queries->ids[index];
    walk->radius = task->options.max_radius;
    walk->wanted = (int32_t)task->options.k + stored;
    if (!known)
        job->ok = job->ok && FSP_KERNEL(fsp_knn_walk_trees)(task, walk);
    worker->walked = true;
    fsp_knn_row_from_walk(task, walk, stored ? walk->id : -1,
                          queries->wraps ? queries->wraps[index] : (fsp_shift){{0}},
                          &worker->rows[position]);
}

/* How much farther than the batch's radius a query has all its candidates. */
FSP_INLINE double inset_of(const fsp_knn_batch *batch, const batch_query *q, int dim)
{
    double inset = (FSP_RADIUS_STRETCH - 1) * batch->radius;
    for (int a = 0; a < dim; ++a)
        inset = FSP_MIN(inset, FSP_MIN(q->x[a] - batch->lower[a], batch->upper[a] - q->x[a]));
    return inset;
}

FSP_INLINE select_outcome answer_from_batch(const batch_limits *s, batch_query *q, int dim)
{
    const fsp_knn_batch *batch = s->batch;
    locate_query(s->task, batch, q, dim);
    for (double radius = batch->radius;;) {
        const select_outcome result = select_within(s, q, radius, dim);
        if (result != TOO_FEW || radius > batch->radius)
            return result;
        radius += inset_of(batch, q, dim);
        if (radius < least_regrowth * batch->radius)
            return TOO_FEW;
    }
}

/* Returns how many fell short; those are moved to the front of `pending`. */
FSP_INLINE int answer_gathered_as(leaf_job *job, int16_t *pending, int count, int dim)
{
    const fsp_knn_task *task = job->task;
    fsp_knn_worker *worker = job->worker;
    fsp_knn_batch *batch = worker->batch;
    const double limit = task->options.max_radius * batch->scale;
    const batch_limits s = {task, batch, (int)task->options.k, task->options.max_radius,
                            limit * limit + 2 * FSP_SCORE_ERROR};
    const bool stored = task->queries == task->trees[0];
    int short_count = 0;
    int fetched = 0;
    hidden_point own = {0};
    for (int i = 0; i < count; ++i) {
        /* In bursts, because a prefetch that misses the TLB holds up the work behind it. */
        if (task->scattered && i == fetched) {
            for (const int end = FSP_MIN(count, i + 2 + PREFETCHED_ENTRIES / s.k); fetched < end;
                 ++fetched)
                fsp_knn_prefetch_row(&worker->rows[pending[fetched]], s.k);
        }
        if (!task->scattered && s.k >= VD_LANES)
            fsp_knn_prefetch_row(&worker->rows[pending[i]], s.k);
        batch_query q;
        q.index = worker->queries[pending[i]];
        q.row = &worker->rows[pending[i]];
        if (stored)
            hide_own_point(batch, &own, q.index);
        const select_outcome result = answer_from_batch(&s, &q, dim);
        if (stored)
            reveal_own_point(batch, &own);
        if (result == TOO_FEW)
            pending[short_count++] = pending[i];
        else if (result == LEFT_TO_WALK)
            answer_by_walk(job, pending[i]);
    }
    return short_count;
}

static bool wants_nearest_only(const fsp_knn_task *task)
{
    return task->options.k == 1 && task->options.window == 0 && !task->traced;
}

static int answer_gathered(leaf_job *job, int16_t *pending, int count)
{
    const fsp_knn_task *task = job->task;
    if (wants_nearest_only(task))
        count = FSP_KERNEL(fsp_knn_answer_nearest)(task, job->worker, pending, count);
    const int dim = task->queries->dim;
    return dim == 3   ? answer_gathered_as(job, pending, count, 3)
           : dim == 2 ? answer_gathered_as(job, pending, count, 2)
                      : answer_gathered_as(job, pending, count, 1);
}

/* Sets the batch's box, and returns its volume in balls' bounding cubes once it is widened by the
 * radius: exactly 1 if the queries are at one place. */
static double fit_box(const leaf_job *job, const int16_t *pending, int count, double radius)
{
    fsp_knn_batch *batch = job->worker->batch;
    const fsp_local_tree *queries = job->task->queries;
    const double *box = fsp_node_box(&queries->nodes, job->leaf);
    const bool whole = count == queries->nodes.node[job->leaf].count;
    double cubes = 1;
    for (int a = 0; a < queries->dim; ++a) {
        const double *x = fsp_axis(queries, a);
        double lower = whole ? box[a] : INFINITY;
        double upper = whole ? box[queries->dim + a] : -INFINITY;
        for (int i = 0; !whole && i < count; ++i) {
            lower = FSP_MIN(lower, x[job->worker->queries[pending[i]]]);
            upper = FSP_MAX(upper, x[job->worker->queries[pending[i]]]);
        }
        batch->lower[a] = lower;
        batch->upper[a] = upper;
        cubes *= 1 + (upper - lower) / (2 * radius);
    }
    return cubes;
}

/* Queries that are spread too widely for one batch are halved, in their Morton order. */
// NOLINTNEXTLINE(misc-no-recursion)
static void answer_pending(leaf_job *job, int16_t *pending, int count, double radius, int attempts)
{
    const fsp_knn_task *task = job->task;
    fsp_knn_batch *batch = job->worker->batch;
    for (; count > 0 && attempts > 0 && radius > 0; --attempts, radius *= radius_growth) {
        const double cubes = fit_box(job, pending, count, radius);
        if (cubes == 1 && count > 2)
            break;
        /* A little beyond the largest radius, so that floats can tell that nothing is missed. */
        batch->radius = FSP_MIN(radius, FSP_MAX(1.05 * task->options.max_radius, 0.2 * radius));
        /* The fewer the neighbours, the more balls' worth of candidates one batch may have. */
        const bool compact = cubes <= 4 + 330 / job->ball_count;
        if (compact && FSP_KERNEL(fsp_knn_gather)(task, batch, job->home_leaf)) {
            count = answer_gathered(job, pending, count);
            continue;
        }
        if (cubes < 2)
            break;
        answer_pending(job, pending, count / 2, radius, attempts);
        answer_pending(job, pending + count / 2, count - count / 2, radius, attempts);
        return;
    }
    for (int i = 0; i < count; ++i)
        answer_by_walk(job, pending[i]);
}

/* Moves the correction towards the one that would have suited this leaf, as a moving average over
 * about 128 queries. That adapts the guess to lattices, curved surfaces and the edges of a cloud.
 */
static void update_correction(const leaf_job *job, int count, double guess)
{
    fsp_knn_worker *worker = job->worker;
    const double headroom = job->ball_count / (double)job->task->options.k;
    const double inverse = 1 / guess;
    double sum = 0;
    for (int i = 0; i < count; ++i) {
        const double ratio = worker->rows[i].reach * inverse;
        sum += FSP_MIN(ratio * ratio, 2);
    }
    const double suited = sum / count * pow(headroom, 2.0 / job->task->queries->dim);
    worker->correction += (FSP_MAX(suited, 0.02) - worker->correction) * count / (count + 128);
}

bool FSP_KERNEL(fsp_knn_answer)(const fsp_knn_task *task, fsp_knn_worker *worker, int32_t leaf,
                                int count)
{
    const int dim = task->queries->dim;
    leaf_job job = {task, worker, leaf, -1, fsp_knn_ball_count(task->options.k), true};
    double guess = 0;
    if (dim <= FSP_BATCH_DIM && task->options.dims == dim && task->options.k <= FSP_BATCH_K) {
        const bool own =
            task->queries == task->trees[0] && count == task->queries->nodes.node[leaf].count;
        if (own && wants_nearest_only(task) &&
            FSP_KERNEL(fsp_knn_answer_own_leaf)(task, worker, leaf))
            return true;
        job.home_leaf = fsp_knn_home_leaf(task, leaf);
        guess = fsp_knn_guess_radius(task, job.home_leaf);
    }
    int16_t *pending = worker->batch->pending;
    for (int i = 0; i < count; ++i)
        pending[i] = (int16_t)i;
    answer_pending(&job, pending, count, guess * sqrt(worker->correction), ATTEMPTS);
    if (guess > DBL_MIN)
        update_correction(&job, count, guess);
    return job.ok;
}
