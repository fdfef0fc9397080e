/* PQR: PDB's records, with x, y, z, charge and radius as the last numbers of each ATOM or HETATM.
 * Writers disagree on the column widths and on the fields before those, so none is relied on. */
#include "io/text/text.h"

#include "comm/comm.h"

enum { NUMBERS = 5, LARGEST_SERIAL = 99999 };

/* PDB's coordinates are %8.3f. Its occupancy and temperature factor have their points here. */
enum { COORDINATE_WIDTH = 8, OCCUPANCY_POINT = 57, FACTOR_POINT = 63 };

static const char other_records[] =
    "remark header title compnd source keywds expdta author revdat jrnl dbref seqadv seqres modres "
    "het hetnam hetsyn formul helix sheet turn ssbond link cispep site cryst1 origx1 origx2 origx3 "
    "scale1 scale2 scale3 mtrix1 mtrix2 mtrix3 nummdl model anisou ter endmdl conect master end "
    "grasp format";

/* A serial of five digits follows HETATM with no space. */
static bool take_atom_record(fsp_chars *line)
{
    return fsp_take_prefix(line, "hetatm") || fsp_take_prefix(line, "atom");
}

static bool is_other_record(fsp_chars line)
{
    fsp_chars word = fsp_take_word(&line);
    if (fsp_length(word) > strlen("CONECT"))
        word.end = word.begin + strlen("CONECT");
    return fsp_is_among(word, other_records);
}

static fsp_line_kind classify(fsp_chars line)
{
    fsp_chars word = fsp_take_word(&line);
    return fsp_take_prefix(&word, "model") && fsp_length(word) == 0 ? FSP_FRAME_LINE
                                                                    : FSP_PLAIN_LINE;
}

bool fsp_is_pqr(fsp_text *text)
{
    fsp_chars line;
    while (fsp_next_content(&text->lines, &line)) {
        line = fsp_trim(line);
        if (take_atom_record(&line))
            return fsp_is_digits(fsp_take_word(&line)) && !fsp_is_number(fsp_take_word(&line));
        if (!is_other_record(line))
            break;
    }
    return false;
}

/* Fixed columns run together, as in -10.123-100.456, so a minus after a digit begins a number. */
static fsp_chars take_last_number(fsp_chars *rest)
{
    *rest = fsp_trim(*rest);
    const char *at = rest->end;
    while (at > rest->begin && !fsp_is_blank(at[-1])) {
        --at;
        if (*at == '-' && at > rest->begin && fsp_is_digit(at[-1]))
            break;
    }
    const fsp_chars number = {at, rest->end};
    rest->end = at;
    return number;
}

static bool has_point(fsp_chars number)
{
    return memchr(number.begin, '.', fsp_length(number));
}

/* A coordinate of 1000 or more fills its columns, as in 45.5001000.250, with no sign to show where
 * it begins. */
static fsp_chars take_last_coordinate(fsp_chars *rest)
{
    const fsp_chars number = take_last_number(rest);
    if (fsp_length(number) <= COORDINATE_WIDTH)
        return number;
    const char *cut = number.end - COORDINATE_WIDTH;
    if (number.end[-4] != '.' || !has_point((fsp_chars){number.begin, cut}))
        return number;
    rest->end = cut;
    return (fsp_chars){cut, number.end};
}

/* The residue's number comes before x. If a real number does, the record has more than five. */
static bool ends_in_real(fsp_chars rest)
{
    const fsp_chars last = take_last_number(&rest);
    return has_point(last) && !fsp_is_letter(*last.begin);
}

static bool has_two_decimals(fsp_chars number)
{
    return fsp_length(number) > 3 && number.end[-3] == '.';
}

/* PDB has an occupancy and a temperature factor in those two places, each with two decimals. */
static bool is_pdb(fsp_chars charge, fsp_chars radius, bool has_element)
{
    double value = 0;
    if (!has_two_decimals(charge) || !has_two_decimals(radius))
        return false;
    return has_element ||
           (fsp_is_among(charge, "1.00") && fsp_parse_double(radius, &value) == FSP_POINT &&
            (value == 0 || value > 4));
}

static fsp_status split_record(fsp_text *text, fsp_chars line, bool may_be_pdb, bool *is_row)
{
    fsp_chars rest = fsp_trim(line);
    *is_row = take_atom_record(&rest);
    if (!*is_row)
        return is_other_record(line)
                   ? FSP_OK
                   : fsp_fail_at_line(text, "'%s' is no record of PQR", fsp_label_of(line).text);
    /* An element, a segment or an atom type may follow the radius. */
    fsp_chars *cells = text->cells;
    bool has_element = false;
    for (;; has_element = true) {
        cells[NUMBERS] = take_last_number(&rest);
        if (fsp_length(cells[NUMBERS]) == 0 || !fsp_is_letter(*cells[NUMBERS].begin))
            break;
    }
    cells[4] = take_last_number(&rest);
    for (int i = 3; i > 0; --i)
        cells[i] = take_last_coordinate(&rest);
    /* If a number were missing, the residue's would pass for x. */
    if (!has_point(cells[1]))
        return fsp_fail_at_line(text, "'%s' does not end in x, y, z, charge and radius",
                                fsp_label_of(line).text);
    if (ends_in_real(rest))
        return fsp_fail_at_line(text,
                                "'%s' has more numbers than x, y, z, charge and radius, as "
                                "AutoDock's PDBQT has: convert it to PQR",
                                fsp_label_of(line).text);
    if (may_be_pdb && is_pdb(cells[4], cells[5], has_element))
        return fsp_fail_at_line(
            text,
            "this looks like PDB, where '%s' is an occupancy and no charge: convert it to PQR",
            fsp_label_of(cells[4]).text);
    cells[0] = fsp_take_word(&rest);
    return FSP_OK;
}

static fsp_status split_undeclared(fsp_text *text, fsp_chars line, bool *is_row)
{
    return split_record(text, line, true, is_row);
}

static fsp_status split_declared(fsp_text *text, fsp_chars line, bool *is_row)
{
    return split_record(text, line, false, is_row);
}

static bool contains(fsp_chars line, const char *words)
{
    return memmem(line.begin, fsp_length(line), words, strlen(words));
}

static bool has_pdb_columns(fsp_chars line)
{
    const size_t end = FACTOR_POINT + 3;
    return fsp_length(line) >= end && line.begin[OCCUPANCY_POINT] == '.' &&
           line.begin[FACTOR_POINT] == '.' &&
           (fsp_length(line) == end || fsp_is_blank(line.begin[end]));
}

/* GROMACS's editconf writes PDB's own columns, and says in a REMARK what they hold: the charge and
 * the radius with -mead, and the two the other way round with -grasp. */
static fsp_status read_remarks(fsp_text *text, const char **names)
{
    fsp_chars line = fsp_chars_of("");
    while (fsp_next_content(&text->lines, &line) && is_other_record(line)) {
        const bool is_swapped = contains(line, "B-factors in this file hold atomic charges");
        if (is_swapped)
            *names = "serial x y z radius charge";
        if (is_swapped || contains(line, "B-factors in this file hold atomic radii"))
            text->split_row = split_declared;
        if (fsp_take_prefix(&line, "cryst1"))
            fsp_add_note(text->particles, "cell: CRYST1 is not used; --cell gives a periodic one");
    }
    FSP_TRY(text->ctx->status);
    const fsp_request *request = text->request;
    const bool is_assumed =
        (request->want_radii && !request->radii) || (request->want_charges && !request->charges);
    if (is_assumed && text->split_row != split_declared && has_pdb_columns(line))
        fsp_add_warning(
            text->particles,
            "the atoms have PDB's columns, whose occupancy and temperature factor are "
            "taken as charge and radius; --charges charge and --radii radius confirm it");
    return FSP_OK;
}

fsp_status fsp_read_pqr(fsp_text *text)
{
    const char *names = "serial x y z charge radius";
    text->split_row = split_undeclared;
    FSP_TRY(read_remarks(text, &names));
    FSP_TRY(fsp_seek_frame(text, classify));
    const fsp_place frame = text->lines.next;
    fsp_chars line;
    if (!fsp_next_line(&text->lines, &line) || classify(line) != FSP_FRAME_LINE)
        fsp_lines_seek(&text->lines, frame);
    FSP_TRY(fsp_name_columns(text, fsp_chars_of(names), ' '));
    FSP_TRY(fsp_choose_columns(text, NULL));
    /* Writers fill the serial with stars or letters once it overflows its five columns. */
    text->layout.id = 0;
    text->layout.loose_ids = true;
    FSP_TRY(fsp_read_rows(text, -1));
    /* Others cut it down to those columns, so that it repeats in a large file. */
    int64_t rows = text->particles->count;
    FSP_TRY(fsp_allreduce_int64(text->ctx, &rows, 1, FSP_SUM));
    text->particles->ids_may_repeat = rows > LARGEST_SERIAL;
    return FSP_OK;
}
