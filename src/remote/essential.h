/* The locally essential tree: the part of the global tree that a rank's pair walk can reach.
 *
 * One array holds the top tree under its own numbers, then the rest of this rank's subtrees, then
 * the imported nodes. Only links, boxes and ranges are imported. Other data follows by a route:
 * for nodes, fsp_route_from_origins on fsp_origin(owner, at_owner); for points,
 * fsp_route_from_runs.
 */
#ifndef FSP_REMOTE_ESSENTIAL_H
#define FSP_REMOTE_ESSENTIAL_H

#include "remote/positions.h"

typedef struct fsp_essential_node {
    fsp_wide_span points; /* it is a leaf of the global tree if these are at most the leaf size */
    int32_t owner;        /* -1 if it has points of several ranks */
    int32_t at_owner;     /* its number in the owner's essential tree */
} fsp_essential_node;

/* Zero it before the first use. In `nodes`, `begin` and `count` are this rank's points, so the
 * count of a remote node is 0; and `child` is also 0 in a remote node that was not opened. */
typedef struct fsp_essential {
    fsp_nodes nodes;
    fsp_essential_node *info;
    int32_t first_imported;
} fsp_essential;

/* A remote node is opened if its parent was, and its box is within its reach of an own subtree. The
 * top tree is always open. `reach` must be the same function on all ranks. */
typedef struct fsp_opening {
    double (*reach)(const void *user, const double *box, int dim);
    const void *user;
    bool later_only; /* opens only nodes of higher ranks */
} fsp_opening;

/* Collective. Fails, naming `what`, unless the tree is built and its domain open. Then makes it the
 * tree of a fresh build, whose splits are fair, if updates have changed that. */
fsp_status fsp_require_open_and_fair(fsp_tree *tree, const char *what);

/* Collective, and ends with a send of mail. The tree must be open and fair. */
fsp_status fsp_essential_import(const fsp_tree *tree, const fsp_opening *opening,
                                fsp_essential *essential);
void fsp_essential_free(fsp_context *ctx, fsp_essential *essential);

/* Whether two boxes are at most `reach` apart, to within rounding, at any scale. */
bool fsp_boxes_within(const double *a, const double *b, int dim, double reach);

#endif
