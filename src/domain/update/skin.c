#include "domain/update/skin.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "domain/intake.h"
#include "domain/update/cell_change.h"

#include <math.h>

/* A skin expires this much early, so that rounding in the distances cannot lose a pair. */
static const double safety = 1 - 1e-6;

/* Collective. Refuses bad points; this rank looks for some only if it `suspects` them. */
static fsp_status check_points(const fsp_skin *skin, const fsp_points *points, bool suspects)
{
    fsp_context *ctx = skin->tree->ctx;
    if (!points)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the point set is NULL");
    FSP_TRY(fsp_require_points(ctx, points, skin->tree->options.dim, "point"));
    const fsp_view *view = &points->view;
    fsp_survey survey;
    const fsp_bad_row bad = suspects
                                ? fsp_find_bad_point(ctx, view, &(fsp_cell){0}, "point", &survey)
                                : (fsp_bad_row){0};
    return fsp_refuse_any_row(ctx, &bad, view->count, view->ids);
}

fsp_status fsp_skin_record(fsp_skin *skin, const fsp_points *points)
{
    fsp_context *ctx = skin->tree->ctx;
    fsp_expect_same(ctx, FSP_TERM_TREE, skin->tree->stamp, "the tree");
    fsp_expect_same_options(ctx, &skin->width, sizeof skin->width, "the skin's width");
    if (points)
        FSP_TRY(FSP_RESERVE(ctx, skin->positions, points->view.count * points->view.dim));
    FSP_TRY(check_points(skin, points, true));
    skin->stamp = fsp_stamp(ctx);
    const fsp_view *view = &points->view;
    FSP_PARALLEL_FOR(ctx, view->count > FSP_PARALLEL_ITEMS)
    for (int64_t i = 0; i < view->count; ++i) {
        for (int a = 0; a < view->dim; ++a)
            skin->positions[i * view->dim + a] = fsp_view_coordinate(view, i, a);
    }
    skin->count = view->count;
    skin->cell = skin->tree->built ? skin->tree->options.cell : skin->tree->next_options.cell;
    skin->generation = skin->tree->generation;
    return FSP_OK;
}

/* A position that is not a number counts as far. */
static bool any_moved_far(const fsp_context *ctx, const fsp_skin *skin, const fsp_view *view)
{
    const double reach = safety * skin->width / 2;
    const int64_t count = view->count;
    int far = 0;
    FSP_PARALLEL_FOR(ctx, count > FSP_PARALLEL_ITEMS, reduction(| : far))
    for (int64_t i = 0; i < count; ++i) {
        double moved2 = 0;
        for (int a = 0; a < view->dim; ++a) {
            const double d = fsp_view_coordinate(view, i, a) - skin->positions[i * view->dim + a];
            moved2 += d * d;
        }
        far |= !(moved2 < reach * reach);
    }
    return far;
}

/* The same in a cell that may have changed since the reset.
 *
 * Let the map between the cells have the strain e, and let no point be further than U from where
 * the map takes it. The map takes images to images, so a pair that was d apart is now at least
 * (1 - e) d - 2 U apart. A pair that is not in the lists was more than their reach R apart, which
 * is the cut-off plus the width w. So it is still beyond the cut-off while e R + 2 U <= w. */
static bool any_moved_far_with_cell(const fsp_skin *skin, const fsp_view *view)
{
    const fsp_tree *tree = skin->tree;
    const fsp_deformation map = fsp_cell_deformation(&skin->cell, &tree->next_options.cell);
    if (map.strain == 0)
        return any_moved_far(tree->ctx, skin, view);
    /* Without a search on the tree, the lists may reach any distance. */
    const double reach = tree->reach > 0 ? tree->reach : INFINITY;
    const double allowed = (safety * skin->width - map.strain * reach) / 2;
    if (!(allowed > 0 && map.strain < 1))
        return true;
    const int dim = view->dim;
    int far = 0;
    FSP_PARALLEL_FOR(tree->ctx, view->count > FSP_PARALLEL_ITEMS, reduction(| : far))
    for (int64_t i = 0; i < view->count; ++i) {
        const double *was = skin->positions + i * dim;
        double moved2 = 0;
        for (int a = 0; a < dim; ++a) {
            double d = fsp_view_coordinate(view, i, a) - was[a] - map.shift[a];
            for (int b = 0; b < dim; ++b)
                d -= (was[b] - map.origin[b]) * map.gradient[b][a];
            moved2 += d * d;
        }
        far |= !(moved2 < allowed * allowed);
    }
    return far;
}

fsp_status fsp_skin_compare(const fsp_skin *skin, const fsp_points *points, int *expired)
{
    const fsp_tree *tree = skin->tree;
    *expired = 1;
    if (skin->set)
        fsp_expect_same(tree->ctx, FSP_TERM_PLAN, skin->stamp, "the skin");
    fsp_expect_same_cell(tree);
    int64_t stale = !skin->set || skin->generation != tree->generation || !points ||
                    points->view.dim != tree->options.dim || points->view.count != skin->count ||
                    any_moved_far_with_cell(skin, &points->view);
    fsp_piggyback_int64(tree->ctx, &stale, 1, FSP_GREATEST);
    /* Bad points always look stale, so the usual step reads them only once. */
    FSP_TRY(check_points(skin, points, stale));
    *expired = (int)stale;
    if (!stale && tree->ghost_cell)
        tree->ghost_cell->cell = tree->next_options.cell;
    return FSP_OK;
}
