/* test_fmm.sweep [PROBLEMS [LEAST_POINTS [FIRST_SEED]]]
 * No evaluation misses its tolerance without saying so, and few say so. Each problem is solved at
 * two tolerances. The defaults make a quick run that has every body with every kind of targets. */
#include "fmm/hard_problems.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef FSP_SANITIZE
enum { PROBLEMS = 14 };
#else
enum { PROBLEMS = 56 };
#endif

typedef struct score {
    int cases, direct, unmet;
    double worst; /* error over tolerance */
} score;

static void check_case(fsp_context *ctx, const problem *p, const field *exact, score *s)
{
    field found = solve(ctx, p, SPREAD_EVEN);
    double errors[2];
    find_errors(&found, exact, errors);
    for (int r = 0; r < 2; ++r) {
        if (found.estimated[r] > p->tolerance)
            continue;
        CHECK_THAT(errors[r] <= p->tolerance, "error %d is %.2g, and estimated at %.2g", r,
                   errors[r], found.estimated[r]);
        s->worst = fmax(s->worst, errors[r] / p->tolerance);
    }
    CHECK(found.met == (fmax(found.estimated[0], found.estimated[1]) <= p->tolerance));
    /* At these sizes the direct sum is always affordable, so only rounding can be in the way. */
    CHECK(found.met || found.degree == 0);
    ++s->cases;
    s->direct += found.degree == 0;
    s->unmet += !found.met;
    free_field(&found);
}

static long argument(int argc, char **argv, int i, long fallback)
{
    return i < argc ? strtol(argv[i], NULL, 10) : fallback;
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    const long first = argument(argc, argv, 3, 0);
    score s = {0};
    for (long seed = first; seed < first + argument(argc, argv, 1, PROBLEMS); ++seed) {
        char name[PROBLEM_NAME_BYTES];
        problem p = make_hard_problem((uint64_t)seed, argument(argc, argv, 2, 2000), name);
        field exact = brute_force(&p);
        for (int turn = 0; turn < 2; ++turn) {
            CHECK(test_variant(ctx, (int)(seed + turn) % test_variant_count()));
            test_case("%s, now %.2g, %s", name, p.tolerance, fsp_context_isa(ctx));
            check_case(ctx, &p, &exact, &s);
            p.tolerance = FSP_FMM_MAX_TOLERANCE * sqrt(FSP_FMM_MIN_TOLERANCE / p.tolerance);
        }
        free_field(&exact);
        free_problem(&p);
    }
    printf("%d cases: %d summed directly, %d out of reach; the worst error is %.2g tolerances\n",
           s.cases, s.direct, s.unmet, s.worst);
    test_case("the whole sweep");
    CHECK(s.unmet <= s.cases / 10 && s.direct <= s.cases * 3 / 4);
    return test_end(ctx);
}
