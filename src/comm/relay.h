/* A crystal router: it bundles short runs and passes them on through other ranks, so that a rank's
 * messages grow only as the logarithm of the number of ranks, whoever writes to whom.
 *
 * At each stage a group of ranks, at first all, is cut into at most 8 parts. Each rank hands what
 * it holds for another part to one rank there, and its own part is its next group. Every rank takes
 * part, so a relay counts as a collective. It is worth its copies only where a rank would otherwise
 * send very many tiny messages, and to tell the ranks who is about to write to them.
 */
#ifndef FSP_COMM_RELAY_H
#define FSP_COMM_RELAY_H

#include "comm/peers.h"

/* Only shorter runs are relayed. */
enum { FSP_RELAYED_BYTES = 1 << 10 };

/* Whether relaying these runs would take this rank less time than sending them straight. */
bool fsp_relay_pays(const fsp_context *ctx, const fsp_peers *peers, size_t size);

/* What a relay has brought to this rank. Zero it before the first use, and free it with fsp_free.
 */
typedef struct fsp_parcels {
    int64_t *words;
    int64_t word_count;
    size_t size; /* of an item; 0 if only the counts have travelled */
} fsp_parcels;

/* Tells the ranks of `to` how much they will get, and brings them the short runs too, unless `size`
 * is 0. All ranks must come here straight from an agreement that has succeeded, and agree again
 * before they rely on the result. */
void fsp_relay(fsp_context *ctx, const fsp_peers *to, const void *sent, size_t size,
               fsp_parcels *parcels);

/* Adds to `from` the runs of the other ranks, in no order. */
fsp_status fsp_parcels_list(fsp_context *ctx, const fsp_parcels *parcels, fsp_peers *from);

/* Copies the short runs to their places. */
void fsp_parcels_unpack(const fsp_parcels *parcels, const fsp_peers *from, char *received);

#endif
