/* A kernel for the sake of the 64-bit products and comparisons that come with the wider vectors. */
#include "tree/survey.h"

FSP_INLINE void summarise(const char *ids, int64_t stride, int64_t begin, int64_t end,
                          fsp_id_summary *summary)
{
    fsp_id_summary sum = *summary;
    for (int64_t i = begin; i < end; ++i) {
        const int64_t id = *(const int64_t *)(ids + i * stride);
        sum.least = FSP_MIN(sum.least, id);
        sum.greatest = FSP_MAX(sum.greatest, id);
        sum.digest += fsp_mix((uint64_t)id + 1);
    }
    *summary = sum;
}

void FSP_KERNEL(fsp_summarise_ids)(fsp_column ids, int64_t begin, int64_t end,
                                   fsp_id_summary *summary)
{
    if (ids.stride == sizeof(int64_t))
        summarise(ids.data, sizeof(int64_t), begin, end, summary);
    else
        summarise(ids.data, ids.stride, begin, end, summary);
}
