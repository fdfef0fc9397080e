/* A caller's reals as packed doubles, which is how they travel: the ranks may differ in their types
 * and strides, but not in the size of a message's item. */
#ifndef FSP_TREE_PACKED_REALS_H
#define FSP_TREE_PACKED_REALS_H

#include "tree/view.h"

FSP_INLINE bool fsp_are_packed_doubles(fsp_type type, int64_t stride, int width)
{
    return type == FSP_DOUBLE && stride == width * (int64_t)sizeof(double);
}

/* Sets `packed` to the first `count` reals: where they are if they are packed doubles already, or
 * else in `*copy`, which is NULL or a block of base/memory.h. */
fsp_status fsp_pack_reals(fsp_context *ctx, const fsp_reals *reals, int64_t count, double **copy,
                          const double **packed);

#endif
