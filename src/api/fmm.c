#include "fairsplit/fmm.h"

#include "base/memory.h"
#include "comm/comm.h"
#include "fmm/sample.h"

struct fsp_fmm {
    fsp_tree *tree;
    fsp_fmm_options options; /* for the next plan */
    fsp_fmm_plan_data plan;
    uint64_t generation; /* of the tree, when the plan was made */
    int64_t stamp;       /* of the plan: see fsp_stamp */
    bool planned, evaluated;
};

fsp_status fsp_fmm_create(fsp_tree *tree, fsp_fmm **fmm)
{
    FSP_BEGIN(tree && fmm, tree->ctx);
    *fmm = NULL;
    const int dim = tree->options.dim;
    if (dim != 2 && dim != 3)
        return fsp_fail(tree->ctx, FSP_ERROR_UNSUPPORTED,
                        "potentials need points in 2 or 3 dimensions, not %d", dim);
    *fmm = fsp_alloc_zeroed(tree->ctx, 1, sizeof **fmm);
    if (!*fmm)
        return FSP_ERROR_MEMORY;
    (*fmm)->tree = tree;
    (*fmm)->options.dim = dim;
    (*fmm)->options.tolerance = 1e-6;
    return FSP_OK;
}

void fsp_fmm_destroy(fsp_fmm *fmm)
{
    if (!fmm)
        return;
    fsp_fmm_plan_free(fmm->tree->ctx, &fmm->plan);
    fsp_free(fmm->tree->ctx, fmm);
}

static fsp_status require_within(const fsp_fmm *fmm, const char *what, double value, double least,
                                 double most)
{
    if (value >= least && value <= most)
        return FSP_OK;
    return fsp_fail(fmm->tree->ctx, FSP_ERROR_ARGUMENT, "the %s must be from %g to %g, not %g",
                    what, least, most, value);
}

fsp_status fsp_fmm_set_tolerance(fsp_fmm *fmm, double tolerance)
{
    FSP_BEGIN(fmm, fmm->tree->ctx);
    FSP_TRY(
        require_within(fmm, "tolerance", tolerance, FSP_FMM_MIN_TOLERANCE, FSP_FMM_MAX_TOLERANCE));
    fmm->options.tolerance = tolerance;
    return FSP_OK;
}

fsp_status fsp_fmm_set_softening(fsp_fmm *fmm, double softening)
{
    FSP_BEGIN(fmm, fmm->tree->ctx);
    FSP_TRY(require_within(fmm, "softening", softening, 0, FSP_MAX_COORDINATE));
    fmm->options.softening = softening * softening > 0 ? softening : 0;
    return FSP_OK;
}

fsp_status fsp_fmm_set_method(fsp_fmm *fmm, fsp_fmm_method method)
{
    FSP_BEGIN(fmm, fmm->tree->ctx);
    FSP_TRY(require_within(fmm, "method", method, FSP_FMM_MULTIPOLE, FSP_FMM_DIRECT));
    fmm->options.method = method;
    return FSP_OK;
}

fsp_status fsp_fmm_set_row_order(fsp_fmm *fmm, fsp_order order)
{
    FSP_BEGIN(fmm, fmm->tree->ctx);
    FSP_TRY(require_within(fmm, "order of the rows", order, FSP_ORDER_CALLER, FSP_ORDER_TREE));
    fmm->options.order = order;
    return FSP_OK;
}

fsp_status fsp_fmm_set_order(fsp_fmm *fmm, fsp_order order)
{
    return fsp_fmm_set_row_order(fmm, order);
}

fsp_status fsp_fmm_set_expansion_order(fsp_fmm *fmm, int degree)
{
    FSP_BEGIN(fmm, fmm->tree->ctx);
    FSP_TRY(require_within(fmm, "expansion order", degree, 0, FSP_FMM_MAX_EXPANSION_ORDER));
    fmm->options.degree = degree;
    return FSP_OK;
}

static fsp_status set_opening_angle(fsp_fmm *fmm, const char *name, double theta)
{
    if (theta != 0)
        FSP_TRY(require_within(fmm, name, theta, FSP_FMM_MIN_SEPARATION, FSP_FMM_MAX_SEPARATION));
    fmm->options.opening_angle = theta;
    return FSP_OK;
}

fsp_status fsp_fmm_set_opening_angle(fsp_fmm *fmm, double theta)
{
    FSP_BEGIN(fmm, fmm->tree->ctx);
    return set_opening_angle(fmm, "opening angle", theta);
}

fsp_status fsp_fmm_set_separation(fsp_fmm *fmm, double ratio)
{
    FSP_BEGIN(fmm, fmm->tree->ctx);
    return set_opening_angle(fmm, "separation", ratio);
}

static fsp_status plan(fsp_fmm *fmm, const fsp_points *targets)
{
    const fsp_tree *tree = fmm->tree;
    fsp_context *ctx = tree->ctx;
    FSP_TRY(fsp_domain_require_built(tree));
    if (fsp_cell_is_periodic(&tree->options.cell))
        return fsp_fail(ctx, FSP_ERROR_UNSUPPORTED,
                        "potentials need an open domain, and these points have a periodic cell");
    fmm->generation = tree->generation;
    return fsp_fmm_make_plan(&fmm->plan, tree, targets, &fmm->options);
}

fsp_status fsp_fmm_plan(fsp_fmm *fmm, const fsp_points *targets)
{
    FSP_BEGIN(fmm, fmm->tree->ctx);
    plan(fmm, targets);
    const fsp_status status = fsp_finish_agreed(fmm->tree->ctx);
    fmm->planned = status == FSP_OK;
    fmm->evaluated = false;
    fmm->stamp = fsp_stamp(fmm->tree->ctx);
    return status;
}

static void expect_same_plan(const fsp_fmm *fmm)
{
    fsp_expect_same(fmm->tree->ctx, FSP_TERM_PLAN, fmm->stamp, "the solver");
}

/* The stride of a row of `width` reals, given as `stride` or 0. */
static int64_t row_stride(fsp_type type, int width, int64_t stride)
{
    return stride ? stride : width * (int64_t)(type == FSP_FLOAT ? sizeof(float) : sizeof(double));
}

/* Checks the types and strides of `arrays`, and puts those of packed arrays in place of zeros. */
static fsp_status describe_arrays(const fsp_fmm *fmm, fsp_fmm_arrays *arrays)
{
    const struct {
        fsp_reals *reals;
        int width;
        const char *plural;
    } all[] = {{&arrays->charges, 1, "charges"},
               {&arrays->results[FSP_POTENTIAL], 1, "potentials"},
               {&arrays->results[FSP_GRADIENT], fmm->options.dim, "components of a gradient"}};
    for (size_t i = 0; i < sizeof all / sizeof *all; ++i) {
        const fsp_reals given = *all[i].reals;
        FSP_TRY(fsp_describe_reals(fmm->tree->ctx, all[i].reals, given.type, given.data,
                                   row_stride(given.type, all[i].width, given.stride),
                                   all[i].plural));
    }
    return FSP_OK;
}

/* Ends the call. */
static fsp_status evaluate(fsp_fmm *fmm, fsp_fmm_arrays arrays)
{
    fsp_context *ctx = fmm->tree->ctx;
    expect_same_plan(fmm);
    if (!fmm->planned)
        fsp_record_failure(ctx, FSP_ERROR_ARGUMENT, "there is no plan: call fsp_fmm_plan first");
    else if (!fmm->tree->built || fmm->generation != fmm->tree->generation)
        fsp_record_failure(ctx, FSP_ERROR_ARGUMENT,
                           "the tree has changed since the plan: call fsp_fmm_plan again");
    else if (!arrays.charges.data && fmm->plan.source_rows > 0)
        fsp_record_failure(ctx, FSP_ERROR_ARGUMENT, "the charges are NULL");
    else if (describe_arrays(fmm, &arrays) == FSP_OK)
        fsp_fmm_run(&fmm->plan, fmm->tree, &arrays);
    const fsp_status status = fsp_finish_agreed(ctx);
    fmm->evaluated = status == FSP_OK;
    return status;
}

fsp_status fsp_fmm_evaluate(fsp_fmm *fmm, const double *charges, double *potential,
                            double *gradient)
{
    FSP_BEGIN(fmm, fmm->tree->ctx);
    return evaluate(fmm, (fsp_fmm_arrays){{(const char *)charges, 0, FSP_DOUBLE},
                                          {{(char *)potential, 0, FSP_DOUBLE},
                                           {(char *)gradient, 0, FSP_DOUBLE}}});
}

fsp_status fsp_fmm_evaluate_strided(fsp_fmm *fmm, fsp_type charge_type, const void *charges,
                                    int64_t charge_stride, fsp_type result_type, void *potential,
                                    int64_t potential_stride, void *gradient,
                                    int64_t gradient_stride)
{
    FSP_BEGIN(fmm, fmm->tree->ctx);
    return evaluate(fmm, (fsp_fmm_arrays){{charges, charge_stride, charge_type},
                                          {{potential, potential_stride, result_type},
                                           {gradient, gradient_stride, result_type}}});
}

static fsp_status require_result(const fsp_fmm *fmm)
{
    if (fmm->evaluated)
        return FSP_OK;
    return fsp_fail(fmm->tree->ctx, FSP_ERROR_ARGUMENT,
                    "there is no result: call fsp_fmm_evaluate first");
}

fsp_status fsp_fmm_get_estimate(const fsp_fmm *fmm, double *errors, int *degree, int *met)
{
    FSP_BEGIN(fmm, fmm->tree->ctx);
    FSP_TRY(require_result(fmm));
    const fsp_fmm_plan_data *last = &fmm->plan;
    if (errors)
        memcpy(errors, last->errors, sizeof last->errors);
    if (degree)
        *degree = last->degree;
    if (met)
        *met = last->errors[FSP_POTENTIAL] <= last->options.tolerance &&
               last->errors[FSP_GRADIENT] <= last->options.tolerance;
    return FSP_OK;
}

static fsp_status verify(const fsp_fmm *fmm, int64_t samples, double *errors)
{
    fsp_context *ctx = fmm->tree->ctx;
    FSP_TRY(require_result(fmm));
    if (samples < 1)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the number of samples must be positive, not %lld",
                        (long long)samples);
    if (!errors)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the place for the errors is NULL");
    fsp_expect_same_options(ctx, &samples, sizeof samples, "the number of samples");
    return fsp_fmm_verify_sample(&fmm->plan, samples, errors);
}

fsp_status fsp_fmm_verify(fsp_fmm *fmm, int64_t samples, double *errors)
{
    FSP_BEGIN(fmm, fmm->tree->ctx);
    expect_same_plan(fmm);
    verify(fmm, samples, errors);
    return fsp_finish(fmm->tree->ctx);
}
