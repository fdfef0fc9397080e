#include "fairsplit/skin.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "domain/domain.h"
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

static fsp_status check(const fsp_skin *skin, const fsp_points *points, int *expired)
{
    const fsp_tree *tree = skin->tree;
    if (!expired)
        return fsp_fail(tree->ctx, FSP_ERROR_ARGUMENT, "the place for the answer is NULL");
    *expired = 1;
    if (skin->set)
        fsp_expect_same(tree->ctx, FSP_TERM_PLAN, skin->stamp, "the skin");
    int64_t stale = !skin->set || skin->generation != tree->generation || !points ||
                    points->view.dim != tree->options.dim || points->view.count != skin->count ||
                    any_moved_far(tree->ctx, skin, &points->view);
    FSP_TRY(fsp_allreduce_int64(tree->ctx, &stale, 1, FSP_GREATEST));
    *expired = (int)stale;
    /* Bad points always look stale, so the usual step reads them only once. */
    return stale ? check_points(skin, points) : FSP_OK;
}

fsp_status fsp_skin_check(fsp_skin *skin, const fsp_points *points, int *expired)
{
    FSP_BEGIN(skin, skin->tree->ctx);
    check(skin, points, expired);
    return fsp_finish(skin->tree->ctx);
}
