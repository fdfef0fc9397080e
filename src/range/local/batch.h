/* Batches: nearby queries of like size, which share one walk of the targets.
 *
 * A batch starts as a small subtree of queries. It is split where sharing would be wasteful: one
 * large query among small ones, or a few queries spread over many targets.
 */
#ifndef FSP_RANGE_LOCAL_BATCH_H
#define FSP_RANGE_LOCAL_BATCH_H

#include "range/local/range.h"

/* What a batch can reach, on one axis. A ball has its extents and slack on axis 0. */
typedef struct fsp_reach {
    double lower, upper;    /* of the queries' points */
    double greatest, least; /* of their extents */
    double slack;           /* at least the absolute rounding error of an exact test */
} fsp_reach;

typedef struct fsp_batch {
    const fsp_shapes *shapes;
    const int32_t *queries; /* ascending */
    int32_t count;
    fsp_reach reach[FSP_MAX_DIM];

    /* A stack of the batches to come: pieces of `order`, from `next` to each of `ends` in turn. */
    int32_t next, pending;
    int32_t order[FSP_MAX_LEAF_SIZE], ends[FSP_MAX_LEAF_SIZE], scratch[FSP_MAX_LEAF_SIZE];
} fsp_batch;

/* Steps through the queries [first, first + count), at most FSP_MAX_LEAF_SIZE of them:
 *
 *     for (fsp_batch_begin(batch, shapes, first, count); fsp_batch_next(batch, range);)
 *         if (!fsp_batch_split_sizes(batch, range))
 *             search(batch);
 */
void fsp_batch_begin(fsp_batch *batch, const fsp_shapes *shapes, int32_t first, int32_t count);
bool fsp_batch_next(fsp_batch *batch, const fsp_range *range);

/* These return true if they have split the batch, whose halves then come next. The first separates
 * large queries from small ones. The second halves a batch that is wider than twice its bound for
 * targets with `extents`. */
bool fsp_batch_split_sizes(fsp_batch *batch, const fsp_range *range);
bool fsp_batch_split_wide(fsp_batch *batch, const fsp_range *range, const double *extents);

/* Completes a reach whose other members are set. */
void fsp_reach_set_slack(fsp_reach *reach, const fsp_range *range);

/* Begins the periodic images that may hold a target in reach. */
void fsp_reach_images(const fsp_reach *reach, const fsp_range *range, fsp_images *images);

/* Bounds the relative error of an exact test. A distance and a bound each have fewer than
 * FSP_MAX_DIM roundings of 2^-53, and this allows for 256. */
#define FSP_RANGE_ROUNDING 0x1p-45

/* No query accepts a target with this extent from further away. */
FSP_INLINE double fsp_outer_bound(const fsp_reach *reach, const fsp_criterion *criterion,
                                  double extent)
{
    return fsp_bound(criterion, reach->greatest, extent) * (1 + FSP_RANGE_ROUNDING) + reach->slack;
}

/* Whether some query may accept some target of a node with this box and these extents, moved by
 * `offset`, which may be NULL. `boxes` and `dims` are the criterion's. */
FSP_INLINE bool fsp_reach_touches(const fsp_reach *reach, const fsp_criterion *criterion,
                                  const double *lower, const double *upper, const double *extents,
                                  const double *offset, bool boxes, int dims)
{
    double sum = 0;
    bool touches = true;
    for (int a = 0; a < dims; ++a) {
        const double moved = offset ? offset[a] : 0;
        const double above = lower[a] - reach[a].upper + moved;
        const double below = reach[a].lower - upper[a] - moved;
        const double gap = FSP_MAX(above, below);
        if (boxes)
            touches &= gap <= fsp_outer_bound(&reach[a], criterion, extents[a]);
        else /* twice the positive part, hence the diameter below */
            sum += (gap + fabs(gap)) * (gap + fabs(gap));
    }
    const double diameter = 2 * fsp_outer_bound(reach, criterion, extents[0]);
    return boxes ? touches : sum <= diameter * diameter;
}

/* Whether every query surely accepts every target of such a node, ids and tags aside. */
bool fsp_reach_holds(const fsp_reach *reach, const fsp_criterion *criterion, const double *lower,
                     const double *upper, const double *extents, const double *offset);

/* Whether a count may take in such a node without looking at its points. */
FSP_INLINE bool fsp_counts_whole_nodes(const fsp_criterion *criterion)
{
    return !criterion->half && criterion->window == 0 && !criterion->tagged;
}

#endif
