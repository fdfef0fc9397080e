#include "cli/meshes.h"

#include <inttypes.h>
#include <math.h>

static fsp_status interpolate(cli_run *run, const cli_mesh *mesh, const int64_t *elements)
{
    int width;
    const double *own = fsp_input_table(mesh->set->file, "field", NULL, &width);
    double *field = NULL;
    double *values;
    CLI_TRY(run, cli_fetch_for_nodes(run, mesh, mesh->set, own, width, &field));
    CLI_TRY(run, CLI_ALLOCATE(run, values, run->input.count * width));
    CLI_TRY(run, fsp_mesh_pairs_interpolate(mesh->pairs[0], field, width, 0, values));
    for (int64_t i = 0; i < run->input.count * width; ++i) {
        if (elements[i / width] < 0)
            values[i] = NAN;
    }
    fsp_result_entry entry = fsp_result_values;
    entry.axes[0] = width > 1 ? width : 0;
    return cli_add_and_show(run, &entry, values);
}

static fsp_status search(cli_run *run, cli_mesh *mesh)
{
    CLI_TRY(run, cli_load(run, FSP_READ_POINTS));
    CLI_TRY(run, cli_require_open(run));
    CLI_TRY(run, cli_load_other(run, "--mesh", FSP_READ_POINTS | FSP_READ_MESH));
    if (!fsp_input_table(run->other.file, "elements", NULL, NULL))
        return cli_fail(run, FSP_ERROR_INPUT,
                        "%s has only faces, and locate needs /elements; nearest-face tells on "
                        "which side of a surface a point is",
                        cli_text(run, "--mesh"));
    CLI_TRY(run, cli_build_elements(run, &run->other, mesh));
    fsp_mesh_pairs *pairs = mesh->pairs[0];
    CLI_TRY(run,
            fsp_mesh_locate(mesh->mesh, run->input.points, cli_real(run, "--tolerance"), pairs));

    int64_t *elements = NULL;
    int64_t found = 0;
    CLI_TRY(run, cli_list_found(run, pairs, &elements, &found));
    if (cli_has(run, "--field"))
        CLI_TRY(run, interpolate(run, mesh, elements));
    CLI_TRY(run, cli_add_and_show(run, &fsp_result_elements, elements));
    CLI_TRY(run, cli_add_and_show(run, &fsp_result_element_coordinates,
                                  fsp_mesh_pairs_coordinates(pairs)));
    cli_print(run, "found", "an element for %" PRId64 " of %" PRId64 " points", found,
              run->input.total);
    return cli_commit(run);
}

static fsp_status run_locate(cli_run *run)
{
    cli_mesh mesh = {0};
    return cli_end_mesh(run, &mesh, search(run, &mesh));
}

static const cli_option options[] = {
    {"--mesh", CLI_TEXT, "FILE", "the elements", .required = true},
    {"--tolerance", CLI_REAL, "T", "how far outside, in reference coordinates", "0", .most = 1},
    {"--field", CLI_TEXT, "NAME", .help = "interpolate this dataset of the mesh's nodes"},
    {0}};

const cli_command cli_command_locate = {
    .name = "locate",
    .summary = "Find the element of a mesh that holds each point.",
    .details =
        "Writes /elements [N], with -1 outside the mesh; the reference /coordinates [N][D]; and\n"
        "with --field, /values [N] or [N][C].",
    .options = options,
    .run = run_locate};
