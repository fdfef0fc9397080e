/* Tests each query of a batch against the candidates near its leaf, in single precision.
 *
 * A test is a number that is negative for a target in reach, less the bound on its error. For a
 * ball it is |p|^2 - 2 q . p + |q|^2 - bound^2. For a box it is the greatest excess on any axis: of
 * the square of the separation for points, and of the separation itself for boxes. A hit is in
 * doubt only if its test is negative by less than twice that error.
 */
#include "base/memory.h"
#include "search/range_filter.h"

/* A run is the queries of a leaf, or of a larger node if that has at most RUN points or, in a
 * batch of a few large queries, about SHORT_RUN of them. */
enum { RUN = 64, SHORT_RUN = 24 };

/* The hits of this many queries are marked before any are listed. They fit in `work`. */
enum { TOGETHER = FSP_SCAN_BLOCK };

/* Up to this many hits among 64 candidates are picked out one by one, unless they fill so few
 * vectors that packing those is cheaper. */
enum { FEW = 8 };

/* A run is scanned as two if its largest queries widen its reach by this much. */
static const double size_ratio = 1.15;

typedef enum form {
    BALL,    /* a sum of radii is one more term of the product */
    LARGEST, /* the larger of two radii */
    POINT_IN_BOX,
    BOX_IN_BOX
} form;

/* How many of the batch's candidates before `place` are nearby. */
FSP_INLINE uint32_t kept_before(const fsp_nearby *n, int32_t place)
{
    const uint64_t kept = n->kept[(uint32_t)place / VF_LANES];
    return (uint32_t)(kept >> 32) +
           (uint32_t)__builtin_popcount((unsigned)kept & ((1U << (uint32_t)place % VF_LANES) - 1));
}

typedef struct probe {
    float q[FSP_MAX_DIM + 1]; /* the query's point, or for a ball the factors of the product */
    float bound[FSP_MAX_DIM]; /* the half-widths or the radius; squared, except for BOX_IN_BOX */
    float constant;
    float doubt; /* a test above minus this is in doubt */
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
    float widest = 0;
    for (int a = 0; a < dims; ++a) {
        const double q = (fsp_axis(queries->tree, a)[query] - c->center[a]) * c->scale[a];
        p->q[a] = (float)(boxes ? q : -2 * q);
        sum += q * q;
        if (boxes) {
            const double extent = criterion->query_sized ? fsp_extent(queries, query, a) : 0;
            const float bound = (float)((extent + margin) * c->scale[a]) + error;
            p->bound[a] = kind == POINT_IN_BOX ? bound * bound : bound;
            widest = FSP_MAX(widest, bound);
        }
    }
    p->doubt = 2 * error * (kind == POINT_IN_BOX ? 2 * widest : 1);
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
            const vf d = p->q[a] - vf_load(columns + a * stride);
            const vf excess = kind == POINT_IN_BOX ? vf_fma(d, d, vf_set(-p->bound[a]))
                                                   : vf_abs(d) - p->bound[a] -
                                                         vf_load(columns + (terms + a) * stride);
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

/* Read as integers, the negative numbers nearest to zero are the least of all. */
FSP_INLINE unsigned in_doubt(vi tests, const probe *p)
{
    return vi_lt(tests, (vi)vf_set(-p->doubt));
}

/* A query's bits, one for each candidate, and two spare blocks. */
typedef struct marks {
    int32_t query;
    uint32_t first;      /* the first block that is tested */
    uint32_t begin, end; /* the candidates that it skips */
    uint32_t *hits;      /* from block 0 */
} marks;

/* Sets the bits of the candidates that pass. Returns whether any of them is in doubt. */
FSP_INLINE bool mark_hits(const fsp_nearby *n, const probe *p, const marks *m, form kind, int terms)
{
    const int64_t stride = n->stride;
    const float *columns = n->columns + (int64_t)m->first * FSP_SCAN_BLOCK;
    const float *end = n->columns + n->count;
    uint32_t *restrict hits = m->hits + m->first;
    vi nearest = vi_set(0);
    for (; columns < end; columns += FSP_SCAN_BLOCK) {
        uint32_t bits = 0;
#pragma GCC unroll 4
        for (int lane = 0; lane < FSP_SCAN_BLOCK; lane += VF_LANES) {
            const vi tests = (vi)test(columns + lane, stride, p, kind, terms);
            bits |= vi_lt(tests, vi_set(0)) << lane;
            nearest = vi_min(nearest, tests);
        }
        *hits++ = bits;
    }
    *hits = 0;
    return in_doubt(nearest, p) != 0;
}

FSP_INLINE void clear_hits(uint32_t *hits, uint32_t begin, uint32_t end)
{
    for (uint32_t next = begin; begin < end; begin = next) {
        next = FSP_MIN(end, (begin / FSP_SCAN_BLOCK + 1) * FSP_SCAN_BLOCK);
        const uint64_t ones = (UINT64_C(1) << (next - begin)) - 1;
        hits[begin / FSP_SCAN_BLOCK] &= ~(uint32_t)(ones << begin % FSP_SCAN_BLOCK);
    }
}

/* Clears the hits at `count` places that are out of reach in double precision. */
static void decide(const fsp_worker *worker, const fsp_nearby *n, const marks *m,
                   const int32_t *places, int32_t count)
{
    int32_t handles[FSP_MOST_MEASURED];
    for (int32_t i = 0; i < count; ++i)
        handles[i] = n->handles[places[i]];
    const int32_t kept = fsp_keep_in_reach(worker->task->range, worker->task->queries, m->query,
                                           worker->far, handles, count);
    for (int32_t i = 0, next = 0; i < count && kept < count; ++i) {
        if (next < kept && handles[next] == n->handles[places[i]])
            ++next;
        else
            clear_hits(m->hits, (uint32_t)places[i], (uint32_t)places[i] + 1);
    }
}

FSP_INLINE void settle_doubts(const fsp_worker *worker, const fsp_nearby *n, const probe *p,
                              const marks *m, form kind, int terms)
{
    int32_t places[FSP_MOST_MEASURED];
    int32_t count = 0;
    for (int32_t i = (int32_t)m->first * FSP_SCAN_BLOCK; i < n->count; i += VF_LANES) {
        const unsigned bits = in_doubt((vi)test(n->columns + i, n->stride, p, kind, terms), p);
        vi_store(places + count, vi_compress(vi_iota() + i, bits));
        count += __builtin_popcount(bits);
        if (count > FSP_MOST_MEASURED - VF_LANES || i + VF_LANES >= n->count) {
            decide(worker, n, m, places, count);
            count = 0;
        }
    }
}

/* Counts the hits, and unless `row` is NULL writes their handles. */
FSP_INLINE int32_t list_hits(const fsp_nearby *n, const marks *m, int32_t *restrict row)
{
    const uint32_t *hits = m->hits + m->first;
    const int32_t *end = n->handles + n->count;
    int64_t count = 0;
    for (const int32_t *handles = n->handles + (int64_t)m->first * FSP_SCAN_BLOCK; handles < end;
         handles += 64, hits += 2) {
        uint64_t bits = hits[0] | (uint64_t)hits[1] << 32;
        const int found = __builtin_popcountll(bits);
        if (row && VF_LANES < 16 && found <= FEW) {
#pragma GCC unroll 8
            for (int k = 0; k < FEW; ++k, bits &= bits - 1)
                row[count + k] = handles[__builtin_ctzll(bits | UINT64_C(1) << 63)];
        } else if (row) {
            int32_t *to = row + count;
#pragma GCC unroll 8
            for (int lane = 0; lane < 64; lane += VF_LANES) {
                const unsigned chosen = (unsigned)(bits >> lane) & fsp_first_lanes(VF_LANES);
                vi_store(to, vi_compress(vi_load(handles + lane), chosen));
                to += __builtin_popcount(chosen);
            }
        }
        count += found;
    }
    return (int32_t)count;
}

FSP_INLINE void mark_as(const fsp_worker *worker, const fsp_nearby *n, marks *m, int count,
                        form kind, int terms)
{
    for (; count > 0; --count, ++m) {
        probe p;
        make_probe(worker, m->query, n->error, &p, kind, terms);
        if (mark_hits(n, &p, m, kind, terms))
            settle_doubts(worker, n, &p, m, kind, terms);
        clear_hits(m->hits, m->begin, m->end);
    }
}

/* The common numbers of terms get loops of their own. */
FSP_INLINE void mark_form(const fsp_worker *worker, const fsp_nearby *n, marks *m, int count,
                          form kind, int terms)
{
    if (terms == 3)
        mark_as(worker, n, m, count, kind, 3);
    else if (terms == 2 && kind != BOX_IN_BOX)
        mark_as(worker, n, m, count, kind, 2);
    else if (terms == 4 && kind == BALL)
        mark_as(worker, n, m, count, kind, 4);
    else
        mark_as(worker, n, m, count, kind, terms);
}

static __attribute__((noinline)) void mark(const fsp_worker *worker, fsp_nearby n, marks *m,
                                           int count)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    const int dims = criterion->dims;
    if (criterion->boxes && criterion->target_sized)
        mark_form(worker, &n, m, count, BOX_IN_BOX, dims);
    else if (criterion->boxes)
        mark_form(worker, &n, m, count, POINT_IN_BOX, dims);
    else if (criterion->largest)
        mark_form(worker, &n, m, count, LARGEST, dims);
    else
        mark_form(worker, &n, m, count, BALL,
                  dims + (criterion->query_sized && criterion->target_sized));
}

static __attribute__((noinline)) fsp_status make_rows(fsp_worker *worker, fsp_nearby n,
                                                      const marks *m, int count)
{
    const bool lists = !fsp_task_only_counts(worker->task) || worker->task->range->criterion.tagged;
    for (; count > 0; --count, ++m) {
        FSP_TRY(fsp_worker_begin_row(worker, n.count));
        const int32_t found =
            lists ? list_hits(&n, m, worker->journal.next) : list_hits(&n, m, NULL);
        FSP_TRY(fsp_worker_end_row(worker, m->query, found));
    }
    return FSP_OK;
}

/* Makes the rows of `count` queries in a node's box, given by their places in the batch. */
static fsp_status scan_run(fsp_worker *worker, fsp_nearby *n, const double *box,
                           const int32_t *picks, int32_t count)
{
    const bool half = worker->task->range->criterion.half;
    FSP_KERNEL(fsp_narrow_candidates)(worker, n, box, picks, count);
    for (; count > 0; count -= TOGETHER, picks += TOGETHER) {
        marks m[TOGETHER];
        const int together = FSP_MIN(count, TOGETHER);
        for (int k = 0; k < together; ++k) {
            const fsp_span skipped = worker->skipped[picks[k]];
            m[k].query = worker->batch.queries[picks[k]];
            m[k].end = kept_before(n, skipped.end);
            m[k].first = half ? m[k].end / FSP_SCAN_BLOCK : 0;
            m[k].begin = half ? m[k].first * FSP_SCAN_BLOCK : kept_before(n, skipped.begin);
            m[k].hits = n->work + (int64_t)k * (n->count / FSP_SCAN_BLOCK + 2);
        }
        mark(worker, *n, m, together);
        FSP_TRY(make_rows(worker, *n, m, together));
    }
    return FSP_OK;
}

/* Sets `picks` to the places [first, first + count) of the batch. If sizes vary much, those up to
 * the mean come first, and it returns how many they are. */
static int32_t pick_by_size(const fsp_worker *worker, const double *box, int32_t first,
                            int32_t count, int32_t *picks)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    const fsp_batch *batch = &worker->batch;
    for (int32_t k = 0; k < count; ++k)
        picks[k] = first + k;
    if (criterion->boxes || batch->reach->least == batch->reach->greatest || count < SHORT_RUN / 2)
        return count;
    const double *radii = batch->shapes->sizes;
    double mean = 0;
    double greatest = 0;
    for (int32_t k = first; k < first + count; ++k) {
        mean += radii[batch->queries[k]];
        greatest = FSP_MAX(greatest, radii[batch->queries[k]]);
    }
    mean /= count;
    const double shared = 0.5 * (box[batch->shapes->tree->dim] - box[0]) + criterion->margin;
    if (shared + greatest <= size_ratio * (shared + mean))
        return count;
    int32_t small = 0;
    for (int32_t k = 0; k < count; ++k) {
        picks[small] = picks[count - 1 - (k - small)] = first + k;
        small += radii[batch->queries[first + k]] <= mean;
    }
    return small;
}

/* The leaf that holds a query, or the largest node above it that makes one run. */
static int32_t node_of_run(const fsp_node *node, int32_t query, int32_t points)
{
    int32_t n = 0;
    while (node[n].child && node[n].count > points)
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
    fsp_nearby n = {.stride = stride, .columns = worker->scratch, .kept = worker->words};
    n.handles = (int32_t *)(n.columns + columns * stride);
    n.work = (uint32_t *)n.handles + stride;
    const int32_t spread = batch->queries[batch->count - 1] - batch->queries[0] + 1;
    const int32_t points = FSP_MAX(RUN, SHORT_RUN * spread / batch->count);
    for (int32_t first = 0, end = 0; first < batch->count; first = end) {
        const int32_t node = node_of_run(nodes->node, batch->queries[first], points);
        const int32_t after = nodes->node[node].begin + nodes->node[node].count;
        while (end < batch->count && batch->queries[end] < after)
            ++end;
        const double *box = fsp_node_box(nodes, node);
        int32_t picks[FSP_MAX_LEAF_SIZE];
        const int32_t small = pick_by_size(worker, box, first, end - first, picks);
        FSP_TRY(scan_run(worker, &n, box, picks, small));
        if (small < end - first)
            FSP_TRY(scan_run(worker, &n, box, picks + small, end - first - small));
    }
    return FSP_OK;
}
