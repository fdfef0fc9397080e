/* The values of an array: passing over them, and reading a rank's share. */
#include "io/vtk/vtk.h"

#include "base/memory.h"
#include "base/util.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <strings.h>

/* vtkIdType is written as an int, whatever its size in memory. The names with a size in bits are
 * those that meshio writes. */
static const fsp_vtk_type types[] = {
    {"float", 4, FSP_VTK_REAL},
    {"double", 8, FSP_VTK_REAL},
    {"char", 1, FSP_VTK_SIGNED},
    {"signed_char", 1, FSP_VTK_SIGNED},
    {"short", 2, FSP_VTK_SIGNED},
    {"int", 4, FSP_VTK_SIGNED},
    {"long", 8, FSP_VTK_SIGNED},
    {"vtkIdType", 4, FSP_VTK_SIGNED},
    {"vtktypeint8", 1, FSP_VTK_SIGNED},
    {"vtktypeint16", 2, FSP_VTK_SIGNED},
    {"vtktypeint32", 4, FSP_VTK_SIGNED},
    {"vtktypeint64", 8, FSP_VTK_SIGNED},
    {"unsigned_char", 1, FSP_VTK_UNSIGNED},
    {"unsigned_short", 2, FSP_VTK_UNSIGNED},
    {"unsigned_int", 4, FSP_VTK_UNSIGNED},
    {"unsigned_long", 8, FSP_VTK_UNSIGNED},
    {"vtktypeuint8", 1, FSP_VTK_UNSIGNED},
    {"vtktypeuint16", 2, FSP_VTK_UNSIGNED},
    {"vtktypeuint32", 4, FSP_VTK_UNSIGNED},
    {"vtktypeuint64", 8, FSP_VTK_UNSIGNED},
    {"bit", 0, FSP_VTK_BIT},
    {"string", 0, FSP_VTK_STRING},
    {"utf8_string", 0, FSP_VTK_STRING},
    {"variant", 0, FSP_VTK_VARIANT},
};

fsp_vtk_array fsp_vtk_describe(const char *name, const char *type, int64_t rows, int64_t width)
{
    fsp_vtk_array values = {.rows = rows, .width = width};
    snprintf(values.name, sizeof values.name, "%s", name);
    for (size_t i = 0; i < sizeof types / sizeof *types; ++i) {
        if (strcasecmp(type, types[i].name) == 0)
            values.type = &types[i];
    }
    return values;
}

fsp_status fsp_vtk_fail_truncated(const fsp_vtk_file *file, const fsp_vtk_array *values)
{
    return fsp_fail(file->ctx, FSP_ERROR_INPUT,
                    "the file is truncated: it ends within the %" PRId64 " rows of %s",
                    values->rows, values->name);
}

bool fsp_vtk_skip_line(fsp_vtk_file *file)
{
    int c;
    while ((c = getc_unlocked(file->stream)) != EOF && c != '\n')
        continue;
    return c != EOF;
}

static bool read_token(fsp_vtk_file *file, char token[FSP_NAME_BYTES])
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

static bool skip_bytes(fsp_vtk_file *file, int64_t bytes)
{
    return bytes <= file->size - ftello(file->stream) && fseeko(file->stream, bytes, SEEK_CUR) == 0;
}

/* A binary string follows its length. The top two bits of that say how many bytes it takes itself:
 * 3 for one byte, 2 for two, 1 for four and 0 for eight. */
static bool skip_binary_string(fsp_vtk_file *file)
{
    const int first = getc_unlocked(file->stream);
    if (first == EOF)
        return false;
    int64_t length = first & 0x3f;
    for (int i = 1; i < 8 >> (first >> 6); ++i)
        length = length << 8 | (uint8_t)getc_unlocked(file->stream);
    return !feof(file->stream) && skip_bytes(file, length);
}

/* An ASCII string has a line to itself, which may be empty. A variant has one in a binary file too.
 * VTK sizes binary bits by the rows, whatever their width. */
static bool skip_rows(fsp_vtk_file *file, const fsp_vtk_array *values, int64_t rows)
{
    const fsp_vtk_kind kind = values->type->kind;
    const int64_t count = rows * values->width;
    if (file->binary && kind <= FSP_VTK_BIT)
        return skip_bytes(file, kind == FSP_VTK_BIT ? fsp_ceil_div(rows, 8)
                                                    : count * values->type->bytes);
    char token[FSP_NAME_BYTES];
    bool found = true;
    for (int64_t i = 0; found && i < count; ++i) {
        if (kind <= FSP_VTK_BIT)
            found = read_token(file, token);
        else if (kind == FSP_VTK_STRING && file->binary)
            found = skip_binary_string(file);
        else
            found = fsp_vtk_skip_line(file);
    }
    return found;
}

fsp_status fsp_vtk_pass_array(fsp_vtk_file *file, fsp_vtk_array *values)
{
    if (!values->type || values->rows < 0 || values->width < 0)
        return fsp_fail(file->ctx, FSP_ERROR_INPUT, "%s has no count, or no type that is known",
                        values->name);
    values->start = ftello(file->stream);
    /* No file has so many values, and the bytes of fewer cannot overflow. */
    const bool is_absurd = (double)values->rows * (double)values->width > 0x1p56;
    if (is_absurd || !skip_rows(file, values, values->width > 0 ? values->rows : 0))
        return fsp_vtk_fail_truncated(file, values);
    return FSP_OK;
}

/* Some writers print integers in a real number's format, as in 1.2e+06. */
static bool parse_integer(const char *token, int64_t *integer)
{
    char *end;
    *integer = (int64_t)strtoull(token, &end, 10);
    if (!*end)
        return true;
    const double real = strtod(token, &end);
    if (*end || !isfinite(real) || fabs(real) >= 0x1p53)
        return false;
    *integer = (int64_t)real;
    return (double)*integer == real;
}

/* A value is read in the form that is wanted, since a double cannot hold every id. */
typedef struct number {
    bool wants_integer;
    int64_t integer;
    double real;
} number;

static bool read_ascii(fsp_vtk_file *file, const fsp_vtk_type *type, number *value)
{
    char token[FSP_NAME_BYTES];
    if (!read_token(file, token))
        return false;
    if (value->wants_integer)
        return parse_integer(token, &value->integer);
    char *end;
    const bool is_float = type->kind == FSP_VTK_REAL && type->bytes == 4;
    value->real = is_float ? strtof(token, &end) : strtod(token, &end);
    return !*end;
}

static bool read_binary(fsp_vtk_file *file, const fsp_vtk_type *type, number *value)
{
    union {
        uint64_t bits;
        double real;
    } wide = {0};
    for (int i = 0; i < type->bytes; ++i) {
        const int byte = getc_unlocked(file->stream);
        if (i == 0 && type->kind == FSP_VTK_SIGNED && byte > 127)
            wide.bits = UINT64_MAX;
        wide.bits = wide.bits << 8 | (uint8_t)byte;
    }
    const union {
        uint32_t bits;
        float real;
    } narrow = {(uint32_t)wide.bits};
    value->integer = (int64_t)wide.bits;
    if (type->kind == FSP_VTK_REAL)
        value->real = type->bytes == 4 ? narrow.real : wide.real;
    else
        value->real = type->kind == FSP_VTK_SIGNED ? (double)value->integer : (double)wide.bits;
    return !feof(file->stream);
}

fsp_status fsp_vtk_read_array(fsp_vtk_file *file, const fsp_vtk_array *values, double **reals,
                              int64_t **integers)
{
    fsp_context *ctx = file->ctx;
    const int64_t first = fsp_share(values->rows, ctx->rank, ctx->ranks);
    const int64_t count = file->particles->count * values->width;
    FSP_TRY(reals ? FSP_RESERVE(ctx, *reals, count) : FSP_RESERVE(ctx, *integers, count));
    if (fseeko(file->stream, values->start, SEEK_SET) != 0 || !skip_rows(file, values, first))
        return fsp_vtk_fail_truncated(file, values);
    for (int64_t i = 0; i < count; ++i) {
        number value = {.wants_integer = !reals};
        if (!(file->binary ? read_binary : read_ascii)(file, values->type, &value))
            return fsp_fail(ctx, FSP_ERROR_INPUT, "row %" PRId64 " of %s is not %s",
                            first + i / values->width, values->name,
                            reals ? "a number" : "an integer");
        if (reals)
            (*reals)[i] = value.real;
        else
            (*integers)[i] = value.integer;
    }
    return FSP_OK;
}
