/* Numbers 64-bit keys from 0, in the order in which they are first met: a hash table with linear
 * probing, or a plain table if the keys are known to be small. */
#ifndef FSP_MESH_LOCAL_NUMBERING_H
#define FSP_MESH_LOCAL_NUMBERING_H

#include "base/context.h"
#include "base/util.h"

/* Zero it before use. */
typedef struct fsp_numbering {
    int64_t *keys; /* by number */
    int32_t count;

    int64_t room;   /* for keys; a power of two unless `direct` */
    int32_t *slots; /* [2 * room], or by key if `direct`: a number plus 1, or 0 */
    bool direct;
} fsp_numbering;

/* For an empty numbering whose keys will all lie in [0, bound). */
fsp_status fsp_numbering_bound(fsp_context *ctx, fsp_numbering *numbering, int64_t bound);

fsp_status fsp_numbering_grow(fsp_context *ctx, fsp_numbering *numbering, int64_t room);
void fsp_numbering_free(fsp_context *ctx, fsp_numbering *numbering);

/* Makes room for `extra` more keys. */
FSP_INLINE fsp_status fsp_numbering_reserve(fsp_context *ctx, fsp_numbering *n, int64_t extra)
{
    return n->direct || n->count + extra <= n->room ? FSP_OK
                                                    : fsp_numbering_grow(ctx, n, n->count + extra);
}

FSP_INLINE int32_t *fsp_numbering_slot(const fsp_numbering *n, int64_t key)
{
    if (n->direct)
        return n->slots + key;
    const uint64_t mask = 2 * (uint64_t)n->room - 1;
    uint64_t at = fsp_mix((uint64_t)key) & mask;
    while (n->slots[at] && n->keys[n->slots[at] - 1] != key)
        at = (at + 1) & mask;
    return n->slots + at;
}

/* The number of a key, for which there is room. */
FSP_INLINE int32_t fsp_number_of(fsp_numbering *n, int64_t key)
{
    int32_t *slot = fsp_numbering_slot(n, key);
    if (*slot == 0) {
        n->keys[n->count] = key;
        *slot = ++n->count;
    }
    return *slot - 1;
}

#endif
