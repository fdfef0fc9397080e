#include "fmm/local/mutual_pairs.h"

void FSP_KERNEL(fsp_sum_mutual_double)(const fsp_mutual *mutual, void *work,
                                       const fsp_fmm_field *field)
{
    sum_mutual(mutual, work, field);
}
