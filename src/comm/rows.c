#include "comm/rows.h"

#include "base/parallel.h"
#include "base/util.h"

#include <assert.h>
#include <string.h>

/* Moving a row takes so little time that threads need more of them than in other loops. Below that
 * no parallel region is entered, since even one of a single thread costs hundreds of rows. */
enum { PARALLEL_ROWS = 4 * FSP_PARALLEL_ITEMS };

static int parts_for(const fsp_context *ctx, int64_t count)
{
    return count > PARALLEL_ROWS ? ctx->threads : 1;
}

FSP_INLINE char *row_at(fsp_row_set rows, int64_t i, bool listed)
{
    return rows.array + (listed ? rows.list[i] : i) * rows.stride;
}

FSP_INLINE void copy_sized(fsp_row_set to, fsp_row_set from, int64_t count, size_t size)
{
    if (from.list && !to.list) {
#pragma GCC unroll 4
        for (int64_t i = 0; i < count; ++i)
            memcpy(row_at(to, i, false), row_at(from, i, true), size);
        return;
    }
    for (int64_t i = 0; i < count; ++i)
        memcpy(row_at(to, i, to.list), row_at(from, i, from.list), size);
}

/* The usual sizes are copied without a call. */
static void copy_plain(fsp_row_set to, fsp_row_set from, int64_t count, int64_t size)
{
    if (!to.list && !from.list && to.stride == size && from.stride == size)
        memcpy(to.array, from.array, (size_t)(count * size));
    else if (size == 4)
        copy_sized(to, from, count, 4);
    else if (size == 8)
        copy_sized(to, from, count, 8);
    else if (size == 12)
        copy_sized(to, from, count, 12);
    else if (size == 16)
        copy_sized(to, from, count, 16);
    else if (size == 24)
        copy_sized(to, from, count, 24);
    else if (size == 32)
        copy_sized(to, from, count, 32);
    else
        copy_sized(to, from, count, (size_t)size);
}

/* Two doubles in one register, which every instruction set has. */
typedef double double_pair __attribute__((vector_size(2 * sizeof(double))));

/* to = a + b, for `width` numbers of type `type`. `to` may be `a`. */
// NOLINTBEGIN(bugprone-macro-parentheses): `type` is a type
#define DEFINE_ADD(name, type)                                                                     \
    FSP_INLINE void name(char *to, const char *a, const char *b, int64_t width)                    \
    {                                                                                              \
        for (size_t at = 0; at < (size_t)width * sizeof(type); at += sizeof(type)) {               \
            type x, y;                                                                             \
            memcpy(&x, a + at, sizeof x);                                                          \
            memcpy(&y, b + at, sizeof y);                                                          \
            x += y;                                                                                \
            memcpy(to + at, &x, sizeof x);                                                         \
        }                                                                                          \
    }
// NOLINTEND(bugprone-macro-parentheses)

DEFINE_ADD(add_pairs, double_pair)
DEFINE_ADD(add_lone_doubles, double)
DEFINE_ADD(add_floats, float)
DEFINE_ADD(add_int32s, uint32_t)
DEFINE_ADD(add_int64s, uint64_t)

FSP_INLINE void add_doubles(char *to, const char *a, const char *b, int64_t width)
{
    const size_t last = (size_t)(width / 2) * sizeof(double_pair);
    add_pairs(to, a, b, width / 2);
    add_lone_doubles(to + last, a + last, b + last, width % 2);
}

FSP_INLINE void shift_item(char *to, const char *from, const double *offset, int width, bool floats)
{
    if (!floats) {
        add_doubles(to, from, (const char *)offset, width);
        return;
    }
    for (int a = 0; a < width; ++a) {
        float x;
        memcpy(&x, from + a * sizeof x, sizeof x);
        x = (float)(x + offset[a]);
        memcpy(to + a * sizeof x, &x, sizeof x);
    }
}

FSP_INLINE void shift_sized(fsp_row_set to, fsp_row_set from, int64_t count, fsp_item_shifts shifts,
                            int width, bool floats)
{
    const double(*offsets)[FSP_OFFSET_WIDTH] = (const double(*)[FSP_OFFSET_WIDTH])shifts.offsets;
    if (from.list) {
#pragma GCC unroll 2
        for (int64_t i = 0; i < count; ++i)
            shift_item(row_at(to, i, false), row_at(from, i, true), offsets[shifts.images[i]],
                       width, floats);
        return;
    }
    for (int64_t i = 0; i < count; ++i)
        shift_item(row_at(to, i, false), row_at(from, i, false), offsets[shifts.images[i]], width,
                   floats);
}

FSP_INLINE void shift_typed(fsp_row_set to, fsp_row_set from, int64_t count, int64_t size,
                            fsp_item_shifts shifts, bool floats)
{
    const int64_t width = size / (int64_t)(floats ? sizeof(float) : sizeof(double));
    assert(!to.list && width >= 1 && width <= 3);
    if (width == 1)
        shift_sized(to, from, count, shifts, 1, floats);
    else if (width == 2)
        shift_sized(to, from, count, shifts, 2, floats);
    else
        shift_sized(to, from, count, shifts, 3, floats);
}

static void copy_part(fsp_row_set to, fsp_row_set from, int64_t count, int64_t size,
                      fsp_item_shifts shifts)
{
    if (!shifts.images)
        copy_plain(to, from, count, size);
    else if (shifts.floats)
        shift_typed(to, from, count, size, shifts, true);
    else
        shift_typed(to, from, count, size, shifts, false);
}

void fsp_copy_rows(const fsp_context *ctx, fsp_row_set to, fsp_row_set from, int64_t count,
                   int64_t size, fsp_item_shifts shifts)
{
    const int parts = parts_for(ctx, count);
    if (parts == 1) {
        copy_part(to, from, count, size, shifts);
        return;
    }
    FSP_PARALLEL_FOR(ctx, true)
    for (int part = 0; part < parts; ++part) {
        const int64_t first = fsp_share(count, part, parts);
        fsp_item_shifts own = shifts;
        own.images = shifts.images ? shifts.images + first : NULL;
        copy_part(fsp_rows_after(to, first), fsp_rows_after(from, first),
                  fsp_share(count, part + 1, parts) - first, size, own);
    }
}

FSP_INLINE int64_t unit_of(fsp_field_type type)
{
    return type == FSP_FIELD_DOUBLE || type == FSP_FIELD_INT64 ? 8 : 4;
}

/* The place of a number in ascending or descending order. No two bit patterns share a place, so
 * the first of any set does not depend on the order in which its members come.
 *
 * Flipping the sign bit of a real, and all other bits too if it is negative, orders the reals as
 * unsigned integers, with NaNs beyond both infinities. Counting from the first infinity, modulo
 * 2^64, then puts all NaNs last. A number of 32 bits takes the high half of the word. */
FSP_INLINE uint64_t place_of(const char *number, fsp_field_type type, bool descending)
{
    const uint64_t sign = UINT64_C(1) << 63;
    uint64_t bits = 0;
    uint32_t half = 0;
    if (unit_of(type) == 8)
        memcpy(&bits, number, sizeof bits);
    else
        memcpy(&half, number, sizeof half);
    bits |= (uint64_t)half << 32;
    if (type == FSP_FIELD_INT32 || type == FSP_FIELD_INT64)
        return descending ? ~(bits ^ sign) : bits ^ sign;
    const uint64_t infinity =
        (type == FSP_FIELD_DOUBLE ? UINT64_C(0x7ff) << 52 : UINT64_C(0xff) << 55);
    const uint64_t ordered = bits ^ (sign | (0 - (bits >> 63)));
    return descending ? (sign | infinity) - ordered : ordered - ~(sign | infinity);
}

FSP_INLINE void keep_extremes(char *to, const char *from, int64_t width, fsp_field_type type,
                              bool greatest)
{
    const size_t unit = (size_t)unit_of(type);
    for (size_t at = 0; at < (size_t)width * unit; at += unit) {
        uint64_t kept = 0, offered = 0;
        memcpy(&kept, to + at, unit);
        memcpy(&offered, from + at, unit);
        const bool wins = place_of(from + at, type, greatest) < place_of(to + at, type, greatest);
        kept = wins ? offered : kept;
        memcpy(to + at, &kept, unit);
    }
}

/* The first number in which the items differ decides. */
FSP_INLINE void keep_least_item(char *to, const char *from, int64_t width, fsp_field_type type)
{
    const int64_t size = width * unit_of(type);
    for (int64_t at = 0; at < size; at += unit_of(type)) {
        const uint64_t kept = place_of(to + at, type, false);
        const uint64_t offered = place_of(from + at, type, false);
        if (offered < kept)
            memcpy(to, from, (size_t)size);
        if (offered != kept)
            return;
    }
}

FSP_INLINE void combine(char *to, const char *from, int64_t width, fsp_field_op op,
                        fsp_field_type type)
{
    if (op == FSP_OP_MIN_BY_KEY)
        keep_least_item(to, from, width, type);
    else if (op != FSP_OP_SUM)
        keep_extremes(to, from, width, type, op == FSP_OP_MAX);
    else if (type == FSP_FIELD_DOUBLE)
        add_doubles(to, to, from, width);
    else if (type == FSP_FIELD_FLOAT)
        add_floats(to, to, from, width);
    else if (type == FSP_FIELD_INT32)
        add_int32s(to, to, from, width);
    else
        add_int64s(to, to, from, width);
}

FSP_INLINE void reduce_sized(fsp_row_set to, fsp_row_set from, int64_t count, int64_t width,
                             fsp_span share, fsp_field_op op, fsp_field_type type)
{
    for (int64_t i = 0; i < count; ++i) {
        if (__builtin_expect((uint32_t)(to.list[i] - share.begin) < (uint32_t)share.count, 1))
            combine(row_at(to, i, true), row_at(from, i, false), width, op, type);
    }
}

FSP_INLINE void reduce_typed(fsp_row_set to, fsp_row_set from, int64_t count, int64_t size,
                             fsp_span share, fsp_field_op op, fsp_field_type type)
{
    const int64_t width = size / unit_of(type);
    if (width == 1)
        reduce_sized(to, from, count, 1, share, op, type);
    else if (width == 3 && op == FSP_OP_SUM)
        reduce_sized(to, from, count, 3, share, op, type);
    else
        reduce_sized(to, from, count, width, share, op, type);
}

#define DEFINE_REDUCTION(name, op, type)                                                           \
    void name(fsp_row_set to, fsp_row_set from, int64_t count, int64_t size, fsp_span share)       \
    {                                                                                              \
        reduce_typed(to, from, count, size, share, op, type);                                      \
    }

// clang-format off
static DEFINE_REDUCTION(sum_doubles, FSP_OP_SUM, FSP_FIELD_DOUBLE)
static DEFINE_REDUCTION(sum_floats, FSP_OP_SUM, FSP_FIELD_FLOAT)
static DEFINE_REDUCTION(sum_int32s, FSP_OP_SUM, FSP_FIELD_INT32)
DEFINE_REDUCTION(fsp_sum_int64s, FSP_OP_SUM, FSP_FIELD_INT64)
static DEFINE_REDUCTION(min_doubles, FSP_OP_MIN, FSP_FIELD_DOUBLE)
static DEFINE_REDUCTION(min_floats, FSP_OP_MIN, FSP_FIELD_FLOAT)
static DEFINE_REDUCTION(min_int32s, FSP_OP_MIN, FSP_FIELD_INT32)
static DEFINE_REDUCTION(min_int64s, FSP_OP_MIN, FSP_FIELD_INT64)
static DEFINE_REDUCTION(max_doubles, FSP_OP_MAX, FSP_FIELD_DOUBLE)
static DEFINE_REDUCTION(max_floats, FSP_OP_MAX, FSP_FIELD_FLOAT)
static DEFINE_REDUCTION(max_int32s, FSP_OP_MAX, FSP_FIELD_INT32)
static DEFINE_REDUCTION(max_int64s, FSP_OP_MAX, FSP_FIELD_INT64)
static DEFINE_REDUCTION(key_doubles, FSP_OP_MIN_BY_KEY, FSP_FIELD_DOUBLE)
static DEFINE_REDUCTION(key_floats, FSP_OP_MIN_BY_KEY, FSP_FIELD_FLOAT)
static DEFINE_REDUCTION(key_int32s, FSP_OP_MIN_BY_KEY, FSP_FIELD_INT32)
static DEFINE_REDUCTION(key_int64s, FSP_OP_MIN_BY_KEY, FSP_FIELD_INT64)

static const fsp_row_reduction reductions[][FSP_FIELD_INT64 + 1] = {
    [FSP_OP_SUM] = {sum_doubles, sum_floats, sum_int32s, fsp_sum_int64s},
    [FSP_OP_MIN] = {min_doubles, min_floats, min_int32s, min_int64s},
    [FSP_OP_MAX] = {max_doubles, max_floats, max_int32s, max_int64s},
    [FSP_OP_MIN_BY_KEY] = {key_doubles, key_floats, key_int32s, key_int64s}};
// clang-format on

fsp_row_reduction fsp_row_reduction_of(fsp_field_op op, fsp_field_type type)
{
    return reductions[op][type];
}

/* Each thread reads all the items, and takes those of its own share of the rows. */
void fsp_reduce_rows(const fsp_context *ctx, fsp_row_set to, fsp_row_set from, int64_t count,
                     int64_t size, fsp_row_reduction reduce, int64_t rows)
{
    assert(to.list && !from.list);
    const int parts = parts_for(ctx, count);
    if (parts == 1) {
        reduce(to, from, count, size, (fsp_span){0, (int32_t)rows});
        return;
    }
    FSP_PARALLEL_FOR(ctx, true)
    for (int part = 0; part < parts; ++part) {
        const int32_t first = (int32_t)fsp_share(rows, part, parts);
        reduce(to, from, count, size,
               (fsp_span){first, (int32_t)fsp_share(rows, part + 1, parts) - first});
    }
}
