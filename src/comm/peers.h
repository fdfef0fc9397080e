/* Which runs of a buffer go to, or come from, which ranks. */
#ifndef FSP_COMM_PEERS_H
#define FSP_COMM_PEERS_H

#include "base/context.h"

typedef struct fsp_peer {
    int rank;
    int64_t first, count; /* its run of items in the buffer */
} fsp_peer;

/* The layout of a buffer, by ascending rank. Zero it before the first use; it can be used again. */
typedef struct fsp_peers {
    fsp_peer *list;
    int count;
    int64_t items;
} fsp_peers;

/* For a loop over `list`, which is NULL before the first run is added. */
static inline const fsp_peer *fsp_peers_end(const fsp_peers *peers)
{
    return peers->count ? peers->list + peers->count : peers->list;
}

void fsp_peers_clear(fsp_peers *peers);
void fsp_peers_free(fsp_context *ctx, fsp_peers *peers);

/* Appends `count` items, perhaps none, for `rank`, which is no lower than the last one added. */
fsp_status fsp_peers_add(fsp_context *ctx, fsp_peers *peers, int rank, int64_t count);

/* Lays out `count` items bound for `ranks[i]`, keeping their order within each rank. Each entry of
 * `ranks` is replaced by the item's position in the buffer, unless it is FSP_NO_RANK. */
enum { FSP_NO_RANK = -1 };
fsp_status fsp_peers_group(fsp_context *ctx, fsp_peers *peers, int32_t *ranks, int64_t count);

fsp_status fsp_peers_copy(fsp_context *ctx, fsp_peers *copy, const fsp_peers *peers);

/* Lays out runs that were added in any order, each rank once. */
void fsp_peers_sort(fsp_peers *peers);

/* The run of `rank`, or NULL. */
const fsp_peer *fsp_peers_find(const fsp_peers *peers, int rank);

/* What one rank sends and receives in a transfer of items of `size` bytes. */
typedef struct fsp_traffic {
    const fsp_peers *to, *from;
    const char *sent;
    char *received;
    size_t size;
    bool skips_own; /* the run for this rank itself is not copied to `received` */
} fsp_traffic;

#endif
