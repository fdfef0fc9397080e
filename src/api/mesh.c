#include "mesh/mesh.h"

#include "base/memory.h"
#include "comm/agreement.h"
#include "mesh/local/patch_cells.h"

fsp_status fsp_mesh_create(fsp_context *context, int dim, fsp_mesh **mesh)
{
    FSP_BEGIN(context && mesh, context);
    *mesh = NULL;
    if (dim != 2 && dim != 3)
        return fsp_fail(context, FSP_ERROR_ARGUMENT, "a mesh has 2 or 3 dimensions, not %d", dim);
    *mesh = fsp_alloc(context, 1, sizeof **mesh);
    if (*mesh)
        **mesh = (fsp_mesh){.ctx = context, .dim = dim};
    return context->status;
}

void fsp_mesh_destroy(fsp_mesh *mesh)
{
    if (!mesh)
        return;
    fsp_mesh_clear(mesh);
    fsp_free(mesh->ctx, mesh);
}

/* Checks all but the width, and keeps the ids and flags of `cells`. */
static fsp_status describe(fsp_context *ctx, fsp_connectivity *cells, fsp_connectivity given,
                           const char *plural)
{
    if (given.count < 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the number of %s is negative: %lld", plural,
                        (long long)given.count);
    if (given.count > FSP_MOST_CELLS)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "a rank can have at most %d %s, not %lld",
                        FSP_MOST_CELLS, plural, (long long)given.count);
    if (given.type != FSP_INDEX_32 && given.type != FSP_INDEX_64)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the index type of the %s is unknown: %d", plural,
                        (int)given.type);
    if (given.base != 0 && given.base != 1)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the nodes of %s count from 0 or 1, not from %d",
                        plural, given.base);
    if (!given.nodes && given.count > 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the nodes of the %s are NULL", plural);
    given.ids = cells->ids;
    given.eroded = cells->eroded;
    *cells = given;
    return FSP_OK;
}

fsp_status fsp_mesh_set_faces(fsp_mesh *mesh, int64_t count, int width, fsp_index_type type,
                              const void *nodes, int base)
{
    FSP_BEGIN(mesh, mesh->ctx);
    if (mesh->dim == 2 ? width != 2 : width != 3 && width != 4)
        return fsp_fail(mesh->ctx, FSP_ERROR_ARGUMENT, "a face in %d-D has %s nodes, not %d",
                        mesh->dim, mesh->dim == 2 ? "2" : "3 or 4", width);
    const fsp_connectivity given = {count, width, base, type, .nodes = nodes};
    return describe(mesh->ctx, &mesh->given_faces, given, "faces");
}

fsp_status fsp_mesh_set_elements(fsp_mesh *mesh, int64_t count, int width, fsp_index_type type,
                                 const void *nodes, int base)
{
    FSP_BEGIN(mesh, mesh->ctx);
    const int simplex = mesh->dim + 1, cube = 1 << mesh->dim;
    if (width != simplex && width != cube)
        return fsp_fail(mesh->ctx, FSP_ERROR_ARGUMENT,
                        "an element in %d-D has %d or %d nodes, not %d", mesh->dim, simplex, cube,
                        width);
    const fsp_connectivity given = {count, width, base, type, .nodes = nodes};
    return describe(mesh->ctx, &mesh->given_elements, given, "elements");
}

fsp_status fsp_mesh_set_face_ids(fsp_mesh *mesh, const int64_t *ids)
{
    FSP_BEGIN(mesh, mesh->ctx);
    mesh->given_faces.ids = ids;
    return FSP_OK;
}

fsp_status fsp_mesh_set_element_ids(fsp_mesh *mesh, const int64_t *ids)
{
    FSP_BEGIN(mesh, mesh->ctx);
    mesh->given_elements.ids = ids;
    return FSP_OK;
}

fsp_status fsp_mesh_set_bodies(fsp_mesh *mesh, const int64_t *bodies)
{
    FSP_BEGIN(mesh, mesh->ctx);
    mesh->given_bodies = bodies;
    return FSP_OK;
}

fsp_status fsp_mesh_set_thicknesses(fsp_mesh *mesh, const double *thicknesses)
{
    FSP_BEGIN(mesh, mesh->ctx);
    mesh->given_thicknesses = thicknesses;
    return FSP_OK;
}

fsp_status fsp_mesh_set_eroded(fsp_mesh *mesh, const int32_t *faces, const int32_t *elements)
{
    FSP_BEGIN(mesh, mesh->ctx);
    mesh->given_faces.eroded = faces;
    mesh->given_elements.eroded = elements;
    return FSP_OK;
}

fsp_status fsp_mesh_build(fsp_mesh *mesh, const fsp_points *nodes)
{
    FSP_BEGIN(mesh, mesh->ctx);
    fsp_enter_phase(mesh->ctx, FSP_PHASE_PARTITION);
    fsp_mesh_fill(mesh, nodes);
    return fsp_finish_agreed(mesh->ctx);
}

fsp_status fsp_mesh_move(fsp_mesh *mesh, const fsp_points *nodes)
{
    FSP_BEGIN(mesh, mesh->ctx);
    fsp_enter_phase(mesh->ctx, FSP_PHASE_EXCHANGE);
    fsp_mesh_place(mesh, nodes);
    return fsp_finish_agreed(mesh->ctx);
}

int64_t fsp_mesh_skin_count(const fsp_mesh *mesh)
{
    return mesh && mesh->built ? mesh->skin.count : 0;
}

fsp_status fsp_mesh_get_skin(const fsp_mesh *mesh, int64_t *ids, int64_t *elements, int64_t *nodes)
{
    FSP_BEGIN(mesh, mesh->ctx);
    FSP_TRY(fsp_mesh_require_built(mesh));
    const fsp_mesh_skin *skin = &mesh->skin;
    for (int64_t f = 0; ids && f < skin->count; ++f)
        ids[f] = skin->ids[f];
    for (int64_t f = 0; elements && f < skin->count; ++f)
        elements[f] = skin->elements[f];
    for (int64_t k = 0; nodes && k < (int64_t)skin->count * FSP_MOST_FACE_CORNERS; ++k)
        nodes[k] = skin->nodes[k];
    return FSP_OK;
}

static fsp_status assemble(fsp_mesh *mesh, double *field, int components, int64_t stride)
{
    fsp_context *ctx = mesh->ctx;
    FSP_TRY(fsp_mesh_require_built(mesh));
    if (components < 1)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "a field has at least 1 component, not %d",
                        components);
    const int64_t size = components * (int64_t)sizeof *field;
    if (stride != 0 && stride < size)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT,
                        "the stride of the field must be 0 or at least %lld bytes, not %lld",
                        (long long)size, (long long)stride);
    if (!field && mesh->nodes.count > 0)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT, "the field is NULL");
    fsp_expect_same(ctx, FSP_TERM_SIZE, size, "the number of components");
    return fsp_mesh_sum_copies(mesh, field, components, stride ? stride : size);
}

fsp_status fsp_mesh_assemble(fsp_mesh *mesh, double *field, int components, int64_t stride)
{
    FSP_BEGIN(mesh, mesh->ctx);
    fsp_enter_phase(mesh->ctx, FSP_PHASE_EXCHANGE);
    assemble(mesh, field, components, stride);
    return fsp_finish_agreed(mesh->ctx);
}
