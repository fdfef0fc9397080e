/* update_fairsplit update|build|build-with-ids insert|delete|move|flow POINTS OTHER [periodic]
 *
 * Times an update of the tree of POINTS, or a build of what it then holds, into reused memory.
 * Only a build with ids names the points that a deletion leaves as the update does. OTHER is the
 * batch to insert, or a displacement for each point. A deletion takes every hundredth row. A flow
 * is the mean of many moves by the same displacement, rebuilds and all. The answer is the sum of
 * the distances to the nearest neighbours afterwards. */
#include "fairsplit_driver.h"

#include <string.h>

enum { DIM = 3, DELETED_EVERY = 100, FLOW_STEPS = 24 };

typedef struct trial {
    fsp_context *ctx;
    fsp_tree *tree;
    driver_points before, other, after;
    int64_t *deleted, deleted_count, *kept;
} trial;

static void displace(trial *t, int steps)
{
    for (int64_t i = 0; i < t->before.count * DIM; ++i)
        t->after.coordinates[i] = t->before.coordinates[i] + steps * t->other.coordinates[i];
}

static void prepare(trial *t, const char *operation)
{
    const int64_t count = t->before.count;
    int64_t end_row = count;
    MPI_Scan(&count, &end_row, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    const int inserts = strcmp(operation, "insert") == 0;
    const int deletes = strcmp(operation, "delete") == 0;
    double *x = t->after.coordinates = driver_alloc(count + t->other.count, DIM * sizeof *x);
    t->kept = driver_alloc(count + t->other.count, sizeof *t->kept);
    t->deleted = driver_alloc(count, sizeof *t->deleted);
    for (int64_t i = 0; i < count + (inserts ? t->other.count : 0); ++i) {
        const double *from =
            i < count ? t->before.coordinates + i * DIM : t->other.coordinates + (i - count) * DIM;
        if (deletes && i % DELETED_EVERY == 0) {
            t->deleted[t->deleted_count++] = end_row - count + i;
            continue;
        }
        t->kept[t->after.count] = end_row - count + i;
        memcpy(x + t->after.count++ * DIM, from, DIM * sizeof *x);
    }
    if (!inserts && !deletes)
        displace(t, 1);
    driver_check(t->ctx, fsp_points_create(t->ctx, DIM, &t->after.points));
    driver_check(t->ctx,
                 fsp_points_set_coordinates(t->after.points, t->after.count, FSP_DOUBLE, x, 0));
}

static fsp_status update(const trial *t, const char *operation)
{
    if (strcmp(operation, "insert") == 0)
        return fsp_tree_insert(t->tree, t->other.points);
    if (strcmp(operation, "delete") == 0)
        return fsp_tree_delete(t->tree, t->deleted_count, t->deleted);
    return fsp_tree_move(t->tree, t->after.points);
}

static double time_steps(trial *t, int builds, const char *operation)
{
    const int steps = strcmp(operation, "flow") == 0 ? FLOW_STEPS : 1;
    driver_check(t->ctx, fsp_tree_build(t->tree, t->before.points));
    double seconds = 0;
    for (int step = 1; step <= steps; ++step) {
        if (steps > 1)
            displace(t, step);
        const double start = driver_now_together();
        driver_check(t->ctx,
                     builds ? fsp_tree_build(t->tree, t->after.points) : update(t, operation));
        seconds += driver_now_together() - start;
    }
    return seconds / steps;
}

static double nearest_distances(const trial *t)
{
    int64_t *neighbors = driver_alloc(t->after.count, sizeof *neighbors);
    double *distances = driver_alloc(t->after.count, sizeof *distances);
    fsp_knn *knn = NULL;
    driver_check(t->ctx, fsp_knn_create(t->tree, &knn));
    driver_check(t->ctx, fsp_knn_all(knn, 1, neighbors, distances, NULL));
    double sum = 0;
    for (int64_t i = 0; i < t->after.count; ++i)
        sum += distances[i];
    fsp_knn_destroy(knn);
    free(neighbors);
    free(distances);
    return sum;
}

int main(int argc, char **argv)
{
    trial t = {.ctx = driver_begin(&argc, &argv)};
    driver_require(argc >= 5, "usage: update_fairsplit METHOD OPERATION POINTS OTHER [periodic]");
    t.before = driver_load(t.ctx, argv[3], DIM);
    t.other = driver_load(t.ctx, argv[4], DIM);
    prepare(&t, argv[2]);
    if (strcmp(argv[1], "build-with-ids") == 0)
        driver_check(t.ctx, fsp_points_set_ids(t.after.points, t.kept));
    const double cube[DIM * DIM] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
    driver_check(t.ctx, fsp_tree_create(t.ctx, DIM, &t.tree));
    driver_check(t.ctx, fsp_tree_set_cell(t.tree, argc > 5 ? cube : NULL, NULL, NULL));
    driver_times times = {0};
    const double start = driver_now_together();
    while (driver_wants_call(&times) && (times.calls < 2 || driver_now_together() - start < 1))
        driver_add_call(&times, time_steps(&t, strcmp(argv[1], "update") != 0, argv[2]));

    const double search_start = driver_now_together();
    const double answer = nearest_distances(&t);
    char more[96];
    snprintf(more, sizeof more, ", \"rebuilds\": %d, \"search\": %.4g",
             (int)fsp_tree_rebuild_count(t.tree), driver_now_together() - search_start);
    fsp_tree_destroy(t.tree);
    driver_unload(&t.before);
    driver_unload(&t.other);
    driver_unload(&t.after);
    free(t.deleted);
    free(t.kept);
    return driver_end(t.ctx, &times, answer, more);
}
