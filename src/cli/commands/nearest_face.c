#include "cli/meshes.h"

#include <inttypes.h>
#include <math.h>

static fsp_status search(cli_run *run, cli_mesh *mesh)
{
    CLI_TRY(run, cli_load(run, FSP_READ_POINTS));
    CLI_TRY(run, cli_require_open(run));
    CLI_TRY(run, cli_load_other(run, "--mesh", FSP_READ_POINTS | FSP_READ_MESH));
    CLI_TRY(run, cli_build_surface(run, &run->other, mesh));
    fsp_mesh_pairs *pairs = mesh->pairs[0];
    const double most = cli_has(run, "--max-distance") ? cli_real(run, "--max-distance") : INFINITY;
    CLI_TRY(run, fsp_mesh_nearest(mesh->mesh, run->input.points, NULL, most, pairs));

    int64_t *faces = NULL;
    int64_t found = 0;
    CLI_TRY(run, cli_list_found(run, pairs, &faces, &found));
    const double *gaps = fsp_mesh_pairs_gaps(pairs);
    CLI_TRY(run, cli_add_and_show(run, &fsp_result_faces, faces));
    CLI_TRY(run, cli_add_and_show(run, &fsp_result_distances, fsp_mesh_pairs_distances(pairs)));
    CLI_TRY(run, cli_add_and_show(run, &fsp_result_gaps, gaps));
    CLI_TRY(run, cli_add_and_show(run, &fsp_result_closest, fsp_mesh_pairs_closest(pairs)));
    CLI_TRY(run, cli_add_and_show(run, &fsp_result_normals, fsp_mesh_pairs_normals(pairs)));
    CLI_TRY(run,
            cli_add_and_show(run, &fsp_result_face_coordinates, fsp_mesh_pairs_coordinates(pairs)));
    CLI_TRY(run, cli_add_skin(run, mesh));

    int64_t behind = 0;
    for (int64_t i = 0; i < run->input.count; ++i)
        behind += faces[i] >= 0 && gaps[i] < 0;
    cli_print(run, "found",
              "a face for %" PRId64 " of %" PRId64 " points; %" PRId64 " have a negative gap",
              found, run->input.total, cli_sum(behind));
    return cli_commit(run);
}

static fsp_status run_nearest_face(cli_run *run)
{
    cli_mesh mesh = {0};
    return cli_end_mesh(run, &mesh, search(run, &mesh));
}

static const cli_option options[] = {
    {"--mesh", CLI_TEXT, "FILE", "the faces, or elements whose skin serves", .required = true},
    {"--max-distance", CLI_REAL, "R", .help = "find only faces within R", .most = INFINITY},
    {0}};

const cli_command cli_command_nearest_face = {
    .name = "nearest-face",
    .summary = "Find the face of a mesh that is nearest to each point.",
    .details =
        "Writes /faces [N], with -1 where there is none; /distances [N]; /gaps [N], which are\n"
        "negative behind the surface; /closest and /normals [N][D]; and /coordinates [N][D-1].",
    .options = options,
    .run = run_nearest_face};
