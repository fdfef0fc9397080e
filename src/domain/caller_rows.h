/* Keeps the caller's order through updates: the points' origins, and the weights of the rows. */
#ifndef FSP_DOMAIN_CALLER_ROWS_H
#define FSP_DOMAIN_CALLER_ROWS_H

#include "domain/domain.h"
#include "tree/selection.h"

/* Collective. Like fsp_domain_caller_route, for only those points whose row is on another rank. */
fsp_status fsp_domain_remote_route(fsp_tree *tree, const fsp_route **route);

/* Collective. Sets `caller_count`, and `first_row` to match. */
fsp_status fsp_rows_set_count(fsp_tree *tree, int64_t count);

/* Collective. Records checked `weights`, or with NULL weights of 1, for the rows from `first` to
 * the last. A tree keeps none until some rank gives some, and none on one rank. */
fsp_status fsp_rows_set_weights(fsp_tree *tree, int64_t first, const double *weights);

/* Collective. A new block of the owned points' weights, in tree order, or NULL if none are kept.
 * Free it whether or not this succeeds. */
fsp_status fsp_rows_owned_weights(fsp_tree *tree, double **weights);

/* Collective. Takes out the rows of these owned points, and closes up the others. */
fsp_status fsp_rows_delete(fsp_tree *tree, const fsp_selection *deleted);

/* Collective. Makes tree order the caller's. */
fsp_status fsp_rows_adopt_tree_order(fsp_tree *tree);

/* Collective. Fails if `rows`, one for each of the caller's, has ids that are not theirs. */
fsp_status fsp_rows_require_same_ids(const fsp_tree *tree, const fsp_view *rows);

#endif
