#include "io/text/number.h"

#include "base/util.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

__extension__ typedef unsigned __int128 uint128;

enum {
    WORD_DIGITS = 19,      /* always fit in 64 bits */
    WORD_POWER = 27,       /* the last power of five that fits in 63 bits */
    DOUBLE_POWER = 22,     /* the last power of ten that is a double */
    DECIDING_DIGITS = 768, /* no tie between two doubles has more significant digits */
    HUGE_EXPONENT = 100000000
};

#define FOUR_POWERS(p) (p), (p)*5, (p)*25, (p)*125
static const uint64_t powers_of_five[WORD_POWER + 1] = {FOUR_POWERS(UINT64_C(1)),
                                                        FOUR_POWERS(UINT64_C(625)),
                                                        FOUR_POWERS(UINT64_C(390625)),
                                                        FOUR_POWERS(UINT64_C(244140625)),
                                                        FOUR_POWERS(UINT64_C(152587890625)),
                                                        FOUR_POWERS(UINT64_C(95367431640625)),
                                                        FOUR_POWERS(UINT64_C(59604644775390625))};

static double power_of_two(int exponent)
{
    const uint64_t bits = (uint64_t)(1023 + exponent) << 52;
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* 10^e = 5^e 2^e, so integer arithmetic gives at least 61 leading bits of the value exactly. With
 * the lowest of them set when anything is left over, converting them rounds as the value would. */
static double scale_exactly(uint64_t significand, int exponent)
{
    const uint64_t power = powers_of_five[abs(exponent)];
    const int significand_shift = __builtin_clzll(significand);
    const int power_shift = __builtin_clzll(power);
    const uint64_t a = significand << significand_shift;
    const uint64_t b = power << power_shift;
    if (exponent >= 0) {
        const uint128 product = (uint128)a * b;
        const int64_t leading = (int64_t)(product >> 65) | (product << 63 != 0);
        return (double)leading * power_of_two(exponent + 65 - significand_shift - power_shift);
    }
    const uint128 dividend = (uint128)a << 62;
    const uint64_t quotient = (uint64_t)(dividend / b);
    const int64_t leading = (int64_t)quotient | ((uint128)quotient * b != dividend);
    return (double)leading * power_of_two(exponent - 62 - significand_shift + power_shift);
}

/* The digits, as one integer, times 10^exponent. strtod rounds correctly, and without a decimal
 * mark it reads the same in every locale. */
static double scale_by_strtod(fsp_chars digits, int64_t exponent)
{
    char text[DECIDING_DIGITS + 32] = "0";
    int length = 1;
    bool remainder = false;
    for (const char *at = digits.begin; at < digits.end; ++at) {
        if (!fsp_is_digit(*at) || (length == 1 && *at == '0'))
            continue;
        if (length <= DECIDING_DIGITS) {
            text[length++] = *at;
        } else {
            remainder |= *at != '0';
            ++exponent;
        }
    }
    snprintf(text + length, sizeof text - (size_t)length, "%ce%" PRId64, remainder ? '1' : '0',
             exponent - 1);
    return strtod(text, NULL);
}

static bool fits_in_word(fsp_chars digits, int64_t count)
{
    for (const char *at = digits.begin; count > WORD_DIGITS; ++at) {
        if (fsp_is_digit(*at) && *at != '0')
            return false;
        count -= *at == '0';
    }
    return true;
}

static double scale_word(uint64_t significand, int exponent)
{
    if (significand != 0 && (significand >> 53 || exponent > 0 || exponent < -DOUBLE_POWER))
        return scale_exactly(significand, exponent);
    /* Both operands are exact, so the division is the only rounding. */
    return (double)(int64_t)significand / (double)(int64_t)powers_of_five[abs(exponent)] *
           power_of_two(exponent);
}

/* Appends the digits at the front of `text` to `value`, and returns their number. */
FSP_INLINE int64_t take_digits(fsp_chars *text, uint64_t *value)
{
    const char *at = text->begin;
    uint64_t sum = *value;
    for (; at < text->end && fsp_is_digit(*at); ++at)
        sum = sum * 10 + (uint64_t)(*at - '0');
    *value = sum;
    const int64_t count = at - text->begin;
    text->begin = at;
    return count;
}

/* The same, up to eight at a time and with no branch on their number. Less '0', a digit is a byte
 * below 16, also after adding 6. Neighbours are joined into numbers of 2, 4 and 8 digits. */
FSP_INLINE int64_t take_many_digits(fsp_chars *text, uint64_t *value)
{
    const uint64_t each = UINT64_C(0x0101010101010101);
    const char *begin = text->begin;
    while (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ && fsp_length(*text) >= 8) {
        uint64_t word;
        memcpy(&word, text->begin, sizeof word);
        word ^= '0' * each;
        const uint64_t others = (word | (word + 6 * each)) & 0xf0 * each;
        const int count = others ? __builtin_ctzll(others) / 8 : 8;
        word = word << (32 - 4 * count) << (32 - 4 * count);
        word = (word * 10 + (word >> 8)) & UINT64_C(0x00ff00ff00ff00ff);
        word = (word * 100 + (word >> 16)) & UINT64_C(0x0000ffff0000ffff);
        *value =
            *value * (powers_of_five[count] << count) + (uint32_t)(word * 10000 + (word >> 32));
        text->begin += count;
        if (others)
            return text->begin - begin;
    }
    take_digits(text, value);
    return text->begin - begin;
}

/* Returns whether the sign, if any, is a minus. U+2212 is the one that typeset text has. */
FSP_INLINE bool take_sign(fsp_chars *text)
{
    if (text->begin == text->end)
        return false;
    const char first = *text->begin;
    if (first == '\xe2')
        return fsp_take_prefix(text, "\xe2\x88\x92");
    text->begin += (first == '-') | (first == '+');
    return first == '-';
}

/* Takes an exponent off the front of `text`, if one is there, and returns it. */
FSP_INLINE int64_t take_exponent(fsp_chars *text, bool after_point)
{
    fsp_chars rest = *text;
    const char first = (char)(fsp_length(rest) > 1 ? fsp_lower_case(*rest.begin) : 0);
    const bool has_letter = first == 'e' || first == 'd' || first == 'q';
    if (!has_letter && !(after_point && (first == '-' || first == '+')))
        return 0;
    rest.begin += has_letter;
    const bool negative = take_sign(&rest);
    const char *digits = rest.begin;
    int64_t size = 0;
    for (; rest.begin < rest.end && fsp_is_digit(*rest.begin); ++rest.begin)
        size = FSP_MIN(size, HUGE_EXPONENT) * 10 + (*rest.begin - '0');
    if (has_letter ? rest.begin == digits : rest.begin != digits + 3 || size < 100)
        return 0;
    *text = rest;
    return negative ? -size : size;
}

fsp_spelling fsp_take_double(fsp_chars *rest, bool comma_is_mark, double *value)
{
    fsp_chars text = {rest->begin, rest->end};
    const bool negative = take_sign(&text);
    const char *first = text.begin;
    uint64_t significand = 0;
    const int64_t whole = take_digits(&text, &significand);
    int64_t fraction = 0;
    fsp_spelling spelling = FSP_NO_MARK;
    if (text.begin < text.end && (*text.begin == '.' || (comma_is_mark && *text.begin == ','))) {
        spelling = *text.begin++ == '.' ? FSP_POINT : FSP_COMMA;
        fraction = take_many_digits(&text, &significand);
    }
    if (whole + fraction == 0 || (spelling == FSP_COMMA && fraction == 0))
        return FSP_NO_NUMBER;
    const fsp_chars digits = {first, text.begin};
    const int64_t exponent = take_exponent(&text, spelling == FSP_POINT) - fraction;
    if (spelling == FSP_COMMA && fraction == 3 && whole >= 1 && whole <= 3 && *first != '0' &&
        text.begin == digits.end)
        spelling = FSP_COMMA_OR_THOUSANDS;
    rest->begin = text.begin;
    const bool in_word = fits_in_word(digits, whole + fraction) && llabs(exponent) <= WORD_POWER;
    const double size =
        in_word ? scale_word(significand, (int)exponent) : scale_by_strtod(digits, exponent);
    *value = copysign(size, 0.5 - negative); /* without a branch, which signs would defeat */
    return !in_word && isinf(size) ? FSP_NOT_FINITE : spelling;
}

fsp_spelling fsp_parse_double(fsp_chars text, double *value)
{
    fsp_chars rest = text;
    const fsp_spelling spelling = fsp_take_double(&rest, true, value);
    if (rest.begin == rest.end)
        return spelling;
    take_sign(&text);
    return fsp_is_among(text, "nan inf infinity") ? FSP_NOT_FINITE : FSP_NO_NUMBER;
}

bool fsp_is_digits(fsp_chars text)
{
    uint64_t ignored = 0;
    return take_digits(&text, &ignored) > 0 && text.begin == text.end;
}

bool fsp_parse_integer(fsp_chars text, int64_t *value)
{
    fsp_chars rest = text;
    const bool negative = take_sign(&rest);
    uint64_t size = 0;
    const int64_t digits = take_digits(&rest, &size);
    if (rest.begin == rest.end && digits >= 1 && digits <= WORD_DIGITS) {
        *value = (int64_t)(negative ? 0 - size : size);
        return size <= (uint64_t)INT64_MAX + negative;
    }
    double real = 0;
    const fsp_spelling spelling = fsp_parse_double(text, &real);
    if (spelling <= FSP_NOT_FINITE || spelling == FSP_COMMA_OR_THOUSANDS || fabs(real) >= 0x1p53)
        return false;
    *value = (int64_t)real;
    return (double)*value == real;
}
