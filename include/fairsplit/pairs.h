/* Pair loops that a host's compiler can vectorise: a cluster-pair list, and blocks of pairs that
 * are handed over and never stored.
 *
 * These are forms of a radius search (radius.h) among the tree's own points. They take its radii,
 * margin, cell and order, and they name points by the local indices of a halo (halo.h). That halo
 * may have ghosts that lie near the rank's points but in reach of none.
 */
#ifndef FAIRSPLIT_PAIRS_H
#define FAIRSPLIT_PAIRS_H

#include "fairsplit/radius.h"

#ifdef __cplusplus
extern "C" {
#endif

#define FSP_CLUSTER_SIZE 8

/* Collective. Groups the owned points into clusters of nearby ones, and fills `halo` with a row for
 * each cluster: all points that are in reach of any of its members, the members included. A host
 * takes each entry with all the members at once, and applies its own cut-off to each pair.
 *
 * Under FSP_SORT_ID a row is in that order, so a sum to which pairs beyond the cut-off add zero has
 * the same bits on any ranks. The search must have no window or order by distance.
 *
 * A half list needs FSP_HALF_ANY and a symmetric bound. Its rows leave out their own members, whose
 * pairs with each other are the host's to test, and have each other pair once, on one rank. */
FSP_API fsp_status fsp_radius_clusters(fsp_radius *search, fsp_halo *halo);

/* Local. The points of each cluster, [rows][FSP_CLUSTER_SIZE], and how many they are, [rows]. Each
 * owned point is in one cluster, and a short cluster is padded with its first point. Both are NULL
 * unless the halo holds clusters. The halo owns them, until it is filled again or destroyed. */
FSP_API const int32_t *fsp_halo_cluster_members(const fsp_halo *halo);
FSP_API const int32_t *fsp_halo_cluster_sizes(const fsp_halo *halo);

/* Collective. Fills `halo` with all the ghosts that the search's rows can name, and no rows. */
FSP_API fsp_status fsp_radius_ghosts(fsp_radius *search, fsp_halo *halo);

/* Receives the whole rows of `rows` owned points, whose indices are `points`. Row k has entries
 * offsets[k] to offsets[k + 1] - 1 of the `count` in the block. Entry e is the point
 * `neighbors[e]`, at `distances[e]`, and `separations[a * count + e]` is x_j - x_i on axis a, for
 * each axis that the search measures. The arrays last until it returns. Anything but 0 stops the
 * search, with FSP_ERROR_CALLBACK. It must not call the library on the same context. */
typedef int (*fsp_pairs_fn)(void *user, int64_t rows, const int32_t *points, const int32_t *offsets,
                            int64_t count, const int32_t *neighbors, const double *separations,
                            const double *distances);

/* Collective. Hands the row of each owned point to `visit` once, in blocks that fit a core's cache,
 * in any order and from several of the context's threads at once.
 *
 * `halo` is the one that this search has last filled by fsp_radius_ghosts, so the host has had the
 * chance to copy fields to its ghosts. The visit is of that call's points, radii and options, and
 * may be repeated until the search is run in another way or the tree changes. */
FSP_API fsp_status fsp_radius_pairs(fsp_radius *search, const fsp_halo *halo, fsp_pairs_fn visit,
                                    void *user);

#ifdef __cplusplus
}
#endif
#endif
