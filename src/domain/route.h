/* A reusable plan that moves items from rows of one distributed array to rows of another: from the
 * caller's order to tree order, or from owned points to their ghosts. */
#ifndef FSP_DOMAIN_ROUTE_H
#define FSP_DOMAIN_ROUTE_H

#include "comm/exchange.h"

/* Zero it before the first use. The peers may include this rank. */
typedef struct fsp_route {
    fsp_peers to, from;
    int32_t *sources; /* [to.items]: the row that each item sent is read from */
    int32_t *targets; /* [from.items]: the row that each item received is written to */
} fsp_route;

/* Collective. The route from the callers' rows to `count` points with these origins. */
fsp_status fsp_route_from_origins(fsp_context *ctx, fsp_route *route, const int64_t *origins,
                                  int64_t count);

/* Collective. Copy packed rows of `size` bytes along the route, or against it. */
fsp_status fsp_route_forward(fsp_context *ctx, const fsp_route *route, const void *source,
                             void *target, size_t size);
fsp_status fsp_route_backward(fsp_context *ctx, const fsp_route *route, const void *target,
                              void *source, size_t size);

/* Collective. Forward, but leaves the rows in the order they arrive, which saves a copy of them. */
fsp_status fsp_route_collect(fsp_context *ctx, const fsp_route *route, const void *source,
                             void *received, size_t size);

void fsp_route_free(fsp_context *ctx, fsp_route *route);

#endif
