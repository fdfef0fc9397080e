#include "io/text/text.h"

#include "base/memory.h"

typedef struct format {
    const char *name;
    bool (*recognise)(fsp_text *text);
    fsp_status (*read)(fsp_text *text);
} format;

/* A table is whatever the others are not. */
static const format formats[] = {{"ASCII STL", fsp_is_stl, fsp_read_stl},
                                 {"LAMMPS dump", fsp_is_lammps, fsp_read_lammps},
                                 {"XYZ", fsp_is_xyz, fsp_read_xyz},
                                 {"PQR", fsp_is_pqr, fsp_read_pqr},
                                 {"table", NULL, fsp_read_table}};

static fsp_status read_any_format(fsp_text *text)
{
    fsp_lines *lines = &text->lines;
    FSP_TRY(fsp_refuse_groups(text->ctx, text->request));
    FSP_TRY(fsp_reserve(text->ctx, &text->cells, FSP_MAX_COLUMNS, sizeof *text->cells));
    const format *found = formats;
    for (; found->recognise && !found->recognise(text); ++found)
        fsp_lines_seek(lines, lines->first);
    FSP_TRY(text->ctx->status);
    text->particles->format = found->name;
    fsp_lines_seek(lines, lines->first);
    return found->read(text);
}

fsp_status fsp_read_text(fsp_context *ctx, const fsp_request *request, fsp_particles *particles)
{
    fsp_text text = {
        .ctx = ctx, .request = request, .particles = particles, .layout.separator = ' '};
    if (fsp_lines_open(ctx, request->path, &text.lines) == FSP_OK)
        read_any_format(&text);
    fsp_lines_close(&text.lines);
    fsp_free(ctx, text.cells);
    fsp_free(ctx, text.columns);
    fsp_free(ctx, text.landmarks);
    return ctx->status;
}
