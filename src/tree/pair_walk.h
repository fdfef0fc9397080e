/* The dual tree traversal behind the well-separated pair decomposition and the multipole method.
 *
 * Each node inherits a list of partners that its parent left open. It accepts some, replaces some
 * by their children, and leaves the rest to its own children. The walk carries the lists down and
 * shares the subtrees among threads. It does not look at the items, which may name nodes of another
 * tree, so a node's list depends on its ancestors alone, and not on ranks or threads.
 */
#ifndef FSP_TREE_PAIR_WALK_H
#define FSP_TREE_PAIR_WALK_H

#include "base/ints.h"
#include "tree/nodes.h"

/* Called on thread number `thread` of the context's, after the call for the node's parent. It puts
 * what the children inherit into `kept`, which is empty. A failure that it records ends the walk.
 */
typedef fsp_status (*fsp_pair_visitor)(void *user, int thread, int32_t node,
                                       const int32_t *inherited, int64_t count, fsp_ints *kept);

/* Visits each of `nodes` that has points on this rank. The root inherits `first`, [count]. `task`
 * names the work in reports of progress. */
fsp_status fsp_pair_walk(fsp_context *ctx, const fsp_nodes *nodes, const int32_t *first,
                         int64_t count, fsp_pair_visitor visit, void *user, const char *task);

#endif
