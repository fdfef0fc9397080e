#include "fairsplit/box.h"

#include "api/range_options.h"
#include "base/memory.h"
#include "comm/comm.h"
#include "range/box_intake.h"
#include "range/list.h"
#include "remote/halo.h"

struct fsp_box {
    fsp_context *ctx;
    fsp_range_search run;
    fsp_criterion criterion;
    fsp_box_intake intake;
    const int64_t *bodies;
};

fsp_status fsp_box_create(fsp_tree *tree, fsp_box **search)
{
    FSP_BEGIN(tree && search, tree->ctx);
    *search = fsp_alloc(tree->ctx, 1, sizeof **search);
    if (*search)
        **search = (fsp_box){.ctx = tree->ctx, .run.tree = tree, .criterion.boxes = true};
    return tree->ctx->status;
}

void fsp_box_destroy(fsp_box *search)
{
    if (!search)
        return;
    fsp_range_search_free(&search->run);
    fsp_box_intake_free(search->ctx, &search->intake);
    fsp_free(search->ctx, search);
}

fsp_status fsp_box_set_margin(fsp_box *search, double margin)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_set_length(search->ctx, &search->criterion.margin, margin, "margin or half-width");
}

fsp_status fsp_box_set_method(fsp_box *search, fsp_box_method method)
{
    FSP_BEGIN(search, search->ctx);
    if (method != FSP_BOX_TREE && method != FSP_BOX_SWEGLE)
        return fsp_fail(search->ctx, FSP_ERROR_ARGUMENT,
                        "the method must be FSP_BOX_TREE or FSP_BOX_SWEGLE");
    search->criterion.swegle = method == FSP_BOX_SWEGLE;
    return FSP_OK;
}

fsp_status fsp_box_set_bodies(fsp_box *search, const int64_t *bodies)
{
    FSP_BEGIN(search, search->ctx);
    search->bodies = bodies;
    return FSP_OK;
}

fsp_status fsp_box_set_dims(fsp_box *search, int dims)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_range_set_dims(&search->run, &search->criterion, dims);
}

fsp_status fsp_box_set_order(fsp_box *search, fsp_order order)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_range_set_order(&search->run, order);
}

fsp_status fsp_box_set_sort(fsp_box *search, fsp_sort sort)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_range_set_sort(search->ctx, &search->criterion, sort);
}

/* If any rank gives bodies, the points of the others have none. */
static fsp_status take_bodies(fsp_box *search)
{
    fsp_range_search *run = &search->run;
    fsp_shapes *points = &run->range.targets[FSP_OWNED];
    int64_t given = search->bodies != NULL;
    FSP_TRY(fsp_allreduce_int64(search->ctx, &given, 1, FSP_GREATEST));
    if (!given)
        return FSP_OK;
    run->range.criterion.tagged |= points == run->queries;
    if (search->bodies)
        return fsp_range_take_tags(run, points, search->bodies, 1);
    const int64_t count = fsp_range_given_count(run);
    FSP_TRY(FSP_RESERVE(search->ctx, search->intake.tags, count));
    memset(search->intake.tags, 0xff, (size_t)count * sizeof *search->intake.tags);
    return fsp_range_take_tags(run, points, search->intake.tags, 1);
}

static fsp_status prepare(fsp_box *search, const fsp_boxes *boxes)
{
    search->criterion.query_sized = boxes != NULL;
    FSP_TRY(fsp_range_begin(&search->run, &search->criterion, boxes != NULL));
    if (boxes)
        FSP_TRY(fsp_range_place_boxes(&search->run, &search->intake, boxes));
    FSP_TRY(take_bodies(search));
    return fsp_range_prepare(&search->run);
}

fsp_status fsp_box_list(fsp_box *search, const fsp_boxes *boxes, fsp_list *list)
{
    FSP_BEGIN(search, search->ctx);
    if (prepare(search, boxes) == FSP_OK)
        fsp_range_list(&search->run, list);
    return fsp_list_finish(search->ctx, list);
}

fsp_status fsp_box_halo(fsp_box *search, const fsp_boxes *boxes, fsp_halo *halo)
{
    FSP_BEGIN(search, search->ctx);
    if (prepare(search, boxes) == FSP_OK)
        fsp_range_halo(&search->run, halo);
    return fsp_halo_finish(search->ctx, halo);
}

fsp_status fsp_box_count(fsp_box *search, const fsp_boxes *boxes, int64_t *counts)
{
    FSP_BEGIN(search, search->ctx);
    if (prepare(search, boxes) == FSP_OK)
        fsp_range_count(&search->run, counts);
    return fsp_finish(search->ctx);
}

fsp_status fsp_box_single(const fsp_box *search, const double *lower, const double *upper,
                          int64_t capacity, int64_t *ids, int64_t *count)
{
    if (!search)
        return FSP_ERROR_ARGUMENT;
    FSP_DEFAULT_FP_ENV;
    const fsp_single query = {
        .lower = lower, .upper = upper, .self = -1, .capacity = capacity, .ids = ids};
    return fsp_range_single(search->run.tree, search->criterion, query, count);
}
