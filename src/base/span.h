/* A range of indices. */
#ifndef FSP_BASE_SPAN_H
#define FSP_BASE_SPAN_H

#include <stdint.h>

/* Items [begin, begin + count) of one of this rank's arrays. */
typedef struct fsp_span {
    int32_t begin, count;
} fsp_span;

#endif
