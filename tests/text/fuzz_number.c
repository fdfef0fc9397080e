/* Whatever is taken for a number has the value that strtod gives its plain spelling. */
#include "io/text/number.h"

#include <math.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void respell(fsp_chars text, char *plain)
{
    bool after_digits = false;
    while (text.begin < text.end) {
        char c = (char)(fsp_take_prefix(&text, "\xe2\x88\x92") ? '-' : *text.begin++);
        if (after_digits && (c == '+' || c == '-'))
            *plain++ = 'e';
        c = (char)(c == ',' ? '.' : fsp_is_letter(c) ? 'e' : c);
        after_digits = fsp_is_digit(c) || c == '.';
        *plain++ = c;
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const fsp_chars text = {(const char *)data, (const char *)data + size};
    double value = 0;
    int64_t integer = 0;
    const bool is_integer = fsp_parse_integer(text, &integer);
    const bool is_finite = fsp_parse_double(text, &value) > FSP_NOT_FINITE;
    if (is_integer && (!is_finite || (double)integer != value))
        abort();
    if (!is_finite)
        return 0;
    char *plain = calloc(2 * size + 1, 1);
    if (!plain)
        abort();
    respell(text, plain);
    char *end = NULL;
    const double expected = strtod(plain, &end);
    if (*end || expected != value || !signbit(expected) != !signbit(value))
        abort();
    free(plain);
    return 0;
}
