/* Which bodies may touch. */
#ifndef FSP_MESH_LOCAL_CONTACT_BODIES_H
#define FSP_MESH_LOCAL_CONTACT_BODIES_H

#include "mesh/local/patch.h"

/* An exception to the default, with `first` no greater than `second`. */
typedef struct fsp_body_rule {
    int64_t first, second, touch;
} fsp_body_rule;

/* Zero it before the first use, and free `rules` with fsp_free. */
typedef struct fsp_body_filter {
    fsp_body_rule *rules; /* sorted */
    int64_t count;

    /* For each fsp_body_bit but the shared one, the bits for which the default is reversed. */
    uint64_t reversed[63];
} fsp_body_filter;

fsp_status fsp_body_filter_set(fsp_context *ctx, fsp_body_filter *filter, int64_t first,
                               int64_t second, bool touch);

bool fsp_bodies_touch(const fsp_body_filter *filter, int64_t first, int64_t second);

/* The bits of the bodies that one of `set` may touch. */
uint64_t fsp_touchable_bits(const fsp_body_filter *filter, fsp_body_set set);

/* False only if no body of `set`, whose touchable bits are `bits`, may touch one of `other`. */
FSP_INLINE bool fsp_body_sets_touch(const fsp_body_filter *filter, fsp_body_set set, uint64_t bits,
                                    fsp_body_set other)
{
    if (!(bits & other.mask))
        return false;
    const bool shares_bit = (set.mask | other.mask) >> 63;
    return !shares_bit || set.sole == FSP_MIXED_BODIES || other.sole == FSP_MIXED_BODIES ||
           fsp_bodies_touch(filter, set.sole, other.sole);
}

FSP_INLINE fsp_body_set fsp_set_of_body(int64_t body)
{
    return (fsp_body_set){fsp_body_bit(body), body};
}

/* `sets` is NULL in a mesh without bodies. */
FSP_INLINE fsp_body_set fsp_set_of_box(const fsp_body_set *sets, int32_t box)
{
    return sets ? sets[box] : fsp_set_of_body(-1);
}

#endif
