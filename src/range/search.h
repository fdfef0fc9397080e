/* A range search over all ranks.
 *
 * A search is first prepared: it takes in any separate queries, and the sizes and tags of queries
 * and targets. range/balls.h and range/boxes.h do that with the steps declared here. Then it
 * counts, stores or visits the rows, one for each query. A row is made on the rank that holds its
 * query in the tree. For lists that rank imports the targets in reach as ghosts, which are about as
 * many as the entries they add. For counts the queries go to the targets instead.
 *
 * Every function here is collective, unless it says otherwise.
 */
#ifndef FSP_RANGE_SEARCH_H
#define FSP_RANGE_SEARCH_H

#include "base/ints.h"
#include "fairsplit/radius.h"
#include "range/deliver.h"
#include "range/local/single.h"
#include "range/local/worker.h"
#include "range/neighborhood.h"
#include "remote/ghosts.h"
#include "remote/halo.h"

/* Queries that have come to this rank, in a tree of their own. */
typedef struct fsp_arrivals {
    fsp_local_tree tree;
    fsp_shapes shapes;
    fsp_route route; /* from where they were to that tree's order */
    int64_t *counts;
} fsp_arrivals;

/* Consecutive queries that one thread takes. */
typedef struct fsp_job {
    int32_t first, count;
    bool boundary; /* it reaches another rank */
} fsp_job;

/* Zero it before the first use, and set `tree`. Later searches reuse its memory. */
struct fsp_range_search {
    fsp_tree *tree;
    fsp_order order;
    fsp_half_rule half_rule;
    fsp_criterion options; /* as the setters have left them; `dims` may be 0 for all */
    fsp_range range;
    double *top_extents; /* as `node_extents`, for the top tree */
    int *gather_layout;  /* [2][ranks]: the counts and offsets with which those are all-gathered */

    const fsp_shapes *queries; /* the owned targets, or `placed` */
    bool routed;               /* rows go back to their queries' origins */
    int64_t row_count;         /* that this rank gets */
    fsp_arrivals placed, visitors;
    fsp_ordering ordering;

    fsp_job *jobs;
    int32_t job_count;

    fsp_ints sent_queries, sent_ranks; /* the queries that go to other ranks, and those ranks */
    fsp_ghosts ghosts;
    fsp_swegle swegle[2];
    fsp_neighborhood near;

    fsp_worker *workers;
    int worker_count;
    int64_t *counts; /* [queries] */
    fsp_row *rows;   /* [queries] */
    int64_t entry_bytes, most_entries;
    fsp_delivery delivery;
    int64_t *row_starts; /* [queries]: work space of range/deliver.c */
};

/* Local. */
void fsp_range_search_free(fsp_range_search *search);

/* Local. Starts a search whose queries are the targets, or if `separate`, others that are placed
 * next. The next agreement compares the criterion. */
fsp_status fsp_range_begin(fsp_range_search *search, const fsp_criterion *criterion, bool separate);

/* Sends separate queries to the ranks near them. A message calls one `noun`. */
fsp_status fsp_range_place(fsp_range_search *search, const fsp_points *queries, const char *noun);

/* Local. How many of the targets' sizes and tags this rank gives. */
int64_t fsp_range_given_count(const fsp_range_search *search);

/* Sets the sizes, or the tags, of the owned targets or of the placed queries, from `width` values
 * for each in the order in which the caller has them. */
fsp_status fsp_range_take_sizes(fsp_range_search *search, fsp_shapes *shapes, const double *sizes,
                                int width);
fsp_status fsp_range_take_tags(fsp_range_search *search, fsp_shapes *shapes, const int64_t *tags,
                               int width);

/* The last step of the preparation. It enters no collective if neither queries nor targets have
 * sizes, or if only the queries do and the domain is open. */
fsp_status fsp_range_prepare(fsp_range_search *search);

/* Local. Makes sure of a worker for each thread. */
fsp_status fsp_range_reserve_workers(fsp_range_search *search);

/* Writes the length of each of this rank's rows. */
fsp_status fsp_range_count(fsp_range_search *search, int64_t *counts);

/* Local. Sets `most_entries` for a result of `entry_bytes` an entry that already holds `reused`
 * bytes, and `expected` from a sample of the rows, of which so many may be `sharing` an entry.
 * Fails if that is far too many. */
fsp_status fsp_range_estimate(fsp_range_search *search, int64_t entry_bytes, int64_t reused,
                              int sharing, double *expected);

/* Sets `counts` and `rows`, unless the result would not fit at `entry_bytes` an entry. It already
 * holds `reused` bytes. */
fsp_status fsp_range_store(fsp_range_search *search, int64_t entry_bytes, int64_t reused);

/* Hands each row to `take` on the rank that it belongs to; `queries` is set to match. */
fsp_status fsp_range_visit(fsp_range_search *search, fsp_row_fn take, void *user);

/* Fills a halo with the rows, as local indices. Balls around the tree's own points have a faster
 * way: see range/neighborhood.h. */
fsp_status fsp_range_halo(fsp_range_search *search, fsp_halo *halo);

/* Local, on any thread, and needs no preparation. Completes a query from the tree and `options`,
 * and answers it. A ball's centre is as the caller gave it. It records no failure. */
fsp_status fsp_range_single(const fsp_range_search *search, fsp_single query, int64_t *count);

/* Local. Fails unless a result of so many entries fits. */
fsp_status fsp_range_require_room(const fsp_range_search *search, double entries);

/* Local. The rank that gets the row of a query, and its number there. */
FSP_INLINE int64_t fsp_range_address(const fsp_range_search *search, int32_t query)
{
    return search->routed ? search->queries->tree->origins[query]
                          : fsp_origin(search->tree->ctx->rank, query);
}

/* Local. The table of a stored row's far targets. */
FSP_INLINE const fsp_target *fsp_range_far(const fsp_range_search *search, fsp_row row)
{
    return row.worker < 0 ? NULL : search->workers[row.worker].far;
}

/* Local. Whether `reach` touches a node of the top tree, moved by `offset`, which may be NULL. */
FSP_INLINE bool fsp_range_touches_top(const fsp_range_search *search, const fsp_reach *reach,
                                      int32_t node, const double *offset)
{
    const fsp_nodes *top = &search->tree->top.nodes;
    const fsp_criterion *criterion = &search->range.criterion;
    const double *lower = fsp_node_box(top, node);
    const double *extents = fsp_extents_at(search->top_extents, node, fsp_extent_axes(criterion));
    return fsp_reach_touches(reach, criterion, lower, lower + top->dim, extents, offset,
                             criterion->boxes, criterion->dims);
}

/* The steps that involve other ranks. */

/* Marks the jobs on the boundary, and starts the ghosts on their way. Always end it if it succeeds.
 */
fsp_status fsp_range_import_begin(fsp_range_search *search);
fsp_status fsp_range_import_end(fsp_range_search *search);

/* Local. Adds to `counts` the subtrees of other ranks that are wholly in reach, and no more. */
fsp_status fsp_range_count_whole_subtrees(fsp_range_search *search);

/* Adds to `counts` the subtrees of other ranks that are wholly in reach, and sends each query of
 * the jobs to the ranks where that does not settle it. There it is one of the `visitors`. */
fsp_status fsp_range_send_out(fsp_range_search *search);

/* Adds the visitors' counts to those of the queries that were sent out. */
fsp_status fsp_range_collect_counts(fsp_range_search *search);

/* Sends each query to the rank that gets its row, where it is one of the `visitors`. */
fsp_status fsp_range_send_home(fsp_range_search *search);

#endif
