/* Tests each query of a tile against the spans of the grid around it, and makes its row.
 *
 * The test is in floats: the squared separation, less the squared bound and the largest error of
 * the two. So it is negative for every target in reach, and a hit is in doubt only if it is above
 * minus twice that error. A group of queries first marks its hits, in a word for each vector of
 * candidates, and one loop then lists them all.
 */
#include "range/local/grid.h"

#include <assert.h>

/* A group ends with the query that takes it past so many words. */
enum { GROUP_QUERIES = 64, GROUP_WORDS = 512 };

typedef struct grid_scan {
    fsp_worker *worker;
    fsp_grid grid;
    int32_t first; /* the candidate that is query 0, if the tile began there */
    float error;
} grid_scan;

/* With a target's extent e, the bound is the larger of e + `added` and `least`. */
typedef struct grid_probe {
    float p[FSP_MAX_CELL_DIM];
    float added, least;
    float constant; /* minus the error, and if targets have no extents, minus the squared bound */
} grid_probe;

/* The hits among the VF_LANES candidates from `place` on. */
typedef struct hit_word {
    fsp_lanes place, lanes;
} hit_word;

FSP_INLINE vi grid_test(const fsp_grid *g, const grid_probe *q, int64_t place, bool sized, int dims)
{
    vf sum = vf_set(q->constant);
    if (sized) {
        const vf extent = vf_load(g->columns + dims * g->stride + place);
        const vf bound = vf_max(extent + q->added, vf_set(q->least));
        sum = vf_fma(-bound, bound, sum);
    }
    for (int a = 0; a < dims; ++a) {
        const vf d = q->p[a] - vf_load(g->columns + a * g->stride + place);
        sum = vf_fma(d, d, sum);
    }
    return (vi)sum;
}

/* Read as integers, the negative tests nearest to zero are the least of all. */
FSP_INLINE unsigned doubtful(vi tests, float error)
{
    return vi_lt(tests, (vi)vf_set(-2 * error));
}

FSP_INLINE hit_word *mark_span(const fsp_grid *g, const grid_probe *q, int64_t begin, int64_t end,
                               hit_word *word, vi *nearest, bool sized, int dims)
{
    do {
        const vi tests = grid_test(g, q, begin, sized, dims);
        *nearest = vi_min(*nearest, tests);
        word->place = (uint32_t)begin;
        word->lanes = vi_signs(tests);
        ++word;
        begin += VF_LANES;
    } while (begin < end);
    word[-1].lanes &= (1U << (end - begin + VF_LANES)) - 1;
    return word;
}

/* Clears the doubtful hits that are out of reach in double precision. */
static __attribute__((noinline)) void test_exactly(const grid_scan *s, grid_probe q, int32_t query,
                                                   hit_word *word, const hit_word *end)
{
    const fsp_task *task = s->worker->task;
    const fsp_criterion *criterion = &task->range->criterion;
    for (; word < end; ++word) {
        const vi tests = grid_test(&s->grid, &q, word->place, criterion->target_sized,
                                   criterion->dims == 3 ? 3 : 2);
        for (unsigned lanes = word->lanes & doubtful(tests, s->error); lanes; lanes &= lanes - 1) {
            int32_t handle = s->grid.handles[word->place + (uint32_t)__builtin_ctz(lanes)];
            if (fsp_keep_in_reach(task->range, task->queries, query, NULL, &handle, 1) == 0)
                word->lanes &= ~(lanes & -lanes);
        }
    }
}

FSP_INLINE void set_bound(grid_probe *q, const grid_scan *s, double radius, bool sized)
{
    const fsp_criterion *criterion = &s->worker->task->range->criterion;
    const float bound =
        (float)((radius + fsp_query_margin(criterion)) * s->worker->candidates.scale[0]);
    q->added = criterion->largest ? 0 : bound;
    q->least = bound;
    q->constant = -s->error - (sized ? 0 : bound * bound);
}

/* Marks the hits of the queries from `query` on, at most `count`, and sets `ends` to the words so
 * far after each. Returns how many it has taken. */
FSP_INLINE int mark_group(const grid_scan *s, int32_t query, int count, int32_t *ends, bool half,
                          bool sized, int dims)
{
    const fsp_grid grid = s->grid, *g = &grid;
    const fsp_task *task = s->worker->task;
    const double *radii = task->range->criterion.query_sized ? task->queries->sizes : NULL;
    const int pencils = dims == 3 ? 9 : 3, middle = pencils / 2;
    const int64_t fine = g->fine;
    const float error = s->error;
    hit_word *const words = (hit_word *)g->work;
    hit_word *word = words;
    grid_probe q;
    set_bound(&q, s, 0, sized);
    int k = 0;
    for (; k < count && word < words + GROUP_WORDS; ++k) {
        const int64_t key = g->keys[s->first + query + k], self = g->places[s->first + query + k];
        for (int a = 0; a < dims; ++a)
            q.p[a] = g->columns[a * g->stride + self];
        if (radii)
            set_bound(&q, s, radii[query + k], sized);
        hit_word *const first = word;
        vi nearest = vi_set(0);
#pragma GCC unroll 9
        for (int p = half ? middle : 0; p < pencils; ++p) {
            const int32_t *starts = g->starts + key + (p == middle ? 0 : g->pencils[p]);
            if (p == middle && !half)
                word = mark_span(g, &q, starts[-fine], self, word, &nearest, sized, dims);
            word = mark_span(g, &q, p == middle ? self + 1 : starts[-fine], starts[fine + 1], word,
                             &nearest, sized, dims);
        }
        for (unsigned outer = half ? (unsigned)g->outer[key] : 0; outer; outer &= outer - 1) {
            const int32_t *starts =
                g->starts + g->cells + key + s->grid.pencils[__builtin_ctz(outer)];
            word = mark_span(g, &q, starts[-fine], starts[fine + 1], word, &nearest, sized, dims);
        }
        if (doubtful(nearest, error))
            test_exactly(s, q, query + k, first, word);
        ends[k] = (int32_t)(word - words);
    }
    return k;
}

FSP_INLINE int mark_form(const grid_scan *s, int32_t query, int count, int32_t *ends, bool half)
{
    const fsp_criterion *criterion = &s->worker->task->range->criterion;
    if (criterion->dims == 3)
        return criterion->target_sized ? mark_group(s, query, count, ends, half, true, 3)
                                       : mark_group(s, query, count, ends, half, false, 3);
    return criterion->target_sized ? mark_group(s, query, count, ends, half, true, 2)
                                   : mark_group(s, query, count, ends, half, false, 2);
}

static __attribute__((noinline)) int mark(const grid_scan *s, int32_t query, int count,
                                          int32_t *ends)
{
    return s->worker->task->range->criterion.half ? mark_form(s, query, count, ends, true)
                                                  : mark_form(s, query, count, ends, false);
}

/* Writes the hits of `count` words to `rows`, and replaces each place by their number so far. */
static void list_hits(const int32_t *restrict labels, uint32_t *restrict words, int64_t count,
                      int32_t *restrict rows)
{
    int64_t listed = 0;
#pragma GCC unroll 4
    for (int64_t w = 0; w < count; ++w) {
        const unsigned lanes = words[2 * w + 1];
        vi_store(rows + listed, vi_compress(vi_load(labels + words[2 * w]), lanes));
        listed += __builtin_popcount(lanes);
        words[2 * w] = (uint32_t)listed;
    }
}

static fsp_status make_rows(const grid_scan *s, int32_t query, int count, const int32_t *ends)
{
    fsp_worker *worker = s->worker;
    const fsp_task task = *worker->task;
    uint32_t *words = (uint32_t *)s->grid.work;
    FSP_TRY(fsp_worker_begin_row(worker, (int64_t)ends[count - 1] * VF_LANES));
    int32_t *rows = worker->arena.next;
    list_hits(s->grid.labels, words, ends[count - 1], rows);
    int32_t begin = 0;
    for (int k = 0; k < count; ++k) {
        const int32_t end = (int32_t)words[2 * (int64_t)(ends[k] - 1)];
        if (task.rows)
            *fsp_task_row(&task, query + k) = (fsp_row){rows + begin, -1, end - begin};
        else
            task.take(task.user, worker, query + k, rows + begin, end - begin);
        begin = end;
    }
    if (task.rows) {
        worker->arena.next += begin;
        worker->entries += begin;
    }
    return FSP_OK;
}

/* Coordinates are within 1 of zero, so a separation is off by less than 2^-23 and the exact test's
 * slack. The sum and the bound add fewer than 32 roundings of 2^-24, and 1e-30 covers underflow. */
fsp_status FSP_KERNEL(fsp_scan_grid)(fsp_worker *worker, const fsp_reach *reach, fsp_span queries)
{
    const fsp_candidates *c = &worker->candidates;
    const fsp_criterion *criterion = &worker->task->range->criterion;
    const double off = 0x1p-23 + reach->slack * c->scale[0];
    const double bound = fsp_outer_bound(reach, criterion, worker->extents[0]) * c->scale[0] + off;
    grid_scan s = {worker, .error = (float)(2 * bound * off + 0x1p-19 * bound * bound + 1e-30)};
    const int64_t spare = 2 * (int64_t)(GROUP_WORDS + FSP_RANGE_PADDING);
    FSP_TRY(FSP_KERNEL(fsp_fill_grid)(worker, &s.grid, reach, queries.count, bound, spare));
    while (c->handles[s.first] < queries.begin)
        ++s.first;
    assert(c->handles[s.first + queries.count - 1] == queries.begin + queries.count - 1);
    assert(s.first == 0 || !criterion->half);
    s.first -= queries.begin;
    const int32_t end = queries.begin + queries.count;
    for (int32_t query = queries.begin; query < end;) {
        int32_t ends[GROUP_QUERIES];
        const int count = mark(&s, query, FSP_MIN(end - query, GROUP_QUERIES), ends);
        FSP_TRY(make_rows(&s, query, count, ends));
        query += count;
    }
    return FSP_OK;
}
