/* Draws the targets at which an evaluation's errors are measured: see fmm/estimate.h.
 *
 * Targets are taken in groups that no partition cuts, so that sums over a group are the same on any
 * ranks. Those are the leaves, or single points in a plan for the direct sum, which has no leaves.
 */
#ifndef FSP_FMM_LOCAL_IMPORTANCE_H
#define FSP_FMM_LOCAL_IMPORTANCE_H

#include "fmm/local/truncation.h"

/* Sums of squares over some targets, of the results and of their predicted errors. */
typedef struct fsp_squares {
    double results[FSP_RESULTS], predicted[FSP_RESULTS];
} fsp_squares;

typedef struct fsp_importance {
    fsp_context *ctx;
    int dim;
    const fsp_fmm_points *points;
    const fsp_fmm_node *info;
    const int32_t *leaves; /* the groups; NULL for single points */
    int32_t groups;
    int64_t first_position, total_targets;

    /* The caller sets these between the steps, from all ranks. Squares are taken after `scales`. */
    double scales[FSP_RESULTS];
    const fsp_truncation *predicted; /* for each group; NULL after a direct sum */
    fsp_squares total;

    fsp_squares *of_group;
    fsp_squares chances; /* of being drawn, for each unit of the squares */
    double even_chance;  /* 1 if all targets are drawn */
    fsp_ints drawn_groups;
} fsp_importance;

/* Step 1. The greatest norm of a group's results, which is infinite if one is not finite. */
fsp_status fsp_importance_find_norms(fsp_importance *e, double greatest[FSP_RESULTS]);

/* Step 2. Sets `of_group`, and raises `worst` to the greatest squared error that is predicted of
 * one interaction at one target. */
void fsp_importance_find_squares(fsp_importance *e, double worst[FSP_RESULTS]);

/* Step 3. Sets `drawn` to this rank's points of a sample of at most about `samples` targets. */
fsp_status fsp_importance_draw(fsp_importance *e, double samples, fsp_ints *drawn);

/* The chance with which item `i` of `drawn` was drawn. */
double fsp_importance_chance(const fsp_importance *e, const fsp_ints *drawn, int64_t i);

#endif
