/* Pieces of a line. Nothing here depends on the locale. */
#ifndef FSP_IO_TEXT_CHARS_H
#define FSP_IO_TEXT_CHARS_H

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

/* The bytes [begin, end), with no terminator. */
typedef struct fsp_chars {
    const char *begin, *end;
} fsp_chars;

static inline fsp_chars fsp_chars_of(const char *string)
{
    return (fsp_chars){string, string + strlen(string)};
}

static inline size_t fsp_length(fsp_chars span)
{
    return (size_t)(span.end - span.begin);
}

static inline bool fsp_is_digit(char c)
{
    return (unsigned char)(c - '0') < 10;
}

static inline char fsp_lower_case(char c)
{
    return (char)(c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c);
}

static inline bool fsp_is_letter(char c)
{
    return (unsigned char)(fsp_lower_case(c) - 'a') < 26;
}

/* Ctrl-Z counts, since DOS programs end a file with it. */
static inline bool fsp_is_blank(char c)
{
    return (unsigned char)c <= ' ' && (c == ' ' || c == '\t' || c == '\f' || c == '\x1a');
}

static inline bool fsp_is_one_of(char c, const char *set)
{
    return c && strchr(set, c);
}

static inline fsp_chars fsp_trim(fsp_chars span)
{
    while (span.begin < span.end && fsp_is_blank(*span.begin))
        ++span.begin;
    while (span.begin < span.end && fsp_is_blank(span.end[-1]))
        --span.end;
    return span;
}

/* Takes the next run of bytes that are not blank off the front of `rest`. Empty at the end. */
static inline fsp_chars fsp_take_word(fsp_chars *rest)
{
    const char *at = rest->begin;
    while (at < rest->end && fsp_is_blank(*at))
        ++at;
    const char *begin = at;
    while (at < rest->end && !fsp_is_blank(*at))
        ++at;
    rest->begin = at;
    return (fsp_chars){begin, at};
}

/* Takes `prefix`, which is in lower case, off the front of `rest` if it is there in any case. */
static inline bool fsp_take_prefix(fsp_chars *rest, const char *prefix)
{
    const char *at = rest->begin;
    for (; *prefix; ++prefix, ++at)
        if (at == rest->end || fsp_lower_case(*at) != *prefix)
            return false;
    rest->begin = at;
    return true;
}

/* Whether `word`, in any case, is one of the lower-case `words`, which spaces separate. */
bool fsp_is_among(fsp_chars word, const char *words);

/* A string that is safe to print: valid UTF-8 with other bytes as \xNN, cut short if long. */
typedef struct fsp_label {
    char text[96];
} fsp_label;

fsp_label fsp_label_of(fsp_chars span);

/* Cuts a line at `separator`, where ' ' stands for any run of blanks, and strips the blanks and
 * quotes around each cell. Returns the number of cells, of which it stores the first `capacity`,
 * or FSP_OPEN_QUOTE. */
int fsp_split(fsp_chars line, char separator, fsp_chars *cells, int capacity);
enum { FSP_OPEN_QUOTE = -1 };

/* Whether the line is a comment or a Markdown fence. If so, takes its marker off. */
bool fsp_take_comment_marker(fsp_chars *line);

/* Whether a comment is a sentence, rather than a list of names. What is in brackets is a unit. */
bool fsp_is_prose(fsp_chars line);

/* Whether the line holds only blanks, separators and empty quotes, as a spreadsheet's empty row. */
bool fsp_is_empty_row(fsp_chars line);

/* The line up to a '#' that follows a blank. */
fsp_chars fsp_before_comment(fsp_chars line);

#endif
