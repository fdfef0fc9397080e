#include "cli/lists.h"
#include "cli/meshes.h"

#include <inttypes.h>

static const fsp_result_entry shown_wall_counts = {"wall_counts", .item = FSP_ITEM_INT64};

static fsp_status load_walls(cli_run *run)
{
    CLI_TRY(run, cli_load_other(run, "--walls", FSP_READ_POINTS | FSP_READ_MESH));
    if (run->periodic)
        cli_warn(run, "--walls are not periodic: a sphere meets them only where the input has it");
    return FSP_OK;
}

/* The pairs are on the ranks of their spheres, and in order. */
static fsp_status touch_walls(cli_run *run, cli_mesh *walls)
{
    const cli_set *set = &run->input;
    CLI_TRY(run, cli_build_surface(run, &run->other, walls));
    fsp_mesh_pairs *pairs = walls->pairs[0];
    CLI_TRY(run, fsp_mesh_touching(walls->mesh, set->points, NULL, FSP_DOUBLE, set->radii, 0,
                                   cli_real(run, "--margin"), pairs));
    const int64_t count = fsp_mesh_pairs_count(pairs);
    CLI_TRY(run, cli_add_result(run, &fsp_result_wall_pairs, count, fsp_mesh_pairs_ids(pairs)));
    CLI_TRY(run, cli_add_result(run, &fsp_result_wall_gaps, count, fsp_mesh_pairs_gaps(pairs)));
    CLI_TRY(run,
            cli_add_result(run, &fsp_result_wall_normals, count, fsp_mesh_pairs_normals(pairs)));
    CLI_TRY(run, cli_add_skin(run, walls));
    cli_print(run, "walls", "%" PRId64 " pairs of a sphere and a face", cli_sum(count));

    int64_t *counts;
    CLI_TRY(run, CLI_ALLOCATE(run, counts, set->count));
    for (int64_t i = 0; i < set->count; ++i)
        counts[i] = 0;
    const int64_t *rows = fsp_mesh_pairs_rows(pairs);
    for (int64_t i = 0; i < count; ++i)
        ++counts[rows[i]];
    return cli_show_result(run, set, &shown_wall_counts, counts);
}

static fsp_status commit(cli_run *run, cli_lists *lists, cli_mesh *walls)
{
    if (cli_has(run, "--walls"))
        CLI_TRY(run, touch_walls(run, walls));
    return cli_commit_pairs(run, lists);
}

static fsp_status search(cli_run *run, cli_lists *lists)
{
    CLI_TRY(run, cli_load(run, FSP_READ_POINTS | FSP_READ_RADII));
    if (cli_has(run, "--walls"))
        CLI_TRY(run, load_walls(run));
    CLI_TRY(run, cli_begin_result(run, lists, FSP_LIST_GAPS, false));
    CLI_TRY(run, cli_build_tree(run));
    CLI_TRY(run, fsp_radius_create(run->tree, &lists->radius));
    CLI_TRY(run, fsp_radius_set_radii(lists->radius, FSP_RULE_SUM, run->input.radii, 1));
    CLI_TRY(run, fsp_radius_set_margin(lists->radius, cli_real(run, "--margin")));
    CLI_TRY(run, fsp_radius_set_half(lists->radius, 1));
    CLI_TRY(run, fsp_radius_list(lists->radius, NULL, lists->list));
    cli_mesh walls = {0};
    return cli_end_mesh(run, &walls, commit(run, lists, &walls));
}

static fsp_status run_contact(cli_run *run)
{
    return cli_with_lists(run, search);
}

static const cli_option options[] = {
    {"--margin", CLI_REAL, "M", "list spheres with a gap of up to M", "0", .most = DBL_MAX},
    {"--walls", CLI_TEXT, "FILE", .help = "also find the faces of this mesh that each touches"},
    {"--shifts", CLI_FLAG, .help = "in a periodic cell, write each pair's image"},
    {0}};

const cli_command cli_command_contact = {
    .name = "contact",
    .summary = "Find the pairs of spheres that touch.",
    .details =
        "Writes /pairs [M][2], sorted, with i < j, and /gaps [M] = d - r_i - r_j.\n"
        "With --walls also /wall_pairs [W][2] of sphere and face, /wall_gaps and /wall_normals.",
    .options = options,
    .run = run_contact,
    .too_large = "check the radii and --margin"};
