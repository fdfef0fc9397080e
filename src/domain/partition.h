/* The weighted Morton partition. */
#ifndef FSP_DOMAIN_PARTITION_H
#define FSP_DOMAIN_PARTITION_H

#include "domain/domain.h"

/* Collective. Grows the top tree over the points of `tree->order`, which it sorts on the way. Sets
 * the links, ranges and owners; `begin` and `count` of a top node are its words in the ordering. */
fsp_status fsp_partition(fsp_tree *tree, const double *weights);

/* Collective. Sends each point to its owner, and builds the local tree. */
fsp_status fsp_distribute(fsp_tree *tree);

#endif
