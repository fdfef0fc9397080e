/* Sorts a tile's candidates into a grid, by counting. */
#include "base/memory.h"
#include "range/local/grid.h"

/* A cell's number is rounded to within 2^-11 of a cell, since an axis has about 2^11 at most. Cells
 * are wider than the bound by more than twice that. */
static const double cell_safety = 1.001;

/* The cell of a point p on each axis is p * factor + first, clamped to [0, last]. */
typedef struct cell_map {
    float factor[FSP_MAX_CELL_DIM], first[FSP_MAX_CELL_DIM], last[FSP_MAX_CELL_DIM];
    int32_t counts[FSP_MAX_CELL_DIM];
} cell_map;

/* The queries' cells are surrounded by a border as wide as one side, so no span leaves the grid. */
static cell_map lay_out(fsp_grid *g, const fsp_worker *worker, const fsp_reach *reach,
                        int32_t count, double bound)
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
    cell_map map = {0};
    for (int a = 0; a < dims; ++a) {
        const int border = a == dims - 1 ? g->fine : 1;
        const double inner = sides[a] / side * border;
        map.counts[a] = (int32_t)(inner * cell_safety + 0.01) + 1 + 2 * border;
        map.factor[a] = (float)(border / side);
        map.first[a] = (float)(0.5 * map.counts[a]);
        map.last[a] = (float)(map.counts[a] - 1);
        g->cells *= map.counts[a];
    }
    const int32_t line = map.counts[dims - 1];
    for (int p = 0; p < (dims == 3 ? 9 : 3); ++p)
        g->pencils[p] = (dims == 3 ? (p / 3 - 1) * map.counts[1] + p % 3 - 1 : p - 1) * line;
    return map;
}

static fsp_status reserve(fsp_grid *g, fsp_worker *worker, int64_t spare)
{
    const fsp_task *task = worker->task;
    const int columns = fsp_candidate_columns(&task->range->criterion);
    const int64_t cells = g->cells + FSP_RANGE_PADDING;
    g->stride = fsp_column_stride(worker->candidates.count + FSP_RANGE_PADDING, 16);
    FSP_TRY(fsp_reserve(task->ctx, &worker->scratch, (columns + 5) * g->stride + 3 * cells + spare,
                        sizeof(int32_t)));
    g->columns = worker->scratch;
    g->handles = (int32_t *)(g->columns + columns * g->stride);
    g->labels = g->handles + (task->labels ? g->stride : 0);
    g->keys = g->handles + 2 * g->stride;
    g->places = g->keys + g->stride;
    g->starts = g->places + g->stride;
    g->outer = g->starts + 2 * cells;
    g->work = g->outer + cells;
    return FSP_OK;
}

/* Candidates from number `inner` on go to the second grid. */
FSP_INLINE void find_keys(const fsp_grid *g, const fsp_candidates *c, const cell_map *map,
                          int32_t inner, int dims)
{
    const cell_map m = *map;
    const int32_t count = c->count, cells = g->cells;
    for (int32_t i = 0; i < count; i += VF_LANES) {
        vi key = vi_set(0);
        for (int a = 0; a < dims; ++a) {
            const vf along = vf_load(c->columns + a * c->stride + i) * m.factor[a] + m.first[a];
            const vf clamped = vf_min(vf_max(along, vf_set(0)), vf_set(m.last[a]));
            key = key * m.counts[a] + __builtin_convertvector(clamped, vi);
        }
        vi_store(g->keys + i, key + ((vi_iota() + i >= inner) & cells));
    }
}

/* Sets `starts` and `places`. The candidates of a cell keep their order. */
static void count_keys(const fsp_grid *g, int32_t count, int32_t cells)
{
    int32_t *restrict starts = g->starts, *restrict places = g->places;
    const int32_t *restrict keys = g->keys;
    memset(starts, 0, (size_t)(cells + 2 * VF_LANES) * sizeof *starts);
#pragma GCC unroll 4
    for (int32_t i = 0; i < count; ++i)
        places[i] = starts[keys[i]]++;
    int32_t total = 0;
    for (int32_t k = 0; k < cells + VF_LANES; k += VF_LANES) {
        const vi counts = vi_load(starts + k), sums = vi_prefix_sums(counts);
        vi_store(starts + k, sums - counts + total);
        total += sums[VF_LANES - 1];
    }
}

FSP_INLINE void scatter(const fsp_grid *g, const fsp_candidates *c, int columns)
{
    const float *restrict from = c->columns;
    const int32_t *restrict from_handles = c->handles, *restrict keys = g->keys;
    const int32_t *restrict starts = g->starts;
    float *restrict to = g->columns;
    int32_t *restrict handles = g->handles, *restrict places = g->places;
    const int64_t from_stride = c->stride, stride = g->stride, count = c->count;
#pragma GCC unroll 4
    for (int64_t i = 0; i < count; ++i)
        places[i] += starts[keys[i]];
#pragma GCC unroll 2
    for (int64_t i = 0; i < count; ++i) {
        const int64_t place = places[i];
        for (int k = 0; k < columns; ++k)
            to[k * stride + place] = from[k * from_stride + i];
        handles[place] = from_handles[i];
    }
    for (int k = 0; k < columns; ++k)
        vf_store(to + k * stride + count, vf_set(0));
}

static void find_outer_pencils(const fsp_grid *g, int pencils)
{
    const int32_t border = g->pencils[pencils - 1] + g->fine;
    for (int32_t k = border; k < g->cells - border; k += VF_LANES) {
        vi bits = vi_set(0);
        for (int p = 0; p < pencils; ++p) {
            const int32_t *starts = g->starts + g->cells + k + g->pencils[p];
            bits |= (vi_load(starts - g->fine) < vi_load(starts + g->fine + 1)) & (1 << p);
        }
        vi_store(g->outer + k, bits);
    }
}

fsp_status FSP_KERNEL(fsp_fill_grid)(fsp_worker *worker, fsp_grid *g, const fsp_reach *reach,
                                     int32_t count, double bound, int64_t spare)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    const fsp_candidates *c = &worker->candidates;
    const cell_map map = lay_out(g, worker, reach, count, bound);
    FSP_TRY(reserve(g, worker, spare));
    const int32_t inner = criterion->half ? count : c->count;
    if (criterion->dims == 3)
        find_keys(g, c, &map, inner, 3);
    else
        find_keys(g, c, &map, inner, 2);
    count_keys(g, c->count, criterion->half ? 2 * g->cells : g->cells);
    const int columns = fsp_candidate_columns(criterion);
    if (columns == 2)
        scatter(g, c, 2);
    else if (columns == 3)
        scatter(g, c, 3);
    else
        scatter(g, c, 4);
    const int32_t *labels = worker->task->labels;
    for (int32_t i = 0; labels && i < c->count; ++i)
        g->labels[i] = labels[g->handles[i]];
    if (criterion->half)
        find_outer_pencils(g, criterion->dims == 3 ? 9 : 3);
    return FSP_OK;
}
