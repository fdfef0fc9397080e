#include "simd/rows.h"
#include "wspd/pairs.h"

/* A vector of partners, seen from one node. */
typedef struct verdict {
    unsigned near; /* the lanes that are not separated */
    vi scales, uppers;
} verdict;

typedef struct subject {
    const double *balls, *ball;
    vd scale;
    vd centre[3];
} subject;

/* A coordinate of the node's centre; for few dimensions it stays in a register. */
FSP_INLINE vd centre_on(const subject *node, int axis, int width)
{
    return width == 4 ? node->centre[axis] : vd_set(node->ball[1 + axis]);
}

FSP_INLINE unsigned near_lanes(const subject *node, const int32_t *partners, int width, vd *heads)
{
    vd x, y;
    vd_gather_pairs(node->balls, partners, width, heads, &x);
    const vd scale = vd_min(node->scale, (vd)((vl)*heads & ~(int64_t)UINT32_MAX));
    x = (x - centre_on(node, 0, width)) * scale;
    vd sum = x * x;
    for (int column = 2; column < width; column += 2) {
        vd_gather_pairs(node->balls + column, partners, width, &x, &y);
        x = (x - centre_on(node, column - 1, width)) * scale;
        y = (y - centre_on(node, column, width)) * scale;
        sum += x * x + y * y;
    }
    /* Between two balls of radius 0 the sum is infinite or not a number: separated either way. */
    return vd_lt(sum, vd_set(1));
}

FSP_INLINE verdict judge(const subject *node, const int32_t *partners, int width)
{
    vd low, high;
    verdict v;
    v.near = near_lanes(node, partners, width, &low);
    v.near |= near_lanes(node, partners + VD_LANES, width, &high) << VD_LANES;
    vi_split_halves((vl)low, (vl)high, &v.uppers, &v.scales);
    return v;
}

FSP_INLINE int32_t *append_lanes(int32_t *to, vi values, unsigned lanes)
{
    vi_store(to, vi_compress(values, lanes));
    return to + __builtin_popcount(lanes);
}

FSP_INLINE fsp_status settle(const fsp_refined *refined, fsp_settler *settler, int32_t index,
                             int32_t sibling, fsp_span *span, int width)
{
    fsp_context *ctx = refined->tree->ctx;
    subject node = {.balls = refined->balls, .ball = refined->balls + (int64_t)index * width};
    const uint64_t head = fsp_ball_head(node.ball);
    const vi scale = vi_set((int32_t)(head >> 32));
    node.scale = (vd)vl_set((int64_t)(head >> 32 << 32));
    for (int axis = 0; width == 4 && axis < 3; ++axis)
        node.centre[axis] = vd_set(node.ball[1 + axis]);

    /* Each list is padded with a whole vector of the root, so that every lane names a ball. */
    fsp_list *stack = &settler->stack, *settled = &settler->settled;
    int64_t count = span->count + (sibling != 0);
    const int64_t kept_begin = span->begin + span->count + 1 + VF_LANES;
    stack->count = kept_begin;
    FSP_TRY(fsp_list_reserve(ctx, stack, count));
    int32_t *partners = stack->items + span->begin;
    partners[span->count] = sibling;

    for (int round = 0; count > 0; round ^= 1) {
        fsp_list *next = &settler->opened[round];
        FSP_TRY(fsp_list_reserve(ctx, stack, count));
        FSP_TRY(fsp_list_reserve(ctx, settled, count));
        FSP_TRY(fsp_list_reserve(ctx, next, 2 * (count + VF_LANES)));
        int32_t *kept = stack->items + stack->count, *far = settled->items + settled->count;
        int32_t *opened = next->items;
        vi_store(partners + count, vi_set(0));
        for (int64_t i = 0; i < count; i += VF_LANES) {
            const verdict v = judge(&node, partners + i, width);
            const unsigned valid = fsp_first_lanes(FSP_MIN(count - i, VF_LANES));
            const unsigned near = v.near & valid, larger = near & vi_lt(v.scales, scale);
            const vi indices = vi_load(partners + i);
            far = append_lanes(far, indices, valid & ~near);
            kept = append_lanes(kept, indices, near & ~larger);
            vi_store_zipped(opened, vi_compress(indices + 1, larger),
                            vi_compress(v.uppers, larger));
            opened += 2 * (int64_t)__builtin_popcount(larger);
        }
        stack->count = kept - stack->items;
        settled->count = far - settled->items;
        partners = next->items;
        count = opened - partners;
    }
    *span = (fsp_span){kept_begin, stack->count - kept_begin};
    return FSP_OK;
}

fsp_status FSP_KERNEL(fsp_settle)(const fsp_refined *refined, fsp_settler *settler, int32_t node,
                                  int32_t sibling, fsp_span *span)
{
    const int width = fsp_ball_width(refined->dim);
    return width == 4 ? settle(refined, settler, node, sibling, span, 4)
                      : settle(refined, settler, node, sibling, span, width);
}
