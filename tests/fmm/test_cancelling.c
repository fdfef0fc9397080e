/* Errors that lie in a few targets, and fields that cancel beyond what any degree can follow. */
#include "fmm/hard_problems.h"

#include <math.h>
#include <stdlib.h>

/* Sanitized kernels would take minutes over them. */
#ifdef FSP_SANITIZE
enum { LARGE_CASES = 0 };
#else
enum { LARGE_CASES = 1 };
#endif

static void check_met(fsp_context *ctx, const char *name, problem *p, const field *exact,
                      double tolerance)
{
    test_case("%s, tolerance %g", name, tolerance);
    p->tolerance = tolerance;
    field found = solve(ctx, p, SPREAD_EVEN);
    double errors[2];
    find_errors(&found, exact, errors);
    for (int r = 0; r < 2; ++r)
        CHECK_THAT(errors[r] <= tolerance, "error %d is %.2g", r, errors[r]);
    CHECK(found.met);
    free_field(&found);
}

static void check_tolerances(fsp_context *ctx, const char *name, problem p)
{
    field exact = brute_force(&p);
    for (int digits = 3; digits <= 9; digits += 3)
        check_met(ctx, name, &p, &exact, pow(10, -digits));
    free_field(&exact);
    free_problem(&p);
}

/* The targets are on a plane `width` sides wide, and `height` sides above the centre. Only those
 * next to the crystal have much of an error. */
static problem above_crystal(int side, int dim, int targets, double width, double height)
{
    problem p = make_crystal(side, dim);
    double center[3] = {(side - 1) / 2.0, (side - 1) / 2.0, (side - 1) / 2.0};
    center[dim - 1] += height * (side - 1);
    add_plane_of_targets(&p, targets, width * side, center);
    return p;
}

static problem dipoles_and_line(void)
{
    problem p = make_problem(SET_UNIFORM, 20000, 3, 4);
    for (int64_t i = 0; i < p.count; i += 2) {
        p.charges[i] = 1;
        p.charges[i + 1] = -1;
        for (int a = 0; a < 3; ++a)
            p.positions[3 * (i + 1) + a] = p.positions[3 * i + a] + (a == 0 ? 1e-3 : 0);
    }
    add_targets(&p, SET_UNIFORM, 4000, 0, 0.5);
    for (int64_t i = 0; i < p.target_count; ++i)
        p.targets[3 * i] = 1.1 + 0.02 * (double)i;
    return p;
}

/* The field is that of the heavy source and 1e-9 of the others', which need only a few digits. */
static void test_heavy_source(fsp_context *ctx, uint64_t seed)
{
    problem p = make_problem(SET_UNIFORM, 20000, 3, seed);
    for (int64_t i = 0; i < p.count; ++i)
        p.charges[i] = i ? 1e-9 : 0;
    p.tolerance = 1e-4;
    field light = solve(ctx, &p, SPREAD_EVEN);
    p.charges[0] = 1;
    problem heavy = p;
    heavy.count = 1;
    heavy.targets = p.positions;
    field exact = brute_force(&heavy);
    for (int64_t i = 0; i < p.count; ++i) {
        exact.potential[i] += light.potential[i];
        for (int64_t at = 3 * i; at < 3 * i + 3; ++at)
            exact.gradient[at] += light.gradient[at];
    }
    check_met(ctx, "one heavy source", &p, &exact, 1e-6);
    free_field(&light);
    free_field(&exact);
    free_problem(&p);
}

/* No degree up to the highest is enough at this separation, but the direct sum is. */
static void test_out_of_degrees(fsp_context *ctx)
{
    test_case("out of degrees");
    problem p = make_problem(SET_UNIFORM, 3000, 2, 1);
    p.tolerance = 1e-12;
    const test_slice all = {0, p.count};
    fsp_tree *tree = test_build(ctx, p.positions, p.dim, all);
    fsp_fmm *fmm = NULL;
    CHECK_OK(ctx, fsp_fmm_create(tree, &fmm));
    CHECK_OK(ctx, fsp_fmm_set_tolerance(fmm, p.tolerance));
    CHECK_OK(ctx, fsp_fmm_set_separation(fmm, FSP_FMM_MAX_SEPARATION));
    CHECK_OK(ctx, fsp_fmm_plan(fmm, NULL));
    field found = make_field(p.dim, all);
    CHECK_OK(ctx, fsp_fmm_evaluate(fmm, p.charges, found.potential, found.gradient));
    CHECK_OK(ctx, fsp_fmm_get_estimate(fmm, NULL, &found.degree, &found.met));
    CHECK(found.degree == 0 && found.met);
    field exact = brute_force(&p);
    check_errors(&found, &exact, p.tolerance);
    free_field(&exact);
    free_field(&found);
    fsp_fmm_destroy(fmm);
    fsp_tree_destroy(tree);
    free_problem(&p);
}

/* Each source has an opposite image across the plane of the targets, where the potential is 0. */
static void test_out_of_reach(fsp_context *ctx, fsp_fmm_method method)
{
    test_case("a potential that is only rounding, method %d", method);
    problem p = make_problem(SET_UNIFORM, 2000, 3, 1);
    for (int64_t i = 0; i < p.count; i += 2) {
        p.charges[i + 1] = -p.charges[i];
        for (int a = 0; a < 3; ++a)
            p.positions[3 * (i + 1) + a] = p.positions[3 * i + a] * (a == 2 ? -1 : 1);
    }
    add_plane_of_targets(&p, 40, 2, (double[]){0.5, 0.5, 0});
    p.method = method;
    field found = solve(ctx, &p, SPREAD_EVEN);
    CHECK(!found.met && found.estimated[0] > 0.1 && found.estimated[1] < p.tolerance);
    for (int64_t i = 0; i < p.target_count; ++i)
        CHECK(fabs(found.potential[i]) < 1e-12);
    free_field(&found);
    free_problem(&p);
}

/* Expansions of all the sources would cost more than summing them at so few targets. */
static void test_few_targets(fsp_context *ctx)
{
    for (int64_t targets = 1; targets <= 10000; targets *= 100) {
        test_case("%lld targets", (long long)targets);
        problem p = make_problem(SET_UNIFORM, 20000, 3, 1);
        add_targets(&p, SET_UNIFORM, targets, 1, 0);
        field found = solve(ctx, &p, SPREAD_EVEN);
        CHECK(found.met && (found.degree == 0) == (targets <= 100));
        free_field(&found);
        free_problem(&p);
    }
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_out_of_degrees(ctx);
    test_out_of_reach(ctx, FSP_FMM_MULTIPOLE);
    test_out_of_reach(ctx, FSP_FMM_DIRECT);
    test_few_targets(ctx);
    test_heavy_source(ctx, 85);
    if (LARGE_CASES) {
        for (uint64_t seed = 130; seed < 140; ++seed)
            test_heavy_source(ctx, seed);
        check_tolerances(ctx, "a plane above a crystal", above_crystal(40, 3, 70, 19.5, 0.8));
        check_tolerances(ctx, "a line above a 2-D crystal", above_crystal(100, 2, 4000, 200, 0.9));
        check_tolerances(ctx, "a line through dipoles", dipoles_and_line());
    }
    return test_end(ctx);
}
