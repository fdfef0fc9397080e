/* The second pass: each rank parses its rows, and all judge what only the whole file can tell. */
#include "io/text/text.h"

#include "base/memory.h"
#include "base/util.h"
#include "comm/comm.h"

/* The first line on which each spelling of a number was seen, and each of these. */
enum {
    SEEN_COMMENT = FSP_SPELLINGS,
    SEEN_STEP_COMMENT,
    SEEN_FIRST_TIME_AGAIN,
    SEEN_OTHER_TIME,
    SEEN_LOOSE_ID,
    SEEN_NO_LINE_END,
    SEEN_LAST_ROW, /* negated, so that the least over the ranks is the last */
    SIGHTINGS
};
#define NEVER INT64_MAX

static void sight(const fsp_text *text, int64_t seen[SIGHTINGS], int what)
{
    seen[what] = FSP_MIN(seen[what], text->lines.last.line);
}

static bool has_width(const fsp_text *text, int count)
{
    if (count < text->layout.width ||
        count > FSP_MAX(text->layout.width, text->layout.padded_width))
        return false;
    for (int i = text->layout.width; i < count; ++i)
        if (fsp_length(text->cells[i]) > 0)
            return false;
    return true;
}

bool fsp_row_fits(fsp_text *text, fsp_chars line, char separator)
{
    /* A '#' that comes before the last cell is part of some text. */
    const fsp_chars uncommented = fsp_before_comment(line);
    int count = fsp_split(uncommented, separator, text->cells, FSP_MAX_COLUMNS);
    if (count < text->layout.width && uncommented.end != line.end)
        count = fsp_split(line, separator, text->cells, FSP_MAX_COLUMNS);
    return has_width(text, count);
}

static fsp_status refuse_width(fsp_text *text, fsp_chars line)
{
    const fsp_layout *layout = &text->layout;
    const int count = fsp_split(line, layout->separator, NULL, 0);
    if (count == FSP_OPEN_QUOTE)
        return fsp_fail_at_line(text, "a quote is not closed in '%s': a cell cannot span lines",
                                fsp_label_of(line).text);
    const char *hint = "";
    if (text->lines.unterminated && count < layout->width)
        hint = "; the file seems to be cut short";
    else if (layout->separator == ',' && count > layout->width)
        hint = "; a number with a comma in it needs quotes, or semicolons between the columns";
    return fsp_fail_at_line(text, "expected %d columns, found %d in '%s'%s", layout->width, count,
                            fsp_label_of(line).text, hint);
}

/* Such a row has a number in every column, and would pass for a particle. */
static bool is_summary(fsp_chars cell)
{
    if (fsp_length(cell) < 3 || !fsp_is_letter(cell.begin[2]))
        return false;
    fsp_chars word = fsp_take_word(&cell);
    word.end -= word.end[-1] == ':';
    return fsp_is_among(word, "total totals grand sum summe mean average");
}

static fsp_status split_at_separator(fsp_text *text, fsp_chars line, bool *is_row)
{
    *is_row = true;
    if (!fsp_row_fits(text, line, text->layout.separator))
        return refuse_width(text, line);
    if (is_summary(text->cells[0]))
        return fsp_fail_at_line(text, "'%s' marks a summary of the table: remove that row",
                                fsp_label_of(text->cells[0]).text);
    return FSP_OK;
}

static fsp_status refuse_cell(const fsp_text *text, int column, const char *expected)
{
    const fsp_chars cell = text->cells[column];
    if (fsp_length(cell) == 0)
        return fsp_fail_at_line(text, "column %s is empty", fsp_column_label(text, column).text);
    const bool grouped = *cell.begin != ',' && memchr(cell.begin, ',', fsp_length(cell));
    return fsp_fail_at_line(text, "'%s' in column %s is not %s%s", fsp_label_of(cell).text,
                            fsp_column_label(text, column).text, expected,
                            grouped ? "; thousands separators are not read" : "");
}

static fsp_status parse_cells(const fsp_text *text, int64_t seen[SIGHTINGS])
{
    for (int i = 0; i < text->layout.width; ++i) {
        if (!text->columns[i].is_read)
            continue;
        const fsp_spelling spelling = fsp_parse_double(text->cells[i], &text->columns[i].value);
        if (spelling <= FSP_NOT_FINITE)
            return refuse_cell(text, i, spelling == FSP_NO_NUMBER ? "a number" : "finite");
        sight(text, seen, (int)spelling);
    }
    return FSP_OK;
}

/* A program that appends each step to one table writes "# step 2" or its header again. */
static bool begins_step(const fsp_text *text, fsp_chars comment)
{
    comment = fsp_trim(comment);
    fsp_chars word = {comment.begin, comment.begin};
    while (word.end < comment.end && fsp_is_letter(*word.end))
        ++word.end;
    return text->is_table &&
           (fsp_is_among(word, FSP_TIME_WORDS) || fsp_is_among(word, text->columns[0].key.text));
}

static fsp_status parse_any_line(fsp_text *text, fsp_chars line, int64_t seen[SIGHTINGS],
                                 bool *is_row)
{
    *is_row = false;
    if (fsp_is_empty_row(line))
        return FSP_OK;
    if (fsp_take_comment_marker(&line)) {
        sight(text, seen, SEEN_COMMENT);
        if (begins_step(text, line))
            sight(text, seen, SEEN_STEP_COMMENT);
        return FSP_OK;
    }
    FSP_TRY((text->split_row ? text->split_row : split_at_separator)(text, line, is_row));
    return *is_row ? parse_cells(text, seen) : FSP_OK;
}

static bool is_plain(char c)
{
    return fsp_is_digit(c) || c == '.' || c == '-' || c == '+' || fsp_is_letter(c);
}

/* Nearly every line is bare numbers and words between separators. This reads such a line in one
 * pass, as parse_any_line would, and gives up on anything else. */
static bool parse_plain_line(const fsp_text *text, fsp_chars rest, int64_t seen[SIGHTINGS])
{
    const char separator = text->layout.separator;
    unsigned spellings = 0;
    for (int i = 0; i < text->layout.width; ++i) {
        if (i > 0 && (rest.begin == rest.end || *rest.begin++ != separator))
            return false;
        while (rest.begin < rest.end && *rest.begin == ' ')
            ++rest.begin;
        const char *begin = rest.begin;
        if (text->columns[i].is_read)
            spellings |= 1U << fsp_take_double(&rest, separator != ',', &text->columns[i].value);
        else
            while (rest.begin < rest.end && is_plain(*rest.begin))
                ++rest.begin;
        if (rest.begin == begin)
            return false;
        text->cells[i] = (fsp_chars){begin, rest.begin};
    }
    while (rest.begin < rest.end && *rest.begin == ' ')
        ++rest.begin;
    if (rest.begin < rest.end || spellings & 1U << FSP_NOT_FINITE || is_summary(text->cells[0]))
        return false;
    for (; spellings; spellings &= spellings - 1)
        sight(text, seen, __builtin_ctz(spellings));
    return true;
}

static fsp_status store_row(const fsp_text *text, int64_t seen[SIGHTINGS])
{
    const fsp_layout *layout = &text->layout;
    fsp_particles *out = text->particles;
    double *const corners[2] = {out->positions ? out->positions : out->lower, out->upper};
    const int64_t row = out->count++;
    for (int corner = 0; corner < 2 && corners[corner]; ++corner)
        for (int axis = 0; axis < layout->dim; ++axis)
            corners[corner][row * layout->dim + axis] =
                text->columns[layout->coordinates[corner][axis]].value;
    if (out->radii)
        out->radii[row] = text->columns[layout->radius].value * (layout->diameters ? 0.5 : 1);
    if (out->charges)
        out->charges[row] = text->columns[layout->charge].value;
    if (out->ids && !fsp_parse_integer(text->cells[layout->id], &out->ids[row])) {
        if (!layout->loose_ids)
            return refuse_cell(text, layout->id, "a 64-bit integer");
        sight(text, seen, SEEN_LOOSE_ID);
    }
    return FSP_OK;
}

/* The cells are compared as text, which is quicker than to parse them and serves for dates too. */
static void compare_time(const fsp_text *text, int64_t first_row, int64_t seen[SIGHTINGS])
{
    const fsp_chars cell = text->cells[text->layout.time];
    const char *first = text->first_time.text;
    const char *at = cell.begin;
    for (; at < cell.end && *first && *at == *first; ++at)
        ++first;
    if (at < cell.end || *first)
        sight(text, seen, SEEN_OTHER_TIME);
    else if (text->lines.last.line > first_row)
        sight(text, seen, SEEN_FIRST_TIME_AGAIN);
}

static fsp_status allocate_rows(const fsp_text *text, int64_t rows)
{
    const fsp_layout *layout = &text->layout;
    fsp_particles *out = text->particles;
    out->dim = layout->dim;
    if (layout->boxes) {
        FSP_TRY(FSP_RESERVE(text->ctx, out->lower, rows * layout->dim));
        FSP_TRY(FSP_RESERVE(text->ctx, out->upper, rows * layout->dim));
    } else {
        FSP_TRY(FSP_RESERVE(text->ctx, out->positions, rows * layout->dim));
    }
    if (layout->id != FSP_NO_COLUMN)
        FSP_TRY(FSP_RESERVE(text->ctx, out->ids, rows));
    if (layout->radius != FSP_NO_COLUMN)
        FSP_TRY(FSP_RESERVE(text->ctx, out->radii, rows));
    if (layout->charge != FSP_NO_COLUMN)
        FSP_TRY(FSP_RESERVE(text->ctx, out->charges, rows));
    return FSP_OK;
}

static fsp_status parse_stretch(fsp_text *text, const fsp_stretch *stretch, int64_t first_row,
                                int64_t seen[SIGHTINGS])
{
    fsp_lines *lines = &text->lines;
    fsp_lines_seek(lines, stretch->first);
    fsp_chars line;
    while (lines->next.offset < stretch->end && fsp_next_line(lines, &line)) {
        if (lines->last.line % 65536 == 0)
            fsp_report_progress(text->ctx, "reading", lines->next.offset - stretch->first.offset,
                                stretch->end - stretch->first.offset);
        bool is_row = !text->split_row && parse_plain_line(text, line, seen);
        if (!is_row)
            FSP_TRY(parse_any_line(text, line, seen, &is_row));
        if (!is_row)
            continue;
        if (text->particles->count == stretch->most_rows)
            return fsp_fail(text->ctx, FSP_ERROR_IO, "the file changed while it was read");
        FSP_TRY(store_row(text, seen));
        if (text->layout.time != FSP_NO_COLUMN)
            compare_time(text, first_row, seen);
        seen[SEEN_LAST_ROW] = -lines->last.line;
        if (lines->unterminated)
            sight(text, seen, SEEN_NO_LINE_END);
    }
    return text->ctx->status;
}

/* 1.234 beside 12,5 may be a thousand, and so may 1,234 unless something shows otherwise. */
static fsp_status judge_decimal_marks(const fsp_text *text, const int64_t seen[SIGHTINGS])
{
    const int64_t comma = FSP_MIN(seen[FSP_COMMA], seen[FSP_COMMA_OR_THOUSANDS]);
    if (comma == NEVER)
        return FSP_OK;
    if (seen[FSP_POINT] != NEVER)
        return fsp_fail(text->ctx, FSP_ERROR_INPUT,
                        "line %" PRId64 " has a number with a comma and line %" PRId64
                        " one with a point: use one decimal mark, and no thousands separators",
                        comma, seen[FSP_POINT]);
    if (seen[FSP_COMMA] == NEVER && text->layout.separator != ';')
        return fsp_fail(text->ctx, FSP_ERROR_INPUT,
                        "line %" PRId64 ": a comma before three digits may be a decimal mark or a "
                        "thousands separator: use decimal points, and no thousands separators",
                        comma);
    if (seen[FSP_COMMA] == NEVER)
        fsp_add_warning(
            text->particles,
            "numbers: the comma is the decimal mark, though on line %" PRId64
            " and all others it could separate thousands; decimal points leave no doubt",
            comma);
    else
        fsp_add_note(text->particles, "numbers: the comma is the decimal mark");
    return FSP_OK;
}

/* A time that differs in every row is a trajectory, which is meant to be searched as one set. */
static void warn_of_steps(const fsp_text *text, const int64_t seen[SIGHTINGS])
{
    static const char effect[] = "all rows are searched as one set, so a particle can meet its "
                                 "later self; put each step in a file of its own";
    if (seen[SEEN_OTHER_TIME] != NEVER && seen[SEEN_FIRST_TIME_AGAIN] != NEVER)
        fsp_add_warning(
            text->particles, "column %s changes on line %" PRId64 ", as if a new step began: %s",
            fsp_column_label(text, text->layout.time).text, seen[SEEN_OTHER_TIME], effect);
    else if (seen[SEEN_STEP_COMMENT] < -seen[SEEN_LAST_ROW])
        fsp_add_warning(text->particles,
                        "the comment on line %" PRId64 " seems to begin a new step: %s",
                        seen[SEEN_STEP_COMMENT], effect);
}

static void note_sightings(const fsp_text *text, const int64_t seen[SIGHTINGS])
{
    fsp_particles *out = text->particles;
    if (seen[SEEN_LOOSE_ID] != NEVER) {
        fsp_free(text->ctx, out->ids);
        out->ids = NULL;
        fsp_add_note(out, "ids: none, since line %" PRId64 " has no integer in column %s",
                     seen[SEEN_LOOSE_ID], fsp_column_label(text, text->layout.id).text);
    } else if (out->ids) {
        fsp_add_note(out, "ids: column %s", fsp_column_label(text, text->layout.id).text);
    }
    if (seen[SEEN_COMMENT] != NEVER)
        fsp_add_note(out, "skipped: comments among the rows, the first on line %" PRId64,
                     seen[SEEN_COMMENT]);
    if (seen[SEEN_NO_LINE_END] != NEVER)
        (text->lines_end ? fsp_add_warning : fsp_add_note)(
            out, "line %" PRId64 ": taken as complete, though it has no line end",
            seen[SEEN_NO_LINE_END]);
}

static fsp_status check_count(const fsp_text *text, fsp_place begin, int64_t claimed)
{
    int64_t rows = text->particles->count;
    FSP_TRY(fsp_allreduce_int64(text->ctx, &rows, 1, FSP_SUM));
    if (claimed < 0 || rows == claimed)
        return FSP_OK;
    return fsp_fail(text->ctx, FSP_ERROR_INPUT,
                    "line %" PRId64 ": the header announces %" PRId64 " atoms, but %" PRId64
                    " follow%s",
                    begin.line - 1, claimed, rows,
                    rows < claimed ? "; if the file is cut short, choose an earlier --frame" : "");
}

fsp_status fsp_read_rows(fsp_text *text, int64_t claimed)
{
    const fsp_place begin = text->lines.next;
    int64_t end = text->lines.size;
    for (int64_t i = 0; i < text->landmark_count; ++i)
        if (text->landmarks[i].place.offset >= begin.offset)
            end = FSP_MIN(end, text->landmarks[i].place.offset);
    FSP_TRY(fsp_allreduce_int64(text->ctx, &end, 1, FSP_LEAST));

    fsp_stretch stretch;
    FSP_TRY(fsp_survey(text, begin, end, NULL, &stretch));
    /* A row has a separator or line end for each cell, which bounds what short lines can cost. */
    const int64_t bytes = FSP_MAX(stretch.end - stretch.first.offset, 0);
    stretch.most_rows = FSP_MIN(stretch.most_rows, bytes / text->layout.width + 1);
    FSP_TRY(allocate_rows(text, stretch.most_rows));
    int64_t seen[SIGHTINGS];
    for (int i = 0; i < SIGHTINGS; ++i)
        seen[i] = NEVER;
    FSP_TRY(parse_stretch(text, &stretch, begin.line, seen));
    FSP_TRY(fsp_allreduce_int64(text->ctx, seen, SIGHTINGS, FSP_LEAST));
    FSP_TRY(judge_decimal_marks(text, seen));
    note_sightings(text, seen);
    warn_of_steps(text, seen);
    return check_count(text, begin, claimed);
}
