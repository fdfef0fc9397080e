#include "fmm/local/balls.h"
#include "fmm/local/real.h"

/* No multiply is fused with an add, so a plan is the same on every instruction set. */
double FSP_KERNEL(fsp_farthest_point2)(const fsp_local_tree *local, fsp_node leaf,
                                       const double *center, double farthest)
{
    vd most = vd_set(farthest);
    for (int32_t i = 0; i < leaf.count; i += VD_LANES) {
        vd distance2 = vd_set(0);
        for (int a = 0; a < local->dim; ++a) {
            const vd d = vd_load(fsp_axis(local, a) + leaf.begin + i) - center[a];
            distance2 += d * d;
        }
        most = vd_max(most, (vd)((vl)distance2 & (vr_iota() < leaf.count - i)));
    }
    for (int lane = 0; lane < VD_LANES; ++lane)
        farthest = FSP_MAX(farthest, most[lane]);
    return farthest;
}
