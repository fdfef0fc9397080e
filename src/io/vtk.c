/* The legacy VTK format, ASCII or big-endian binary: a run of sections, each a line of words and
 * then an array. Every rank follows the lines, and keeps its own rows of the arrays it wants. */
#include "base/memory.h"
#include "base/util.h"
#include "io/reader.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

enum { MOST_WORDS = 5, LINE_BYTES = 1024, IDS = 0, RADII = 1, CHARGES = 2, FIELDS = 3 };

typedef struct number_type {
    const char *name;
    int bytes;
    char kind; /* 'f', 'i' or 'u' */
} number_type;

typedef struct array {
    char name[FSP_NAME_BYTES];
    const number_type *type;
    int64_t rows, width;
    off_t start;
} array;

typedef struct vtk_file {
    fsp_context *ctx;
    fsp_particles *particles;
    FILE *stream;
    off_t size;
    bool binary;
    double version;
    char line[LINE_BYTES];
    const char *words[MOST_WORDS]; /* of the line; the missing ones are empty */
    int64_t rows;                  /* of the arrays in this part of the file */
    bool at_points;                /* that part is POINT_DATA */
    array points;
    const char *names[FIELDS]; /* for each field, the best first */
    array fields[FIELDS];
} vtk_file;

static const number_type *find_type(const char *name)
{
    static const number_type types[] = {
        {"float", 4, 'f'},        {"double", 8, 'f'},         {"char", 1, 'i'},
        {"signed_char", 1, 'i'},  {"unsigned_char", 1, 'u'},  {"short", 2, 'i'},
        {"int", 4, 'i'},          {"unsigned_short", 2, 'u'}, {"unsigned_int", 4, 'u'},
        {"long", 8, 'i'},         {"unsigned_long", 8, 'u'},  {"vtkIdType", 4, 'i'},
        {"vtktypeint32", 4, 'i'}, {"vtktypeint64", 8, 'i'},   {"vtktypeuint64", 8, 'u'}};
    for (size_t i = 0; i < sizeof types / sizeof *types; ++i) {
        if (strcasecmp(name, types[i].name) == 0)
            return &types[i];
    }
    return NULL;
}

/* Reads a line and splits it into words. False at the end of the file. */
static bool read_line(vtk_file *file)
{
    if (!fgets(file->line, sizeof file->line, file->stream))
        *file->line = '\0';
    const bool found = *file->line || !(feof(file->stream) || ferror(file->stream));
    char *rest = NULL;
    for (int i = 0; i < MOST_WORDS; ++i) {
        const char *word = strtok_r(i ? NULL : file->line, " \t\r\n", &rest);
        file->words[i] = word ? word : "";
    }
    return found;
}

static bool starts_with(const vtk_file *file, const char *keyword)
{
    return strcasecmp(file->words[0], keyword) == 0;
}

/* Goes to the next line that has words, past any METADATA, which ends with a blank line. */
static bool read_header(vtk_file *file)
{
    for (bool metadata = false; read_line(file);) {
        metadata = *file->words[0] && (metadata || starts_with(file, "METADATA"));
        if (*file->words[0] && !metadata)
            return true;
    }
    return false;
}

/* Word `index` of the line as a count, or -1. */
static int64_t count_at(const vtk_file *file, int index)
{
    char *end;
    const int64_t count = strtoll(file->words[index], &end, 10);
    return *end || end == file->words[index] ? -1 : count;
}

static bool read_token(vtk_file *file, char token[FSP_NAME_BYTES])
{
    int c;
    while (isspace(c = getc_unlocked(file->stream)))
        continue;
    int length = 0;
    for (; c != EOF && !isspace(c) && length < FSP_NAME_BYTES - 1; c = getc_unlocked(file->stream))
        token[length++] = (char)c;
    token[length] = '\0';
    return length > 0;
}

static fsp_status fail_truncated(const vtk_file *file, const array *values)
{
    return fsp_fail(file->ctx, FSP_ERROR_INPUT,
                    "the file is truncated: it ends within the %" PRId64 " rows of %s",
                    values->rows, values->name);
}

static fsp_status skip_values(vtk_file *file, const array *values, int64_t count)
{
    char token[FSP_NAME_BYTES];
    if (file->binary && fseeko(file->stream, count * values->type->bytes, SEEK_CUR) != 0)
        return fail_truncated(file, values);
    for (int64_t i = 0; !file->binary && i < count; ++i) {
        if (!read_token(file, token))
            return fail_truncated(file, values);
    }
    return FSP_OK;
}

static array describe(const char *name, const char *type, int64_t rows, int64_t width)
{
    array values = {.type = find_type(type), .rows = rows, .width = width};
    snprintf(values.name, sizeof values.name, "%s", name);
    return values;
}

/* Notes where the array that comes next starts, and goes past it. */
static fsp_status pass_array(vtk_file *file, array *values)
{
    if (!values->type || values->rows < 0 || values->width < 0)
        return fsp_fail(file->ctx, FSP_ERROR_INPUT, "%s has no count, or no type of number",
                        values->name);
    values->start = ftello(file->stream);
    const double bytes = file->binary ? values->type->bytes : 1;
    if ((double)values->rows * (double)values->width * bytes > (double)(file->size - values->start))
        return fail_truncated(file, values);
    return skip_values(file, values, values->rows * values->width);
}

static int place_in(const char *names, const char *wanted)
{
    char name[FSP_NAME_BYTES];
    for (int place = 0; fsp_next_name(&names, name); ++place) {
        if (strcmp(name, wanted) == 0)
            return place;
    }
    return INT_MAX;
}

static fsp_status pass_field(vtk_file *file, array values)
{
    FSP_TRY(pass_array(file, &values));
    if (!file->at_points || values.rows != file->points.rows)
        return FSP_OK;
    fsp_add_field(file->particles, values.name);
    for (int i = 0; i < FIELDS && values.width == 1; ++i) {
        if (place_in(file->names[i], values.name) < place_in(file->names[i], file->fields[i].name))
            file->fields[i] = values;
    }
    return FSP_OK;
}

/* From version 5 on, the cells are two arrays with lines of their own. */
static fsp_status pass_cells(vtk_file *file)
{
    const int64_t counts[] = {count_at(file, 1), count_at(file, 2)};
    array cells = describe(file->words[0], "int", counts[1], 1);
    if (file->version < 5)
        return pass_array(file, &cells);
    for (int i = 0; i < 2; ++i) {
        if (!read_header(file))
            return fail_truncated(file, &cells);
        array part = describe(cells.name, file->words[1], counts[i], 1);
        FSP_TRY(pass_array(file, &part));
    }
    return FSP_OK;
}

static fsp_status pass_field_arrays(vtk_file *file)
{
    for (int64_t left = count_at(file, 2); left > 0; --left) {
        if (!read_header(file))
            return fsp_fail(file->ctx, FSP_ERROR_INPUT, "the file is truncated within a FIELD");
        if (!starts_with(file, "NULL_ARRAY"))
            FSP_TRY(pass_field(file, describe(file->words[0], file->words[3], count_at(file, 2),
                                              count_at(file, 1))));
    }
    return FSP_OK;
}

static fsp_status pass_attribute(vtk_file *file)
{
    static const struct {
        const char *keyword;
        int width;
    } kinds[] = {{"VECTORS", 3},  {"NORMALS", 3},    {"TENSORS", 9},
                 {"TENSORS6", 6}, {"GLOBAL_IDS", 1}, {"PEDIGREE_IDS", 1}};
    const char *const *words = file->words;
    const char *color = file->binary ? "unsigned_char" : "float";
    for (size_t i = 0; i < sizeof kinds / sizeof *kinds; ++i) {
        if (starts_with(file, kinds[i].keyword))
            return pass_field(file, describe(words[1], words[2], file->rows, kinds[i].width));
    }
    if (starts_with(file, "SCALARS")) {
        const array values =
            describe(words[1], words[2], file->rows, *words[3] ? count_at(file, 3) : 1);
        if (!read_header(file) || !starts_with(file, "LOOKUP_TABLE"))
            return fsp_fail(file->ctx, FSP_ERROR_INPUT, "%s has no LOOKUP_TABLE line", values.name);
        return pass_field(file, values);
    }
    if (starts_with(file, "TEXTURE_COORDINATES"))
        return pass_field(file, describe(words[1], words[3], file->rows, count_at(file, 2)));
    if (starts_with(file, "COLOR_SCALARS"))
        return pass_field(file, describe(words[1], color, file->rows, count_at(file, 2)));
    if (starts_with(file, "LOOKUP_TABLE"))
        return pass_field(file, describe(words[1], color, count_at(file, 2), 4));
    return fsp_fail(file->ctx, FSP_ERROR_INPUT,
                    "the VTK section that ends at byte %lld is unknown or has no points",
                    (long long)ftello(file->stream));
}

static fsp_status pass_section(vtk_file *file)
{
    static const char *const cells[] = {"CELLS", "VERTICES", "LINES", "POLYGONS",
                                        "TRIANGLE_STRIPS"};
    for (size_t i = 0; i < sizeof cells / sizeof *cells; ++i) {
        if (starts_with(file, cells[i]))
            return pass_cells(file);
    }
    if (starts_with(file, "POINTS")) {
        file->points = describe("POINTS", file->words[2], count_at(file, 1), 3);
        return pass_array(file, &file->points);
    }
    if (starts_with(file, "CELL_TYPES")) {
        array types = describe("CELL_TYPES", "int", count_at(file, 1), 1);
        return pass_array(file, &types);
    }
    if (starts_with(file, "POINT_DATA") || starts_with(file, "CELL_DATA")) {
        file->at_points = starts_with(file, "POINT_DATA");
        file->rows = count_at(file, 1);
        return FSP_OK;
    }
    if (starts_with(file, "DATASET") || starts_with(file, "DIMENSIONS"))
        return FSP_OK;
    return starts_with(file, "FIELD") ? pass_field_arrays(file) : pass_attribute(file);
}

static fsp_status survey(vtk_file *file)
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
    return file->points.type ? FSP_OK : fsp_fail(file->ctx, FSP_ERROR_INPUT, "it has no POINTS");
}

/* Reads the next value both ways, since a double cannot hold every id. */
static bool read_value(vtk_file *file, const number_type *type, double *real, int64_t *integer)
{
    if (!file->binary) {
        char token[FSP_NAME_BYTES];
        char *end = token;
        if (!read_token(file, token))
            return false;
        *integer = (int64_t)strtoull(token, NULL, 10);
        *real = type->kind == 'f' && type->bytes == 4 ? strtof(token, &end) : strtod(token, &end);
        return !*end;
    }
    union {
        uint64_t bits;
        double real;
    } wide = {0};
    for (int i = 0; i < type->bytes; ++i) {
        const int byte = getc_unlocked(file->stream);
        wide.bits = (i == 0 && type->kind == 'i' && byte > 127 ? UINT64_MAX : wide.bits) << 8 |
                    (uint8_t)byte;
    }
    const union {
        uint32_t bits;
        float real;
    } narrow = {(uint32_t)wide.bits};
    *integer = (int64_t)wide.bits;
    *real = type->kind == 'i'   ? (double)*integer
            : type->kind == 'u' ? (double)wide.bits
            : type->bytes == 4  ? narrow.real
                                : wide.real;
    return !feof(file->stream);
}

/* Reads this rank's rows into a new block, which is `reals` unless that is NULL. */
static fsp_status read_array(vtk_file *file, const array *values, double **reals,
                             int64_t **integers)
{
    fsp_context *ctx = file->ctx;
    const int64_t first = fsp_share(values->rows, ctx->rank, ctx->ranks);
    const int64_t count = file->particles->count * values->width;
    FSP_TRY(reals ? FSP_RESERVE(ctx, *reals, count) : FSP_RESERVE(ctx, *integers, count));
    if (fseeko(file->stream, values->start, SEEK_SET) != 0)
        return fail_truncated(file, values);
    FSP_TRY(skip_values(file, values, first * values->width));
    for (int64_t i = 0; i < count; ++i) {
        double real;
        int64_t integer;
        if (!read_value(file, values->type, &real, &integer))
            return fsp_fail(ctx, FSP_ERROR_INPUT, "row %" PRId64 " of %s is not a number",
                            first + i / values->width, values->name);
        if (reals)
            (*reals)[i] = real;
        else
            (*integers)[i] = integer;
    }
    return FSP_OK;
}

static fsp_status read_field(vtk_file *file, int field, const char *what, const char *chosen,
                             double **reals)
{
    const array *values = &file->fields[field];
    if (!values->type && chosen)
        return fsp_fail(file->ctx, FSP_ERROR_INPUT, "its points have no scalars named '%s'",
                        chosen);
    if (!values->type || (!reals && values->type->kind == 'f'))
        return FSP_OK;
    fsp_add_note(file->particles, "%s: %s", what, values->name);
    return read_array(file, values, reals, &file->particles->ids);
}

static fsp_status read_file(vtk_file *file, const fsp_request *request)
{
    fsp_context *ctx = file->ctx;
    fsp_particles *particles = file->particles;
    int64_t frame;
    FSP_TRY(fsp_refuse_groups(ctx, request));
    FSP_TRY(fsp_choose_frame(ctx, request, 1, particles, &frame));
    if (request->positions && strcasecmp(request->positions, "POINTS") != 0)
        return fsp_fail(ctx, FSP_ERROR_INPUT, "its positions are POINTS, not '%s'",
                        request->positions);
    FSP_TRY(survey(file));
    const int64_t rows = file->points.rows;
    FSP_TRY(fsp_check_claim(ctx, rows, 3 * sizeof(double)));
    particles->dim = 3;
    particles->count =
        fsp_share(rows, ctx->rank + 1, ctx->ranks) - fsp_share(rows, ctx->rank, ctx->ranks);
    FSP_TRY(read_array(file, &file->points, &particles->positions, NULL));
    FSP_TRY(read_field(file, IDS, "ids", NULL, NULL));
    FSP_TRY(read_field(file, RADII, "radii", request->radii, &particles->radii));
    return read_field(file, CHARGES, "charges", request->charges, &particles->charges);
}

fsp_status fsp_read_vtk(fsp_context *ctx, const fsp_request *request, fsp_particles *particles)
{
    vtk_file file = {.ctx = ctx, .particles = particles, .names[IDS] = FSP_COMMON_IDS};
    if (request->want_radii)
        file.names[RADII] = request->radii ? request->radii : FSP_COMMON_RADII;
    if (request->want_charges)
        file.names[CHARGES] = request->charges ? request->charges : FSP_COMMON_CHARGES;
    particles->format = "legacy VTK";
    struct stat about;
    if (stat(request->path, &about) != 0 || !(file.stream = fopen(request->path, "rb")))
        return fsp_fail(ctx, FSP_ERROR_IO, "%s", strerror(errno));
    file.size = about.st_size;
    const fsp_status status = read_file(&file, request);
    fclose(file.stream);
    return status;
}
