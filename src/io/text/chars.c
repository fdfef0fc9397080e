#include "io/text/chars.h"

#include <stdio.h>

bool fsp_is_among(fsp_chars word, const char *words)
{
    fsp_chars rest = fsp_chars_of(words);
    while (rest.begin < rest.end) {
        const fsp_chars known = fsp_take_word(&rest);
        size_t same = 0;
        while (same < fsp_length(word) && same < fsp_length(known) &&
               fsp_lower_case(word.begin[same]) == known.begin[same])
            ++same;
        if (same == fsp_length(word) && same == fsp_length(known))
            return true;
    }
    return false;
}

/* The bytes of the printable character of the Basic Multilingual Plane that begins `span`, or 0. */
static size_t printable_bytes(fsp_chars span)
{
    const unsigned char *byte = (const unsigned char *)span.begin;
    if (byte[0] < 0x80)
        return byte[0] >= ' ' && byte[0] != 0x7f;
    const size_t bytes = byte[0] < 0xe0 ? 2 : 3;
    if (byte[0] < 0xc0 || byte[0] >= 0xf0 || fsp_length(span) < bytes)
        return 0;
    unsigned code = byte[0] & (bytes == 2 ? 0x1fU : 0x0fU);
    for (size_t i = 1; i < bytes; ++i) {
        if ((byte[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (byte[i] & 0x3fU);
    }
    const bool surrogate = code >= 0xd800 && code < 0xe000;
    return code > (bytes == 2 ? 0xa0U : 0x7ffU) && !surrogate && code != 0xfeff ? bytes : 0;
}

fsp_label fsp_label_of(fsp_chars span)
{
    fsp_label label = {{0}};
    char *out = label.text;
    while (span.begin < span.end && out < label.text + sizeof label.text - sizeof "\\xNN...") {
        const size_t bytes = printable_bytes(span);
        memcpy(out, span.begin, bytes);
        out += bytes ? bytes : (size_t)snprintf(out, 5, "\\x%02x", (unsigned char)*span.begin);
        span.begin += bytes ? bytes : 1;
    }
    if (span.begin < span.end)
        memcpy(out, "...", sizeof "...");
    return label;
}

/* The quote that closes the one at `open`, or NULL. A doubled quote stands for itself. */
static const char *closing_quote(const char *open, const char *end)
{
    for (const char *at = open + 1; at < end; ++at) {
        if (*at != *open)
            continue;
        if (at + 1 == end || at[1] != *open)
            return at;
        ++at;
    }
    return NULL;
}

static const char *cell_end(const char *at, const char *end, char separator)
{
    if (separator != ' ') {
        const char *found = memchr(at, separator, (size_t)(end - at));
        return found ? found : end;
    }
    while (at < end && !fsp_is_blank(*at))
        ++at;
    return at;
}

int fsp_split(fsp_chars line, char separator, fsp_chars *cells, int capacity)
{
    int count = 0;
    for (const char *at = line.begin;; ++at) {
        while (at < line.end && fsp_is_blank(*at) && (separator == ' ' || *at != separator))
            ++at;
        if (at == line.end && separator == ' ')
            return count;
        const char *begin = at;
        const char *quote = NULL;
        if (at < line.end && (*at == '"' || *at == '\'')) {
            quote = closing_quote(at, line.end);
            if (!quote && *at == '"')
                return FSP_OPEN_QUOTE;
        }
        at = cell_end(quote ? quote : at, line.end, separator);
        fsp_chars cell = fsp_trim((fsp_chars){begin, at});
        if (quote && quote + 1 == cell.end)
            cell = fsp_trim((fsp_chars){begin + 1, quote});
        if (count < capacity)
            cells[count] = cell;
        ++count;
        if (at == line.end)
            return count;
    }
}

/* A row whose first cell is such an error must be refused, not dropped as a comment. */
static bool starts_with_spreadsheet_error(fsp_chars line)
{
    const char *end = line.begin;
    while (end < line.end && !fsp_is_one_of(*end, ",;| \t"))
        ++end;
    const fsp_chars cell = {line.begin, end};
    return fsp_is_among(cell, "#n/a #div/0! #value! #ref! #name? #num! #null! #nv #wert!");
}

bool fsp_take_comment_marker(fsp_chars *line)
{
    fsp_chars rest = fsp_trim(*line);
    if (rest.begin == rest.end)
        return false;
    const char marker = *rest.begin;
    const bool slashes = marker == '/' && fsp_length(rest) > 1 && rest.begin[1] == '/';
    if (marker != '%' && marker != '!' && marker != '`' && !slashes &&
        (marker != '#' || starts_with_spreadsheet_error(rest)))
        return false;
    while (rest.begin < rest.end && *rest.begin == marker)
        ++rest.begin;
    *line = rest;
    return true;
}

bool fsp_is_prose(fsp_chars line)
{
    for (bool in_brackets = false; line.begin < line.end;) {
        const fsp_chars word = fsp_take_word(&line);
        if (!in_brackets && fsp_is_among(word, "the of and are is in with for to from"))
            return true;
        for (const char *at = word.begin; at < word.end; ++at)
            in_brackets = fsp_is_one_of(*at, "([") || (in_brackets && !fsp_is_one_of(*at, ")]"));
    }
    return false;
}

bool fsp_is_empty_row(fsp_chars line)
{
    for (const char *at = line.begin; at < line.end; ++at)
        if (!fsp_is_blank(*at) && *at != ',' && *at != ';' && *at != '|' && *at != '"')
            return false;
    return true;
}

fsp_chars fsp_before_comment(fsp_chars line)
{
    for (const char *at = line.begin; (at = memchr(at, '#', (size_t)(line.end - at))); ++at)
        if (at > line.begin && fsp_is_blank(at[-1]))
            return (fsp_chars){line.begin, at};
    return line;
}
