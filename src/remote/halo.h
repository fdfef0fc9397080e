/* The halo: neighbour lists as local indices, and the route that keeps their ghosts up to date. */
#ifndef FSP_REMOTE_HALO_H
#define FSP_REMOTE_HALO_H

#include "comm/route.h"
#include "domain/update/cell_change.h"
#include "fairsplit/halo.h"
#include "remote/halo_images.h"

/* A caller's field, and what an exchange does with it. */
typedef struct fsp_halo_field {
    char *items;
    int64_t size, stride; /* in bytes */
    int64_t unit; /* the size of its numbers, or 0 if the arguments that give it are wrong */
    bool reverse;
    fsp_field_op op;       /* in reverse */
    fsp_field_type type;   /* of the numbers that are combined or shifted */
    int first_axis;        /* of positions, or else -1 */
    fsp_route_field moved; /* the route's view, once the exchange has begun */
} fsp_halo_field;

/* The fields of one exchange. */
typedef struct fsp_halo_fields {
    fsp_halo_field *list;
    int count;
    bool grouped;
    bool reverse; /* as the first field is, even if that is lost */
    bool lost;    /* there was no memory to note some field */
} fsp_halo_fields;

typedef struct fsp_halo_exchange {
    fsp_halo_fields fields;
    fsp_passage passage;
    bool shifts;   /* it places periodic images */
    fsp_cell cell; /* by which it has placed this rank's own, if so */
} fsp_halo_exchange;

/* The route's peers in both directions, as fairsplit/halo.h gives them. */
typedef struct fsp_halo_plan {
    int count;
    int32_t *partners;
    int64_t *send_offsets, *receive_offsets;
    int32_t *owners; /* [ghosts] */
} fsp_halo_plan;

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
    int32_t *shifts;           /* [ghosts][dim] */
    int64_t *ids;              /* [ghosts] */
    int64_t ghost_offset;      /* ghost g is item owned + ghost_offset + g */
    int64_t next_ghost_offset; /* for the next search */
    fsp_halo_plan plan;
    fsp_halo_images images;

    fsp_halo_fields queued;       /* for the next exchange */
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

/* Local. Adds a field, which has not been checked, to the next exchange. That reports any failure.
 */
void fsp_halo_queue(fsp_halo *halo, const fsp_halo_field *field);

/* Collective. Starts an exchange of the queued fields, and ends the public call. */
fsp_status fsp_halo_begin(fsp_halo *halo);

/* Local. Waits for all exchanges, and if `apply`, writes what came into their fields. Drops any
 * fields that are queued. */
void fsp_halo_wait(fsp_halo *halo, bool apply);

/* Local. Frees what the halo holds, but not the structure itself. */
void fsp_halo_free(fsp_halo *halo);

#endif
