/* k nearest neighbours across ranks.
 *
 * 1. Each leaf of queries near another rank asks it for the points within a guessed radius, which
 *    the owner refuses if they are very many.
 * 2. The interior leaves are answered while those ghosts travel, and then the others.
 * 3. A query whose k-th distance reaches remote points beyond what was imported is a straggler. It
 *    goes to those ranks itself, gets their k nearest as ghosts, and is answered again. So an
 *    outlier imports k points from each rank, however large its ball.
 */
#ifndef FSP_KNN_SEARCH_H
#define FSP_KNN_SEARCH_H

#include "knn/local/knn.h"
#include "remote/ghosts.h"

/* Some queries of one leaf: positions [first, first + count) of a list, or of the tree itself. */
typedef struct fsp_knn_item {
    int32_t leaf, first, count;
    double covered; /* every remote point within this distance of the leaf is among the ghosts */
} fsp_knn_item;

/* The caller's arrays. */
typedef struct fsp_knn_output {
    int64_t *ids;
    double *distances;
    int32_t *shifts;
    bool tree_order;
} fsp_knn_output;

/* The state of a run, and the memory kept for the next. Zero it before the first use. */
typedef struct fsp_knn_search {
    const fsp_tree *tree;
    fsp_knn_task task;
    fsp_knn_output output;
    fsp_knn_worker *workers;
    int worker_count;
    int64_t answered; /* for progress */

    fsp_knn_item *items;
    fsp_ghosts ghosts;
    int32_t *ranks; /* [ranks]: work space */

    fsp_knn_item *straggler_items;
    int32_t *stragglers;
    double *straggler_reach;
    int32_t straggler_item_count, straggler_count;

    /* Rows on their way back to the ranks that asked. */
    fsp_peers to, from;
    int32_t *starts, *places;
    char *sent, *received;
    bool sends_distances;
} fsp_knn_search;

/* Collective. `queries` is the tree's own local tree, or one made by fsp_place_queries. */
fsp_status fsp_knn_search_run(fsp_knn_search *search, const fsp_tree *tree,
                              const fsp_local_tree *queries, fsp_knn_options options,
                              fsp_knn_output output);
void fsp_knn_search_free(fsp_context *ctx, fsp_knn_search *search);

/* Collective. Answers items and delivers their rows. With no `list`, it also notes stragglers. */
fsp_status fsp_knn_answer_items(fsp_knn_search *search, const fsp_knn_item *items, int32_t count,
                                const int32_t *list);

/* Collective; steps 1 and 3, up to fsp_ghosts_begin. The first sets `items`, one for each leaf,
 * with the interior ones first. */
fsp_status fsp_knn_import_for_leaves(fsp_knn_search *search, int32_t *interior_count);
fsp_status fsp_knn_import_for_stragglers(fsp_knn_search *search);

/* The failure of a walk. */
fsp_status fsp_knn_too_many_images(fsp_context *ctx);

#endif
