/* Takes in a caller's points: checks them, numbers them and wraps them into the cell. */
#ifndef FSP_DOMAIN_INTAKE_H
#define FSP_DOMAIN_INTAKE_H

#include "domain/bad_rows.h"

typedef struct fsp_intake {
    fsp_view view; /* with ids and origins; in an open domain, still on the caller's arrays */
    int64_t first_row, total_count;
    void *records; /* the wrapped copy, if some point is outside the cell */
} fsp_intake;

/* Collective. A message calls a bad point `noun`. Free the intake whether or not this succeeds. */
fsp_status fsp_intake_points(fsp_context *ctx, fsp_intake *intake, const fsp_points *points,
                             int dim, const fsp_cell *cell, const char *noun);
void fsp_intake_free(fsp_context *ctx, fsp_intake *intake);

/* Collective. Checks what a tree's points need besides: unique ids and valid weights, each given on
 * all ranks that have points or on none. */
fsp_status fsp_intake_labels(fsp_context *ctx, const fsp_intake *intake, const fsp_points *points);

/* The steps of those two, for points that need no intake. All but the last are local. A far point
 * is one that cannot be wrapped into the cell, and `total` counts the points of all ranks. */
fsp_status fsp_require_points(fsp_context *ctx, const fsp_points *points, int dim,
                              const char *noun);
fsp_bad_row fsp_find_bad_point(const fsp_context *ctx, const fsp_view *view, const char *noun);
fsp_bad_row fsp_find_far_point(const fsp_cell *cell, const fsp_view *view, const char *noun);
fsp_bad_row fsp_find_bad_weight(const fsp_points *points);
fsp_status fsp_require_labels(fsp_context *ctx, const fsp_points *points, int64_t total);

/* Collective. Fails, naming an id, if two points on any ranks have the same one. */
fsp_status fsp_require_unique_ids(fsp_context *ctx, const int64_t *ids, int64_t count);

#endif
