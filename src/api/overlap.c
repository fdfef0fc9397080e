#include "fairsplit/overlap.h"

#include "api/range_options.h"
#include "base/memory.h"
#include "comm/comm.h"
#include "range/box_intake.h"
#include "range/list.h"

struct fsp_overlap {
    fsp_context *ctx;
    fsp_range_search run; /* its tree, of the targets' centres, is this search's own */
    fsp_box_intake intake;
    double margin;
};

fsp_status fsp_overlap_create(fsp_context *context, int dim, fsp_overlap **search)
{
    FSP_BEGIN(context && search, context);
    *search = NULL;
    fsp_tree *tree = NULL;
    FSP_TRY(fsp_tree_create(context, dim, &tree));
    *search = fsp_alloc(context, 1, sizeof **search);
    if (*search)
        **search = (fsp_overlap){.ctx = context, .run.tree = tree};
    else
        fsp_tree_destroy(tree);
    return context->status;
}

void fsp_overlap_destroy(fsp_overlap *search)
{
    if (!search)
        return;
    fsp_range_search_free(&search->run);
    fsp_tree_destroy(search->run.tree);
    fsp_box_intake_free(search->ctx, &search->intake);
    fsp_free(search->ctx, search);
}

fsp_status fsp_overlap_set_cell(fsp_overlap *search, const double *vectors, const double *origin,
                                const int *periodic)
{
    return fsp_tree_set_cell(search ? search->run.tree : NULL, vectors, origin, periodic);
}

fsp_status fsp_overlap_set_margin(fsp_overlap *search, double margin)
{
    FSP_BEGIN(search, search->ctx);
    return fsp_set_length(search->ctx, &search->margin, margin, "margin");
}

static fsp_status prepare(fsp_overlap *search, const fsp_boxes *boxes, const fsp_boxes *others)
{
    fsp_range_search *run = &search->run;
    const fsp_criterion criterion = {.margin = search->margin,
                                     .boxes = true,
                                     .query_sized = true,
                                     .target_sized = true,
                                     .skips_self = !others,
                                     .half = !others};
    fsp_enter_phase(search->ctx, FSP_PHASE_BUILD);
    FSP_TRY(fsp_intake_boxes(search->ctx, &search->intake, others ? others : boxes,
                             run->tree->options.dim, others ? "other box" : "box"));
    FSP_TRY(fsp_tree_build(run->tree, &search->intake.centers));
    FSP_TRY(fsp_range_begin(run, &criterion, others != NULL));
    FSP_TRY(fsp_range_take_boxes(run, &run->range.targets[FSP_OWNED], &search->intake));
    if (others) {
        run->range.criterion.tagged = false;
        FSP_TRY(fsp_range_place_boxes(run, &search->intake, boxes));
    }
    return fsp_range_prepare(run);
}

fsp_status fsp_overlap_list(fsp_overlap *search, const fsp_boxes *boxes, const fsp_boxes *others,
                            fsp_list *list)
{
    FSP_BEGIN(search, search->ctx);
    if (prepare(search, boxes, others) == FSP_OK)
        fsp_range_list(&search->run, list);
    return fsp_list_finish(search->ctx, list);
}

fsp_status fsp_overlap_count(fsp_overlap *search, const fsp_boxes *boxes, const fsp_boxes *others,
                             int64_t *counts)
{
    FSP_BEGIN(search, search->ctx);
    if (prepare(search, boxes, others) == FSP_OK)
        fsp_range_count(&search->run, counts);
    return fsp_finish(search->ctx);
}
