/* Ghosts: copies of the remote points that a rank's searches can reach.
 *
 * A rank sends requests, of a form that each search defines, to the ranks in reach. An owner marks
 * the points that answer them and sends each marked point once, whatever the number of requests or
 * images. The ghosts form a tree of their own, and a search walks both trees.
 */
#ifndef FSP_REMOTE_GHOSTS_H
#define FSP_REMOTE_GHOSTS_H

#include "domain/domain.h"
#include "domain/shipment.h"

/* Marks one bit for each owned point, in tree order. Any thread may call it. */
FSP_INLINE void fsp_mark(_Atomic uint64_t *marks, int32_t point)
{
    const uint64_t bit = UINT64_C(1) << (point & 63);
    if (!(atomic_load_explicit(&marks[point >> 6], memory_order_relaxed) & bit))
        atomic_fetch_or_explicit(&marks[point >> 6], bit, memory_order_relaxed);
}

/* Answers one request, on any of the context's threads. It records a failure in the context. What
 * it returns is its verdict: say, that too many points were in reach. */
typedef int64_t (*fsp_ghost_server)(void *user, const void *request, _Atomic uint64_t *marks);

typedef struct fsp_ghost_service {
    fsp_ghost_server serve;
    void *user;
    bool gives_verdicts; /* back to the ranks that asked */
    bool
        in_tree_order; /* a ghost's origin is its place in its owner's tree, not the caller's row */
    fsp_attachment attachments[FSP_ATTACHMENTS]; /* of the owned points, and so of the ghosts */
} fsp_ghost_service;

/* Zero it before the first use. Later imports replace the ghosts and reuse the memory. */
typedef struct fsp_ghosts {
    fsp_mailbox requests; /* which the caller opens and fills */
    fsp_local_tree tree;

    fsp_shipment shipment;
    fsp_mailbox answers[2]; /* the points, and the verdicts */
    fsp_ordering order;
} fsp_ghosts;

/* Collective: one agreement. Delivers and serves the requests, and starts the points on their way.
 * The verdicts are there on return. */
fsp_status fsp_ghosts_begin(const fsp_tree *tree, fsp_ghosts *ghosts,
                            const fsp_ghost_service *service);

/* The verdict on the request that was posted or addressed as number `request`. */
static inline int64_t fsp_ghosts_verdict(const fsp_ghosts *ghosts, int64_t request)
{
    return ((const int64_t *)ghosts->answers[1].received)[ghosts->requests.places[request]];
}

/* Lets MPI advance the points, without waiting. */
static inline void fsp_ghosts_poll(fsp_ghosts *ghosts)
{
    fsp_transfer_poll(&ghosts->answers[0].transfer);
}

/* Local. Waits for the points, and builds `tree` unless a failure is recorded. Always call it after
 * fsp_ghosts_begin has succeeded. */
fsp_status fsp_ghosts_end(const fsp_tree *tree, fsp_ghosts *ghosts);

void fsp_ghosts_free(fsp_context *ctx, fsp_ghosts *ghosts);

#endif
