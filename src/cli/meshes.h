/* What the commands that search a mesh share. */
#ifndef CLI_MESHES_H
#define CLI_MESHES_H

#include "cli/cli.h"

#include <float.h>

enum { CLI_MESH_RESULTS = 3 };

/* A mesh that was read, and its searches. The id of a node, a face or an element is its row. */
typedef struct cli_mesh {
    const cli_set *set;
    int64_t node_count;       /* this rank's own rows of the set, and the others that it uses */
    const int64_t *node_rows; /* [node_count] */
    fsp_points *nodes;
    fsp_mesh *mesh;
    fsp_mesh_pairs *pairs[CLI_MESH_RESULTS];

    /* After cli_build_surface: this rank's faces, as places in `node_rows`. */
    int64_t face_count;
    int face_width;
    const int64_t *faces;
    int64_t *face_elements; /* if they are a skin, the row of each one's element; or NULL */

    fsp_points *next; /* for the command's own use */
    fsp_contact *contact;
} cli_mesh;

/* Destroys its handles, whatever the `status` of the work on it, and returns the agreed status. */
fsp_status cli_end_mesh(cli_run *run, cli_mesh *mesh, fsp_status status);

/* These build the mesh of a set that was loaded with FSP_READ_MESH: from its elements, or from its
 * faces, for which the skin of its elements serves if it has none. */
fsp_status cli_build_elements(cli_run *run, const cli_set *set, cli_mesh *mesh);
fsp_status cli_build_surface(cli_run *run, const cli_set *set, cli_mesh *mesh);

/* Gives the mesh's nodes on this rank their rows of `own`, which has a row of `width` for each of
 * this rank's rows of `set`. */
fsp_status cli_fetch_for_nodes(cli_run *run, const cli_mesh *mesh, const cli_set *set,
                               const double *own, int width, double **values);

/* Describes the positions in `set` of the mesh's nodes on this rank. */
fsp_status cli_describe_nodes(cli_run *run, const cli_mesh *mesh, const cli_set *set,
                              fsp_points **nodes);

/* This rank's faces, [face_count][face_width], as rows of the set. */
fsp_status cli_list_face_nodes(cli_run *run, const cli_mesh *mesh, int64_t **rows);

/* If the faces are a skin, adds their nodes and elements to the result. */
fsp_status cli_add_skin(cli_run *run, const cli_mesh *mesh);

/* The face or element of each pair, and how many of all ranks' are not -1. */
fsp_status cli_list_found(cli_run *run, const fsp_mesh_pairs *pairs, int64_t **found,
                          int64_t *total);

/* Adds a dataset with a row for each row of the input to the result, and to the picture. */
fsp_status cli_add_and_show(cli_run *run, const fsp_result_entry *entry, const void *data);

#endif
