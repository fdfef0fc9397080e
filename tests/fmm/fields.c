#include "fmm/fields.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

problem make_problem(test_set set, int64_t count, int dim, uint64_t seed)
{
    problem p = {.dim = dim, .count = count, .target_count = count, .tolerance = 1e-6};
    p.positions = test_points(set, count, dim, seed);
    p.charges = test_alloc(count, sizeof(double));
    seed = ~seed;
    for (int64_t i = 0; i < count; ++i)
        p.charges[i] = 2 * test_random(&seed) - 1;
    return p;
}

void add_targets(problem *p, test_set set, int64_t count, double scale, double shift)
{
    p->target_count = count;
    p->targets = test_points(set, count, p->dim, 77);
    for (int64_t i = 0; i < count * p->dim; ++i)
        p->targets[i] = p->targets[i] * scale + shift;
}

void free_problem(problem *p)
{
    free(p->positions);
    free(p->charges);
    free(p->targets);
}

field make_field(int dim, test_slice rows)
{
    return (field){.dim = dim,
                   .rows = rows,
                   .potential = test_alloc(rows.count, sizeof(double)),
                   .gradient = test_alloc(rows.count * dim, sizeof(double))};
}

void free_field(field *f)
{
    free(f->potential);
    free(f->gradient);
}

field brute_force(const problem *p)
{
    const int dim = p->dim;
    const field f = make_field(dim, (test_slice){0, p->target_count});
    for (int64_t i = 0; i < p->target_count; ++i) {
        const double *x = (p->targets ? p->targets : p->positions) + i * dim;
        long double sums[4] = {0};
        for (int64_t j = 0; j < p->count; ++j) {
            const double *y = p->positions + j * dim;
            const double d[3] = {y[0] - x[0], y[1] - x[1], dim == 3 ? y[2] - x[2] : 0};
            const double r2 = d[0] * d[0] + d[1] * d[1] + d[2] * d[2] + p->softening * p->softening;
            if (r2 == 0 || (j == i && !p->targets))
                continue;
            const double term = dim == 3 ? p->charges[j] / sqrt(r2) : p->charges[j];
            sums[0] += dim == 3 ? term : -0.5 * term * log(r2);
            const double per_r2 = 1 / r2;
            for (int a = 0; a < 3; ++a)
                sums[a + 1] += term * (d[a] * per_r2);
        }
        f.potential[i] = (double)sums[0];
        for (int a = 0; a < dim; ++a)
            f.gradient[i * dim + a] = (double)sums[a + 1];
    }
    return f;
}

fsp_fmm *plan_problem(fsp_context *ctx, const problem *p, fsp_tree *tree, test_spread spread,
                      test_slice *rows)
{
    fsp_fmm *fmm = NULL;
    CHECK_OK(ctx, fsp_fmm_create(tree, &fmm));
    CHECK_OK(ctx, fsp_fmm_set_tolerance(fmm, p->tolerance));
    CHECK_OK(ctx, fsp_fmm_set_softening(fmm, p->softening));
    CHECK_OK(ctx, fsp_fmm_set_method(fmm, p->method));
    /* Separate targets are spread differently from the sources. */
    *rows = test_slice_of(ctx, p->target_count, p->targets ? (spread + 1) % SPREAD_COUNT : spread);
    fsp_points *targets = p->targets ? test_describe(ctx, p->targets, p->dim, *rows) : NULL;
    CHECK_OK(ctx, fsp_fmm_plan(fmm, targets));
    fsp_points_destroy(targets);
    return fmm;
}

field solve(fsp_context *ctx, const problem *p, test_spread spread)
{
    const test_slice sources = test_slice_of(ctx, p->count, spread);
    fsp_tree *tree = test_build(ctx, p->positions, p->dim, sources);
    test_slice rows;
    fsp_fmm *fmm = plan_problem(ctx, p, tree, spread, &rows);
    field f = make_field(p->dim, rows);
    CHECK_OK(ctx, fsp_fmm_evaluate(fmm, p->charges + sources.first, f.potential, f.gradient));
    CHECK_OK(ctx, fsp_fmm_get_estimate(fmm, f.estimated, &f.degree, &f.met));
    fsp_fmm_destroy(fmm);
    fsp_tree_destroy(tree);
    return f;
}

/* Over `count` rows: the first ones, or with a `state`, ones drawn at random. */
static void errors_of_rows(const field *found, const field *exact, int64_t count, uint64_t *state,
                           double errors[2])
{
    FSP_DEFAULT_FP_ENV;
    long double squares[2] = {0};
    long double sizes[2] = {0};
    for (int64_t i = 0; i < count; ++i) {
        const int64_t row = state ? (int64_t)(test_random(state) * (double)exact->rows.count) : i;
        for (int a = -1; a < exact->dim; ++a) {
            const int64_t at = row * exact->dim + a;
            const long double value = a < 0 ? exact->potential[row] : exact->gradient[at];
            const long double error = (a < 0 ? found->potential[row] : found->gradient[at]) - value;
            squares[a >= 0] += error * error;
            sizes[a >= 0] += value * value;
        }
    }
    for (int kind = 0; kind < 2; ++kind)
        errors[kind] = squares[kind] == 0 ? 0 : (double)sqrtl(squares[kind] / sizes[kind]);
}

void find_errors(const field *found, const field *exact, double errors[2])
{
    errors_of_rows(found, exact, exact->rows.count, NULL, errors);
}

static double check_rows(const field *found, const field *exact, int64_t count, uint64_t *state,
                         double tolerance)
{
    double errors[2];
    errors_of_rows(found, exact, count, state, errors);
    CHECK_THAT(errors[0] <= tolerance && errors[1] <= tolerance,
               "errors of %.2g and %.2g over %lld rows exceed %g", errors[0], errors[1],
               (long long)count, tolerance);
    return fmax(errors[0], errors[1]);
}

double check_errors(const field *found, const field *exact, double tolerance)
{
    enum { SAMPLES = 20, SAMPLE_ROWS = 250 };
    uint64_t state = 1;
    for (int sample = 0; sample < SAMPLES && exact->rows.count > SAMPLE_ROWS; ++sample)
        check_rows(found, exact, SAMPLE_ROWS, &state, tolerance);
    return check_rows(found, exact, exact->rows.count, NULL, tolerance);
}

field solve_alone(const char *isa, const problem *p)
{
    field whole = make_field(p->dim, (test_slice){0, p->target_count});
    int rank = 0;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (rank == 0) {
        fsp_context *serial = NULL;
        CHECK(fsp_context_create_serial(&serial) == FSP_OK);
        CHECK_OK(serial, fsp_context_set_threads(serial, 1));
        CHECK_OK(serial, fsp_context_set_isa(serial, isa));
        free_field(&whole);
        whole = solve(serial, p, SPREAD_EVEN);
        fsp_context_destroy(serial);
    }
    MPI_Bcast(whole.potential, (int)p->target_count, MPI_DOUBLE, 0, MPI_COMM_WORLD);
    MPI_Bcast(whole.gradient, (int)p->target_count * p->dim, MPI_DOUBLE, 0, MPI_COMM_WORLD);
    MPI_Bcast(whole.estimated, 2, MPI_DOUBLE, 0, MPI_COMM_WORLD);
    MPI_Bcast(&whole.degree, 1, MPI_INT, 0, MPI_COMM_WORLD);
    MPI_Bcast(&whole.met, 1, MPI_INT, 0, MPI_COMM_WORLD);
    return whole;
}

void check_same_bits(const field *part, const field *whole)
{
    const size_t bytes = (size_t)part->rows.count * sizeof(double);
    CHECK(memcmp(part->potential, whole->potential + part->rows.first, bytes) == 0);
    CHECK(memcmp(part->gradient, whole->gradient + part->rows.first * part->dim,
                 bytes * part->dim) == 0);
}
