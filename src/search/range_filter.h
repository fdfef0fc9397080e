/* The test that keeps a vector of targets as candidates, for the kernels that gather and narrow. */
#ifndef FSP_SEARCH_RANGE_FILTER_H
#define FSP_SEARCH_RANGE_FILTER_H

#include "search/range_worker.h"
#include "simd/vector.h"

/* The lanes that some query in the frame may accept. `p` is relative to the frame's box, and
 * `extents` is read only if `sized`. */
FSP_INLINE unsigned fsp_filter(const fsp_filter_frame *f, const vf *p, const vf *extents,
                               bool sized, bool boxes, int dims)
{
    vf excess = {0};
    for (int a = 0; a < dims; ++a) {
        vf gap = vf_abs(p[a]) - f->half[a];
        if (boxes) {
            gap = sized ? vf_fma(extents[a], vf_set(-f->growth), gap) : gap;
            excess = a ? vf_max(excess, gap) : gap;
        } else {
            gap = vf_max(gap, vf_set(0));
            excess = a ? vf_fma(gap, gap, excess) : gap * gap;
        }
    }
    vf bound = vf_set(boxes ? 0 : f->radius);
    if (sized && !boxes)
        bound = vf_max(bound, vf_fma(extents[0], vf_set(f->growth), vf_set(f->added)));
    return vf_le(excess, bound * bound);
}

/* Sets the frame's bounds, for queries in a box with these half-widths and greatest extents. */
FSP_INLINE void fsp_filter_aim(fsp_filter_frame *f, const fsp_candidates *c,
                               const fsp_criterion *criterion, const double *half,
                               const double *greatest, bool boxes, int dims)
{
    if (dims < 1)
        __builtin_unreachable();
    const double growth = 1 + FSP_FILTER_ROUNDING(dims);
    const double margin = fsp_query_margin(criterion);
    const double radius = ((greatest[0] + margin) * c->scale[0] + c->blur[0]) * growth;
    f->growth = (float)growth;
    f->radius = (float)radius;
    f->added = (float)(criterion->largest ? c->blur[0] * growth : radius);
    for (int a = 0; a < dims; ++a) {
        const double grown = ((greatest[a] + margin) * c->scale[a] + c->blur[a]) * growth;
        f->half[a] = (float)(half[a] * c->scale[a] + (boxes ? grown : 0));
    }
}

#endif
