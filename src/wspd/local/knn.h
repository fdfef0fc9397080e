/* All k nearest neighbours from the pairs: section 8 of Callahan and Kosaraju's paper on the
 * well-separated pair decomposition.
 *
 * With s > 2, a point is nearer to all others of its node A than to any of a partner B, so it has a
 * neighbour in B only if A has at most k points (their Lemma 6). Such points become the *queries*
 * of B, the paper's set N(B), and pass down to B's single points, which are offered to them as
 * neighbours. On the way a query is dropped once it is known to have k nearer points: by a bound on
 * its k-th distance, which is cheap and nearly always enough, or by the paper's cones, which keep a
 * list to O(k) whatever the points.
 */
#ifndef FSP_WSPD_LOCAL_KNN_H
#define FSP_WSPD_LOCAL_KNN_H

#include "wspd/local/store.h"

/* The separation. What it has above 2 covers rounding. */
#define FSP_KNN_SEPARATION 2.1

/* Below this length, squares underflow and distances stop telling points apart. */
#define FSP_LEAST_LENGTH 0x1p-532

typedef struct fsp_pair_query {
    _Atomic double bound; /* on its k-th distance; negative if it takes no part */
    int64_t id;
    double x[];
} fsp_pair_query;

#define FSP_NO_ID UINT64_MAX

typedef struct fsp_pair_neighbor {
    double distance;
    uint64_t id; /* FSP_NO_ID in an empty entry, which so ranks after all points at its distance */
} fsp_pair_neighbor;

/* Queries are in the slots of wspd/import.h, so the own ones come first. */
typedef struct fsp_pair_queries {
    int dim;
    int64_t k, window;
    int64_t enough; /* among so many other points, k are outside a point's window */
    char *records;
    fsp_pair_neighbor *rows; /* [][k]: heaps, farthest first */
    atomic_flag *locks;
} fsp_pair_queries;

FSP_INLINE size_t fsp_pair_query_size(int dim)
{
    return sizeof(fsp_pair_query) + dim * sizeof(double);
}

FSP_INLINE fsp_pair_query *fsp_pair_query_at(const fsp_pair_queries *queries, int64_t slot)
{
    return (fsp_pair_query *)(queries->records + slot * fsp_pair_query_size(queries->dim));
}

FSP_INLINE double fsp_pair_query_bound(const fsp_pair_query *query)
{
    return atomic_load_explicit(&query->bound, memory_order_relaxed);
}

/* This fraction is far above the rounding of a sum of squares, and of a reach. */
#define FSP_REACH_MARGIN 0x1p-30

/* False only if two points are more than `reach` apart, whatever the rounding and the scale. */
FSP_INLINE bool fsp_may_reach(const double *a, const double *b, int dim, double reach)
{
    const double scale = 1 / (reach + FSP_LEAST_LENGTH);
    double sum = 0;
    for (int axis = 0; axis < dim; ++axis)
        sum += ((b[axis] - a[axis]) * scale) * ((b[axis] - a[axis]) * scale);
    return sum <= 1 + FSP_REACH_MARGIN;
}

/* Empties a query's row, to take neighbours up to `bound`. */
void fsp_clear_row(const fsp_pair_queries *queries, int64_t slot, double bound);

/* Keeps a point in the row if it is among the k nearest so far. Any thread may call these. */
void fsp_offer_neighbor(const fsp_pair_queries *queries, int64_t slot, fsp_pair_neighbor found);
void fsp_offer_point(const fsp_pair_queries *queries, int64_t slot, const fsp_pair_query *point);

/* Sorts a row into the ids at `out[0]` and, unless that is NULL, the distances at `out[1]`. */
void fsp_write_pair_row(const void *queries, int32_t slot, void *const *out);

/* The length at which a list of queries is worth pruning by cones. */
double fsp_cone_threshold(const fsp_pair_queries *queries);

/* Drops those of `*count` queries that have enough others nearer than all of a ball. */
fsp_status fsp_prune_by_cones(fsp_context *ctx, const fsp_pair_queries *queries,
                              const double *centre, double radius, int32_t *slots, int64_t *count);

/* What the pass down the tree works on. */
typedef struct fsp_descent {
    fsp_refined refined;
    fsp_pair_store store; /* for each node, the partners that may have queries of it */
    fsp_wide_span *nodes; /* from fsp_refined_ranges */
    const int32_t *slots; /* of each node's first point */
    double *reaches;      /* of each node's queries, from its centre; negative if it has none */
    fsp_pair_queries queries;
} fsp_descent;

/* Makes room for `count` queries, keeping those there but not their rows. */
fsp_status fsp_pair_queries_resize(fsp_context *ctx, fsp_pair_queries *queries, int64_t count);

/* Makes a query of each own point of `refined`, and stores the pairs that queries can reach across.
 * A point that is left out, with a negative bound, needs another method. */
fsp_status fsp_descent_prepare(fsp_descent *d, double max_radius);

/* Offers each own point to the queries that reach it. */
fsp_status fsp_descend(const fsp_descent *descent);

void fsp_descent_free(fsp_context *ctx, fsp_descent *d);

#endif
