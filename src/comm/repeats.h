/* Finds the 64-bit keys, such as ids, that occur more than once among those of all ranks. Each key
 * is sent to the rank that its hash names, where a sort puts equal ones side by side. */
#ifndef FSP_COMM_REPEATS_H
#define FSP_COMM_REPEATS_H

#include "base/context.h"
#include "base/util.h"

/* The rank on which equal keys meet. */
static inline int fsp_rank_of_key(const fsp_context *ctx, int64_t key)
{
    return (int)((fsp_mix((uint64_t)key) >> 32) * (uint64_t)ctx->ranks >> 32);
}

typedef struct fsp_repeats {
    int64_t count; /* of the keys that equal an earlier one */
    int64_t least; /* of those, or INT64_MAX */
} fsp_repeats;

/* Collective, and ends with an agreement. Unless it is NULL, `ignores` names keys that may repeat.
 */
fsp_status fsp_find_repeats(fsp_context *ctx, const int64_t *keys, int64_t count,
                            bool (*ignores)(int64_t key), fsp_repeats *found);

#endif
