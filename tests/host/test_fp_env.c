/* A host's floating-point environment changes no result, and comes back as it was on every thread.
 * All other C tests run with the usual traps on; this one takes the stranger environments. */
#include "support/harness.h"
#include "support/point_sets.h"

#include <fenv.h>
#include <math.h>
#include <omp.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

enum { COUNT = 600, DIM = 3, THREADS = 3, FLUSH_TO_ZERO = 0x8040 };

/* The host has two threads, and the library's call starts a third. LLVM's runtime cannot be made to
 * end its threads in between, so there the host has all three. */
#ifdef KMP_VERSION_MAJOR
enum { HOST_THREADS = THREADS };
#else
enum { HOST_THREADS = 2 };
#endif

typedef enum host { HOST_ORDINARY, HOST_TRAPS, HOST_ROUNDS_UP, HOST_FLUSHES, HOST_COUNT } host;

typedef struct environment {
    int traps, rounding, flags, flushes;
} environment;

static environment observe(void)
{
    environment seen = {fegetexcept(), fegetround(), fetestexcept(FE_ALL_EXCEPT), 0};
#if defined(__x86_64__)
    seen.flushes = (int)(_mm_getcsr() & FLUSH_TO_ZERO);
#endif
    return seen;
}

static void check_environment(environment expected, const char *where)
{
    const environment seen = observe();
    CHECK_THAT(memcmp(&seen, &expected, sizeof seen) == 0,
               "%s: traps %x, rounding %x, flags %x, flushing %x; expected %x, %x, %x, %x", where,
               seen.traps, seen.rounding, seen.flags, seen.flushes, expected.traps,
               expected.rounding, expected.flags, expected.flushes);
}

/* With even inexact results trapped, any arithmetic that the library leaves unguarded shows. */
static void become(host kind)
{
    fesetenv(FE_DFL_ENV);
    if (kind == HOST_TRAPS)
        feenableexcept(FE_ALL_EXCEPT);
    if (kind == HOST_ROUNDS_UP) {
        fesetround(FE_UPWARD);
        feraiseexcept(FE_UNDERFLOW);
    }
#if defined(__x86_64__)
    if (kind == HOST_FLUSHES)
        _mm_setcsr(_mm_getcsr() | FLUSH_TO_ZERO);
#endif
}

typedef struct results {
    int64_t nearest[COUNT], counts[COUNT], closest[2], pairs;
    double distances[COUNT], closest_distance;
} results;

typedef struct scene {
    const double *x;
    double radius;
    test_slice slice;
    results found;
    environment caller;
    atomic_llong progress_reports, streamed;
} scene;

static void brute_force(const scene *s, results *expected)
{
    expected->closest_distance = INFINITY;
    for (int i = 0; i < COUNT; ++i) {
        expected->distances[i] = INFINITY;
        for (int j = 0; j < COUNT; ++j) {
            const double d = test_distance(s->x, DIM, i, j);
            expected->counts[i] += j != i && d <= s->radius;
            if (j != i && d < expected->distances[i]) {
                expected->distances[i] = d;
                expected->nearest[i] = j;
            }
        }
        if (expected->distances[i] < expected->closest_distance) {
            expected->closest_distance = expected->distances[i];
            expected->closest[0] = i;
            expected->closest[1] = expected->nearest[i];
        }
    }
}

/* A callback may even leave other modes behind. */
static void check_callback(const scene *s)
{
    check_environment(s->caller, "a callback");
    fesetround(FE_TOWARDZERO);
}

static void on_progress(void *user, const char *task, double fraction)
{
    (void)task, (void)fraction;
    scene *s = user;
    check_callback(s);
    ++s->progress_reports;
}

static int on_row(void *user, int64_t row, int64_t count, const int64_t *ids,
                  const double *distances, const int32_t *shifts)
{
    (void)ids, (void)distances, (void)shifts;
    scene *s = user;
    check_callback(s);
    s->found.counts[s->slice.first + row] = count;
    return 0;
}

static int on_pairs(void *user, int thread, int64_t node, const int64_t *partners, int64_t count)
{
    (void)thread, (void)node, (void)partners;
    scene *s = user;
    check_callback(s);
    s->streamed += count;
    return 0;
}

/* It does no arithmetic of its own. */
static void search(fsp_context *ctx, scene *s)
{
    results *found = &s->found;
    const int64_t first = s->slice.first;
    s->streamed = 0;
    fsp_tree *tree = test_build(ctx, s->x, DIM, s->slice);
    fsp_knn *knn;
    fsp_radius *radius;
    fsp_box *box;
    fsp_wspd *wspd;
    CHECK_OK(ctx, fsp_knn_create(tree, &knn));
    CHECK_OK(ctx, fsp_radius_create(tree, &radius));
    CHECK_OK(ctx, fsp_box_create(tree, &box));
    CHECK_OK(ctx, fsp_wspd_create(tree, &wspd));
    CHECK_OK(ctx, fsp_knn_all(knn, 1, found->nearest + first, found->distances + first, NULL));
    CHECK_OK(ctx, fsp_closest_pair(tree, found->closest, &found->closest_distance));
    CHECK_OK(ctx, fsp_radius_set_radius(radius, s->radius));
    CHECK_OK(ctx, fsp_radius_visit(radius, NULL, on_row, s));
    CHECK_OK(ctx, fsp_wspd_stream(wspd, on_pairs, s));
    CHECK(s->streamed == fsp_wspd_owned_pairs(wspd));
    found->pairs = fsp_wspd_total_pairs(wspd);

    int64_t id, count;
    double distance;
    CHECK_OK(ctx, fsp_knn_single(knn, s->x, 0, 1, &id, &distance));
    CHECK(fsp_context_ranks(ctx) > 1 || id == found->nearest[0]);
    CHECK_OK(ctx, fsp_radius_single(radius, s->x, 0, s->radius, 1, &id, &distance, &count));
    CHECK(fsp_context_ranks(ctx) > 1 || count == found->counts[0]);
    CHECK_OK(ctx, fsp_box_set_margin(box, s->radius));
    CHECK_OK(ctx, fsp_box_single(box, s->x, s->x, 1, &id, &count));
    CHECK_FAILS(ctx, fsp_radius_set_radius(radius, NAN), FSP_ERROR_ARGUMENT, "finite");
    fsp_wspd_destroy(wspd);
    fsp_box_destroy(box);
    fsp_radius_destroy(radius);
    fsp_knn_destroy(knn);
    fsp_tree_destroy(tree);
}

/* The host's threads have different environments, and a new thread must get the caller's. */
static void search_as(fsp_context *ctx, scene *s, host kind)
{
    environment before[THREADS];
    omp_pause_resource_all(omp_pause_soft);
#pragma omp parallel num_threads(HOST_THREADS)
    become(omp_get_thread_num() ? (kind + 1) % HOST_COUNT : HOST_ORDINARY);
    become(kind);
    s->caller = before[2] = observe();
#pragma omp parallel num_threads(HOST_THREADS)
    before[omp_get_thread_num()] = observe();

    CHECK_OK(ctx, fsp_context_set_threads(ctx, THREADS));
    CHECK_OK(ctx, fsp_context_set_progress(ctx, on_progress, s));
    search(ctx, s);
    /* Only the first thread reports progress, and alone it is sure to get some of the work. */
    CHECK_OK(ctx, fsp_context_set_threads(ctx, 1));
    search(ctx, s);
    CHECK_OK(ctx, fsp_context_set_progress(ctx, NULL, NULL));
#pragma omp parallel num_threads(THREADS)
    {
        check_environment(before[omp_get_thread_num()], "after the calls");
        become(HOST_ORDINARY);
    }
    become(HOST_ORDINARY);
    CHECK(fsp_context_ranks(ctx) > 1 || s->progress_reports > 0);
}

static void test_hosts(fsp_context *ctx, test_set set, double scale, double radius)
{
    double *x = test_points(set, COUNT, DIM, 12);
    for (int i = 0; i < COUNT * DIM; ++i)
        x[i] *= scale;
    const scene start = {x, radius * scale, .slice = test_slice_of(ctx, COUNT, SPREAD_GAPS)};
    results expected = {0};
    brute_force(&start, &expected);
    for (host kind = HOST_ORDINARY; kind < HOST_COUNT; ++kind) {
        test_case("%s times %g, host %d", test_set_name(set), scale, kind);
        scene s = start;
        search_as(ctx, &s, kind);
        const results *found = &s.found;
        for (int64_t i = s.slice.first; i < s.slice.first + s.slice.count; ++i) {
            CHECK(found->nearest[i] == expected.nearest[i]);
            CHECK(found->distances[i] == expected.distances[i]);
            CHECK(found->counts[i] == expected.counts[i]);
        }
        CHECK(found->closest[0] == expected.closest[0] && found->closest[1] == expected.closest[1]);
        CHECK(found->closest_distance == expected.closest_distance);
        expected.pairs = kind == HOST_ORDINARY ? found->pairs : expected.pairs;
        CHECK(found->pairs == expected.pairs);
    }
    free(x);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    fenv_t harness;
    fegetenv(&harness);
    become(HOST_ORDINARY);
    test_hosts(ctx, SET_UNIFORM, 1, 0.15);
    test_hosts(ctx, SET_LATTICE, 0.1, 2);
    /* These squared distances are subnormal. */
    test_hosts(ctx, SET_UNIFORM, 1e-155, 0.15);
#pragma omp parallel num_threads(THREADS)
    fesetenv(&harness);
    fesetenv(&harness);
    return test_end(ctx);
}
