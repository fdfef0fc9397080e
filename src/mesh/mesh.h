/* The distributed mesh.
 *
 * The host's nodes stay where they are. Of the copies of a node, the first row on the lowest rank
 * is its *home*, and an origin (base/origin.h) names it. The faces, and on first use the elements,
 * are partitioned by their centres as the points of a tree are, which gives each rank a patch
 * (mesh/local/patch.h). Routes lead from the homes to the other copies and to the patches.
 *
 *     FSP_TRY(fsp_mesh_require_placed(mesh));
 *     ... fsp_walk_top_tree(&mesh->faces.tree, ...) finds the ranks in reach ...
 *     ... each of them walks mesh->faces.patch.tree ...
 */
#ifndef FSP_MESH_MESH_H
#define FSP_MESH_MESH_H

#include "domain/domain.h"
#include "fairsplit/mesh.h"
#include "mesh/local/nearest_index.h"
#include "mesh/local/patch.h"
#include "mesh/pairs_link.h"

/* Faces or elements, as the setters have left them. */
typedef struct fsp_connectivity {
    int64_t count;
    int width, base; /* the width is 0 until it is set */
    fsp_index_type type;
    const void *nodes;
    const int64_t *ids;
    const int32_t *eroded;
} fsp_connectivity;

/* The host's nodes on this rank, by row. */
typedef struct fsp_host_nodes {
    int32_t count;
    int64_t *ids;
    int64_t *homes;
    double *positions; /* [count][dim], as of the last build or move */
    bool any_shared;   /* on any rank; if not, `copies` is empty on all */

    /* From the rows of homes to the rows of their other copies, which may be on the same rank. */
    fsp_route copies;
} fsp_host_nodes;

/* The faces or the elements of all ranks, partitioned. */
typedef struct fsp_cells {
    fsp_patch patch;

    /* Only `ctx`, `options`, `total_count` and `top` are kept: enough for remote/top_walk.h. The
     * top tree's boxes are those of the cells, and its `local` nodes are boxes of `patch.tree`. */
    fsp_tree tree;
    fsp_body_set *top_body_sets; /* [tree.top.nodes.count]; NULL if `patch.bodies` is */

    /* From the rows of homes to the patch's nodes below `first_loose_node`. */
    fsp_route route;

    int64_t sorts; /* counts partitions: each numbers the patch's cells and nodes anew */
    double fresh_looseness;
} fsp_cells;

/* This rank's faces of the skin, as fsp_mesh_get_skin gives them. */
typedef struct fsp_mesh_skin {
    int32_t count;
    int64_t *ids;
    int32_t *elements;
    int32_t *nodes; /* [count][FSP_MOST_FACE_CORNERS] */
} fsp_mesh_skin;

struct fsp_mesh {
    fsp_context *ctx;
    int dim;

    fsp_connectivity given_faces, given_elements;
    const int64_t *given_bodies;
    const double *given_thicknesses;

    bool built;
    bool placed;   /* it is built, and no move has failed since the last good one */
    int64_t stamp; /* of the last build: see fsp_stamp. Homes stay the same until the next. */
    int64_t moves; /* counts builds and moves */

    fsp_mesh_link *results; /* of the searches since the last build */

    fsp_host_nodes nodes;
    fsp_cells faces;
    fsp_face_index face_index; /* made by the first search for near faces that needs it */
    double greatest_thickness; /* over all ranks */
    bool has_skin;             /* the faces are the skin of the elements */
    fsp_mesh_skin skin;

    /* Use fsp_mesh_elements, which partitions and refits them when they are needed. */
    fsp_cells elements;
    fsp_patch host_elements; /* the cells alone, with the host's rows as corners */
    int64_t element_total;   /* over all ranks, without the eroded ones */
    int64_t elements_moves;  /* `moves` when they were last fitted, or 0 */
    int64_t elements_failures;
};

/* Local. These fail unless the mesh is built, or can be searched, and have the next agreement check
 * that all ranks mean this one. */
fsp_status fsp_mesh_require_built(const fsp_mesh *mesh);
fsp_status fsp_mesh_require_placed(const fsp_mesh *mesh);

/* Collective, on a placed mesh. The elements at the present positions, with no ring and no bodies.
 * It takes no collective unless the mesh has moved since the last call. */
fsp_status fsp_mesh_elements(fsp_mesh *mesh, const fsp_cells **elements);

/* Collective, on a placed mesh: two collectives. Checks the nodes' positions at the end of a step
 * as a move does, and brings them to `faces.patch.next`. Until the next move the faces' boxes, the
 * top tree's too, hold both positions, so they still serve any other search. */
fsp_status fsp_mesh_sweep(fsp_mesh *mesh, const fsp_points *next);

/* Collective. The halves of fsp_mesh_build, fsp_mesh_move and fsp_mesh_assemble. */
fsp_status fsp_mesh_fill(fsp_mesh *mesh, const fsp_points *nodes);
fsp_status fsp_mesh_place(fsp_mesh *mesh, const fsp_points *nodes);
fsp_status fsp_mesh_sum_copies(const fsp_mesh *mesh, double *field, int components, int64_t stride);

/* Frees what builds have made, and keeps the description. */
void fsp_mesh_clear(fsp_mesh *mesh);

#endif
