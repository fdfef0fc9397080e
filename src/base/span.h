/* A range of indices. */
#ifndef FSP_BASE_SPAN_H
#define FSP_BASE_SPAN_H

#include <stdint.h>

/* Items [begin, begin + count) of one of this rank's arrays. */
typedef struct fsp_span {
    int32_t begin, count;
} fsp_span;

/* Items [first, first + count) of a longer sequence, such as all ranks' points in tree order. */
typedef struct fsp_wide_span {
    int64_t first, count;
} fsp_wide_span;

#endif
