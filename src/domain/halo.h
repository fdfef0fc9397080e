/* The halo: the rows of a range search as local indices, and the plan that serves its ghosts. */
#ifndef FSP_DOMAIN_HALO_H
#define FSP_DOMAIN_HALO_H

#include "domain/cell_change.h"
#include "domain/range_search.h"
#include "fairsplit/halo.h"

/* A caller's field, and what an exchange does with it. */
typedef struct fsp_field {
    char *items;
    int64_t size, stride; /* in bytes */
    bool reverse;
    fsp_field_type type; /* of the numbers that are summed or shifted */
    int first_axis;      /* of positions, or else -1 */
} fsp_field;

typedef struct fsp_halo_exchange {
    fsp_field field;
    fsp_transfer transfer;
    char *owned, *ghosts; /* packed items: one for each of `sources`, and for each ghost */
} fsp_halo_exchange;

struct fsp_halo {
    fsp_context *ctx;
    int64_t stamp; /* of the search that filled it, or 0: see fsp_stamp */
    int dim;
    fsp_ghost_cell *periodic; /* NULL in an open domain */
    int64_t owned, rows;
    int64_t *offsets;
    int32_t *neighbors;

    /* Ghosts are numbered by owner, row and shift, so they arrive in order. */
    fsp_peers owners, clients;
    int32_t *sources; /* [clients.items]: the owned item behind each ghost of a client */
    int32_t *shifts;  /* [owners.items][dim] */

    fsp_halo_exchange *exchanges; /* the first `pending` are under way; all keep their buffers */
    int pending, exchange_count;
};

/* Collective. Runs a prepared search. */
fsp_status fsp_range_halo(fsp_range_search *search, fsp_halo *halo);

/* Collective. Ends a public call that fills `halo`, which is empty after a failure. */
fsp_status fsp_halo_finish(fsp_context *ctx, fsp_halo *halo);

/* Collective. Starts an exchange. */
fsp_status fsp_halo_begin(fsp_halo *halo, const fsp_field *field);

/* Waits for all exchanges, and if `apply`, writes what came into their fields. */
void fsp_halo_wait(fsp_halo *halo, bool apply);

#endif
