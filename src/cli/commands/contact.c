#include "cli/lists.h"

static fsp_status search(cli_run *run, cli_lists *lists)
{
    CLI_TRY(run, cli_load(run, FSP_READ_POINTS | FSP_READ_RADII));
    CLI_TRY(run, cli_begin_result(run, lists, FSP_LIST_GAPS, false));
    CLI_TRY(run, cli_build_tree(run));
    CLI_TRY(run, fsp_radius_create(run->tree, &lists->radius));
    CLI_TRY(run, fsp_radius_set_radii(lists->radius, FSP_RULE_SUM, run->input.radii, 1));
    CLI_TRY(run, fsp_radius_set_margin(lists->radius, cli_real(run, "--margin")));
    CLI_TRY(run, fsp_radius_set_half(lists->radius, 1));
    CLI_TRY(run, fsp_radius_list(lists->radius, NULL, lists->list));
    return cli_commit_pairs(run, lists);
}

static fsp_status run_contact(cli_run *run)
{
    return cli_with_lists(run, search);
}

static const cli_option options[] = {
    {"--margin", CLI_REAL, "M", "list spheres with a gap of up to M", "0", .most = DBL_MAX},
    {"--shifts", CLI_FLAG, .help = "in a periodic cell, write each pair's image"},
    {0}};

const cli_command cli_command_contact = {
    .name = "contact",
    .summary = "Find the pairs of spheres that touch.",
    .details = "Writes /pairs [M][2], sorted, with i < j, and /gaps [M] = d - r_i - r_j.",
    .options = options,
    .run = run_contact,
    .too_large = "check the radii and --margin"};
