/* XYZ: each frame is a count, a comment and a row for each atom. In extended XYZ the comment has
 * pairs key=value, for the cell (Lattice, Origin, pbc) and the columns (Properties). */
#include "io/text/text.h"

#include <stdio.h>

enum { SAMPLE_ROWS = 100 };

static const char plain_columns[] = "species:S:1:pos:R:3";

static fsp_line_kind classify(fsp_chars line)
{
    return fsp_is_digits(fsp_trim(line)) ? FSP_FRAME_LINE : FSP_PLAIN_LINE;
}

/* Takes a word, or all that is within quotes or brackets, off the front of `rest`. */
static fsp_chars take_token(fsp_chars *rest)
{
    *rest = fsp_trim(*rest);
    const char *at = rest->begin;
    int depth = 0;
    bool quoted = false;
    for (; at < rest->end && (quoted || depth > 0 || !(fsp_is_blank(*at) || *at == '=')); ++at) {
        if (*at == '\\' && at + 1 < rest->end)
            ++at;
        else if (*at == '"')
            quoted = !quoted;
        else if (!quoted)
            depth += fsp_is_one_of(*at, "[{") - fsp_is_one_of(*at, "]}");
    }
    const fsp_chars token = {rest->begin, at};
    *rest = fsp_trim((fsp_chars){at, rest->end});
    return token;
}

static fsp_chars unquoted(fsp_chars name)
{
    if (fsp_length(name) >= 2 && fsp_is_one_of(*name.begin, "\"'") && name.end[-1] == *name.begin)
        return (fsp_chars){name.begin + 1, name.end - 1};
    return name;
}

static bool find_value(fsp_chars comment, const char *key, fsp_chars *value)
{
    while (comment.begin < comment.end) {
        const fsp_chars name = take_token(&comment);
        if (!fsp_take_prefix(&comment, "="))
            continue;
        /* Single quotes may as well be apostrophes, so they count only around a whole value. */
        comment = fsp_trim(comment);
        const char *close = fsp_length(comment) > 1 && *comment.begin == '\''
                                ? memchr(comment.begin + 1, '\'', fsp_length(comment) - 1)
                                : NULL;
        *value = close ? (fsp_chars){comment.begin, close + 1} : take_token(&comment);
        comment.begin = close ? close + 1 : comment.begin;
        if (fsp_is_among(unquoted(name), key))
            return true;
    }
    return false;
}

/* Takes the next item of a list such as "1 2 3", [1, 2, 3] or pos:R:3. Empty at the end. */
static fsp_chars take_item(fsp_chars *list)
{
    static const char between[] = " \t,:\"'[]{}";
    while (list->begin < list->end && fsp_is_one_of(*list->begin, between))
        ++list->begin;
    const char *begin = list->begin;
    while (list->begin < list->end && !fsp_is_one_of(*list->begin, between))
        ++list->begin;
    return (fsp_chars){begin, list->begin};
}

/* A species may be a whole number. If a later row has a fraction there, the first column is a
 * coordinate that happened to begin with a whole one. */
static bool has_fractional_species(fsp_text *text)
{
    fsp_chars line;
    for (int rows = 0; rows < SAMPLE_ROWS && fsp_next_content(&text->lines, &line); ++rows) {
        if (classify(line) == FSP_FRAME_LINE)
            break;
        const fsp_chars species = fsp_take_word(&line);
        int64_t whole = 0;
        if (fsp_is_number(species) && !fsp_parse_integer(species, &whole))
            return true;
    }
    return false;
}

bool fsp_is_xyz(fsp_text *text)
{
    fsp_chars line;
    fsp_chars value;
    if (!fsp_next_content(&text->lines, &line) || classify(line) != FSP_FRAME_LINE ||
        !fsp_next_line(&text->lines, &line))
        return false;
    if (find_value(line, "properties lattice", &value))
        return true;
    /* A table may have its count on top too, and then a header such as "x y z radius". */
    fsp_take_comment_marker(&line);
    const fsp_chars first = take_item(&line);
    const bool begins_with_x = fsp_is_among(first, "x");
    const bool begins_with_number = fsp_is_number(first);
    if (!fsp_next_content(&text->lines, &line))
        return !begins_with_x && !begins_with_number;
    const fsp_chars species = fsp_take_word(&line);
    if (fsp_is_number(species) && (begins_with_x || !fsp_is_digits(species)))
        return false;
    const fsp_chars x = fsp_take_word(&line);
    const fsp_chars y = fsp_take_word(&line);
    return fsp_is_number(x) && fsp_is_number(y) && fsp_length(fsp_trim(line)) > 0 &&
           !(fsp_is_digits(species) && has_fractional_species(text));
}

static fsp_status parse_numbers(const fsp_text *text, const char *key, fsp_chars list, int count,
                                double *values)
{
    fsp_chars rest = list;
    bool valid = true;
    for (int i = 0; i < count && valid; ++i)
        valid = fsp_parse_double(take_item(&rest), &values[i]) > FSP_NOT_FINITE;
    if (!valid || fsp_length(take_item(&rest)) > 0)
        return fsp_fail_at_line(text, "%s needs %d finite numbers, not %s", key, count,
                                fsp_label_of(list).text);
    return FSP_OK;
}

static int count_items(fsp_chars list)
{
    int count = 0;
    while (fsp_length(take_item(&list)) > 0)
        ++count;
    return count;
}

/* One flag stands for all three axes, as it does in ASE. */
static fsp_status parse_periodic(const fsp_text *text, fsp_chars list)
{
    const int count = count_items(list);
    bool valid = count == 1 || count == 3;
    fsp_chars rest = list;
    for (int axis = 0; axis < 3 && valid; ++axis) {
        if (count == 1)
            rest = list;
        const fsp_chars flag = take_item(&rest);
        text->particles->periodic[axis] = fsp_is_among(flag, "t true 1");
        valid = text->particles->periodic[axis] || fsp_is_among(flag, "f false 0");
    }
    if (!valid)
        return fsp_fail_at_line(text, "pbc needs one or three of T and F, not %s",
                                fsp_label_of(list).text);
    return FSP_OK;
}

/* Programs that predate Lattice have their own ways: "cell=...", "Box: 9 9 9", "CELL(abcABC): ...".
 * Each is such a word with numbers soon after it. A pbc with a T counts too. */
static bool mentions_cell(fsp_chars comment)
{
    fsp_chars flags;
    if (find_value(comment, "pbc", &flags))
        while (flags.begin < flags.end)
            if (fsp_is_among(take_item(&flags), "t true 1"))
                return true;
    for (fsp_chars rest = comment; rest.begin < rest.end;) {
        fsp_chars word = take_item(&rest);
        if (!fsp_take_prefix(&word, "lattice") && !fsp_take_prefix(&word, "cell") &&
            !fsp_take_prefix(&word, "box"))
            continue;
        fsp_chars values = rest;
        int numbers = 0;
        for (int i = 0; i < 4; ++i)
            numbers += fsp_is_number(take_item(&values));
        if (numbers >= 2)
            return true;
    }
    return false;
}

static fsp_status read_cell(const fsp_text *text, fsp_chars comment)
{
    fsp_particles *out = text->particles;
    fsp_chars value;
    if (!find_value(comment, "lattice", &value)) {
        if (!text->request->overrides_periodicity && mentions_cell(comment))
            fsp_add_warning(out,
                            "cell: taken as open, since line %" PRId64 " speaks of one but has no "
                            "Lattice that can be read; give --cell, or --periodic none",
                            text->lines.last.line);
        return FSP_OK;
    }
    double vectors[9];
    FSP_TRY(parse_numbers(text, "Lattice", value, 9, vectors));
    memcpy(out->cell, vectors, sizeof vectors);
    out->has_cell = true;
    if (find_value(comment, "origin", &value))
        FSP_TRY(parse_numbers(text, "Origin", value, 3, out->origin));
    if (find_value(comment, "pbc", &value))
        return parse_periodic(text, value);
    out->periodic[0] = out->periodic[1] = out->periodic[2] = true;
    fsp_add_note(out, "cell: periodic on all axes, since there is a Lattice and no pbc");
    return FSP_OK;
}

/* Each property is name:type:count. A vector's columns become name:0, name:1 and so on. */
static fsp_status add_properties(fsp_text *text, fsp_chars list)
{
    for (fsp_chars name = take_item(&list); fsp_length(name); name = take_item(&list)) {
        int64_t count = 0;
        if (!fsp_is_among(take_item(&list), "s r i l") ||
            !fsp_parse_integer(take_item(&list), &count) || count < 1)
            return fsp_fail_at_line(text, "property '%s' needs a type (S, R, I or L) and a count",
                                    fsp_label_of(name).text);
        for (int i = 0; i < count; ++i) {
            char component[sizeof(fsp_label) + 16];
            snprintf(component, sizeof component, "%s:%d", fsp_label_of(name).text, i);
            FSP_TRY(fsp_add_column(text, count > 1 ? fsp_chars_of(component) : name));
        }
    }
    return FSP_OK;
}

/* The number of words in a comment that names x and y, if it has the axes elsewhere than plain XYZ
 * has them. Otherwise 0. */
static int count_other_names(fsp_chars comment)
{
    static const char *const axes[] = {"x", "y", "z"};
    fsp_take_comment_marker(&comment);
    int place[3] = {0};
    int count = 0;
    for (fsp_chars word = take_item(&comment); fsp_length(word); word = take_item(&comment)) {
        ++count;
        for (int axis = 0; axis < 3; ++axis)
            place[axis] = fsp_is_among(word, axes[axis]) ? count : place[axis];
    }
    const bool is_plain = place[0] == 2 && place[1] == 3 && place[2] == 4;
    return place[0] && (place[1] || place[2]) && !is_plain ? count : 0;
}

/* Plain XYZ may have more columns than it names. The first row tells how many. Those of a program
 * that writes "id type x y z" have a whole number where x should be. */
static fsp_status add_plain_columns(fsp_text *text, fsp_chars comment)
{
    const int names = count_other_names(comment);
    FSP_TRY(add_properties(text, fsp_chars_of(plain_columns)));
    const fsp_place rows = text->lines.next;
    fsp_chars line;
    const int width = fsp_next_content(&text->lines, &line)
                          ? fsp_split(fsp_before_comment(line), ' ', text->cells, 2)
                          : 0;
    const bool is_chosen = text->request->positions;
    if (names > 0 && names == width && !is_chosen)
        return fsp_fail(text->ctx, FSP_ERROR_INPUT,
                        "line %" PRId64 " names other columns than XYZ's species, x, y and z: "
                        "give --positions the numbers of the coordinates",
                        rows.line - 1);
    static const char taken[] = "of which the first four are taken for species, x, y and z";
    if (text->column_count < width && !is_chosen && fsp_is_digits(text->cells[1]))
        fsp_add_warning(text->particles,
                        "columns: %d, %s, though the second may be a type or an index; --positions "
                        "chooses them by number",
                        width, taken);
    else if (text->column_count < width)
        fsp_add_note(text->particles, "columns: %d, %s", width, taken);
    while (text->column_count < width)
        FSP_TRY(fsp_add_column(text, fsp_chars_of("")));
    fsp_lines_seek(&text->lines, rows);
    return text->ctx->status;
}

fsp_status fsp_read_xyz(fsp_text *text)
{
    FSP_TRY(fsp_seek_frame(text, classify));
    fsp_chars line = fsp_chars_of("");
    int64_t count = 0;
    if (!fsp_next_line(&text->lines, &line) || !fsp_parse_integer(fsp_trim(line), &count))
        return fsp_fail_at_line(text, "'%s' is not a number of atoms", fsp_label_of(line).text);
    if (!fsp_next_line(&text->lines, &line))
        return fsp_fail_at_line(text, "the file ends after a number of atoms%s",
                                "; if it is cut short, choose an earlier --frame");
    FSP_TRY(read_cell(text, line));
    fsp_chars properties;
    const bool has_properties = find_value(line, "properties", &properties);
    if (has_properties || text->particles->has_cell)
        text->particles->format = "extended XYZ";
    FSP_TRY(has_properties ? add_properties(text, properties) : add_plain_columns(text, line));
    FSP_TRY(fsp_choose_columns(text, "pos# positions#"));
    return fsp_read_rows(text, count);
}
