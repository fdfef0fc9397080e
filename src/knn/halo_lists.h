/* Nearest neighbours as local indices, with the halo of their ghosts.
 *
 * The search keeps each row on the rank that answers it. As soon as a row is final, while the
 * ghosts that it names are still there, its entries become handles (remote/references.h). Once the
 * ghosts are numbered, the rows go home with k entries each, and there the short ones are closed
 * up.
 */
#ifndef FSP_KNN_HALO_LISTS_H
#define FSP_KNN_HALO_LISTS_H

#include "knn/search.h"
#include "remote/references.h"

struct fsp_knn_lists {
    fsp_order order; /* of the halo's fields */
    bool routed;     /* rows go to their queries' origins */
    bool travel;     /* and those may be on other ranks */
    int64_t k;
    fsp_references references; /* a part for each thread */
    char **rooms;              /* [threads]: for the rows of one item, as the kernels write them */

    /* A slot is the number of a row in the halo, or of its query if rows travel. */
    int32_t *handles; /* [slots][k] */
    int32_t *parts;   /* [slots]: of a row's references, or -1 if it surely has none */
};

/* Collective. A whole public call, which it ends: see fsp_knn_halo. */
fsp_status fsp_knn_halo_call(fsp_knn_search *search, fsp_tree *tree, const fsp_points *queries,
                             fsp_knn_options options, fsp_order order, fsp_halo *halo);

/* Local. Sets where the first `count` rows of a thread's worker are written. */
fsp_status fsp_knn_lists_claim(const fsp_knn_search *search, int thread, int count);

/* Local. Takes the final row of a query from such a place. */
fsp_status fsp_knn_lists_keep(const fsp_knn_search *search, int thread, int32_t query,
                              const fsp_knn_row *row);

#endif
