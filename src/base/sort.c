/* A most-significant-digit (MSD) radix sort cuts the words into buckets that fit in cache, and a
 * least-significant-digit (LSD) one sorts each bucket. */
#include "base/sort.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "base/util.h"

#include <assert.h>
#include <string.h>

enum {
    INSERTION_WORDS = 32,   /* at most so many are sorted by insertion */
    CACHED_WORDS = 1 << 15, /* and so many by LSD passes, with 16-bit counters */
    CACHED_DIGIT_BITS = 11,
    SPARE_BITS = 7, /* see sort_few */
    SAMPLES = 8,
    LEADING_DIGIT_BITS = 8,
    BUCKETS = 1 << LEADING_DIGIT_BITS
};

static uint64_t field_mask(int low, int high)
{
    assert(low >= 0 && high <= 64);
    return high <= low ? 0 : UINT64_MAX >> (64 - (high - low)) << low;
}

static void insertion_sort(const uint64_t *from, uint64_t *to, int64_t count, uint64_t mask)
{
    for (int64_t i = 0; i < count; ++i) {
        const uint64_t word = from[i];
        int64_t j = i;
        for (; j > 0 && (to[j - 1] & mask) > (word & mask); --j)
            to[j] = to[j - 1];
        to[j] = word;
    }
}

static uint64_t varying_bits(const uint64_t *words, int64_t count, uint64_t reference)
{
    uint64_t varying = 0;
    for (int64_t i = 0; i < count; ++i)
        varying |= words[i] ^ reference;
    return varying;
}

/* The width of the bits in [low, high) that vary. A few words usually show that the highest does.
 */
static int varying_width(const uint64_t *words, int64_t count, int low, int high)
{
    uint64_t varying = 0;
    for (int64_t i = 1; i <= SAMPLES; ++i)
        varying |= words[(count - 1) * i / SAMPLES] ^ words[0];
    if (fsp_bit_width(varying & field_mask(low, high)) < high)
        varying = varying_bits(words, count, words[0]);
    return fsp_bit_width(varying & field_mask(low, high));
}

/* The counters of two digits. No sum carries from one into the other, so they are added as one. */
typedef union counters {
    uint16_t of[2];
    uint32_t both;
} counters;

/* Two LSD passes, which sort `words` by bits [low, high) with the help of `other`. */
static __attribute__((noinline)) void
sort_cached(uint64_t *restrict words, uint64_t *restrict other, int64_t count, int low, int high)
{
    const int bits = (high - low + 1) / 2;
    assert(bits <= CACHED_DIGIT_BITS);
    const uint32_t first = (1U << bits) - 1, second = (1U << (high - low - bits)) - 1;
    const int middle = FSP_MIN(low + bits, 63);
    counters next[1 << CACHED_DIGIT_BITS];
    memset(next, 0, sizeof *next << bits);
#pragma GCC unroll 4
    for (int64_t i = 0; i < count; ++i) {
        ++next[words[i] >> low & first].of[0];
        ++next[words[i] >> middle & second].of[1];
    }
    uint32_t start = 0;
#pragma GCC unroll 4
    for (uint32_t digit = 0; digit <= first; ++digit) {
        const uint32_t sizes = next[digit].both;
        next[digit].both = start;
        start += sizes;
    }
#pragma GCC unroll 4
    for (int64_t i = 0; i < count; ++i)
        other[next[words[i] >> low & first].of[0]++] = words[i];
#pragma GCC unroll 4
    for (int64_t i = 0; i < count; ++i)
        words[next[other[i] >> middle & second].of[1]++] = other[i];
}

static void count_digits(const uint64_t *words, int64_t count, int shift, uint64_t mask,
                         int64_t sizes[BUCKETS])
{
    memset(sizes, 0, BUCKETS * sizeof *sizes);
#pragma GCC unroll 4
    for (int64_t i = 0; i < count; ++i)
        ++sizes[words[i] >> shift & mask];
}

static void scatter(const uint64_t *restrict from, uint64_t *restrict to, int64_t count, int shift,
                    uint64_t mask, int64_t *restrict next)
{
#pragma GCC unroll 4
    for (int64_t i = 0; i < count; ++i)
        to[next[from[i] >> shift & mask]++] = from[i];
}

/* Turns the bucket sizes of `parts` parts into the position where each part writes each bucket. */
static void sizes_to_starts(int64_t (*sizes)[BUCKETS], int parts)
{
    int64_t start = 0;
    for (int digit = 0; digit < BUCKETS; ++digit) {
        for (int part = 0; part < parts; ++part) {
            const int64_t size = sizes[part][digit];
            sizes[part][digit] = start;
            start += size;
        }
    }
}

/* The first word from `at` on whose bits under `mask` are less than those of the one before it. */
static int64_t find_descent(const uint64_t *words, int64_t at, int64_t count, uint64_t mask)
{
    uint64_t before = words[at - 1] & mask;
#pragma GCC unroll 4
    for (; at < count; ++at) {
        if ((words[at] & mask) < before)
            break;
        before = words[at] & mask;
    }
    return at;
}

/* One MSD pass, which sets the `ends` of the buckets. It takes the two halves of the words in turn:
 * in words that are nearly sorted, each would else wait for the counter of the one before it. */
static __attribute__((noinline)) void scatter_halves(const uint64_t *restrict from,
                                                     uint64_t *restrict to, int64_t count,
                                                     int shift, uint64_t mask,
                                                     int64_t ends[BUCKETS])
{
    int64_t next[2][BUCKETS] = {{0}};
    const int64_t half = count / 2;
    for (int64_t i = 0; i < half; ++i) {
        ++next[0][from[i] >> shift & mask];
        ++next[1][from[half + i] >> shift & mask];
    }
    next[1][from[count - 1] >> shift & mask] += count % 2;
    sizes_to_starts(next, 2);
    for (int64_t i = 0; i < half; ++i) {
        to[next[0][from[i] >> shift & mask]++] = from[i];
        to[next[1][from[half + i] >> shift & mask]++] = from[half + i];
    }
    scatter(from + 2 * half, to, count % 2, shift, mask, next[1]);
    memcpy(ends, next[1], sizeof next[1]);
}

static void sort_into(uint64_t *from, uint64_t *other, uint64_t *result, int64_t count, int low,
                      int high);

/* As sort_into, for words that fit in cache or have equal keys. A few more leading bits than it
 * takes to count the words leave few ties, which are cheaper to sort on their own than by more
 * passes over all. */
// NOLINTNEXTLINE(misc-no-recursion)
static void sort_few(uint64_t *from, uint64_t *other, uint64_t *result, int64_t count, int low,
                     int high)
{
    const int width = fsp_bit_width((uint64_t)count);
    const int widest = FSP_MIN(CACHED_DIGIT_BITS, width);
    const int middle =
        high - low > 2 * widest ? high - FSP_MIN(2 * widest, width + SPARE_BITS) : low;
    if (from != result)
        memcpy(result, from, (size_t)count * sizeof *result);
    if (high <= low)
        return;
    uint64_t *spare = result == from ? other : from;
    sort_cached(result, spare, count, middle, high);
    const uint64_t leading = field_mask(middle, high), key = field_mask(low, high);
    for (int64_t end = middle > low ? find_descent(result, 1, count, key) : count; end < count;
         end = find_descent(result, end, count, key)) {
        int64_t begin = end - 1;
        while (begin > 0 && !((result[begin - 1] ^ result[begin]) & leading))
            --begin;
        while (end < count && !((result[end] ^ result[begin]) & leading))
            ++end;
        sort_into(result + begin, spare + begin, result + begin, end - begin, low, middle);
    }
}

/* Sorts `from` into `result`, which is `from` or `other`. Each level takes a digit off the key. */
// NOLINTNEXTLINE(misc-no-recursion)
static void sort_into(uint64_t *from, uint64_t *other, uint64_t *result, int64_t count, int low,
                      int high)
{
    if (count <= INSERTION_WORDS) {
        insertion_sort(from, result, count, field_mask(low, high));
        return;
    }
    high = varying_width(from, count, low, high);
    if (count <= CACHED_WORDS || high <= low) {
        sort_few(from, other, result, count, low, high);
        return;
    }
    const int shift = FSP_MAX(low, high - LEADING_DIGIT_BITS);
    int64_t next[BUCKETS];
    scatter_halves(from, other, count, shift, field_mask(0, high - shift), next);
    for (int64_t digit = 0, begin = 0; digit < BUCKETS; begin = next[digit++])
        sort_into(other + begin, from + begin, result + begin, next[digit] - begin, low, shift);
}

void fsp_sort_words(uint64_t *words, uint64_t *scratch, int64_t count, int low, int high)
{
    sort_into(words, scratch, words, count, low, high);
}

/* One leading digit on all threads. Returns the shift of that digit; the last row of `next` then
 * holds the ends of the buckets. */
static int scatter_parallel(const fsp_context *ctx, const uint64_t *from, uint64_t *to,
                            int64_t count, int low, int high, int64_t (*next)[BUCKETS])
{
    const int threads = ctx->threads;
    uint64_t varying = 0;
    FSP_PARALLEL_FOR(ctx, threads > 1, reduction(| : varying))
    for (int part = 0; part < threads; ++part) {
        const int64_t begin = fsp_share(count, part, threads);
        varying |= varying_bits(from + begin, fsp_share(count, part + 1, threads) - begin, from[0]);
    }
    high = FSP_MAX(low, fsp_bit_width(varying & field_mask(low, high)));
    const int shift = FSP_MAX(low, high - LEADING_DIGIT_BITS);
    const uint64_t mask = field_mask(0, high - shift);
    FSP_PARALLEL(ctx, threads > 1)
    {
#pragma omp for
        for (int part = 0; part < threads; ++part) {
            const int64_t begin = fsp_share(count, part, threads);
            const int64_t size = fsp_share(count, part + 1, threads) - begin;
            count_digits(from + begin, size, shift, mask, next[part]);
        }
#pragma omp single
        sizes_to_starts(next, threads);
#pragma omp for
        for (int part = 0; part < threads; ++part) {
            const int64_t begin = fsp_share(count, part, threads);
            const int64_t size = fsp_share(count, part + 1, threads) - begin;
            scatter(from + begin, to, size, shift, mask, next[part]);
        }
    }
    return shift;
}

/* As sort_into. Buckets too large for one thread's share go through all threads again. */
// NOLINTNEXTLINE(misc-no-recursion)
static fsp_status sort_parallel_into(fsp_context *ctx, uint64_t *from, uint64_t *other,
                                     uint64_t *result, int64_t count, int low, int high)
{
    const int threads = ctx->threads;
    if (threads == 1 || count <= CACHED_WORDS || high <= low) {
        sort_into(from, other, result, count, low, high);
        return FSP_OK;
    }
    int64_t(*next)[BUCKETS] = fsp_alloc(ctx, threads, sizeof *next);
    if (!next)
        return FSP_ERROR_MEMORY;
    const int shift = scatter_parallel(ctx, from, other, count, low, high, next);
    const int64_t *ends = next[threads - 1];
    const int64_t large = count / threads / 4;
    FSP_PARALLEL_FOR(ctx, threads > 1, schedule(dynamic))
    for (int digit = 0; digit < BUCKETS; ++digit) {
        const int64_t begin = digit ? ends[digit - 1] : 0;
        if (ends[digit] - begin <= large)
            sort_into(other + begin, from + begin, result + begin, ends[digit] - begin, low, shift);
    }
    fsp_status status = FSP_OK;
    for (int64_t digit = 0, begin = 0; digit < BUCKETS && !status; begin = ends[digit++]) {
        if (ends[digit] - begin > large)
            status = sort_parallel_into(ctx, other + begin, from + begin, result + begin,
                                        ends[digit] - begin, low, shift);
    }
    fsp_free(ctx, next);
    return status;
}

fsp_status fsp_sort_words_parallel(fsp_context *ctx, uint64_t *words, uint64_t *scratch,
                                   int64_t count, int low, int high)
{
    return sort_parallel_into(ctx, words, scratch, words, count, low, high);
}
