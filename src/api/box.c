#include "fairsplit/box.h"

#include "api/range_options.h"
#include "base/memory.h"
#include "comm/agreement.h"
#include "range/boxes.h"
#include "range/list.h"
#include "remote/halo.h"

struct fsp_box {
    fsp_context *ctx;
    fsp_range_search range;
    fsp_box_intake intake;
    fsp_column bodies;
};

fsp_status fsp_box_create(fsp_tree *tree, fsp_box **search)
{
    FSP_BEGIN(tree && search, tree->ctx);
    *search = fsp_alloc(tree->ctx, 1, sizeof **search);
    if (*search)
        **search = (fsp_box){.ctx = tree->ctx, .range.tree = tree, .range.options.boxes = true};
    return tree->ctx->status;
}

void fsp_box_destroy(fsp_box *search)
{
    if (!search)
        return;
    fsp_range_search_free(&search->range);
    fsp_box_intake_free(search->ctx, &search->intake);
    fsp_free(search->ctx, search);
}

fsp_status fsp_box_set_margin(fsp_box *search, double margin)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_set_length(search->ctx, &search->range.options.margin, margin,
                          "margin or half-width");
}

fsp_status fsp_box_set_method(fsp_box *search, fsp_box_method method)
{
    FSP_BEGIN(search, search->ctx);
    if (method != FSP_BOX_TREE && method != FSP_BOX_SWEGLE)
        return fsp_fail(search->ctx, FSP_ERROR_ARGUMENT,
                        "the method must be FSP_BOX_TREE or FSP_BOX_SWEGLE");
    search->range.options.swegle = method == FSP_BOX_SWEGLE;
    return FSP_OK;
}

fsp_status fsp_box_set_strided_bodies(fsp_box *search, const int64_t *bodies, int64_t stride)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_describe_column(search->ctx, &search->bodies, bodies, stride, "bodies");
}

fsp_status fsp_box_set_bodies(fsp_box *search, const int64_t *bodies)
{
    return fsp_box_set_strided_bodies(search, bodies, 0);
}

fsp_status fsp_box_set_dims(fsp_box *search, int dims)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_range_set_dims(&search->range, dims);
}

fsp_status fsp_box_set_order(fsp_box *search, fsp_order order)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_range_set_order(&search->range, order);
}

fsp_status fsp_box_set_sort(fsp_box *search, fsp_sort sort)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_range_set_sort(&search->range, sort);
}

static fsp_status prepare(fsp_box *search, const fsp_boxes *boxes)
{
    return fsp_range_prepare_boxes(&search->range, &search->intake, boxes, &search->bodies);
}

fsp_status fsp_box_list(fsp_box *search, const fsp_boxes *boxes, fsp_list *list)
{
    FSP_BEGIN(search, search->ctx);
    if (prepare(search, boxes) == FSP_OK)
        fsp_range_list(&search->range, list);
    return fsp_list_finish(search->ctx, list);
}

fsp_status fsp_box_halo(fsp_box *search, const fsp_boxes *boxes, fsp_halo *halo)
{
    FSP_BEGIN(search, search->ctx);
    if (prepare(search, boxes) == FSP_OK)
        fsp_range_halo(&search->range, halo);
    return fsp_halo_finish(search->ctx, halo);
}

fsp_status fsp_box_count(fsp_box *search, const fsp_boxes *boxes, int64_t *counts)
{
    FSP_BEGIN(search, search->ctx);
    if (prepare(search, boxes) == FSP_OK)
        fsp_range_count(&search->range, counts);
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
    return fsp_answer_single(&search->range, query, count);
}
