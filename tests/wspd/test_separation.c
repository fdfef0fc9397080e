/* Pairs are separated in exact arithmetic, even among points a few units in the last place apart.
 */
#include "support/harness.h"
#include "support/point_sets.h"

#include <stdlib.h>

enum { CLUMPS = 60, COPIES = 8, COUNT = CLUMPS * COPIES, MOST_DIM = 3 };

/* Every double from 1 up is a whole number of these. */
static const double unit = 0x1p-52;

/* Twice the distance of the centres is at least s + 2 times the longer diagonal. Coordinates are
 * below 4, so all of it fits in 128 bits. */
static bool is_separated(const double *boxes, int dim, int twice_s)
{
    __int128 apart = 0, diagonals[2] = {0, 0};
    for (int a = 0; a < dim; ++a) {
        __int128 centres[2];
        for (int node = 0; node < 2; ++node) {
            const __int128 lower = (int64_t)(boxes[2 * node * dim + a] / unit);
            const __int128 upper = (int64_t)(boxes[(2 * node + 1) * dim + a] / unit);
            centres[node] = lower + upper;
            diagonals[node] += (upper - lower) * (upper - lower);
        }
        apart += (centres[1] - centres[0]) * (centres[1] - centres[0]);
    }
    const __int128 longer = diagonals[0] > diagonals[1] ? diagonals[0] : diagonals[1];
    return 4 * apart >= longer * (twice_s + 4) * (twice_s + 4);
}

static void check_pairs(fsp_context *ctx, const double *x, int dim, int twice_s, test_spread spread)
{
    fsp_tree *tree = test_build(ctx, x, dim, test_slice_of(ctx, COUNT, spread));
    fsp_wspd *wspd;
    CHECK_OK(ctx, fsp_wspd_create(tree, &wspd));
    CHECK_OK(ctx, fsp_wspd_set_separation(wspd, twice_s / 2.0));
    CHECK_OK(ctx, fsp_wspd_store(wspd));
    const int64_t count = fsp_wspd_owned_pairs(wspd);
    int64_t *pairs = test_alloc(2 * count, sizeof *pairs);
    CHECK_OK(ctx, fsp_wspd_get_pairs(wspd, 0, count, pairs));
    int64_t facing = 0;
    for (int64_t p = 0; p < count; ++p) {
        int64_t ranges[4];
        double boxes[4 * MOST_DIM];
        CHECK_OK(ctx, fsp_wspd_get_nodes(wspd, 2, pairs + 2 * p, ranges, boxes, NULL));
        CHECK_THAT(is_separated(boxes, dim, twice_s), "nodes %d and %d are too near",
                   (int)pairs[2 * p], (int)pairs[2 * p + 1]);
        facing += (ranges[1] - ranges[0]) * (ranges[3] - ranges[2]);
    }
    MPI_Allreduce(MPI_IN_PLACE, &facing, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    CHECK(facing == COUNT * (COUNT - 1) / 2);
    free(pairs);
    fsp_wspd_destroy(wspd);
    fsp_tree_destroy(tree);
}

/* Clumps in [1, 2], or with `straddling` all around 2, where the spacing of doubles changes. */
static void test_clumps(fsp_context *ctx, uint64_t seed, int dim, int twice_s, int nudge,
                        bool straddling)
{
    test_case("seed %d, %d-D, s = %g, nudged by %d", (int)seed, dim, twice_s / 2.0, nudge);
    double *places = test_points(SET_UNIFORM, CLUMPS, dim, seed);
    double x[COUNT * MOST_DIM];
    uint64_t state = seed;
    for (int i = 0; i < COUNT * dim; ++i) {
        const double place = places[i % (CLUMPS * dim)];
        const int ulps = (int)(test_random(&state) * (2 * nudge + 1)) - nudge;
        x[i] = (straddling ? 2 + 200 * unit * (place - 0.5) : 1.001 + place) + ulps * unit;
    }
    check_pairs(ctx, x, dim, twice_s, (test_spread)(seed % SPREAD_COUNT));
    free(places);
}

/* On an axis where nodes have no width, a huge coordinate costs no pairs. */
static void test_distant_plane(fsp_context *ctx)
{
    test_case("a distant plane");
    double *x = test_points(SET_UNIFORM, COUNT, MOST_DIM, 1);
    int64_t pairs[2];
    for (int far = 0; far < 2; ++far) {
        for (int i = 0; i < COUNT; ++i)
            x[i * MOST_DIM + 2] = far ? 1e20 : 0;
        fsp_tree *tree = test_build(ctx, x, MOST_DIM, test_slice_of(ctx, COUNT, SPREAD_EVEN));
        fsp_wspd *wspd;
        CHECK_OK(ctx, fsp_wspd_create(tree, &wspd));
        CHECK_OK(ctx, fsp_wspd_count(wspd));
        pairs[far] = fsp_wspd_total_pairs(wspd);
        fsp_wspd_destroy(wspd);
        fsp_tree_destroy(tree);
    }
    CHECK(pairs[0] == pairs[1]);
    free(x);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    const uint64_t seeds = fsp_context_ranks(ctx) > 1 ? 4 : 16;
    for (uint64_t seed = 0; seed < seeds; ++seed) {
        test_variant(ctx, (int)seed % test_variant_count());
        test_clumps(ctx, seed, 3, 4, 2, false);
        test_clumps(ctx, seed, 1 + (int)seed % 3, 1 + (int)seed, 3 + (int)seed, false);
        test_clumps(ctx, seed, 1 + (int)seed % 3, 1 + (int)seed % 5, 4, true);
    }
    test_distant_plane(ctx);
    return test_end(ctx);
}
