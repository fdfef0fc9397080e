/* From the threads' finds to a rank's pairs, in order. */
#ifndef FSP_MESH_LOCAL_CONTACT_ORDER_H
#define FSP_MESH_LOCAL_CONTACT_ORDER_H

#include "mesh/local/contact_search.h"

/* Zero it before the first use. */
typedef struct fsp_contact_order {
    fsp_contact_pair **pairs; /* they stay with the workers */
    int64_t count;

    fsp_contact_pair **unsorted;
    uint64_t *words, *scratch;
} fsp_contact_order;

/* Sorts the pairs of one kind by their ids, and edges by their four nodes. */
fsp_status fsp_order_contacts(fsp_context *ctx, const fsp_contact_worker *workers, int worker_count,
                              fsp_contact_kind kind, fsp_contact_order *order);

/* For sorted pairs of nodes and faces, which include all those of their nodes. Only the nearest
 * face of a surface can tell which side of it a node is on, so the other faces take its word. Then,
 * if `nearest_only`, each node keeps one pair. */
void fsp_settle_nodes(const fsp_context *ctx, const fsp_patch *patch, fsp_contact_order *order,
                      bool nearest_only);

void fsp_contact_order_free(fsp_context *ctx, fsp_contact_order *order);

#endif
