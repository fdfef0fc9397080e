/* An origin packs a rank and a row of an array on that rank into one word. The origin of a point
 * is where the caller passed it in. */
#ifndef FSP_BASE_ORIGIN_H
#define FSP_BASE_ORIGIN_H

#include <stdint.h>

static inline int64_t fsp_origin(int rank, int64_t row)
{
    return (int64_t)rank << 32 | row;
}

static inline int fsp_origin_rank(int64_t origin)
{
    return (int)(origin >> 32);
}

static inline int32_t fsp_origin_row(int64_t origin)
{
    return (int32_t)(origin & INT32_MAX);
}

#endif
