#include "tree/packed_reals.h"

#include "base/memory.h"
#include "base/parallel.h"

fsp_status fsp_pack_reals(fsp_context *ctx, const fsp_reals *reals, int64_t count, double **copy,
                          const double **packed)
{
    *packed = (const double *)reals->data;
    if (count == 0 || fsp_are_packed_doubles(reals->type, reals->stride, 1))
        return FSP_OK;
    FSP_TRY(FSP_RESERVE(ctx, *copy, count));
    double *values = *copy;
    FSP_PARALLEL_FOR(ctx, count > FSP_PARALLEL_ITEMS)
    for (int64_t i = 0; i < count; ++i)
        values[i] = fsp_real_at(reals, i);
    *packed = values;
    return FSP_OK;
}
