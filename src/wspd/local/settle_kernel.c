#include "simd/rows.h"
#include "wspd/local/pairs.h"

/* The vectors of partners that are judged before any is sorted into its list. */
enum { BLOCK = 32 };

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

/* The squared distances of a half of the partners, in units of the least that separates them. */
FSP_INLINE vd measure_half(const subject *node, const int32_t *partners, int half, int width,
                           vd *heads)
{
    vd x, y;
    vd_gather_pairs(node->balls, partners, half, width, heads, &x);
    const vd scale = vd_min(node->scale, (vd)((vl)*heads & ~(int64_t)UINT32_MAX));
    x = (x - centre_on(node, 0, width)) * scale;
    vd sum = x * x;
    for (int column = 2; column < width; column += 2) {
        vd_gather_pairs(node->balls + column, partners, half, width, &x, &y);
        x = (x - centre_on(node, column - 1, width)) * scale;
        y = (y - centre_on(node, column, width)) * scale;
        sum += x * x + y * y;
    }
    return sum;
}

FSP_INLINE verdict judge(const subject *node, const int32_t *partners, int width)
{
    enum { UPPER_BITS_OF_ONE = 0x3ff00000 };
    vd heads[2];
    const vd sums[2] = {measure_half(node, partners, 0, width, &heads[0]),
                        measure_half(node, partners, 1, width, &heads[1])};
    /* Between two balls of radius 0 a sum is infinite or not a number: separated either way. */
    const vi magnitudes = vi_join_halves(sums, true) & INT32_MAX;
    return (verdict){vi_lt(magnitudes, vi_set(UPPER_BITS_OF_ONE)), vi_join_halves(heads, true),
                     vi_join_halves(heads, false)};
}

FSP_INLINE int32_t *append_lanes(int32_t *to, vi values, unsigned lanes)
{
    vi_store(to, vi_compress(values, lanes));
    return to + __builtin_popcount(lanes);
}

FSP_INLINE fsp_status settle(const fsp_refined *refined, fsp_settler *settler, int32_t index,
                             int32_t sibling, fsp_wide_span *span, int width)
{
    fsp_context *ctx = refined->ctx;
    subject node = {.balls = refined->balls, .ball = refined->balls + (int64_t)index * width};
    const uint64_t head = fsp_ball_head(node.ball);
    const vi scale = vi_set((int32_t)(head >> 32));
    node.scale = (vd)vl_set((int64_t)(head >> 32 << 32));
    for (int axis = 0; width == 4 && axis < 3; ++axis)
        node.centre[axis] = vd_set(node.ball[1 + axis]);

    /* Each list is padded with a whole vector of the root, so that every lane names a ball. */
    fsp_ints *stack = settler->stack, *settled = &settler->settled;
    int64_t count = span->count + (sibling != 0);
    const int64_t kept_begin = span->first + span->count + 1 + VF_LANES;
    stack->count = kept_begin;
    FSP_TRY(fsp_ints_reserve(ctx, stack, count));
    int32_t *partners = stack->items + span->first;
    partners[span->count] = sibling;

    for (int round = 0; count > 0; round ^= 1) {
        fsp_ints *next = &settler->opened[round];
        FSP_TRY(fsp_ints_reserve(ctx, stack, count));
        FSP_TRY(fsp_ints_reserve(ctx, settled, count));
        FSP_TRY(fsp_ints_reserve(ctx, next, 2 * (count + VF_LANES)));
        int32_t *kept = stack->items + stack->count, *far = settled->items + settled->count;
        int32_t *opened = next->items;
        vi_store(partners + count, vi_set(0));
        for (int64_t first = 0; first < count; first += (int64_t)BLOCK * VF_LANES) {
            const int64_t vectors = FSP_MIN(fsp_ceil_div(count - first, VF_LANES), BLOCK);
            const int32_t *block = partners + first;
            vi uppers[BLOCK];
            fsp_lanes nears[BLOCK], largers[BLOCK];
            for (int64_t i = 0; i < vectors; ++i) {
                const verdict v = judge(&node, block + i * VF_LANES, width);
                uppers[i] = v.uppers;
                nears[i] = v.near;
                largers[i] = vi_lt(v.scales, scale);
            }
            for (int64_t i = 0; i < vectors; ++i) {
                const unsigned valid =
                    fsp_first_lanes(FSP_MIN(count - first - i * VF_LANES, VF_LANES));
                const unsigned near = nears[i] & valid, larger = near & largers[i];
                const vi indices = vi_load(block + i * VF_LANES);
                far = append_lanes(far, indices, valid & ~near);
                kept = append_lanes(kept, indices, near & ~larger);
                vi_store_zipped(opened, vi_compress(indices + 1, larger),
                                vi_compress(uppers[i], larger));
                opened += 2 * (int64_t)__builtin_popcount(larger);
            }
        }
        stack->count = kept - stack->items;
        settled->count = far - settled->items;
        partners = next->items;
        count = opened - partners;
    }
    *span = (fsp_wide_span){kept_begin, stack->count - kept_begin};
    return FSP_OK;
}

fsp_status FSP_KERNEL(fsp_settle)(const fsp_refined *refined, fsp_settler *settler, int32_t node,
                                  int32_t sibling, fsp_wide_span *span)
{
    const int width = fsp_ball_width(refined->dim);
    return width == 4 ? settle(refined, settler, node, sibling, span, 4)
                      : settle(refined, settler, node, sibling, span, width);
}
