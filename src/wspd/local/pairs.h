/* Finding the pairs.
 *
 * A node is tested against each partner that it inherits, and against its sibling. A partner that
 * is not separated from it is replaced by its children if it is the larger, and otherwise left to
 * the node's children. That is the recursion of Callahan and Kosaraju's paper on the well-separated
 * pair decomposition, section 4, with its calls sorted by node. A partner is *settled* once it is
 * found to be separated.
 */
#ifndef FSP_WSPD_LOCAL_PAIRS_H
#define FSP_WSPD_LOCAL_PAIRS_H

#include "simd/isa.h"
#include "tree/pair_walk.h"
#include "wspd/local/refined.h"

/* The partners of nodes [first, first + count), by index. Those of node first + i end at ends[i],
 * where the next one's begin. */
typedef struct fsp_pair_batch {
    int32_t first, count;
    int32_t *ends, *partners;
} fsp_pair_batch;

FSP_INLINE int32_t fsp_pair_batch_first(const fsp_pair_batch *batch, int32_t i)
{
    return i > 0 ? batch->ends[i - 1] : 0;
}

/* Called from all threads at once. It may change the batch, and records a failure. */
typedef fsp_status (*fsp_pair_sink)(void *user, int thread, const fsp_pair_batch *batch);

/* Hands `sink` the partners of each own node; if the tree is two-sided, of each node with an own
 * point. `*count` gets their number. The sink may be NULL. */
fsp_status fsp_find_pairs(const fsp_refined *refined, fsp_pair_sink sink, void *user,
                          int64_t *count);

/* Estimates that number, for a one-sided tree, from the pairs along some paths down it. */
fsp_status fsp_estimate_pairs(const fsp_refined *refined, double *pairs);

/* A thread's work space. Zero it before the first use. */
typedef struct fsp_settler {
    fsp_ints *stack; /* borrowed */
    fsp_ints opened[2];
    fsp_ints settled;
    int64_t found;
    char apart[64]; /* from the next thread's cache lines */
} fsp_settler;

/* Tests a node against the partners of `*span`, and against `sibling` unless that is 0. Appends
 * those that are separated to `settled`. Those left to its children go on the stack, above the
 * span, and become `*span`. */
FSP_DECLARE_KERNEL(fsp_status, fsp_settle,
                   (const fsp_refined *refined, fsp_settler *settler, int32_t node, int32_t sibling,
                    fsp_wide_span *span));

#endif
