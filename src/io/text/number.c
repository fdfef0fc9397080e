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

/* The value is `digits`, read as an integer without the mark, times 10^exponent. */
typedef struct decimal {
    fsp_span digits;
    uint64_t significand; /* that integer, modulo 2^64 */
    int64_t exponent;
} decimal;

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

/* strtod rounds correctly, and digits without a decimal mark mean the same in every locale. */
static double scale_by_strtod(const decimal *number)
{
    char text[DECIDING_DIGITS + 32] = "0";
    int length = 1;
    int64_t exponent = number->exponent;
    bool remainder = false;
    for (const char *at = number->digits.begin; at < number->digits.end; ++at) {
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

static bool fits_in_word(const decimal *number, int64_t digits)
{
    for (const char *at = number->digits.begin; digits > WORD_DIGITS; ++at) {
        if (fsp_is_digit(*at) && *at != '0')
            return false;
        digits -= *at == '0';
    }
    return true;
}

static double to_double(const decimal *number, int64_t digits)
{
    if (!fits_in_word(number, digits) || llabs(number->exponent) > WORD_POWER)
        return scale_by_strtod(number);
    const int exponent = (int)number->exponent;
    if (number->significand == 0)
        return 0;
    if (number->significand >> 53 || exponent > 0 || exponent < -DOUBLE_POWER)
        return scale_exactly(number->significand, exponent);
    /* Both operands are exact, so the division is the only rounding. */
    return (double)(int64_t)number->significand / (double)(int64_t)powers_of_five[-exponent] *
           power_of_two(exponent);
}

/* Appends the digits at the front of `text` to `value`, and returns their number. */
FSP_INLINE int64_t take_digits(fsp_span *text, uint64_t *value)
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

/* Returns whether the sign, if any, is a minus. U+2212 is the one that typeset text has. */
FSP_INLINE bool take_sign(fsp_span *text)
{
    if (text->begin == text->end)
        return false;
    const char first = *text->begin;
    if (first == '\xe2')
        return fsp_take_prefix(text, "\xe2\x88\x92");
    text->begin += (first == '-') | (first == '+');
    return first == '-';
}

static bool add_exponent(fsp_span text, fsp_spelling spelling, int64_t *exponent)
{
    const char first = fsp_lower_case(*text.begin);
    if (first == 'e' || first == 'd' || first == 'q')
        ++text.begin;
    else if (spelling != FSP_POINT || fsp_length(text) != 4 || !fsp_is_one_of(first, "+-") ||
             text.begin[1] == '0')
        return false;
    const bool negative = take_sign(&text);
    int64_t size = 0;
    for (const char *at = text.begin; at < text.end; ++at) {
        if (!fsp_is_digit(*at))
            return false;
        size = FSP_MIN(size, HUGE_EXPONENT) * 10 + (*at - '0');
    }
    *exponent += negative ? -size : size;
    return text.begin < text.end;
}

fsp_spelling fsp_parse_double(fsp_span text, double *value)
{
    const bool negative = take_sign(&text);
    decimal number = {.digits = text};
    const int64_t whole = take_digits(&text, &number.significand);
    int64_t fraction = 0;
    fsp_spelling spelling = FSP_NO_MARK;
    if (text.begin < text.end && (*text.begin == '.' || *text.begin == ',')) {
        spelling = *text.begin++ == '.' ? FSP_POINT : FSP_COMMA;
        fraction = take_digits(&text, &number.significand);
    }
    if (whole + fraction == 0)
        return fsp_is_among(number.digits, "nan inf infinity") ? FSP_NOT_FINITE : FSP_NO_NUMBER;
    if (spelling == FSP_COMMA && fraction == 0)
        return FSP_NO_NUMBER;
    number.digits.end = text.begin;
    number.exponent = -fraction;
    if (text.begin < text.end) {
        if (!add_exponent(text, spelling, &number.exponent))
            return FSP_NO_NUMBER;
    } else if (spelling == FSP_COMMA && fraction == 3 && whole >= 1 && whole <= 3 &&
               *number.digits.begin != '0') {
        spelling = FSP_COMMA_OR_THOUSANDS;
    }
    const double size = to_double(&number, whole + fraction);
    *value = copysign(size, 0.5 - negative); /* without a branch, which signs would defeat */
    return isinf(size) ? FSP_NOT_FINITE : spelling;
}

bool fsp_is_digits(fsp_span text)
{
    uint64_t ignored = 0;
    return take_digits(&text, &ignored) > 0 && text.begin == text.end;
}

bool fsp_parse_integer(fsp_span text, int64_t *value)
{
    fsp_span rest = text;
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
