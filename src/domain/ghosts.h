/* Ghosts: copies of the remote points that a rank's searches can reach.
 *
 * A rank sends requests, of a form that each search defines, to the ranks in reach. An owner marks
 * the points that answer them and sends each marked point once, whatever the number of requests or
 * images. The ghosts form a tree of their own, and a search walks both trees.
 */
#ifndef FSP_DOMAIN_GHOSTS_H
#define FSP_DOMAIN_GHOSTS_H

#include "domain/domain.h"
#include "domain/requests.h"

/* Marks one bit for each owned point, in tree order. Any thread may call it. */
FSP_INLINE void fsp_mark(_Atomic uint64_t *marks, int32_t point)
{
    const uint64_t bit = UINT64_C(1) << (point & 63);
    if (!(atomic_load_explicit(&marks[point >> 6], memory_order_relaxed) & bit))
        atomic_fetch_or_explicit(&marks[point >> 6], bit, memory_order_relaxed);
}

/* Answers one request, on any of the context's threads. It records a failure in the context. What
 * it returns is sent back to the requester: say, that too many points were in reach. */
typedef int64_t (*fsp_ghost_server)(void *user, const void *request, _Atomic uint64_t *marks);

/* Zero it before the first use. Later imports replace the ghosts and reuse the memory. */
typedef struct fsp_ghosts {
    fsp_local_tree tree;
    fsp_route route;  /* from the owners' tree order to `tree`'s, for further fields */
    int64_t *replies; /* the reply to request i is replies[requests.ranks[i]] */

    fsp_transfer transfer;
    void *sent, *received;
    fsp_ordering order;
} fsp_ghosts;

/* Collective. Delivers and serves the requests, and starts the points on their way. The replies are
 * there on return. */
fsp_status fsp_ghosts_begin(const fsp_tree *tree, fsp_ghosts *ghosts, fsp_requests *requests,
                            fsp_ghost_server serve, void *user);

/* Waits for the points, and builds `tree` unless a failure is recorded. Always call it after
 * fsp_ghosts_begin has succeeded. */
fsp_status fsp_ghosts_end(const fsp_tree *tree, fsp_ghosts *ghosts);

void fsp_ghosts_free(fsp_context *ctx, fsp_ghosts *ghosts);

#endif
