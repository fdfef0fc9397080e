/* The test in floats that discards targets out of reach of a box of queries, when the candidates
 * are gathered and again when they are narrowed. For kernels. */
#ifndef FSP_RANGE_LOCAL_FILTER_H
#define FSP_RANGE_LOCAL_FILTER_H

#include "base/memory.h"
#include "range/local/worker.h"
#include "simd/vector.h"

/* A scan tests this many candidates at a time. */
enum { FSP_SCAN_BLOCK = 32 };

/* Bounds the filter's relative error: two roundings of 2^-24 for each axis of the sum of squares,
 * and 32 for the conversions, differences and bounds. */
#define FSP_FILTER_ROUNDING(dims) (((dims) + 16) * 0x1p-23)

/* A box of queries, in the candidates' units and widened by the filter's errors. */
typedef struct fsp_filter_frame {
    float half[FSP_MAX_DIM]; /* its half-widths; for boxes, grown by their extents */
    float radius;            /* of balls, for a target with no extent */
    float added, growth;     /* and for any other, growth * extent + added if that is more */
} fsp_filter_frame;

/* The candidates near a cluster of queries, padded to whole blocks. They have the batch's columns,
 * which for balls follow a column of |p|^2 - extent^2.
 *
 * `kept` has a word for each vector of the batch's candidates. Its upper half counts those kept
 * before that vector, and its lower half has a bit for each lane kept. */
typedef struct fsp_nearby {
    int32_t count;
    int64_t stride;
    float *columns;
    int32_t *handles;
    uint64_t *kept;
    int32_t *work; /* at least [stride] */
    float error;   /* bounds the error of a scan's test */
} fsp_nearby;

/* Lays out `n` in the worker's scratch space, with so many `spare` items after `work`. */
FSP_INLINE fsp_status fsp_nearby_begin(fsp_worker *worker, fsp_nearby *n, int64_t spare)
{
    fsp_context *ctx = worker->task->ctx;
    const int64_t stride = worker->candidates.stride;
    const int columns = 1 + fsp_candidate_columns(&worker->task->range->criterion);
    FSP_TRY(fsp_reserve(ctx, &worker->scratch, (columns + 2) * stride + spare, sizeof(float)));
    FSP_TRY(FSP_RESERVE(ctx, worker->words, stride / VF_LANES));
    *n = (fsp_nearby){.stride = stride, .columns = worker->scratch, .kept = worker->words};
    n->handles = (int32_t *)(n->columns + columns * stride);
    n->work = n->handles + stride;
    return FSP_OK;
}

/* Fills `n` for `count` queries in a node's box, given by their places in the batch. */
FSP_DECLARE_KERNEL(void, fsp_narrow_candidates,
                   (const fsp_worker *worker, fsp_nearby *n, const double *box,
                    const int32_t *picks, int32_t count));

/* The lanes that some query in the frame may accept. `p` is relative to the frame's box, and
 * `extents` is read only if `sized`. */
FSP_INLINE unsigned fsp_filter(const fsp_filter_frame *f, const vf *p, const vf *extents,
                               bool sized, bool boxes, int dims)
{
    vf excess = {0};
    for (int a = 0; a < dims; ++a) {
        vf gap = vf_abs(p[a]) - f->half[a];
        if (boxes) {
            gap = sized ? vf_fma(extents[a], vf_set(-f->growth), gap) : gap;
            excess = a ? vf_max(excess, gap) : gap;
        } else {
            gap = vf_max(gap, vf_set(0));
            excess = a ? vf_fma(gap, gap, excess) : gap * gap;
        }
    }
    vf bound = vf_set(boxes ? 0 : f->radius);
    if (sized && !boxes)
        bound = vf_max(bound, vf_fma(extents[0], vf_set(f->growth), vf_set(f->added)));
    return vf_le(excess, bound * bound);
}

/* Sets the frame's bounds, for queries in a box with these half-widths and greatest extents. */
FSP_INLINE void fsp_filter_set_bounds(fsp_filter_frame *f, const fsp_candidates *c,
                                      const fsp_criterion *criterion, const double *half,
                                      const double *greatest, bool boxes, int dims)
{
    if (dims < 1)
        __builtin_unreachable();
    const double growth = 1 + FSP_FILTER_ROUNDING(dims);
    const double margin = fsp_query_margin(criterion);
    const double radius = ((greatest[0] + margin) * c->scale[0] + c->filter_error[0]) * growth;
    f->growth = (float)growth;
    f->radius = (float)radius;
    f->added = (float)(criterion->largest ? c->filter_error[0] * growth : radius);
    for (int a = 0; a < dims; ++a) {
        const double grown = ((greatest[a] + margin) * c->scale[a] + c->filter_error[a]) * growth;
        f->half[a] = (float)(half[a] * c->scale[a] + (boxes ? grown : 0));
    }
}

#endif
