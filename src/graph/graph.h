/* Graphs on the points of a distributed tree. */
#ifndef FSP_GRAPH_GRAPH_H
#define FSP_GRAPH_GRAPH_H

#include "graph/local/edges.h"
#include "remote/essential.h"

struct fsp_graph {
    fsp_tree *tree;
    fsp_edges edges;
    int64_t total; /* on all ranks */
};

/* Collective, on an open and fair tree. Gives an empty graph the minimum spanning tree's edges. */
fsp_status fsp_spanning_tree(struct fsp_graph *graph);

/* Collective, and the last step of finding a graph. Sends each edge to the rank that passed its
 * first point in, sorts the edges there, and counts them. */
fsp_status fsp_graph_deliver(struct fsp_graph *graph);

/* Collective, and cannot fail after its last agreement. Gives every rank the first of all edges. */
fsp_status fsp_shortest_edge(const fsp_tree *tree, fsp_edge *edge);

#endif
