/* Ranks need not share a file system: each node may hold its own copy of the input at one path.
 * Rows from copies that differ would mix two files, so the copies are compared. */
#ifndef FSP_IO_COPIES_H
#define FSP_IO_COPIES_H

#include "io/reader.h"

/* Collective. Fails unless every rank finds the same bytes under each of `paths`, which all ranks
 * have. Files on a shared file system are not read for this. */
fsp_status fsp_compare_copies(fsp_context *ctx, const fsp_strings *paths);

#endif
