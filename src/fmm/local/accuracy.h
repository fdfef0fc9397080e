/* From a tolerance to the settings of the method. */
#ifndef FSP_FMM_LOCAL_ACCURACY_H
#define FSP_FMM_LOCAL_ACCURACY_H

#include "fairsplit/fmm.h"
#include "fmm/local/near.h"
#include "fmm/local/series.h"

/* What the caller asks for. `degree` and `opening_angle` are 0 unless an expert has set them. */
typedef struct fsp_fmm_options {
    double tolerance, softening, opening_angle;
    int dim, degree;
    fsp_fmm_method method;
    fsp_order order;
} fsp_fmm_options;

/* What shapes the tree and the lists, and so is fixed by a plan. Costs are those of a pair of each
 * angle bin, in direct interactions of two points. */
typedef struct fsp_fmm_shape {
    int leaf_size; /* at most FSP_LARGEST_LEAF */
    double opening_angle, softening;
    double pair_cost; /* of one of those, in nanoseconds */
    float m2l_costs[FSP_ANGLE_BINS];
    float point_costs[FSP_ANGLE_BINS]; /* of P2M, P2L, M2P or L2P, for one point */
} fsp_fmm_shape;

/* What an evaluation may raise if its error turns out too large. Zero it before the first use. */
typedef struct fsp_fmm_accuracy {
    fsp_series series, tail;
    fsp_pair_precision precision;
    double closest; /* fsp_near's, in radii of the leaf */
    /* The relative error that single precision gives the gradient of a pair just beyond `closest`.
     * Such pairs are too few for a sample to find, and can make up much of the gradient's norm. */
    double close_pair_error;
} fsp_fmm_accuracy;

/* A goal is about the error that charges of random sign at random places get. No goal under this
 * one does any better. */
#define FSP_FMM_LEAST_GOAL 1e-16

/* The goal to try first. Charges of one sign do not cancel, so their relative errors are less. */
double fsp_fmm_first_goal(const fsp_fmm_options *options, bool one_sign);

void fsp_fmm_choose_shape(const fsp_fmm_options *options, fsp_fmm_shape *shape);

/* Roughly what the passes cost for so many `points`, of which some are `targets`, in direct
 * interactions of two points in double precision. */
double fsp_fmm_passes_cost(const fsp_fmm_options *options, const fsp_fmm_shape *shape, double goal,
                           double points, double targets);

fsp_status fsp_fmm_choose_accuracy(fsp_context *ctx, fsp_isa isa, const fsp_fmm_options *options,
                                   const fsp_fmm_shape *shape, double goal,
                                   fsp_fmm_accuracy *accuracy);
void fsp_fmm_accuracy_free(fsp_context *ctx, fsp_fmm_accuracy *accuracy);

#endif
