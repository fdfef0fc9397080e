/* Queries that travel to the data. Where they arrive they form a tree of their own, whose leaves
 * are batches of nearby queries, just as the points' leaves are. */
#ifndef FSP_REMOTE_QUERIES_H
#define FSP_REMOTE_QUERIES_H

#include "domain/domain.h"
#include "domain/shipment.h"

/* Query `rows[i]` goes to `ranks[i]`. With NULL `rows` it is query i. */
typedef struct fsp_addresses {
    const int32_t *rows, *ranks;
    int64_t count;
} fsp_addresses;

/* Collective. Sends queries, perhaps one to several ranks, and builds the tree of those that have
 * `arrived`. Unless it is NULL, `route` is set to lead from the queries' rows to that tree's order,
 * for further values or, reversed, for results. `order` is work space. */
fsp_status fsp_send_queries(fsp_context *ctx, const fsp_shipment *queries, fsp_addresses addresses,
                            fsp_local_tree *arrived, fsp_ordering *order, fsp_route *route);

/* Collective. Takes in a caller's separate queries, and sends each to the rank that owns the points
 * near it. Their origins lead back to the callers' rows, and their ids need not be unique. A
 * message calls one `noun`. `route` is as above, but is not set on one rank. */
fsp_status fsp_place_queries(const fsp_tree *tree, const fsp_points *queries, const char *noun,
                             fsp_local_tree *placed, fsp_ordering *order, fsp_route *route);

#endif
