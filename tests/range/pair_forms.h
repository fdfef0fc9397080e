/* Checks the forms of a search among a scene's own points that name them by local indices. */
#ifndef TESTS_RANGE_PAIR_FORMS_H
#define TESTS_RANGE_PAIR_FORMS_H

#include "fairsplit/pairs.h"
#include "scene.h"

/* A search with the scene's options. `radii` are in the search's order. */
fsp_radius *pair_search(fsp_context *ctx, const scene *s, const double *radii);

/* Each runs `search` and compares its whole result with `full`, the answer without a half list. If
 * the scene asks for a half list, each pair may be in either of its rows. */

void check_rows_or_blocks(fsp_context *ctx, const scene *s, const answer *full, fsp_radius *search,
                          fsp_halo *halo, bool blocks);

/* Returns how many entries on this rank are neither a member nor in reach of one. */
int64_t check_clusters(fsp_context *ctx, const scene *s, const answer *full, fsp_radius *search,
                       fsp_halo *halo);

/* The full answer in a box whose sides are over twice any bound, by the minimum-image convention.
 */
answer minimum_image_answer(const scene *s);

#endif
