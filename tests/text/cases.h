/* Small files, and what reading each must give. */
#ifndef TESTS_TEXT_CASES_H
#define TESTS_TEXT_CASES_H

#include <stdbool.h>
#include <stddef.h>

typedef struct text_case {
    const char *file;
    /* A part of the result as describe() in test_readers.c writes it, such as "=(1 2 r3 q4 #5)|",
     * or of the error text if it begins with '!'. */
    const char *expected;
    const char *warning; /* a part of the warnings; NULL if there must be none */
    const char *positions, *radii, *charges;
    int frame_from_1; /* 0 is the default */
    int boxes, dims;
    bool no_fields, overrides_periodicity;
} text_case;

/* Each ends with a null file. */
extern const text_case table_cases[], format_cases[], unread_cases[], vtk_cases[];

#endif
