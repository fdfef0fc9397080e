/* The broad phase of contact on one rank.
 *
 * A *probe* is a face, with the nodes and edges that it owns, or a loose node. It visits the faces
 * of each patch in reach, its own too. Its nodes meet all of those. It and its edges meet only the
 * faces of higher id and their edges, since the others come to visit it.
 *
 * Probes walk the tree in batches, those of one leaf together. The walk lists the faces near the
 * batch, and a vector kernel then compares each probe's box with all of theirs.
 */
#ifndef FSP_MESH_LOCAL_CONTACT_SEARCH_H
#define FSP_MESH_LOCAL_CONTACT_SEARCH_H

#include "base/ints.h"
#include "mesh/local/contact_bodies.h"
#include "mesh/local/contact_pair.h"
#include "simd/isa.h"

typedef struct fsp_probe {
    fsp_contact_member member;
    int32_t source; /* in its own patch: a face, or the complement of a loose node */
    int32_t batch;  /* equal for the probes of one batch */
    unsigned owned; /* see fsp_find_owned */
} fsp_probe;

/* A meeting whose second half is left to the probe's rank. */
typedef struct fsp_referral {
    fsp_contact_member resident;
    fsp_verdict verdict;
    int32_t source, corner; /* the visitor: a probe, or its node or edge at a corner */
    fsp_contact_kind kind;
    int32_t rank;
} fsp_referral;

/* A box that is widened by the capture distance, and the bodies that it stands for. */
typedef struct fsp_contact_region {
    double lower[3], upper[3];
    fsp_body_set bodies;
    uint64_t touchable;
} fsp_contact_region;

typedef struct fsp_contact_search {
    fsp_context *ctx;
    fsp_surface surface;
    const fsp_body_filter *filter;
    double capture;
    bool wanted[FSP_CONTACT_KINDS];
} fsp_contact_search;

/* The boxes of faces, in blocks for the kernel. */
enum { FSP_BLOCK_BOXES = 8 };
typedef struct fsp_box_block {
    double lower[3][FSP_BLOCK_BOXES], upper[3][FSP_BLOCK_BOXES];
} fsp_box_block;

/* A thread's work space and finds. Zero it before the first use. */
typedef struct fsp_contact_worker {
    _Alignas(64) fsp_ints faces; /* near the batch */
    fsp_box_block *blocks;       /* their boxes */
    int32_t *overlaps;           /* places in `faces` */
    fsp_contact_pair *pairs[FSP_CONTACT_KINDS];
    int64_t pair_counts[FSP_CONTACT_KINDS];
    fsp_referral *referrals;
    int64_t referral_count;
} fsp_contact_worker;

void fsp_contact_worker_free(fsp_context *ctx, fsp_contact_worker *worker);

/* Lists which of `count` boxes overlap the given one, and returns how many do. The boxes that fill
 * the last block are empty. */
FSP_DECLARE_KERNEL(int32_t, fsp_list_overlaps,
                   (const fsp_box_block *blocks, int32_t count, const double *lower,
                    const double *upper, int32_t *overlaps));

/* Makes the probe of a `source`. Returns false if it has no part in this search. */
bool fsp_probe_of(const fsp_contact_search *search, int32_t source, fsp_probe *probe);

/* The region of the faces below a box of the patch's tree, of a run of loose nodes, and of a probe.
 */
fsp_contact_region fsp_region_of_box(const fsp_contact_search *search, int32_t box);
fsp_contact_region fsp_region_of_nodes(const fsp_contact_search *search, int32_t first,
                                       int32_t end);
fsp_contact_region fsp_region_of_probe(const fsp_contact_search *search, const fsp_probe *probe);

/* Whether a region may have a pair with a face below `box` of a patch's tree or the top tree. */
FSP_INLINE bool fsp_region_reaches(const fsp_contact_search *search,
                                   const fsp_contact_region *region, const fsp_nodes *tree,
                                   const fsp_body_set *sets, int32_t box)
{
    const double *lower = fsp_node_box(tree, box), *upper = lower + tree->dim;
    bool apart = false;
    for (int a = 0; a < tree->dim; ++a)
        apart |= (lower[a] > region->upper[a]) | (upper[a] < region->lower[a]);
    return !apart && fsp_body_sets_touch(search->filter, region->bodies, region->touchable,
                                         fsp_set_of_box(sets, box));
}

/* The first leaf of the patch that the region reaches after the leaf `after`, which is -1 to begin
 * with; or -1. */
int32_t fsp_next_leaf_in_reach(const fsp_contact_search *search, const fsp_contact_region *region,
                               int32_t after);

/* Meets a batch of probes from `rank` with the patch. That gives pairs if the rank is this one, and
 * otherwise referrals. */
fsp_status fsp_visit_patch(const fsp_contact_search *search, fsp_contact_worker *worker,
                           const fsp_probe *probes, int count, int rank);

/* Takes a referral that has come back. */
fsp_status fsp_settle_referral(const fsp_contact_search *search, fsp_contact_worker *worker,
                               const fsp_referral *referral);

#endif
