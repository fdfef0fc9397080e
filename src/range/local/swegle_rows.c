/* Makes a batch's rows by Swegle's method, in place of a walk and a scan. */
#include "base/memory.h"
#include "range/local/worker.h"

/* The spans of each box of the batch in one pass: one image of one set of targets. */
typedef struct image_spans {
    int32_t set;
    fsp_shift image;
    fsp_span spans[];
} image_spans;

/* In an open domain these are the exact bounds. In a cell they are a little wide, and wrapped. */
static void set_bounds(const fsp_worker *worker, double *lower, double *upper, int64_t stride)
{
    const fsp_range *range = worker->task->range;
    const fsp_criterion *criterion = &range->criterion;
    const fsp_batch *batch = &worker->batch;
    const fsp_shapes *boxes = batch->shapes;
    for (int a = 0; a < boxes->tree->dim; ++a, lower += stride, upper += stride) {
        for (int32_t i = 0; i < batch->count; ++i) {
            const int32_t box = batch->queries[i];
            if (a >= criterion->dims) {
                lower[i] = -INFINITY;
                upper[i] = INFINITY;
            } else if (fsp_cell_is_periodic(range->cell)) {
                fsp_reach own = batch->reach[a];
                own.greatest = criterion->query_sized ? fsp_extent(boxes, box, a) : 0;
                lower[i] = fsp_axis(boxes->tree, a)[box] - fsp_outer_bound(&own, criterion, 0);
                upper[i] = fsp_axis(boxes->tree, a)[box] + fsp_outer_bound(&own, criterion, 0);
            } else {
                lower[i] = fsp_corner(boxes, box, 0, a) - criterion->margin;
                upper[i] = fsp_corner(boxes, box, 1, a) + criterion->margin;
            }
        }
    }
}

static image_spans *pass_at(const fsp_worker *worker, size_t size, int64_t number)
{
    return (image_spans *)((char *)worker->spans + (size_t)number * size);
}

static fsp_status find_spans(fsp_worker *worker, size_t size, int64_t *passes)
{
    const fsp_task *task = worker->task;
    const int dim = task->queries->tree->dim;
    const int64_t stride = worker->batch.count + FSP_RANGE_PADDING;
    FSP_TRY(fsp_reserve(task->ctx, &worker->scratch, stride * 2 * dim, sizeof(double)));
    double *lower = memset(worker->scratch, 0, (size_t)stride * 2 * dim * sizeof(double));
    double *upper = lower + stride * dim;
    set_bounds(worker, lower, upper, stride);
    fsp_images images;
    for (fsp_reach_images(worker->batch.reach, task->range, &images); fsp_images_next(&images);) {
        const fsp_swegle_boxes boxes = {.count = worker->batch.count,
                                        .stride = stride,
                                        .lower = lower,
                                        .upper = upper,
                                        .offset = fsp_image_offset(&images.image)};
        for (int set = 0; set < worker->sets; ++set) {
            if (task->swegle[set].count == 0)
                continue;
            FSP_TRY(fsp_resize(task->ctx, &worker->spans, *passes + 1, size));
            image_spans *p = pass_at(worker, size, (*passes)++);
            p->set = set;
            p->image = images.image.shift;
            FSP_DISPATCH(task->ctx->isa, fsp_swegle_find_spans)
            (&task->swegle[set], &boxes, p->spans);
        }
    }
    return FSP_OK;
}

/* Sets the candidates to the points in box `i` of the batch. */
static fsp_status intersect(fsp_worker *worker, int32_t i, size_t size, int64_t passes)
{
    const fsp_task *task = worker->task;
    fsp_candidates *c = &worker->candidates;
    c->count = 0;
    c->has_far = false;
    for (int64_t k = 0; k < passes; ++k) {
        const image_spans *p = pass_at(worker, size, k);
        const fsp_swegle *swegle = &task->swegle[p->set];
        if (c->count > INT32_MAX - swegle->count)
            return fsp_fail(task->ctx, FSP_ERROR_LIMIT, "a box holds over 2^30 points and images");
        FSP_TRY(FSP_RESIZE(task->ctx, c->handles, c->count + swegle->count));
        int32_t *points = c->handles + c->count;
        const int32_t count = FSP_DISPATCH(task->ctx->isa, fsp_swegle_intersect)(
            swegle, p->spans + (int64_t)i * swegle->dim, points);
        if (p->set == FSP_GHOSTS || fsp_shift_sign(p->image))
            FSP_TRY(fsp_worker_name_far(worker, p->set, p->image, points, count));
        c->count += count;
    }
    return FSP_OK;
}

fsp_status fsp_worker_search_swegle(fsp_worker *worker)
{
    const fsp_task *task = worker->task;
    const fsp_batch *batch = &worker->batch;
    fsp_candidates *c = &worker->candidates;
    const size_t size =
        sizeof(image_spans) + (size_t)batch->count * task->queries->tree->dim * sizeof(fsp_span);
    int64_t passes = 0;
    worker->counted_whole = 0;
    FSP_TRY(find_spans(worker, size, &passes));
    for (int32_t i = 0; i < batch->count; ++i) {
        FSP_TRY(intersect(worker, i, size, passes));
        if (fsp_cell_is_periodic(task->range->cell))
            c->count = fsp_keep_in_reach(task->range, task->queries, batch->queries[i], worker->far,
                                         c->handles, c->count);
        if (task->range->criterion.sort != FSP_SORT_NONE)
            FSP_TRY(FSP_DISPATCH(task->ctx->isa, fsp_sort_candidates)(worker, 0));
        FSP_TRY(fsp_worker_begin_row(worker, c->count));
        if (c->count > 0)
            memcpy(worker->arena.next, c->handles, (size_t)c->count * sizeof *c->handles);
        FSP_TRY(fsp_worker_end_row(worker, batch->queries[i], worker->arena.next, c->count));
    }
    return FSP_OK;
}
