/* Moves a run of rows between memory and a dataset, in pieces under the context's message cap. */
#ifndef FSP_IO_HDF5_SLAB_H
#define FSP_IO_HDF5_SLAB_H

#include "io/hdf5/storage.h"

/* The dataset is [rows], [rows][columns] or [rows][columns][depth], perhaps after an axis of
 * frames. */
typedef struct fsp_h5_slab {
    int64_t frame; /* -1 if there is no such axis */
    int64_t first, rows;
    int64_t width; /* the first columns, at least 1; memory is [rows][width] */
    int64_t depth; /* 0 if there is no such axis */
    hid_t type;    /* in memory */
} fsp_h5_slab;

/* Local. `holes` is set as in fsp_h5_array, after a failure too. */
fsp_status fsp_h5_read_slab(const fsp_h5_object *dataset, const fsp_h5_slab *slab, void *data,
                            char **holes);

/* Collective, and a rank may have no rows. Messages call the file `label`. */
fsp_status fsp_h5_write_slab(fsp_context *ctx, hid_t dataset, const char *label,
                             const fsp_h5_slab *slab, const void *data);

#endif
