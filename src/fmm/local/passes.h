/* The fast multipole method on one rank's nodes.
 *
 * The upward pass expands the sources of each leaf into a multipole (P2M), and shifts those to the
 * parents (M2M). The downward pass turns the multipoles of each node's interaction list into its
 * local expansion (M2L), shifts that to the children (L2L), and evaluates it at the targets of each
 * leaf (L2P). Near leaves are summed directly (P2P). Where a large leaf is near a small node, its
 * points meet that node's expansions (P2L, M2P).
 *
 * The interaction lists are well-separated pairs, as in section 9 of Callahan and Kosaraju, "A
 * decomposition of multi-dimensional point sets with applications to k-nearest-neighbors and n-body
 * potential fields".
 */
#ifndef FSP_FMM_LOCAL_PASSES_H
#define FSP_FMM_LOCAL_PASSES_H

#include "fmm/local/lists.h"

/* The nodes with points of this rank, in the order of the passes. Zero it before the first use. */
typedef struct fsp_fmm_schedule {
    int32_t *inner; /* by depth; those of depth d begin at levels[d] */
    int32_t *levels;
    int32_t depth;
    int32_t *places; /* of each inner node in `inner`, and so of its local expansion */
    int32_t *leaves; /* in tree order */
    int32_t leaf_count;
} fsp_fmm_schedule;

fsp_status fsp_fmm_make_schedule(fsp_context *ctx, const fsp_nodes *nodes,
                                 fsp_fmm_schedule *schedule);
void fsp_fmm_schedule_free(fsp_context *ctx, fsp_fmm_schedule *schedule);

/* The points of this rank in tree order, followed by those it imports, and their results. */
typedef struct fsp_fmm_points {
    fsp_charged all;
    const int32_t *targets_before; /* each owned point, and one past; NULL if all are targets */
    fsp_fmm_field field;           /* at the owned points; 0 at those that are no targets */
} fsp_fmm_points;

static inline int32_t fsp_fmm_targets_before(const fsp_fmm_points *points, int32_t point)
{
    return points->targets_before ? points->targets_before[point] : point;
}

static inline bool fsp_fmm_is_target(const fsp_fmm_points *points, int32_t point)
{
    return fsp_fmm_targets_before(points, point + 1) > fsp_fmm_targets_before(points, point);
}

/* Zero it, and set all down to `polled`, but for the multipoles' terms, before each use. */
typedef struct fsp_fmm_passes {
    fsp_context *ctx;
    const fsp_fmm_tree *tree;
    const fsp_fmm_lists *lists;
    const fsp_fmm_schedule *schedule;
    const fsp_fmm_accuracy *accuracy;
    const fsp_fmm_points *points;
    fsp_multipoles multipoles;
    int32_t slot_count;
    int32_t first_awaited_slot; /* multipoles from here on arrive during fsp_fmm_begin_downward */

    /* Called now and then on the calling thread while imports are under way, to let them advance.
     */
    void (*poll)(void *polled);
    void *polled;

    char *locals; /* of the inner nodes; a leaf's is used as soon as it is made */
    char *work;   /* a share for each thread */
    size_t work_share;
} fsp_fmm_passes;

static inline void fsp_fmm_poll(const fsp_fmm_passes *passes, int thread)
{
    if (thread == 0)
        passes->poll(passes->polled);
}

/* Makes room for all expansions. The steps below follow in their order, and cannot fail. */
fsp_status fsp_fmm_reserve_passes(fsp_fmm_passes *passes);

/* P2M and M2M for the owned nodes. It reads no imported point. */
void fsp_fmm_upward(const fsp_fmm_passes *passes);

/* M2M for one node that has points of several ranks, once its children's multipoles are there. */
void fsp_fmm_merge_children(const fsp_fmm_passes *passes, int32_t node);

/* What needs no awaited multipole: the mutual P2P, and the M2L and P2L of most inner nodes. Each
 * node's list is summed whole, here or in the next step, so no sum changes its order. */
void fsp_fmm_begin_downward(const fsp_fmm_passes *passes);

/* The rest, which sets the results at the targets. */
void fsp_fmm_finish_downward(const fsp_fmm_passes *passes);

void fsp_fmm_passes_free(fsp_context *ctx, fsp_fmm_passes *passes);

#endif
