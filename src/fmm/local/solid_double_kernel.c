#include "fmm/local/solid_translate.h"

const fsp_operators *FSP_KERNEL(fsp_solid_double_operators)(void)
{
    return &solid_operators;
}
