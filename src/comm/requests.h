/* Fixed-size requests, collected one by one for any ranks and then sent together. */
#ifndef FSP_COMM_REQUESTS_H
#define FSP_COMM_REQUESTS_H

#include "comm/exchange.h"

/* Zero it before the first use, and set `size`. */
typedef struct fsp_requests {
    size_t size; /* of one request, a multiple of 8 */
    int64_t count;
    char *data;
    int32_t *ranks; /* where each goes; sending makes it the place of its reply */
} fsp_requests;

fsp_status fsp_requests_add(fsp_context *ctx, fsp_requests *requests, int rank,
                            const void *request);
void fsp_requests_free(fsp_context *ctx, fsp_requests *requests);

/* Collective. As fsp_exchange, but it lays out `to` itself. Each of the requests' `ranks` becomes
 * the request's place in that layout, and so the place of its reply. */
fsp_status fsp_requests_send(fsp_context *ctx, fsp_requests *requests, fsp_peers *to,
                             fsp_peers *from, void *received);

#endif
