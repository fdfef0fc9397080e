#include "cli/graphs.h"

static fsp_status find(const cli_run *run, fsp_graph *graph)
{
    return fsp_graph_spanner(graph, cli_real(run, "-t"));
}

static fsp_status run_spanner(cli_run *run)
{
    CLI_TRY(run, cli_require_above(run, "-t", 1));
    return cli_run_graph(run, find);
}

static const cli_option options[] = {{"-t", CLI_REAL, "STRETCH",
                                      "the largest ratio of a path to the distance, above 1",
                                      .required = true},
                                     {0}};

const cli_command cli_command_spanner = {
    .name = "spanner",
    .summary = "Find a graph whose paths are nearly as short as straight lines.",
    .details =
        "Writes /edges [M][2], with i < j and sorted, and /lengths [M]. It takes no periodic cell.",
    .options = options,
    .run = run_spanner,
    .too_large = "use a larger -t or more nodes"};
