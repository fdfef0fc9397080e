/* Seeded problems whose fields cancel, or whose errors lie in a few targets. */
#ifndef TESTS_FMM_HARD_PROBLEMS_H
#define TESTS_FMM_HARD_PROBLEMS_H

#include "fmm/fields.h"

enum { PROBLEM_NAME_BYTES = 200 };

/* Rock salt: `side` ions along each axis, one unit apart from the origin on. */
problem make_crystal(int side, int dim);

/* Replaces the targets by a grid of `side` of them along each axis but the last, `width` wide and
 * centred on `center`: a plane in 3-D, and a line in 2-D. */
void add_plane_of_targets(problem *p, int side, double width, const double *center);

/* Sources, charges, targets, softening and tolerance, all drawn from `seed`. It has from `least` to
 * four times as many sources, and targets. */
problem make_hard_problem(uint64_t seed, int64_t least, char name[PROBLEM_NAME_BYTES]);

#endif
