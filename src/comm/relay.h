/* Bundles short runs and passes them on through other ranks, so that a rank's messages and partners
 * grow only as the logarithm of the number of ranks, whoever writes to whom.
 *
 * At each stage a group of ranks, at first all, is cut into at most `relay_fan` parts. Each rank
 * hands what it holds for another part to one rank there, and its own part is its next group.
 */
#ifndef FSP_COMM_RELAY_H
#define FSP_COMM_RELAY_H

#include "comm/peers.h"

/* A run of this many bytes takes longer to copy again than a message of its own takes to start. */
enum { FSP_RELAYED_BYTES = 32 << 10 };

/* Whether this rank has so many shorter runs, in or out, that they should be relayed. */
bool fsp_relay_pays(const fsp_context *ctx, const fsp_traffic *traffic);

/* Collective. Moves the runs between different ranks that are under FSP_RELAYED_BYTES. */
fsp_status fsp_relay(fsp_context *ctx, const fsp_traffic *traffic);

/* Collective. Learns who sends how much to this rank. */
fsp_status fsp_relay_discover(fsp_context *ctx, const fsp_peers *to, fsp_peers *from);

#endif
