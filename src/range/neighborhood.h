/* The neighbourhood of a rank: the points that its host holds, where the host has them, and as
 * ghosts all other points and periodic images that they may reach.
 *
 * Ghosts are imported and numbered before the search. That is then a local one, in an open domain,
 * and writes the indices that the host will use. The price is that a ghost is chosen by its
 * distance from a box of points, and may be in reach of none.
 *
 * In a half list by place, all pairs across two ranks, or across a periodic shift, go to one side:
 * the ghost's shift is positive, or it is zero and its rank is higher. So only half of the ghosts
 * are imported.
 */
#ifndef FSP_RANGE_NEIGHBORHOOD_H
#define FSP_RANGE_NEIGHBORHOOD_H

#include "base/ints.h"
#include "range/local/marks.h"
#include "range/local/separations.h"
#include "range/local/tiles.h"
#include "remote/halo.h"

typedef struct fsp_range_search fsp_range_search;

/* A ghost in the mail. */
typedef struct fsp_ghost_image {
    int64_t id;
    int64_t address; /* the rank and row of its point's item: see fsp_origin */
    fsp_shift image; /* of the wrapped point */
    fsp_shift shift; /* of the point as it was given */
    double values[]; /* the wrapped coordinates, then any radius */
} fsp_ghost_image;

/* A request for the points of a rank that lie in `reach`, [dims], when moved to an image. */
typedef struct fsp_image_request {
    fsp_shift image;
    fsp_reach reach[];
} fsp_image_request;

/* What one thread keeps from search to search. */
typedef struct fsp_neighborhood_scratch {
    fsp_marks marks;
    fsp_ints marked;
    fsp_pair_block block;
} fsp_neighborhood_scratch;

/* Zero it before the first use. Later searches reuse its memory. */
typedef struct fsp_neighborhood {
    /* Its owned shapes share the memory of the search's, of its visitors', or of `unwrapped`. */
    fsp_range range;
    fsp_tiles tiles;
    bool at_home; /* on all ranks, the host holds the points that the tree has there */

    /* The host's index of each point of the range, if `labelled`. If `scattered`, the owned ones
     * are not in order. */
    int32_t *labels;
    bool labelled, scattered;

    fsp_local_tree unwrapped_tree; /* if the host has points outside the cell */
    fsp_shapes unwrapped;
    fsp_local_tree ghost_tree;
    fsp_mailbox requests, answers;
    fsp_ints ghost_runs; /* where the ghosts of each sender and image begin */
    int64_t *addresses;  /* of the halo's ghosts */
    fsp_neighborhood_scratch *scratch;
    int scratch_count;

    /* The lists that were last found to fit the memory: see range/halo_rows.c. */
    double judged_reach;
    int64_t judged_count, most_entries;

    /* What fsp_radius_pairs needs to be as it was; a `stamp` of 0 is no halo's. */
    int64_t stamp;
    uint64_t generation;
    double *records; /* see FSP_PAIR_RECORD */
    int64_t records_stamp;
} fsp_neighborhood;

/* All of these are collective, unless they say otherwise, and take a search for balls among the
 * tree's own points that has been prepared. */

/* Local. Whether the search's half list, of `clusters` or of rows, is by place. */
bool fsp_halves_by_place(const fsp_range_search *search, bool clusters);

/* Makes the neighbourhood, for `clusters` or for rows, and gives `halo`, which has been opened, the
 * ids and shifts of its ghosts. */
fsp_status fsp_neighborhood_import(fsp_range_search *search, fsp_halo *halo, bool clusters);

/* Makes the halo's route. If `trimmed`, some ghosts have been dropped since the import. */
fsp_status fsp_neighborhood_connect(fsp_range_search *search, fsp_halo *halo, int64_t ghosts,
                                    bool trimmed);

/* Local. Makes sure of a worker and of scratch space for each thread. */
fsp_status fsp_neighborhood_reserve_threads(fsp_range_search *search);

/* Local. Has the workers make the rows of tiles [first, end), and calls `after` with the
 * task's `user` on the thread that has finished each. */
fsp_status fsp_neighborhood_search(fsp_range_search *search, const fsp_task *task, int32_t first,
                                   int32_t end, void (*after)(void *user, fsp_worker *worker));

/* Local. */
void fsp_neighborhood_free(fsp_context *ctx, fsp_neighborhood *near);

/* The steps of an import. The first is local: it posts the requests, and marks the tiles on the
 * boundary. The second leaves the ghosts in `answers`, and if `at_home`, sets the sending half of
 * `route`. The third is local, and makes them the range's second set of targets. */
fsp_status fsp_request_images(fsp_range_search *search);
fsp_status fsp_fetch_images(fsp_range_search *search, fsp_route *route);
fsp_status fsp_unpack_images(fsp_context *ctx, fsp_neighborhood *near);

/* The forms of the result. Each fills or reads `halo`, and leaves the end of the public call to its
 * caller. */
fsp_status fsp_neighborhood_rows(fsp_range_search *search, fsp_halo *halo);
fsp_status fsp_neighborhood_clusters(fsp_range_search *search, fsp_halo *halo);
fsp_status fsp_neighborhood_ghosts(fsp_range_search *search, fsp_halo *halo);

/* Local, after fsp_neighborhood_ghosts, and with no preparation of its own. */
fsp_status fsp_neighborhood_visit(fsp_range_search *search, const fsp_halo *halo,
                                  fsp_pairs_fn visit, void *user);

/* Local. Keeps, of a halo's `ghosts`, those that its rows name, in order, and sets their number. */
fsp_status fsp_trim_ghosts(fsp_halo *halo, int64_t *addresses, int64_t *ghosts);

#endif
