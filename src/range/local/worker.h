/* One thread's part of a range search.
 *
 * Each batch of queries (range/local/batch.h) goes through these steps:
 *
 *   gather   The broad phase. One walk of the targets finds the leaves in reach, and their points
 *            become the candidates: floats relative to the batch.
 *   sort     If the candidates are sorted by id, every row comes out sorted, and a half list or a
 *            window is a span of them to skip.
 *   narrow   Each cluster of the batch's queries, about a leaf, keeps the candidates near it.
 *   scan     Each query tests those with vectors. The test accepts a little too much and knows
 *            which hits are in doubt; only those get the exact test, in double precision.
 */
#ifndef FSP_RANGE_LOCAL_WORKER_H
#define FSP_RANGE_LOCAL_WORKER_H

#include "base/span.h"
#include "fairsplit/pairs.h"
#include "range/local/batch.h"
#include "range/local/swegle.h"

/* Arrays that are read or written by whole vectors have this many spare items. */
enum { FSP_RANGE_PADDING = 80 };

/* Where a stored row lies. */
typedef struct fsp_row {
    int32_t *handles;
    int32_t worker; /* whose table its far targets are in, or -1 if it has none */
    int32_t count;
} fsp_row;

typedef struct fsp_worker fsp_worker;

/* Takes a row that is not stored. It records a failure in the context. */
typedef void (*fsp_row_fn)(void *user, fsp_worker *worker, int32_t query, const int32_t *handles,
                           int32_t count);

/* What the workers of one search share. With neither `rows` nor `take`, they only count. */
typedef struct fsp_task {
    fsp_context *ctx;
    const fsp_range *range;
    const fsp_shapes *queries;
    const fsp_swegle *swegle; /* [2], if the criterion asks for that method */
    int64_t *counts;          /* [queries], or NULL: each row's length is added */
    fsp_row *rows;            /* see fsp_task_row */
    fsp_row_fn take;
    void *user;

    /* For the stored rows of a placed range. */
    const int32_t *labels; /* if not NULL, what is stored for each handle */
    bool scattered;        /* a query's row has the number of its label */
    bool clusters;         /* see fsp_scan_clusters */
    int32_t first;         /* or else the query of the first of `rows` */
} fsp_task;

FSP_INLINE fsp_row *fsp_task_row(const fsp_task *task, int32_t query)
{
    return task->rows + (task->scattered ? task->labels[query] : query - task->first);
}

FSP_INLINE bool fsp_task_only_counts(const fsp_task *task)
{
    return !task->rows && !task->take;
}

/* An image of a leaf of targets in reach. */
typedef struct fsp_visit {
    int32_t set, begin, count;
    fsp_shift image;
} fsp_visit;

typedef struct fsp_candidates {
    int32_t count;
    int64_t stride;
    float *columns; /* [columns][stride]: the point p, then any extents with the margin added */
    int32_t *handles;
    uint64_t *ids; /* ascending, if the candidates are sorted */
    bool has_far;

    /* p = (x - center) * scale, which takes all that the batch can reach to within 1 of zero. */
    double center[FSP_MAX_DIM], scale[FSP_MAX_DIM];
    double diagonal;                  /* from the centre to the batch's corners */
    double filter_error[FSP_MAX_DIM]; /* scaled; bounds the absolute error of fsp_filter */
} fsp_candidates;

/* An arena for the stored rows: they fill one block after another, and never move. */
typedef struct fsp_row_arena {
    int32_t **blocks;
    int block_count, used;
    int32_t *next, *end;
} fsp_row_arena;

/* Zero it before the first use. */
struct fsp_worker {
    const fsp_task *task;
    int number;
    int sets; /* of targets: 1 for the owned ones, 2 with the ghosts */
    fsp_batch batch;

    fsp_visit *visits;
    int64_t visit_count, visited; /* leaves, and the points in them */
    int64_t counted_whole; /* targets in nodes that every query accepts whole, if only counting */
    double extents[FSP_MAX_DIM]; /* the greatest among the visited */

    fsp_candidates candidates;
    /* If fsp_skips_some, the candidates that each query of the batch leaves out. */
    fsp_span skipped[FSP_MAX_LEAF_SIZE];
    /* For a half list of clusters: the queries of fsp_worker_search, and which are in one so far.
     */
    fsp_span searched;
    bool clustered[FSP_MAX_LEAF_SIZE + 1];
    fsp_target *far;
    int64_t far_count;
    fsp_row_arena arena;
    int64_t entries; /* in the rows made since the caller last cleared this */

    /* Scratch space, whose layout each step chooses for itself. */
    float *spare_columns;
    uint64_t *words;
    void *spans, *scratch, *taken;
};

/* Forgets the stored rows. */
void fsp_worker_reset(fsp_worker *worker, int number);
void fsp_worker_free(fsp_context *ctx, fsp_worker *worker);

/* The bytes that the arena holds. */
int64_t fsp_worker_arena_bytes(const fsp_worker *worker);

/* Makes the rows of queries [first, first + count), at most FSP_MAX_LEAF_SIZE of them. */
fsp_status fsp_worker_search(fsp_worker *worker, int32_t first, int32_t count);

/* The same for `batch`, as begun, by Swegle's method. */
fsp_status fsp_worker_search_swegle(fsp_worker *worker);

/* Makes room for `count` handles at `arena.next`. */
fsp_status fsp_worker_extend_arena(fsp_worker *worker, int64_t count);

FSP_INLINE fsp_status fsp_worker_begin_row(fsp_worker *worker, int64_t count)
{
    const fsp_row_arena *arena = &worker->arena;
    count += FSP_RANGE_PADDING;
    return arena->end - arena->next >= count ? FSP_OK : fsp_worker_extend_arena(worker, count);
}

/* Replaces `count` points of an image of a set of targets by their handles. */
fsp_status fsp_worker_name_far(fsp_worker *worker, int set, fsp_shift image, int32_t *points,
                               int32_t count);

/* Sorts a row by distance, stably. */
fsp_status fsp_worker_sort_by_distance(fsp_worker *worker, int32_t query, int32_t *handles,
                                       int32_t count);

FSP_INLINE void fsp_label(const int32_t *labels, int32_t *restrict handles, int64_t count)
{
    for (int64_t i = 0; labels && i < count; ++i)
        handles[i] = labels[handles[i]];
}

/* Ends a row of `count` handles, all of them in reach. Rows are written one after another from
 * `arena.next` on, and ended in that order. */
FSP_INLINE fsp_status fsp_worker_end_row(fsp_worker *worker, int32_t query, int32_t *handles,
                                         int32_t count)
{
    const fsp_task *task = worker->task;
    const fsp_criterion *criterion = &task->range->criterion;
    if (criterion->tagged) {
        count = fsp_keep_unrelated(task->range, task->queries, query, worker->far, handles, count);
        handles = memmove(worker->arena.next, handles, (size_t)count * sizeof *handles);
    }
    if (criterion->sort == FSP_SORT_DISTANCE)
        FSP_TRY(fsp_worker_sort_by_distance(worker, query, handles, count));
    if (task->counts)
        task->counts[query] += count + worker->counted_whole;
    if (task->rows) {
        fsp_label(task->labels, handles, count);
        *fsp_task_row(task, query) =
            (fsp_row){handles, worker->candidates.has_far ? worker->number : -1, count};
        worker->arena.next += count;
        worker->entries += count;
    } else if (task->take) {
        task->take(task->user, worker, query, handles, count);
    }
    return FSP_OK;
}

/* Sets the candidates to a superset of the targets in `reach`, in tree order within each image and
 * set, but for owned leaves that end before the point `first`. With `may_split`, the reach is that
 * of `batch`, and a wide batch that meets many targets is split instead: `count` is then -1. */
FSP_DECLARE_KERNEL(fsp_status, fsp_gather_candidates,
                   (fsp_worker * worker, const fsp_reach *reach, int32_t first, bool may_split));

/* Sorts the candidates by id, stably, with their first `columns` columns. */
FSP_DECLARE_KERNEL(fsp_status, fsp_sort_candidates, (fsp_worker * worker, int columns));

/* Makes the rows of `batch` from the candidates. */
FSP_DECLARE_KERNEL(fsp_status, fsp_scan_candidates, (fsp_worker * worker));

/* Cuts `batch` into compact clusters of at most FSP_CLUSTER_SIZE queries, and stores one row for
 * each, under its first member: all candidates that any member may accept, by the test in floats
 * alone, but in a half list none of this cluster or an earlier one. Just before the row come its
 * FSP_CLUSTER_HEADER values: the members, and their number. */
enum { FSP_CLUSTER_HEADER = FSP_CLUSTER_SIZE + 1 };
FSP_DECLARE_KERNEL(fsp_status, fsp_scan_clusters, (fsp_worker * worker));

FSP_INLINE bool fsp_skips_some(const fsp_criterion *criterion)
{
    return criterion->window > 0 || criterion->skips_self || criterion->half;
}

FSP_INLINE int fsp_candidate_columns(const fsp_criterion *criterion)
{
    const int sizes = criterion->target_sized ? fsp_extent_axes(criterion) : 0;
    return criterion->dims + sizes;
}

/* The part of the margin that a query adds to its extents. In a sum, the candidates' have it. */
FSP_INLINE double fsp_query_margin(const fsp_criterion *criterion)
{
    return criterion->target_sized && !criterion->largest ? 0 : criterion->margin;
}

#endif
