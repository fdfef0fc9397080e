#include "fmm/local/balls.h"

#include "base/parallel.h"

#include <math.h>

/* Rounds as the distance of a point does, so it is never less than that of one in the box. */
static double farthest_corner2(const double *box, int dim, const double *center)
{
    double sum = 0;
    for (int a = 0; a < dim; ++a) {
        const double d = FSP_MAX(center[a] - box[a], box[dim + a] - center[a]);
        sum += d * d;
    }
    return sum;
}

fsp_ball fsp_ball_of_box(const double *box, int dim)
{
    fsp_ball ball = {{0}, 0};
    for (int a = 0; a < dim; ++a)
        ball.center[a] = 0.5 * (box[a] + box[dim + a]);
    ball.radius = sqrt(farthest_corner2(box, dim, ball.center));
    return ball;
}

void fsp_fit_balls(const fsp_context *ctx, const fsp_nodes *nodes, const fsp_local_tree *local,
                   fsp_ball *balls)
{
    const fsp_node *node = nodes->node;
    FSP_PARALLEL_FOR(ctx, true, schedule(dynamic, 64))
    for (int32_t root = 0; root < nodes->count; ++root) {
        fsp_ball ball = fsp_ball_of_box(fsp_node_box(nodes, root), nodes->dim);
        double farthest = 0;
        for (int32_t n = root; n >= 0;) {
            const bool may_hold_farther =
                node[n].count &&
                farthest_corner2(fsp_node_box(nodes, n), nodes->dim, ball.center) > farthest;
            if (may_hold_farther && !node[n].child)
                farthest = FSP_DISPATCH(ctx->isa, fsp_farthest_point2)(local, node[n], ball.center,
                                                                       farthest);
            n = may_hold_farther && node[n].child ? node[n].child : fsp_node_skip(node, n, root);
        }
        ball.radius = sqrt(farthest);
        balls[root] = ball;
    }
}
