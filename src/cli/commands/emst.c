#include "cli/graphs.h"

static fsp_status find(const cli_run *run, fsp_graph *graph)
{
    (void)run;
    return fsp_graph_spanning_tree(graph);
}

static fsp_status run_emst(cli_run *run)
{
    return cli_run_graph(run, find);
}

static const cli_option options[] = {{0}};

const cli_command cli_command_emst = {
    .name = "emst",
    .summary = "Find the Euclidean minimum spanning tree.",
    .details = "Writes /edges [N-1][2], with i < j and sorted, and /lengths [N-1]. Edges of equal\n"
               "length are ranked by their rows. It takes no periodic cell.",
    .options = options,
    .run = run_emst,
    .too_large = "use more nodes"};
