#include "model.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { K = 3 };
static const double reach = 0.1;

fsp_points *model_describe(model *m, const particle *particles, int64_t count, bool with_ids)
{
    free(m->rows);
    free(m->ids);
    free(m->weights);
    m->rows = test_alloc(count, sizeof *m->rows);
    m->ids = test_alloc(count, sizeof *m->ids);
    m->weights = test_alloc(count, sizeof *m->weights);
    m->row_count = 0;
    for (int64_t i = 0; i < count; ++i) {
        if (particles[i].home != fsp_context_rank(m->ctx))
            continue;
        m->ids[m->row_count] = particles[i].id;
        m->weights[m->row_count] = particles[i].weight;
        m->rows[m->row_count++] = particles[i];
    }
    CHECK_OK(m->ctx, fsp_points_set_coordinates(m->points, m->row_count, FSP_DOUBLE, m->rows->x,
                                                sizeof *m->rows));
    CHECK_OK(m->ctx, fsp_points_set_ids(m->points, with_ids ? m->ids : NULL));
    CHECK_OK(m->ctx, fsp_points_set_weights(m->points, m->options.weighted ? m->weights : NULL));
    return m->points;
}

fsp_tree *model_fresh_tree(model *m)
{
    const int dim = m->options.dim;
    fsp_tree *tree;
    CHECK_OK(m->ctx, fsp_tree_create(m->ctx, dim, &tree));
    CHECK_OK(m->ctx, fsp_tree_set_leaf_size(tree, m->options.leaf_size));
    double cell[MODEL_MAX_DIM * MODEL_MAX_DIM] = {0};
    for (int a = 0; a < dim; ++a)
        cell[a * dim + a] = 1;
    CHECK_OK(m->ctx, fsp_tree_set_cell(tree, m->options.periodic ? cell : NULL, NULL, NULL));
    CHECK_OK(m->ctx, fsp_tree_build(tree, model_describe(m, m->all, m->count, true)));
    return tree;
}

model model_create(fsp_context *ctx, model_options options, int64_t count)
{
    model m = {.ctx = ctx, .options = options, .count = count, .max_id = 3 * count - 3};
    m.max_id = count > 0 ? m.max_id : -1;
    CHECK_OK(ctx, fsp_points_create(ctx, options.dim, &m.points));
    m.all = test_alloc(count, sizeof *m.all);
    double *x = test_points(options.set, count, options.dim, 11);
    const int ranks = fsp_context_ranks(ctx);
    for (int64_t i = 0; i < count; ++i) {
        const int home = options.spread == SPREAD_LAST ? ranks - 1 : (int)(i * ranks / count);
        m.all[i] = (particle){.weight = (double)(1 + i % 3),
                              .id = 3 * (count - 1 - i),
                              .home = options.spread == SPREAD_GAPS ? home / 2 * 2 : home};
        memcpy(m.all[i].x, x + i * options.dim, (size_t)options.dim * sizeof *x);
    }
    free(x);
    m.tree = model_fresh_tree(&m);
    return m;
}

void model_destroy(model *m)
{
    fsp_tree_destroy(m->tree);
    fsp_points_destroy(m->points);
    free(m->all);
    free(m->rows);
    free(m->ids);
    free(m->weights);
}

void model_insert(model *m, particle *batch, int64_t count, bool with_ids)
{
    CHECK_OK(m->ctx, fsp_tree_insert(m->tree, model_describe(m, batch, count, with_ids)));
    particle *all = test_alloc(m->count + count, sizeof *all);
    memcpy(all, m->all, (size_t)m->count * sizeof *all);
    free(m->all);
    m->all = all;
    for (int rank = 0; rank < fsp_context_ranks(m->ctx); ++rank) {
        for (particle *p = batch; p < batch + count; ++p) {
            if (p->home != rank)
                continue;
            p->id = with_ids ? p->id : m->max_id + 1;
            m->max_id = p->id > m->max_id ? p->id : m->max_id;
            all[m->count++] = *p;
        }
    }
}

void model_delete(model *m)
{
    int64_t *named = test_alloc(m->count, sizeof *named);
    int64_t count = 0;
    int64_t kept = 0;
    for (const particle *p = m->all; p < m->all + m->count; ++p) {
        if (!p->doomed)
            m->all[kept++] = *p;
        else if (p->id / 3 % fsp_context_ranks(m->ctx) == fsp_context_rank(m->ctx))
            named[count++] = p->id;
    }
    m->count = kept;
    CHECK_OK(m->ctx, fsp_tree_delete(m->tree, count, named));
    free(named);
}

void model_move(model *m, bool with_ids)
{
    CHECK_OK(m->ctx, fsp_tree_move(m->tree, model_describe(m, m->all, m->count, with_ids)));
}

void model_adopt(model *m)
{
    const int ranks = fsp_context_ranks(m->ctx);
    const int64_t owned = fsp_tree_owned_count(m->tree);
    particle *arrived = test_alloc(owned, sizeof *arrived);
    model_describe(m, m->all, m->count, true);
    fsp_migration *plan;
    CHECK_OK(m->ctx, fsp_migration_create(m->tree, &plan));
    CHECK_OK(m->ctx, fsp_migration_forward(plan, m->rows, arrived, sizeof *arrived));
    fsp_migration_destroy(plan);
    CHECK_OK(m->ctx, fsp_tree_adopt_order(m->tree));
    for (int64_t i = 0; i < owned; ++i)
        arrived[i].home = fsp_context_rank(m->ctx);

    const int bytes = (int)(owned * (int64_t)sizeof *arrived);
    int *sizes = test_alloc(2 * (int64_t)ranks, sizeof *sizes);
    int *starts = sizes + ranks;
    MPI_Allgather(&bytes, 1, MPI_INT, sizes, 1, MPI_INT, MPI_COMM_WORLD);
    for (int rank = 1; rank < ranks; ++rank)
        starts[rank] = starts[rank - 1] + sizes[rank - 1];
    MPI_Allgatherv(arrived, bytes, MPI_BYTE, m->all, sizes, starts, MPI_BYTE, MPI_COMM_WORLD);
    free(sizes);
    free(arrived);
}

double model_distance(const model *m, const particle *a, const particle *b, int32_t *shift)
{
    double sum = 0;
    for (int axis = 0; axis < m->options.dim; ++axis) {
        const double from = m->options.periodic ? floor(a->x[axis]) : 0;
        const double to = m->options.periodic ? floor(b->x[axis]) : 0;
        const double d = (b->x[axis] - to) - (a->x[axis] - from);
        const int image = m->options.periodic ? (d < -0.5) - (d > 0.5) : 0;
        shift[axis] = image + (int32_t)(from - to);
        sum += (d + image) * (d + image);
    }
    return sqrt(sum);
}

typedef struct neighbor {
    double distance;
    int64_t id;
    int32_t shift[MODEL_MAX_DIM];
} neighbor;

static void verify_row(const model *m, const particle *query, const int64_t *ids,
                       const double *distances, const int32_t *shifts)
{
    neighbor best[K + 1];
    for (int k = 0; k < K; ++k)
        best[k] = (neighbor){.distance = INFINITY, .id = -1};
    for (const particle *p = m->all; p < m->all + m->count; ++p) {
        if (p->id == query->id)
            continue;
        neighbor next = {.id = p->id};
        next.distance = model_distance(m, query, p, next.shift);
        int k = K;
        for (; k > 0 && (next.distance < best[k - 1].distance ||
                         (next.distance == best[k - 1].distance && next.id < best[k - 1].id));
             --k)
            best[k] = best[k - 1];
        best[k] = next;
    }
    const size_t dim = (size_t)m->options.dim;
    for (int k = 0; k < K; ++k) {
        CHECK_THAT(ids[k] == best[k].id && distances[k] == best[k].distance,
                   "neighbour %d of id %lld is %lld at %g, not %lld at %g", k, (long long)query->id,
                   (long long)ids[k], distances[k], (long long)best[k].id, best[k].distance);
        CHECK(!shifts || memcmp(shifts + k * dim, best[k].shift, dim * sizeof *shifts) == 0);
    }
}

static int by_value(const void *a, const void *b)
{
    return (*(const int64_t *)a > *(const int64_t *)b) -
           (*(const int64_t *)a < *(const int64_t *)b);
}

static void verify_balls(const model *m, int every)
{
    fsp_radius *search;
    fsp_list *list;
    CHECK_OK(m->ctx, fsp_radius_create(m->tree, &search));
    CHECK_OK(m->ctx, fsp_radius_set_radius(search, reach));
    CHECK_OK(m->ctx, fsp_list_create(m->ctx, &list));
    /* Separate queries, since a clump's own lists would be very long. */
    const int64_t rows = (m->row_count + every - 1) / every;
    fsp_points *queries;
    CHECK_OK(m->ctx, fsp_points_create(m->ctx, m->options.dim, &queries));
    CHECK_OK(m->ctx, fsp_points_set_coordinates(queries, rows, FSP_DOUBLE, m->rows->x,
                                                every * (int64_t)sizeof *m->rows));
    CHECK_OK(m->ctx, fsp_radius_list(search, queries, list));
    const int64_t *offsets = fsp_list_offsets(list);
    int64_t *expected = test_alloc(m->count, sizeof *expected);
    for (int64_t row = 0; row < rows; ++row) {
        size_t count = 0;
        int32_t shift[MODEL_MAX_DIM];
        for (const particle *p = m->all; p < m->all + m->count; ++p) {
            if (model_distance(m, &m->rows[row * every], p, shift) <= reach)
                expected[count++] = p->id;
        }
        qsort(expected, count, sizeof *expected, by_value);
        CHECK(offsets[row + 1] - offsets[row] == (int64_t)count);
        CHECK(memcmp(fsp_list_ids(list) + offsets[row], expected, count * sizeof *expected) == 0);
    }
    free(expected);
    fsp_points_destroy(queries);
    fsp_list_destroy(list);
    fsp_radius_destroy(search);
}

void model_verify(model *m, int every)
{
    fsp_context *ctx = m->ctx;
    CHECK_OK(ctx, fsp_tree_check(m->tree));
    model_describe(m, m->all, m->count, true);
    const int64_t rows = m->row_count;
    CHECK(fsp_tree_total_count(m->tree) == m->count);
    CHECK(fsp_tree_caller_count(m->tree) == rows);
    int64_t *ids = test_alloc(rows * K, sizeof *ids);
    CHECK_OK(ctx, fsp_tree_get_caller_ids(m->tree, ids));
    CHECK(memcmp(ids, m->ids, (size_t)rows * sizeof *ids) == 0);

    const int dim = m->options.dim;
    double *distances = test_alloc(rows * K, sizeof *distances);
    int32_t *shifts = m->options.periodic ? test_alloc(rows * K * dim, sizeof *shifts) : NULL;
    fsp_knn *knn;
    CHECK_OK(ctx, fsp_knn_create(m->tree, &knn));
    CHECK_OK(ctx, fsp_knn_all(knn, K, ids, distances, shifts));
    fsp_knn_destroy(knn);
    /* From the last row, which is the newest. */
    for (int64_t row = rows - 1; row >= 0; row -= every)
        verify_row(m, &m->rows[row], ids + row * K, distances + row * K,
                   shifts ? shifts + row * K * dim : NULL);
    free(ids);
    free(distances);
    free(shifts);
    verify_balls(m, 5 * every);
}
