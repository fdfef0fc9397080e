/* Whole results against brute force: each kind of set, and then seeded mixtures of all options. */
#include "knn/reference.h"

#include <math.h>
#include <stdlib.h>

static void test_each_set(fsp_context *ctx)
{
    for (test_set set = 0; set < SET_COUNT; ++set) {
        for (int turn = 0; turn < 3; ++turn) {
            const int dim = turn ? 3 : 2;
            const int ks[] = {1 + (int)set % 4, 1, 16};
            test_case("%s in %d-D, k = %d", test_set_name(set), dim, ks[turn]);
            double *points = test_points(set, 1000, dim, set);
            const problem p = {.dim = dim,
                               .k = ks[turn],
                               .count = 1000,
                               .points = points,
                               .max_radius = INFINITY,
                               .spread = (set + dim) % SPREAD_COUNT};
            check_problem(ctx, &p, 0, test_variant_count());
            free(points);
        }
    }
}

static void test_tiny_sets(fsp_context *ctx)
{
    for (int64_t count = 0; count <= 3; ++count) {
        test_case("%lld points", (long long)count);
        double *points = test_points(SET_UNIFORM, 4, 3, 0);
        problem p = {.dim = 3, .k = 2, .count = count, .points = points, .max_radius = INFINITY};
        p.leaf_size = count == 3;
        check_problem(ctx, &p, 0, 1);
        p.queries = points;
        p.query_count = 3 - count;
        check_problem(ctx, &p, 0, 1);
        free(points);
    }
}

static int pick(uint64_t *state, int count)
{
    return (int)(test_random(state) * count);
}

/* Rounds to 1/1024, and moves each point by whole cells. */
static void scatter_over_cells(const problem *p, double *x, int64_t count, uint64_t *state)
{
    const int64_t step =
        p->k % 2 ? 1 : 997; /* the longer shifts overflow one word of a halo's sort */
    for (int64_t i = 0; i < count; ++i, x += p->dim) {
        for (int a = 0; a < p->dim; ++a)
            x[a] = round(fmod(x[a], 2) * 1024) / 1024;
        for (int a = 0; a < p->dim; ++a) {
            const int cells = p->periodic[a] && i % 3 == 0 ? pick(state, 2001) - 1000 : 0;
            for (int b = 0; b <= a; ++b)
                x[b] += (double)(cells * step) * p->cell[a * p->dim + b];
        }
    }
}

static void choose_cell(problem *p, double *cell, int *periodic, uint64_t *state)
{
    const bool sheared = pick(state, 2);
    for (int a = 0; a < p->dim; ++a) {
        periodic[a] = a == 0 || pick(state, 4) > 0;
        cell[a * p->dim + a] = 1 + 0.125 * a;
        for (int b = 0; b < a; ++b)
            cell[a * p->dim + b] = sheared ? 0.125 * (pick(state, 5) - 2) : 0;
    }
    p->cell = cell;
    p->periodic = periodic;
    /* Either so few points that neighbours lie cells away, or so many that they do not. */
    const bool few = pick(state, 2);
    p->count = few ? 1 + pick(state, 5) : 150;
    p->images = few ? 8 : 2;
    p->k = 1 + pick(state, 12);
    p->window = few ? 0 : p->window;
    p->dims = 0;
}

/* The single nearest neighbour has kernels of its own, which most options turn off. */
static void ask_for_nearest_only(problem *p)
{
    p->k = 1;
    p->window = p->dims = 0;
    p->without_shifts = true;
}

static void test_mixture(fsp_context *ctx, int seed, bool nearest_only)
{
    static const int dims[] = {1, 2, 2, 3, 3, 3, 3, 4, 8, 16};
    static const int ks[] = {1, 2, 5, 16, 33, 64, 150};
    uint64_t state = (uint64_t)seed * 1000003;
    const test_set set = pick(&state, SET_COUNT);
    problem p = {.dim = dims[pick(&state, nearest_only ? 7 : 10)], .max_radius = INFINITY};
    p.k = ks[pick(&state, 7)];
    p.count = 20 + pick(&state, 700);
    p.spread = pick(&state, SPREAD_COUNT);
    p.window = pick(&state, 4) ? 0 : 1 + pick(&state, 40);
    p.dims = pick(&state, 6) ? 0 : 1 + pick(&state, p.dim);
    p.leaf_size = pick(&state, 2) ? 0 : 1 + pick(&state, 100);
    if (pick(&state, 3) == 0)
        p.max_radius = 0.25 * pick(&state, 5);
    double cell[9] = {0};
    int periodic[3] = {0};
    if (p.dim <= 3 && pick(&state, 3) == 0)
        choose_cell(&p, cell, periodic, &state);
    if (nearest_only)
        ask_for_nearest_only(&p);

    test_case("seed %d: %s, %d-D, k = %d, cell %d", seed, test_set_name(set), p.dim, p.k, !!p.cell);
    double *points = test_points(set, p.count, p.dim, state);
    p.query_count = 1 + pick(&state, p.cell ? 40 : 400);
    double *queries = test_points(pick(&state, 2) ? set : SET_PLUMMER, p.query_count, p.dim, 7);
    int64_t *ids = test_alloc(p.count, sizeof *ids);
    for (int64_t i = 0; i < p.count; ++i)
        ids[i] = (INT64_C(1) << 40) + i * 7919 % 10007;
    if (p.cell) {
        scatter_over_cells(&p, points, p.count, &state);
        scatter_over_cells(&p, queries, p.query_count, &state);
    }
    const int mode = pick(&state, 4);
    p.points = points;
    p.queries = mode == 0 ? queries : NULL;
    p.ids = mode == 1 ? ids : NULL;
    p.order = mode == 2 ? FSP_ORDER_TREE : FSP_ORDER_CALLER;
    p.without_halo = nearest_only && seed % 4 > 0;
    check_problem(ctx, &p, seed, 1);
    free(ids);
    free(queries);
    free(points);
}

/* An argument sets the number of mixtures, for a longer run by hand. */
int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    const long mixtures = argc > 1 ? strtol(argv[1], NULL, 10) : 50;
    test_tiny_sets(ctx);
    test_each_set(ctx);
    for (int seed = 0; seed < 2 * mixtures; ++seed)
        test_mixture(ctx, seed, seed >= mixtures);
    return test_end(ctx);
}
