#define FSP_REAL_IS_FLOAT
#include "fmm/local/solid_translate.h"

const fsp_operators *FSP_KERNEL(fsp_solid_float_operators)(void)
{
    return &solid_operators;
}
