/* Sweeps of the tolerance against brute force. */
#include "fmm/hard_problems.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Sanitized kernels are so slow that their sweeps have smaller sets, and every other step. */
#ifdef FSP_SANITIZE
enum { COUNT = 1331, STRIDE = 2 };
#else
enum { COUNT = 3375, STRIDE = 1 };
#endif

/* Checks the tolerances from 1e-2 on in steps of so many digits, and then frees the problem.
 * Returns the least ratio of an error to its tolerance. */
static double sweep(fsp_context *ctx, const char *name, problem p, int step)
{
    field exact = brute_force(&p);
    double least = INFINITY;
    for (int digits = 12; digits >= 2; digits -= STRIDE * step) {
        p.tolerance = fmax(pow(10, -digits), FSP_FMM_MIN_TOLERANCE);
        test_case("%s in %d-D, %lld points, softening %g, tolerance %g, %s", name, p.dim,
                  (long long)p.count, p.softening, p.tolerance, fsp_context_isa(ctx));
        field found = solve(ctx, &p, SPREAD_EVEN);
        least = fmin(least, check_errors(&found, &exact, p.tolerance) / p.tolerance);
        free_field(&found);
    }
    test_case("%s in %d-D, %lld points, softening %g, direct", name, p.dim, (long long)p.count,
              p.softening);
    p.method = FSP_FMM_DIRECT;
    field found = solve(ctx, &p, SPREAD_EVEN);
    check_errors(&found, &exact, 3e-13);
    free_field(&found);
    free_field(&exact);
    free_problem(&p);
    return least;
}

static problem scaled(problem p, double length, double charge)
{
    for (int64_t i = 0; i < p.count * p.dim; ++i)
        p.positions[i] *= length;
    for (int64_t i = 0; i < p.count; ++i)
        p.charges[i] *= charge;
    return p;
}

static problem softened(problem p, double softening)
{
    p.softening = softening;
    return p;
}

static problem masses(problem p)
{
    for (int64_t i = 0; i < p.count; ++i)
        p.charges[i] = 1;
    return p;
}

static problem with_targets(problem p, test_set set, int64_t count, double scale, double shift)
{
    add_targets(&p, set, count, scale, shift);
    return p;
}

static problem crystal(int64_t count, int dim)
{
    return make_crystal((int)lround(pow((double)count, 1.0 / dim)), dim);
}

/* Points at the centre of the cube, of its octants, of theirs, and so on, then at its corners. */
static problem cell_centres(int dim)
{
    const int levels = dim == 3 ? 4 : 6;
    const int64_t corners = 1 << dim;
    problem p =
        make_problem(SET_UNIFORM, ((1 << dim * levels) - 1) / (corners - 1) + corners, dim, 1);
    double *x = p.positions;
    for (int level = 0; level < levels; ++level)
        for (int cell = 0; cell < 1 << dim * level; ++cell)
            for (int a = 0; a < dim; ++a)
                *x++ = ldexp((cell >> a * level) % (1 << level) + 0.5, -level);
    for (int corner = 0; corner < corners; ++corner)
        for (int a = 0; a < dim; ++a)
            *x++ = corner >> a & 1;
    return p;
}

static void test_uniform(fsp_context *ctx, int dim)
{
    const int64_t count = dim == 3 ? 5000 : 2000;
    CHECK(sweep(ctx, "uniform", make_problem(SET_UNIFORM, count, dim, 1), dim == 3 ? 1 : 2) > 0.01);
    CHECK(sweep(ctx, "uniform masses", masses(make_problem(SET_UNIFORM, count, dim, 2)), 2) > 0.01);
}

static void test_sets(fsp_context *ctx, int dim)
{
    const int64_t count = dim == 3 ? COUNT : COUNT / 4;
    for (test_set set = SET_PLUMMER; set < SET_EXPONENTIAL; ++set)
        sweep(ctx, test_set_name(set), make_problem(set, count, dim, 3), 4);
    sweep(ctx, "crystal", crystal(count, dim), 2);
    sweep(ctx, "cell centres", cell_centres(dim), 2);
    sweep(ctx, "Plummer masses", masses(make_problem(SET_PLUMMER, count, dim, 4)), 3);
    sweep(ctx, "tiny", scaled(make_problem(SET_UNIFORM, count, dim, 5), 1e-30, 1e-60), 4);
    sweep(ctx, "huge", scaled(make_problem(SET_PLUMMER, count, dim, 6), 1e30, 1e60), 4);
    sweep(ctx, "no charge", scaled(make_problem(SET_UNIFORM, 500, dim, 7), 1, 0), 5);
    const int counts[] = {0, 1, 2, 8};
    for (int i = 0; i < 4; ++i)
        sweep(ctx, "few", make_problem(SET_UNIFORM, counts[i], dim, 8), 5);

    problem deep = make_problem(SET_UNIFORM, 1000, dim, 9);
    for (int64_t i = 0; i < deep.count * dim; ++i)
        deep.positions[i] *= pow(10, -100 * deep.charges[i / dim] * deep.charges[i / dim]);
    sweep(ctx, "100 decades of scales", deep, 4);
}

static void test_softening(fsp_context *ctx, int dim)
{
    const int64_t count = dim == 3 ? COUNT : COUNT / 4;
    sweep(ctx, "Plummer", softened(masses(make_problem(SET_PLUMMER, count, dim, 1)), 0.05), 4);
    sweep(ctx, "uniform", softened(make_problem(SET_UNIFORM, count, dim, 2), 1e-9), 4);
    sweep(ctx, "uniform", softened(make_problem(SET_UNIFORM, 1000, dim, 3), 10), 4);
    sweep(ctx, "duplicates", softened(make_problem(SET_DUPLICATES, 2000, dim, 4), 0.01), 4);
    sweep(ctx, "one place", softened(make_problem(SET_ONE_PLACE, 1000, dim, 5), 0.5), 4);
}

static void test_targets(fsp_context *ctx, int dim)
{
    const problem near = make_problem(SET_UNIFORM, 2000, dim, 1);
    sweep(ctx, "targets around", with_targets(near, SET_PLUMMER, 1500, 1, 0), 3);
    const problem few = softened(make_problem(SET_UNIFORM, 10, dim, 2), 0.1);
    sweep(ctx, "many targets", with_targets(few, SET_UNIFORM, 3000, 2, -0.5), 4);
    const problem lattice = make_problem(SET_LATTICE, 1000, dim, 3);
    sweep(ctx, "targets on sources", with_targets(lattice, SET_LATTICE, 1000, 1, 0), 4);
    const problem distant = scaled(make_problem(SET_SHELL, 1000, dim, 4), 1e30, 1);
    sweep(ctx, "distant sources", with_targets(distant, SET_UNIFORM, 500, 1, 0), 4);
    /* Nearly all of the field cancels out there, which only the check at run time can tell. */
    problem neutral = with_targets(crystal(dim == 3 ? 512 : 256, dim), SET_SHELL, 500, 40, 0);
    field exact = brute_force(&neutral);
    for (int digits = 2; digits <= 8; digits += 2) {
        neutral.tolerance = pow(10, -digits);
        test_case("far from a crystal in %d-D, tolerance %g", dim, neutral.tolerance);
        field found = solve(ctx, &neutral, SPREAD_EVEN);
        check_errors(&found, &exact, neutral.tolerance);
        free_field(&found);
    }
    free_field(&exact);
    free_problem(&neutral);
}

static void test_convention(fsp_context *ctx)
{
    for (int dim = 2; dim <= 3; ++dim) {
        test_case("two unit charges half a unit apart in %d-D", dim);
        problem p = masses(scaled(make_problem(SET_UNIFORM, 2, dim, 1), 0, 1));
        p.positions[dim] = 0.5;
        field f = solve(ctx, &p, SPREAD_EVEN);
        CHECK(fabs(f.potential[0] - (dim == 3 ? 2 : M_LN2)) < 2e-6);
        CHECK(fabs(f.gradient[0] - (dim == 3 ? 4 : 2)) < 4e-6 && f.gradient[1] == 0);
        free_field(&f);
        free_problem(&p);
    }
}

/* The square of the pair's distance passes through the floats that have lost their precision. */
static void test_close_pairs(fsp_context *ctx)
{
    for (int digits = 18; digits <= 24; ++digits) {
        problem p = make_problem(SET_UNIFORM, 20, 3, 1);
        for (int i = 0; i < 2 * p.dim; ++i)
            p.positions[i] *= pow(10, -digits);
        sweep(ctx, "a close pair", p, 4);
    }
}

static void test_instruction_sets(fsp_context *ctx)
{
    const char *names[] = {"portable", "avx2", "avx512"};
    const char *usual = fsp_context_isa(ctx);
    for (int i = 0; i < 3; ++i) {
        if (fsp_context_set_isa(ctx, names[i]) != FSP_OK)
            continue;
        test_close_pairs(ctx);
        if (strcmp(names[i], usual) == 0)
            continue;
        sweep(ctx, "Plummer", make_problem(SET_PLUMMER, COUNT, 3, 1), 4);
        sweep(ctx, "Plummer", softened(make_problem(SET_PLUMMER, 2000, 3, 1), 0.1), 8);
        sweep(ctx, "Plummer", make_problem(SET_PLUMMER, 1000, 2, 1), 4);
    }
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_convention(ctx);
    for (int dim = 3; dim >= 2; --dim) {
        test_uniform(ctx, dim);
        test_sets(ctx, dim);
        test_softening(ctx, dim);
        test_targets(ctx, dim);
    }
    test_instruction_sets(ctx);
    return test_end(ctx);
}
