#include "cli/meshes.h"

#include <inttypes.h>

enum { SKIN_WIDTH = 4 }; /* of the rows that fsp_mesh_get_skin gives */

fsp_status cli_end_mesh(cli_run *run, cli_mesh *mesh, fsp_status status)
{
    status = cli_agree(run, status);
    for (int i = 0; i < CLI_MESH_RESULTS; ++i)
        fsp_mesh_pairs_destroy(mesh->pairs[i]);
    fsp_contact_destroy(mesh->contact);
    fsp_mesh_destroy(mesh->mesh);
    fsp_points_destroy(mesh->nodes);
    fsp_points_destroy(mesh->next);
    return status;
}

fsp_status cli_fetch_for_nodes(cli_run *run, const cli_mesh *mesh, const cli_set *set,
                               const double *own, int width, double **values)
{
    CLI_TRY(run, CLI_ALLOCATE(run, *values, mesh->node_count * width));
    return fsp_input_fetch(set->file, own, width, mesh->node_count, mesh->node_rows, *values);
}

fsp_status cli_describe_nodes(cli_run *run, const cli_mesh *mesh, const cli_set *set,
                              fsp_points **nodes)
{
    double *positions = NULL;
    CLI_TRY(run, cli_fetch_for_nodes(run, mesh, set, set->positions, set->dim, &positions));
    CLI_TRY(run, fsp_points_create(run->ctx, set->dim, nodes));
    CLI_TRY(run, fsp_points_set_coordinates(*nodes, mesh->node_count, FSP_DOUBLE, positions, 0));
    return fsp_points_set_ids(*nodes, mesh->node_rows);
}

static fsp_status begin_mesh(cli_run *run, const cli_set *set, cli_mesh *mesh)
{
    mesh->set = set;
    mesh->node_rows = fsp_input_table(set->file, "nodes", &mesh->node_count, NULL);
    for (int i = 0; i < CLI_MESH_RESULTS; ++i)
        CLI_TRY(run, fsp_mesh_pairs_create(run->ctx, &mesh->pairs[i]));
    CLI_TRY(run, cli_describe_nodes(run, mesh, set, &mesh->nodes));
    return fsp_mesh_create(run->ctx, set->dim, &mesh->mesh);
}

fsp_status cli_build_elements(cli_run *run, const cli_set *set, cli_mesh *mesh)
{
    int64_t count;
    int width;
    const int64_t *elements = fsp_input_table(set->file, "elements", &count, &width);
    CLI_TRY(run, begin_mesh(run, set, mesh));
    CLI_TRY(run, fsp_mesh_set_elements(mesh->mesh, count, width, FSP_INDEX_64, elements, 0));
    return fsp_mesh_build(mesh->mesh, mesh->nodes);
}

/* The library numbers a skin by element and side, with gaps. To have rows in their place, the skin
 * is taken from one mesh and becomes the faces of another. */
static fsp_status take_skin(cli_run *run, const cli_set *set, cli_mesh *mesh,
                            const int64_t **bodies)
{
    CLI_TRY(run, cli_build_elements(run, set, mesh));
    int64_t elements;
    int element_width;
    fsp_input_table(set->file, "elements", &elements, &element_width);
    const int64_t count = fsp_mesh_skin_count(mesh->mesh);
    const int width = set->dim == 2 ? 2 : element_width == 4 ? 3 : 4;
    int64_t *faces;
    int64_t *face_bodies;
    CLI_TRY(run, CLI_ALLOCATE(run, faces, count * SKIN_WIDTH));
    CLI_TRY(run, CLI_ALLOCATE(run, face_bodies, count));
    CLI_TRY(run, CLI_ALLOCATE(run, mesh->face_elements, count));
    CLI_TRY(run, fsp_mesh_get_skin(mesh->mesh, NULL, mesh->face_elements, faces));
    const int64_t *element_bodies = fsp_input_table(set->file, "element_bodies", NULL, NULL);
    int64_t end = elements;
    MPI_Scan(MPI_IN_PLACE, &end, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    for (int64_t i = 0; i < count; ++i) {
        for (int k = 0; k < width; ++k)
            faces[i * width + k] = faces[i * SKIN_WIDTH + k];
        face_bodies[i] = element_bodies ? element_bodies[mesh->face_elements[i]] : -1;
        mesh->face_elements[i] += end - elements;
    }
    mesh->face_count = count;
    mesh->face_width = width;
    mesh->faces = faces;
    *bodies = face_bodies;
    cli_print(run, "skin", "%" PRId64 " faces", cli_sum(count));
    fsp_mesh_destroy(mesh->mesh);
    mesh->mesh = NULL;
    return fsp_mesh_create(run->ctx, set->dim, &mesh->mesh);
}

fsp_status cli_build_surface(cli_run *run, const cli_set *set, cli_mesh *mesh)
{
    mesh->faces = fsp_input_table(set->file, "faces", &mesh->face_count, &mesh->face_width);
    const int64_t *bodies = fsp_input_table(set->file, "face_bodies", NULL, NULL);
    CLI_TRY(run, mesh->faces ? begin_mesh(run, set, mesh) : take_skin(run, set, mesh, &bodies));
    CLI_TRY(run, fsp_mesh_set_faces(mesh->mesh, mesh->face_count, mesh->face_width, FSP_INDEX_64,
                                    mesh->faces, 0));
    CLI_TRY(run, fsp_mesh_set_bodies(mesh->mesh, bodies));
    CLI_TRY(run, fsp_mesh_set_thicknesses(mesh->mesh,
                                          fsp_input_table(set->file, "thicknesses", NULL, NULL)));
    return fsp_mesh_build(mesh->mesh, mesh->nodes);
}

fsp_status cli_list_face_nodes(cli_run *run, const cli_mesh *mesh, int64_t **rows)
{
    const int64_t entries = mesh->face_count * mesh->face_width;
    CLI_TRY(run, CLI_ALLOCATE(run, *rows, entries));
    for (int64_t i = 0; i < entries; ++i)
        (*rows)[i] = mesh->faces[i] < 0 ? -1 : mesh->node_rows[mesh->faces[i]];
    return FSP_OK;
}

fsp_status cli_add_skin(cli_run *run, const cli_mesh *mesh)
{
    if (!mesh->face_elements)
        return FSP_OK;
    int64_t *rows = NULL;
    CLI_TRY(run, cli_list_face_nodes(run, mesh, &rows));
    fsp_result_entry nodes = fsp_result_face_nodes;
    nodes.axes[0] = mesh->face_width;
    CLI_TRY(run, cli_add_result(run, &nodes, mesh->face_count, rows));
    return cli_add_result(run, &fsp_result_face_elements, mesh->face_count, mesh->face_elements);
}

fsp_status cli_list_found(cli_run *run, const fsp_mesh_pairs *pairs, int64_t **found,
                          int64_t *total)
{
    const int64_t count = fsp_mesh_pairs_count(pairs);
    const int64_t *ids = fsp_mesh_pairs_ids(pairs);
    CLI_TRY(run, CLI_ALLOCATE(run, *found, count));
    int64_t mine = 0;
    for (int64_t i = 0; i < count; ++i) {
        (*found)[i] = ids[2 * i + 1];
        mine += ids[2 * i + 1] >= 0;
    }
    *total = cli_sum(mine);
    return FSP_OK;
}

fsp_status cli_add_and_show(cli_run *run, const fsp_result_entry *entry, const void *data)
{
    CLI_TRY(run, cli_add_result(run, entry, run->input.count, data));
    return cli_show_result(run, &run->input, entry, data);
}
