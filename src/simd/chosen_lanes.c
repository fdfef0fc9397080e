/* The table behind vi_compress in AVX2, worked out by the compiler. */
#include <stdint.h>

/* How many of lanes 0 to `lane` are chosen. */
#define CHOSEN(bits, lane) __builtin_popcount((bits) & ((2 << (lane)) - 1))

/* The n-th chosen lane is the number of lanes up to which at most n are chosen. */
#define NTH(b, n)                                                                                  \
    ((CHOSEN(b, 0) <= (n)) + (CHOSEN(b, 1) <= (n)) + (CHOSEN(b, 2) <= (n)) +                       \
     (CHOSEN(b, 3) <= (n)) + (CHOSEN(b, 4) <= (n)) + (CHOSEN(b, 5) <= (n)) +                       \
     (CHOSEN(b, 6) <= (n)))

// clang-format off
#define ROW(b) {NTH(b, 0), NTH(b, 1), NTH(b, 2), NTH(b, 3), NTH(b, 4), NTH(b, 5), NTH(b, 6), 7}
// clang-format on
#define ROWS_4(b) ROW(b), ROW((b) + 1), ROW((b) + 2), ROW((b) + 3)
#define ROWS_16(b) ROWS_4(b), ROWS_4((b) + 4), ROWS_4((b) + 8), ROWS_4((b) + 12)
#define ROWS_64(b) ROWS_16(b), ROWS_16((b) + 16), ROWS_16((b) + 32), ROWS_16((b) + 48)

_Alignas(64) const int32_t fsp_chosen_lanes[256][8] = {ROWS_64(0), ROWS_64(64), ROWS_64(128),
                                                       ROWS_64(192)};
