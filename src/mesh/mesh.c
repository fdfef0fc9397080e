#include "mesh/mesh.h"

#include "base/memory.h"
#include "comm/agreement.h"
#include "mesh/cells.h"
#include "mesh/host_nodes.h"
#include "mesh/skin.h"

fsp_status fsp_mesh_require_built(const fsp_mesh *mesh)
{
    fsp_expect_same(mesh->ctx, FSP_TERM_TREE, mesh->stamp, "the mesh");
    return mesh->built ? FSP_OK : fsp_fail(mesh->ctx, FSP_ERROR_ARGUMENT, "the mesh is not built");
}

fsp_status fsp_mesh_require_placed(const fsp_mesh *mesh)
{
    FSP_TRY(fsp_mesh_require_built(mesh));
    if (mesh->placed)
        return FSP_OK;
    return fsp_fail(mesh->ctx, FSP_ERROR_ARGUMENT,
                    "the last move of the mesh has failed: move or build it again");
}

void fsp_mesh_clear(fsp_mesh *mesh)
{
    fsp_context *ctx = mesh->ctx;
    fsp_mesh_links_cut(&mesh->results);
    fsp_host_nodes_free(ctx, &mesh->nodes);
    fsp_cells_free(ctx, &mesh->faces);
    fsp_face_index_free(ctx, &mesh->face_index);
    fsp_cells_free(ctx, &mesh->elements);
    fsp_patch_free(ctx, &mesh->host_elements);
    fsp_free(ctx, mesh->skin.ids);
    fsp_free(ctx, mesh->skin.elements);
    fsp_free(ctx, mesh->skin.nodes);
    mesh->skin = (fsp_mesh_skin){0};
    mesh->built = mesh->placed = mesh->has_skin = false;
    mesh->stamp = mesh->element_total = mesh->elements_moves = 0;
    mesh->greatest_thickness = 0;
}

/* Collective. Gives each loose node the greatest body of the elements that use it. */
static fsp_status label_loose_nodes(fsp_mesh *mesh, const fsp_patch *elements)
{
    fsp_context *ctx = mesh->ctx;
    fsp_patch *patch = &mesh->faces.patch;
    const int32_t count = patch->node_count - patch->first_loose_node;
    FSP_TRY(FSP_RESERVE(ctx, patch->loose_bodies, count));
    int64_t *bodies = fsp_alloc(ctx, mesh->nodes.count, sizeof *bodies);
    if (!bodies)
        return FSP_ERROR_MEMORY;
    for (int32_t row = 0; row < mesh->nodes.count; ++row)
        bodies[row] = INT64_MIN;
    for (int32_t e = 0; e < elements->count; ++e) {
        const int32_t *corners = fsp_patch_corners(elements, e);
        for (int c = 0; c < elements->width && corners[c] >= 0; ++c)
            bodies[corners[c]] = FSP_MAX(bodies[corners[c]], elements->bodies[e]);
    }
    fsp_reduce_to_homes(mesh, bodies, sizeof *bodies, sizeof *bodies,
                        fsp_row_reduction_of(FSP_OP_MAX, FSP_FIELD_INT64));
    for (int32_t i = 0; i < count; ++i) {
        const int64_t body = bodies[fsp_origin_row(patch->node_homes[patch->first_loose_node + i])];
        patch->loose_bodies[i] = body == INT64_MIN ? -1 : body;
    }
    fsp_free(ctx, bodies);
    return ctx->status;
}

static fsp_status build(fsp_mesh *mesh, const fsp_points *nodes, fsp_host_cells *faces,
                        fsp_host_cells *elements)
{
    fsp_context *ctx = mesh->ctx;
    fsp_expect_same_options(ctx, &mesh->dim, sizeof mesh->dim, "the dimension of the mesh");
    FSP_TRY(fsp_host_nodes_read(mesh, nodes));
    FSP_TRY(fsp_host_faces_read(mesh, faces));
    mesh->has_skin = faces->total == 0;
    FSP_TRY(fsp_host_elements_read(mesh, elements));
    if (mesh->has_skin && elements->total > 0) {
        fsp_host_cells_free(ctx, faces);
        FSP_TRY(fsp_find_skin(mesh, elements, &faces->patch));
    }
    for (int32_t f = 0; faces->patch.thicknesses && f < faces->patch.count; ++f)
        mesh->greatest_thickness = FSP_MAX(mesh->greatest_thickness, faces->patch.thicknesses[f]);
    mesh->element_total = elements->patch.count;
    fsp_piggyback_double(ctx, &mesh->greatest_thickness, 1, FSP_GREATEST);
    fsp_piggyback_int64(ctx, &mesh->element_total, 1, FSP_SUM);
    const fsp_patch source = fsp_with_host_nodes(mesh, &faces->patch);
    FSP_TRY(fsp_cells_sort(mesh, &mesh->faces, &source));
    if (elements->patch.bodies)
        FSP_TRY(label_loose_nodes(mesh, &elements->patch));
    fsp_free(ctx, elements->patch.bodies);
    mesh->host_elements = elements->patch;
    mesh->host_elements.bodies = NULL;
    elements->patch = (fsp_patch){0};
    return FSP_OK;
}

fsp_status fsp_mesh_fill(fsp_mesh *mesh, const fsp_points *nodes)
{
    fsp_context *ctx = mesh->ctx;
    fsp_mesh_clear(mesh);
    fsp_host_cells faces = {0}, elements = {0};
    const fsp_status status = build(mesh, nodes, &faces, &elements);
    fsp_host_cells_free(ctx, &faces);
    fsp_host_cells_free(ctx, &elements);
    if (status != FSP_OK) {
        fsp_mesh_clear(mesh);
        return status;
    }
    mesh->built = mesh->placed = true;
    mesh->stamp = fsp_stamp(ctx);
    ++mesh->moves;
    return FSP_OK;
}

fsp_status fsp_mesh_place(fsp_mesh *mesh, const fsp_points *nodes)
{
    FSP_TRY(fsp_mesh_require_built(mesh));
    mesh->placed = false;
    FSP_TRY(fsp_host_positions_read(mesh, nodes, mesh->nodes.positions));
    fsp_host_positions_compare(mesh, mesh->nodes.positions);
    FSP_TRY(fsp_cells_move(mesh, &mesh->faces));
    mesh->placed = true;
    ++mesh->moves;
    return FSP_OK;
}

fsp_status fsp_mesh_sweep(fsp_mesh *mesh, const fsp_points *next)
{
    fsp_context *ctx = mesh->ctx;
    fsp_patch *patch = &mesh->faces.patch;
    FSP_TRY(FSP_RESERVE(ctx, patch->next, (int64_t)patch->node_count * mesh->dim));
    double *positions = fsp_alloc(ctx, mesh->nodes.count, mesh->dim * sizeof *positions);
    if (positions && fsp_host_positions_read(mesh, next, positions) == FSP_OK) {
        fsp_host_positions_compare(mesh, positions);
        fsp_cells_sweep(mesh, positions);
    }
    fsp_free(ctx, positions);
    return ctx->status;
}

fsp_status fsp_mesh_elements(fsp_mesh *mesh, const fsp_cells **elements)
{
    fsp_context *ctx = mesh->ctx;
    *elements = &mesh->elements;
    /* A rank that fails before it comes here does not learn how far the others got. */
    const bool sorted = mesh->elements_moves > 0 && mesh->elements_failures == ctx->failures;
    if (sorted && mesh->elements_moves == mesh->moves)
        return FSP_OK;
    FSP_TRY(fsp_agree(ctx));
    mesh->elements_moves = 0;
    if (sorted) {
        FSP_TRY(fsp_cells_move(mesh, &mesh->elements));
    } else {
        fsp_cells_free(ctx, &mesh->elements);
        const fsp_patch source = fsp_with_host_nodes(mesh, &mesh->host_elements);
        FSP_TRY(fsp_cells_sort(mesh, &mesh->elements, &source));
    }
    mesh->elements_moves = mesh->moves;
    mesh->elements_failures = ctx->failures;
    return FSP_OK;
}
