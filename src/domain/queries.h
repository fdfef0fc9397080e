/* Separate queries go to the ranks that own the points near them. There they form a tree of their
 * own, whose leaves are batches of nearby queries, just as the points' leaves are. */
#ifndef FSP_DOMAIN_QUERIES_H
#define FSP_DOMAIN_QUERIES_H

#include "domain/domain.h"

/* Collective. The queries' origins lead back to the callers' rows: fsp_route_from_origins. Their
 * ids need not be unique. `order` is work space. */
fsp_status fsp_place_queries(const fsp_tree *tree, const fsp_points *queries, const char *noun,
                             fsp_local_tree *placed, fsp_ordering *order);

#endif
