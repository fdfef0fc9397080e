/* The results on any ranks and threads have the bits of those on one. */
#include "fmm/fields.h"

#include <math.h>
#include <stdlib.h>

/* Rank 0 solves it alone, checks that against brute force, and tells the others. */
static field solve_alone(const fsp_context *ctx, const problem *p)
{
    field whole = make_field(p->dim, (test_slice){0, p->target_count});
    if (fsp_context_rank(ctx) == 0) {
        fsp_context *serial = NULL;
        CHECK(fsp_context_create_serial(&serial) == FSP_OK);
        CHECK_OK(serial, fsp_context_set_threads(serial, 1));
        CHECK_OK(serial, fsp_context_set_isa(serial, fsp_context_isa(ctx)));
        free_field(&whole);
        whole = solve(serial, p, SPREAD_EVEN);
        fsp_context_destroy(serial);
        field exact = brute_force(p);
        check_errors(&whole, &exact, p->tolerance);
        free_field(&exact);
    }
    MPI_Bcast(whole.potential, (int)p->target_count, MPI_DOUBLE, 0, MPI_COMM_WORLD);
    MPI_Bcast(whole.gradient, (int)p->target_count * p->dim, MPI_DOUBLE, 0, MPI_COMM_WORLD);
    return whole;
}

static void compare(fsp_context *ctx, problem p, int number)
{
    CHECK(test_variant(ctx, number % test_variant_count()));
    field whole = solve_alone(ctx, &p);
    field part = solve(ctx, &p, number % SPREAD_COUNT);
    check_same_bits(&part, &whole);
    free_field(&part);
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

/* Enough points for several blocks of the direct sum, and for far more nodes than are imported. */
static void test_many_sources(fsp_context *ctx)
{
    for (int number = 0; number < 2; ++number) {
        test_case("many sources, problem %d", number);
        problem p = make_problem(SET_PLUMMER, 40000, 3, 1);
        p.method = number ? FSP_FMM_DIRECT : FSP_FMM_MULTIPOLE;
        add_targets(&p, SET_PLUMMER, 300, 1, 0);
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

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_few_points(ctx);
    test_random_problems(ctx);
    test_mutual_sums(ctx);
    test_many_sources(ctx);
    return test_end(ctx);
}
