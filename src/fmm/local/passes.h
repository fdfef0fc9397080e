/* The passes of the multipole method over one rank's nodes. Between the upward pass and the
 * downward one, the caller supplies the multipoles of other ranks' nodes. */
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
    fsp_fmm_field field;           /* at the owned points that are targets */
} fsp_fmm_points;

static inline int32_t fsp_fmm_targets_before(const fsp_fmm_points *points, int32_t point)
{
    return points->targets_before ? points->targets_before[point] : point;
}

static inline bool fsp_fmm_is_target(const fsp_fmm_points *points, int32_t point)
{
    return fsp_fmm_targets_before(points, point + 1) > fsp_fmm_targets_before(points, point);
}

/* Zero it, and set the pointers to constants, and the slots, before each use. */
typedef struct fsp_fmm_passes {
    fsp_context *ctx;
    const fsp_fmm_tree *tree;
    const fsp_fmm_lists *lists;
    const fsp_fmm_schedule *schedule;
    const fsp_fmm_accuracy *accuracy;
    const fsp_fmm_points *points;
    fsp_multipoles multipoles;
    int32_t slot_count;

    char *locals; /* of the inner nodes; a leaf's is used as soon as it is made */
    char *work;   /* a share for each thread */
    size_t work_share;
} fsp_fmm_passes;

/* Makes room for all expansions, and works out the multipoles of the owned nodes. */
fsp_status fsp_fmm_upward(fsp_fmm_passes *passes);

/* Works out the multipole of one more node, from its children's. */
void fsp_fmm_merge_children(const fsp_fmm_passes *passes, int32_t node);

/* Sets the results at the targets. */
void fsp_fmm_downward(const fsp_fmm_passes *passes);

void fsp_fmm_passes_free(fsp_context *ctx, fsp_fmm_passes *passes);

#endif
