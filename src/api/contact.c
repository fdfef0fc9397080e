#include "mesh/contact.h"

#include "base/memory.h"
#include "comm/agreement.h"
#include "mesh/pairs.h"

fsp_status fsp_contact_create(fsp_mesh *mesh, fsp_contact **contact)
{
    FSP_BEGIN(mesh, mesh->ctx);
    if (!contact)
        return fsp_fail(mesh->ctx, FSP_ERROR_ARGUMENT, "the place for the contact handle is NULL");
    *contact = fsp_alloc(mesh->ctx, 1, sizeof **contact);
    if (!*contact)
        return FSP_ERROR_MEMORY;
    **contact = (fsp_contact){.ctx = mesh->ctx, .mesh = mesh};
    return FSP_OK;
}

void fsp_contact_destroy(fsp_contact *contact)
{
    if (!contact)
        return;
    fsp_contact_free(contact);
    fsp_free(contact->ctx, contact);
}

fsp_status fsp_contact_set_capture(fsp_contact *contact, double distance)
{
    FSP_BEGIN(contact, contact->ctx);
    if (!(distance >= 0 && distance <= FSP_MAX_COORDINATE))
        return fsp_fail(contact->ctx, FSP_ERROR_ARGUMENT,
                        "the capture distance is %g, but must be from 0 to %g", distance,
                        FSP_MAX_COORDINATE);
    contact->capture = distance + 0.0; /* a negative zero would differ from other ranks' 0 */
    return FSP_OK;
}

fsp_status fsp_contact_set_body_pair(fsp_contact *contact, int64_t first, int64_t second, int touch)
{
    FSP_BEGIN(contact, contact->ctx);
    return fsp_body_filter_set(contact->ctx, &contact->filter, first, second, touch != 0);
}

fsp_status fsp_contact_set_nearest_only(fsp_contact *contact, int nearest)
{
    FSP_BEGIN(contact, contact->ctx);
    contact->nearest_only = nearest != 0;
    return FSP_OK;
}

fsp_status fsp_contact_find(fsp_contact *contact, const fsp_points *next, fsp_mesh_pairs *node_face,
                            fsp_mesh_pairs *edge_edge, fsp_mesh_pairs *face_face)
{
    FSP_BEGIN(contact, contact->ctx);
    fsp_mesh_pairs *const results[FSP_CONTACT_KINDS] = {node_face, edge_edge, face_face};
    if ((node_face && (node_face == edge_edge || node_face == face_face)) ||
        (edge_edge && edge_edge == face_face))
        fsp_record_failure(contact->ctx, FSP_ERROR_ARGUMENT,
                           "one handle is given for two kinds of pairs");
    else
        fsp_contact_run(contact, next, results);
    const fsp_status status = fsp_finish(contact->ctx);
    if (status != FSP_OK)
        contact->stamp = 0; /* some ranks may have labelled their components, and others not */
    for (int kind = 0; kind < FSP_CONTACT_KINDS; ++kind)
        fsp_pairs_close(results[kind], status);
    return status;
}
