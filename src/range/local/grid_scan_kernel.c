/* Tests the queries of a tile against the spans of the grid around them, and makes their rows.
 *
 * A *group* is a few queries that follow each other in a pencil. They share their spans, so each
 * vector of candidates is loaded once for all of them, and has few branches to mispredict.
 *
 * The test is in floats: the squared separation, less the squared bound and the largest error of
 * the two. So it is negative for every target in reach, and a hit is in doubt only if it is above
 * minus twice that error. A group with such a hit is scanned again, with exact tests.
 */
#include "range/local/grid.h"

enum { GROUP = 4 };
_Static_assert(GROUP <= (int)VF_LANES, "a group finds itself in one vector");

/* Query k of each group appends its row to stream k, a piece of the arena of at least this size. */
enum { STREAM_ENTRIES = 2048 };

typedef struct grid_scan {
    fsp_worker *worker;
    fsp_grid grid;
    fsp_span queries;
    const double *radii; /* of the queries, or NULL */
    double scale;
    float error, margin; /* the latter is that of fsp_query_margin */
    bool largest;
} grid_scan;

/* With a target's extent e, a query's bound is the larger of e + `added` and `least`. */
typedef struct query_group {
    int64_t first; /* the place of query 0 */
    float p[GROUP][FSP_MAX_CELL_DIM];
    float added[GROUP], least[GROUP];
    float constant[GROUP]; /* minus the error, and minus the squared bound unless that varies */
    int32_t *ends[GROUP];  /* of the rows so far */
    vi nearest;            /* read as integers, the negative tests nearest to zero are the least */
} query_group;

/* The constants for which the scan is compiled. */
typedef struct scan_form {
    int dims;
    bool varied, sized; /* any points have radii; the targets do */
    bool half, exact;
} scan_form;

FSP_INLINE unsigned doubtful(const grid_scan *s, vi tests)
{
    return vi_lt(tests, (vi)vf_set(-2 * s->error));
}

FSP_INLINE bool is_query(const grid_scan *s, int32_t handle)
{
    return (uint32_t)(handle - s->queries.begin) < (uint32_t)s->queries.count;
}

/* Those of the `lanes` from `place` on that are out of reach in double precision. */
static unsigned exact_misses(const grid_scan *s, int64_t query_place, int64_t place, unsigned lanes)
{
    const fsp_task *task = s->worker->task;
    if (query_place >= s->worker->candidates.count || !is_query(s, s->grid.handles[query_place]))
        return 0;
    unsigned misses = 0;
    for (; lanes; lanes &= lanes - 1) {
        int32_t handle = s->grid.handles[place + __builtin_ctz(lanes)];
        if (!fsp_keep_in_reach(task->range, task->queries, s->grid.handles[query_place], NULL,
                               &handle, 1))
            misses |= lanes & -lanes;
    }
    return misses;
}

/* Appends the hits among the `lanes` from `place` on. If the group itself `leads` them, each query
 * skips itself, and in a half list those before it. */
FSP_INLINE void scan_vector(const grid_scan *s, query_group *q, int64_t place, unsigned lanes,
                            bool leads, scan_form form)
{
    vf columns[FSP_MAX_CELL_DIM + 1];
    for (int a = 0; a < form.dims + form.sized; ++a)
        columns[a] = vf_load(s->grid.columns + a * s->grid.stride + place);
    const vi labels = vi_load(s->grid.labels + place);
#pragma GCC unroll 4
    for (int k = 0; k < GROUP; ++k) {
        vf sum = vf_set(q->constant[k]);
        if (form.sized) {
            const vf bound = vf_max(columns[form.dims] + q->added[k], vf_set(q->least[k]));
            sum = vf_fma(-bound, bound, sum);
        }
        for (int a = 0; a < form.dims; ++a) {
            const vf d = columns[a] - q->p[k][a];
            sum = vf_fma(d, d, sum);
        }
        q->nearest = vi_min(q->nearest, (vi)sum);
        const unsigned skipped = !leads ? 0 : form.half ? (2U << k) - 1 : 1U << k;
        unsigned tested = lanes & ~skipped;
        if (form.exact && (tested & doubtful(s, (vi)sum)))
            tested &= ~exact_misses(s, q->first + k, place, tested & doubtful(s, (vi)sum));
        q->ends[k] += vi_append_negative(q->ends[k], labels, (vi)sum, tested);
    }
}

FSP_INLINE void scan_span(const grid_scan *s, query_group *q, int64_t begin, int64_t end,
                          scan_form form)
{
    for (; begin < end; begin += VF_LANES)
        scan_vector(s, q, begin, fsp_first_lanes(end - begin), false, form);
}

FSP_INLINE void load_group(const grid_scan *s, query_group *q, int64_t first, int count,
                           scan_form form)
{
    const fsp_grid *g = &s->grid;
    q->first = first;
    q->nearest = vi_set(0);
#pragma GCC unroll 4
    for (int k = 0; k < GROUP; ++k) {
        for (int a = 0; a < form.dims; ++a)
            q->p[k][a] = g->columns[a * g->stride + first + k];
        float bound = s->margin;
        if (form.varied && s->radii && k < count && is_query(s, g->handles[first + k]))
            bound += (float)(s->radii[g->handles[first + k]] * s->scale);
        q->added[k] = s->largest ? 0 : bound;
        q->least[k] = bound;
        q->constant[k] = -s->error - (form.sized ? 0 : bound * bound);
    }
}

/* Writes the rows of `count` queries from `first` on, in the pencil whose cells start at `starts`,
 * at `streams`, and sets their `row_ends`. Returns whether any hit is in doubt. */
FSP_INLINE bool scan_group(const grid_scan *s, const int32_t *starts, int64_t first, int count,
                           int32_t *const *streams, int32_t **row_ends, scan_form form)
{
    const fsp_grid *g = &s->grid;
    query_group q;
    load_group(s, &q, first, count, form);
    for (int k = 0; k < GROUP; ++k)
        q.ends[k] = streams[k];
    const fsp_grid_axis axis = g->axes[form.dims - 1];
    const float *along = g->columns + (form.dims - 1) * g->stride + first;
    const int32_t *begins = starts + (int32_t)(along[0] * axis.factor + axis.first) - g->fine;
    const int32_t *ends =
        starts + (int32_t)(along[count - 1] * axis.factor + axis.first) + g->fine + 1;
    const int64_t line = axis.count, plane = form.dims == 3 ? line * g->axes[1].count : 0;
    const int pencils = form.dims == 3 ? 9 : 3;

    if (!form.half)
        scan_span(s, &q, *begins, first, form);
    scan_vector(s, &q, first, fsp_first_lanes(*ends - first), true, form);
    scan_span(s, &q, first + VF_LANES, *ends, form);
#pragma GCC unroll 9
    for (int p = form.half ? pencils / 2 + 1 : 0; p < pencils; ++p) {
        const int64_t to = (p / 3 - 1) * plane + (p % 3 - 1) * line;
        if (p != pencils / 2)
            scan_span(s, &q, begins[to], ends[to], form);
    }
    for (int p = 0; form.half && p < pencils; p += 3) {
        const int32_t *b = begins + g->cells + (p / 3 - 1) * plane, *e = b + (ends - begins);
        if (b[-line] + b[0] + b[line] == e[-line] + e[0] + e[line])
            continue;
        for (int k = -1; k <= 1; ++k)
            scan_span(s, &q, b[k * line], e[k * line], form);
    }
    for (int k = 0; k < GROUP; ++k)
        row_ends[k] = q.ends[k];
    return doubtful(s, q.nearest) != 0;
}

static __attribute__((noinline)) void scan_exactly(const grid_scan *s, const int32_t *starts,
                                                   int64_t first, int count,
                                                   int32_t *const *streams, int32_t **row_ends)
{
    const fsp_criterion *criterion = &s->worker->task->range->criterion;
    const scan_form form = {criterion->dims == 3 ? 3 : 2, true, criterion->target_sized,
                            criterion->half, true};
    scan_group(s, starts, first, count, streams, row_ends, form);
}

typedef struct row_streams {
    int32_t *next[GROUP], *end[GROUP];
} row_streams;

/* Makes room in each stream for `count` more entries. */
FSP_INLINE fsp_status reserve_streams(fsp_worker *worker, row_streams *streams, int64_t count)
{
    bool fits = true;
    for (int k = 0; k < GROUP; ++k)
        fits &= streams->end[k] - streams->next[k] >= count + VF_LANES;
    if (fits)
        return FSP_OK;
    const int64_t size = FSP_MAX(4 * (count + VF_LANES), STREAM_ENTRIES);
    FSP_TRY(fsp_worker_begin_row(worker, GROUP * size));
    for (int k = 0; k < GROUP; ++k) {
        streams->next[k] = worker->arena.next + k * size;
        streams->end[k] = streams->next[k] + size;
    }
    worker->arena.next += worker->task->rows ? GROUP * size : 0;
    return FSP_OK;
}

/* The candidates in a pencil and those around it, which bounds the length of its rows. */
FSP_INLINE int64_t count_around(const fsp_grid *g, const int32_t *starts, scan_form form)
{
    const int64_t line = g->axes[form.dims - 1].count, plane = line * g->axes[1].count;
    int64_t count = 0;
    for (int grid = 0; grid <= form.half; ++grid, starts += g->cells) {
        for (int p = form.dims == 3 ? -1 : 0; p <= (form.dims == 3); ++p)
            count += starts[p * plane + 2 * line] - starts[p * plane - line];
    }
    return count;
}

FSP_INLINE fsp_status scan_pencil(const grid_scan *s, const grid_scan *outer, const int32_t *starts,
                                  row_streams *streams, scan_form form)
{
    const fsp_grid *g = &s->grid;
    const fsp_task task = *s->worker->task;
    const int64_t most = count_around(g, starts, form);
    const int64_t end = starts[g->axes[form.dims - 1].count - g->fine];
    int64_t entries = 0;
    for (int64_t i = starts[g->fine]; i < end; i += GROUP) {
        const int count = (int)FSP_MIN(end - i, GROUP);
        int32_t *row_ends[GROUP];
        FSP_TRY(reserve_streams(s->worker, streams, most));
        if (scan_group(s, starts, i, count, streams->next, row_ends, form))
            scan_exactly(outer, starts, i, count, streams->next, row_ends);
#pragma GCC unroll 4
        for (int k = 0; k < GROUP; ++k) {
            if (k >= count || (!form.half && !is_query(s, g->handles[i + k])))
                continue;
            const fsp_row row = {streams->next[k], -1, (int32_t)(row_ends[k] - streams->next[k])};
            if (!task.rows) {
                task.take(task.user, s->worker, g->handles[i + k], row.handles, row.count);
                continue;
            }
            *fsp_task_row(&task, g->handles[i + k]) = row;
            streams->next[k] = row_ends[k];
            entries += row.count;
        }
    }
    s->worker->entries += entries;
    return FSP_OK;
}

/* The compiler may keep a copy of `scan` in registers, since only `scan` itself is passed on. */
FSP_INLINE fsp_status scan_pencils(const grid_scan *scan, scan_form form)
{
    const grid_scan s = *scan;
    const int64_t line = s.grid.axes[form.dims - 1].count, lines = s.grid.axes[form.dims - 2].count;
    const int64_t planes = form.dims == 3 ? s.grid.axes[0].count : 1, border = form.dims == 3;
    row_streams streams = {0};
    for (int64_t plane = border; plane < planes - border; ++plane) {
        for (int64_t pencil = plane * lines + 1; pencil < (plane + 1) * lines - 1; ++pencil)
            FSP_TRY(scan_pencil(&s, scan, s.grid.starts + pencil * line, &streams, form));
    }
    return FSP_OK;
}

FSP_INLINE fsp_status scan_in(const grid_scan *s, int dims, bool half)
{
    if (s->worker->task->range->criterion.target_sized)
        return scan_pencils(s, (scan_form){dims, true, true, .half = half});
    /* Radii of the queries alone do not make a half list by place. */
    return scan_pencils(s, (scan_form){dims, !half, false, .half = half});
}

/* Coordinates are within 1 of zero, so a separation is off by less than 2^-23 and the exact test's
 * slack. The sum and the bound add fewer than 32 roundings of 2^-24, and 1e-30 covers underflow. */
fsp_status FSP_KERNEL(fsp_scan_grid)(fsp_worker *worker, const fsp_reach *reach, fsp_span queries)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    const double scale = worker->candidates.scale[0], off = 0x1p-23 + reach->slack * scale;
    const double bound = fsp_outer_bound(reach, criterion, worker->extents[0]) * scale + off;
    grid_scan s = {.worker = worker,
                   .queries = queries,
                   .radii = criterion->query_sized ? worker->task->queries->sizes : NULL,
                   .scale = scale,
                   .error = (float)(2 * bound * off + 0x1p-19 * bound * bound + 1e-30),
                   .margin = (float)(fsp_query_margin(criterion) * scale),
                   .largest = criterion->largest};
    FSP_TRY(FSP_KERNEL(fsp_fill_grid)(worker, &s.grid, reach, queries.count, bound));
    if (criterion->dims == 3)
        return criterion->half ? scan_in(&s, 3, true) : scan_in(&s, 3, false);
    return criterion->half ? scan_in(&s, 2, true) : scan_in(&s, 2, false);
}
