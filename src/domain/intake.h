/* Takes in a caller's points: checks them, numbers them and wraps them into the cell. */
#ifndef FSP_DOMAIN_INTAKE_H
#define FSP_DOMAIN_INTAKE_H

#include "tree/cell.h"

typedef struct fsp_intake {
    fsp_view view; /* with ids and origins; in an open domain, still on the caller's arrays */
    int64_t first_row, total_count;
    void *records; /* the wrapped copy, if some point is outside the cell */
} fsp_intake;

/* Collective. A message names a bad point as `noun` and its global row. Free the intake whether or
 * not this succeeds. */
fsp_status fsp_intake_points(fsp_context *ctx, fsp_intake *intake, const fsp_points *points,
                             int dim, const fsp_cell *cell, const char *noun);
void fsp_intake_free(fsp_context *ctx, fsp_intake *intake);

/* Collective. Checks what a tree's points need besides: unique ids and valid weights, each given on
 * all ranks that have points or on none. */
fsp_status fsp_intake_labels(fsp_context *ctx, const fsp_intake *intake, const fsp_points *points);

/* Collective. Fails, naming an id, if two points on any ranks have the same one. */
fsp_status fsp_require_unique_ids(fsp_context *ctx, const int64_t *ids, int64_t count);

#endif
