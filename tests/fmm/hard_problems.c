#include "fmm/hard_problems.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static double between(uint64_t *state, double low, double high)
{
    return low + (high - low) * test_random(state);
}

static double decades(uint64_t *state, double low, double high)
{
    return pow(10, between(state, low, high));
}

static int pick(uint64_t *state, int count)
{
    return (int)(test_random(state) * count);
}

problem make_crystal(int side, int dim)
{
    problem p = make_problem(SET_UNIFORM, llround(pow(side, dim)), dim, 1);
    for (int64_t i = 0; i < p.count; ++i) {
        p.charges[i] = 1;
        for (int64_t a = 0, rest = i; a < dim; ++a, rest /= side) {
            p.positions[i * dim + a] = (double)(rest % side);
            p.charges[i] *= rest % side % 2 ? -1 : 1;
        }
    }
    return p;
}

void add_plane_of_targets(problem *p, int side, double width, const double *center)
{
    free(p->targets);
    add_targets(p, SET_UNIFORM, llround(pow(side, p->dim - 1)), 0, 0);
    for (int64_t i = 0; i < p->target_count; ++i) {
        for (int64_t a = 0, rest = i; a < p->dim; ++a, rest /= side) {
            const double across = a < p->dim - 1 ? (double)(rest % side) / (side - 1) - 0.5 : 0;
            p->targets[i * p->dim + a] = center[a] + width * across;
        }
    }
}

/* The bodies below fill about the unit cube. */

static problem random_signs(int64_t count, int dim, uint64_t *state)
{
    static const test_set sets[] = {SET_UNIFORM, SET_UNIFORM, SET_PLUMMER,
                                    SET_SHELL,   SET_LINE,    SET_SHEET};
    return make_problem(sets[pick(state, sizeof sets / sizeof *sets)], count, dim, *state);
}

static problem masses(int64_t count, int dim, uint64_t *state)
{
    const problem p = random_signs(count, dim, state);
    for (int64_t i = 0; i < count; ++i)
        p.charges[i] = 1;
    return p;
}

static problem crystal(int64_t count, int dim, uint64_t *state)
{
    const int side = (int)pow((double)count, 1.0 / dim);
    const problem p = make_crystal(side, dim);
    const double shaken = pick(state, 3) ? 0 : decades(state, -6, -1);
    for (int64_t i = 0; i < p.count * dim; ++i)
        p.positions[i] = (p.positions[i] + shaken * between(state, -1, 1)) / (side - 1);
    return p;
}

static problem neutral_body(int64_t count, int dim, uint64_t *state)
{
    const problem p = random_signs(count, dim, state);
    double net = 0;
    for (int64_t i = 0; i < count; ++i)
        net += p.charges[i];
    for (int64_t i = 0; i < count; ++i)
        p.charges[i] -= net / (double)count;
    return p;
}

static problem dipoles(int64_t count, int dim, uint64_t *state)
{
    const problem p = random_signs(count / 2 * 2, dim, state);
    const double length = decades(state, -6, -2);
    const bool aligned = pick(state, 2);
    for (int64_t i = 0; i < p.count; i += 2) {
        p.charges[i] = 1;
        p.charges[i + 1] = -1;
        for (int a = 0; a < dim; ++a)
            p.positions[(i + 1) * dim + a] =
                p.positions[i * dim + a] + length * (aligned ? a == 0 : between(state, -1, 1));
    }
    return p;
}

static problem few_heavy(int64_t count, int dim, uint64_t *state)
{
    const problem p = masses(count, dim, state);
    const double light = decades(state, -12, -4);
    for (int64_t i = 1 + pick(state, 2) * pick(state, 6); i < count; ++i)
        p.charges[i] = light;
    return p;
}

static problem wide_range(int64_t count, int dim, uint64_t *state)
{
    const problem p = random_signs(count, dim, state);
    const double range = decades(state, 0.5, 2.4);
    for (int64_t i = 0; i < count; ++i)
        p.charges[i] *= decades(state, -range, 0);
    return p;
}

/* A few charges in a crystal, whose own field is far stronger nearby and far weaker beyond. */
static problem doped_crystal(int64_t count, int dim, uint64_t *state)
{
    const problem p = crystal(count, dim, state);
    for (int defects = 1 + pick(state, 3); defects > 0; --defects)
        p.charges[pick(state, (int)p.count)] *= 1 + decades(state, -4, 2);
    return p;
}

static void at_sources(problem *p, int64_t count, uint64_t *state)
{
    (void)p, (void)count, (void)state;
}

static void on_plane(problem *p, int64_t count, uint64_t *state)
{
    double center[3] = {0.5, 0.5, 0.5};
    center[p->dim - 1] += between(state, 0.1, 2);
    add_plane_of_targets(p, (int)pow((double)count, 1.0 / (p->dim - 1)), decades(state, 0, 2),
                         center);
}

static void on_line(problem *p, int64_t count, uint64_t *state)
{
    add_targets(p, SET_UNIFORM, count, 0, 0);
    const double length = decades(state, 0, 2);
    const bool diagonal = pick(state, 2);
    for (int a = 0; a < p->dim; ++a) {
        const double start = diagonal ? 1.01 : between(state, -0.5, 1.5);
        const double step = (diagonal ? 1 : between(state, -1, 1)) * length / (double)count;
        for (int64_t i = 0; i < count; ++i)
            p->targets[i * p->dim + a] = start + step * (double)i;
    }
}

static void all_around(problem *p, int64_t count, uint64_t *state)
{
    add_targets(p, pick(state, 2) ? SET_SHELL : SET_PLUMMER, count, decades(state, 0, 2), 0.5);
}

static void far_away(problem *p, int64_t count, uint64_t *state)
{
    const double distance = decades(state, 0.2, 3);
    add_targets(p, SET_UNIFORM, count, distance * decades(state, -2, 0), distance);
}

static void inside(problem *p, int64_t count, uint64_t *state)
{
    add_targets(p, SET_UNIFORM, pick(state, 2) ? count : 1 + pick(state, 500),
                decades(state, -2, 0), between(state, 0, 0.4));
}

problem make_hard_problem(uint64_t seed, int64_t least, char name[PROBLEM_NAME_BYTES])
{
    static const struct {
        const char *name;
        problem (*make)(int64_t count, int dim, uint64_t *state);
    } bodies[] = {{"random signs", random_signs}, {"masses", masses},
                  {"crystal", crystal},           {"neutral body", neutral_body},
                  {"dipoles", dipoles},           {"few heavy", few_heavy},
                  {"wide range", wide_range},     {"doped crystal", doped_crystal}};
    static const struct {
        const char *name;
        void (*add)(problem *p, int64_t count, uint64_t *state);
    } places[] = {{"at the sources", at_sources},
                  {"at the sources", at_sources},
                  {"on a plane", on_plane},
                  {"on a line", on_line},
                  {"all around", all_around},
                  {"far away", far_away},
                  {"inside", inside}};
    const size_t body = seed % (sizeof bodies / sizeof *bodies);
    const size_t place = seed % (sizeof places / sizeof *places);
    uint64_t state = seed * 1000003;
    const int dim = pick(&state, 3) ? 3 : 2;
    const int64_t sources = (int64_t)((double)least * between(&state, 1, 4));
    const int64_t targets = (int64_t)((double)least * between(&state, 1, 4));
    problem p = bodies[body].make(sources, dim, &state);
    places[place].add(&p, targets, &state);
    p.softening = pick(&state, 6) ? 0 : decades(&state, -4, -0.5);
    p.tolerance = decades(&state, -12, -2);
    snprintf(name, PROBLEM_NAME_BYTES,
             "seed %llu: %s, %s, %d-D, %lld sources, %lld targets, softening %.2g, tolerance %.2g",
             (unsigned long long)seed, bodies[body].name, places[place].name, dim,
             (long long)p.count, (long long)p.target_count, p.softening, p.tolerance);
    return p;
}
