/* Decimal text to double, correctly rounded and whatever the locale.
 *
 * A number is an optional sign, digits with at most one decimal mark, and an optional exponent
 * after E, D or Q, or after nothing as in Fortran's 1.0-100. The mark is a point, or a comma before
 * a digit; the caller learns which, and judges whether that fits the rest of the file.
 */
#ifndef FSP_IO_TEXT_NUMBER_H
#define FSP_IO_TEXT_NUMBER_H

#include "io/text/chars.h"

#include <stdint.h>

typedef enum fsp_spelling {
    FSP_NO_NUMBER,
    FSP_NOT_FINITE, /* nan, inf, or too large for a double */
    FSP_NO_MARK,
    FSP_POINT,
    FSP_COMMA,
    FSP_COMMA_OR_THOUSANDS, /* as in 1,234; the value takes it for a decimal mark */
    FSP_SPELLINGS
} fsp_spelling;

/* The whole of `text` has to be the number. `value` is set if the result is above FSP_NOT_FINITE.
 */
fsp_spelling fsp_parse_double(fsp_chars text, double *value);

/* Takes a number off the front of `rest`, if one is there. It knows no words, such as nan. */
fsp_spelling fsp_take_double(fsp_chars *rest, bool comma_is_mark, double *value);

static inline bool fsp_is_number(fsp_chars text)
{
    double value;
    return fsp_parse_double(text, &value) != FSP_NO_NUMBER;
}

/* Any int64 in plain digits, or a whole number below 2^53 in another spelling, such as 1.2e1. */
bool fsp_parse_integer(fsp_chars text, int64_t *value);

/* Whether `text` is digits and nothing else. */
bool fsp_is_digits(fsp_chars text);

#endif
