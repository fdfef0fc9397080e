/* Text dumps of LAMMPS and LIGGGHTS: sections that each begin with a line "ITEM: ...". */
#include "io/text/text.h"

#include "base/util.h"
#include "comm/comm.h"

#include <math.h>

/* Wrapped or unwrapped, Cartesian or in fractions of the cell vectors. */
static const char position_patterns[] = "* *u *s *su";

/* Whether the line is an item's. If so, leaves what follows "ITEM:". */
static bool take_item(fsp_chars *line)
{
    *line = fsp_trim(*line);
    if (!fsp_take_prefix(line, "item:"))
        return false;
    *line = fsp_trim(*line);
    return true;
}

static fsp_line_kind classify(fsp_chars line)
{
    if (!take_item(&line))
        return FSP_PLAIN_LINE;
    return fsp_take_prefix(&line, "timestep") ? FSP_FRAME_LINE : FSP_HEADER_LINE;
}

bool fsp_is_lammps(fsp_text *text)
{
    fsp_chars line;
    return fsp_next_content(&text->lines, &line) && take_item(&line) &&
           fsp_is_among(fsp_take_word(&line), "timestep time units");
}

static fsp_status next_header_line(fsp_text *text, fsp_chars *line)
{
    if (fsp_next_content(&text->lines, line))
        return FSP_OK;
    return fsp_fail_at_line(text, "the file ends in a frame's header%s",
                            "; if it is cut short, choose an earlier --frame");
}

static fsp_status read_atom_count(fsp_text *text, int64_t *count)
{
    fsp_chars line;
    FSP_TRY(next_header_line(text, &line));
    if (!fsp_parse_integer(fsp_trim(line), count) || *count < 0)
        return fsp_fail_at_line(text, "'%s' is not a number of atoms", fsp_label_of(line).text);
    return FSP_OK;
}

static fsp_status read_bounds(fsp_text *text, int count, double *values)
{
    fsp_chars line;
    FSP_TRY(next_header_line(text, &line));
    bool valid = fsp_split(line, ' ', text->cells, count) == count;
    for (int i = 0; i < count && valid; ++i)
        valid = fsp_parse_double(text->cells[i], &values[i]) > FSP_NOT_FINITE;
    if (!valid)
        return fsp_fail_at_line(text, "expected %d finite numbers for the box, found '%s'", count,
                                fsp_label_of(line).text);
    return FSP_OK;
}

/* Each row holds the bounds, along one axis, of the box around the cell, and then a tilt. */
static void set_tilted_cell(fsp_particles *out, double rows[3][4])
{
    const double xy = rows[0][2];
    const double xz = rows[1][2];
    const double yz = rows[2][2];
    const double below[3] = {FSP_MIN(xy, 0) + FSP_MIN(xz, 0), FSP_MIN(yz, 0), 0};
    const double above[3] = {FSP_MAX(xy, 0) + FSP_MAX(xz, 0), FSP_MAX(yz, 0), 0};
    for (int axis = 0; axis < 3; ++axis) {
        out->origin[axis] = rows[axis][0] - below[axis];
        out->cell[axis][axis] = (rows[axis][1] - above[axis]) - out->origin[axis];
    }
    out->cell[1][0] = xy;
    out->cell[2][0] = xz;
    out->cell[2][1] = yz;
}

/* `flags` is "[xy xz yz | abc origin] [pp pp fm]". After "abc origin", each row holds a cell vector
 * and a coordinate of the origin. */
static fsp_status read_box(fsp_text *text, fsp_chars flags)
{
    fsp_particles *out = text->particles;
    int numbers = 2;
    int axes = 0;
    for (fsp_chars word = fsp_take_word(&flags); fsp_length(word); word = fsp_take_word(&flags)) {
        if (fsp_is_among(word, "xy xz yz"))
            numbers = 3;
        else if (fsp_is_among(word, "abc origin"))
            numbers = 4;
        else if (axes < 3 && fsp_is_among(word, "pp ff fs fm sf ss sm mf ms mm"))
            out->periodic[axes++] = fsp_is_among(word, "pp");
        else
            return fsp_fail_at_line(text, "'%s' is no kind of box or boundary",
                                    fsp_label_of(word).text);
    }
    if (axes < 3 && !text->request->overrides_periodicity)
        fsp_add_warning(out, "cell: taken as open where the file names no boundary; "
                             "--periodic chooses the periodic axes");
    double rows[3][4] = {{0}};
    for (int axis = 0; axis < 3; ++axis)
        FSP_TRY(read_bounds(text, numbers, rows[axis]));
    if (numbers < 4)
        set_tilted_cell(out, rows);
    for (int axis = 0; axis < 3 && numbers == 4; ++axis) {
        memcpy(out->cell[axis], rows[axis], sizeof out->cell[axis]);
        out->origin[axis] = rows[axis][3];
    }
    out->has_cell = true;
    return FSP_OK;
}

/* Reads up to the line that names the columns. Items that say nothing of geometry are passed. */
static fsp_status read_header(fsp_text *text, int64_t *count)
{
    for (int frames = 0;;) {
        fsp_chars line;
        FSP_TRY(next_header_line(text, &line));
        frames += classify(line) == FSP_FRAME_LINE;
        if (frames > 1)
            return fsp_fail_at_line(text, "a frame begins before the last one has had its '%s'",
                                    "ITEM: ATOMS");
        if (!take_item(&line))
            continue;
        if (fsp_take_prefix(&line, "number of"))
            FSP_TRY(read_atom_count(text, count));
        else if (fsp_take_prefix(&line, "box bounds"))
            FSP_TRY(read_box(text, line));
        else if (fsp_take_prefix(&line, "atoms") || fsp_take_prefix(&line, "entries"))
            return fsp_name_columns(text, line, ' ');
    }
}

static bool is_fraction(const fsp_text *text, int axis)
{
    static const char *const names[3] = {"xs xsu", "ys ysu", "zs zsu"};
    const fsp_table_column *column = &text->columns[text->layout.coordinates[0][axis]];
    return axis < 3 && fsp_is_among(fsp_chars_of(column->key.text), names[axis]);
}

static fsp_status make_cartesian(const fsp_text *text)
{
    fsp_particles *out = text->particles;
    const int dim = out->dim;
    int fractions = 0;
    for (int axis = 0; axis < dim; ++axis)
        fractions += is_fraction(text, axis);
    if (fractions == 0)
        return FSP_OK;
    if (fractions < dim)
        return fsp_fail(text->ctx, FSP_ERROR_INPUT, "the positions need all axes scaled, or none");
    for (double *x = out->positions; x < out->positions + out->count * dim; x += dim) {
        double fraction[3] = {0};
        memcpy(fraction, x, (size_t)dim * sizeof *x);
        for (int axis = 0; axis < dim; ++axis)
            x[axis] = out->origin[axis] +
                      (fraction[0] * out->cell[0][axis] + fraction[1] * out->cell[1][axis] +
                       fraction[2] * out->cell[2][axis]);
    }
    fsp_add_note(out, "positions: turned from fractions of the cell into lengths");
    return FSP_OK;
}

/* A 2-D run is written like a thin periodic slab with every atom at z = 0, up to the six digits of
 * a scaled coordinate. Searched in 3-D, its atoms find their own images above and below. */
static fsp_status warn_if_flat(const fsp_text *text)
{
    fsp_particles *out = text->particles;
    const fsp_request *request = text->request;
    if (out->dim != 3 || !out->periodic[2] || request->dims > 0 || request->overrides_periodicity)
        return FSP_OK;
    const double depth = out->cell[2][2];
    int64_t rows[3] = {out->count, 0, 0}; /* all, those off the plane, and those that touch */
    for (int64_t i = 0; i < out->count && rows[1] == 0; ++i) {
        rows[1] += fabs(out->positions[3 * i + 2]) > 1e-6 * depth;
        rows[2] += out->radii && 2 * out->radii[i] >= depth;
    }
    FSP_TRY(fsp_allreduce_int64(text->ctx, rows, 3, FSP_SUM));
    if (rows[0] < 2 || rows[1] > 0)
        return FSP_OK;
    static const char flat[] = "z: periodic in the file, and 0 for every atom";
    static const char remedy[] = "a 2-D run needs --dims 2";
    if (rows[2] > 0)
        fsp_add_warning(out, "%s, so discs touch their own images; %s", flat, remedy);
    else if (!out->radii)
        fsp_add_warning(out, "%s, so an atom's own images count as neighbours; %s", flat, remedy);
    else
        fsp_add_note(out, "%s; %s", flat, remedy);
    return FSP_OK;
}

/* A dump of a 3-D run need not have all three coordinates. */
static void warn_if_projected(const fsp_text *text)
{
    fsp_particles *out = text->particles;
    if (out->dim == 2 && !text->request->dims && !text->request->positions &&
        out->cell[2][2] >= FSP_MIN(out->cell[0][0], out->cell[1][1]))
        fsp_add_warning(out, "the atoms have no z and are taken as 2-D, though the box is as deep "
                             "as it is wide; --dims 2 confirms it");
}

fsp_status fsp_read_lammps(fsp_text *text)
{
    FSP_TRY(fsp_seek_frame(text, classify));
    int64_t count = -1;
    FSP_TRY(read_header(text, &count));
    if (count < 0 || !text->particles->has_cell)
        return fsp_fail_at_line(text, "no 'ITEM: %s' comes before the atoms",
                                count < 0 ? "NUMBER OF ATOMS" : "BOX BOUNDS");
    if (text->column_count == 0)
        return fsp_fail_at_line(text, "'%s' gives no names of columns", "ITEM: ATOMS");
    FSP_TRY(fsp_choose_columns(text, position_patterns));
    text->lines_end = true;
    FSP_TRY(fsp_read_rows(text, count));
    if (text->layout.boxes)
        return FSP_OK;
    FSP_TRY(make_cartesian(text));
    warn_if_projected(text);
    return warn_if_flat(text);
}
