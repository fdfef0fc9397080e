/* CSV and other tables. Nothing in such a file says how to read it, so its top is examined: for a
 * line that names the coordinates, or failing that for the first line of numbers. What lies above
 * is a title, unless it might be a row. */
#include "io/text/text.h"

#include "base/util.h"
#include "io/text/unread.h"

enum { TITLE_LINES = 100 };

/* Those that are least likely to be within a cell come first. */
static const char separators[] = ";\t|, ";

typedef struct header {
    fsp_place place; /* its line is 0 if there is none */
    char separator;
    int width;
    bool is_comment;
} header;

typedef struct cell_counts {
    char separator;
    int cells, numbers, others;
} cell_counts;

/* What the line holds, when cut at the separator that makes most sense of it. */
static cell_counts count_cells(fsp_text *text, fsp_chars line)
{
    cell_counts best = {0};
    for (const char *separator = separators; *separator; ++separator) {
        const int cells =
            fsp_split(fsp_before_comment(line), *separator, text->cells, FSP_MAX_COLUMNS);
        cell_counts found = {*separator, cells, 0, 0};
        for (int i = 0; i < FSP_MIN(cells, FSP_MAX_COLUMNS); ++i) {
            const bool is_number = fsp_is_number(text->cells[i]);
            found.numbers += is_number;
            found.others += !is_number && fsp_length(text->cells[i]) > 0;
        }
        if (!best.separator || 2 * found.numbers - found.others > 2 * best.numbers - best.others)
            best = found;
    }
    return best;
}

/* Makes the columns those of the line. A comment may begin with a label, as in "# columns: x y".
 * YADE's export.textExt writes "#format x_y_z_r". */
static fsp_status name_columns(fsp_text *text, fsp_chars line, char separator)
{
    if (fsp_take_comment_marker(&line)) {
        fsp_chars rest = line;
        const fsp_chars word = fsp_take_word(&rest);
        const bool is_yade = fsp_is_among(word, "format") && fsp_split(rest, ' ', NULL, 0) == 1 &&
                             memchr(rest.begin, '_', fsp_length(rest));
        if (is_yade)
            separator = '_';
        if (is_yade || (fsp_length(word) > 0 && word.end[-1] == ':'))
            line = rest;
    }
    const fsp_chars uncommented = fsp_before_comment(line);
    if (uncommented.end + 1 < line.end && fsp_is_blank(uncommented.end[1]))
        line = uncommented;
    FSP_TRY(fsp_name_columns(text, separator == '\t' ? line : fsp_trim(line), separator));
    text->layout.padded_width = text->column_count;
    while (text->column_count > 0 && !*text->columns[text->column_count - 1].name.text)
        --text->column_count;
    text->layout.width = text->column_count;
    return FSP_OK;
}

static fsp_status try_as_header(fsp_text *text, fsp_chars line, bool is_comment, header *found)
{
    for (const char *separator = separators; *separator; ++separator) {
        FSP_TRY(name_columns(text, line, *separator));
        if (fsp_has_coordinates(text)) {
            *found = (header){text->lines.last, *separator, text->column_count, is_comment};
            break;
        }
    }
    return FSP_OK;
}

/* The last line that names the coordinates before a row that could be under it. A comment can be
 * that, as numpy.savetxt writes it, but yields to a line that is none. */
static fsp_status find_header(fsp_text *text, header *found)
{
    fsp_chars line;
    for (int titles = 0; titles < TITLE_LINES && fsp_next_line(&text->lines, &line);) {
        if (fsp_is_empty_row(line))
            continue;
        fsp_chars body = line;
        const bool is_comment = fsp_take_comment_marker(&body);
        if (is_comment && (fsp_is_prose(body) || (found->place.line && !found->is_comment)))
            continue;
        FSP_TRY(try_as_header(text, line, is_comment, found));
        if (is_comment || found->place.line == text->lines.last.line)
            continue;
        const cell_counts row = count_cells(text, line);
        if (found->place.line && row.numbers > 0 && row.cells >= found->width)
            break;
        ++titles;
    }
    return text->ctx->status;
}

/* Sets the separator that gives the first row as many cells as there are columns. It need not be
 * the header's, and the rows may end in separators that the header lacks. */
static bool fit_first_row(fsp_text *text, fsp_chars row, char preferred)
{
    fsp_layout *layout = &text->layout;
    const int header_width = layout->padded_width;
    for (int i = -1; i < (int)strlen(separators); ++i) {
        layout->separator = (char)(i < 0 ? preferred : separators[i]);
        const int cells = FSP_MIN(fsp_split(row, layout->separator, NULL, 0), FSP_MAX_COLUMNS);
        layout->padded_width = FSP_MAX(header_width, cells);
        if (fsp_row_fits(text, row, layout->separator))
            return true;
    }
    layout->separator = preferred;
    layout->padded_width = header_width;
    return false;
}

static bool begins_like_number(fsp_chars cell)
{
    while (cell.begin < cell.end && fsp_is_one_of(*cell.begin, "+-."))
        ++cell.begin;
    return cell.begin < cell.end && fsp_is_digit(*cell.begin);
}

static const char length_units[] = "m km cm mm um \xc2\xb5m \xce\xbcm nm pm a \xc3\x85 angstrom "
                                   "bohr in ft au pc kpc mpc kpc/h mpc/h px";

/* A unit of length, anything in brackets, or dashes: for no unit, or to underline the header. */
static bool is_unit(fsp_chars cell)
{
    if (fsp_length(cell) > 1 && fsp_is_one_of(*cell.begin, "(["))
        return !begins_like_number((fsp_chars){cell.begin + 1, cell.end});
    fsp_chars rest = cell;
    while (rest.begin < rest.end && fsp_is_one_of(*rest.begin, "-=:"))
        ++rest.begin;
    return (fsp_length(cell) > 0 && fsp_length(rest) == 0) || fsp_is_among(cell, length_units);
}

/* What is in the brackets at the end of a name, or else the name. */
static fsp_chars unit_in(fsp_chars name)
{
    if (fsp_length(name) == 0 || !fsp_is_one_of(name.end[-1], ")]"))
        return name;
    const char *begin = --name.end;
    while (begin > name.begin && !fsp_is_one_of(begin[-1], "([ "))
        --begin;
    return (fsp_chars){begin, name.end};
}

/* No unit is converted, so the coordinates and the radii need the same one. The units are in
 * `cells`, or in the names of the columns if that is NULL. */
static void warn_of_mixed_units(const fsp_text *text, const fsp_chars *cells)
{
    const fsp_layout *layout = &text->layout;
    const int axes = text->request->dims ? FSP_MIN(text->request->dims, layout->dim) : layout->dim;
    fsp_label first = {{0}};
    for (int i = 0; i <= axes; ++i) {
        const int column = i < axes ? layout->coordinates[0][i] : layout->radius;
        if (column == FSP_NO_COLUMN)
            continue;
        const fsp_chars cell =
            cells ? cells[column] : fsp_chars_of(text->columns[column].name.text);
        const fsp_chars unit = unit_in(cell);
        if ((!cells && unit.begin == cell.begin) || !fsp_is_among(unit, length_units))
            continue;
        if (!*first.text)
            first = fsp_label_of(unit);
        if (strcmp(first.text, fsp_label_of(unit).text) != 0)
            fsp_add_warning(text->particles,
                            "column %s is in %s and another in %s, but no unit is converted: save "
                            "them in one unit",
                            fsp_column_label(text, column).text, fsp_label_of(unit).text,
                            first.text);
    }
}

/* How many of the line's coordinates pass the test; none if it has not the layout's cells. */
static int count_coordinates(fsp_text *text, fsp_chars line, bool (*test)(fsp_chars cell))
{
    if (!fsp_row_fits(text, line, text->layout.separator))
        return 0;
    int count = 0;
    for (int axis = 0; axis < text->layout.dim; ++axis)
        count += test(text->cells[text->layout.coordinates[0][axis]]);
    return count;
}

/* Checks that the lines above `top` are a title. One with `suspect` coordinates may be a row. */
static fsp_status pass_title(fsp_text *text, fsp_place top, int suspect)
{
    fsp_lines_seek(&text->lines, text->lines.first);
    fsp_chars line;
    int64_t last = 0;
    while (fsp_next_content(&text->lines, &line) && text->lines.last.line < top.line) {
        if (count_coordinates(text, line, begins_like_number) >= suspect)
            return fsp_fail_at_line(text,
                                    "'%s' may be a row or part of a title, as the table begins on "
                                    "line %" PRId64 ": correct it, or put a # before it",
                                    fsp_label_of(line).text, top.line);
        last = text->lines.last.line;
    }
    if (last > 0)
        fsp_add_note(text->particles, "skipped: a title, up to line %" PRId64, last);
    return text->ctx->status;
}

/* Sets what depends on the first row, which is in text->cells.
 * Beside a small x, a capital T is a temperature. */
static void inspect_first_row(fsp_text *text)
{
    fsp_layout *layout = &text->layout;
    layout->loose_ids = layout->id != FSP_NO_COLUMN && !begins_like_number(text->cells[layout->id]);
    const int time = fsp_find_optional(text, FSP_TIME_WORDS);
    if (time == FSP_NO_COLUMN)
        return;
    const fsp_table_column *column = &text->columns[time];
    if (*column->name.text == 'T' && strcmp(column->key.text, "t") == 0 &&
        strchr(text->columns[layout->coordinates[0][0]].name.text, 'x'))
        return;
    layout->time = time;
    text->first_time = fsp_label_of(text->cells[time]);
}

/* Reads the rows, which begin at `rows` or after a line of units there. */
static fsp_status read_body(fsp_text *text, fsp_place rows)
{
    const fsp_layout *layout = &text->layout;
    warn_of_mixed_units(text, NULL);
    fsp_lines_seek(&text->lines, rows);
    fsp_chars line;
    while (fsp_next_content(&text->lines, &line)) {
        if (count_coordinates(text, line, is_unit) < layout->dim) {
            if (fsp_row_fits(text, line, layout->separator))
                inspect_first_row(text);
            rows = text->lines.last;
            break;
        }
        warn_of_mixed_units(text, text->cells);
        fsp_add_note(text->particles,
                     "skipped: line %" PRId64 ", as units, which are not converted",
                     text->lines.last.line);
        rows = text->lines.next;
    }
    fsp_lines_seek(&text->lines, rows);
    return fsp_read_rows(text, -1);
}

/* Takes the columns from the header. It does not apply if it is a comment that fits no rows. */
static fsp_status load_header(fsp_text *text, const header *found, fsp_place *rows, bool *applies)
{
    fsp_lines_seek(&text->lines, found->place);
    fsp_chars line;
    if (fsp_next_line(&text->lines, &line))
        FSP_TRY(name_columns(text, line, found->separator));
    *rows = text->lines.next;
    text->layout.separator = found->separator;
    *applies = !fsp_next_content(&text->lines, &line) ||
               fit_first_row(text, line, found->separator) || !found->is_comment;
    return text->ctx->status;
}

/* A faulty first row has to count too, or it would be dropped as a title. */
static bool is_mostly_numbers(fsp_chars line, cell_counts found)
{
    bool has_words = false;
    for (const char *at = line.begin; at < line.end; ++at)
        has_words |= fsp_is_letter(*at) && !fsp_is_one_of(*at, "eEdD");
    return found.numbers > found.others || found.numbers >= 3 ||
           (!has_words && begins_like_number(fsp_trim(line)));
}

/* "0,1,2" is what pandas writes as the header of columns without names. */
static fsp_status refuse_column_numbers(fsp_text *text, int cells)
{
    const int first = fsp_length(text->cells[0]) == 0;
    bool counts = text->layout.separator != ' ' && cells - first >= 2;
    for (int i = first; i < cells && counts; ++i) {
        int64_t number = 0;
        counts = fsp_is_digits(text->cells[i]) && fsp_parse_integer(text->cells[i], &number) &&
                 number == i - first;
    }
    const int64_t row = text->lines.last.line;
    fsp_chars next;
    if (counts && fsp_next_content(&text->lines, &next) &&
        memchr(next.begin, '.', fsp_length(next)))
        return fsp_fail(text->ctx, FSP_ERROR_INPUT,
                        "line %" PRId64 " may be a row or the numbers of the columns: replace it "
                        "with names such as x,y,z, or put those above it",
                        row);
    return text->ctx->status;
}

/* One number above rows of several may be a count, a time or a scale. */
static fsp_status refuse_lone_number(fsp_text *text)
{
    const int64_t row = text->lines.last.line;
    fsp_chars next;
    for (int titles = 0; titles < TITLE_LINES && fsp_next_content(&text->lines, &next); ++titles) {
        if (!fsp_is_number(fsp_trim(fsp_before_comment(next))) &&
            count_cells(text, next).numbers > 1)
            return fsp_fail(text->ctx, FSP_ERROR_INPUT,
                            "line %" PRId64 " has one cell and line %" PRId64 " has more: if the "
                            "first is a count or a title, put a # before it",
                            row, text->lines.last.line);
    }
    return text->ctx->status;
}

/* Gives the table unnamed columns, as many as its first row has. */
static fsp_status load_first_row(fsp_text *text, fsp_chars row, cell_counts found)
{
    fsp_layout *layout = &text->layout;
    layout->separator = (char)(found.cells > 1 ? found.separator : ' ');
    int width = fsp_split(fsp_before_comment(row), layout->separator, text->cells, FSP_MAX_COLUMNS);
    layout->padded_width = width;
    while (width > 1 && width <= FSP_MAX_COLUMNS && fsp_length(text->cells[width - 1]) == 0)
        --width;
    for (text->column_count = 0; text->column_count < FSP_MAX(width, 1);)
        FSP_TRY(fsp_add_column(text, fsp_chars_of("")));
    layout->width = text->column_count;
    if (width == 1)
        return refuse_lone_number(text);
    return width > 0 ? refuse_column_numbers(text, width) : FSP_OK;
}

/* For a table whose coordinates no line names. The line above the rows is still their header if it
 * has as many cells, and then the user has to choose among its names. */
static fsp_status find_rows(fsp_text *text, fsp_place *top, fsp_place *rows)
{
    fsp_lines *lines = &text->lines;
    fsp_lines_seek(lines, lines->first);
    fsp_place above = {0};
    fsp_chars line;
    for (int titles = 0; titles < TITLE_LINES && fsp_next_content(lines, &line); ++titles) {
        const cell_counts found = count_cells(text, line);
        if (!is_mostly_numbers(line, found)) {
            above = lines->last;
            continue;
        }
        *top = *rows = lines->last;
        FSP_TRY(load_first_row(text, line, found));
        if (above.line == 0)
            return FSP_OK;
        fsp_lines_seek(lines, above);
        if (!fsp_next_line(lines, &line) || !fsp_row_fits(text, line, text->layout.separator))
            return text->ctx->status;
        const int width = text->layout.width;
        if (width > 1 && fsp_length(text->cells[1]) == 0) /* a title, padded by a spreadsheet */
            return FSP_OK;
        *top = above;
        text->column_count = 0;
        for (int i = 0; i < width; ++i)
            FSP_TRY(fsp_add_column(text, text->cells[i]));
        return FSP_OK;
    }
    return fsp_fail(text->ctx, FSP_ERROR_INPUT,
                    "the format is not known: a table has a header that names x and y, or a row of "
                    "numbers, within its first %d lines",
                    TITLE_LINES);
}

/* Reads the table that begins at `top`, and has a header there if `is_headed`. */
static fsp_status read_from(fsp_text *text, fsp_place top, fsp_place rows, bool is_headed)
{
    FSP_TRY(fsp_choose_columns(text, NULL));
    FSP_TRY(pass_title(text, top, is_headed ? text->layout.dim : 1));
    const bool is_unnamed = !*text->particles->fields;
    if (is_unnamed)
        FSP_TRY(fsp_check_description(text, top));
    text->is_table = true;
    FSP_TRY(read_body(text, rows));
    return is_unnamed ? fsp_check_first_row(text, rows) : FSP_OK;
}

static fsp_status read_without_header(fsp_text *text)
{
    fsp_place top = {0};
    fsp_place rows = {0};
    FSP_TRY(find_rows(text, &top, &rows));
    return read_from(text, top, rows, false);
}

fsp_status fsp_read_table(fsp_text *text)
{
    int64_t frame = 0;
    FSP_TRY(fsp_choose_frame(text->ctx, text->request, 1, text->particles, &frame));
    header found = {0};
    FSP_TRY(find_header(text, &found));
    fsp_place rows = found.place;
    bool has_header = false;
    if (found.place.line)
        FSP_TRY(load_header(text, &found, &rows, &has_header));
    return has_header ? read_from(text, found.place, rows, true)
                      : fsp_read_unless_known(text, read_without_header);
}
