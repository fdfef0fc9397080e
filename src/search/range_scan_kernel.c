/* Tests each query of a batch against the candidates, in single precision.
 *
 * A test is a number that is negative for a target in reach, less the bound on its error. For a
 * ball it is |p|^2 - 2 q . p + |q|^2 - bound^2, and for a box the greatest excess on any axis. A
 * row is in doubt only if some test is negative by less than twice that error.
 */
#include "base/memory.h"
#include "base/sort.h"
#include "search/range_worker.h"
#include "simd/vector.h"

typedef enum form {
    BALL,    /* a sum of radii is one more term of the product */
    LARGEST, /* the larger of two radii */
    POINT_IN_BOX,
    BOX_IN_BOX
} form;

typedef struct probe {
    float q[FSP_MAX_DIM + 1]; /* the query's point, or for a ball the factors of the product */
    float bound[FSP_MAX_DIM]; /* the half-widths, or the square of the radius */
    float constant;
} probe;

FSP_INLINE void make_probe(const fsp_worker *worker, int32_t query, probe *p, form kind, int terms)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    const fsp_shapes *queries = worker->task->queries;
    const fsp_candidates *c = &worker->candidates;
    const bool boxes = kind >= POINT_IN_BOX;
    const int dims = kind == BALL ? FSP_MIN(criterion->dims, terms) : terms;
    double sum = 0;
    for (int a = 0; a < dims; ++a) {
        const double q = (fsp_axis(queries->tree, a)[query] - c->center[a]) * c->scale[a];
        p->q[a] = (float)(boxes ? q : -2 * q);
        sum += q * q;
        if (boxes) {
            const double extent = criterion->query_sized ? fsp_extent(queries, query, a) : 0;
            p->bound[a] = (float)((extent + criterion->margin) * c->scale[a]) + c->error;
        }
    }
    if (boxes)
        return;
    /* Sized candidates carry the margin. */
    const double margin = kind == BALL && criterion->target_sized ? 0 : criterion->margin;
    const double radius =
        ((criterion->query_sized ? queries->sizes[query] : 0) + margin) * c->scale[0];
    p->q[dims] = (float)(-2 * radius);
    p->bound[0] = (float)(radius * radius);
    p->constant = (float)(sum - (kind == BALL ? radius * radius : 0) - c->error);
}

FSP_INLINE vf test(const float *columns, int64_t stride, const probe *p, form kind, int terms)
{
    if (kind >= POINT_IN_BOX) {
        vf worst = {0};
        for (int a = 0; a < terms; ++a) {
            vf excess = vf_abs(vf_load(columns + a * stride) - p->q[a]) - p->bound[a];
            if (kind == BOX_IN_BOX)
                excess -= vf_load(columns + (terms + a) * stride);
            worst = a ? vf_max(worst, excess) : excess;
        }
        return worst;
    }
    vf sum = vf_load(columns) + p->constant;
    for (int a = 0; a < terms; ++a)
        sum = vf_fma(vf_load(columns + (a + 1) * stride), vf_set(p->q[a]), sum);
    if (kind == LARGEST)
        sum += vf_min(vf_load(columns + (terms + 1) * stride) - p->bound[0], vf_set(0));
    return sum;
}

/* Writes the handles that pass, from candidate `first` on, and returns how many. */
FSP_INLINE int32_t scan(const fsp_candidates *c, const probe *p, int32_t first,
                        int32_t *restrict row, bool *doubtful, form kind, int terms)
{
    const float *columns = c->columns;
    const int32_t *handles = c->handles;
    const int64_t stride = c->stride;
    const int64_t end = c->count;
    int64_t count = 0;
    /* Read as integers, the negative numbers nearest to zero are the least of all. */
    vi nearest = vi_set(0);
    for (int64_t i = first; i < end; i += VF_LANES) {
        const vi tests = (vi)test(columns + i, stride, p, kind, terms);
        const unsigned bits = vi_lt(tests, vi_set(0));
        nearest = vi_min(nearest, tests);
        vi_store(row + count, vi_compress(vi_load(handles + i), bits));
        count += __builtin_popcount(bits);
    }
    *doubtful = vi_lt(nearest, (vi)vf_set(-2 * c->error)) != 0;
    return (int32_t)count;
}

/* The candidates that a query leaves out: all before `first`, and those in [begin, end). */
typedef struct exclusion {
    int32_t first, begin, end;
} exclusion;

static int32_t first_with_id(const fsp_candidates *c, uint64_t id)
{
    return (int32_t)fsp_lower_bound(c->ids, c->count, id);
}

static int image_sign(const fsp_worker *worker, int32_t candidate)
{
    return fsp_shift_sign(fsp_target_of(worker->candidates.handles[candidate], worker->far).image);
}

FSP_INLINE exclusion exclude_by_id(const fsp_worker *worker, int32_t query)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    const fsp_candidates *c = &worker->candidates;
    const uint64_t id = (uint64_t)worker->task->queries->tree->ids[query];
    const uint64_t window = (uint64_t)criterion->window;
    exclusion out = {0};
    if (window > 0) {
        out.begin = first_with_id(c, id < window ? 0 : id - window + 1);
        out.end = first_with_id(c, id + window);
    } else if (criterion->skips_self) {
        out.begin = first_with_id(c, id);
        while (out.begin < c->count && c->ids[out.begin] == id && image_sign(worker, out.begin) < 0)
            ++out.begin;
        out.end = out.begin + (out.begin < c->count && c->ids[out.begin] == id &&
                               image_sign(worker, out.begin) == 0);
    } else if (criterion->half) {
        out.end = first_with_id(c, id + 1);
    }
    if (criterion->half)
        out.first = out.begin = out.end / VF_LANES * VF_LANES;
    return out;
}

FSP_INLINE fsp_status scan_batch(fsp_worker *worker, bool sorted, form kind, int terms)
{
    const fsp_batch *batch = &worker->batch;
    const fsp_candidates *c = &worker->candidates;
    const bool skips_self = worker->task->range->criterion.skips_self;
    float *hidden = worker->scratch;
    int32_t self = 0;
    for (int32_t k = 0; k < batch->count; ++k) {
        const int32_t query = batch->queries[k];
        exclusion out = {0};
        if (sorted) {
            out = exclude_by_id(worker, query);
        } else if (skips_self) {
            /* Queries are among their own candidates, in the same order. */
            while (c->handles[self] != query)
                ++self;
            out = (exclusion){0, self, self + 1};
        }
        for (int32_t i = out.begin; i < out.end; ++i) {
            hidden[i] = c->columns[i];
            c->columns[i] = FSP_OUT_OF_REACH;
        }
        probe p;
        make_probe(worker, query, &p, kind, terms);
        FSP_TRY(fsp_worker_begin_row(worker, c->count));
        bool doubtful;
        const int32_t count = scan(c, &p, out.first, worker->journal.next, &doubtful, kind, terms);
        for (int32_t i = out.begin; i < out.end; ++i)
            c->columns[i] = hidden[i];
        FSP_TRY(fsp_worker_end_row(worker, query, count, doubtful));
    }
    return FSP_OK;
}

FSP_INLINE fsp_status scan_form(fsp_worker *worker, bool sorted, form kind, int terms)
{
    if (terms == 3)
        return scan_batch(worker, sorted, kind, 3);
    if (terms == 2)
        return scan_batch(worker, sorted, kind, 2);
    if (terms == 4 && kind == BALL)
        return scan_batch(worker, sorted, kind, 4);
    return scan_batch(worker, sorted, kind, terms);
}

fsp_status FSP_KERNEL(fsp_scan_candidates)(fsp_worker *worker, bool sorted)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    const int dims = criterion->dims;
    FSP_TRY(
        fsp_reserve(worker->task->ctx, &worker->scratch, worker->candidates.count, sizeof(float)));
    if (criterion->boxes)
        return criterion->target_sized ? scan_form(worker, sorted, BOX_IN_BOX, dims)
                                       : scan_form(worker, sorted, POINT_IN_BOX, dims);
    if (criterion->largest)
        return scan_form(worker, sorted, LARGEST, dims);
    return scan_form(worker, sorted, BALL,
                     dims + (criterion->query_sized && criterion->target_sized));
}
