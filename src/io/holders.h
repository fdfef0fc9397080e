/* Mail to the holders of rows. Each rank holds a run of `held` rows, and the runs are in rank
 * order, as those of an input or an output are. */
#ifndef FSP_IO_HOLDERS_H
#define FSP_IO_HOLDERS_H

#include "comm/mailbox.h"

/* Collective. Sends each of `count` items, which begins with a row as an int64_t, to the holder of
 * that row. Sets `first` to the first row that this rank holds. */
fsp_status fsp_send_to_holders(fsp_context *ctx, fsp_mailbox *mail, int64_t held, int64_t count,
                               const void *items, size_t size, int64_t *first);

/* Collective. Copies any `rows`, [count], of an array into `values`. This rank's part of the array
 * is `own`, and a row has `size` bytes. */
fsp_status fsp_fetch_rows(fsp_context *ctx, int64_t held, const void *own, size_t size,
                          int64_t count, const int64_t *rows, void *values);

#endif
