/* Where an output goes. It is written beside its final place and renamed, so that a reader sees the
 * earlier file or the whole new one, whatever happens to the job. */
#ifndef FSP_IO_DESTINATION_H
#define FSP_IO_DESTINATION_H

#include "base/context.h"

#include <limits.h>

typedef struct fsp_destination {
    char name[PATH_MAX];      /* as the caller gave it */
    char path[PATH_MAX];      /* absolute, with links followed */
    char temporary[PATH_MAX]; /* in the same directory */
    bool pending;             /* the temporary file exists, and this rank is to remove it */
} fsp_destination;

/* Collective. Checks that `name` can be written. */
fsp_status fsp_destination_init(fsp_context *ctx, fsp_destination *to, const char *name);

/* Whether `path` is the file that would be replaced, under any of its names. */
bool fsp_destination_is(const fsp_destination *to, const char *path);

/* Collective. Makes the empty temporary file, if there is room for `bytes`. */
fsp_status fsp_destination_open(fsp_context *ctx, fsp_destination *to, int64_t bytes);

/* Collective. Gives the temporary file its name. */
fsp_status fsp_destination_publish(fsp_context *ctx, fsp_destination *to);

/* Removes the temporary file, if it is there. */
void fsp_destination_discard(fsp_destination *to);

/* Records that the output cannot be written, for the system's reason `error`. */
fsp_status fsp_destination_fail(fsp_context *ctx, const fsp_destination *to, int error);

#endif
