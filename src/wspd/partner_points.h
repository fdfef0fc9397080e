/* The points behind stored partners. A rank knows a remote partner's ball and range, but has to
 * ask for its points. */
#ifndef FSP_WSPD_PARTNER_POINTS_H
#define FSP_WSPD_PARTNER_POINTS_H

#include "wspd/store.h"

/* Points are given slots: the own ones by refined position, and after them those of `runs`. */
typedef struct fsp_partner_points {
    int32_t *slots; /* for each own node and stored partner, that of its first point */
    fsp_run *runs;
    int64_t run_count, fetched;
} fsp_partner_points;

/* Lists the first `most` points of each stored partner, unless this rank owns all of those. `nodes`
 * comes from fsp_refined_runs. Zero `points` before, and free it whether or not this succeeds. */
fsp_status fsp_list_partner_points(fsp_partner_points *points, const fsp_refined *refined,
                                   const fsp_pair_store *store, const fsp_run *nodes, int64_t most);
void fsp_partner_points_free(fsp_context *ctx, fsp_partner_points *points);

#endif
