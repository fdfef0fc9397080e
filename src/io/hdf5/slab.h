/* Moves a run of rows between memory and a dataset, in pieces under the context's message cap. */
#ifndef FSP_IO_HDF5_SLAB_H
#define FSP_IO_HDF5_SLAB_H

#include "io/hdf5/access.h"

/* The dataset is [rows], [rows][columns] or [rows][columns][depth], perhaps after an axis of
 * frames. */
typedef struct fsp_h5_slab {
    hid_t dataset;
    const char *label; /* for messages */
    int64_t frame;     /* -1 if there is no such axis */
    int64_t first, rows;
    int64_t width; /* the first columns, at least 1; memory is [rows][width] */
    int64_t depth; /* 0 if there is no such axis */
    hid_t type;    /* in memory */
    bool collective;
} fsp_h5_slab;

/* If the slab is collective, so are these, and a rank may have no rows. */
fsp_status fsp_h5_read_slab(fsp_context *ctx, const fsp_h5_slab *slab, void *data);
fsp_status fsp_h5_write_slab(fsp_context *ctx, const fsp_h5_slab *slab, const void *data);

#endif
