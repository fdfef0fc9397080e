/* k nearest neighbours across ranks.
 *
 * 1. Each leaf of queries near another rank asks it for the points within a guessed radius, which
 *    the owner refuses if they are very many.
 * 2. The interior leaves are answered while those ghosts travel, and then the others.
 * 3. A query whose k-th distance reaches remote points beyond what was imported is a straggler. It
 *    goes to those ranks itself, gets their k nearest as ghosts, and is answered again. So an
 *    outlier imports k points from each rank, however large its ball.
 *
 * Steps 2 and 3 are the two passes of a search. Rows in the caller's order are answered in the
 * rounds of a delivery, so they travel home while the search goes on.
 */
#ifndef FSP_KNN_SEARCH_H
#define FSP_KNN_SEARCH_H

#include "knn/local/knn.h"
#include "remote/delivery.h"
#include "remote/ghosts.h"

/* Some queries of one leaf: positions [first, first + count) of the queries' tree, or in the second
 * pass, of the stragglers. */
typedef struct fsp_knn_item {
    int32_t leaf, first, count;
    int32_t slot;   /* of its first row, in a round of the delivery */
    double covered; /* every remote point within this distance of the leaf is among the ghosts */
    bool boundary;  /* another rank's subtree is that near */
} fsp_knn_item;

typedef struct fsp_knn_straggler {
    int32_t query, leaf;
    double reach; /* its k-th distance so far */
} fsp_knn_straggler;

/* The caller's arrays. */
typedef struct fsp_knn_output {
    int64_t *ids;
    double *distances;
    int32_t *shifts;
    bool tree_order;
} fsp_knn_output;

typedef struct fsp_knn_lists fsp_knn_lists;

/* The state of a search, and the memory kept for the next. Zero it before the first use. */
typedef struct fsp_knn_search {
    const fsp_tree *tree;
    fsp_knn_task task;
    fsp_knn_worker *workers;
    int worker_count;
    fsp_local_tree placed; /* separate queries */
    fsp_ordering ordering;

    /* The present pass. The first `interior_count` items need no ghosts. */
    bool second_pass;
    fsp_knn_item *items;
    int32_t item_count, interior_count;
    fsp_ghosts ghosts;
    bool importing; /* the ghosts are under way */
    int32_t *ranks; /* [ranks]: work space */

    fsp_knn_straggler *stragglers;
    int32_t straggler_count;

    bool tree_order, rows_travel;
    fsp_delivery delivery;
    fsp_knn_lists *lists; /* if set, they take the rows in place of the output: knn/halo_lists.h */
} fsp_knn_search;

/* Collective, and can fail on some ranks only. `queries` is the tree's own local tree, or one made
 * by fsp_place_queries. */
fsp_status fsp_knn_search_run(fsp_knn_search *search, const fsp_tree *tree,
                              const fsp_local_tree *queries, fsp_knn_options options,
                              fsp_knn_output output);

/* Collective. The same as a whole public call, which it ends. `queries` is NULL for the tree's own
 * points. */
fsp_status fsp_knn_search_call(fsp_knn_search *search, fsp_tree *tree, const fsp_points *queries,
                               fsp_knn_options options, fsp_knn_output output);
void fsp_knn_search_free(fsp_context *ctx, fsp_knn_search *search);

/* Local, after a search. Tells a periodic tree how far the rows may reach. */
void fsp_knn_note_reach(fsp_tree *tree, fsp_knn_options options);

/* Local. Answers items `first` to `end` - 1. In the first pass it also notes the stragglers. */
fsp_status fsp_knn_answer_items(fsp_knn_search *search, int32_t first, int32_t end);

FSP_INLINE int32_t fsp_knn_query_at(const fsp_knn_search *search, int32_t position)
{
    return search->second_pass ? search->stragglers[position].query : position;
}

/* Collective. Each sets the items of a pass, and starts the ghosts for it on their way. */
fsp_status fsp_knn_import_for_leaves(fsp_knn_search *search);
fsp_status fsp_knn_import_for_stragglers(fsp_knn_search *search);

/* Local, and safe from many threads at once; see fsp_knn_single. It allocates from `own`, a
 * context that no other thread uses. */
fsp_status fsp_knn_search_single(fsp_context *own, const fsp_tree *tree, fsp_knn_options options,
                                 const double *position, int64_t self, fsp_knn_row row);

/* The failure of a walk. */
fsp_status fsp_knn_too_many_images(fsp_context *ctx);

#endif
