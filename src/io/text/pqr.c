/* PQR: PDB's records, with x, y, z, charge and radius as the last numbers of each ATOM or HETATM.
 * Writers disagree on the column widths and on the fields before those, so none is relied on. */
#include "io/text/text.h"

enum { NUMBERS = 5 };

static const char other_records[] =
    "remark header title compnd source keywds expdta author revdat jrnl dbref seqadv seqres modres "
    "het hetnam hetsyn formul helix sheet turn ssbond link cispep site cryst1 origx1 origx2 origx3 "
    "scale1 scale2 scale3 mtrix1 mtrix2 mtrix3 nummdl model anisou ter endmdl conect master end";

/* A serial of five digits follows HETATM with no space. */
static bool take_atom_record(fsp_span *line)
{
    return fsp_take_prefix(line, "hetatm") || fsp_take_prefix(line, "atom");
}

static bool is_other_record(fsp_span line)
{
    fsp_span word = fsp_take_word(&line);
    if (fsp_length(word) > strlen("CONECT"))
        word.end = word.begin + strlen("CONECT");
    return fsp_is_among(word, other_records);
}

static fsp_line_kind classify(fsp_span line)
{
    return fsp_is_among(fsp_take_word(&line), "model") ? FSP_FRAME_LINE : FSP_PLAIN_LINE;
}

bool fsp_is_pqr(fsp_text *text)
{
    fsp_span line;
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
static fsp_span take_last_number(fsp_span *rest)
{
    *rest = fsp_trim(*rest);
    const char *at = rest->end;
    while (at > rest->begin && !fsp_is_blank(at[-1])) {
        --at;
        if (*at == '-' && at > rest->begin && fsp_is_digit(at[-1]))
            break;
    }
    const fsp_span number = {at, rest->end};
    rest->end = at;
    return number;
}

static bool has_two_decimals(fsp_span number)
{
    return fsp_length(number) > 3 && number.end[-3] == '.';
}

/* PDB has an occupancy and a temperature factor in those two places, each with two decimals. */
static bool is_pdb(fsp_span charge, fsp_span radius, bool has_element)
{
    double value = 0;
    if (!has_two_decimals(charge) || !has_two_decimals(radius))
        return false;
    return has_element ||
           (fsp_is_among(charge, "1.00") && fsp_parse_double(radius, &value) == FSP_POINT &&
            (value == 0 || value > 4));
}

static fsp_status split_record(fsp_text *text, fsp_span line, bool *is_row)
{
    fsp_span rest = fsp_trim(line);
    *is_row = take_atom_record(&rest);
    if (!*is_row)
        return is_other_record(line)
                   ? FSP_OK
                   : fsp_fail_at_line(text, "'%s' is no record of PQR", fsp_label_of(line).text);
    fsp_span without_element = rest;
    const fsp_span last = take_last_number(&without_element);
    const bool has_element =
        fsp_length(last) >= 1 && fsp_length(last) <= 2 && fsp_is_letter(*last.begin);
    if (has_element)
        rest = without_element;
    fsp_span *cells = text->cells;
    for (int i = NUMBERS; i > 0; --i)
        cells[i] = take_last_number(&rest);
    /* If a number were missing, the residue's would pass for x. */
    if (!memchr(cells[1].begin, '.', fsp_length(cells[1])))
        return fsp_fail_at_line(text, "'%s' does not end in x, y, z, charge and radius",
                                fsp_label_of(line).text);
    if (is_pdb(cells[4], cells[5], has_element))
        return fsp_fail_at_line(
            text,
            "this looks like PDB, where '%s' is an occupancy and no charge: convert it to PQR",
            fsp_label_of(cells[4]).text);
    cells[0] = fsp_take_word(&rest);
    return FSP_OK;
}

fsp_status fsp_read_pqr(fsp_text *text)
{
    FSP_TRY(fsp_seek_frame(text, classify));
    const fsp_place frame = text->lines.next;
    fsp_span line;
    if (!fsp_next_line(&text->lines, &line) || classify(line) != FSP_FRAME_LINE)
        fsp_lines_seek(&text->lines, frame);
    FSP_TRY(fsp_name_columns(text, fsp_span_of("serial x y z charge radius"), ' '));
    FSP_TRY(fsp_choose_columns(text, NULL));
    /* Writers fill the serial with stars or letters once it overflows its five columns. */
    text->layout.id = 0;
    text->layout.loose_ids = true;
    text->split_row = split_record;
    return fsp_read_rows(text, -1);
}
