#include "fairsplit/skin.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "domain/cell_change.h"
#include "domain/intake.h"

#include <math.h>

enum { PARALLEL_POINTS = 4096 };

/* A skin expires this much early, so that rounding in the distances cannot lose a pair. */
static const double safety = 1 - 1e-6;

struct fsp_skin {
    fsp_tree *tree;
    double width;
    bool set;
    int64_t stamp; /* of the last reset: see fsp_stamp */
    uint64_t generation;
    int64_t count;
    double *positions; /* [count][dim], at the last reset */
    fsp_cell cell;     /* in which the lists were made */
};

fsp_status fsp_skin_create(fsp_tree *tree, double width, fsp_skin **skin)
{
    FSP_BEGIN(tree && skin, tree->ctx);
    *skin = NULL;
    if (!(width >= 0 && isfinite(width)))
        return fsp_fail(tree->ctx, FSP_ERROR_ARGUMENT,
                        "the skin's width must be finite and not negative, not %g", width);
    *skin = fsp_alloc(tree->ctx, 1, sizeof **skin);
    if (!*skin)
        return FSP_ERROR_MEMORY;
    **skin = (fsp_skin){.tree = tree, .width = fabs(width)};
    return FSP_OK;
}

void fsp_skin_destroy(fsp_skin *skin)
{
    if (!skin)
        return;
    fsp_free(skin->tree->ctx, skin->positions);
    fsp_free(skin->tree->ctx, skin);
}

/* Checks the points. Without a cell they are not copied, so there is no intake to free. */
static fsp_status check_points(const fsp_skin *skin, const fsp_points *points)
{
    const fsp_cell open = {0};
    fsp_intake intake;
    return fsp_intake_points(skin->tree->ctx, &intake, points, skin->tree->options.dim, &open,
                             "point");
}

static fsp_status reset(fsp_skin *skin, const fsp_points *points)
{
    fsp_context *ctx = skin->tree->ctx;
    fsp_expect_same(ctx, FSP_TERM_TREE, skin->tree->stamp, "the tree");
    fsp_expect_same_options(ctx, &skin->width, sizeof skin->width, "the skin's width");
    FSP_TRY(check_points(skin, points));
    skin->stamp = fsp_stamp(ctx);
    const fsp_view *view = &points->view;
    FSP_TRY(FSP_RESERVE(ctx, skin->positions, view->count * view->dim));
    FSP_PARALLEL_FOR(ctx, view->count > PARALLEL_POINTS)
    for (int64_t i = 0; i < view->count; ++i) {
        for (int a = 0; a < view->dim; ++a)
            skin->positions[i * view->dim + a] = fsp_view_coordinate(view, i, a);
    }
    skin->count = view->count;
    skin->cell = skin->tree->built ? skin->tree->options.cell : skin->tree->next_options.cell;
    skin->generation = skin->tree->generation;
    return FSP_OK;
}

fsp_status fsp_skin_reset(fsp_skin *skin, const fsp_points *points)
{
    FSP_BEGIN(skin, skin->tree->ctx);
    reset(skin, points);
    const fsp_status status = fsp_finish(skin->tree->ctx);
    skin->set = status == FSP_OK;
    return status;
}

/* A position that is not a number counts as far. */
static bool any_moved_far(const fsp_context *ctx, const fsp_skin *skin, const fsp_view *view)
{
    const double reach = safety * skin->width / 2;
    const int64_t count = view->count;
    int far = 0;
    FSP_PARALLEL_FOR(ctx, count > PARALLEL_POINTS, reduction(| : far))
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
    FSP_PARALLEL_FOR(tree->ctx, view->count > PARALLEL_POINTS, reduction(| : far))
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

static fsp_status check(const fsp_skin *skin, const fsp_points *points, int *expired)
{
    const fsp_tree *tree = skin->tree;
    if (!expired)
        return fsp_fail(tree->ctx, FSP_ERROR_ARGUMENT, "the place for the answer is NULL");
    *expired = 1;
    if (skin->set)
        fsp_expect_same(tree->ctx, FSP_TERM_PLAN, skin->stamp, "the skin");
    fsp_expect_same_cell(tree);
    int64_t stale = !skin->set || skin->generation != tree->generation || !points ||
                    points->view.dim != tree->options.dim || points->view.count != skin->count ||
                    any_moved_far_with_cell(skin, &points->view);
    FSP_TRY(fsp_allreduce_int64(tree->ctx, &stale, 1, FSP_GREATEST));
    *expired = (int)stale;
    if (!stale && tree->ghost_cell)
        tree->ghost_cell->cell = tree->next_options.cell;
    /* Bad points always look stale, so the usual step reads them only once. */
    return stale ? check_points(skin, points) : FSP_OK;
}

fsp_status fsp_skin_check(fsp_skin *skin, const fsp_points *points, int *expired)
{
    FSP_BEGIN(skin, skin->tree->ctx);
    check(skin, points, expired);
    return fsp_finish(skin->tree->ctx);
}
