/* A reusable plan that moves items from rows of one distributed array to rows of another: from the
 * caller's order to tree order, say, or from owned points to their ghosts. */
#ifndef FSP_COMM_ROUTE_H
#define FSP_COMM_ROUTE_H

#include "base/origin.h"
#include "comm/mailbox.h"
#include "comm/rows.h"

/* Zero it before the first use. The peers may include this rank. A NULL list means row i. */
typedef struct fsp_route {
    fsp_peers to, from;
    int32_t *sources; /* [to.items]: the row that each item sent is read from */
    int32_t *targets; /* [from.items]: the row that each item received is written to */
} fsp_route;

/* Collective, and ends with a send of mail. The route from the rows that `origins` name to rows 0
 * to `count` - 1 here. */
fsp_status fsp_route_from_origins(fsp_context *ctx, fsp_route *route, const int64_t *origins,
                                  int64_t count);

/* Local. Takes the peers of mail that has been sent, for more data to follow its items. */
fsp_status fsp_route_from_mail(fsp_context *ctx, fsp_route *route, const fsp_mailbox *mail);

/* The same route the other way, sharing its memory. */
static inline fsp_route fsp_route_reversed(const fsp_route *route)
{
    return (fsp_route){route->from, route->to, route->targets, route->sources};
}

void fsp_route_free(fsp_context *ctx, fsp_route *route);

/* Row i of an array starts `i * stride` bytes after its first. No row is both read and written. */
typedef struct fsp_route_field {
    const char *source;
    char *target;
    int64_t size, source_stride, target_stride; /* in bytes */
    fsp_row_reduction reduce; /* or NULL to overwrite; it needs `targets` and no `sources` */
    int64_t target_rows;      /* needed with a reduction */
    fsp_item_shifts shifts;   /* of the items that come, if they overwrite */

    /* Another field, which shares this one's messages and must last as long as they do. */
    const struct fsp_route_field *next;
} fsp_route_field;

/* Fields on their way along a route. Zero it before the first use; later ones reuse its buffers.
 *
 * The items that stay on this rank go through no buffer. They are copied as soon as the passage is
 * known to be whole, when it begins. A reduction reads them when it ends, in their turn. */
typedef struct fsp_passage {
    fsp_route route; /* shares the memory of the one that was given */
    fsp_route_field field;
    int64_t size; /* of an item in a message: those of all the fields, side by side */
    char *sent, *received;
    fsp_peers announced;
    fsp_transfer transfer;
    bool whole; /* every rank that it comes from has sent its part */
} fsp_passage;

/* Collective: one agreement, after which nothing fails. Reads the source and starts the messages.
 */
fsp_status fsp_passage_begin(fsp_context *ctx, fsp_passage *passage, const fsp_route *route,
                             const fsp_route_field *field);

/* The same with no collective: it waits only for the ranks that send to this one. Every rank must
 * call it, and one that has failed does so too, with any `field`. A sender with another
 * `signature`, which stands for `what`, makes this rank fail. */
void fsp_passage_announce(fsp_context *ctx, fsp_passage *passage, const fsp_route *route,
                          const fsp_route_field *field, int64_t signature, const char *what);

/* Local. Waits for the messages, and writes the rest of the target if the passage is whole. */
void fsp_passage_end(fsp_context *ctx, fsp_passage *passage);

/* Local. Waits for the messages, and drops them. */
void fsp_passage_free(fsp_context *ctx, fsp_passage *passage);

/* Collective. A whole passage. */
fsp_status fsp_route_move(fsp_context *ctx, const fsp_route *route, const fsp_route_field *field);

/* Collective. The same for packed rows of `size` bytes, along the route or against it. */
fsp_status fsp_route_forward(fsp_context *ctx, const fsp_route *route, const void *source,
                             void *target, size_t size);
fsp_status fsp_route_backward(fsp_context *ctx, const fsp_route *route, const void *target,
                              void *source, size_t size);

#endif
