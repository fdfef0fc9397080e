/* The state of Boruvka's algorithm across ranks. */
#ifndef FSP_GRAPH_BORUVKA_H
#define FSP_GRAPH_BORUVKA_H

#include "graph/graph.h"
#include "graph/local/lightest.h"

typedef struct fsp_boruvka {
    const fsp_tree *tree;
    fsp_edge_finder finder;
    int64_t *top_labels; /* for each top node, the label of all its points, or FSP_MIXED */
    fsp_mailbox requests, replies;
} fsp_boruvka;

/* Writes one of `replies` for each of the requests that `b` has received. */
typedef void (*fsp_reply_writer)(fsp_boruvka *b, void *replies);

/* Collective. A round trip: item i of `replies.received` answers item i of `requests.sent`. */
fsp_status fsp_boruvka_ask(fsp_boruvka *b, fsp_reply_writer write, size_t reply_size);

/* Collective. These look for lighter edges on other ranks: from one point of each slot, and from
 * all points. */
fsp_status fsp_probe_remote_edges(fsp_boruvka *b);
fsp_status fsp_find_remote_edges(fsp_boruvka *b);

#endif
