/* The weighted Morton partition. */
#ifndef FSP_DOMAIN_PARTITION_H
#define FSP_DOMAIN_PARTITION_H

#include "domain/domain.h"

/* Collective, on several ranks. Sums `total_count`, and unless that is 0 grows the top tree over
 * the points of `view`, which it sorts into `tree->order` on the way. Sets the links, ranges and
 * owners; `begin` and `count` of a top node are its words in the ordering. */
fsp_status fsp_partition(fsp_tree *tree, const fsp_view *view, const double *weights);

/* Collective. Sends each point to its owner, and builds the local tree. fsp_top_tree_share comes
 * next, and tells whether this has failed. */
void fsp_distribute(fsp_tree *tree);

#endif
