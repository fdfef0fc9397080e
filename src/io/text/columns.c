/* From the names of the columns to their roles. */
#include "io/text/text.h"

#include "base/memory.h"
#include "base/util.h"

#include <stdio.h>

/* Keys and patterns of keys, best first. */
static const char usual_positions[] =
    "points# * pos* position* *pos *position coord* *coord coordinate* *coordinate points* "
    "pos# position# positions# coordinates# coords#";
static const char usual_lower[] = "*min min* *lo lower* lower#";
static const char usual_upper[] = "*max max* *hi upper* upper#";
static const char usual_ids[] = "id ids idp particleid particleids particleidentifier atomid";
static const char usual_radii[] = "radius radii rad diameter diameters diam smoothinglength r h";
static const char usual_charges[] = "charge charges q initialcharges mass masses m";

enum { REPEATED = -2 };

static bool opens_unit(char c)
{
    return c == '(' || c == '[';
}

/* "x [mm]" is x, but "pos[0]" keeps its index. */
static fsp_chars without_unit(fsp_chars name)
{
    if (fsp_length(name) == 0 || !fsp_is_one_of(name.end[-1], ")]"))
        return name;
    const char *open = name.end - 1;
    while (open > name.begin && !opens_unit(*open))
        --open;
    if (open == name.begin || fsp_is_digits((fsp_chars){open + 1, name.end - 1}))
        return name;
    return (fsp_chars){name.begin, open};
}

/* "1:x" is x, as in headers that number their columns for gnuplot. */
static fsp_chars without_number(fsp_chars name)
{
    fsp_chars rest = name;
    while (rest.begin < rest.end && fsp_is_digit(*rest.begin))
        ++rest.begin;
    const bool numbered = rest.begin > name.begin && fsp_take_prefix(&rest, ":") &&
                          rest.begin < rest.end && fsp_is_letter(*rest.begin);
    return numbered ? rest : name;
}

static fsp_label key_of(fsp_chars name)
{
    fsp_label key = {{0}};
    size_t length = 0;
    name = without_number(without_unit(name));
    while (name.begin < name.end && length + 1 < sizeof key.text) {
        if (fsp_take_prefix(&name, "\xc2\xa0")) /* a no-break space */
            continue;
        const char c = *name.begin++;
        if (c && !fsp_is_blank(c) && !fsp_is_one_of(c, "_:.-[]()"))
            key.text[length++] = fsp_lower_case(c);
    }
    return key;
}

fsp_status fsp_add_column(fsp_text *text, fsp_chars name)
{
    if (text->column_count == FSP_MAX_COLUMNS)
        return fsp_fail(text->ctx, FSP_ERROR_LIMIT,
                        "line %" PRId64 " has more than the limit of %d columns",
                        text->lines.last.line, FSP_MAX_COLUMNS);
    FSP_TRY(FSP_RESIZE(text->ctx, text->columns, FSP_MAX(text->column_count + 1, 32)));
    text->columns[text->column_count++] =
        (fsp_table_column){.name = fsp_label_of(name), .key = key_of(name)};
    return FSP_OK;
}

/* The last of the words of a unit, such as "(in mm)", that begins with word `first`. */
static int end_of_unit(const fsp_chars *words, int first, int count)
{
    for (int i = first; i < count; ++i)
        for (const char *at = words[i].begin; at < words[i].end; ++at)
            if (fsp_is_one_of(*at, ")]"))
                return i;
    return first;
}

fsp_status fsp_name_columns(fsp_text *text, fsp_chars header, char separator)
{
    const int count = fsp_split(header, separator, text->cells, FSP_MAX_COLUMNS);
    text->column_count = 0;
    for (int i = 0; i < count; ++i) {
        fsp_chars name = text->cells[FSP_MIN(i, FSP_MAX_COLUMNS - 1)];
        if (separator == ' ' && i + 1 < FSP_MIN(count, FSP_MAX_COLUMNS) &&
            opens_unit(*text->cells[i + 1].begin)) {
            i = end_of_unit(text->cells, i + 1, FSP_MIN(count, FSP_MAX_COLUMNS));
            name.end = text->cells[i].end;
        }
        FSP_TRY(fsp_add_column(text, name));
    }
    return FSP_OK;
}

fsp_label fsp_column_label(const fsp_text *text, int column)
{
    fsp_label label;
    if (*text->columns[column].name.text)
        snprintf(label.text, sizeof label.text, "'%.92s'", text->columns[column].name.text);
    else
        snprintf(label.text, sizeof label.text, "%d", column + 1);
    return label;
}

/* The one column with this name or key, FSP_NO_COLUMN or REPEATED. */
static int find_column(const fsp_text *text, const char *wanted, bool by_key)
{
    int found = FSP_NO_COLUMN;
    for (int i = 0; i < text->column_count && *wanted; ++i)
        if (strcmp(by_key ? text->columns[i].key.text : text->columns[i].name.text, wanted) == 0)
            found = found == FSP_NO_COLUMN ? i : REPEATED;
    return found;
}

/* The columns that match a pattern for the axes from `first` on. Returns their number, which is
 * past the limit if there are too many to store. */
static int match_pattern(const fsp_text *text, fsp_chars pattern, int first, int *columns)
{
    const char *hole = pattern.begin + strcspn(pattern.begin, "*#");
    for (int axis = 0; axis <= FSP_MAX_DIM; ++axis) {
        if (*hole == '*' && axis == 3)
            return axis;
        char index[16];
        char key[2 * sizeof(fsp_label)];
        snprintf(index, sizeof index, *hole == '*' ? "%c" : "%d",
                 axis + (*hole == '*' ? 'x' : first));
        snprintf(key, sizeof key, "%.*s%s%.*s", (int)(hole - pattern.begin), pattern.begin, index,
                 (int)(pattern.end - hole - 1), hole + 1);
        const int column = find_column(text, key, true);
        if (column == FSP_NO_COLUMN)
            return axis;
        if (axis < FSP_MAX_DIM)
            columns[axis] = column;
    }
    return FSP_MAX_DIM + 1;
}

/* The first of the patterns that has two axes or more. Takes those up to it off the list. */
static int match_next(const fsp_text *text, fsp_chars *patterns, int *columns)
{
    while (patterns->begin < patterns->end) {
        const int dim = match_pattern(text, fsp_take_word(patterns), 0, columns);
        if (dim >= 2)
            return dim;
    }
    return 0;
}

/* A column that the user named: exactly, or else loosely. */
static int find_named(const fsp_text *text, const char *name)
{
    const int exact = find_column(text, fsp_label_of(fsp_trim(fsp_chars_of(name))).text, false);
    return exact != FSP_NO_COLUMN ? exact
                                  : find_column(text, key_of(fsp_chars_of(name)).text, true);
}

/* The components of a vector, such as Points:0 or c_pos[1] and those after it. */
static int find_components(const fsp_text *text, const char *name, int *columns)
{
    const fsp_label key = key_of(fsp_chars_of(name));
    if (!*key.text || strpbrk(key.text, "*#"))
        return 0;
    int dim = 0;
    for (int form = 0; form < 3 && dim == 0; ++form) {
        char pattern[sizeof key.text + 1];
        snprintf(pattern, sizeof pattern, "%s%c", key.text, form < 2 ? '#' : '*');
        dim = match_pattern(text, fsp_chars_of(pattern), form, columns);
    }
    return dim;
}

static bool has_match(const fsp_text *text, const char *patterns)
{
    int columns[FSP_MAX_DIM];
    fsp_chars rest = fsp_chars_of(patterns);
    return match_next(text, &rest, columns) > 0;
}

static bool holds_boxes(const fsp_text *text)
{
    const fsp_request *request = text->request;
    return request->want_boxes ||
           (request->accept_boxes && !request->positions && has_match(text, usual_lower) &&
            !has_match(text, usual_positions));
}

bool fsp_has_coordinates(const fsp_text *text)
{
    if (has_match(text, holds_boxes(text) ? usual_lower : usual_positions))
        return true;
    int columns[FSP_MAX_DIM];
    char name[FSP_NAME_BYTES];
    for (const char *list = text->request->positions; fsp_next_name(&list, name);)
        if (fsp_is_number(fsp_chars_of(name)) ||
            (find_named(text, name) == FSP_NO_COLUMN && find_components(text, name, columns) == 0))
            return false;
    return text->request->positions != NULL;
}

static fsp_status refuse_missing(const fsp_text *text, const char *what, const char *remedy)
{
    if (*text->particles->fields)
        return fsp_fail(text->ctx, FSP_ERROR_INPUT,
                        "there is no column %s%s; the columns are %.600s", what, remedy,
                        text->particles->fields);
    return fsp_fail(text->ctx, FSP_ERROR_INPUT,
                    "there is no column %s%s; the %d columns have no names, and count from 1", what,
                    remedy, text->column_count);
}

static fsp_status refuse_repeated(const fsp_text *text, const char *what, const char *option)
{
    return fsp_fail(text->ctx, FSP_ERROR_INPUT,
                    "several columns could be the %s: give %s their exact names, or their numbers "
                    "from 1; the columns are %.600s",
                    what, option, text->particles->fields);
}

/* A number counts from 1, even where a column has it for a name. */
static fsp_status resolve_name(const fsp_text *text, const char *name, int *column)
{
    int64_t number = 0;
    if (fsp_is_digits(fsp_chars_of(name)) && fsp_parse_integer(fsp_chars_of(name), &number))
        *column = number >= 1 && number <= text->column_count ? (int)number - 1 : FSP_NO_COLUMN;
    else
        *column = find_named(text, name);
    if (*column != FSP_NO_COLUMN)
        return FSP_OK;
    char quoted[sizeof(fsp_label) + 2];
    snprintf(quoted, sizeof quoted, "'%s'", fsp_label_of(fsp_chars_of(name)).text);
    return refuse_missing(text, quoted, "");
}

static fsp_status choose_named_positions(fsp_text *text)
{
    fsp_layout *layout = &text->layout;
    const char *list = text->request->positions;
    if (!strchr(list, ',') && !fsp_is_digits(fsp_chars_of(list)) &&
        find_named(text, list) == FSP_NO_COLUMN)
        layout->dim = find_components(text, list, layout->coordinates[0]);
    if (layout->dim > 0)
        return FSP_OK;
    char name[FSP_NAME_BYTES];
    for (; fsp_next_name(&list, name); ++layout->dim)
        if (layout->dim < FSP_MAX_DIM)
            FSP_TRY(resolve_name(text, name, &layout->coordinates[0][layout->dim]));
    return FSP_OK;
}

/* Beside x and y, a column such as zu or z_m is more likely the third axis than something else. One
 * such as height may well be either. */
static fsp_status check_no_axis_missed(const fsp_text *text)
{
    static const char third_axes[] =
        "posz positionz zpos zposition coordz zcoord coordinatez zcoordinate height depth "
        "elevation altitude";
    if (text->layout.dim != 2 || text->request->dims == 2)
        return FSP_OK;
    for (int i = 0; i < text->column_count; ++i) {
        const char *key = text->columns[i].key.text;
        if (*key == 'z' && strlen(key) <= 3)
            return fsp_fail(text->ctx, FSP_ERROR_INPUT,
                            "column %s has another form than those of x and y, but may be z: "
                            "choose the columns with --positions",
                            fsp_column_label(text, i).text);
        if (fsp_is_among(fsp_chars_of(key), third_axes))
            fsp_add_warning(text->particles,
                            "the points are taken as 2-D, though column %s may be z: choose the "
                            "columns with --positions, or give --dims 2",
                            fsp_column_label(text, i).text);
    }
    return FSP_OK;
}

/* A format may write one position in several forms, not all of them whole, as in "x y xs ys zs".
 * Moves on to a later form if that has axes which this one lacks and the user keeps. */
static void prefer_whole_form(fsp_text *text, fsp_chars patterns)
{
    fsp_layout *layout = &text->layout;
    int columns[FSP_MAX_DIM];
    while (layout->dim == 2 && text->request->dims != 2 && patterns.begin < patterns.end) {
        if (match_next(text, &patterns, columns) == 3) {
            layout->dim = 3;
            memcpy(layout->coordinates[0], columns, 3 * sizeof *columns);
        }
    }
}

static fsp_status choose_usual_positions(fsp_text *text, const char *own_patterns)
{
    fsp_layout *layout = &text->layout;
    int *columns = layout->coordinates[0];
    const int count = text->column_count;
    if (!*text->particles->fields &&
        (count == 2 || count == 3 || (count > 0 && count == text->request->dims))) {
        for (; layout->dim < FSP_MIN(count, FSP_MAX_DIM); ++layout->dim)
            columns[layout->dim] = layout->dim;
        return FSP_OK;
    }
    fsp_chars patterns = fsp_chars_of(own_patterns ? own_patterns : usual_positions);
    layout->dim = match_next(text, &patterns, columns);
    if (layout->dim == 0)
        return refuse_missing(text, "known to hold positions", ": choose them with --positions");
    if (own_patterns)
        prefer_whole_form(text, patterns);
    /* ParaView's Points are the geometry, whatever other arrays there are. */
    const bool settled = own_patterns || find_column(text, "points0", true) != FSP_NO_COLUMN;
    int others[FSP_MAX_DIM];
    if (!settled && match_next(text, &patterns, others) > 0)
        columns[0] = REPEATED;
    return check_no_axis_missed(text);
}

static fsp_status choose_corners(fsp_text *text)
{
    fsp_layout *layout = &text->layout;
    fsp_chars lower = fsp_chars_of(usual_lower);
    fsp_chars upper = fsp_chars_of(usual_upper);
    layout->dim = match_next(text, &lower, layout->coordinates[0]);
    if (layout->dim == 0 || match_next(text, &upper, layout->coordinates[1]) != layout->dim)
        return refuse_missing(text, "for each bound of a box", " (xmin, ymin, xmax, ymax, ...)");
    return FSP_OK;
}

static fsp_status adopt_coordinates(fsp_text *text, int corner, const char *what)
{
    char list[FSP_MESSAGE_BYTES / 2] = "";
    for (int axis = 0; axis < text->layout.dim; ++axis) {
        const int column = text->layout.coordinates[corner][axis];
        if (column == REPEATED)
            return refuse_repeated(text, what, "--positions");
        text->columns[column].is_read = true;
        const fsp_label label = fsp_column_label(text, column);
        const size_t used = strlen(list);
        if (used + sizeof label.text + 2 < sizeof list)
            snprintf(list + used, sizeof list - used, "%s%s", axis ? ", " : "", label.text);
    }
    fsp_add_note(text->particles, "%s: columns %s", what, list);
    return FSP_OK;
}

static fsp_status choose_coordinates(fsp_text *text, const char *patterns)
{
    const bool boxes = text->layout.boxes = holds_boxes(text);
    if (boxes)
        FSP_TRY(choose_corners(text));
    else if (text->request->positions)
        FSP_TRY(choose_named_positions(text));
    else
        FSP_TRY(choose_usual_positions(text, patterns));
    if (text->layout.dim > FSP_MAX_DIM)
        return fsp_fail(text->ctx, FSP_ERROR_LIMIT,
                        "there are more than the limit of %d dimensions", FSP_MAX_DIM);
    FSP_TRY(adopt_coordinates(text, 0, boxes ? "lower corners" : "positions"));
    return boxes ? adopt_coordinates(text, 1, "upper corners") : FSP_OK;
}

static bool is_coordinate(const fsp_layout *layout, int column)
{
    for (int axis = 0; axis < layout->dim; ++axis)
        if (layout->coordinates[0][axis] == column)
            return true;
    return false;
}

/* The column with the first of the keys that any has. */
static int find_usual(const fsp_text *text, const char *keys)
{
    for (fsp_chars rest = fsp_chars_of(keys); rest.begin < rest.end;) {
        const fsp_label key = fsp_label_of(fsp_take_word(&rest));
        const bool is_red =
            strcmp(key.text, "r") == 0 && find_column(text, "g", true) != FSP_NO_COLUMN;
        const int column = find_column(text, key.text, true);
        if (column != FSP_NO_COLUMN && !is_red && !is_coordinate(&text->layout, column))
            return column;
    }
    return FSP_NO_COLUMN;
}

int fsp_find_optional(const fsp_text *text, const char *keys)
{
    const int column = find_usual(text, keys);
    return column == REPEATED ? FSP_NO_COLUMN : column;
}

/* `option` is "--radii" or "--charges", and `name` the user's value for it. */
static fsp_status choose_field(fsp_text *text, const char *option, const char *name,
                               const char *keys, int *column)
{
    if (name)
        FSP_TRY(resolve_name(text, name, column));
    else
        *column = find_usual(text, keys);
    if (*column == REPEATED)
        return refuse_repeated(text, option + 2, option);
    if (*column == FSP_NO_COLUMN)
        return FSP_OK;
    const bool half = keys == usual_radii && strstr(text->columns[*column].key.text, "diam");
    text->layout.diameters |= half;
    text->columns[*column].is_read = true;
    fsp_add_note(text->particles, "%s: %scolumn %s", option + 2, half ? "half of " : "",
                 fsp_column_label(text, *column).text);
    return FSP_OK;
}

fsp_status fsp_choose_columns(fsp_text *text, const char *patterns)
{
    const fsp_request *request = text->request;
    fsp_layout *layout = &text->layout;
    for (int i = 0; i < text->column_count; ++i)
        fsp_add_field(text->particles, text->columns[i].name.text);
    layout->width = text->column_count;
    FSP_TRY(choose_coordinates(text, patterns));
    layout->id = fsp_find_optional(text, usual_ids);
    layout->time = layout->radius = layout->charge = FSP_NO_COLUMN;
    if (request->want_radii)
        FSP_TRY(choose_field(text, "--radii", request->radii, usual_radii, &layout->radius));
    if (request->want_charges)
        FSP_TRY(choose_field(text, "--charges", request->charges, usual_charges, &layout->charge));
    return FSP_OK;
}
