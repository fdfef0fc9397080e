/* The life of a plan: its options, its reuse, its check, and what it refuses. */
#include "fmm/fields.h"
#include "fmm/plan.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A planned problem, with room for this rank's results. */
typedef struct solver {
    problem p;
    fsp_tree *tree;
    fsp_fmm *fmm;
    field found;
} solver;

static solver begin_solver(fsp_context *ctx, problem p)
{
    solver s = {.p = p};
    test_slice rows;
    s.tree = test_build(ctx, p.positions, p.dim, test_slice_of(ctx, p.count, SPREAD_EVEN));
    s.fmm = plan_problem(ctx, &p, s.tree, SPREAD_EVEN, &rows);
    s.found = make_field(p.dim, rows);
    return s;
}

static fsp_status evaluate(const solver *s)
{
    return fsp_fmm_evaluate(s->fmm, s->p.charges + s->found.rows.first, s->found.potential,
                            s->found.gradient);
}

static void end_solver(solver *s)
{
    fsp_fmm_destroy(s->fmm);
    fsp_tree_destroy(s->tree);
    free_field(&s->found);
    free_problem(&s->p);
}

/* The solver's last results have the bits of a new solver's. */
static void check_as_fresh(fsp_context *ctx, const solver *s)
{
    field fresh = solve(ctx, &s->p, SPREAD_EVEN);
    field found = s->found;
    found.rows.first = 0;
    check_same_bits(&found, &fresh);
    free_field(&fresh);
}

static void test_reuse(fsp_context *ctx)
{
    test_case("new charges, new options and new points");
    solver s = begin_solver(ctx, make_problem(SET_PLUMMER, 3000, 3, 1));
    for (int round = 0; round < 2; ++round) {
        CHECK_OK(ctx, evaluate(&s));
        check_as_fresh(ctx, &s);
        for (int64_t i = 0; i < s.p.count; ++i)
            s.p.charges[i] = 1e40 * (double)(i % 7);
    }
    CHECK_OK(ctx, fsp_fmm_set_tolerance(s.fmm, s.p.tolerance = 1e-3));
    CHECK_OK(ctx, fsp_fmm_set_softening(s.fmm, s.p.softening = 0.1));
    for (int64_t i = 0; i < 3 * s.p.count; ++i)
        s.p.positions[i] += 0.1 * sin((double)i);
    fsp_points *moved = test_describe(ctx, s.p.positions, 3, s.found.rows);
    CHECK_OK(ctx, fsp_tree_move(s.tree, moved));
    fsp_points_destroy(moved);
    CHECK_FAILS(ctx, evaluate(&s), FSP_ERROR_ARGUMENT, "the tree has changed");
    CHECK_OK(ctx, fsp_fmm_plan(s.fmm, NULL));

    test_case("either result may be left out, on some ranks only");
    const double *charges = s.p.charges + s.found.rows.first;
    const bool odd = fsp_context_rank(ctx) % 2;
    for (int turn = 0; turn < 2; ++turn)
        CHECK_OK(ctx, fsp_fmm_evaluate(s.fmm, charges, turn == odd ? s.found.potential : NULL,
                                       turn == odd ? NULL : s.found.gradient));
    check_as_fresh(ctx, &s);
    end_solver(&s);
}

/* A host's particle, with results in either precision. */
typedef struct particle {
    float charge, potential, gradient[3];
    double wide_charge, wide_gradient[3], wide_potential;
} particle;

/* Each rank takes its own types in each turn, and must get the bits of the packed call. */
static void test_strides(fsp_context *ctx, int dim)
{
    test_case("strides and floats in %d-D", dim);
    solver s = begin_solver(ctx, make_problem(SET_UNIFORM, 600, dim, 3));
    const test_slice rows = s.found.rows;
    particle *p = test_alloc(rows.count, sizeof *p);
    float *packed = test_alloc(rows.count * dim, sizeof *packed);
    for (int64_t i = 0; i < rows.count; ++i) {
        p[i].charge = (float)s.p.charges[rows.first + i];
        p[i].wide_charge = s.p.charges[rows.first + i] = p[i].charge;
    }
    CHECK_OK(ctx, evaluate(&s));
    for (int turn = 0; turn < 2; ++turn)
        CHECK_OK(ctx, (fsp_context_rank(ctx) + turn) % 2
                          ? fsp_fmm_evaluate_strided(s.fmm, FSP_FLOAT, &p->charge, sizeof *p,
                                                     FSP_DOUBLE, &p->wide_potential, sizeof *p,
                                                     p->wide_gradient, sizeof *p)
                          : fsp_fmm_evaluate_strided(s.fmm, FSP_DOUBLE, &p->wide_charge, sizeof *p,
                                                     FSP_FLOAT, &p->potential, sizeof *p,
                                                     p->gradient, sizeof *p));
    CHECK_OK(ctx, fsp_fmm_evaluate_strided(s.fmm, FSP_FLOAT, &p->charge, sizeof *p, FSP_FLOAT, NULL,
                                           0, packed, 0));
    for (int64_t i = 0; i < rows.count; ++i) {
        CHECK(p[i].wide_potential == s.found.potential[i] &&
              p[i].potential == (float)s.found.potential[i]);
        for (int a = 0; a < 3; ++a) {
            const double g = a < dim ? s.found.gradient[i * dim + a] : 0;
            CHECK(p[i].wide_gradient[a] == g && p[i].gradient[a] == (float)g);
            CHECK(a == dim || packed[i * dim + a] == (float)g);
        }
    }

    const bool last = fsp_context_rank(ctx) == fsp_context_ranks(ctx) - 1;
    CHECK_FAILS(ctx,
                fsp_fmm_evaluate_strided(s.fmm, FSP_FLOAT, packed, last ? 2 : 0, FSP_FLOAT, NULL, 0,
                                         NULL, 0),
                FSP_ERROR_ARGUMENT, "whole number of charges");
    CHECK_FAILS(ctx,
                fsp_fmm_evaluate_strided(s.fmm, FSP_FLOAT, packed, 0, (fsp_type)(2 * last), NULL, 0,
                                         NULL, 0),
                FSP_ERROR_ARGUMENT, "type");
    p->wide_charge = last ? 1e60 : 0;
    CHECK_FAILS(ctx,
                fsp_fmm_evaluate_strided(s.fmm, FSP_DOUBLE, &p->wide_charge, sizeof *p, FSP_FLOAT,
                                         packed, 0, NULL, 0),
                FSP_ERROR_LIMIT, "single precision");
    free(packed);
    free(p);
    end_solver(&s);
}

static void test_tree_order(fsp_context *ctx)
{
    test_case("tree order");
    solver s = begin_solver(ctx, make_problem(SET_PLUMMER, 2000, 3, 2));
    const int64_t owned = fsp_tree_owned_count(s.tree);
    int64_t *ids = test_alloc(owned, sizeof *ids);
    double *charges = test_alloc(owned, sizeof *charges);
    CHECK_OK(ctx, fsp_tree_get_owned(s.tree, ids, NULL));
    for (int64_t i = 0; i < owned; ++i)
        charges[i] = s.p.charges[ids[i]];
    field found = make_field(3, (test_slice){0, owned});
    CHECK_OK(ctx, fsp_fmm_set_order(s.fmm, FSP_ORDER_TREE));
    CHECK_OK(ctx, fsp_fmm_plan(s.fmm, NULL));
    CHECK_OK(ctx, fsp_fmm_evaluate(s.fmm, charges, found.potential, found.gradient));

    fsp_context *serial = NULL;
    CHECK(fsp_context_create_serial(&serial) == FSP_OK);
    field whole = solve(serial, &s.p, SPREAD_EVEN);
    for (int64_t i = 0; i < owned; ++i)
        check_same_bits(&(field){.dim = 3,
                                 .rows = {ids[i], 1},
                                 .potential = found.potential + i,
                                 .gradient = found.gradient + 3 * i},
                        &whole);
    fsp_context_destroy(serial);
    free_field(&whole);
    free_field(&found);
    free(ids);
    free(charges);
    end_solver(&s);
}

/* The four errors of fsp_fmm_verify, over all the targets. */
static void true_errors(const solver *s, const field *exact, double *errors)
{
    double sums[6] = {0};
    for (int64_t i = 0; i < s->found.rows.count; ++i) {
        const int64_t row = s->found.rows.first + i;
        double error[2] = {pow(s->found.potential[i] - exact->potential[row], 2), 0};
        double size[2] = {pow(exact->potential[row], 2), 0};
        for (int a = 0; a < 3; ++a) {
            error[1] += pow(s->found.gradient[3 * i + a] - exact->gradient[3 * row + a], 2);
            size[1] += pow(exact->gradient[3 * row + a], 2);
        }
        for (int kind = 0; kind < 2; ++kind) {
            sums[kind] += error[kind];
            sums[2 + kind] += size[kind];
            sums[4 + kind] += error[kind] / size[kind];
        }
    }
    MPI_Allreduce(MPI_IN_PLACE, sums, 6, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    for (int kind = 0; kind < 2; ++kind) {
        errors[kind] = sqrt(sums[kind] / sums[2 + kind]);
        errors[2 + kind] = sqrt(sums[4 + kind] / (double)s->p.count);
    }
}

static void test_expert_settings(fsp_context *ctx)
{
    solver s = begin_solver(ctx, make_problem(SET_UNIFORM, 3000, 3, 3));
    field exact = brute_force(&s.p);
    const struct {
        int degree;
        double separation;
    } settings[] = {{1, 0.8}, {4, 0.8}, {4, 0.4}, {8, 0.4}};
    double before = 1;
    for (int i = 0; i < 4; ++i) {
        test_case("degree %d, separation %g", settings[i].degree, settings[i].separation);
        CHECK_OK(ctx, fsp_fmm_set_expansion_order(s.fmm, settings[i].degree));
        CHECK_OK(ctx, fsp_fmm_set_separation(s.fmm, settings[i].separation));
        CHECK_OK(ctx, fsp_fmm_plan(s.fmm, NULL));
        CHECK_OK(ctx, evaluate(&s));
        double expected[4];
        double all[4];
        double some[4];
        true_errors(&s, &exact, expected);
        CHECK_OK(ctx, fsp_fmm_verify(s.fmm, 2 * s.p.count, all));
        CHECK_OK(ctx, fsp_fmm_verify(s.fmm, 300, some));
        for (int k = 0; k < 4; ++k)
            CHECK_THAT(fabs(all[k] / expected[k] - 1) < 1e-4, "error %d is %g, not %g", k, all[k],
                       expected[k]);
        CHECK(some[0] > all[0] / 5 && some[0] < all[0] * 5 && some[0] != all[0]);
        double estimated[2];
        int degree = 0;
        int met = 1;
        CHECK_OK(ctx, fsp_fmm_get_estimate(s.fmm, estimated, &degree, &met));
        CHECK(degree == settings[i].degree && met == (fmax(estimated[0], estimated[1]) <= 1e-6));
        for (int k = 0; k < 2; ++k)
            CHECK_THAT(estimated[k] > expected[k] && estimated[k] < 5 * expected[k],
                       "error %d of %g is estimated at %g", k, expected[k], estimated[k]);
        CHECK(all[0] < before / 3);
        before = all[0];
    }
    test_case("the highest degree");
    CHECK_OK(ctx, fsp_fmm_set_expansion_order(s.fmm, FSP_FMM_MAX_EXPANSION_ORDER));
    CHECK_OK(ctx, fsp_fmm_set_separation(s.fmm, 0.5));
    CHECK_OK(ctx, fsp_fmm_plan(s.fmm, NULL));
    CHECK_OK(ctx, evaluate(&s));
    double errors[4];
    true_errors(&s, &exact, errors);
    CHECK(errors[0] < 1e-13 && errors[1] < 1e-13);
    free_field(&exact);
    end_solver(&s);
}

/* The targets all lie in one corner, which an even share of the points would give to one rank. */
static void test_balance(fsp_context *ctx)
{
    test_case("balance by work");
    problem p = make_problem(SET_UNIFORM, 20000, 3, 4);
    add_targets(&p, SET_UNIFORM, 5000, 0.3, 0);
    fsp_tree *tree = test_build(ctx, p.positions, 3, test_slice_of(ctx, p.count, SPREAD_EVEN));
    fsp_points *targets = test_describe(ctx, p.targets, 3, test_slice_of(ctx, 5000, SPREAD_EVEN));
    const fsp_fmm_options options = {.dim = 3, .tolerance = 1e-6};
    fsp_fmm_plan_data plan = {0};
    FSP_CALL_SCOPE(ctx);
    CHECK_OK(ctx, fsp_fmm_make_plan(&plan, tree, targets, &options));
    const int32_t owned = fsp_fmm_targets_before(&plan.points, plan.owned);
    CHECK_THAT(owned <= 2 * 5000 / fsp_context_ranks(ctx), "a rank has %d of the targets", owned);
    fsp_fmm_plan_free(ctx, &plan);
    fsp_points_destroy(targets);
    fsp_tree_destroy(tree);
    free_problem(&p);
}

static void test_bad_options(fsp_context *ctx)
{
    test_case("bad options");
    fsp_tree *tree = NULL;
    fsp_fmm *fmm = NULL;
    CHECK_OK(ctx, fsp_tree_create(ctx, 4, &tree));
    CHECK_FAILS(ctx, fsp_fmm_create(tree, &fmm), FSP_ERROR_UNSUPPORTED, "2 or 3 dimensions, not 4");
    fsp_tree_destroy(tree);
    CHECK_OK(ctx, fsp_tree_create(ctx, 3, &tree));
    CHECK_OK(ctx, fsp_fmm_create(tree, &fmm));
    const double tolerances[] = {0, -1, 1e-13, 0.02, NAN};
    for (int i = 0; i < 5; ++i)
        CHECK_FAILS(ctx, fsp_fmm_set_tolerance(fmm, tolerances[i]), FSP_ERROR_ARGUMENT,
                    "tolerance must be from 1e-12 to 0.01");
    CHECK_FAILS(ctx, fsp_fmm_set_softening(fmm, -1), FSP_ERROR_ARGUMENT, "softening");
    CHECK_FAILS(ctx, fsp_fmm_set_softening(fmm, INFINITY), FSP_ERROR_ARGUMENT, "softening");
    CHECK_FAILS(ctx, fsp_fmm_set_expansion_order(fmm, 49), FSP_ERROR_ARGUMENT, "expansion order");
    CHECK_FAILS(ctx, fsp_fmm_set_separation(fmm, 1), FSP_ERROR_ARGUMENT, "separation");
    CHECK_FAILS(ctx, fsp_fmm_set_method(fmm, 2), FSP_ERROR_ARGUMENT, "method");
    CHECK_FAILS(ctx, fsp_fmm_set_order(fmm, 2), FSP_ERROR_ARGUMENT, "order");
    CHECK_FAILS(ctx, fsp_fmm_plan(fmm, NULL), FSP_ERROR_ARGUMENT, "not built");
    CHECK_FAILS(ctx, fsp_fmm_evaluate(fmm, NULL, NULL, NULL), FSP_ERROR_ARGUMENT, "no plan");
    double errors[4];
    CHECK_FAILS(ctx, fsp_fmm_verify(fmm, 1, errors), FSP_ERROR_ARGUMENT, "no result");
    CHECK_FAILS(ctx, fsp_fmm_get_estimate(fmm, errors, NULL, NULL), FSP_ERROR_ARGUMENT,
                "no result");
    CHECK(fsp_fmm_plan(NULL, NULL) == FSP_ERROR_ARGUMENT);
    fsp_fmm_destroy(fmm);
    fsp_fmm_destroy(NULL);
    fsp_tree_destroy(tree);
}

static void test_bad_input(fsp_context *ctx)
{
    test_case("bad input");
    solver s = begin_solver(ctx, make_problem(SET_UNIFORM, 17, 3, 5));
    CHECK_FAILS(ctx, fsp_fmm_evaluate(s.fmm, NULL, NULL, NULL), FSP_ERROR_ARGUMENT, "charges");
    s.p.charges[16] = NAN;
    CHECK_FAILS(ctx, evaluate(&s), FSP_ERROR_INPUT, "row 16 is not finite");
    s.p.charges[16] = -INFINITY;
    CHECK_FAILS(ctx, evaluate(&s), FSP_ERROR_INPUT,
                fsp_context_ranks(ctx) == 3 ? "(rank 2, local row 5" : "row 16 is not finite");
    s.p.charges[16] = 1.7e308;
    CHECK_FAILS(ctx, evaluate(&s), FSP_ERROR_LIMIT, "too large");
    s.p.charges[16] = 1;
    CHECK_OK(ctx, evaluate(&s));
    check_as_fresh(ctx, &s);
    double errors[4];
    CHECK_FAILS(ctx, fsp_fmm_verify(s.fmm, 0, errors), FSP_ERROR_ARGUMENT, "samples");

    fsp_points *points = test_describe(ctx, s.p.positions, 3, s.found.rows);
    if (fsp_context_ranks(ctx) > 1) {
        CHECK_FAILS(ctx, fsp_fmm_plan(s.fmm, fsp_context_rank(ctx) ? points : NULL),
                    FSP_ERROR_ARGUMENT, "same on all ranks");
        CHECK_OK(ctx, fsp_fmm_set_softening(s.fmm, fsp_context_rank(ctx)));
        CHECK_FAILS(ctx, fsp_fmm_plan(s.fmm, NULL), FSP_ERROR_ARGUMENT, "same on all ranks");
        CHECK_OK(ctx, fsp_fmm_set_softening(s.fmm, 0));
        test_slice rows;
        fsp_fmm *other = plan_problem(ctx, &s.p, s.tree, SPREAD_EVEN, &rows);
        CHECK_OK(ctx, fsp_fmm_plan(s.fmm, NULL));
        CHECK_FAILS(
            ctx, fsp_fmm_evaluate(fsp_context_rank(ctx) ? other : s.fmm, s.p.charges, NULL, NULL),
            FSP_ERROR_ARGUMENT, "the solver");
        fsp_fmm_destroy(other);
    }
    s.p.positions[50] = NAN;
    CHECK_FAILS(ctx, fsp_fmm_plan(s.fmm, points), FSP_ERROR_INPUT, "target in row 16");
    s.p.positions[50] = 0;
    const double cell[9] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
    CHECK_OK(ctx, fsp_tree_set_cell(s.tree, cell, NULL, NULL));
    CHECK_OK(ctx, fsp_tree_build(s.tree, points));
    CHECK_FAILS(ctx, fsp_fmm_plan(s.fmm, NULL), FSP_ERROR_UNSUPPORTED, "periodic");
    CHECK_FAILS(ctx, evaluate(&s), FSP_ERROR_ARGUMENT, "no plan");
    fsp_points_destroy(points);
    end_solver(&s);
}

typedef struct attempt {
    problem p;
    fsp_tree *tree;
    fsp_points *targets;
    field found;
} attempt;

static fsp_status try_solving(fsp_context *ctx, void *user)
{
    const attempt *a = user;
    const double *charges = a->p.charges + test_slice_of(ctx, a->p.count, SPREAD_EVEN).first;
    fsp_fmm *fmm = NULL;
    double errors[4];
    fsp_status status = test_agree(fsp_fmm_create(a->tree, &fmm));
    if (status == FSP_OK) {
        CHECK_OK(ctx, fsp_fmm_set_tolerance(fmm, 1e-2));
        CHECK_OK(ctx, fsp_fmm_set_method(fmm, a->p.method));
        status = fsp_fmm_plan(fmm, a->targets);
    }
    if (status == FSP_OK)
        status = fsp_fmm_evaluate(fmm, charges, a->found.potential, a->found.gradient);
    if (status == FSP_OK)
        status = fsp_fmm_verify(fmm, 10, errors);
    fsp_fmm_destroy(fmm);
    return status;
}

static void test_failing_allocations(fsp_context *ctx)
{
    for (int way = 0; way < 4; ++way) {
        test_case("failing allocations, way %d", way);
        attempt a = {.p = make_problem(SET_PLUMMER, 400, 3, 6)};
        a.p.method = way == 1 ? FSP_FMM_DIRECT : FSP_FMM_MULTIPOLE;
        if (way < 3)
            add_targets(&a.p, SET_UNIFORM, way == 2 ? 3 : 200, 0.1, 1);
        a.tree = test_build(ctx, a.p.positions, 3, test_slice_of(ctx, a.p.count, SPREAD_EVEN));
        a.found = make_field(3, test_slice_of(ctx, a.p.target_count, SPREAD_EVEN));
        a.targets = a.p.targets ? test_describe(ctx, a.p.targets, 3, a.found.rows) : NULL;
        test_each_allocation_failing(ctx, try_solving, &a);
        fsp_points_destroy(a.targets);
        fsp_tree_destroy(a.tree);
        free_field(&a.found);
        free_problem(&a.p);
    }
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_reuse(ctx);
    test_strides(ctx, 2);
    test_strides(ctx, 3);
    test_tree_order(ctx);
    test_expert_settings(ctx);
    test_balance(ctx);
    test_bad_options(ctx);
    test_bad_input(ctx);
    test_failing_allocations(ctx);
    return test_end(ctx);
}
