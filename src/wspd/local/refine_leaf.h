/* Balls about boxes, and the refinement of one leaf to single points. */
#ifndef FSP_WSPD_LOCAL_REFINE_LEAF_H
#define FSP_WSPD_LOCAL_REFINE_LEAF_H

#include "wspd/local/refined.h"

/* Sets the ball of a node with this box and upper child. */
void fsp_set_ball(double *ball, const double *box, int dim, double separation, int32_t upper);

/* (s + 2) r, as the ball's scale has it. */
double fsp_ball_reach(const double *ball);

/* The bytes of work space for a leaf of at most `leaf_size` points. */
size_t fsp_refine_space(int dim, int leaf_size);

/* Writes the 2 count - 1 balls from `index` on, for points [begin, begin + count) of a view of
 * doubles. `order`, [count], gets those points in their refined order, unless it is NULL. */
void fsp_refine_leaf(const fsp_refined *refined, int32_t index, const fsp_view *view, int32_t begin,
                     int32_t count, int32_t *order, void *space);

#endif
