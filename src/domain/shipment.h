/* Points in the mail: to their owners, to the ranks that need them as ghosts, or as queries. Each
 * travels as one item, its record (tree/view.h) followed by any further values. */
#ifndef FSP_DOMAIN_SHIPMENT_H
#define FSP_DOMAIN_SHIPMENT_H

#include "comm/route.h"
#include "tree/local_tree.h"

/* Values of 8 bytes that travel with the points. The width is the same on all ranks, and may be 0.
 */
typedef struct fsp_attachment {
    const void *given; /* [points][width] */
    void *arrived;     /* the address of a pointer, for fsp_shipment_unpack */
    int width;
} fsp_attachment;

enum { FSP_ATTACHMENTS = 2 };

typedef struct fsp_shipment {
    fsp_view points;
    bool wrapped; /* the cell is periodic; a view without points cannot tell */
    fsp_attachment attachments[FSP_ATTACHMENTS];
} fsp_shipment;

/* Opens a mailbox for the shipment's items. */
void fsp_shipment_open(const fsp_shipment *shipment, fsp_mailbox *mail);

/* Groups mail that has been addressed, and makes item i the point `rows[i]`, or with NULL point i.
 */
fsp_status fsp_shipment_pack(fsp_context *ctx, const fsp_shipment *shipment, fsp_mailbox *mail,
                             const int32_t *rows);

/* The same for mail whose `to` has been laid out, with the `rows` in that order. */
fsp_status fsp_shipment_pack_grouped(fsp_context *ctx, const fsp_shipment *shipment,
                                     fsp_mailbox *mail, const int32_t *rows);

/* The points that have arrived, where they lie. */
fsp_view fsp_shipment_view(const fsp_shipment *shipment, const fsp_mailbox *mail);

/* Builds a `tree` of the points that have arrived, and puts their attachments in its order. Unless
 * `route` is NULL, sets its peers and targets to those of the mail. `order` is work space. */
fsp_status fsp_shipment_unpack(fsp_context *ctx, const fsp_shipment *shipment,
                               const fsp_mailbox *mail, fsp_local_tree *tree, fsp_ordering *order,
                               fsp_route *route);

#endif
