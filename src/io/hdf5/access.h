/* Small conveniences over the HDF5 library. Objects are named by their path from the root. */
#ifndef FSP_IO_HDF5_ACCESS_H
#define FSP_IO_HDF5_ACCESS_H

#include "io/hdf5/file.h"

/* Joins two parts of a path, and returns `path`. An absolute `name` stands alone. */
const char *fsp_h5_join(char path[FSP_NAME_BYTES], const char *group, const char *name);

/* An object that is linked but cannot be opened exists, and counts as a dataset, so that an attempt
 * to read it reports the damage. */
bool fsp_h5_exists(fsp_h5_file file, const char *path);
bool fsp_h5_is_dataset(fsp_h5_file file, const char *path);
bool fsp_h5_is_group(fsp_h5_file file, const char *path);

/* Whether `path` is a dataset without values, or a group without members. */
bool fsp_h5_is_empty(fsp_h5_file file, const char *path);

bool fsp_h5_has_attribute(fsp_h5_file file, const char *path, const char *name);

/* Reads an attribute of any numeric type, or a string that holds a number. Returns how many values
 * it has: 0 if it is missing, and -1 if it is damaged, is of another kind or has more than `most`.
 */
int fsp_h5_numbers(fsp_h5_file file, const char *path, const char *name, int most, double *values);

/* The attribute's one value, or `fallback`, with a warning if it is there but is no such value. */
double fsp_h5_number(fsp_h5_file file, const char *path, const char *name, double fallback);

/* String `index` of an attribute, of fixed or variable length. False if there is none. */
bool fsp_h5_string(fsp_h5_file file, const char *path, const char *name, int index,
                   char text[FSP_NAME_BYTES]);

typedef struct fsp_h5_shape {
    int rank;
    int64_t extent[H5S_MAX_RANK];
    bool is_integer, is_unsigned;
    size_t item_bytes;
    char text[64]; /* such as "[10][3]" */
} fsp_h5_shape;

/* Fails unless `path` is a dataset of numbers. */
fsp_status fsp_h5_get_shape(fsp_h5_file file, const char *path, fsp_h5_shape *shape);

/* Reads `count` values, from `first` on in storage order, of a small dataset of numbers. Fails if
 * one was never written. */
fsp_status fsp_h5_values(fsp_h5_file file, const char *path, int64_t first, int count,
                         double *values);

typedef struct fsp_h5_names {
    char (*name)[FSP_NAME_BYTES];
    int64_t count;
} fsp_h5_names;

/* Adds the members of a group whose names start with `prefix`. The list stays in name order,
 * without repeats. */
fsp_status fsp_h5_list(fsp_h5_file file, const char *group, const char *prefix,
                       fsp_h5_names *names);

#endif
