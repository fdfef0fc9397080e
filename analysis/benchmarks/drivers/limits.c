/* limits
 * What one core can do at best, with the widest vectors that the compiler's flags allow. */
#include "driver.h"

#include <string.h>

#if defined(__AVX512F__)
enum { VECTOR_BYTES = 64 };
#elif defined(__AVX__)
enum { VECTOR_BYTES = 32 };
#else
enum { VECTOR_BYTES = 16 };
#endif

typedef double vector __attribute__((vector_size(VECTOR_BYTES)));

enum { TURNS = 9, CHAINS = 12, STEPS = 10000000, WORDS = 1 << 25 };

/* Independent multiply-adds, enough to fill the pipelines. Returns the operations done. */
static double multiply_add(void)
{
    static volatile double seed = 0.5;
    vector sums[CHAINS];
    for (int c = 0; c < CHAINS; ++c)
        sums[c] = seed + (vector){0};
    const vector half = seed + (vector){0};
    for (int step = 0; step < STEPS; ++step) {
#pragma GCC unroll 12
        for (int c = 0; c < CHAINS; ++c)
            sums[c] = sums[c] * half + half;
    }
    for (int c = 0; c < CHAINS; ++c) {
        for (int lane = 0; lane < VECTOR_BYTES / 8; ++lane)
            driver_require(sums[c][lane] > 0.99, "the sums did not converge");
    }
    return 2.0 * STEPS * CHAINS * VECTOR_BYTES / 8;
}

/* Returns the bytes read and written. */
static __attribute__((noinline)) double copy(const int64_t *from, int64_t *to)
{
    for (int64_t i = 0; i < WORDS; ++i)
        to[i] = from[i] + 1;
    return 2.0 * WORDS * sizeof *from;
}

int main(void)
{
    int64_t *words = driver_alloc(2L * WORDS, sizeof *words);
    memset(words, 1, 2L * WORDS * sizeof *words);
    double flops = 0;
    double bandwidth = 0;
    for (int turn = 0; turn < TURNS; ++turn) {
        const double start = driver_now();
        const double operations = multiply_add();
        const double middle = driver_now();
        const double bytes = turn % 2 ? copy(words, words + WORDS) : copy(words + WORDS, words);
        const double rates[] = {operations / (middle - start), bytes / (driver_now() - middle)};
        flops = rates[0] > flops ? rates[0] : flops;
        bandwidth = rates[1] > bandwidth ? rates[1] : bandwidth;
    }
    free(words);
    printf("{\"double Gflop/s\": %.4g, \"copy GB/s\": %.4g}\n", flops / 1e9, bandwidth / 1e9);
    return EXIT_SUCCESS;
}
