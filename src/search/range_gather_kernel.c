/* Finds the leaves that a batch can reach, and turns their points into candidates. */
#include "base/memory.h"
#include "search/range_worker.h"
#include "simd/vector.h"

/* A batch may be split once its walk has met this many points, and so many more for each query. */
enum { CROWD = 512, CROWD_PER_QUERY = 128 };

typedef struct walk {
    const fsp_reach *reach;
    int64_t crowd;
    bool counts_nodes, split;
} walk;

/* Splits the batch if it is wide even beside the targets of the leaf that has crowded it. */
static bool splits(fsp_worker *worker, walk *w, const double *extents)
{
    w->split = fsp_batch_split_wide(&worker->batch, worker->task->range, extents);
    w->crowd *= 2;
    return w->split;
}

FSP_INLINE fsp_status walk_image(fsp_worker *worker, walk *w, int set, const fsp_image *image,
                                 const double *offset, bool boxes, int dims)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    const fsp_shapes *shapes = &worker->task->range->targets[set];
    const fsp_nodes *nodes = &shapes->tree->nodes;
    const int axes = boxes ? dims : 1;
    int64_t room = (int64_t)(fsp_capacity(worker->visits) / sizeof *worker->visits);
    for (int32_t n = nodes->count ? 0 : -1; n >= 0;) {
        const fsp_node node = nodes->node[n];
        const double *lower = fsp_node_box(nodes, n);
        const double *upper = lower + nodes->dim;
        const double *extents = fsp_extents_at(shapes->node_extents, n, axes);
        if (!fsp_reach_touches(w->reach, criterion, lower, upper, extents, offset, boxes, dims)) {
            /* Nothing below is in reach. */
        } else if (w->counts_nodes &&
                   fsp_reach_holds(w->reach, criterion, lower, upper, extents, offset)) {
            worker->held += node.count;
        } else if (node.child) {
            n = node.child;
            continue;
        } else {
            if (worker->visit_count == room) {
                room = 2 * room + 256;
                FSP_TRY(FSP_RESIZE(worker->task->ctx, worker->visits, room));
            }
            worker->visits[worker->visit_count++] =
                (fsp_visit){set, node.begin, node.count, image->shift};
            for (int a = 0; a < axes; ++a)
                worker->extents[a] = FSP_MAX(worker->extents[a], extents[a]);
            worker->visited += node.count;
            if (worker->visited > w->crowd && splits(worker, w, extents))
                break;
        }
        n = fsp_node_skip(nodes->node, n, 0);
    }
    return FSP_OK;
}

FSP_INLINE fsp_status walk_images(fsp_worker *worker, walk *w, bool boxes, int dims)
{
    worker->visit_count = worker->visited = worker->held = 0;
    for (int a = 0; a < dims; ++a)
        worker->extents[a] = 0;
    fsp_images images;
    fsp_reach_images(w->reach, worker->task->range, &images);
    while (fsp_images_next(&images)) {
        const double *offset = fsp_image_offset(&images.image);
        for (int set = 0; set < worker->task->sets; ++set) {
            FSP_TRY(walk_image(worker, w, set, &images.image, offset, boxes, dims));
            if (w->split)
                return FSP_OK;
        }
    }
    return FSP_OK;
}

/* The batch in the candidates' units, in which all that it reaches lies within 1 of its centre. */
typedef struct frame {
    float half[FSP_MAX_DIM];     /* of the queries' box */
    float greatest[FSP_MAX_DIM]; /* of their extents */
    float added[FSP_MAX_DIM];    /* to each bound: the margin, and the errors of the filter */
    float growth;                /* and the factor for its relative error */
    double diagonal;             /* the length of `half` */
} frame;

/* A power of two that takes `length` to at most 1. It is capped so that no coordinate overflows. */
static double scale_for(double length)
{
    uint64_t bits;
    length = FSP_MAX(length, 0x1p-480);
    memcpy(&bits, &length, sizeof bits);
    bits = (2045 - (bits >> 52)) << 52;
    memcpy(&length, &bits, sizeof bits);
    return length;
}

FSP_INLINE void set_frame(fsp_worker *worker, const fsp_reach *reach, frame *f, bool boxes,
                          int dims)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    fsp_candidates *c = &worker->candidates;
    const double rounding = (dims + 16) * 0x1p-23;
    double half[FSP_MAX_DIM];
    double sum = 0;
    for (int a = 0; a < dims; ++a) {
        c->center[a] = 0.5 * (reach[a].lower + reach[a].upper);
        half[a] = FSP_MAX(reach[a].upper - c->center[a], c->center[a] - reach[a].lower);
        sum += half[a] * half[a];
    }
    const double diagonal = sqrt(sum) + reach->slack;
    for (int a = 0; a < dims; ++a) {
        const int e = boxes ? a : 0;
        const double own = boxes ? half[a] : diagonal;
        const double length = own + fsp_outer_bound(&reach[e], criterion, worker->extents[e]);
        /* A box takes a scale for each axis, at which its slack is one more rounding error. */
        const double scale = scale_for(boxes ? length + 0x1p21 * reach[a].slack : length);
        c->scale[a] = scale;
        f->half[a] = (float)(half[a] * scale);
        f->greatest[a] = (float)(reach[e].greatest * scale);
        f->added[a] =
            (float)((criterion->margin + reach[e].slack + rounding * own) * scale + 1e-18);
    }
    f->growth = (float)(1 + rounding);
    f->diagonal = diagonal * c->scale[0];
}

FSP_INLINE vf load_scaled(const double *from, double scale, double shift)
{
    return vf_narrow(vd_fma(vd_load(from), vd_set(scale), vd_set(shift)),
                     vd_fma(vd_load(from + VD_LANES), vd_set(scale), vd_set(shift)));
}

/* Appends the points of a visit that are in reach, which `shift` and the scale take to the frame.
 */
FSP_INLINE int32_t filter_leaf(const fsp_range *range, const fsp_candidates *c, const frame *f,
                               const fsp_visit *visit, const double *shift, int32_t count,
                               bool sized, bool boxes, int dims)
{
    const fsp_shapes *shapes = &range->targets[visit->set];
    const double *coordinates = shapes->tree->coordinates;
    const int64_t from = shapes->tree->stride;
    const int64_t to = c->stride;
    float *restrict columns = c->columns + (boxes ? 0 : to);
    int32_t *restrict handles = c->handles;
    const int axes = boxes ? dims : 1;
    const int32_t end = visit->begin + visit->count;
    for (int32_t i = visit->begin; i < end; i += VF_LANES) {
        vf p[FSP_MAX_DIM];
        vf extent[FSP_MAX_DIM];
        vf excess = vf_set(boxes ? -1 : 0);
        for (int a = 0; a < dims; ++a) {
            p[a] = load_scaled(coordinates + a * from + i, c->scale[a], shift[a]);
            const vf gap = vf_abs(p[a]) - f->half[a];
            const vf outside = vf_max(gap, vf_set(0));
            if (!boxes)
                excess = vf_fma(outside, outside, excess);
            if (a >= axes)
                continue;
            vf bound = vf_set(f->greatest[a]);
            if (sized) {
                extent[a] = load_scaled(shapes->extents + a * from + i, c->scale[a], 0);
                bound = !boxes && range->criterion.largest ? vf_max(bound, extent[a])
                                                           : bound + extent[a];
            }
            bound = (bound + f->added[a]) * f->growth;
            excess = boxes ? vf_max(excess, gap - bound) : vf_fma(-bound, bound, excess);
        }
        const unsigned bits = vf_le(excess, vf_set(0)) & fsp_first_lanes(end - i);
        for (int a = 0; a < dims; ++a)
            vf_store(columns + a * to + count, vf_compress(p[a], bits));
        for (int a = 0; sized && a < axes; ++a)
            vf_store(columns + (dims + a) * to + count, vf_compress(extent[a], bits));
        vi_store(handles + count, vi_compress(vi_iota() + i, bits));
        count += __builtin_popcount(bits);
    }
    return count;
}

FSP_INLINE fsp_status filter_visits(fsp_worker *worker, const frame *f, bool sized, bool boxes,
                                    int dims)
{
    const fsp_range *range = worker->task->range;
    fsp_candidates *c = &worker->candidates;
    int32_t count = 0;
    for (int64_t v = 0; v < worker->visit_count; ++v) {
        const fsp_visit *visit = &worker->visits[v];
        const bool shifted = fsp_shift_sign(visit->image) != 0;
        double shift[FSP_MAX_DIM];
        double offset[FSP_MAX_CELL_DIM];
        if (shifted)
            fsp_cell_offset(range->cell, visit->image, offset);
        for (int a = 0; a < dims; ++a)
            shift[a] = ((shifted ? offset[a] : 0) - c->center[a]) * c->scale[a];
        const int32_t first = count;
        count = filter_leaf(range, c, f, visit, shift, count, sized, boxes, dims);
        if (shifted || visit->set == FSP_GHOSTS)
            FSP_TRY(fsp_worker_name_far(worker, visit->set, visit->image, c->handles + first,
                                        count - first));
    }
    c->count = count;
    return FSP_OK;
}

/* Fills in column 0, adds the margin to the radii, and bounds the scan's error. With everything
 * within `length` of the centre, no partial sum of the scan exceeds 5 length^2, each axis adds two
 * roundings of one, and a point that is off by the slack moves the sum by 2 length slack. */
FSP_INLINE void finish_balls(fsp_worker *worker, const fsp_reach *reach, const frame *f, int dims)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    fsp_candidates *c = &worker->candidates;
    const double scale = c->scale[0];
    const float margin = (float)(criterion->margin * scale);
    float *radii = c->columns + (dims + 1) * c->stride;
    vf greatest = vf_set(0);
    for (int32_t i = 0; i < c->count; i += VF_LANES) {
        vf sum = vf_set(0);
        for (int a = 1; a <= dims; ++a) {
            const vf p = vf_load(c->columns + a * c->stride + i);
            sum = vf_fma(p, p, sum);
        }
        if (criterion->target_sized) {
            const vf radius = vf_load(radii + i);
            const vf bound = radius + margin;
            greatest = vf_max(greatest, radius);
            sum = vf_fma(-bound, bound, sum);
            vf_store(radii + i, criterion->largest ? bound * bound : bound);
        }
        vf_store(c->columns + i, sum);
    }
    double extent = 0;
    for (int lane = 0; lane < VF_LANES; ++lane)
        extent = FSP_MAX(extent, greatest[lane]);
    const double length = f->diagonal + fsp_outer_bound(reach, criterion, extent / scale) * scale;
    c->error =
        (float)(((32 + 12 * dims) * 0x1p-24 * length + 4 * reach->slack * scale) * length + 1e-30);
}

FSP_INLINE fsp_status gather(fsp_worker *worker, walk *w, bool boxes, int dims)
{
    fsp_context *ctx = worker->task->ctx;
    const fsp_criterion *criterion = &worker->task->range->criterion;
    fsp_candidates *c = &worker->candidates;
    c->count = -1;
    c->has_far = false;
    FSP_TRY(walk_images(worker, w, boxes, dims));
    if (w->split)
        return FSP_OK;
    if (worker->visited > INT32_MAX / 2)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "a query has over 2^30 points and images to test");
    const int columns = fsp_candidate_columns(criterion);
    c->stride = (fsp_ceil_div(worker->visited + FSP_RANGE_PADDING, 16) | 1) * 16;
    FSP_TRY(FSP_RESERVE(ctx, c->columns, columns * c->stride));
    FSP_TRY(FSP_RESERVE(ctx, c->handles, c->stride));
    frame f;
    set_frame(worker, w->reach, &f, boxes, dims);
    FSP_TRY(criterion->target_sized ? filter_visits(worker, &f, true, boxes, dims)
                                    : filter_visits(worker, &f, false, boxes, dims));
    for (int k = 0; k < columns; ++k)
        vf_store(c->columns + k * c->stride + c->count, vf_set(0));
    c->error = 0x1p-19F;
    if (!boxes)
        finish_balls(worker, w->reach, &f, dims);
    vf_store(c->columns + c->count, vf_set(FSP_OUT_OF_REACH));
    return FSP_OK;
}

fsp_status FSP_KERNEL(fsp_gather_candidates)(fsp_worker *worker, const fsp_reach *reach,
                                             bool may_split)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    walk w = {.reach = reach, .crowd = INT64_MAX};
    if (may_split) {
        w.crowd = CROWD + CROWD_PER_QUERY * (int64_t)worker->batch.count;
        w.counts_nodes = fsp_task_only_counts(worker->task) && fsp_counts_whole_nodes(criterion);
    }
    if (criterion->dims == 3)
        return criterion->boxes ? gather(worker, &w, true, 3) : gather(worker, &w, false, 3);
    if (criterion->dims == 2)
        return criterion->boxes ? gather(worker, &w, true, 2) : gather(worker, &w, false, 2);
    return gather(worker, &w, criterion->boxes, criterion->dims);
}
