#include "range/boxes.h"

#include "base/memory.h"
#include "comm/agreement.h"
#include "domain/update/update.h"
#include "tree/move.h"

/* A new tree that cannot follow even one move has met other boxes in the same number, or boxes too
 * fast for it. Trying adds about an eighth to a search, so this many builds come before the next
 * try. */
enum { BUILDS_AFTER_VAIN_MOVE = 7 };

/* Gives the centres in `shapes` their corners and tags. */
static fsp_status take_boxes(fsp_range_search *search, fsp_shapes *shapes,
                             const fsp_box_intake *intake)
{
    FSP_TRY(fsp_range_take_sizes(search, shapes, intake->corners, 2 * intake->centers.view.dim));
    if (shapes == search->queries)
        search->range.criterion.tagged = intake->tag_width > 0;
    return intake->tag_width
               ? fsp_range_take_tags(search, shapes, intake->tags, (int)intake->tag_width)
               : FSP_OK;
}

/* Makes `boxes` the separate queries. */
static fsp_status place_boxes(fsp_range_search *search, fsp_box_intake *intake,
                              const fsp_boxes *boxes)
{
    const fsp_tree *tree = search->tree;
    FSP_TRY(fsp_box_intake_begin(tree->ctx, intake, boxes, tree->options.dim, "box"));
    FSP_TRY(fsp_range_place(search, &intake->centers, "box"));
    FSP_TRY(fsp_box_intake_end(tree->ctx, intake, boxes));
    return take_boxes(search, &search->placed.shapes, intake);
}

/* Some rank gives bodies. The points of one that does not get -1, which is no body. */
static fsp_status take_bodies(fsp_range_search *search, fsp_box_intake *intake,
                              const fsp_column *bodies)
{
    fsp_shapes *points = &search->range.targets[FSP_OWNED];
    search->range.criterion.tagged |= points == search->queries;
    if (bodies->data && bodies->stride == sizeof(int64_t))
        return fsp_range_take_tags(search, points, (const int64_t *)bodies->data, 1);
    const int64_t count = fsp_range_given_count(search);
    FSP_TRY(FSP_RESERVE(search->tree->ctx, intake->tags, count));
    if (bodies->data)
        fsp_column_pack(bodies, count, intake->tags);
    else
        memset(intake->tags, 0xff, (size_t)count * sizeof *intake->tags);
    return fsp_range_take_tags(search, points, intake->tags, 1);
}

fsp_status fsp_range_prepare_boxes(fsp_range_search *search, fsp_box_intake *intake,
                                   const fsp_boxes *boxes, const fsp_column *bodies)
{
    fsp_context *ctx = search->tree->ctx;
    search->options.query_sized = boxes != NULL;
    FSP_TRY(fsp_range_begin(search, &search->options, boxes != NULL));
    int64_t any_bodies = bodies->data != NULL;
    fsp_piggyback_int64(ctx, &any_bodies, 1, FSP_GREATEST);
    FSP_TRY(boxes ? place_boxes(search, intake, boxes) : fsp_agree(ctx));
    if (any_bodies)
        FSP_TRY(take_bodies(search, intake, bodies));
    return fsp_range_prepare(search);
}

/* Whether this rank's part of the tree should be moved to the centres. One that may be too far from
 * the cell is left for a build to refuse. */
static bool can_move(const fsp_tree *tree, const fsp_overlap_history *history,
                     const fsp_view *centers)
{
    const void *ids = centers->count > 0 ? centers->ids.data : NULL;
    if (!tree->built || history->builds_due > 0 || centers->count != tree->caller_count ||
        !ids != !history->ids)
        return false;
    int64_t differences = 0;
    for (int64_t i = 0; ids && i < centers->count; ++i)
        differences |= fsp_column_at(&centers->ids, i) ^ history->ids[i];
    return !differences && fsp_view_surely_wraps(tree->ctx, &tree->next_options.cell, centers);
}

static fsp_status build_tree(fsp_tree *tree, fsp_overlap_history *history,
                             const fsp_points *centers)
{
    const fsp_view *view = &centers->view;
    tree->built = false;
    fsp_free(tree->ctx, history->ids);
    *history = (fsp_overlap_history){.builds_due = FSP_MAX(history->builds_due - 1, 0)};
    if (view->count > 0 && view->ids.data) {
        FSP_TRY(FSP_RESERVE(tree->ctx, history->ids, view->count));
        fsp_column_pack(&view->ids, view->count, history->ids);
    }
    fsp_enter_phase(tree->ctx, FSP_PHASE_PARTITION);
    return fsp_domain_fill(tree, centers);
}

static fsp_status move_tree(fsp_tree *tree, fsp_overlap_history *history, fsp_points centers)
{
    /* Ranks whose cells differ get the message that a build gives. */
    fsp_expect_same_options(tree->ctx, &tree->next_options, sizeof tree->next_options,
                            "the dimension, cell and leaf size");
    centers.view.ids = (fsp_column){0}; /* they have been compared */
    const bool was_new = !tree->updated;
    FSP_TRY(fsp_domain_move(tree, &centers));
    history->builds_due = was_new && !tree->updated ? BUILDS_AFTER_VAIN_MOVE : 0;
    return FSP_OK;
}

/* Takes in the targets. The ranks choose between a move and a build in the intake's agreement. They
 * compare stamps, since each might have come with a part of another search's tree. */
static fsp_status update_tree(fsp_tree *tree, fsp_box_intake *intake, fsp_overlap_history *history,
                              const fsp_boxes *targets, const char *noun)
{
    fsp_context *ctx = tree->ctx;
    fsp_enter_phase(ctx, FSP_PHASE_BUILD);
    FSP_TRY(fsp_box_intake_begin(ctx, intake, targets, tree->options.dim, noun));
    int64_t least = can_move(tree, history, &intake->centers.view) ? tree->stamp : -1;
    int64_t greatest = least;
    fsp_piggyback_int64(ctx, &least, 1, FSP_LEAST);
    fsp_piggyback_int64(ctx, &greatest, 1, FSP_GREATEST);
    FSP_TRY(fsp_agree(ctx));
    FSP_TRY(fsp_box_intake_end(ctx, intake, targets));
    return least >= 0 && least == greatest ? move_tree(tree, history, intake->centers)
                                           : build_tree(tree, history, &intake->centers);
}

fsp_status fsp_range_prepare_overlap(fsp_range_search *search, fsp_box_intake *intake,
                                     fsp_overlap_history *history, const fsp_boxes *boxes,
                                     const fsp_boxes *others)
{
    const fsp_criterion criterion = {.margin = search->options.margin,
                                     .sort = FSP_SORT_ID,
                                     .boxes = true,
                                     .query_sized = true,
                                     .target_sized = true,
                                     .skips_self = !others,
                                     .half = !others};
    FSP_TRY(update_tree(search->tree, intake, history, others ? others : boxes,
                        others ? "other box" : "box"));
    FSP_TRY(fsp_range_begin(search, &criterion, others != NULL));
    FSP_TRY(take_boxes(search, &search->range.targets[FSP_OWNED], intake));
    if (others)
        FSP_TRY(place_boxes(search, intake, boxes));
    return fsp_range_prepare(search);
}
