#include "mesh/local/contact_search.h"
#include "simd/vector.h"

int32_t FSP_KERNEL(fsp_list_overlaps)(const fsp_box_block *blocks, int32_t count,
                                      const double *lower, const double *upper, int32_t *overlaps)
{
    const vd low[3] = {vd_set(lower[0]), vd_set(lower[1]), vd_set(lower[2])};
    const vd high[3] = {vd_set(upper[0]), vd_set(upper[1]), vd_set(upper[2])};
    int32_t found = 0;
    for (int32_t first = 0; first < count; first += FSP_BLOCK_BOXES, ++blocks) {
        unsigned bits = 0;
        for (int lane = 0; lane < FSP_BLOCK_BOXES; lane += VD_LANES) {
            unsigned overlap = ~0U;
            for (int a = 0; a < 3; ++a)
                overlap &= vd_le(vd_load(blocks->lower[a] + lane), high[a]) &
                           vd_le(low[a], vd_load(blocks->upper[a] + lane));
            bits |= overlap << lane;
        }
        for (; bits; bits &= bits - 1)
            overlaps[found++] = first + __builtin_ctz(bits);
    }
    return found;
}
