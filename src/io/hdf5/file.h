/* Opens HDF5 files, and keeps the list of those that an input is read from. */
#ifndef FSP_IO_HDF5_FILE_H
#define FSP_IO_HDF5_FILE_H

#include "io/reader.h"

#include <hdf5.h>
#include <limits.h>

/* HDF5 prints its errors unless told not to. The host's setting is put back afterwards. */
typedef struct fsp_h5_printer {
    H5E_auto2_t function;
    void *data;
} fsp_h5_printer;

fsp_h5_printer fsp_h5_silence(void);
void fsp_h5_restore(fsp_h5_printer printer);

/* Copies the cause of the HDF5 call that has just failed. The next call would erase it. */
void fsp_h5_get_cause(char cause[FSP_NAME_BYTES]);

/* Records "cannot <action> <name>" with that cause. */
fsp_status fsp_h5_fail(fsp_context *ctx, const char *action, const char *name);

/* A list of file access properties that takes no locks. The caller closes it. */
hid_t fsp_h5_access_list(void);

/* A file of the input. Each rank opens it on its own, and not through MPI-IO, which needs a shared
 * file system and, in Open MPI, makes lock files beside the input. */
typedef struct fsp_h5_file {
    fsp_context *ctx;
    fsp_particles *particles;
    hid_t id;     /* negative if it is not open */
    int64_t name; /* an offset in the `files` of the particles */
} fsp_h5_file;

/* Valid until another file is opened. */
static inline const char *fsp_h5_file_name(fsp_h5_file file)
{
    return file.particles->files.text + file.name;
}

/* Closes `file` if it is open, opens `path` in its place, and adds that to the input's files.
 * Otherwise returns false with the `cause`; only a lack of memory is recorded as a failure. */
bool fsp_h5_open_file(fsp_h5_file *file, const char *path, char cause[FSP_NAME_BYTES]);
void fsp_h5_close_file(fsp_h5_file *file);

/* Finds the file that `from` calls `name`, in the places and the order in which HDF5 would look.
 * The environment's `variable` may list directories. False if it is nowhere. */
bool fsp_h5_locate(fsp_h5_file from, const char *name, const char *variable, char path[PATH_MAX]);

#endif
