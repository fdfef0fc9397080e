/* What the commands of the pair decomposition and its graphs share. */
#ifndef CLI_GRAPHS_H
#define CLI_GRAPHS_H

#include "cli/cli.h"

/* Fails, as wrong usage, unless an option is finite and above `least`. */
fsp_status cli_require_above(cli_run *run, const char *option, double least);

/* Reads the input, refuses a periodic one, and builds the tree. */
fsp_status cli_load_open_tree(cli_run *run);

/* The whole of a command whose result is the graph that `find` makes. */
fsp_status cli_run_graph(cli_run *run, fsp_status (*find)(const cli_run *run, fsp_graph *graph));

#endif
