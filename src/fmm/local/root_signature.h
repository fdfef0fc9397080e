/* CPUs of different makers estimate a reciprocal square root differently with the same instruction,
 * and the last bits of a potential follow that estimate (fmm/local/inverse_root.h). */
#ifndef FSP_FMM_LOCAL_ROOT_SIGNATURE_H
#define FSP_FMM_LOCAL_ROOT_SIGNATURE_H

#include "simd/isa.h"

/* A hash of this CPU's estimates for a few thousand arguments. */
FSP_DECLARE_KERNEL(uint32_t, fsp_root_signature, (void));

#endif
