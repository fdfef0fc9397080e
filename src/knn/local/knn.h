/* k nearest neighbours on one rank, among its own points and its ghosts.
 *
 * Two methods give the same answer. The walk is the usual branch-and-bound search of a k-d tree,
 * for one query, and works for anything. The batch method, in up to three dimensions, gathers the
 * points around a whole leaf of queries once and ranks them in floats (knn/local/batch.h). It
 * leaves to the walk any query whose answer it cannot prove.
 *
 * The window is the decorrelation window of Kennel's "KDTREE 2", for time series: a query skips the
 * points whose ids differ from its own by less than that.
 */
#ifndef FSP_KNN_LOCAL_KNN_H
#define FSP_KNN_LOCAL_KNN_H

#include "tree/cell.h"
#include "tree/local_tree.h"

typedef struct fsp_knn_options {
    int64_t k, window, dims;
    double max_radius;
} fsp_knn_options;

typedef struct fsp_knn_task {
    fsp_knn_options options;
    const fsp_cell *cell;
    const fsp_local_tree *trees[2]; /* the owned points, and the ghosts or NULL */
    const fsp_local_tree *queries;  /* trees[0] when the points ask for their own neighbours */
    bool traced;                    /* some rows want shifts or points */
    bool scattered;                 /* the rows of nearby queries are far apart in memory */
} fsp_knn_task;

typedef struct fsp_neighbor {
    double distance;
    int64_t id;
    fsp_shift image;
    int32_t point; /* in trees[0], or its complement, ~point, in trees[1] */
} fsp_neighbor;

typedef struct fsp_pending_node {
    double gap2;
    int32_t node;
} fsp_pending_node;

/* One query of the walk. */
typedef struct fsp_knn_walk {
    double position[FSP_MAX_DIM];
    int64_t id; /* the centre of the window, or -1 */
    double radius;
    int32_t wanted, count;
    fsp_neighbor *found;     /* [wanted] */
    fsp_pending_node *stack; /* [depth + 1], for the deeper tree */
} fsp_knn_walk;

/* Finds the `wanted` nearest within `radius`, in order. It skips the window, but not the query's
 * own point. False if more than FSP_MAX_IMAGES are in reach. */
FSP_DECLARE_KERNEL(bool, fsp_knn_walk_trees, (const fsp_knn_task *task, fsp_knn_walk *walk));

/* Where one query's results go; see fsp_knn_all. */
typedef struct fsp_knn_row {
    int64_t *ids;
    double *distances;
    int32_t *shifts;
    double reach; /* set by the search: the k-th distance, or the largest radius if there is none */
    int32_t *points; /* as in fsp_neighbor, or NULL; not padded */
} fsp_knn_row;

FSP_INLINE void fsp_knn_prefetch_row(const fsp_knn_row *row, int64_t k)
{
    const int64_t last = FSP_MIN(k, 64) - 1;
    const double *distances = row->distances ? row->distances : (const double *)row->ids;
    for (int64_t j = 0; j < last; j += 8) {
        __builtin_prefetch(row->ids + j, 1);
        __builtin_prefetch(distances + j, 1);
    }
    __builtin_prefetch(row->ids + last, 1);
    __builtin_prefetch(distances + last, 1);
}

/* Fills a row from a finished walk, leaving out the unshifted point with id `self`. */
void fsp_knn_row_from_walk(const fsp_knn_task *task, const fsp_knn_walk *walk, int64_t self,
                           fsp_shift query_wrap, fsp_knn_row *row);

/* Fills a row that has `count` neighbours up to k, and sets its reach if it was short. */
void fsp_knn_pad_row(const fsp_knn_task *task, int64_t count, fsp_knn_row *row);

/* One thread's work space. Zero it before the first use. */
typedef struct fsp_knn_worker {
    fsp_knn_walk walk;
    bool walked;       /* `walk` holds the answer for its position */
    double correction; /* of the squared radius guess, learnt from earlier leaves */
    struct fsp_knn_batch *batch;
    int32_t queries[FSP_MAX_LEAF_SIZE];
    fsp_knn_row rows[FSP_MAX_LEAF_SIZE];
} fsp_knn_worker;

/* Readies a worker for a task, or for a change of its trees. */
fsp_status fsp_knn_worker_prepare(fsp_context *ctx, fsp_knn_worker *worker,
                                  const fsp_knn_task *task);
void fsp_knn_worker_free(fsp_context *ctx, fsp_knn_worker *worker);

/* How many points a ball should hold on average, for it seldom to hold fewer than k. */
double fsp_knn_ball_count(int64_t k);

/* The owned leaf at or near a leaf of the queries; -1 if nothing is owned. */
int32_t fsp_knn_home_leaf(const fsp_knn_task *task, int32_t query_leaf);

/* The radius of such a ball, guessed from the density around an owned leaf. */
double fsp_knn_guess_radius(const fsp_knn_task *task, int32_t home_leaf);

/* Answers the first `count` of the worker's `queries`, which ascend within `leaf` of the task's
 * queries, into its `rows`. False as for the walk. */
FSP_DECLARE_KERNEL(bool, fsp_knn_answer,
                   (const fsp_knn_task *task, fsp_knn_worker *worker, int32_t leaf, int count));

#endif
