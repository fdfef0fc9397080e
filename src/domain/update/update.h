/* Updates of the distributed tree. Each checks its input first, and changes nothing if that fails.
 * A later failure leaves the tree not built. */
#ifndef FSP_DOMAIN_UPDATE_UPDATE_H
#define FSP_DOMAIN_UPDATE_UPDATE_H

#include "domain/domain.h"

/* Collective. If the tree has been updated, makes it the one that a fresh build gives, with fair
 * splits. The caller's order stays; tree order and the partition change. */
fsp_status fsp_domain_restore(fsp_tree *tree);

/* Collective. Builds the tree from a caller's `points`, whatever it held. */
fsp_status fsp_domain_fill(fsp_tree *tree, const fsp_points *points);

/* Collective. These take the arguments of the public calls, and a built tree. Each puts into effect
 * a cell that has been set, which fsp_domain_restore does not, since searches call it. A move, like
 * a fill, cannot fail after its last collective. */
fsp_status fsp_domain_rebalance(fsp_tree *tree);
fsp_status fsp_domain_move(fsp_tree *tree, const fsp_points *points);
fsp_status fsp_domain_insert(fsp_tree *tree, const fsp_points *points);
fsp_status fsp_domain_delete(fsp_tree *tree, const int64_t *ids, int64_t count);

#endif
