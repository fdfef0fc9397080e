#include "range/local/marks.h"
#include "simd/vector.h"

/* A bit for each of at most 64 points from `first` on, by the test of fsp_reach_touches. */
FSP_INLINE uint64_t test_points(const fsp_range *range, const fsp_reach *reach,
                                const double *offset, int32_t first, int32_t count, int dims)
{
    const fsp_criterion *criterion = &range->criterion;
    const fsp_shapes *shapes = &range->targets[FSP_OWNED];
    uint64_t bits = 0;
    for (int32_t i = 0; i < count; i += VD_LANES) {
        vd sum = vd_set(0);
        for (int a = 0; a < dims; ++a) {
            const vd x = vd_load(fsp_axis(shapes->tree, a) + first + i) + (offset ? offset[a] : 0);
            const vd gap = vd_max(vd_max(x - reach[a].upper, reach[a].lower - x), vd_set(0));
            sum += gap * gap;
        }
        const vd extent =
            criterion->target_sized ? vd_load(shapes->extents + first + i) : vd_set(0);
        const vd own = vd_set(reach->greatest);
        const vd bound =
            (criterion->largest ? vd_max(own, extent) : own + extent) + criterion->margin;
        const vd outer = bound * (1 + FSP_RANGE_ROUNDING) + reach->slack;
        bits |= (uint64_t)vd_le(sum, outer * outer) << i;
    }
    return bits & (UINT64_MAX >> (64 - count));
}

FSP_INLINE void mark(const fsp_range *range, const fsp_reach *reach, const double *offset,
                     fsp_marks *marks, int dims)
{
    const fsp_shapes *shapes = &range->targets[FSP_OWNED];
    const fsp_nodes *nodes = &shapes->tree->nodes;
    for (int32_t n = nodes->count ? 0 : -1; n >= 0;) {
        const fsp_node node = nodes->node[n];
        const double *lower = fsp_node_box(nodes, n);
        const bool touches =
            fsp_reach_touches(reach, &range->criterion, lower, lower + nodes->dim,
                              fsp_extents_at(shapes->node_extents, n, 1), offset, false, dims);
        if (touches && node.child && node.count > 64) {
            n = node.child;
            continue;
        }
        const int32_t end = touches ? node.begin + node.count : 0;
        for (int32_t i = node.begin; i < end; i += 64) {
            const uint64_t bits = test_points(range, reach, offset, i, FSP_MIN(end - i, 64), dims);
            marks->words[i / 64] |= bits << i % 64;
            marks->words[i / 64 + 1] |= bits >> 1 >> (63 - i % 64);
            marks->first = FSP_MIN(marks->first, i / 64);
            marks->end = FSP_MAX(marks->end, i / 64 + 2);
        }
        n = fsp_node_skip(nodes->node, n, 0);
    }
}

void FSP_KERNEL(fsp_mark_reached)(const fsp_range *range, const fsp_reach *reach,
                                  const double *offset, fsp_marks *marks)
{
    if (range->criterion.dims == 3)
        mark(range, reach, offset, marks, 3);
    else
        mark(range, reach, offset, marks, range->criterion.dims);
}
