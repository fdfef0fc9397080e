/* All k nearest neighbours from the pairs: section 8 of Callahan and Kosaraju's paper.
 *
 * With s > 2, a point is nearer to all others of its node A than to any of a partner B, so it has a
 * neighbour in B only if A has at most k points. Such points become B's "seekers", and pass down to
 * B's single points, which are offered to them as neighbours. On the way a seeker is dropped once
 * it is known to have k nearer points: by a bound on its k-th distance, which is cheap and nearly
 * always enough, or by the paper's cones, which keep a list to O(k) whatever the points.
 */
#ifndef FSP_WSPD_KNN_KNN_H
#define FSP_WSPD_KNN_KNN_H

#include "knn/search.h"
#include "wspd/partner_points.h"

/* The separation. What it has above 2 covers rounding. */
#define FSP_KNN_SEPARATION 2.1

/* Below this length, squares underflow and distances stop telling points apart. */
#define FSP_LEAST_LENGTH 0x1p-532

typedef struct fsp_seeker {
    _Atomic double bound; /* on its k-th distance; negative if it takes no part */
    int64_t id;
    double x[];
} fsp_seeker;

#define FSP_NOBODY UINT64_MAX

typedef struct fsp_found {
    double distance;
    uint64_t id; /* FSP_NOBODY in an empty entry, which so ranks after all points at its distance */
} fsp_found;

/* Seekers are in the slots of wspd/partner_points.h, so the own ones come first. */
typedef struct fsp_seekers {
    int dim;
    int64_t k, window;
    int64_t enough; /* among so many other points, k are outside a point's window */
    char *records;
    fsp_found *rows; /* [][k]: heaps, farthest first */
    atomic_flag *locks;
} fsp_seekers;

FSP_INLINE size_t fsp_seeker_size(int dim)
{
    return sizeof(fsp_seeker) + dim * sizeof(double);
}

FSP_INLINE fsp_seeker *fsp_seeker_at(const fsp_seekers *seekers, int64_t slot)
{
    return (fsp_seeker *)(seekers->records + slot * fsp_seeker_size(seekers->dim));
}

FSP_INLINE double fsp_seeker_bound(const fsp_seeker *seeker)
{
    return atomic_load_explicit(&seeker->bound, memory_order_relaxed);
}

/* False only if two points are more than `reach` apart, whatever the rounding and the scale. */
FSP_INLINE bool fsp_may_reach(const double *a, const double *b, int dim, double reach)
{
    const double scale = 1 / (reach + FSP_LEAST_LENGTH);
    double sum = 0;
    for (int axis = 0; axis < dim; ++axis)
        sum += ((b[axis] - a[axis]) * scale) * ((b[axis] - a[axis]) * scale);
    return sum <= 1 + 0x1p-30;
}

/* Empties a seeker's row, to take neighbours up to `bound`. */
void fsp_clear_row(const fsp_seekers *seekers, int64_t slot, double bound);

/* Keeps a point in the row if it is among the k nearest so far. Any thread may call these. */
void fsp_offer_found(const fsp_seekers *seekers, int64_t slot, fsp_found found);
void fsp_offer_point(const fsp_seekers *seekers, int64_t slot, const fsp_seeker *point);

/* Turns a row into `ids` and, unless that is NULL, `distances`. */
void fsp_write_row(const fsp_seekers *seekers, int64_t slot, int64_t *ids, double *distances);

/* The length at which a list of seekers is worth pruning by cones. */
double fsp_cone_threshold(const fsp_seekers *seekers);

/* Drops those of `*count` seekers that have enough others nearer than all of a ball. */
fsp_status fsp_prune_by_cones(fsp_context *ctx, const fsp_seekers *seekers, const double *centre,
                              double radius, int32_t *slots, int64_t *count);

/* What the pass down the tree works on. */
typedef struct fsp_descent {
    fsp_refined refined;
    fsp_pair_store store; /* for each node, the partners that may have seekers of it */
    fsp_run *nodes;
    fsp_partner_points points;
    fsp_seekers seekers;
} fsp_descent;

/* Offers each own point to the seekers that reach it. */
fsp_status fsp_descend(const fsp_descent *descent);

/* Collective, after fsp_require_open_and_fair. It writes no shifts, and uses all dimensions. */
fsp_status fsp_knn_from_pairs(fsp_tree *tree, fsp_knn_options options, fsp_knn_output output);

#endif
