#include "cli/lists.h"

static fsp_status search(cli_run *run, cli_lists *lists)
{
    CLI_TRY(run, cli_load(run, FSP_READ_BOXES));
    CLI_TRY(run, cli_describe_boxes(run, &run->input, &lists->boxes[0]));
    if (cli_has(run, "--with")) {
        CLI_TRY(run, cli_load_other(run, "--with", FSP_READ_BOXES));
        CLI_TRY(run, cli_describe_boxes(run, &run->other, &lists->boxes[1]));
    }
    CLI_TRY(run, cli_begin_result(run, lists, 0, false));
    CLI_TRY(run, fsp_overlap_create(run->ctx, run->input.dim, &lists->overlap));
    if (run->periodic)
        CLI_TRY(run,
                fsp_overlap_set_cell(lists->overlap, run->cell, run->origin, run->periodic_axes));
    CLI_TRY(run, fsp_overlap_set_margin(lists->overlap, cli_real(run, "--margin")));
    CLI_TRY(run, fsp_overlap_list(lists->overlap, lists->boxes[0], lists->boxes[1], lists->list));
    return cli_commit_pairs(run, lists);
}

static fsp_status run_overlap(cli_run *run)
{
    return cli_with_lists(run, search);
}

static const cli_option options[] = {
    {"--with", CLI_TEXT, "FILE", .help = "pair the input's boxes with these instead"},
    {"--margin", CLI_REAL, "M", "list boxes with a gap of up to M on each axis", "0",
     .most = DBL_MAX},
    {"--shifts", CLI_FLAG, .help = "in a periodic cell, write each pair's image"},
    {0}};

const cli_command cli_command_overlap = {
    .name = "overlap",
    .summary = "Find the pairs of boxes that meet.",
    .details =
        "INPUT is a file of boxes. Writes /pairs [M][2], sorted: with i < j within one set, or\n"
        "a row of INPUT and a row of the other file.",
    .options = options,
    .run = run_overlap,
    .too_large = "check the boxes and --margin"};
