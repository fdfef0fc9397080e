#include "cli/cli.h"

#include <inttypes.h>

static fsp_status run_closest_pair(cli_run *run)
{
    int64_t pair[2];
    double distance = 0;
    CLI_TRY(run, cli_load(run, FSP_READ_POINTS));
    CLI_TRY(run, cli_build_tree(run));
    CLI_TRY(run, fsp_closest_pair(run->tree, pair, &distance));
    const int64_t rows = run->rank == 0;
    CLI_TRY(run, cli_add_result(run, &fsp_result_pairs, rows, pair));
    CLI_TRY(run, cli_add_result(run, &fsp_result_distances, rows, &distance));
    cli_show_lines(run, rows, pair, fsp_result_distances.name, &distance);
    cli_print(run, "closest", "rows %" PRId64 " and %" PRId64 ", %.17g apart", pair[0], pair[1],
              distance);
    return cli_commit(run);
}

static const cli_option options[] = {{0}};

const cli_command cli_command_closest_pair = {
    .name = "closest-pair",
    .summary = "Find the two points that are nearest to each other.",
    .details =
        "Writes /pairs [1][2] and /distances [1]. Among equals it takes the lowest rows. In a\n"
        "periodic cell it measures to the nearest image.",
    .options = options,
    .run = run_closest_pair};
