/* Number parsing against the C library's, which rounds correctly. */
#include "support/harness.h"

#include "base/util.h"
#include "io/text/number.h"

#include <inttypes.h>
#include <locale.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static void expect_value(const char *text, double expected)
{
    double value = NAN;
    CHECK_THAT(fsp_parse_double(fsp_chars_of(text), &value) > FSP_NOT_FINITE, "%s is refused",
               text);
    CHECK_THAT(value == expected && !signbit(value) == !signbit(expected), "%s gives %a, not %a",
               text, value, expected);
}

static void expect_as_strtod(const char *text)
{
    expect_value(text, strtod(text, NULL));
}

static void test_random_digits(void)
{
    FSP_DEFAULT_FP_ENV;
    for (uint64_t i = 1; i <= 200000; ++i) {
        const uint64_t significand = fsp_mix(i) >> (fsp_mix(~i) % 64);
        const int exponent = (int)(i % 4 ? fsp_mix(3 * i) % 61 - 30 : fsp_mix(3 * i) % 630 - 345);
        char text[64];
        snprintf(text, sizeof text, "%s%" PRIu64 "e%d", i % 2 ? "-" : "", significand, exponent);
        expect_as_strtod(text);
    }
}

/* The middle between two doubles, where the last digit decides: exactly, to 19 digits, and with a
 * 1 far past the digits that are kept. */
static void test_ties(void)
{
    FSP_DEFAULT_FP_ENV;
    for (uint64_t i = 1; i <= 3000; ++i) {
        const int exponent = (int)(i % 3 ? fsp_mix(~i) % 16 : fsp_mix(~i) % 2000 - 1060);
        const long double tie =
            ldexpl((long double)(fsp_mix(i) >> 10 | 1ULL << 53 | 1), exponent - 6);
        char text[1600];
        snprintf(text, sizeof text, "%.18Le", tie);
        expect_as_strtod(text);
        snprintf(text, sizeof text, "%.*Lf", exponent >= 0 ? FSP_MAX(6 - exponent, 0) : 1200, tie);
        expect_as_strtod(text);
        const int length = snprintf(text, sizeof text, "%.1200Lf", tie);
        text[length - 1] = '1';
        expect_as_strtod(text);
    }
}

static void test_spellings(void)
{
    FSP_DEFAULT_FP_ENV;
    static const struct {
        const char *text;
        fsp_spelling spelling;
        double value;
    } cases[] = {{"12", FSP_NO_MARK, 12},
                 {"-0.0", FSP_POINT, -0.0},
                 {"+.5", FSP_POINT, 0.5},
                 {"5.", FSP_POINT, 5},
                 {"1.0D-3", FSP_POINT, 1e-3},
                 {"1.5q+2", FSP_POINT, 150},
                 {"0.25-100", FSP_POINT, 0.25e-100},
                 {"\xe2\x88\x92"
                  "2.5",
                  FSP_POINT, -2.5},
                 {"1,5E-40", FSP_COMMA, 1.5e-40},
                 {"0,125", FSP_COMMA, 0.125},
                 {"1234,125", FSP_COMMA, 1234.125},
                 {"1,125", FSP_COMMA_OR_THOUSANDS, 1.125},
                 {"0.00000000000000000000000001", FSP_POINT, 1e-26},
                 {"4.9406564584124654e-324", FSP_POINT, 0x1p-1074},
                 {"1.7976931348623157e308", FSP_POINT, 0x1.fffffffffffffp1023},
                 {"1e-99999999999999999999", FSP_NO_MARK, 0}};
    double value = 0;
    for (size_t i = 0; i < sizeof cases / sizeof *cases; ++i) {
        CHECK(fsp_parse_double(fsp_chars_of(cases[i].text), &value) == cases[i].spelling);
        expect_value(cases[i].text, cases[i].value);
    }
    fsp_chars words =
        fsp_chars_of("- . e5 1e 1e+ 1.2.3 1,234.5 1, 0x10 1-2 2024-100 1.5-2 5- (5) 3*0.0 "
                     "1_000 --1 ***** 1.0f nano");
    while (words.begin < words.end)
        CHECK_THAT(!fsp_is_number(fsp_take_word(&words)), "before %s", words.begin);
    for (words = fsp_chars_of("NaN -inf Infinity 1e309 1e99999999999999"); words.begin < words.end;)
        CHECK(fsp_parse_double(fsp_take_word(&words), &value) == FSP_NOT_FINITE);
}

static void test_integers(void)
{
    int64_t value = 0;
    CHECK(fsp_parse_integer(fsp_chars_of("9223372036854775807"), &value) && value == INT64_MAX);
    CHECK(fsp_parse_integer(fsp_chars_of("-9223372036854775808"), &value) && value == INT64_MIN);
    CHECK(fsp_parse_integer(fsp_chars_of("1.200000e+01"), &value) && value == 12);
    fsp_chars words = fsp_chars_of("9223372036854775808 18446744073709551617 1.5 1e16 1,000 x nan");
    while (words.begin < words.end)
        CHECK_THAT(!fsp_parse_integer(fsp_take_word(&words), &value), "before %s", words.begin);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    test_random_digits();
    test_ties();
    test_integers();
    test_spellings();
    if (setlocale(LC_ALL, "de_DE.UTF-8"))
        test_spellings();
    return test_end(ctx);
}
