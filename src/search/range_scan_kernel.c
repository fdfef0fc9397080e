/* Tests each query of a batch against the candidates near its leaf, in single precision.
 *
 * A test is a number that is negative for a target in reach, less the bound on its error. For a
 * ball it is |p|^2 - 2 q . p + |q|^2 - bound^2, and for a box the greatest excess on any axis. A
 * row is in doubt only if some test is negative by less than twice that error.
 */
#include "base/memory.h"
#include "search/range_filter.h"

/* A scan tests this many candidates before it stores any, and a run has at most so many queries. */
enum { BLOCK = 32, RUN = 64 };

/* In column 0, it makes any query reject a candidate. */
static const float out_of_reach = 1e18F;

typedef enum form {
    BALL,    /* a sum of radii is one more term of the product */
    LARGEST, /* the larger of two radii */
    POINT_IN_BOX,
    BOX_IN_BOX
} form;

/* The candidates of a run of queries. Their columns are those of the batch's, and for balls come
 * after one of |p|^2 less the square of the extent. */
typedef struct nearby {
    int32_t count;
    int64_t stride;
    float *columns, *hidden;
    int32_t *handles;
    uint64_t *kept; /* for each vector of the batch's: those kept before it, above its lanes */
    float error;    /* bounds that of a test */
} nearby;

FSP_INLINE void filter_candidates(const fsp_candidates *c, const fsp_filter_frame *f,
                                  const float *center, nearby *n, bool sized, bool boxes, int dims)
{
    const int64_t stride = c->stride;
    const int64_t end = c->count;
    const int columns = dims + (sized ? (boxes ? dims : 1) : 0);
    const float *restrict from = c->columns;
    const int32_t *restrict from_handles = c->handles;
    float *restrict to = n->columns + (boxes ? 0 : stride);
    int32_t *restrict handles = n->handles;
    uint64_t *restrict kept = n->kept;
    /* Two passes, so that no load waits for the address of a store. */
    uint32_t *restrict occupied = (uint32_t *)n->hidden;
    int64_t vectors = 0;
    uint64_t count = 0;
    for (int64_t i = 0; i < end; i += VF_LANES) {
        vf values[2 * FSP_MAX_DIM];
        for (int k = 0; k < columns; ++k)
            values[k] = vf_load(from + k * stride + i) - (k < dims ? center[k] : 0);
        const unsigned bits = fsp_filter(f, values, values + dims, sized, boxes, dims);
        kept[(uint64_t)i / VF_LANES] = count << 32 | bits;
        count += (uint64_t)__builtin_popcount(bits);
        occupied[vectors] = (uint32_t)i;
        vectors += bits != 0;
    }
    kept[fsp_ceil_div(end, VF_LANES)] = count << 32;
    for (int64_t v = 0; v < vectors; ++v) {
        const uint32_t i = occupied[v];
        const unsigned bits = (unsigned)kept[i / VF_LANES];
        const int64_t at = (int64_t)(kept[i / VF_LANES] >> 32);
        for (int k = 0; k < columns; ++k)
            vf_store(to + k * stride + at, vf_compress(vf_load(from + k * stride + i), bits));
        vi_store(handles + at, vi_compress(vi_load(from_handles + i), bits));
    }
    n->count = (int32_t)count;
}

/* How many of the batch's candidates before `place` are nearby. */
FSP_INLINE int32_t kept_before(const nearby *n, int32_t place)
{
    const uint64_t kept = n->kept[(uint32_t)place / VF_LANES];
    return (int32_t)(kept >> 32) +
           __builtin_popcount((unsigned)kept & ((1U << (uint32_t)place % VF_LANES) - 1));
}

/* Fills in column 0, and bounds the scan's error. With everything within `length` of the centre, no
 * partial sum of a test exceeds 5 length^2, each axis adds two roundings of one, and a point that
 * is off by the slack moves the sum by 2 length slack. */
FSP_INLINE void finish_balls(const fsp_worker *worker, nearby *n, bool sized, int dims)
{
    const fsp_candidates *c = &worker->candidates;
    vf greatest = vf_set(0);
    for (int32_t i = 0; i < n->count; i += VF_LANES) {
        vf sum = vf_set(0);
        for (int a = 1; a <= dims; ++a) {
            const vf p = vf_load(n->columns + a * n->stride + i);
            sum = vf_fma(p, p, sum);
        }
        if (sized) {
            const vf extent = vf_load(n->columns + (dims + 1) * n->stride + i);
            greatest = vf_max(greatest, extent);
            sum = vf_fma(-extent, extent, sum);
        }
        vf_store(n->columns + i, sum);
    }
    double extent = 0;
    for (int lane = 0; sized && lane < VF_LANES; ++lane)
        extent = FSP_MAX(extent, greatest[lane]);
    const fsp_reach *reach = worker->batch.reach;
    const double own = fsp_outer_bound(reach, &worker->task->range->criterion, 0);
    const double length = (c->diagonal + own) * c->scale[0] + extent;
    const double relative = (32 + 12 * dims) * 0x1p-24;
    n->error = (float)((relative * length + 4 * reach->slack * c->scale[0]) * length + 1e-30);
}

/* Keeps the candidates that `count` queries can reach, which lie in a node's box. */
FSP_INLINE void narrow_as(const fsp_worker *worker, nearby *n, const double *box,
                          const int32_t *queries, int32_t count, bool boxes, int dims)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    const fsp_shapes *shapes = worker->task->queries;
    const fsp_candidates *c = &worker->candidates;
    float center[FSP_MAX_DIM];
    double half[FSP_MAX_DIM];
    double greatest[FSP_MAX_DIM];
    for (int a = 0; a < dims; ++a) {
        const fsp_reach *reach = &worker->batch.reach[a];
        const double lower = FSP_MAX(box[a], reach->lower) - c->center[a];
        const double upper = FSP_MIN(box[shapes->tree->dim + a], reach->upper) - c->center[a];
        center[a] = (float)(0.5 * (lower + upper) * c->scale[a]);
        half[a] = 0.5 * (upper - lower);
        greatest[a] = reach->least;
        for (int32_t k = 0; reach->least < reach->greatest && k < count; ++k)
            greatest[a] = FSP_MAX(greatest[a], fsp_extent(shapes, queries[k], a));
    }
    fsp_filter_frame f;
    fsp_filter_aim(&f, c, criterion, half, greatest, boxes, dims);
    if (criterion->target_sized)
        filter_candidates(c, &f, center, n, true, boxes, dims);
    else
        filter_candidates(c, &f, center, n, false, boxes, dims);
    for (int k = 0; k < !boxes + fsp_candidate_columns(criterion); ++k) {
        for (int i = 0; i < BLOCK; i += VF_LANES)
            vf_store(n->columns + k * n->stride + n->count + i, vf_set(0));
    }
    n->error = 0x1p-19F;
    if (!boxes)
        finish_balls(worker, n, criterion->target_sized, dims);
    for (int i = 0; i < BLOCK; i += VF_LANES)
        vf_store(n->columns + n->count + i, vf_set(out_of_reach));
}

static void narrow(const fsp_worker *worker, nearby *n, const double *box, const int32_t *queries,
                   int32_t count)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    if (criterion->dims == 3 && criterion->boxes)
        narrow_as(worker, n, box, queries, count, true, 3);
    else if (criterion->dims == 3)
        narrow_as(worker, n, box, queries, count, false, 3);
    else if (criterion->dims == 2 && !criterion->boxes)
        narrow_as(worker, n, box, queries, count, false, 2);
    else
        narrow_as(worker, n, box, queries, count, criterion->boxes, criterion->dims);
}

typedef struct probe {
    float q[FSP_MAX_DIM + 1]; /* the query's point, or for a ball the factors of the product */
    float bound[FSP_MAX_DIM]; /* the half-widths, or the square of the radius */
    float constant;
} probe;

FSP_INLINE void make_probe(const fsp_worker *worker, int32_t query, float error, probe *p,
                           form kind, int terms)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    const fsp_shapes *queries = worker->task->queries;
    const fsp_candidates *c = &worker->candidates;
    const bool boxes = kind >= POINT_IN_BOX;
    const int dims = kind == BALL ? FSP_MIN(criterion->dims, terms) : terms;
    const double margin = fsp_query_margin(criterion);
    double sum = 0;
    for (int a = 0; a < dims; ++a) {
        const double q = (fsp_axis(queries->tree, a)[query] - c->center[a]) * c->scale[a];
        p->q[a] = (float)(boxes ? q : -2 * q);
        sum += q * q;
        if (boxes) {
            const double extent = criterion->query_sized ? fsp_extent(queries, query, a) : 0;
            p->bound[a] = (float)((extent + margin) * c->scale[a]) + error;
        }
    }
    if (boxes)
        return;
    const double radius =
        ((criterion->query_sized ? queries->sizes[query] : 0) + margin) * c->scale[0];
    p->q[dims] = (float)(-2 * radius);
    p->bound[0] = (float)(radius * radius);
    p->constant = (float)(sum - (kind == BALL ? radius * radius : 0) - error);
}

FSP_INLINE vf test(const float *columns, int64_t stride, const probe *p, form kind, int terms)
{
    if (kind >= POINT_IN_BOX) {
        vf worst = {0};
        for (int a = 0; a < terms; ++a) {
            vf excess = vf_abs(p->q[a] - vf_load(columns + a * stride)) - p->bound[a];
            if (kind == BOX_IN_BOX)
                excess -= vf_load(columns + (terms + a) * stride);
            worst = a ? vf_max(worst, excess) : excess;
        }
        return worst;
    }
    vf sum = vf_load(columns) + p->constant;
    for (int a = 0; a < terms; ++a)
        sum = vf_fma(vf_load(columns + (a + 1) * stride), vf_set(p->q[a]), sum);
    if (kind == LARGEST) {
        const vf extent = vf_load(columns + (terms + 1) * stride);
        sum += vf_min(vf_fma(extent, extent, vf_set(-p->bound[0])), vf_set(0));
    }
    return sum;
}

/* Writes the handles that pass, from candidate `first` on, and returns how many. */
FSP_INLINE int32_t scan(const nearby *n, const probe *p, int32_t first, int32_t *restrict row,
                        bool *doubtful, form kind, int terms)
{
    const float *columns = n->columns;
    const int32_t *handles = n->handles;
    const int64_t stride = n->stride;
    const int64_t end = n->count;
    int64_t count = 0;
    /* Read as integers, the negative numbers nearest to zero are the least of all. */
    vi nearest = vi_set(0);
    for (int64_t i = first; i < end; i += BLOCK) {
        unsigned bits[BLOCK / VF_LANES];
#pragma GCC unroll 4
        for (int64_t v = 0; v < BLOCK / VF_LANES; ++v) {
            const vi tests = (vi)test(columns + i + v * VF_LANES, stride, p, kind, terms);
            bits[v] = vi_lt(tests, vi_set(0));
            nearest = vi_min(nearest, tests);
        }
#pragma GCC unroll 4
        for (int64_t v = 0; v < BLOCK / VF_LANES; ++v) {
            vi_store(row + count, vi_compress(vi_load(handles + i + v * VF_LANES), bits[v]));
            count += __builtin_popcount(bits[v]);
        }
    }
    *doubtful = vi_lt(nearest, (vi)vf_set(-2 * n->error)) != 0;
    return (int32_t)count;
}

FSP_INLINE fsp_status scan_run(fsp_worker *worker, const nearby *n, const int32_t *queries,
                               int32_t count, form kind, int terms)
{
    const bool half = worker->task->range->criterion.half;
    for (int32_t k = 0; k < count; ++k) {
        const fsp_span skipped = worker->skipped[queries - worker->batch.queries + k];
        const int32_t end = kept_before(n, skipped.end);
        const int32_t begin = half ? end / VF_LANES * VF_LANES : kept_before(n, skipped.begin);
        for (int32_t i = begin; i < end; ++i) {
            n->hidden[i] = n->columns[i];
            n->columns[i] = out_of_reach;
        }
        probe p;
        make_probe(worker, queries[k], n->error, &p, kind, terms);
        FSP_TRY(fsp_worker_begin_row(worker, n->count));
        bool doubtful;
        const int32_t found =
            scan(n, &p, half ? begin : 0, worker->journal.next, &doubtful, kind, terms);
        for (int32_t i = begin; i < end; ++i)
            n->columns[i] = n->hidden[i];
        FSP_TRY(fsp_worker_end_row(worker, queries[k], found, doubtful));
    }
    return FSP_OK;
}

FSP_INLINE fsp_status scan_form(fsp_worker *worker, const nearby *n, const int32_t *queries,
                                int32_t count, form kind, int terms)
{
    if (terms == 3)
        return scan_run(worker, n, queries, count, kind, 3);
    if (terms == 2 && kind != BOX_IN_BOX)
        return scan_run(worker, n, queries, count, kind, 2);
    if (terms == 4 && kind == BALL)
        return scan_run(worker, n, queries, count, kind, 4);
    return scan_run(worker, n, queries, count, kind, terms);
}

static __attribute__((noinline)) fsp_status scan_nearby(fsp_worker *worker, const nearby *n,
                                                        const int32_t *queries, int32_t count)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    const int dims = criterion->dims;
    if (criterion->boxes)
        return criterion->target_sized ? scan_form(worker, n, queries, count, BOX_IN_BOX, dims)
                                       : scan_form(worker, n, queries, count, POINT_IN_BOX, dims);
    if (criterion->largest)
        return scan_form(worker, n, queries, count, LARGEST, dims);
    return scan_form(worker, n, queries, count, BALL,
                     dims + (criterion->query_sized && criterion->target_sized));
}

/* The leaf that holds a query, or the largest node above it that makes one run. */
static int32_t node_of_run(const fsp_node *node, int32_t query)
{
    int32_t n = 0;
    while (node[n].child && node[n].count > RUN)
        n = node[n].child + (query >= node[node[n].child + 1].begin);
    return n;
}

fsp_status FSP_KERNEL(fsp_scan_candidates)(fsp_worker *worker)
{
    const fsp_batch *batch = &worker->batch;
    const fsp_nodes *nodes = &batch->shapes->tree->nodes;
    const int64_t stride = worker->candidates.stride;
    const int columns = 1 + fsp_candidate_columns(&worker->task->range->criterion);
    FSP_TRY(
        fsp_reserve(worker->task->ctx, &worker->scratch, (columns + 2) * stride, sizeof(float)));
    FSP_TRY(FSP_RESERVE(worker->task->ctx, worker->words, stride / VF_LANES));
    nearby n = {.stride = stride, .columns = worker->scratch, .kept = worker->words};
    n.hidden = n.columns + columns * stride;
    n.handles = (int32_t *)(n.hidden + stride);
    for (int32_t first = 0, end = 0; first < batch->count; first = end) {
        const int32_t node = node_of_run(nodes->node, batch->queries[first]);
        const int32_t after = nodes->node[node].begin + nodes->node[node].count;
        while (end < batch->count && batch->queries[end] < after)
            ++end;
        narrow(worker, &n, fsp_node_box(nodes, node), batch->queries + first, end - first);
        FSP_TRY(scan_nearby(worker, &n, batch->queries + first, end - first));
    }
    return FSP_OK;
}
