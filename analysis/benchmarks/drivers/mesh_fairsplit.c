/* mesh_fairsplit NODES TRIANGLES QUERIES
 * Builds a new mesh and finds the nearest faces. The handle for the result is kept between calls,
 * as Embree's arrays are. The answer is the sum of the distances.
 * Each rank is given all nodes, and its share of the triangles and queries. */
#include "fairsplit_driver.h"

#include <math.h>

int main(int argc, char **argv)
{
    fsp_context *ctx = driver_begin(&argc, &argv);
    driver_require(argc == 4, "usage: mesh_fairsplit NODES TRIANGLES QUERIES");
    int64_t node_count = 0, count = 0;
    double *positions = driver_read(argv[1], 3, 0, 1, &node_count);
    double *rows = driver_read(argv[2], 3, fsp_context_rank(ctx), fsp_context_ranks(ctx), &count);
    int32_t *triangles = driver_alloc(3 * count, sizeof *triangles);
    int64_t *ids = driver_alloc(node_count, sizeof *ids);
    for (int64_t i = 0; i < 3 * count; ++i)
        triangles[i] = (int32_t)rows[i];
    for (int64_t i = 0; i < node_count; ++i)
        ids[i] = i;
    driver_points queries = driver_load(ctx, argv[3], 3);
    fsp_points *nodes = NULL;
    driver_check(ctx, fsp_points_create(ctx, 3, &nodes));
    driver_check(ctx, fsp_points_set_coordinates(nodes, node_count, FSP_DOUBLE, positions, 0));
    driver_check(ctx, fsp_points_set_ids(nodes, fsp_context_ranks(ctx) > 1 ? ids : NULL));

    const double before = driver_status_bytes("VmRSS:");
    double sum = 0, build = INFINITY, mesh_bytes = 0, peak_bytes = 0;
    fsp_mesh_pairs *pairs = NULL;
    driver_check(ctx, fsp_mesh_pairs_create(ctx, &pairs));
    driver_times times = {0};
    while (driver_wants_call(&times)) {
        fsp_mesh *mesh = NULL;
        const double start = driver_now_together();
        driver_check(ctx, fsp_mesh_create(ctx, 3, &mesh));
        driver_check(ctx, fsp_mesh_set_faces(mesh, count, 3, FSP_INDEX_32, triangles, 0));
        driver_check(ctx, fsp_mesh_build(mesh, nodes));
        build = fmin(build, driver_now() - start);
        if (times.calls == 0)
            mesh_bytes = driver_peak_bytes() - before;
        driver_check(ctx, fsp_mesh_nearest(mesh, queries.points, NULL, INFINITY, pairs));
        driver_add_call(&times, driver_now_together() - start);
        if (times.calls == 1)
            peak_bytes = driver_peak_bytes() - before;
        sum = 0;
        for (int64_t i = 0; i < queries.count; ++i)
            sum += fsp_mesh_pairs_distances(pairs)[i];
        fsp_mesh_destroy(mesh);
    }
    char more[128];
    snprintf(more, sizeof more,
             ", \"build\": %.4g, \"bytes/face in build\": %.4g, \"bytes/face\": %.4g", build,
             mesh_bytes / (double)count, peak_bytes / (double)count);
    fsp_mesh_pairs_destroy(pairs);
    fsp_points_destroy(nodes);
    driver_unload(&queries);
    free(positions);
    free(rows);
    free(triangles);
    free(ids);
    return driver_end(ctx, &times, sum, more);
}
