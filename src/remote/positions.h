/* Points named by their position among those of all ranks, in tree order. */
#ifndef FSP_REMOTE_POSITIONS_H
#define FSP_REMOTE_POSITIONS_H

#include "base/span.h"
#include "domain/domain.h"

/* Fails, naming the `items`, unless the run lies within [0, total). */
fsp_status fsp_require_run(fsp_context *ctx, fsp_wide_span run, int64_t total, const char *items);

int fsp_owner_at(const fsp_tree *tree, int64_t position);

/* Where the points of `rank` begin; the total, for one past the last rank. */
int64_t fsp_first_position(const fsp_tree *tree, int rank);

/* Collective. The route from the owners' points, in tree order, to the points of `runs`, one run
 * after another. A run may span ranks, this one included. */
fsp_status fsp_route_from_runs(const fsp_tree *tree, fsp_route *route, const fsp_wide_span *runs,
                               int64_t count);

#endif
