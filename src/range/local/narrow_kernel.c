/* Narrows a batch's candidates to those that a cluster of its queries can reach. */
#include "range/local/filter.h"

/* In column 0, it makes any query reject a candidate. */
static const float out_of_reach = 1e18F;

/* The error of a scan's test of boxes. Scaled coordinates and extents are at most 1, so a test has
 * a few roundings of 2^-23 or less, and the scale holds the exact test's slack to 2^-21. */
static const float box_error = 0x1p-19F;

/* Covers squares that underflow as floats, below 1.2e-38. */
static const double ball_underflow = 1e-30;

FSP_INLINE void filter_candidates(const fsp_candidates *c, const fsp_filter_frame *f,
                                  const float *center, fsp_nearby *n, bool sized, bool boxes,
                                  int dims)
{
    const int64_t stride = c->stride;
    const int64_t end = c->count;
    const int columns = dims + (sized ? (boxes ? dims : 1) : 0);
    const float *restrict from = c->columns;
    const int32_t *restrict from_handles = c->handles;
    float *restrict to = n->columns + (boxes ? 0 : stride);
    int32_t *restrict handles = n->handles;
    uint64_t *restrict kept = n->kept;
    /* Most vectors keep nothing, so a second pass moves only the others. */
    int32_t *restrict occupied = n->work;
    int64_t vectors = 0;
    uint64_t count = 0;
    for (int64_t i = 0; i < end; i += VF_LANES) {
        vf values[2 * FSP_MAX_DIM];
        for (int k = 0; k < columns; ++k)
            values[k] = vf_load(from + k * stride + i) - (k < dims ? center[k] : 0);
        const unsigned bits = fsp_filter(f, values, values + dims, sized, boxes, dims);
        kept[(uint64_t)i / VF_LANES] = count << 32 | bits;
        count += (uint64_t)__builtin_popcount(bits);
        occupied[vectors] = (int32_t)i;
        vectors += bits != 0;
    }
    kept[fsp_ceil_div(end, VF_LANES)] = count << 32;
    for (int64_t v = 0; v < vectors; ++v) {
        const uint32_t i = (uint32_t)occupied[v];
        const unsigned bits = (unsigned)kept[i / VF_LANES];
        const int64_t at = (int64_t)(kept[i / VF_LANES] >> 32);
        for (int k = 0; k < columns; ++k)
            vf_store(to + k * stride + at, vf_compress(vf_load(from + k * stride + i), bits));
        vi_store(handles + at, vi_compress(vi_load(from_handles + i), bits));
    }
    n->count = (int32_t)count;
}

/* Fills in column 0, and bounds the scan's error. With everything within `length` of the centre, no
 * partial sum of a test exceeds 5 length^2, each axis adds two roundings of one, and a point that
 * is off by the slack moves the sum by 2 length slack. */
FSP_INLINE void finish_balls(const fsp_worker *worker, fsp_nearby *n, bool sized, int dims)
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
    n->error =
        (float)((relative * length + 4 * reach->slack * c->scale[0]) * length + ball_underflow);
}

FSP_INLINE void narrow_as(const fsp_worker *worker, fsp_nearby *n, const double *box,
                          const int32_t *picks, int32_t count, bool boxes, int dims)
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
            greatest[a] =
                FSP_MAX(greatest[a], fsp_extent(shapes, worker->batch.queries[picks[k]], a));
    }
    fsp_filter_frame f;
    fsp_filter_set_bounds(&f, c, criterion, half, greatest, boxes, dims);
    if (criterion->target_sized)
        filter_candidates(c, &f, center, n, true, boxes, dims);
    else
        filter_candidates(c, &f, center, n, false, boxes, dims);
    for (int k = 0; k < !boxes + fsp_candidate_columns(criterion); ++k) {
        for (int i = 0; i < FSP_SCAN_BLOCK; i += VF_LANES)
            vf_store(n->columns + k * n->stride + n->count + i, vf_set(0));
    }
    n->error = box_error;
    if (!boxes)
        finish_balls(worker, n, criterion->target_sized, dims);
    for (int i = 0; i < FSP_SCAN_BLOCK; i += VF_LANES)
        vf_store(n->columns + n->count + i, vf_set(out_of_reach));
}

void FSP_KERNEL(fsp_narrow_candidates)(const fsp_worker *worker, fsp_nearby *n, const double *box,
                                       const int32_t *picks, int32_t count)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    if (criterion->dims == 3 && criterion->boxes)
        narrow_as(worker, n, box, picks, count, true, 3);
    else if (criterion->dims == 3)
        narrow_as(worker, n, box, picks, count, false, 3);
    else if (criterion->dims == 2 && !criterion->boxes)
        narrow_as(worker, n, box, picks, count, false, 2);
    else
        narrow_as(worker, n, box, picks, count, criterion->boxes, criterion->dims);
}
