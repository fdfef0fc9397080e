#include "simd/isa.h"

#include <string.h>

const char *fsp_isa_name(fsp_isa isa)
{
    static const char *const names[FSP_ISA_COUNT] = {"portable", "avx2", "avx512"};
    return names[isa];
}

static bool is_supported(fsp_isa isa)
{
#if defined(__x86_64__)
    const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                      __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
    if (isa == FSP_ISA_AVX2)
        return avx2;
    if (isa == FSP_ISA_AVX512)
        return avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
               __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl");
#endif
    return isa == FSP_ISA_PORTABLE;
}

fsp_isa fsp_isa_widest(void)
{
    fsp_isa isa = FSP_ISA_AVX512;
    while (!is_supported(isa))
        --isa;
    return isa;
}

bool fsp_isa_find(const char *name, fsp_isa *isa)
{
    for (fsp_isa candidate = FSP_ISA_PORTABLE; candidate < FSP_ISA_COUNT; ++candidate) {
        if (strcmp(name, fsp_isa_name(candidate)) == 0 && is_supported(candidate)) {
            *isa = candidate;
            return true;
        }
    }
    return false;
}
