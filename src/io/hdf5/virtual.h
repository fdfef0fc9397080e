/* Virtual datasets. Such a dataset is a list of mappings, each from a selection of another dataset,
 * its part, to a place in the virtual one. HDF5 keeps all parts open at once, locks them, and gives
 * the fill value for one that it cannot open, without an error. So it is never left to open them.
 */
#ifndef FSP_IO_HDF5_VIRTUAL_H
#define FSP_IO_HDF5_VIRTUAL_H

#include "io/hdf5/object.h"

/* The values of `selection` in `source` are those of `place` in the virtual dataset, both taken in
 * storage order. */
typedef struct fsp_h5_part {
    fsp_h5_object source;
    hid_t selection, place;
} fsp_h5_part;

typedef fsp_status fsp_h5_part_fn(const fsp_h5_part *part, void *user);

bool fsp_h5_is_virtual(const fsp_h5_object *dataset);

/* Opens the parts one at a time: those that may reach into the selection `wanted`, or all if that
 * is negative. A part that is missing, or does not fit its mapping, is an error. */
fsp_status fsp_h5_visit_parts(const fsp_h5_object *dataset, hid_t wanted, fsp_h5_part_fn *visit,
                              void *user);

/* Whether the dataset is virtual and has an unlimited mapping, so that its parts set its extent. */
bool fsp_h5_grows_with_parts(const fsp_h5_object *dataset);

/* In place of H5Dget_space, for any dataset. On success the caller closes `space`. */
fsp_status fsp_h5_open_space(const fsp_h5_object *dataset, hid_t *space);

#endif
