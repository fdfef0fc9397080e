/* Loops over the finished rows of a placed range, whose entries are the indices of points. */
#ifndef FSP_RANGE_LOCAL_ENTRIES_H
#define FSP_RANGE_LOCAL_ENTRIES_H

#include "range/local/worker.h"

/* Copies `count` rows to `entries`, which they fill from `begin` to `end`, and sets `ends` to where
 * each stops. */
FSP_DECLARE_KERNEL(void, fsp_pack_rows,
                   (const fsp_row *rows, int32_t count, int64_t begin, int64_t end, int64_t *ends,
                    int32_t *entries));

/* Lists the places of the entries that are at least `least`, and returns their number. `places` has
 * room for `count` + FSP_RANGE_PADDING. */
FSP_DECLARE_KERNEL(int32_t, fsp_find_entries,
                   (const int32_t *entries, int32_t count, int32_t least, int32_t *places));

#endif
