/* A spanner from the well-separated pairs. */
#ifndef FSP_WSPD_SPANNER_H
#define FSP_WSPD_SPANNER_H

#include "graph/graph.h"

/* Collective, on an open and fair tree. Gives an empty graph the edges of a spanner. */
fsp_status fsp_spanner(struct fsp_graph *graph, double stretch);

#endif
