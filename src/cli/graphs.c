#include "cli/graphs.h"

#include <inttypes.h>
#include <math.h>

fsp_status cli_require_above(cli_run *run, const char *option, double least)
{
    const double value = cli_real(run, option);
    if (isfinite(value) && value > least)
        return FSP_OK;
    return cli_fail(run, FSP_ERROR_ARGUMENT, "%s must be finite and above %g, not %s", option,
                    least, cli_text(run, option));
}

fsp_status cli_load_open_tree(cli_run *run)
{
    CLI_TRY(run, cli_load(run, FSP_READ_POINTS));
    CLI_TRY(run, cli_require_open(run));
    return cli_build_tree(run);
}

static fsp_status write_edges(cli_run *run, const fsp_graph *graph)
{
    const int64_t count = fsp_graph_owned_edges(graph);
    int64_t *edges;
    double *lengths;
    CLI_TRY(run, CLI_ALLOCATE(run, edges, 2 * count));
    CLI_TRY(run, CLI_ALLOCATE(run, lengths, count));
    CLI_TRY(run, fsp_graph_get_edges(graph, 0, count, edges, lengths));
    CLI_TRY(run, cli_add_result(run, &fsp_result_edges, count, edges));
    CLI_TRY(run, cli_add_result(run, &fsp_result_lengths, count, lengths));
    cli_show_lines(run, count, edges, fsp_result_lengths.name, lengths);

    double total = 0;
    for (int64_t e = 0; e < count; ++e)
        total += lengths[e];
    MPI_Allreduce(MPI_IN_PLACE, &total, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    cli_print(run, "edges", "%" PRId64 ", of total length %.9g", fsp_graph_total_edges(graph),
              total);
    return FSP_OK;
}

fsp_status cli_run_graph(cli_run *run, fsp_status (*find)(const cli_run *run, fsp_graph *graph))
{
    fsp_graph *graph = NULL;
    CLI_TRY(run, cli_load_open_tree(run));
    fsp_status status = cli_agree(run, fsp_graph_create(run->tree, &graph));
    if (status == FSP_OK)
        status = cli_agree(run, find(run, graph));
    if (status == FSP_OK)
        status = write_edges(run, graph);
    fsp_graph_destroy(graph);
    return status == FSP_OK ? cli_commit(run) : status;
}
