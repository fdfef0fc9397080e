/* The well-separated pair decomposition across ranks. */
#ifndef FSP_WSPD_DECOMPOSITION_H
#define FSP_WSPD_DECOMPOSITION_H

#include "fairsplit/wspd.h"
#include "wspd/import.h"

struct fsp_wspd {
    fsp_tree *tree;
    double separation;
    int extra_bytes;

    fsp_refined refined;
    fsp_pair_store store;
    bool has_nodes, has_pairs;
    uint64_t generation;
    int64_t owned_pairs, total_pairs;
};

/* Collective, on an open and fair tree. Finds the pairs and counts them. It also streams them to
 * `visit`, unless that is NULL, or else stores them if asked to. The next agreement sums the total.
 */
fsp_status fsp_decompose(fsp_wspd *wspd, bool stores, fsp_wspd_fn visit, void *user);

/* Collective. As fsp_store_pairs with no filter, but it fails at once if an estimate of the pairs
 * would not fit on some rank. */
fsp_status fsp_store_all_pairs(fsp_pair_store *store, const fsp_refined *refined,
                               fsp_store_options options, int64_t *count);

/* Collective. Copies out the points at some positions. Either array may be NULL. */
fsp_status fsp_decomposition_points(const fsp_wspd *wspd, fsp_wide_span run, int64_t *ids,
                                    double *coordinates);

#endif
