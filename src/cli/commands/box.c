#include "cli/lists.h"

static fsp_status load(cli_run *run, cli_lists *lists)
{
    CLI_TRY(run, cli_exclude(run, "--count", "--shifts"));
    if (cli_has(run, "--boxes") == cli_has(run, "--half-width"))
        return cli_fail(run, FSP_ERROR_ARGUMENT, "give either --boxes or --half-width");
    CLI_TRY(run, cli_load(run, FSP_READ_POINTS));
    if (!cli_has(run, "--boxes"))
        return FSP_OK;
    CLI_TRY(run, cli_load_other(run, "--boxes", FSP_READ_BOXES));
    lists->rows = &run->other;
    return cli_describe_boxes(run, &run->other, &lists->boxes[0]);
}

static fsp_status search(cli_run *run, cli_lists *lists)
{
    CLI_TRY(run, load(run, lists));
    CLI_TRY(run, cli_begin_result(run, lists, 0, cli_has(run, "--count")));
    CLI_TRY(run, cli_build_tree(run));
    CLI_TRY(run, fsp_box_create(run->tree, &lists->box));
    CLI_TRY(run, fsp_box_set_margin(lists->box, cli_real(run, "--half-width")));
    CLI_TRY(run, fsp_box_set_method(lists->box, cli_is(run, "--method", "swegle") ? FSP_BOX_SWEGLE
                                                                                  : FSP_BOX_TREE));
    CLI_TRY(run, lists->list ? fsp_box_list(lists->box, lists->boxes[0], lists->list)
                             : fsp_box_count(lists->box, lists->boxes[0], lists->counts));
    return cli_commit_rows(run, lists, &fsp_result_points);
}

static fsp_status run_box(cli_run *run)
{
    return cli_with_lists(run, search);
}

static const cli_option options[] = {
    {"--boxes", CLI_TEXT, "FILE", .help = "the boxes, as /lower and /upper"},
    {"--half-width", CLI_REAL, "H", "a box around each point instead", .most = DBL_MAX},
    {"--method", CLI_CHOICE, "tree|swegle", "both give the same result", .fallback = "tree"},
    {"--count", CLI_FLAG, .help = "write only the number of points in each box"},
    {"--shifts", CLI_FLAG, .help = "in a periodic cell, write each point's image"},
    {0}};

const cli_command cli_command_box = {
    .name = "box",
    .summary = "Find the points in each box.",
    .details =
        "Writes /offsets [M+1] and /points, ascending in each box; with --count, /counts [M]\n"
        "alone. Bounds are closed.",
    .options = options,
    .run = run_box,
    .too_large = "try --count"};
