/* Sends point queries to the ranks whose cells they reach, and brings the answers home.
 *
 *     fsp_cell_search search = {.cells = &mesh->faces, .points = &intake.view, .reach = r,
 *                               .answer_size = sizeof(my_answer), .serve = ..., .take = ...};
 *     FSP_TRY(fsp_ask_cells(&search, FSP_ASK_ALL));
 *
 * Each rank sorts the queries that it gets by their Morton keys and serves them in batches, on its
 * threads. A query may have any number of answers. They come home in no fixed order, so a search
 * keeps its bits only if it takes the least by some key, or sorts them.
 */
#ifndef FSP_MESH_CELL_QUERIES_H
#define FSP_MESH_CELL_QUERIES_H

#include "mesh/local/cell_query.h"
#include "mesh/mesh.h"

/* Adds the answers to a batch of nearby queries, in their order. Threads call it at once. */
typedef fsp_status (*fsp_cell_server)(void *user, const fsp_cell_query *queries, int count,
                                      fsp_cell_answers *answers);

/* Takes answers to this rank's queries, whose rows are fsp_origin_row of their origins. Threads
 * call it at once, but never for the same query. */
typedef fsp_status (*fsp_cell_taker)(void *user, const void *answers, int64_t count);

typedef struct fsp_cell_search {
    const fsp_cells *cells;
    const fsp_view *points; /* this rank's queries, which have been checked */
    const int64_t *bodies;  /* NULL, or one for each */

    /* A query goes to the ranks whose boxes are within its reach, with a margin for rounding. That
     * is `reach`, plus its own of `radii` if they have data. A negative one stays at home. */
    double reach;
    fsp_reals radii;

    size_t answer_size; /* a multiple of 8 */
    fsp_cell_server serve;
    fsp_cell_taker take;
    void *user;

    int32_t *first_ranks; /* [count], for FSP_ASK_NEAREST to set and FSP_ASK_REST to read */
} fsp_cell_search;

/* A search without a small reach asks one rank first, and the rest within what that has found. */
typedef enum fsp_asked_ranks { FSP_ASK_ALL, FSP_ASK_NEAREST, FSP_ASK_REST } fsp_asked_ranks;

/* Collective: as fsp_mailbox_ask. It may fail on some ranks only. */
fsp_status fsp_ask_cells(const fsp_cell_search *search, fsp_asked_ranks asked);

#endif
