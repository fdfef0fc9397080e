/* Small arithmetic that every layer uses. */
#ifndef FSP_BASE_UTIL_H
#define FSP_BASE_UTIL_H

#include <stdint.h>
#include <string.h>

/* For a function whose constant arguments, such as the dimension, specialise it at each call.
 * With sanitizers, all those copies would take minutes to compile. */
#ifdef FSP_SANITIZE
#define FSP_INLINE static inline
#else
#define FSP_INLINE static inline __attribute__((always_inline))
#endif

/* These evaluate their arguments twice. On doubles they are single instructions, unlike fmin. */
#define FSP_MIN(a, b) ((a) < (b) ? (a) : (b))
#define FSP_MAX(a, b) ((a) > (b) ? (a) : (b))

static inline int64_t fsp_ceil_div(int64_t a, int64_t b)
{
    return (a + b - 1) / b;
}

/* A stride for columns of `count` items, of which `per_line` fill a cache line. It is an odd number
 * of lines, so that the same row of several columns does not compete for one cache set. */
static inline int64_t fsp_column_stride(int64_t count, int64_t per_line)
{
    return (fsp_ceil_div(count, per_line) | 1) * per_line;
}

/* The number of bits needed to write `value`. */
static inline int fsp_bit_width(uint64_t value)
{
    return value ? 64 - __builtin_clzll(value) : 0;
}

/* Where part `part` begins when `count` items are cut into `parts` nearly equal ones. */
static inline int64_t fsp_share(int64_t count, int64_t part, int64_t parts)
{
    return count / parts * part + count % parts * part / parts;
}

/* A bijection in which each output bit depends on all input bits, with SplitMix64's constants. */
static inline uint64_t fsp_mix(uint64_t x)
{
    x = (x ^ (x >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ (x >> 27)) * UINT64_C(0x94d049bb133111eb);
    return x ^ (x >> 31);
}

static inline uint64_t fsp_hash(const void *data, size_t bytes)
{
    uint64_t hash = bytes;
    for (size_t i = 0; i < bytes; i += sizeof hash) {
        uint64_t word = 0;
        memcpy(&word, (const char *)data + i, FSP_MIN(bytes - i, sizeof word));
        hash = fsp_mix(hash + word + 1);
    }
    return hash;
}

#endif
