/* The lines of words between the arrays, which say what each array is. */
#include "io/vtk/vtk.h"

#include "io/text/chars.h"

#include <ctype.h>
#include <limits.h>
#include <stdlib.h>
#include <strings.h>

/* Reads a line and splits it into words, dropping the end of a very long one.
 * False at the end of the file. */
static bool read_line(fsp_vtk_file *file)
{
    if (!fgets(file->line, sizeof file->line, file->stream))
        *file->line = '\0';
    if (strlen(file->line) == sizeof file->line - 1 && !strchr(file->line, '\n'))
        fsp_vtk_skip_line(file);
    const bool found = *file->line || !(feof(file->stream) || ferror(file->stream));
    char *rest = NULL;
    for (int i = 0; i < FSP_VTK_WORDS; ++i) {
        const char *word = strtok_r(i ? NULL : file->line, " \t\r\n", &rest);
        file->words[i] = word ? word : "";
    }
    return found;
}

static bool starts_with(const fsp_vtk_file *file, const char *keyword)
{
    return strcasecmp(file->words[0], keyword) == 0;
}

/* METADATA ends with a blank line, but a component without a name or an empty string is a blank
 * line too. What follows one of those is a single word, or a line of the INFORMATION block. */
static bool continues_metadata(const fsp_vtk_file *file)
{
    if (!*file->words[1])
        return !starts_with(file, "NULL_ARRAY");
    return (starts_with(file, "INFORMATION") && !*file->words[2]) ||
           (starts_with(file, "NAME") && strcasecmp(file->words[2], "LOCATION") == 0);
}

/* Goes to the next line that has words, past any METADATA. */
static bool read_header(fsp_vtk_file *file)
{
    bool metadata = false;
    for (bool after_blank = false; read_line(file); after_blank = !*file->words[0]) {
        if (!*file->words[0])
            continue;
        if (starts_with(file, "METADATA") && !*file->words[1])
            metadata = true;
        else if (!metadata || (after_blank && !continues_metadata(file)))
            return true;
    }
    return false;
}

/* Word `index` of the line as a count, or -1. */
static int64_t count_at(const fsp_vtk_file *file, int index)
{
    char *end;
    const int64_t count = strtoll(file->words[index], &end, 10);
    return *end || end == file->words[index] ? -1 : count;
}

/* VTK writes a blank, a quote, a percent sign or a byte outside ASCII in a name as %XX. */
static void decode_name(const char *name, char decoded[FSP_NAME_BYTES])
{
    while (*name) {
        if (*name == '%' && isxdigit((unsigned char)name[1]) && isxdigit((unsigned char)name[2])) {
            *decoded++ = (char)strtol((char[]){name[1], name[2], '\0'}, NULL, 16);
            name += 3;
        } else {
            *decoded++ = *name++;
        }
    }
    *decoded = '\0';
}

static int place_in(const char *names, const char *wanted)
{
    char name[FSP_NAME_BYTES];
    char decoded[FSP_NAME_BYTES];
    decode_name(wanted, decoded);
    for (int place = 0; fsp_next_name(&names, name); ++place) {
        if (strcmp(name, wanted) == 0 || strcmp(name, decoded) == 0)
            return place;
    }
    return INT_MAX;
}

static fsp_status pass_field(fsp_vtk_file *file, fsp_vtk_array values)
{
    FSP_TRY(fsp_vtk_pass_array(file, &values));
    if (!file->at_points || values.rows != file->points.rows)
        return FSP_OK;
    fsp_add_field(file->particles, values.name);
    const bool is_scalar = values.width == 1 && values.type->kind <= FSP_VTK_UNSIGNED;
    for (int i = 0; i < FSP_VTK_FIELDS && is_scalar; ++i) {
        if (place_in(file->names[i], values.name) < place_in(file->names[i], file->fields[i].name))
            file->fields[i] = values;
    }
    return FSP_OK;
}

/* From version 5 on, the cells are two arrays with lines of their own. */
static fsp_status pass_cells(fsp_vtk_file *file)
{
    const int64_t counts[] = {count_at(file, 1), count_at(file, 2)};
    fsp_vtk_array cells = fsp_vtk_describe(file->words[0], "int", counts[1], 1);
    if (file->version < 5)
        return fsp_vtk_pass_array(file, &cells);
    for (int i = 0; i < 2; ++i) {
        if (!read_header(file))
            return fsp_vtk_fail_truncated(file, &cells);
        fsp_vtk_array part = fsp_vtk_describe(cells.name, file->words[1], counts[i], 1);
        FSP_TRY(fsp_vtk_pass_array(file, &part));
    }
    return FSP_OK;
}

static fsp_status pass_field_arrays(fsp_vtk_file *file)
{
    for (int64_t left = count_at(file, 2); left > 0; --left) {
        if (!read_header(file))
            return fsp_fail(file->ctx, FSP_ERROR_INPUT, "the file is truncated within a FIELD");
        if (!starts_with(file, "NULL_ARRAY"))
            FSP_TRY(pass_field(file, fsp_vtk_describe(file->words[0], file->words[3],
                                                      count_at(file, 2), count_at(file, 1))));
    }
    return FSP_OK;
}

static fsp_status pass_attribute(fsp_vtk_file *file)
{
    static const struct {
        const char *keyword;
        int width;
    } kinds[] = {{"VECTORS", 3},    {"NORMALS", 3},      {"TENSORS", 9},   {"TENSORS6", 6},
                 {"GLOBAL_IDS", 1}, {"PEDIGREE_IDS", 1}, {"EDGE_FLAGS", 1}};
    const char *const *words = file->words;
    const char *color = file->binary ? "unsigned_char" : "float";
    for (size_t i = 0; i < sizeof kinds / sizeof *kinds; ++i) {
        if (starts_with(file, kinds[i].keyword))
            return pass_field(file,
                              fsp_vtk_describe(words[1], words[2], file->rows, kinds[i].width));
    }
    if (starts_with(file, "SCALARS")) {
        const fsp_vtk_array values =
            fsp_vtk_describe(words[1], words[2], file->rows, *words[3] ? count_at(file, 3) : 1);
        if (!read_header(file) || !starts_with(file, "LOOKUP_TABLE"))
            return fsp_fail(file->ctx, FSP_ERROR_INPUT, "%s has no LOOKUP_TABLE line", values.name);
        return pass_field(file, values);
    }
    if (starts_with(file, "TEXTURE_COORDINATES"))
        return pass_field(file,
                          fsp_vtk_describe(words[1], words[3], file->rows, count_at(file, 2)));
    if (starts_with(file, "COLOR_SCALARS"))
        return pass_field(file, fsp_vtk_describe(words[1], color, file->rows, count_at(file, 2)));
    if (starts_with(file, "LOOKUP_TABLE"))
        return pass_field(file, fsp_vtk_describe(words[1], color, count_at(file, 2), 4));
    return fsp_fail(file->ctx, FSP_ERROR_INPUT,
                    "'%s', before byte %lld, is no section of legacy VTK: the array above it may "
                    "be longer or shorter than it claims",
                    fsp_label_of(fsp_chars_of(words[0])).text, (long long)ftello(file->stream));
}

static fsp_status check_dataset(const fsp_vtk_file *file)
{
    const fsp_chars kind = fsp_chars_of(file->words[1]);
    if (fsp_is_among(kind, "structured_points rectilinear_grid table multiblock multipiece "
                           "partitioned partitioned_collection"))
        return fsp_fail(file->ctx, FSP_ERROR_INPUT,
                        "its DATASET is %s, which has no POINTS of its own: save it as poly data "
                        "or an unstructured grid",
                        file->words[1]);
    return FSP_OK;
}

static fsp_status pass_section(fsp_vtk_file *file)
{
    static const char *const cells[] = {"CELLS", "VERTICES", "LINES", "POLYGONS",
                                        "TRIANGLE_STRIPS"};
    for (size_t i = 0; i < sizeof cells / sizeof *cells; ++i) {
        if (starts_with(file, cells[i]))
            return pass_cells(file);
    }
    if (starts_with(file, "POINTS")) {
        file->points = fsp_vtk_describe("POINTS", file->words[2], count_at(file, 1), 3);
        return fsp_vtk_pass_array(file, &file->points);
    }
    if (starts_with(file, "CELL_TYPES")) {
        fsp_vtk_array types = fsp_vtk_describe("CELL_TYPES", "int", count_at(file, 1), 1);
        return fsp_vtk_pass_array(file, &types);
    }
    if (starts_with(file, "POINT_DATA") || starts_with(file, "CELL_DATA")) {
        file->at_points = starts_with(file, "POINT_DATA");
        file->rows = count_at(file, 1);
        return FSP_OK;
    }
    if (starts_with(file, "DATASET"))
        return check_dataset(file);
    if (starts_with(file, "DIMENSIONS"))
        return FSP_OK;
    return starts_with(file, "FIELD") ? pass_field_arrays(file) : pass_attribute(file);
}

fsp_status fsp_vtk_survey(fsp_vtk_file *file)
{
    read_line(file);
    file->version = strtod(file->words[4], NULL);
    read_line(file);
    read_header(file);
    file->binary = starts_with(file, "BINARY");
    if (!file->binary && !starts_with(file, "ASCII"))
        return fsp_fail(file->ctx, FSP_ERROR_INPUT, "line 3 says neither ASCII nor BINARY");
    while (read_header(file))
        FSP_TRY(pass_section(file));
    if (!file->points.type || file->points.type->kind > FSP_VTK_UNSIGNED)
        return fsp_fail(file->ctx, FSP_ERROR_INPUT, "it has no POINTS that are numbers");
    return FSP_OK;
}
