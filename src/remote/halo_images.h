/* The periodic images of a halo's ghosts. Many ghosts share a shift, so each has just an index into
 * a short table of offsets, which follows the cell. */
#ifndef FSP_REMOTE_HALO_IMAGES_H
#define FSP_REMOTE_HALO_IMAGES_H

#include "comm/rows.h"
#include "tree/cell.h"

typedef struct fsp_halo_images {
    int32_t count;     /* 0 until the ghosts have been indexed */
    int32_t *of_ghost; /* [ghosts] */
    fsp_shift *shifts; /* [count]; a few may be repeats */
    double *offsets;   /* [count][FSP_OFFSET_WIDTH] */
    fsp_cell cell;     /* that the offsets are for */
} fsp_halo_images;

/* Indexes the ghosts by their `shifts`, [ghosts][dim]. No offsets are set yet. */
fsp_status fsp_halo_images_index(fsp_context *ctx, fsp_halo_images *images, const int32_t *shifts,
                                 int64_t ghosts, int dim);

/* Sets the offsets for `cell`, unless they are for that already. */
void fsp_halo_images_place(fsp_halo_images *images, const fsp_cell *cell);

void fsp_halo_images_free(fsp_context *ctx, fsp_halo_images *images);

#endif
