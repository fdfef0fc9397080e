/* Balls about boxes, and the refinement of leaves to single points. */
#include "base/memory.h"
#include "base/parallel.h"
#include "wspd/local/refined.h"

#include <math.h>
#include <omp.h>

/* A ball's reach is widened by this fraction. Half of it outweighs the rounding in the test of
 * separation, and the other half covers the error of the centres, unless a node is tiny. */
#define MARGIN 0x1p-30

/* A node is tiny if its coordinates are so many radii: 2^-52 of them is then MARGIN radii. */
#define TINY_RATIO 0x1p22

/* The squares in a smaller radius may underflow, so it is measured again under magnification. The
 * floor, about 2^-1020 once that is undone, keeps the reciprocal of a radius finite. */
#define SMALL_RADIUS 0x1p-400
#define MAGNIFICATION 0x1p600
#define MAGNIFIED_FLOOR 0x1p-420

/* Some points of a leaf, which wait to become the node at `index`. */
typedef struct part {
    int32_t index, begin, count;
    int32_t side; /* which of the two lists of points holds them */
} part;

FSP_INLINE void set_head(double *ball, uint32_t scale, int32_t upper)
{
    const uint64_t head = (uint64_t)scale << 32 | (uint32_t)upper;
    memcpy(ball, &head, sizeof head);
}

/* The radius is measured from the centre as it was rounded, so the ball does hold the box. */
FSP_INLINE double radius_about(const double *centre, const double *lower, const double *upper,
                               int dim, double unit)
{
    double sum = 0;
    for (int a = 0; a < dim; ++a) {
        const double half = FSP_MAX(centre[a] - lower[a], upper[a] - centre[a]) * unit;
        sum += half * half;
    }
    return sqrt(sum);
}

/* The test measures between rounded centres, but separation is defined by the exact ones. This
 * bounds how much nearer those can be, for a node of this radius and any that is no larger.
 *
 * On an axis each centre is off by at most 2^-53 of its coordinate, and by no more than its box's
 * half-width. Where the coordinate is over 2^55 radii, neither box has any width, and so no error.
 */
static double centre_error(const double *centre, int dim, double radius)
{
    double error = 0;
    for (int a = 0; a < dim; ++a) {
        if (0x1p-55 * fabs(centre[a]) <= radius)
            error += 0x1p-52 * fabs(centre[a]);
    }
    return FSP_MIN(error, 2 * radius);
}

FSP_INLINE void set_ball(double *ball, const double *lower, const double *upper, int dim,
                         double separation, int32_t upper_child)
{
    ball[fsp_ball_width(dim) - 1] = 0;
    double magnitude = 0;
    for (int a = 0; a < dim; ++a) {
        ball[1 + a] = 0.5 * (lower[a] + upper[a]);
        magnitude += fabs(ball[1 + a]);
    }
    double radius = radius_about(ball + 1, lower, upper, dim, 1);
    if (radius < SMALL_RADIUS) {
        const double magnified = radius_about(ball + 1, lower, upper, dim, MAGNIFICATION);
        if (magnified == 0) {
            set_head(ball, FSP_SCALE_OF_A_POINT, upper_child);
            return;
        }
        radius = FSP_MAX(magnified, MAGNIFIED_FLOOR) / MAGNIFICATION;
    }
    if (TINY_RATIO * radius < magnitude) {
        const double error = centre_error(ball + 1, dim, radius);
        radius += error > MARGIN * radius ? error / (separation + 2) : 0;
    }
    ball[0] = (1 - MARGIN) / ((separation + 2) * radius);
    set_head(ball, (uint32_t)(fsp_ball_head(ball) >> 32), upper_child);
}

void fsp_set_ball(double *ball, const double *box, int dim, double separation, int32_t upper)
{
    set_ball(ball, box, box + dim, dim, separation, upper);
}

FSP_INLINE void find_box(const double *points, const int32_t *list, int32_t count, int dim,
                         double *restrict lower, double *restrict upper)
{
    for (int a = 0; a < dim; ++a)
        lower[a] = upper[a] = points[list[0] * dim + a];
    for (int32_t i = 1; i < count; ++i)
        for (int a = 0; a < dim; ++a) {
            const double x = points[list[i] * dim + a];
            lower[a] = FSP_MIN(lower[a], x);
            upper[a] = FSP_MAX(upper[a], x);
        }
}

/* Copies a list of points, those of the lower child first, and returns how many those are. */
FSP_INLINE int32_t split(const double *points, const int32_t *from, int32_t *to, int32_t count,
                         int dim, const double *lower, const double *upper)
{
    int axis = 0;
    double longest = upper[0] - lower[0];
    for (int a = 1; a < dim; ++a) {
        const double side = upper[a] - lower[a];
        axis += (a - axis) & -(side > longest);
        longest = FSP_MAX(longest, side);
    }
    if (longest == 0) {
        memcpy(to, from, count * sizeof *to);
        return count / 2;
    }
    /* The middle of two adjacent doubles is one of them. */
    const double middle = 0.5 * (lower[axis] + upper[axis]);
    const double cut = middle < upper[axis] ? middle : lower[axis];
    int32_t below = 0;
    for (int32_t i = 0; i < count; ++i) {
        const int32_t point = from[i];
        to[below] = to[count - 1 - i + below] = point;
        below += points[point * dim + axis] <= cut;
    }
    return below;
}

FSP_INLINE void refine(const fsp_refined *refined, int32_t index, const fsp_view *view,
                       int32_t begin, int32_t count, int32_t *order, void *space, int dim)
{
    const int width = fsp_ball_width(dim);
    double *points = space;
    part *stack = (part *)(points + (int64_t)count * dim);
    int32_t *lists = (int32_t *)(stack + count);
    for (int32_t i = 0; i < count; ++i) {
        lists[i] = i;
        for (int a = 0; a < dim; ++a)
            points[i * dim + a] = fsp_view_coordinate_as(view, FSP_DOUBLE, begin + i, a);
    }

    double lower[FSP_MAX_DIM], upper[FSP_MAX_DIM];
    lower[0] = upper[0] = 0;
    int depth = 0;
    for (part at = {index, 0, count, 0};;) {
        double *ball = refined->balls + (int64_t)at.index * width;
        const int32_t *list = lists + at.side + at.begin;
        if (at.count == 1) {
            ball[width - 1] = 0;
            set_head(ball, FSP_SCALE_OF_A_POINT, 0);
            for (int a = 0; a < dim; ++a)
                ball[1 + a] = points[*list * dim + a];
            if (order)
                order[at.begin] = begin + *list;
            if (depth == 0)
                return;
            at = stack[--depth];
            continue;
        }
        find_box(points, list, at.count, dim, lower, upper);
        const int32_t side = count - at.side;
        const int32_t below =
            split(points, list, lists + side + at.begin, at.count, dim, lower, upper);
        set_ball(ball, lower, upper, dim, refined->separation, at.index + 2 * below);
        stack[depth++] = (part){at.index + 2 * below, at.begin + below, at.count - below, side};
        at = (part){at.index + 1, at.begin, below, side};
    }
}

/* Writes the 2 count - 1 balls from `index` on, for points [begin, begin + count) of a view of
 * doubles. `order`, [count], gets those points in their refined order, unless it is NULL. */
static void refine_leaf(const fsp_refined *refined, int32_t index, const fsp_view *view,
                        int32_t begin, int32_t count, int32_t *order, void *space)
{
    if (refined->dim == 3)
        refine(refined, index, view, begin, count, order, space, 3);
    else if (refined->dim == 2)
        refine(refined, index, view, begin, count, order, space, 2);
    else
        refine(refined, index, view, begin, count, order, space, refined->dim);
}

fsp_status fsp_refined_set_balls(fsp_refined *refined, const fsp_view *imported, int leaf_size)
{
    fsp_context *ctx = refined->ctx;
    const int dim = refined->dim, width = fsp_ball_width(dim);
    const size_t bytes =
        leaf_size * (dim * sizeof(double) + sizeof(part) + 2 * sizeof(int32_t)) + FSP_ALIGNMENT;
    FSP_TRY(FSP_RESERVE(ctx, refined->balls, (int64_t)refined->count * width));
    FSP_TRY(FSP_RESERVE(ctx, refined->order, refined->local->count));
    char *spaces = fsp_alloc(ctx, ctx->threads, bytes);
    if (!spaces)
        return FSP_ERROR_MEMORY;

    const fsp_nodes *nodes = &refined->coarse;
    const fsp_view own = fsp_local_tree_view(refined->local);
    FSP_PARALLEL_FOR(ctx, true, schedule(dynamic, 256))
    for (int32_t i = 0; i < nodes->count; ++i) {
        const int32_t n = refined->preorder[i];
        const fsp_node node = nodes->node[n];
        const fsp_coarse_place at = refined->places[n];
        void *space = spaces + omp_get_thread_num() * bytes;
        if (!node.child && node.count > 0)
            refine_leaf(refined, at.index, &own, node.begin, node.count,
                        refined->order + node.begin, space);
        else if (!node.child && at.size > 1)
            refine_leaf(refined, at.index, imported, node.begin, (at.size + 1) / 2, NULL, space);
        else
            fsp_set_ball(refined->balls + (int64_t)at.index * width, fsp_node_box(nodes, n), dim,
                         refined->separation,
                         node.child ? refined->places[node.child + 1].index : 0);
    }
    fsp_free(ctx, spaces);
    return FSP_OK;
}
