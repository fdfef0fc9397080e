/* The continuous tests of primitives, against collisions that are exact by construction and against
 * distances in long double. */
#include "mesh/local/ccd.h"
#include "support/harness.h"
#include "support/point_sets.h"

#include <math.h>
#include <string.h>

typedef enum pairing { SEGMENT, TRIANGLE, QUADRILATERAL, EDGES, PAIRINGS } pairing;

typedef struct motion {
    pairing kind;
    double start[5][3], end[5][3];
} motion;

static const int rows_of[PAIRINGS] = {3, 4, 5, 4};

static double time_of(const motion *m, double capture)
{
    return m->kind == EDGES ? fsp_ccd_edge_edge(m->start, m->end, capture)
                            : fsp_ccd_vertex_face(rows_of[m->kind] - 1, m->start, m->end, capture);
}

/* The weights of the rows in the difference of two points, at parameters from 0 to 1. */
static void weights_at(pairing kind, long double u, long double v, long double *w)
{
    const long double all[PAIRINGS][5] = {
        {1, u - 1, -u},
        {1, u - 1, -u * (1 - v), -u * v},
        {1, (u - 1) * (1 - v), -u * (1 - v), -u * v, (u - 1) * v},
        {1 - u, u, v - 1, -v},
    };
    memcpy(w, all[kind], sizeof all[kind]);
}

/* The least distance at a given u: each pairing is straight in v. */
static long double distance_along(const motion *m, long double t, long double u)
{
    long double w[2][5], foot[3] = {0}, side[3] = {0}, along = 0, square = 0, sum = 0;
    weights_at(m->kind, u, 0, w[0]);
    weights_at(m->kind, u, 1, w[1]);
    for (int a = 0; a < 3; ++a) {
        for (int k = 0; k < rows_of[m->kind]; ++k) {
            const long double x = (1 - t) * m->start[k][a] + t * m->end[k][a];
            foot[a] += w[0][k] * x;
            side[a] += (w[1][k] - w[0][k]) * x;
        }
        along -= foot[a] * side[a];
        square += side[a] * side[a];
    }
    const long double v = along <= 0 ? 0 : along >= square ? 1 : along / square;
    for (int a = 0; a < 3; ++a)
        sum += (foot[a] + v * side[a]) * (foot[a] + v * side[a]);
    return sqrtl(sum);
}

/* By ternary search in each of some pieces of u. All but a quadrilateral's is convex in u. */
static double distance_at(const motion *m, double t, int pieces, int rounds)
{
    long double best = INFINITY;
    pieces = m->kind == QUADRILATERAL ? pieces : 1;
    for (int i = 0; i < pieces; ++i) {
        long double low = (long double)i / pieces, high = (long double)(i + 1) / pieces;
        for (int round = 0; round < rounds; ++round) {
            const long double left = low + 0.49L * (high - low), right = low + high - left;
            const long double a = distance_along(m, t, left), b = distance_along(m, t, right);
            *(a < b ? &high : &low) = a < b ? right : left;
            best = fminl(best, fminl(a, b));
        }
    }
    return (double)best;
}

static double on_grid(uint64_t *seed, int steps)
{
    return floor(test_random(seed) * (steps + 1)) / steps;
}

/* On a coarse grid, parallel edges, coplanar motion and faces of no area are common. */
static motion grid_motion(uint64_t *seed, pairing kind, int steps, int dim)
{
    motion m = {.kind = kind};
    for (int k = 0; k < rows_of[kind]; ++k) {
        for (int a = 0; a < (kind == SEGMENT ? 2 : dim); ++a) {
            m.start[k][a] = on_grid(seed, steps);
            m.end[k][a] = on_grid(seed, steps);
        }
    }
    return m;
}

/* Shifts the first primitive so that the two touch at time t. All numbers have few bits. */
static void make_touch(motion *m, double t, double u, double v)
{
    long double w[5];
    weights_at(m->kind, u, v, w);
    for (int a = 0; a < 3; ++a) {
        double apart = 0;
        for (int k = 0; k < rows_of[m->kind]; ++k)
            apart += (double)w[k] * ((1 - t) * m->start[k][a] + t * m->end[k][a]);
        for (int k = 0; k < (m->kind == EDGES ? 2 : 1); ++k) {
            m->start[k][a] -= apart;
            m->end[k][a] -= apart;
        }
    }
}

static motion transformed(motion m, double shift, int exponent)
{
    for (int k = 0; k < 5; ++k) {
        for (int a = 0; a < 3; ++a) {
            m.start[k][a] = ldexp(m.start[k][a] + shift, exponent);
            m.end[k][a] = ldexp(m.end[k][a] + shift, exponent);
        }
    }
    return m;
}

static void check_symmetry(const motion *m, double capture, double time)
{
    for (int flips = 1; flips < 8; ++flips) {
        motion other = *m;
        for (int k = 0; k < 4; ++k) {
            const int from = k ^ (flips >> (k / 2) & 1) ^ (flips & 4 ? 2 : 0);
            memcpy(other.start[k], m->start[from], sizeof other.start[k]);
            memcpy(other.end[k], m->end[from], sizeof other.end[k]);
        }
        CHECK(time_of(&other, capture) == time);
    }
}

static void test_exact_collisions(uint64_t seed, int trials)
{
    for (int trial = 0; trial < trials; ++trial) {
        test_case("exact collision %d", trial);
        const int steps = (int[]){1, 2, 4, 1 << 20}[trial / 4 % 4], fine = trial % 3 ? 2 : 64;
        motion m = grid_motion(&seed, trial % 4, steps, trial % 5 ? 3 : 1 + trial % 2);
        const double t = on_grid(&seed, fine), u = on_grid(&seed, fine), v = on_grid(&seed, fine);
        make_touch(&m, t, u, v);
        const double time = time_of(&m, 0);
        CHECK_THAT(time >= 0 && time <= t, "%.17g is after %.17g", time, t);
        const motion far = transformed(m, 1000, trial % 2 ? 900 : -900);
        CHECK(time_of(&far, 0) == time);
        if (m.kind == EDGES)
            check_symmetry(&m, 0, time);
    }
}

/* The primitives are in reach at the time given, and at no sampled time before it. */
static void test_times(uint64_t seed, int trials)
{
    int hits = 0;
    for (int trial = 0; trial < trials; ++trial) {
        test_case("random motion %d", trial);
        const motion m = grid_motion(&seed, trial % 4, trial % 3 ? 1 << 30 : 4, trial % 7 ? 3 : 2);
        const double capture = trial / 4 % 2 ? 0.2 * test_random(&seed) : 0;
        const double time = time_of(&m, capture);
        if (time <= 1) {
            ++hits;
            const double excess = distance_at(&m, time, 32, 45) - capture;
            CHECK_THAT(excess < 1e-9 && (time == 0 || excess > -1e-15), "%g at %g", excess, time);
        }
        for (int i = 0; i < 8 && time > 0 && capture > 0; ++i)
            CHECK(distance_at(&m, fmin(time, 1) * i / 8, 2, 10) > capture);
        if (m.kind == EDGES)
            check_symmetry(&m, capture, time);
    }
    CHECK(hits > trials / 8 && hits < trials - trials / 8);
}

/* The second primitive turns about the y axis, in the plane z = t x. The first is at x = 1/4 and
 * slides along y, `gap` above that plane, or for a segment likewise in 2-D. */
static void test_slides(void)
{
    for (int bits = 4; bits <= 40; bits += 4) {
        test_case("a slide at a gap of 2^-%d", bits);
        const double gap = ldexp(1, -bits), top = 0.25 + gap;
        const motion slides[] = {
            {SEGMENT, {{0.25, gap}, {-1, 0}, {1, 0}}, {{0.25, top}, {-1, -1}, {1, 1}}},
            {TRIANGLE,
             {{0.25, -0.5, gap}, {-1, -1, 0}, {1, -1, 0}, {0, 3, 0}},
             {{0.25, 0.5, top}, {-1, -1, -1}, {1, -1, 1}, {0, 3, 0}}},
            {QUADRILATERAL,
             {{0.25, -0.5, gap}, {-1, -1, 0}, {1, -1, 0}, {2, 1, 0}, {-1, 1, 0}},
             {{0.25, 0.5, top}, {-1, -1, -1}, {1, -1, 1}, {2, 1, 2}, {-1, 1, -1}}},
            {EDGES,
             {{0.25, -2, gap}, {0.25, 1, gap}, {-1, 0, 0}, {1, 0, 0}},
             {{0.25, -1, top}, {0.25, 2, top}, {-1, 0, -1}, {1, 0, 1}}},
            {EDGES,
             {{-1, 0, gap}, {2, 0, gap}, {-1, 0, 0}, {1, 0, 0}},
             {{-1, 0, gap - 1}, {2, 0, gap + 2}, {-1, 0, -1}, {1, 0, 1}}},
        };
        for (size_t i = 0; i < sizeof slides / sizeof *slides; ++i) {
            CHECK(time_of(&slides[i], 0) > 1 && time_of(&slides[i], gap / 2) > 1);
            CHECK(time_of(&slides[i], gap) == 0);
        }
    }
}

/* A vertex slides along a diagonal of the saddle z = x y, just above the chord's highest point. */
static void test_saddle(void)
{
    test_case("a saddle");
    motion m = {
        QUADRILATERAL, {{-1, 1, 0}, {-1, -1, 1}, {1, -1, -1}, {1, 1, 1}, {-1, 1, -1}}, {{0}}};
    memcpy(m.end, m.start, sizeof m.end);
    m.end[0][0] = 1;
    m.end[0][1] = -1;
    m.start[0][2] = m.end[0][2] = 1e-8;
    CHECK(time_of(&m, 0) > 1);
    m.start[0][2] = m.end[0][2] = -0.25;
    CHECK(time_of(&m, 0) <= 0.25 && time_of(&m, 0) > 0.25 - 1e-9);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    {
        FSP_DEFAULT_FP_ENV;
        const uint64_t seed = 100 * (uint64_t)ctx->ranks + (uint64_t)ctx->rank;
        test_exact_collisions(seed, 8000 / ctx->ranks);
        test_times(seed, 800 / ctx->ranks);
        test_slides();
        test_saddle();
    }
    return test_end(ctx);
}
