/* Problems for the multipole method, and their answers by the library and by brute force. */
#ifndef TESTS_FMM_FIELDS_H
#define TESTS_FMM_FIELDS_H

#include "support/harness.h"
#include "support/point_sets.h"

/* Every rank holds the whole of it. */
typedef struct problem {
    int dim;
    int64_t count, target_count;
    double *positions, *charges;
    double *targets; /* NULL to evaluate at the sources */
    double tolerance, softening;
    fsp_fmm_method method;
} problem;

/* Rows of some targets. */
typedef struct field {
    int dim;
    test_slice rows;
    double *potential, *gradient;
    double estimated[2]; /* these three as fsp_fmm_get_estimate gives them */
    int degree, met;
} field;

/* Charges from -1 to 1, and a tolerance of 1e-6. */
problem make_problem(test_set set, int64_t count, int dim, uint64_t seed);
void add_targets(problem *p, test_set set, int64_t count, double scale, double shift);
void free_problem(problem *p);

field make_field(int dim, test_slice rows);
void free_field(field *f);

/* All rows, by the definition. */
field brute_force(const problem *p);

/* Collective. A planned solver on `tree`, and the rows that it gives this rank. */
fsp_fmm *plan_problem(fsp_context *ctx, const problem *p, fsp_tree *tree, test_spread spread,
                      test_slice *rows);

/* Collective. This rank's rows. */
field solve(fsp_context *ctx, const problem *p, test_spread spread);

/* The relative L2 errors of the potential and the gradient of a whole field. */
void find_errors(const field *found, const field *exact, double errors[2]);

/* Checks the relative L2 errors of the potential and the gradient, over all rows of whole fields
 * and over random samples of a few hundred. Returns the larger error over all rows. */
double check_errors(const field *found, const field *exact, double tolerance);

/* Collective. Rank 0 solves the problem alone, with `isa`, and tells the others. */
field solve_alone(const char *isa, const problem *p);

/* Checks that `part` has the bits of its rows of `whole`. */
void check_same_bits(const field *part, const field *whole);

#endif
