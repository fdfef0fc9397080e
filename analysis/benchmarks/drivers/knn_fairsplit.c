/* knn_fairsplit adopted|tree|caller POINTS DIM K [QUERIES]
 * The first word is the order of the rows. "adopted" is tree order, from input that is in tree
 * order already, as the peers' input is. The answer is the sum of all distances. */
#include "fairsplit_driver.h"

#include <string.h>

int main(int argc, char **argv)
{
    fsp_context *ctx = driver_begin(&argc, &argv);
    driver_require(argc >= 5, "usage: knn_fairsplit adopted|tree|caller POINTS DIM K [QUERIES]");
    const fsp_order order = strcmp(argv[1], "caller") == 0 ? FSP_ORDER_CALLER : FSP_ORDER_TREE;
    const int dim = (int)strtol(argv[3], NULL, 10);
    const int k = (int)strtol(argv[4], NULL, 10);
    driver_points set = driver_load(ctx, argv[2], dim);
    driver_points queries = argc > 5 ? driver_load(ctx, argv[5], dim) : (driver_points){0};
    fsp_tree *tree = NULL;
    fsp_knn *knn = NULL;
    driver_check(ctx, fsp_tree_create(ctx, dim, &tree));
    driver_check(ctx, fsp_knn_create(tree, &knn));
    driver_check(ctx, fsp_knn_set_order(knn, order));
    if (strcmp(argv[1], "adopted") == 0)
        driver_adopt(ctx, tree, &set, dim);

    int64_t rows = 0;
    int64_t *neighbors = NULL;
    double *distances = NULL;
    double build_seconds = 0;
    driver_times times = {0};
    while (driver_wants_call(&times)) {
        const double start = driver_now_together();
        driver_check(ctx, fsp_tree_build(tree, set.points));
        build_seconds = driver_now() - start;
        if (!neighbors) {
            rows = order == FSP_ORDER_TREE ? fsp_tree_owned_count(tree) : set.count;
            rows = queries.points ? queries.count : rows;
            neighbors = driver_alloc(rows * k, sizeof *neighbors);
            distances = driver_alloc(rows * k, sizeof *distances);
        }
        driver_check(ctx, queries.points
                              ? fsp_knn_query(knn, queries.points, k, neighbors, distances, NULL)
                              : fsp_knn_all(knn, k, neighbors, distances, NULL));
        driver_add_call(&times, driver_now_together() - start);
    }
    double sum = 0;
    for (int64_t i = 0; i < rows * k; ++i)
        sum += distances[i];
    char more[64];
    snprintf(more, sizeof more, ", \"build\": %.4g", build_seconds);
    free(neighbors);
    free(distances);
    fsp_knn_destroy(knn);
    fsp_tree_destroy(tree);
    driver_unload(&set);
    driver_unload(&queries);
    return driver_end(ctx, &times, sum, more);
}
