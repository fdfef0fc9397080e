/* The results on any ranks and threads have the bits of those on one. */
#include "fmm/hard_problems.h"

#include <math.h>
#include <stdlib.h>

static void check_as_alone(fsp_context *ctx, const problem *p, int number, const field *whole)
{
    field part = solve(ctx, p, number % SPREAD_COUNT);
    check_same_bits(&part, whole);
    CHECK(part.estimated[0] == whole->estimated[0] && part.estimated[1] == whole->estimated[1]);
    CHECK(part.degree == whole->degree && part.met == whole->met);
    free_field(&part);
}

static void compare(fsp_context *ctx, problem p, int number)
{
    CHECK(test_variant(ctx, number % test_variant_count()));
    field whole = solve_alone(fsp_context_isa(ctx), &p);
    if (fsp_context_rank(ctx) == 0) {
        field exact = brute_force(&p);
        check_errors(&whole, &exact, p.tolerance);
        free_field(&exact);
    }
    check_as_alone(ctx, &p, number, &whole);
    free_field(&whole);
    free_problem(&p);
}

/* Each set twice, with options drawn at random, and differently for each number of ranks. */
static void test_random_problems(fsp_context *ctx)
{
    uint64_t state = (uint64_t)fsp_context_ranks(ctx);
    for (int number = 0; number < 2 * SET_EXPONENTIAL; ++number) {
        const test_set set = number % SET_EXPONENTIAL;
        const int dim = test_random(&state) < 0.7 ? 3 : 2;
        const int64_t count = (int64_t)(test_random(&state) * (dim == 3 ? 3500 : 1200));
        problem p = make_problem(set, count, dim, state);
        p.tolerance = pow(10, -2 - 8 * test_random(&state));
        p.softening = test_random(&state) < 0.25 ? 0.02 : 0;
        p.method = test_random(&state) < 0.15 ? FSP_FMM_DIRECT : FSP_FMM_MULTIPOLE;
        if (test_random(&state) < 0.3)
            add_targets(&p, number % 2 ? SET_PLUMMER : SET_DUPLICATES, 1000, 1, 0);
        test_case("problem %d: %s, %lld points in %d-D, tolerance %g, softening %g", number,
                  test_set_name(set), (long long)count, dim, p.tolerance, p.softening);
        compare(ctx, p, number);
    }
}

static void test_few_points(fsp_context *ctx)
{
    for (int number = 0; number < 16; ++number) {
        test_case("few points, problem %d", number);
        problem p = make_problem(SET_UNIFORM, number % 4, 3, 1);
        p.method = number & 4 ? FSP_FMM_DIRECT : FSP_FMM_MULTIPOLE;
        if (number & 8)
            add_targets(&p, SET_UNIFORM, number % 3, 1, 0);
        compare(ctx, p, number);
    }
}

/* Far more nodes than are imported; several blocks of the direct sum; and so few targets that they
 * travel to the sources. */
static void test_many_sources(fsp_context *ctx)
{
    for (int number = 0; number < 3; ++number) {
        test_case("many sources, problem %d", number);
        problem p = make_problem(SET_PLUMMER, number == 1 ? 12000 : 40000, 3, 1);
        p.method = number == 1 ? FSP_FMM_DIRECT : FSP_FMM_MULTIPOLE;
        add_targets(&p, SET_PLUMMER, (int64_t[]){600, 6000, 70}[number], 1, 0);
        compare(ctx, p, number);
    }
}

/* Many leaves to each thread, whose mutual sums cross to other threads and ranks. */
static void test_mutual_sums(fsp_context *ctx)
{
    for (int number = 0; number < 4; ++number) {
        test_case("mutual sums, problem %d", number);
        problem p = make_problem(number % 2 ? SET_LATTICE : SET_PLUMMER, 4096, 3, 2);
        p.tolerance = number < 2 ? 1e-3 : 1e-6;
        compare(ctx, p, number + fsp_context_ranks(ctx));
    }
}

/* These are repeated at higher degrees, or summed directly, and all ranks must decide alike. */
static void test_hard_problems(fsp_context *ctx)
{
    for (int number = 0; number < 14; ++number) {
        char name[PROBLEM_NAME_BYTES];
        problem p = make_hard_problem(100 * fsp_context_ranks(ctx) + number, 1500, name);
        test_case("%s", name);
        CHECK(test_variant(ctx, number % test_variant_count()));
        field whole = solve_alone(fsp_context_isa(ctx), &p);
        check_as_alone(ctx, &p, number, &whole);
        free_field(&whole);
        free_problem(&p);
    }
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_few_points(ctx);
    test_random_problems(ctx);
    test_hard_problems(ctx);
    test_mutual_sums(ctx);
    test_many_sources(ctx);
    return test_end(ctx);
}
