/* A table without a header is taken to hold coordinates and nothing else. These checks look for
 * signs that it does not: words above it that name other columns, and a first row of counts. */
#include "io/text/text.h"

#include "comm/comm.h"

/* Names of one letter, such as r and m, are left out: in a comment they are as often units. */
static const char field_words[] = "radius radii rad diameter diameters diam charge charges mass id";

/* What some text says of the columns. */
typedef struct mentions {
    unsigned axes; /* a bit for each of x, y and z */
    int fields;
} mentions;

static int count_axes(mentions found)
{
    return __builtin_popcount(found.axes);
}

/* A word that is given a value, as in "radius = 2" or "10 x 10", is no column. */
static bool begins_with_value(fsp_chars rest)
{
    while (rest.begin < rest.end && fsp_is_one_of(*rest.begin, " \t=:"))
        ++rest.begin;
    const fsp_chars word = fsp_take_word(&rest);
    return fsp_length(word) > 0 && fsp_is_digit(*word.begin) &&
           !memchr(word.begin, ':', fsp_length(word));
}

/* Returns whether the text has any. */
static bool add_mentions(fsp_chars rest, mentions *found)
{
    bool any = false;
    while (rest.begin < rest.end) {
        fsp_chars word = {rest.begin, rest.begin};
        while (word.end < rest.end && fsp_is_letter(*word.end))
            ++word.end;
        rest.begin = word.end + (word.end == word.begin);
        const bool is_axis = fsp_is_among(word, "x y z");
        if ((!is_axis && !fsp_is_among(word, field_words)) || begins_with_value(rest))
            continue;
        any = true;
        found->fields += !is_axis;
        found->axes |= is_axis ? 1U << (fsp_lower_case(*word.begin) - 'x') : 0;
    }
    return any;
}

/* Whether the line has a word for each column. Leaves them in text->cells. */
static bool is_list(fsp_text *text, fsp_chars line)
{
    const int width = text->layout.width;
    bool fits = false;
    for (const char *separator = ";\t|, "; *separator && !fits; ++separator)
        fits = fsp_split(fsp_trim(line), *separator, text->cells, width) == width;
    for (int i = 0; i < width && fits; ++i)
        fits = fsp_length(text->cells[i]) > 0 && !fsp_is_number(text->cells[i]);
    return fits && !fsp_is_prose(line);
}

typedef enum doubt_level { NO_DOUBT, DOUBTFUL, CONTRADICTED } doubt_level;

/* Whether the names in text->cells let the first `kept` columns be the coordinates. A single known
 * word may be part of a title, and two columns of unknown names have no other reading. */
static doubt_level judge_list(const fsp_text *text, int kept)
{
    int known = 0;
    int axes_kept = 0;
    for (int i = 0; i < text->layout.width; ++i) {
        mentions found = {0};
        known += add_mentions(text->cells[i], &found);
        axes_kept += i < kept && found.axes;
    }
    if (axes_kept == kept)
        return NO_DOUBT;
    return known >= 2 ? CONTRADICTED : text->layout.width > 2 ? DOUBTFUL : NO_DOUBT;
}

/* The same for a sentence, or for a legend with a line for each column. */
static doubt_level judge_mentions(mentions found, int kept, int width)
{
    const int axes = count_axes(found);
    if (axes >= kept || axes + found.fields == 0)
        return NO_DOUBT;
    return axes >= 2 && axes + found.fields == width ? CONTRADICTED : DOUBTFUL;
}

static fsp_status report(fsp_text *text, doubt_level worst, fsp_place place, int kept)
{
    fsp_chars line;
    fsp_lines_seek(&text->lines, place);
    if (worst == NO_DOUBT || !fsp_next_line(&text->lines, &line))
        return text->ctx->status;
    if (worst == CONTRADICTED)
        return fsp_fail_at_line(text,
                                "'%s' describes the columns, and not the first %d as coordinates: "
                                "give --positions the numbers of those that are, such as 1,2",
                                fsp_label_of(line).text, kept);
    fsp_add_warning(text->particles,
                    "line %" PRId64 ", '%s', may describe the columns, but is not understood: the "
                    "first %d are taken as coordinates, unless --positions chooses",
                    place.line, fsp_label_of(line).text, kept);
    return FSP_OK;
}

fsp_status fsp_check_description(fsp_text *text, fsp_place top)
{
    const int width = text->layout.width;
    const int dims = text->request->dims;
    if (text->request->positions || dims >= width)
        return FSP_OK;
    if (width == 2 && text->layout.padded_width > 2 && !dims)
        fsp_add_warning(text->particles,
                        "line %" PRId64 " has an empty third column, so the points are taken as "
                        "2-D; --dims 2 confirms it",
                        top.line);
    const int kept = dims ? dims : width;
    mentions found = {0};
    doubt_level of_list = NO_DOUBT;
    fsp_place list = top;
    fsp_place mention = top;
    fsp_chars line;
    fsp_lines_seek(&text->lines, text->lines.first);
    while (text->lines.next.line < top.line && fsp_next_line(&text->lines, &line)) {
        fsp_take_comment_marker(&line);
        if (add_mentions(line, &found))
            mention = text->lines.last;
        const doubt_level of_line = is_list(text, line) ? judge_list(text, kept) : NO_DOUBT;
        if (of_line != NO_DOUBT && of_line >= of_list) {
            of_list = of_line;
            list = text->lines.last;
        }
    }
    if (of_list == DOUBTFUL && count_axes(found) >= kept)
        of_list = NO_DOUBT;
    const doubt_level of_all = judge_mentions(found, kept, width);
    return of_list >= of_all ? report(text, of_list, list, kept)
                             : report(text, of_all, mention, kept);
}

static int64_t count_in(fsp_chars cell)
{
    int64_t count = 0;
    return fsp_is_digits(cell) && fsp_parse_integer(cell, &count) ? count : -1;
}

/* Point lists often begin with "N D", "D N" or N and something else. A point may have those
 * coordinates by chance, all the more in a tiny table. */
fsp_status fsp_check_first_row(fsp_text *text, fsp_place top)
{
    int64_t rows = text->particles->count;
    FSP_TRY(fsp_allreduce_int64(text->ctx, &rows, 1, FSP_SUM));
    const int64_t others = rows - 1;
    fsp_chars line;
    fsp_lines_seek(&text->lines, top);
    if (others < 2 || !fsp_next_line(&text->lines, &line) ||
        !fsp_row_fits(text, line, text->layout.separator))
        return text->ctx->status;
    const int64_t first = count_in(text->cells[0]);
    const int64_t second = text->layout.width > 1 ? count_in(text->cells[1]) : -1;
    const int dim = text->layout.dim;
    if (first != others && (first != dim || second != others))
        return FSP_OK;
    static const char remedy[] = "put a # before it, or a header such as x y z above it";
    if (first == others && second == dim && others > 2)
        return fsp_fail_at_line(text,
                                "'%s' may be a point, or the numbers of the points and of their "
                                "coordinates: %s",
                                fsp_label_of(line).text, remedy);
    fsp_add_warning(text->particles,
                    "line %" PRId64 ", '%s', is taken as a point, but may count the %" PRId64
                    " rows below it: %s",
                    top.line, fsp_label_of(line).text, others, remedy);
    return FSP_OK;
}
