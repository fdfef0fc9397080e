/* Opens a group or a dataset by its path. HDF5 would follow external links unseen, and lock the
 * files on the way, so all links are followed here. */
#ifndef FSP_IO_HDF5_OBJECT_H
#define FSP_IO_HDF5_OBJECT_H

#include "io/hdf5/file.h"

typedef struct fsp_h5_object {
    fsp_h5_file file; /* the one that holds it, at the end of all links */
    const char *path; /* the caller's */
    hid_t id;         /* negative if it is not open */
    int nesting;      /* how many virtual datasets led to it */
    /* Empty if it is open, or if nothing has that path. Otherwise why it cannot be opened. */
    char damage[3 * FSP_NAME_BYTES];
} fsp_h5_object;

/* Records no failure, other than a lack of memory. The caller always closes the object. */
fsp_h5_object fsp_h5_open_object(fsp_h5_file file, const char *path);
void fsp_h5_close_object(fsp_h5_object *object);

/* Fails, naming the cause, unless the object is an open dataset of plain numbers. */
fsp_status fsp_h5_require_numbers(const fsp_h5_object *object);

/* Whether HDF5 can safely convert values of this type to numbers. */
bool fsp_h5_is_plain_number(hid_t type);

#endif
