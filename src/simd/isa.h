/* The choice of instruction set.
 *
 * A file named *_kernel.c is written once, on simd/vector.h, and compiled for each instruction
 * set. A header declares its entry point with FSP_DECLARE_KERNEL(void, fsp_scan, (int n)), the file
 * defines FSP_KERNEL(fsp_scan), and callers write FSP_DISPATCH(ctx->isa, fsp_scan)(n).
 */
#ifndef FSP_SIMD_ISA_H
#define FSP_SIMD_ISA_H

#include "base/context.h"

#if defined(FSP_TARGET_AVX512)
#define FSP_KERNEL(name) name##_avx512
#elif defined(FSP_TARGET_AVX2)
#define FSP_KERNEL(name) name##_avx2
#else
#define FSP_KERNEL(name) name##_portable
#endif

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are parts of a declaration.
#define FSP_DECLARE_KERNEL(type, name, parameters)                                                 \
    type name##_portable parameters;                                                               \
    type name##_avx2 parameters;                                                                   \
    type name##_avx512 parameters
// NOLINTEND(bugprone-macro-parentheses)

#if defined(__x86_64__)
#define FSP_DISPATCH(isa, name)                                                                    \
    ((isa) == FSP_ISA_AVX512 ? name##_avx512                                                       \
     : (isa) == FSP_ISA_AVX2 ? name##_avx2                                                         \
                             : name##_portable)
#else
#define FSP_DISPATCH(isa, name) ((void)(isa), name##_portable)
#endif

const char *fsp_isa_name(fsp_isa isa);
fsp_isa fsp_isa_widest(void);

/* False unless `name` is an instruction set that this CPU runs. */
bool fsp_isa_find(const char *name, fsp_isa *isa);

#endif
