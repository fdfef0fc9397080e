/* Radix sort of 64-bit words. A word usually carries a key above an index. */
#ifndef FSP_BASE_SORT_H
#define FSP_BASE_SORT_H

#include "base/context.h"

/* Sorts by bits [low, high) of each word, stably, on the calling thread and with about 25 kB of
 * stack. `scratch` holds as many words. */
void fsp_sort_words(uint64_t *words, uint64_t *scratch, int64_t count, int low, int high);

/* The same on the context's threads. */
fsp_status fsp_sort_words_parallel(fsp_context *ctx, uint64_t *words, uint64_t *scratch,
                                   int64_t count, int low, int high);

/* The first position in sorted `words` that holds at least `value`. */
static inline int64_t fsp_lower_bound(const uint64_t *words, int64_t count, uint64_t value)
{
    int64_t first = 0;
    while (count > 1) {
        const int64_t half = count / 2;
        first += words[first + half - 1] < value ? half : 0;
        count -= half;
    }
    return first + (count == 1 && words[first] < value);
}

#endif
