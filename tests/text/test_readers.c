/* Every case in every encoding and with every line end, and under a locale with a decimal comma.
 * Then files that are large or not text. */
#include "cases.h"
#include "support/harness.h"

#include "base/util.h"
#include "comm/comm.h"
#include "io/reader.h"
#include "io/text/lines.h"

#include <inttypes.h>
#include <locale.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { DESCRIPTION_BYTES = 4096, ROW_BYTES = 256, LARGE_ROWS = 20011 };

typedef struct encoding {
    int unit;
    bool big_endian, marked;
    const char *line_end;
} encoding;

static const encoding encodings[] = {{1, false, false, "\n"}, {1, false, true, "\r\n"},
                                     {1, false, false, "\r"}, {2, false, true, "\r\n"},
                                     {2, true, false, "\n"},  {4, false, true, "\n"}};
enum { ENCODINGS = sizeof encodings / sizeof *encodings };

static char path[64];

static void put_character(FILE *file, const encoding *how, uint32_t code)
{
    for (int i = 0; i < how->unit; ++i)
        fputc((int)(code >> 8 * (how->big_endian ? how->unit - 1 - i : i)) & 0xff, file);
}

/* Writes UTF-8 of up to three bytes a character in another encoding. */
static void put_text(FILE *file, const encoding *how, const char *text)
{
    for (const unsigned char *at = (const unsigned char *)text; *at;) {
        uint32_t code = *at++;
        if (how->unit > 1 && code >= 0x80)
            for (code &= 0x1f; (*at & 0xc0) == 0x80; ++at)
                code = code << 6 | (*at & 0x3f);
        for (const char *end = how->line_end; code == '\n' && *end; ++end)
            put_character(file, how, (uint32_t)*end);
        if (code != '\n')
            put_character(file, how, code);
    }
}

static void write_file(const fsp_context *ctx, const encoding *how, const char *text)
{
    MPI_Barrier(MPI_COMM_WORLD);
    if (ctx->rank == 0) {
        unlink(path); /* cheaper than to truncate it */
        FILE *file = fopen(path, "wb");
        CHECK(file);
        put_text(file, how, how->marked ? "\xef\xbb\xbf" : "");
        put_text(file, how, text);
        CHECK(fclose(file) == 0);
    }
    MPI_Barrier(MPI_COMM_WORLD);
}

static fsp_status read_file(fsp_context *ctx, const text_case *options, fsp_particles *particles)
{
    const fsp_request request = {.path = path,
                                 .positions = options->positions,
                                 .radii = options->radii,
                                 .charges = options->charges,
                                 .frame = options->frame_from_1 - 1,
                                 .want_radii = !options->no_fields,
                                 .want_charges = !options->no_fields,
                                 .want_boxes = options->boxes,
                                 .accept_boxes = true,
                                 .dims = options->dims,
                                 .overrides_periodicity = options->overrides_periodicity};
    *particles = (fsp_particles){0};
    fsp_begin(ctx);
    const bool is_vtk = options->file && strncmp(options->file, "# vtk", 5) == 0;
    (is_vtk ? fsp_read_vtk : fsp_read_text)(ctx, &request, particles);
    return fsp_agree(ctx);
}

/* Numbers get a decimal point, whatever the locale under test. */
__attribute__((format(printf, 3, 4))) static void append(char *text, size_t size,
                                                         const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    locale_t before = uselocale(plain);
    vsnprintf(text + strlen(text), size - strlen(text), format, arguments);
    uselocale(before);
    freelocale(plain);
    va_end(arguments);
}

static void describe_rows(const fsp_particles *p, char text[ROW_BYTES])
{
    for (int64_t i = 0; i < p->count; ++i) {
        for (int axis = 0; axis < p->dim; ++axis)
            append(text, ROW_BYTES, "%s%g", axis ? " " : "(",
                   (p->positions ? p->positions : p->lower)[i * p->dim + axis]);
        for (int axis = 0; p->upper && axis < p->dim; ++axis)
            append(text, ROW_BYTES, "%s %g", axis ? "" : " to", p->upper[i * p->dim + axis]);
        if (p->radii)
            append(text, ROW_BYTES, " r%g", p->radii[i]);
        if (p->charges)
            append(text, ROW_BYTES, " q%g", p->charges[i]);
        if (p->ids)
            append(text, ROW_BYTES, " #%" PRId64, p->ids[i]);
        append(text, ROW_BYTES, ")");
    }
}

/* The format, the rows of all ranks, the cell and the notes. */
static void describe(fsp_context *ctx, const fsp_particles *p, char text[DESCRIPTION_BYTES])
{
    char mine[ROW_BYTES] = "";
    describe_rows(p, mine);
    char(*all)[ROW_BYTES] = test_alloc(ctx->ranks, ROW_BYTES);
    CHECK_OK(ctx, fsp_allgather(ctx, mine, ROW_BYTES, all));
    append(text, DESCRIPTION_BYTES, "%s=", p->format);
    for (int rank = 0; rank < ctx->ranks; ++rank)
        append(text, DESCRIPTION_BYTES, "%s", all[rank]);
    free(all);
    append(text, DESCRIPTION_BYTES, "|");
    for (int i = 0; p->has_cell && i < 3; ++i)
        append(text, DESCRIPTION_BYTES, "(%g %g %g @%g p%d)", p->cell[i][0], p->cell[i][1],
               p->cell[i][2], p->origin[i], p->periodic[i]);
    append(text, DESCRIPTION_BYTES, "%s", p->notes);
}

static void check_case(fsp_context *ctx, const text_case *one, const encoding *how)
{
    test_case("%.300s\nin units of %d bytes", one->file, how->unit);
    write_file(ctx, how, one->file);
    fsp_particles particles;
    char got[DESCRIPTION_BYTES] = "";
    const bool failed = read_file(ctx, one, &particles) != FSP_OK;
    if (failed)
        append(got, sizeof got, "%s", ctx->message);
    else
        describe(ctx, &particles, got);
    CHECK_THAT(failed == (*one->expected == '!') && strstr(got, one->expected + failed),
               "expected %s\ngot %s", one->expected, got);
    const char *warnings = particles.warnings;
    CHECK_THAT(failed || (one->warning ? strstr(warnings, one->warning) != NULL : !*warnings),
               "expected the warning %s\ngot %s", one->warning ? one->warning : "(none)", warnings);
    fsp_particles_clear(ctx, &particles);
}

/* Several ranks take the encodings in turn, since a read on them costs a dozen collectives. */
static void test_cases(fsp_context *ctx, const text_case *cases)
{
    for (int i = 0; cases[i].file; ++i)
        for (int e = 0; e < (ctx->ranks == 1 ? ENCODINGS : 1); ++e)
            check_case(ctx, &cases[i], &encodings[(i + e + ctx->ranks) % ENCODINGS]);
}

static void test_plain_ascii(fsp_context *ctx, const text_case *cases)
{
    for (; cases->file; ++cases)
        check_case(ctx, cases, &encodings[0]);
}

/* The build makes this locale, since a machine need have none with a decimal comma. */
static void test_decimal_comma_locale(fsp_context *ctx)
{
    test_case("the host's locale");
    CHECK(setenv("LOCPATH", LOCALE_FOLDER, 1) == 0 && setlocale(LC_NUMERIC, "comma"));
    test_plain_ascii(ctx, vtk_cases);
    if (ctx->ranks == 1) {
        test_plain_ascii(ctx, table_cases);
        test_plain_ascii(ctx, format_cases);
    }
    CHECK(strtod("0,5", NULL) == 0.5);
    CHECK(setlocale(LC_NUMERIC, "C"));
}

static double large_value(int64_t index)
{
    const uint64_t bits = fsp_mix((uint64_t)index + 1);
    return ldexp((double)(int64_t)bits, (int)(bits % 80) - 110);
}

static fsp_status read_large(fsp_context *ctx, void *options)
{
    fsp_particles particles;
    const fsp_status status = read_file(ctx, options, &particles);
    int64_t first = 0;
    int64_t total = 0;
    if (status == FSP_OK) {
        CHECK_OK(ctx, fsp_prefix_sum(ctx, particles.count, &first, &total));
        CHECK(total == LARGE_ROWS && particles.count < 1.1 * LARGE_ROWS / ctx->ranks);
        for (int64_t i = 0; i < particles.count; ++i) {
            CHECK(particles.ids[i] == first + i && particles.radii[i] == 1);
            for (int axis = 0; axis < 2; ++axis)
                CHECK(particles.positions[2 * i + axis] == large_value(2 * (first + i) + axis));
        }
    }
    fsp_particles_clear(ctx, &particles);
    return status;
}

/* A frame between two others comes back bit for bit, evenly shared, across many pieces. */
static void test_large_frame(fsp_context *ctx)
{
    test_case("a large frame");
    char *text = test_alloc(LARGE_ROWS + 2, 80);
    char *at =
        text +
        sprintf(text, "1\n\nH 0 0 0\n%d\nProperties=id:I:1:pos:R:2:radius:R:1:s:S:1\n", LARGE_ROWS);
    for (int64_t i = 0; i < LARGE_ROWS; ++i)
        at += sprintf(at, "%" PRId64 " %.17g %.18e 1 \xc3\x85\xe2\x88\x92\n", i, large_value(2 * i),
                      large_value(2 * i + 1));
    sprintf(at, "1\n\nH 0 0 0\n");
    text_case options = {.frame_from_1 = 2};
    const int64_t cap = ctx->message_cap;
    for (int e = 0; e < 4; ++e) {
        write_file(ctx, &encodings[e], text);
        ctx->message_cap = e % 2 ? 1024 : cap;
        CHECK_OK(ctx, read_large(ctx, &options));
    }
    ctx->message_cap = cap;
    if (ctx->ranks <= 2)
        test_each_allocation_failing(ctx, read_large, &options);
    free(text);
}

static void test_long_lines(fsp_context *ctx)
{
    char *text = test_alloc(3, FSP_MAX_LINE_BYTES);
    const int widths[] = {FSP_MAX_LINE_BYTES, FSP_MAX_LINE_BYTES + 1, 2 * FSP_MAX_LINE_BYTES};
    for (int i = 0; i < 3; ++i) {
        sprintf(text, "x,y\n1,2\n\n3,%*d\n5,6\n", widths[i] - 2, 4);
        const text_case one = {text, .expected = i ? "!line 4 is longer than the limit"
                                                   : "=(1 2)(3 4)(5 6)|"};
        check_case(ctx, &one, &encodings[1]);
    }
    free(text);
}

static void test_other_files(fsp_context *ctx)
{
    static const text_case cases[] = {
        {"\x1f\x8b\x08", .expected = "!compressed with gzip"},
        {"CDF\x02", .expected = "!mesh_boxes.py"},
        {"ply\nformat binary_little_endian 1.0\n\x01\x02\x03\x04\x05\x06",
         .expected = "!binary PLY"},
        {"# .PCD v0.7\nFIELDS x y z\n", .expected = "!a PCD point cloud"},
        {"\x01\x02\x03\x04\x05", .expected = "!the file is binary"},
        {"\xff\xfex", .expected = "!the middle of a character"},
        {"x,y,n\n1,2,caf\xe9\n", .expected = "=(1 2)|"}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; ++i)
        check_case(ctx, &cases[i], &encodings[0]);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    snprintf(path, sizeof path, "readers_on_%d_ranks.txt", ctx->ranks);
    test_cases(ctx, table_cases);
    test_cases(ctx, format_cases);
    test_cases(ctx, unread_cases);
    test_plain_ascii(ctx, vtk_cases);
    test_decimal_comma_locale(ctx);
    test_other_files(ctx);
    test_long_lines(ctx);
    test_large_frame(ctx);
    MPI_Barrier(MPI_COMM_WORLD);
    unlink(path);
    return test_end(ctx);
}
