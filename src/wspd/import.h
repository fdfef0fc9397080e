/* What the decomposition needs of other ranks: their nodes, and the points behind some of those. */
#ifndef FSP_WSPD_IMPORT_H
#define FSP_WSPD_IMPORT_H

#include "remote/essential.h"
#include "wspd/local/store.h"

/* Collective, on an open and fair tree. Imports the essential tree, and refines it. */
fsp_status fsp_refined_build(fsp_refined *refined, const fsp_tree *tree, double separation,
                             bool two_sided);

/* Collective. Gets the points at the positions of `runs`, which ascend, as `*records`
 * (tree/view.h); that is as for fsp_reserve. `order` is a refined tree's, or NULL for the tree's
 * own order. */
fsp_status fsp_fetch_points(const fsp_tree *tree, const int32_t *order, const fsp_wide_span *runs,
                            int64_t count, void *records);

/* The points behind stored partners, of which a rank knows only balls and ranges. They are given
 * slots: the own ones by refined position, and after them those of `runs`. */
typedef struct fsp_partner_points {
    int32_t *slots; /* for each own node and stored partner, that of its first point */
    fsp_wide_span *runs;
    int64_t run_count, fetched;
} fsp_partner_points;

/* Lists the first `most` points of each stored partner, unless this rank owns all of those. `nodes`
 * comes from fsp_refined_ranges. Zero `points` before, and free it whether or not this succeeds. */
fsp_status fsp_list_partner_points(fsp_partner_points *points, const fsp_refined *refined,
                                   const fsp_pair_store *store, const fsp_wide_span *nodes,
                                   int64_t most);
void fsp_partner_points_free(fsp_context *ctx, fsp_partner_points *points);

#endif
