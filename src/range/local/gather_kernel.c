/* Finds the leaves that a batch can reach, and turns their points into candidates. */
#include "base/memory.h"
#include "range/local/filter.h"

/* A batch may be split once its walk has met this many points, and so many more for each query. */
enum { SPLIT_POINTS = 512, SPLIT_POINTS_PER_QUERY = 128 };

/* A scale of at most 2^480 keeps coordinates up to FSP_MAX_COORDINATE, about 2^498, finite. */
static const double least_length = 0x1p-480;

/* A box's scale takes the slack of the exact test to at most 2^-21, so that the scan can treat it
 * as one more rounding error of its floats. */
static const double length_per_slack = 0x1p21;

/* The least error of the filter, whose square is still a normal float. */
static const double filter_underflow = 1e-18;

static const fsp_cell open_domain;

typedef struct gather_walk {
    const fsp_reach *reach;
    int64_t split_after; /* so many points */
    int32_t first;       /* owned target of interest */
    bool counts_nodes, split;
} gather_walk;

/* Splits the batch if it is wide even for targets with these extents. */
static bool try_split(fsp_worker *worker, gather_walk *w, const double *extents)
{
    w->split = fsp_batch_split_wide(&worker->batch, worker->task->range, extents);
    w->split_after *= 2;
    return w->split;
}

FSP_INLINE void prefetch_leaf(const fsp_local_tree *tree, fsp_node leaf, int dims)
{
    for (int a = 0; a < FSP_MIN(dims, 3); ++a) {
#pragma GCC unroll 4
        for (int i = 0; i < 32; i += 8)
            __builtin_prefetch(fsp_axis(tree, a) + leaf.begin + i, 0, 2);
    }
}

FSP_INLINE fsp_status walk_image(fsp_worker *worker, gather_walk *w, int set,
                                 const fsp_image *image, const double *offset, bool boxes, int dims)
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
        if ((set == FSP_OWNED && node.begin + node.count <= w->first) ||
            !fsp_reach_touches(w->reach, criterion, lower, upper, extents, offset, boxes, dims)) {
            /* Nothing below is in reach. */
        } else if (w->counts_nodes &&
                   fsp_reach_holds(w->reach, criterion, lower, upper, extents, offset)) {
            worker->counted_whole += node.count;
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
            prefetch_leaf(shapes->tree, node, dims);
            if (worker->visited > w->split_after && try_split(worker, w, extents))
                break;
        }
        n = fsp_node_skip(nodes->node, n, 0);
    }
    return FSP_OK;
}

FSP_INLINE fsp_status walk_images(fsp_worker *worker, gather_walk *w, bool boxes, int dims)
{
    worker->visit_count = worker->visited = worker->counted_whole = 0;
    for (int a = 0; a < dims; ++a)
        worker->extents[a] = 0;
    fsp_images images;
    if (worker->task->range->placed)
        fsp_images_begin(&images, &open_domain, NULL, NULL, 0);
    else
        fsp_reach_images(w->reach, worker->task->range, &images);
    while (fsp_images_next(&images)) {
        const double *offset = fsp_image_offset(&images.image);
        for (int set = 0; set < worker->sets; ++set) {
            FSP_TRY(walk_image(worker, w, set, &images.image, offset, boxes, dims));
            if (w->split)
                return FSP_OK;
        }
    }
    return FSP_OK;
}

/* A power of two that takes `length` into [1/2, 1), made by reflecting its exponent. */
static double scale_for(double length)
{
    uint64_t bits;
    length = FSP_MAX(length, least_length);
    memcpy(&bits, &length, sizeof bits);
    bits = (2045 - (bits >> 52)) << 52;
    memcpy(&length, &bits, sizeof bits);
    return length;
}

FSP_INLINE void set_frame(fsp_worker *worker, const fsp_reach *reach, fsp_filter_frame *f,
                          bool boxes, int dims)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    fsp_candidates *c = &worker->candidates;
    double half[FSP_MAX_DIM];
    double greatest[FSP_MAX_DIM];
    double sum = 0;
    for (int a = 0; a < dims; ++a) {
        c->center[a] = 0.5 * (reach[a].lower + reach[a].upper);
        half[a] = FSP_MAX(reach[a].upper - c->center[a], c->center[a] - reach[a].lower);
        greatest[a] = reach[a].greatest;
        sum += half[a] * half[a];
    }
    c->diagonal = sqrt(sum) + reach->slack;
    for (int a = 0; a < dims; ++a) {
        const int e = boxes ? a : 0;
        const double own = boxes ? half[a] : c->diagonal;
        const double length = own + fsp_outer_bound(&reach[e], criterion, worker->extents[e]);
        c->scale[a] = scale_for(boxes ? length + length_per_slack * reach[a].slack : length);
        c->filter_error[a] =
            (reach[e].slack + FSP_FILTER_ROUNDING(dims) * own) * c->scale[a] + filter_underflow;
    }
    fsp_filter_set_bounds(f, c, criterion, half, greatest, boxes, dims);
}

FSP_INLINE vf load_scaled(const double *from, double scale, double shift)
{
    return vf_narrow(vd_fma(vd_load(from), vd_set(scale), vd_set(shift)),
                     vd_fma(vd_load(from + VD_LANES), vd_set(scale), vd_set(shift)));
}

/* Appends the points of a visit that pass the filter. A point x becomes x * scale + shift. */
FSP_INLINE int32_t filter_leaf(const fsp_range *range, const fsp_candidates *c,
                               const fsp_filter_frame *f, const fsp_visit *visit,
                               const double *shift, int32_t count, bool sized, bool boxes, int dims)
{
    const fsp_shapes *shapes = &range->targets[visit->set];
    const double *coordinates = shapes->tree->coordinates;
    const int64_t from = shapes->tree->stride;
    const int64_t to = c->stride;
    float *restrict columns = c->columns;
    int32_t *restrict handles = c->handles;
    const int axes = !sized ? 0 : boxes ? dims : 1;
    const int32_t end = visit->begin + visit->count;
    const bool follows = range->placed && visit->set == FSP_GHOSTS;
    const vi lanes = vi_iota() + (follows ? range->targets[FSP_OWNED].tree->count : 0);
    for (int32_t i = visit->begin; i < end; i += VF_LANES) {
        vf values[2 * FSP_MAX_DIM];
        for (int a = 0; a < dims; ++a)
            values[a] = load_scaled(coordinates + a * from + i, c->scale[a], shift[a]);
        for (int a = 0; a < axes; ++a)
            values[dims + a] = load_scaled(shapes->extents + a * from + i, c->scale[a],
                                           range->criterion.margin * c->scale[a]);
        const unsigned bits =
            fsp_filter(f, values, values + dims, sized, boxes, dims) & fsp_first_lanes(end - i);
        for (int k = 0; k < dims + axes; ++k)
            vf_store(columns + k * to + count, vf_compress(values[k], bits));
        vi_store(handles + count, vi_compress(lanes + i, bits));
        count += __builtin_popcount(bits);
    }
    return count;
}

FSP_INLINE fsp_status filter_visits(fsp_worker *worker, const fsp_filter_frame *f, bool sized,
                                    bool boxes, int dims)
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
        if (!range->placed && (shifted || visit->set == FSP_GHOSTS))
            FSP_TRY(fsp_worker_name_far(worker, visit->set, visit->image, c->handles + first,
                                        count - first));
    }
    c->count = count;
    return FSP_OK;
}

FSP_INLINE fsp_status gather(fsp_worker *worker, gather_walk *w, bool boxes, int dims)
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
    c->stride = fsp_column_stride(worker->visited + FSP_RANGE_PADDING, 16);
    FSP_TRY(FSP_RESERVE(ctx, c->columns, columns * c->stride));
    FSP_TRY(FSP_RESERVE(ctx, c->handles, c->stride));
    fsp_filter_frame f;
    set_frame(worker, w->reach, &f, boxes, dims);
    FSP_TRY(criterion->target_sized ? filter_visits(worker, &f, true, boxes, dims)
                                    : filter_visits(worker, &f, false, boxes, dims));
    /* The last vector is filled with points out of any reach. */
    for (int k = 0; k < columns; ++k)
        vf_store(c->columns + k * c->stride + c->count, vf_set(k ? 0 : 1e9F));
    return FSP_OK;
}

fsp_status FSP_KERNEL(fsp_gather_candidates)(fsp_worker *worker, const fsp_reach *reach,
                                             int32_t first, bool may_split)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    gather_walk w = {.reach = reach, .split_after = INT64_MAX, .first = first};
    if (may_split) {
        w.split_after = SPLIT_POINTS + SPLIT_POINTS_PER_QUERY * (int64_t)worker->batch.count;
        w.counts_nodes = fsp_task_only_counts(worker->task) && fsp_counts_whole_nodes(criterion);
    }
    if (criterion->dims == 3)
        return criterion->boxes ? gather(worker, &w, true, 3) : gather(worker, &w, false, 3);
    if (criterion->dims == 2)
        return criterion->boxes ? gather(worker, &w, true, 2) : gather(worker, &w, false, 2);
    return gather(worker, &w, criterion->boxes, criterion->dims);
}
