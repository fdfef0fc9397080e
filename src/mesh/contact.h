/* The distributed contact search.
 *
 * Each rank finds the parts of its patch that reach any face that they may touch, and searches its
 * own patch with their probes (mesh/local/contact_search.h). Those that reach another rank go there
 * too, and the meetings that it cannot rule out come back. So all the pairs of a node end on one
 * rank, and the round trip takes one agreement.
 */
#ifndef FSP_MESH_CONTACT_H
#define FSP_MESH_CONTACT_H

#include "comm/mailbox.h"
#include "fairsplit/contact.h"
#include "mesh/local/contact_order.h"
#include "mesh/mesh.h"

struct fsp_contact {
    fsp_context *ctx;
    fsp_mesh *mesh;
    double capture;
    bool nearest_only;
    fsp_body_filter filter;

    /* See fsp_surface. They hold for one partition of one build; `stamp` is 0 if they do not. */
    int64_t stamp, sorts;
    int64_t *components;
    uint8_t *owned;

    fsp_contact_worker *workers;
    int worker_count;
    fsp_ints batches; /* leaves, and the complements of loose nodes */
    fsp_ints ranks;
    fsp_mailbox probes, referrals;
    fsp_contact_order order;
};

/* Collective. All of fsp_contact_find but its last agreement. `results` is by fsp_contact_kind. */
fsp_status fsp_contact_run(fsp_contact *contact, const fsp_points *next,
                           fsp_mesh_pairs *const *results);

/* Frees all but the handle. */
void fsp_contact_free(fsp_contact *contact);

/* Collective: three sends of mail. Labels the nodes of the patch of faces.
 * Two get the same label if faces or elements connect them. */
fsp_status fsp_label_components(const fsp_mesh *mesh, int64_t *labels);

/* Local. Fills `result` with the workers' pairs of one kind. */
fsp_status fsp_contact_deliver(fsp_contact *contact, fsp_contact_kind kind, bool timed,
                               fsp_mesh_pairs *result);

#endif
