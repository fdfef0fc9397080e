/* The fast multipole method across ranks; fmm/local/passes.h describes it on one.
 *
 * A plan has a tree with its own leaf size. Where it can, it cuts that from the tree of the
 * sources, and keeps their partition unless one by its own work pays. Separate targets join the
 * sources in it as points without charge. Each rank walks its locally essential tree, and then
 * imports just the multipoles and leaves that its interaction lists name.
 */
#ifndef FSP_FMM_PLAN_H
#define FSP_FMM_PLAN_H

#include "fmm/local/truncation.h"
#include "remote/essential.h"

/* The multipole of a node with points of several ranks is worked out by each of them, so that no
 * one rank has to serve all. That takes a child's from another rank, so the upward pass ends in a
 * few rounds of exchange. */
typedef struct fsp_fmm_round {
    fsp_route imports; /* of multipoles, from slots to slots */
    fsp_ints merged;   /* the nodes whose children are then there, children first */
} fsp_fmm_round;

/* Zero it before the first use. Later plans reuse its memory. */
typedef struct fsp_fmm_plan_data {
    fsp_fmm_options options;
    fsp_fmm_shape shape;
    bool separate_targets;
    int64_t last_source_id;           /* separate targets have higher ones */
    int64_t source_rows, target_rows; /* of the caller */
    int64_t total_targets;            /* on all ranks */

    fsp_tree tree;          /* a finished plan keeps only its top */
    int64_t first_position; /* of this rank's points */
    int32_t owned;          /* how many they are */
    fsp_essential essential;
    fsp_fmm_tree nodes;
    fsp_fmm_lists lists;
    fsp_fmm_schedule schedule;

    fsp_route from_sources, from_targets; /* from the caller's rows to owned points */
    fsp_route to_imported;                /* from owned points to those after them */
    fsp_fmm_round *rounds;                /* the last one imports what the lists name */
    int round_count;
    int32_t *slots; /* of each node's multipole, or -1 */
    int32_t slot_count;
    int32_t first_awaited_slot; /* it and those after it are filled in the last round */

    /* The imported points begin with those that fill up the owned ones to a multiple of
     * FSP_CHUNK positions: see fmm/direct.h. */
    fsp_fmm_points points;
    double *columns; /* the axes and charges of `points` */
    int32_t *targets_before;

    fsp_fmm_accuracy accuracy;
    fsp_fmm_passes passes;
    fsp_fmm_prediction prediction;

    /* Of the last evaluation. The degree is 0 after a direct sum. */
    fsp_isa isa; /* that all ranks used */
    double errors[FSP_RESULTS];
    int degree;
} fsp_fmm_plan_data;

/* Collective. The `options` have been checked. `targets` may be NULL. It cannot fail after
 * its last agreement. */
fsp_status fsp_fmm_make_plan(fsp_fmm_plan_data *plan, const fsp_tree *sources,
                             const fsp_points *targets, const fsp_fmm_options *options);
void fsp_fmm_plan_free(fsp_context *ctx, fsp_fmm_plan_data *plan);

/* Collective, or local if it reuses the tree of the sources. The first part of a plan: its tree,
 * and its counts of rows and targets. */
fsp_status fsp_fmm_make_tree(fsp_fmm_plan_data *plan, const fsp_tree *sources,
                             const fsp_points *targets);

/* Collective. The last part of a plan: its routes, and the positions of its points. */
fsp_status fsp_fmm_plan_routes(fsp_fmm_plan_data *plan);
void fsp_fmm_free_rounds(fsp_fmm_plan_data *plan);

/* The caller's arrays. A result with no data is not wanted; the others are written. */
typedef struct fsp_fmm_arrays {
    fsp_reals charges, results[FSP_RESULTS];
} fsp_fmm_arrays;

/* Collective. As fsp_fmm_evaluate, and cannot fail after its last agreement. Afterwards the plan
 * holds the charges and the results, both divided by the same power of two. */
fsp_status fsp_fmm_run(fsp_fmm_plan_data *plan, const fsp_tree *sources,
                       const fsp_fmm_arrays *arrays);

static inline double *fsp_fmm_charges(const fsp_fmm_plan_data *plan)
{
    return plan->columns;
}

#endif
