/* Sorts a tile's candidates into a grid, by counting. */
#include "base/memory.h"
#include "range/local/grid.h"

/* A cell's number is rounded to within 2^-11 of a cell, since an axis has about 2^11 at most. Cells
 * are wider than the bound by more than twice that. */
static const double cell_safety = 1.001;

/* The queries' cells are surrounded by a border as wide as one side, so no span leaves the grid. */
static void lay_out(fsp_grid *g, const fsp_worker *worker, const fsp_reach *reach, int32_t count,
                    double bound)
{
    const int dims = worker->task->range->criterion.dims;
    double sides[FSP_MAX_CELL_DIM] = {0};
    for (int a = 0; a < dims; ++a)
        sides[a] = (reach[a].upper - reach[a].lower) * worker->candidates.scale[0] +
                   2 * worker->candidates.filter_error[0];
    const double side = fsp_grid_side(sides, dims, count, bound) * cell_safety;
    double per_cell = count;
    for (int a = 0; a < dims; ++a)
        per_cell /= FSP_MAX(sides[a] / side, 1);
    g->fine = per_cell < 6 ? 2 : per_cell < 24 ? 4 : 8;
    g->cells = 1;
    for (int a = 0; a < dims; ++a) {
        const int border = a == dims - 1 ? g->fine : 1;
        const double inner = sides[a] / side * border;
        const int32_t cells = (int32_t)(inner * cell_safety + 0.01) + 1 + 2 * border;
        g->axes[a] = (fsp_grid_axis){(float)(border / side), (float)(0.5 * cells), cells};
        g->cells *= cells;
    }
}

/* Two more columns after the labels are for the keys and places of the sort. */
static fsp_status reserve(fsp_grid *g, fsp_worker *worker)
{
    const fsp_task *task = worker->task;
    const int columns = fsp_candidate_columns(&task->range->criterion);
    g->stride = fsp_column_stride(worker->candidates.count + FSP_RANGE_PADDING, 16);
    const int64_t items = (columns + 4) * g->stride;
    FSP_TRY(fsp_reserve(task->ctx, &worker->scratch,
                        items + 2 * (int64_t)g->cells + FSP_RANGE_PADDING, sizeof(int32_t)));
    g->columns = worker->scratch;
    g->handles = (int32_t *)(g->columns + columns * g->stride);
    g->labels = g->handles + (task->labels ? g->stride : 0);
    g->starts = g->handles + 4 * g->stride;
    return FSP_OK;
}

/* Candidates from number `inner` on go to the second grid. */
FSP_INLINE void find_keys(const fsp_grid *grid, const fsp_candidates *c, int32_t inner,
                          int32_t *restrict keys, int dims)
{
    const fsp_grid g = *grid;
    const float *restrict columns = c->columns;
    const int64_t stride = c->stride;
    for (int32_t i = 0, count = c->count; i < count; i += VF_LANES) {
        vi key = vi_set(0);
        for (int a = 0; a < dims; ++a) {
            const fsp_grid_axis axis = g.axes[a];
            const vf along = vf_load(columns + a * stride + i) * axis.factor + axis.first;
            const vf clamped = vf_min(vf_max(along, vf_set(0)), vf_set((float)(axis.count - 1)));
            key = key * axis.count + __builtin_convertvector(clamped, vi);
        }
        vi_store(keys + i, key + ((vi_iota() + i >= inner) & g.cells));
    }
}

/* Sets `starts`, and the place of each candidate within its cell, where they keep their order. */
static void count_keys(const int32_t *restrict keys, int32_t count, int32_t cells,
                       int32_t *restrict starts, int32_t *restrict places)
{
    memset(starts, 0, (size_t)(cells + 2 * VF_LANES) * sizeof *starts);
#pragma GCC unroll 4
    for (int32_t i = 0; i < count; ++i)
        places[i] = starts[keys[i]]++;
    int32_t total = 0;
    for (int32_t k = 0; k <= cells; k += VF_LANES) {
        const vi counts = vi_load(starts + k), sums = vi_prefix_sums(counts);
        vi_store(starts + k, sums - counts + total);
        total += sums[VF_LANES - 1];
    }
}

FSP_INLINE void scatter(const fsp_grid *g, const fsp_candidates *c, const int32_t *restrict keys,
                        const int32_t *restrict places, int columns)
{
    const float *restrict from = c->columns;
    const int32_t *restrict from_handles = c->handles, *restrict starts = g->starts;
    float *restrict to = g->columns;
    int32_t *restrict handles = g->handles;
    const int64_t from_stride = c->stride, stride = g->stride, count = c->count;
#pragma GCC unroll 2
    for (int64_t i = 0; i < count; ++i) {
        const int64_t place = starts[keys[i]] + places[i];
        for (int k = 0; k < columns; ++k)
            memcpy(to + k * stride + place, from + k * from_stride + i, sizeof *to);
        handles[place] = from_handles[i];
    }
    for (int k = 0; k < columns; ++k) {
        vf_store(to + k * stride + count, vf_set(0));
        vf_store(to + k * stride + count + VF_LANES, vf_set(0));
    }
}

fsp_status FSP_KERNEL(fsp_fill_grid)(fsp_worker *worker, fsp_grid *g, const fsp_reach *reach,
                                     int32_t count, double bound)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    const fsp_candidates *c = &worker->candidates;
    lay_out(g, worker, reach, count, bound);
    FSP_TRY(reserve(g, worker));
    int32_t *keys = g->handles + 2 * g->stride, *places = keys + g->stride;
    const int32_t inner = criterion->half ? count : c->count;
    if (criterion->dims == 3)
        find_keys(g, c, inner, keys, 3);
    else
        find_keys(g, c, inner, keys, 2);
    count_keys(keys, c->count, criterion->half ? 2 * g->cells : g->cells, g->starts, places);
    const int columns = fsp_candidate_columns(criterion);
    if (columns == 2)
        scatter(g, c, keys, places, 2);
    else if (columns == 3)
        scatter(g, c, keys, places, 3);
    else
        scatter(g, c, keys, places, 4);
    const int32_t *labels = worker->task->labels;
    for (int32_t i = 0; labels && i < c->count; ++i)
        g->labels[i] = labels[g->handles[i]];
    return FSP_OK;
}
