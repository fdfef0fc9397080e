/* The balls of a tree's nodes. Each is centred on the node's box, and just holds its points. The
 * ball that holds the box would do too, but then errors would vary far more from node to node. */
#ifndef FSP_FMM_LOCAL_BALLS_H
#define FSP_FMM_LOCAL_BALLS_H

#include "fmm/local/series.h"
#include "tree/local_tree.h"

/* The ball about the centre of a box that holds all of the box. */
fsp_ball fsp_ball_of_box(const double *box, int dim);

/* Sets the balls of all `nodes`, with radii that hold just the points of this rank. The nodes'
 * `begin` and `count` name points of `local`. */
void fsp_fit_balls(const fsp_context *ctx, const fsp_nodes *nodes, const fsp_local_tree *local,
                   fsp_ball *balls);

/* The greater of `farthest` and the squared distances from `center` to the points of a leaf. */
FSP_DECLARE_KERNEL(double, fsp_farthest_point2,
                   (const fsp_local_tree *local, fsp_node leaf, const double *center,
                    double farthest));

#endif
