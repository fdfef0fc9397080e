#include "fairsplit/overlap.h"

#include "api/range_options.h"
#include "base/memory.h"
#include "comm/agreement.h"
#include "range/boxes.h"
#include "range/list.h"

struct fsp_overlap {
    fsp_context *ctx;
    fsp_range_search range; /* its tree, of the targets' centres, is this search's own */
    fsp_box_intake intake;
    fsp_overlap_history history;
};

fsp_status fsp_overlap_create(fsp_context *context, int dim, fsp_overlap **search)
{
    FSP_BEGIN(context && search, context);
    *search = NULL;
    fsp_tree *tree = NULL;
    FSP_TRY(fsp_tree_create(context, dim, &tree));
    *search = fsp_alloc(context, 1, sizeof **search);
    if (*search)
        **search = (fsp_overlap){.ctx = context, .range.tree = tree};
    else
        fsp_tree_destroy(tree);
    return context->status;
}

void fsp_overlap_destroy(fsp_overlap *search)
{
    if (!search)
        return;
    fsp_range_search_free(&search->range);
    fsp_tree_destroy(search->range.tree);
    fsp_box_intake_free(search->ctx, &search->intake);
    fsp_free(search->ctx, search->history.ids);
    fsp_free(search->ctx, search);
}

fsp_status fsp_overlap_set_cell(fsp_overlap *search, const double *vectors, const double *origin,
                                const int *periodic)
{
    return fsp_tree_set_cell(search ? search->range.tree : NULL, vectors, origin, periodic);
}

fsp_status fsp_overlap_set_margin(fsp_overlap *search, double margin)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_set_length(search->ctx, &search->range.options.margin, margin, "margin");
}

fsp_status fsp_overlap_list(fsp_overlap *search, const fsp_boxes *boxes, const fsp_boxes *others,
                            fsp_list *list)
{
    FSP_BEGIN(search, search->ctx);
    if (fsp_range_prepare_overlap(&search->range, &search->intake, &search->history, boxes,
                                  others) == FSP_OK)
        fsp_range_list(&search->range, list);
    return fsp_list_finish(search->ctx, list);
}

fsp_status fsp_overlap_halo(fsp_overlap *search, const fsp_boxes *boxes, const fsp_boxes *others,
                            fsp_halo *halo)
{
    FSP_BEGIN(search, search->ctx);
    if (fsp_range_prepare_overlap(&search->range, &search->intake, &search->history, boxes,
                                  others) == FSP_OK)
        fsp_range_halo(&search->range, halo);
    return fsp_halo_finish(search->ctx, halo);
}

fsp_status fsp_overlap_count(fsp_overlap *search, const fsp_boxes *boxes, const fsp_boxes *others,
                             int64_t *counts)
{
    FSP_BEGIN(search, search->ctx);
    if (fsp_range_prepare_overlap(&search->range, &search->intake, &search->history, boxes,
                                  others) == FSP_OK)
        fsp_range_count(&search->range, counts);
    return fsp_finish(search->ctx);
}
