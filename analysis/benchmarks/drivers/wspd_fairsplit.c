/* wspd_fairsplit pairs|tree POINTS
 * The answer is the sum of |A| |B| over the stored pairs at s = 2, or the spanning tree's length.
 * The pairs are summed on one rank only. */
#include "fairsplit_driver.h"

#include <string.h>

enum { CHUNK = 1 << 12 };

static double covered_pairs(fsp_context *ctx, const fsp_wspd *wspd)
{
    const int64_t nodes = fsp_wspd_owned_nodes(wspd), pairs = fsp_wspd_owned_pairs(wspd);
    int64_t *sizes = driver_alloc(nodes, sizeof *sizes);
    for (int64_t node = 0; node < nodes; ++node) {
        int64_t range[2];
        driver_check(ctx, fsp_wspd_get_nodes(wspd, 1, &node, range, NULL, NULL));
        sizes[node] = range[1] - range[0];
    }
    int64_t sum = 0, chunk[CHUNK][2];
    for (int64_t first = 0; first < pairs; first += CHUNK) {
        const int64_t count = pairs - first < CHUNK ? pairs - first : CHUNK;
        driver_check(ctx, fsp_wspd_get_pairs(wspd, first, count, chunk[0]));
        for (int64_t i = 0; i < count; ++i)
            sum += sizes[chunk[i][0]] * sizes[chunk[i][1]];
    }
    free(sizes);
    return (double)sum;
}

static double total_length(fsp_context *ctx, const fsp_graph *graph)
{
    double sum = 0;
    for (int64_t e = 0; e < fsp_graph_owned_edges(graph); ++e) {
        double length = 0;
        driver_check(ctx, fsp_graph_get_edges(graph, e, 1, NULL, &length));
        sum += length;
    }
    return sum;
}

int main(int argc, char **argv)
{
    fsp_context *ctx = driver_begin(&argc, &argv);
    driver_require(argc == 3, "usage: wspd_fairsplit pairs|tree POINTS");
    const int pairs = strcmp(argv[1], "pairs") == 0;
    driver_points set = driver_load(ctx, argv[2], 3);
    fsp_tree *tree = NULL;
    fsp_wspd *wspd = NULL;
    fsp_graph *graph = NULL;
    driver_check(ctx, fsp_tree_create(ctx, 3, &tree));
    driver_check(ctx, fsp_wspd_create(tree, &wspd));
    driver_check(ctx, fsp_graph_create(tree, &graph));

    driver_times times = {0};
    while (driver_wants_call(&times)) {
        const double start = driver_now_together();
        driver_check(ctx, fsp_tree_build(tree, set.points));
        driver_check(ctx, pairs ? fsp_wspd_store(wspd) : fsp_graph_spanning_tree(graph));
        driver_add_call(&times, driver_now_together() - start);
    }
    char more[96];
    const int length = snprintf(more, sizeof more, ", \"MB\": %.0f", driver_peak_bytes() / 1e6);
    if (pairs)
        snprintf(more + length, sizeof more - length, ", \"pairs\": %lld",
                 (long long)fsp_wspd_total_pairs(wspd));
    const double answer = !pairs                        ? total_length(ctx, graph)
                          : fsp_context_ranks(ctx) == 1 ? covered_pairs(ctx, wspd)
                                                        : 0;
    fsp_graph_destroy(graph);
    fsp_wspd_destroy(wspd);
    fsp_tree_destroy(tree);
    driver_unload(&set);
    return driver_end(ctx, &times, answer, more);
}
