/* The radix sort and the sorting network against qsort, and the squared bound against sqrt. */
#include "base/sort.h"
#include "simd/sort_network.h"
#include "support/harness.h"
#include "support/point_sets.h"
#include "tree/nodes.h"

#include <math.h>
#include <stdlib.h>

static int by_value(const void *a, const void *b)
{
    return (*(const uint64_t *)a > *(const uint64_t *)b) -
           (*(const uint64_t *)a < *(const uint64_t *)b);
}

/* The low half of a word is its position, so a stable sort by key orders whole words. */
static void test_radix_sort(fsp_context *ctx, int64_t count, double skew, uint64_t *state)
{
    FSP_CALL_SCOPE(ctx);
    test_case("%lld words, skew %g", (long long)count, skew);
    uint64_t *words = test_alloc(3 * count, sizeof *words);
    uint64_t *expected = words + count;
    for (int64_t i = 0; i < count; ++i) {
        const uint64_t key = (uint64_t)(pow(test_random(state), skew) * UINT32_MAX);
        expected[i] = words[i] = key << 32 | (uint64_t)i;
    }
    qsort(expected, (size_t)count, sizeof *words, by_value);
    CHECK_OK(ctx, fsp_sort_words_parallel(ctx, words, words + 2 * count, count, 32, 64));
    CHECK(memcmp(words, expected, (size_t)count * sizeof *words) == 0);
    free(words);
}

static void test_network(uint64_t *state)
{
    enum { MOST = 600 };
    _Alignas(64) static int32_t keys[2 * MOST + 64];
    static uint64_t expected[MOST];
    for (int count = 0; count <= MOST; ++count) {
        test_case("network of %d", count);
        for (int i = 0; i < count; ++i) {
            keys[i] = (int32_t)(test_random(state) * 1000);
            expected[i] = (uint64_t)keys[i];
        }
        qsort(expected, (size_t)count, sizeof *expected, by_value);
        const int levels = network_sort(keys, count);
        for (int i = 0; i < count; ++i)
            CHECK((uint64_t)network_key(keys, levels, i) == expected[i]);
    }
}

static void test_squared_bound(uint64_t *state)
{
    FSP_DEFAULT_FP_ENV;
    for (int i = 0; i < 20000; ++i) {
        const double radius = i ? exp2(1060 * test_random(state) - 560) : 0;
        const double bound = fsp_squared_bound(radius);
        CHECK(sqrt(bound) <= radius && sqrt(nextafter(bound, INFINITY)) > radius);
    }
    CHECK(fsp_squared_bound(1e200) == INFINITY);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    uint64_t state = 1;
    const int64_t counts[] = {0, 1, 33, 1000, 32768, 150000};
    for (int threads = 1; threads <= 3; threads += 2) {
        CHECK_OK(ctx, fsp_context_set_threads(ctx, threads));
        for (size_t i = 0; i < sizeof counts / sizeof *counts; ++i) {
            test_radix_sort(ctx, counts[i], 0, &state);
            test_radix_sort(ctx, counts[i], 1, &state);
            test_radix_sort(ctx, counts[i], 30, &state);
        }
    }
    test_network(&state);
    test_squared_bound(&state);
    return test_end(ctx);
}
