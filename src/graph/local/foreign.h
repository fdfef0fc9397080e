/* The nearest point of another component, among a rank's own. */
#ifndef FSP_GRAPH_LOCAL_FOREIGN_H
#define FSP_GRAPH_LOCAL_FOREIGN_H

#include "simd/isa.h"
#include "tree/local_tree.h"

enum { FSP_MIXED = -2 };

/* A tree whose points have been given the slots of their components. */
typedef struct fsp_coloured_tree {
    const fsp_local_tree *tree;
    const int32_t *points;
    int32_t *nodes; /* the slot of all of a node's points, or FSP_MIXED */
} fsp_coloured_tree;

typedef struct fsp_foreign_query {
    const double *lower, *upper; /* a box, or twice the same point */
    int32_t slot;                /* whose points do not count; -1 for none */
    int32_t home;                /* the leaf that holds the query, or else the root */
    double distance;             /* the farthest to look, and then what was found */
    int32_t found;
} fsp_foreign_query;

/* For a point, finds the nearest foreign point, the least id among equals, or else -1. For a box,
 * only lowers `distance` to that of the nearest leaf with a foreign point, or sets `found` to -1.
 */
FSP_DECLARE_KERNEL(void, fsp_find_foreign,
                   (const fsp_coloured_tree *coloured, fsp_foreign_query *query));

#endif
