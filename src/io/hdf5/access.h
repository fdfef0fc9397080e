/* Small conveniences over the HDF5 library. Objects are named by their path from the root. */
#ifndef FSP_IO_HDF5_ACCESS_H
#define FSP_IO_HDF5_ACCESS_H

#include "io/reader.h"

#include <hdf5.h>

/* HDF5 prints its errors unless told not to. The host's setting is put back afterwards. */
typedef struct fsp_h5_printer {
    H5E_auto2_t function;
    void *data;
} fsp_h5_printer;

fsp_h5_printer fsp_h5_silence(void);
void fsp_h5_restore(fsp_h5_printer printer);

/* Records "cannot <action> <name>" with the cause of the HDF5 call that has just failed. */
fsp_status fsp_h5_fail(fsp_context *ctx, const char *action, const char *name);

/* Whether every MPI can open `path` collectively. */
bool fsp_h5_suits_mpi(const char *path);

/* Opens a file, or creates it if `mode` is H5F_ACC_TRUNC; on all ranks together if `collective`.
 * Negative after a failure, which is recorded with `label` as the file's name. */
hid_t fsp_h5_open(fsp_context *ctx, const char *path, const char *label, unsigned mode,
                  bool collective);

/* Joins two parts of a path, and returns `path`. An absolute `name` stands alone. */
const char *fsp_h5_join(char path[FSP_NAME_BYTES], const char *group, const char *name);

bool fsp_h5_is_group(hid_t file, const char *path);
bool fsp_h5_is_dataset(hid_t file, const char *path);
bool fsp_h5_has_attribute(hid_t file, const char *path, const char *name);

/* Reads an attribute of any numeric type, or a string that holds a number. Returns how many values
 * it has: 0 if it is missing, and -1 if it is damaged, is of another kind or has more than `most`.
 */
int fsp_h5_numbers(hid_t file, const char *path, const char *name, int most, double *values);

/* The attribute's one value, or `fallback`. */
double fsp_h5_number(hid_t file, const char *path, const char *name, double fallback);

/* String `index` of an attribute, of fixed or variable length. False if there is none. */
bool fsp_h5_string(hid_t file, const char *path, const char *name, int index,
                   char text[FSP_NAME_BYTES]);

typedef struct fsp_h5_shape {
    int rank;
    int64_t extent[H5S_MAX_RANK];
    bool is_unsigned;
    size_t item_bytes;
    char text[64]; /* such as "[10][3]" */
} fsp_h5_shape;

/* Fails unless `path` is a dataset of numbers. */
fsp_status fsp_h5_get_shape(fsp_context *ctx, hid_t file, const char *path, fsp_h5_shape *shape);

/* Reads `count` values, from `first` on in storage order, of a small dataset of numbers. */
fsp_status fsp_h5_values(fsp_context *ctx, hid_t file, const char *path, int64_t first, int count,
                         double *values);

typedef struct fsp_h5_names {
    char (*name)[FSP_NAME_BYTES];
    int64_t count;
} fsp_h5_names;

/* Adds the members of a group whose names start with `prefix`. The list stays in name order,
 * without repeats. */
fsp_status fsp_h5_list(fsp_context *ctx, hid_t file, const char *group, const char *prefix,
                       fsp_h5_names *names);

#endif
