/* The parts of the nearest-neighbour search that need no vectors. */
#include "base/memory.h"
#include "knn/local/batch.h"

#include <math.h>

void fsp_knn_pad_row(const fsp_knn_task *task, int64_t count, fsp_knn_row *row)
{
    const int64_t k = task->options.k;
    const int dim = task->trees[0]->dim;
    for (int64_t j = count; j < k; ++j) {
        row->ids[j] = -1;
        if (row->distances)
            row->distances[j] = INFINITY;
        if (row->shifts)
            memset(row->shifts + j * dim, 0, (size_t)dim * sizeof *row->shifts);
        row->reach = task->options.max_radius;
    }
}

static void write_shift(const fsp_knn_task *task, const fsp_neighbor *neighbor,
                        fsp_shift query_wrap, int32_t *cells)
{
    const int dim = task->trees[0]->dim;
    memset(cells, 0, (size_t)dim * sizeof *cells);
    if (!fsp_cell_is_periodic(task->cell))
        return;
    const int32_t point = neighbor->point;
    const fsp_shift wrap = point < 0 ? task->trees[1]->wraps[~point] : task->trees[0]->wraps[point];
    const fsp_shift shift = fsp_shift_as_given(neighbor->image, query_wrap, wrap);
    memcpy(cells, shift.cells, (size_t)dim * sizeof *cells);
}

void fsp_knn_row_from_walk(const fsp_knn_task *task, const fsp_knn_walk *walk, int64_t self,
                           fsp_shift query_wrap, fsp_knn_row *row)
{
    int64_t count = 0;
    for (int32_t j = 0; j < walk->count && count < task->options.k; ++j) {
        const fsp_neighbor *neighbor = &walk->found[j];
        const int32_t *cells = neighbor->image.cells;
        if (neighbor->id == self && !cells[0] && !cells[1] && !cells[2])
            continue;
        row->ids[count] = neighbor->id;
        row->reach = neighbor->distance;
        if (row->distances)
            row->distances[count] = neighbor->distance;
        if (row->points)
            row->points[count] = neighbor->point;
        if (row->shifts)
            write_shift(task, neighbor, query_wrap, row->shifts + count * task->trees[0]->dim);
        ++count;
    }
    fsp_knn_pad_row(task, count, row);
}

fsp_status fsp_knn_worker_prepare(fsp_context *ctx, fsp_knn_worker *worker,
                                  const fsp_knn_task *task)
{
    const int32_t ghost_depth = task->trees[1] ? task->trees[1]->depth : 0;
    FSP_TRY(FSP_RESERVE(ctx, worker->walk.stack, FSP_MAX(task->trees[0]->depth, ghost_depth) + 1));
    FSP_TRY(FSP_RESERVE(ctx, worker->walk.found, task->options.k + 1));
    worker->walked = false;
    worker->correction = 1;
    if (worker->batch)
        return FSP_OK;
    FSP_TRY(FSP_RESERVE(ctx, worker->batch, 1));
    for (int32_t slot = 0; slot < FSP_SLOT_ROOM; ++slot)
        worker->batch->identity[slot] = slot;
    return FSP_OK;
}

void fsp_knn_worker_free(fsp_context *ctx, fsp_knn_worker *worker)
{
    fsp_free(ctx, worker->walk.stack);
    fsp_free(ctx, worker->walk.found);
    fsp_free(ctx, worker->batch);
}

/* Two standard deviations of a Poisson count above k, and a little more for small k. */
double fsp_knn_ball_count(int64_t k)
{
    return (double)k + 2.0 * sqrt((double)k) + 2;
}

int32_t fsp_knn_home_leaf(const fsp_knn_task *task, int32_t query_leaf)
{
    const fsp_nodes *nodes = &task->trees[0]->nodes;
    if (task->queries == task->trees[0])
        return query_leaf;
    if (nodes->count == 0)
        return -1;
    const fsp_node leaf = task->queries->nodes.node[query_leaf];
    const int dims = (int)task->options.dims;
    double middle[FSP_MAX_DIM];
    for (int a = 0; a < dims; ++a)
        middle[a] = fsp_axis(task->queries, a)[leaf.begin + leaf.count / 2];
    int32_t n = 0;
    while (nodes->node[n].child) {
        n = nodes->node[n].child;
        n += fsp_node_gap2(nodes, n + 1, middle, middle, NULL, dims) <
             fsp_node_gap2(nodes, n, middle, middle, NULL, dims);
    }
    return n;
}

/* The points of a node may fill a line, a sheet or a solid. Their density in the projection on its
 * longest one, two or three axes each gives a radius. A ball holds no more points than its
 * projection, so none is too large, and the largest is taken. */
double fsp_knn_guess_radius(const fsp_knn_task *task, int32_t home_leaf)
{
    if (home_leaf < 0)
        return 0;
    const fsp_nodes *nodes = &task->trees[0]->nodes;
    const double wanted = fsp_knn_ball_count(task->options.k);
    int32_t n = home_leaf;
    while (n > 0 && nodes->node[n].count < 3 * wanted + 16)
        n = nodes->node[n].parent;
    const double *box = fsp_node_box(nodes, n);
    double sides[3] = {0, 0, 0};
    for (int a = 0; a < task->options.dims; ++a) {
        const double side = box[nodes->dim + a] - box[a];
        sides[2] = FSP_MAX(sides[2], FSP_MIN(sides[1], side));
        sides[1] = FSP_MAX(sides[1], FSP_MIN(sides[0], side));
        sides[0] = FSP_MAX(sides[0], side);
    }
    if (sides[0] == 0)
        return 0;
    const double length = wanted / nodes->node[n].count;
    const double area = length * (sides[1] / sides[0]);
    const double volume = area * (sides[2] / sides[0]);
    return sides[0] * fmax(length / 2, fmax(sqrt(area / M_PI), cbrt(volume * 0.75 / M_PI)));
}
