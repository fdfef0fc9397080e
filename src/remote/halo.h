/* The halo: neighbour lists as local indices, and the route that keeps their ghosts up to date. */
#ifndef FSP_REMOTE_HALO_H
#define FSP_REMOTE_HALO_H

#include "comm/route.h"
#include "domain/update/cell_change.h"
#include "fairsplit/halo.h"

/* A caller's field, and what an exchange does with it. */
typedef struct fsp_halo_field {
    char *items;
    int64_t size, stride; /* in bytes */
    bool reverse;
    fsp_field_type type; /* of the numbers that are summed or shifted */
    int first_axis;      /* of positions, or else -1 */
} fsp_halo_field;

typedef struct fsp_halo_exchange {
    fsp_halo_field field;
    fsp_passage passage;
} fsp_halo_exchange;

struct fsp_halo {
    fsp_context *ctx;
    int64_t stamp; /* of the search that filled it, or 0: see fsp_stamp */
    int dim;
    fsp_ghost_cell *periodic; /* NULL in an open domain */
    int64_t owned, rows;
    int64_t *offsets;
    int32_t *neighbors;
    bool clustered;           /* a row is of a cluster of points */
    int32_t *members, *sizes; /* [rows][FSP_CLUSTER_SIZE] and [rows], if so */

    /* From the owned items to the ghosts. Those are grouped by owner, so they arrive in order and
     * need no `targets`. */
    fsp_route route;
    int32_t *shifts;      /* [ghosts][dim] */
    int64_t *ids;         /* [ghosts] */
    int64_t ghost_offset; /* ghost g is item owned + ghost_offset + g */

    fsp_halo_exchange *exchanges; /* the first `pending` are under way; all keep their buffers */
    int pending, exchange_count;
};

/* Local. Starts to fill `halo` from a search on `tree`, for fields of `owned` items. It has no rows
 * yet. The search then sets the route, `shifts`, `ids` and any lists. */
fsp_status fsp_halo_open(fsp_tree *tree, fsp_halo *halo, int64_t owned);

/* Local. Makes room for the shifts and ids of so many ghosts, unless 32 bits cannot index them. */
fsp_status fsp_halo_reserve_ghosts(fsp_halo *halo, int64_t ghosts);

/* Collective. Ends a public call that fills `halo`, which is empty after a failure. */
fsp_status fsp_halo_finish(fsp_context *ctx, fsp_halo *halo);

/* Collective. Starts an exchange, and ends the public call. A rank whose field has been refused
 * calls it too, since with deferred errors its partners are waiting for it. */
fsp_status fsp_halo_begin(fsp_halo *halo, const fsp_halo_field *field);

/* Local. Waits for all exchanges, and if `apply`, writes what came into their fields. */
void fsp_halo_wait(fsp_halo *halo, bool apply);

/* Local. Frees what the halo holds, but not the structure itself. */
void fsp_halo_free(fsp_halo *halo);

#endif
