/* Delivery of requests whose answers are not points. */
#ifndef FSP_DOMAIN_SEND_REQUESTS_H
#define FSP_DOMAIN_SEND_REQUESTS_H

#include "domain/ghosts.h"

/* Collective. As fsp_exchange, but it lays out `to` itself. Each of the requests' `ranks` becomes
 * the request's place in that layout, and so the place of its reply. */
fsp_status fsp_requests_send(fsp_context *ctx, fsp_requests *requests, fsp_peers *to,
                             fsp_peers *from, void *received);

#endif
