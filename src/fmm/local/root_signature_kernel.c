#include "fmm/local/root_signature.h"

#include "simd/vector.h"

/* The estimates repeat, but for a power of two, outside the range from 1 to 4. */
uint32_t FSP_KERNEL(fsp_root_signature)(void)
{
    enum { ARGUMENTS = 2048 };
    typedef uint32_t hashes __attribute__((vector_size(FSP_VECTOR_BYTES)));
    hashes lanes = {0};
    for (int first = 0; first < ARGUMENTS; first += VF_LANES) {
        const vf x = 1 + __builtin_convertvector(vi_iota() + first, vf) * (3.0F / ARGUMENTS);
        lanes = lanes * 31 + (hashes)vf_rsqrt(x);
    }
    uint64_t hash = 0;
    for (int lane = 0; lane < VF_LANES; ++lane)
        hash = fsp_mix(hash + lanes[lane]);
    return (uint32_t)hash;
}
