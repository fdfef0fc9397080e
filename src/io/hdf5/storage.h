/* Reads what a dataset really stores. Where a chunk was never written, no part is mapped or a raw
 * file ends early, HDF5 gives the fill value or zeros as if they were data. Such holes are marked.
 */
#ifndef FSP_IO_HDF5_STORAGE_H
#define FSP_IO_HDF5_STORAGE_H

#include "io/hdf5/object.h"

/* An array that one or more selections are read into. */
typedef struct fsp_h5_array {
    hid_t type;
    void *items;
    int64_t count;
    char
        *holes; /* [count], 1 for an item that is not stored; NULL for none. The caller frees it. */
} fsp_h5_array;

/* Reads `selection` of a dataset into the selection `memory` of the items from `offset` on. */
fsp_status fsp_h5_read_selection(const fsp_h5_object *dataset, hid_t selection, hid_t memory,
                                 fsp_h5_array *array, int64_t offset);

/* Checks that all files that hold a dataset's values can be opened, and adds them to the input's.
 */
fsp_status fsp_h5_list_storage(const fsp_h5_object *dataset);

/* Whether the dataset keeps its values in its own file, and has none there. */
bool fsp_h5_is_unwritten(const fsp_h5_object *dataset);

#endif
