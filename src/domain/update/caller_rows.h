/* Keeps the caller's order through updates: the points' origins, and the weights of the rows. */
#ifndef FSP_DOMAIN_UPDATE_CALLER_ROWS_H
#define FSP_DOMAIN_UPDATE_CALLER_ROWS_H

#include "domain/domain.h"
#include "tree/selection.h"

/* Collective. Like fsp_domain_caller_route, for only those points whose row is on another rank. */
fsp_status fsp_domain_remote_route(fsp_tree *tree, const fsp_route **route);

/* Local. Whether any owned point has its row on another rank. */
bool fsp_rows_are_remote(const fsp_tree *tree);

/* Local. Records checked `weights`, or with no data weights of 1, for the rows from `first` to the
 * last. A tree keeps none until they are `given` on some rank, and none on one rank. */
fsp_status fsp_rows_set_weights(fsp_tree *tree, int64_t first, fsp_reals weights, bool given);

/* Collective. A new block of the owned points' weights, in tree order, or NULL if none are kept.
 * Free it whether or not this succeeds. */
fsp_status fsp_rows_owned_weights(fsp_tree *tree, double **weights);

/* Collective. Takes out the rows of these owned points, and closes up the others. */
fsp_status fsp_rows_delete(fsp_tree *tree, const fsp_selection *deleted);

/* Collective. Makes tree order the caller's. It cannot fail after its last agreement. */
fsp_status fsp_rows_adopt_tree_order(fsp_tree *tree);

/* Whether `rows`, one for each of the caller's, have ids that are not theirs. The first function
 * piggybacks the comparison, and the second, which is collective, comes after the agreement. */
typedef struct fsp_id_comparison {
    int64_t given; /* rows with ids */
    int64_t difference;
} fsp_id_comparison;

void fsp_rows_compare_ids(const fsp_tree *tree, const fsp_view *rows, fsp_id_comparison *ids);
fsp_status fsp_rows_require_same_ids(const fsp_tree *tree, const fsp_view *rows,
                                     const fsp_id_comparison *ids);

#endif
