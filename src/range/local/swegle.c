/* The sorting step of Swegle's search: index and rank arrays. */
#include "range/local/swegle.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "base/sort.h"

#include <omp.h>

/* The bits of a double, changed so that they order as it does. */
static uint64_t ordered_bits(double x)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits >> 63 ? ~bits : bits | UINT64_C(1) << 63;
}

/* The first word from `at` on whose key differs from the one before. */
static int64_t tie_start(const uint64_t *words, int64_t count, int64_t at)
{
    while (at > 0 && at < count && fsp_word_key(words[at]) == fsp_word_key(words[at - 1]))
        ++at;
    return at;
}

/* Sorts words with equal keys by the lower halves of their coordinates. */
static void sort_ties(const double *x, uint64_t *words, uint64_t *scratch, int64_t count)
{
    for (int64_t begin = 0, end = 0; begin < count; begin = end) {
        end = tie_start(words, count, begin + 1);
        if (end - begin == 1)
            continue;
        for (int64_t i = begin; i < end; ++i) {
            const int32_t point = fsp_word_index(words[i]);
            words[i] = ordered_bits(x[point]) << FSP_KEY_SHIFT | (uint64_t)point;
        }
        fsp_sort_words(words + begin, scratch + begin, end - begin, FSP_KEY_SHIFT, 64);
    }
}

/* A word has room for half a coordinate, so the upper halves are sorted first. */
static fsp_status sort_axis(fsp_context *ctx, const double *x, int64_t count, uint64_t *words,
                            uint64_t *scratch)
{
    FSP_PARALLEL_FOR(ctx, true)
    for (int64_t i = 0; i < count; ++i)
        words[i] = ordered_bits(x[i]) >> FSP_KEY_SHIFT << FSP_KEY_SHIFT | (uint64_t)i;
    FSP_TRY(fsp_sort_words_parallel(ctx, words, scratch, count, FSP_KEY_SHIFT, 64));
    FSP_PARALLEL(ctx, true)
    {
        const int part = omp_get_thread_num();
        const int parts = omp_get_num_threads();
        const int64_t begin = tie_start(words, count, fsp_share(count, part, parts));
        const int64_t end = tie_start(words, count, fsp_share(count, part + 1, parts));
#pragma omp barrier
        sort_ties(x, words + begin, scratch + begin, end - begin);
    }
    return FSP_OK;
}

static fsp_status rank_points(fsp_context *ctx, fsp_swegle *swegle, const fsp_local_tree *tree,
                              uint64_t *words)
{
    const int64_t count = swegle->count;
    for (int a = 0; a < swegle->dim; ++a) {
        const double *x = fsp_axis(tree, a);
        FSP_TRY(sort_axis(ctx, x, count, words, words + count));
        FSP_PARALLEL_FOR(ctx, true)
        for (int32_t i = 0; i < count; ++i) {
            const int32_t point = fsp_word_index(words[i]);
            swegle->sorted[a * count + i] = x[point];
            swegle->index[a * count + i] = point;
            swegle->rank[a * count + point] = i;
        }
    }
    return FSP_OK;
}

/* Does the indirect reads of the intersection once for all boxes. */
static void gather_direct_ranks(const fsp_context *ctx, fsp_swegle *swegle)
{
    const int64_t count = swegle->count;
    for (int a = 0; a < swegle->dim; ++a) {
        for (int k = 0; k < FSP_SWEGLE_DIRECT; ++k) {
            const int32_t *index = swegle->index + a * count;
            const int32_t *rank = swegle->rank + (a + 1 + k) % swegle->dim * count;
            int32_t *direct = swegle->direct + (a * FSP_SWEGLE_DIRECT + k) * count;
            FSP_PARALLEL_FOR(ctx, true)
            for (int64_t i = 0; i < count; ++i)
                direct[i] = rank[index[i]];
        }
    }
}

fsp_status fsp_swegle_build(fsp_context *ctx, fsp_swegle *swegle, const fsp_local_tree *tree)
{
    const int64_t entries = (int64_t)tree->dim * tree->count;
    swegle->dim = tree->dim;
    swegle->count = tree->count;
    FSP_TRY(FSP_RESERVE(ctx, swegle->sorted, entries));
    FSP_TRY(FSP_RESERVE(ctx, swegle->index, entries));
    FSP_TRY(FSP_RESERVE(ctx, swegle->rank, entries));
    FSP_TRY(FSP_RESERVE(ctx, swegle->direct, entries * FSP_SWEGLE_DIRECT));
    if (tree->count == 0)
        return FSP_OK;
    uint64_t *words = fsp_alloc(ctx, 2 * (int64_t)tree->count, sizeof *words);
    const fsp_status status = words ? rank_points(ctx, swegle, tree, words) : FSP_ERROR_MEMORY;
    fsp_free(ctx, words);
    if (status == FSP_OK)
        gather_direct_ranks(ctx, swegle);
    return status;
}

void fsp_swegle_free(fsp_context *ctx, fsp_swegle *swegle)
{
    fsp_free(ctx, swegle->sorted);
    fsp_free(ctx, swegle->index);
    fsp_free(ctx, swegle->rank);
    fsp_free(ctx, swegle->direct);
    *swegle = (fsp_swegle){0};
}
