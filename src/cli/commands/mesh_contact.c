#include "base/util.h"
#include "cli/meshes.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

enum { NODE_FACE, EDGE_EDGE, FACE_FACE };
enum { MEMBERS = 4 };

/* A pair on its way to the rank that holds the row of its first member. */
typedef struct record {
    int64_t members[MEMBERS];
    double gap, time, normal[3], coordinates[2];
} record;

typedef struct record_list {
    int64_t count;
    record *records;
} record_list;

/* The datasets of each kind of pair, or NULL for those that it lacks. */
static const struct {
    const char *name;
    const fsp_result_entry *members, *gaps, *times, *normals, *coordinates;
} kinds[CLI_MESH_RESULTS] = {{"node-face", &fsp_result_node_face, &fsp_result_gaps,
                              &fsp_result_times, &fsp_result_normals, &fsp_result_face_coordinates},
                             {"edge-edge", &fsp_result_edge_edge, &fsp_result_edge_gaps,
                              &fsp_result_edge_times, &fsp_result_edge_normals, NULL},
                             {"face-face", &fsp_result_face_face, &fsp_result_face_gaps,
                              &fsp_result_face_times, NULL, NULL}};

static bool is_wanted(const cli_run *run, int kind)
{
    return !cli_has(run, "--only") || cli_is(run, "--only", kinds[kind].name);
}

/* A sum over all ranks that differs, but for chance, between two files whose faces differ. */
static uint64_t hash_faces(const cli_set *set)
{
    int64_t count;
    int width;
    const int64_t *faces = fsp_input_table(set->file, "faces", &count, &width);
    const int64_t *rows = fsp_input_table(set->file, "nodes", NULL, NULL);
    uint64_t sum = 0;
    for (int64_t i = 0; i < count; ++i) {
        uint64_t hash = 0;
        for (int k = 0; k < width && faces[i * width + k] >= 0; ++k)
            hash = fsp_mix(hash + (uint64_t)rows[faces[i * width + k]] + 1);
        sum += hash;
    }
    MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_UINT64_T, MPI_SUM, MPI_COMM_WORLD);
    return sum;
}

/* The rows of STL's nodes follow from its faces, so those have to be the mesh's. */
static fsp_status load_next(cli_run *run)
{
    const char *path = cli_text(run, "--next");
    CLI_TRY(run, cli_load_other(run, "--next", FSP_READ_POINTS | FSP_READ_MESH | CLI_OPTIONAL));
    if (run->other.total != run->input.total)
        return cli_fail(run, FSP_ERROR_INPUT, "%s has %" PRId64 " nodes, but the mesh has %" PRId64,
                        path, run->other.total, run->input.total);
    if (strstr(fsp_input_text(run->other.file, "format"), "STL") &&
        hash_faces(&run->other) != hash_faces(&run->input))
        return cli_fail(run, FSP_ERROR_INPUT,
                        "%s has other faces than the mesh, or has them in another order, so its "
                        "nodes cannot be matched with the mesh's",
                        path);
    return FSP_OK;
}

static fsp_status find_pairs(cli_run *run, cli_mesh *mesh)
{
    CLI_TRY(run, cli_build_surface(run, &run->input, mesh));
    if (cli_has(run, "--next"))
        CLI_TRY(run, cli_describe_nodes(run, mesh, &run->other, &mesh->next));
    CLI_TRY(run, fsp_contact_create(mesh->mesh, &mesh->contact));
    CLI_TRY(run, fsp_contact_set_capture(mesh->contact, cli_real(run, "--capture")));
    CLI_TRY(run, fsp_contact_set_nearest_only(mesh->contact, cli_has(run, "--nearest-only")));
    fsp_mesh_pairs *wanted[CLI_MESH_RESULTS];
    for (int kind = 0; kind < CLI_MESH_RESULTS; ++kind)
        wanted[kind] = is_wanted(run, kind) ? mesh->pairs[kind] : NULL;
    return fsp_contact_find(mesh->contact, mesh->next, wanted[NODE_FACE], wanted[EDGE_EDGE],
                            wanted[FACE_FACE]);
}

static int compare_records(const void *first, const void *second)
{
    const int64_t *a = ((const record *)first)->members;
    const int64_t *b = ((const record *)second)->members;
    int k = 0;
    while (k < MEMBERS - 1 && a[k] == b[k])
        ++k;
    return (a[k] > b[k]) - (a[k] < b[k]);
}

/* Copies `width` items of 8 bytes from each row of `rows`, if there are any, into the records. */
static void fill_records(const record_list *list, size_t offset, const void *rows, int stride,
                         int width)
{
    for (int64_t i = 0; rows && i < list->count; ++i)
        memcpy((char *)&list->records[i] + offset, (const int64_t *)rows + i * stride,
               (size_t)width * sizeof(int64_t));
}

/* The library leaves a pair on any rank. Here they are put in the order of their members. */
static fsp_status sort_pairs(cli_run *run, const cli_mesh *mesh, int kind, record_list *list)
{
    const fsp_mesh_pairs *pairs = mesh->pairs[kind];
    const int dim = run->input.dim;
    list->count = fsp_mesh_pairs_count(pairs);
    CLI_TRY(run, CLI_ALLOCATE(run, list->records, list->count));
    memset(list->records, 0, (size_t)list->count * sizeof *list->records);
    if (kind == EDGE_EDGE)
        fill_records(list, 0, fsp_mesh_pairs_nodes(pairs), fsp_mesh_pairs_width(pairs), MEMBERS);
    else
        fill_records(list, 0, fsp_mesh_pairs_ids(pairs), 2, 2);
    fill_records(list, offsetof(record, gap), fsp_mesh_pairs_gaps(pairs), 1, 1);
    fill_records(list, offsetof(record, time), fsp_mesh_pairs_times(pairs), 1, 1);
    fill_records(list, offsetof(record, normal), fsp_mesh_pairs_normals(pairs), dim, dim);
    fill_records(list, offsetof(record, coordinates), fsp_mesh_pairs_coordinates(pairs), dim - 1,
                 dim - 1);
    CLI_TRY(run, cli_collect(run, kind == FACE_FACE ? mesh->face_count : run->input.count,
                             sizeof(record), &list->count, &list->records));
    qsort(list->records, (size_t)list->count, sizeof *list->records, compare_records);
    return FSP_OK;
}

/* Adds a dataset, unless `entry` is NULL, from what each record has at `offset`. */
static fsp_status add_column(cli_run *run, const record_list *list, const fsp_result_entry *entry,
                             size_t offset)
{
    if (!entry)
        return FSP_OK;
    const int width = fsp_result_axis(entry, 0, run->input.dim, 0);
    const size_t bytes = (size_t)FSP_MAX(width, 1) * sizeof(int64_t);
    char *rows;
    CLI_TRY(run, cli_allocate(run, list->count, bytes, &rows));
    for (int64_t i = 0; i < list->count; ++i)
        memcpy(rows + (size_t)i * bytes, (const char *)&list->records[i] + offset, bytes);
    return cli_add_result(run, entry, list->count, rows);
}

static fsp_status add_pairs(cli_run *run, int kind, const record_list *list)
{
    CLI_TRY(run, add_column(run, list, kinds[kind].members, 0));
    CLI_TRY(run, add_column(run, list, kinds[kind].gaps, offsetof(record, gap)));
    CLI_TRY(run, add_column(run, list, kinds[kind].normals, offsetof(record, normal)));
    CLI_TRY(run, add_column(run, list, kinds[kind].coordinates, offsetof(record, coordinates)));
    if (cli_has(run, "--next"))
        CLI_TRY(run, add_column(run, list, kinds[kind].times, offsetof(record, time)));
    double least = INFINITY;
    for (int64_t i = 0; i < list->count; ++i)
        least = fmin(least, list->records[i].gap);
    MPI_Allreduce(MPI_IN_PLACE, &least, 1, MPI_DOUBLE, MPI_MIN, MPI_COMM_WORLD);
    const int64_t total = cli_sum(list->count);
    if (total > 0)
        cli_print(run, kinds[kind].name, "%" PRId64 " pairs, with gaps from %.6g", total, least);
    else
        cli_print(run, kinds[kind].name, "no pairs");
    return FSP_OK;
}

/* Shows the surface, and at each node the number of its faces and the least gap and time. */
static fsp_status show_contacts(cli_run *run, const cli_mesh *mesh, const record_list *list)
{
    const cli_set *set = &run->input;
    int64_t *faces = NULL;
    int64_t *counts;
    double *gaps;
    double *times;
    CLI_TRY(run, cli_list_face_nodes(run, mesh, &faces));
    cli_show_faces(run, mesh->face_count, mesh->face_width, faces);
    CLI_TRY(run, CLI_ALLOCATE(run, counts, set->count));
    CLI_TRY(run, CLI_ALLOCATE(run, gaps, set->count));
    CLI_TRY(run, CLI_ALLOCATE(run, times, set->count));
    for (int64_t i = 0; i < set->count; ++i) {
        counts[i] = 0;
        gaps[i] = times[i] = NAN;
    }
    for (const record *pair = list->records; pair < list->records + list->count; ++pair) {
        const int64_t node = pair->members[0] - set->first;
        ++counts[node];
        gaps[node] = fmin(gaps[node], pair->gap);
        times[node] = fmin(times[node], pair->time);
    }
    CLI_TRY(run, cli_show_result(run, set, &fsp_result_counts, counts));
    CLI_TRY(run, cli_show_result(run, set, &fsp_result_gaps, gaps));
    return mesh->next ? cli_show_result(run, set, &fsp_result_times, times) : FSP_OK;
}

static fsp_status search(cli_run *run, cli_mesh *mesh)
{
    CLI_TRY(run, cli_load(run, FSP_READ_POINTS | FSP_READ_MESH));
    CLI_TRY(run, cli_require_open(run));
    if (cli_has(run, "--next"))
        CLI_TRY(run, load_next(run));
    CLI_TRY(run, find_pairs(run, mesh));
    record_list lists[CLI_MESH_RESULTS] = {0};
    for (int kind = 0; kind < CLI_MESH_RESULTS; ++kind)
        CLI_TRY(run, sort_pairs(run, mesh, kind, &lists[kind]));
    for (int kind = 0; kind < CLI_MESH_RESULTS; ++kind) {
        if (is_wanted(run, kind))
            CLI_TRY(run, add_pairs(run, kind, &lists[kind]));
    }
    CLI_TRY(run, cli_add_skin(run, mesh));
    if (cli_has(run, "--vtkhdf"))
        CLI_TRY(run, show_contacts(run, mesh, &lists[NODE_FACE]));
    return cli_commit(run);
}

static fsp_status run_mesh_contact(cli_run *run)
{
    cli_mesh mesh = {0};
    return cli_end_mesh(run, &mesh, search(run, &mesh));
}

static const cli_option options[] = {
    {"--capture", CLI_REAL, "R", "list pairs with a gap of up to R", "0", .most = DBL_MAX},
    {"--next", CLI_TEXT, "FILE", .help = "the nodes at the end of a step; search all of it"},
    {"--only", CLI_CHOICE, "node-face|edge-edge|face-face", .help = "find one kind of pair"},
    {"--nearest-only", CLI_FLAG, .help = "pair a node with one face, not all in range"},
    {0}};

const cli_command cli_command_mesh_contact = {
    .name = "mesh-contact",
    .summary = "Find the nodes, edges and faces of a mesh that touch.",
    .details =
        "Writes /node_face [M][2] with /gaps, /normals and /coordinates; /edge_edge [K][4] with\n"
        "/edge_gaps and /edge_normals; and /face_face [L][2] with /face_gaps. All are sorted.\n"
        "With --next they have /times, /edge_times and /face_times, from 0 to 1.",
    .options = options,
    .run = run_mesh_contact,
    .too_large = "check --capture and the thicknesses"};
