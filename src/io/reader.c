#include "io/reader.h"

#include "base/memory.h"
#include "fairsplit/points.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

const char *const fsp_table_names[FSP_TABLES] = {
    "faces", "elements", "face_bodies", "element_bodies", "thicknesses", "field", "nodes"};

void fsp_particles_clear(fsp_context *ctx, fsp_particles *particles)
{
    void *blocks[] = {particles->positions, particles->lower, particles->upper,
                      particles->ids,       particles->radii, particles->charges,
                      particles->files.text};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
    for (int kind = 0; kind < FSP_TABLES; ++kind)
        fsp_free(ctx, particles->tables[kind].items);
    *particles = (fsp_particles){0};
}

static bool has_item(const char *list, const char *item, const char *separator)
{
    for (const char *start = list;;) {
        const char *end = strstr(start, separator);
        const size_t length = end ? (size_t)(end - start) : strlen(start);
        if (length == strlen(item) && strncmp(start, item, length) == 0)
            return true;
        if (!end)
            return false;
        start = end + strlen(separator);
    }
}

/* False if the list is full. It then ends in three dots. */
static bool add_item(char *list, size_t room, const char *item, const char *separator)
{
    if (!*item || has_item(list, item, separator))
        return true;
    const size_t used = strlen(list);
    const bool fits = used + strlen(item) + 2 * strlen(separator) + sizeof "..." <= room;
    if (fits || !has_item(list, "...", separator))
        snprintf(list + used, room - used, "%s%s", used ? separator : "", fits ? item : "...");
    return fits;
}

__attribute__((format(printf, 3, 0))) static void
add_line(fsp_particles *particles, bool is_warning, const char *format, va_list arguments)
{
    char line[FSP_MESSAGE_BYTES];
    vsnprintf(line, sizeof line, format, arguments);
    add_item(particles->notes, sizeof particles->notes, line, "\n");
    if (is_warning && !add_item(particles->warnings, sizeof particles->warnings, line, "\n"))
        particles->lost_warnings = true;
}

void fsp_add_note(fsp_particles *particles, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    add_line(particles, false, format, arguments);
    va_end(arguments);
}

void fsp_add_warning(fsp_particles *particles, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    add_line(particles, true, format, arguments);
    va_end(arguments);
}

void fsp_add_field(fsp_particles *particles, const char *name)
{
    add_item(particles->fields, sizeof particles->fields, name, ", ");
}

fsp_status fsp_choose_frame(fsp_context *ctx, const fsp_request *request, int64_t frames,
                            fsp_particles *particles, int64_t *frame)
{
    *frame = request->frame == FSP_LAST_FRAME ? frames - 1 : request->frame;
    if (frames < 1)
        return fsp_fail(ctx, FSP_ERROR_INPUT, "the file has no frames");
    if (*frame >= frames)
        return fsp_fail(ctx, FSP_ERROR_INPUT,
                        "there is no frame %" PRId64 ": the file has frames 0 to %" PRId64, *frame,
                        frames - 1);
    if (frames > 1)
        fsp_add_note(particles, "frame: %" PRId64 " of 0 to %" PRId64, *frame, frames - 1);
    return FSP_OK;
}

fsp_status fsp_refuse_groups(fsp_context *ctx, const fsp_request *request)
{
    if (request->groups)
        return fsp_fail(ctx, FSP_ERROR_INPUT, "there is no group '%s': this format has no groups",
                        request->groups);
    return FSP_OK;
}

fsp_status fsp_refuse_names_in_stl(fsp_context *ctx, const fsp_request *request,
                                   fsp_particles *particles)
{
    const char *const names[] = {request->positions, request->radii, request->charges,
                                 request->field};
    for (size_t i = 0; i < sizeof names / sizeof *names; ++i) {
        if (names[i])
            return fsp_fail(ctx, FSP_ERROR_INPUT, "there is no field '%s': STL has only triangles",
                            names[i]);
    }
    FSP_TRY(fsp_refuse_groups(ctx, request));
    int64_t frame;
    return fsp_choose_frame(ctx, request, 1, particles, &frame);
}

bool fsp_next_name(const char **list, char name[FSP_NAME_BYTES])
{
    if (!*list)
        return false;
    const char *start = *list + strspn(*list, " ");
    const size_t length = strcspn(start, ",");
    *list = start[length] ? start + length + 1 : NULL;
    snprintf(name, FSP_NAME_BYTES, "%.*s", (int)length, start);
    return true;
}

bool fsp_is_listed(const char *list, const char *wanted)
{
    char name[FSP_NAME_BYTES];
    while (fsp_next_name(&list, name)) {
        if (strcmp(name + (*name == '/'), wanted) == 0)
            return true;
    }
    return false;
}

fsp_status fsp_strings_add(fsp_context *ctx, fsp_strings *strings, const char *string,
                           int64_t *offset)
{
    /* The files of a snapshot are asked for again and again in one order, so the search starts
     * where the last one ended. */
    for (int64_t seen = 0; seen < strings->bytes;) {
        *offset = strings->latest;
        if (strcmp(strings->text + *offset, string) == 0)
            return FSP_OK;
        const int64_t next = fsp_strings_next(strings, *offset);
        seen += next - *offset;
        strings->latest = next < strings->bytes ? next : 0;
    }
    *offset = strings->bytes;
    const size_t bytes = strlen(string) + 1;
    FSP_TRY(FSP_RESIZE(ctx, strings->text, strings->bytes + (int64_t)bytes));
    memcpy(strings->text + strings->bytes, string, bytes);
    strings->latest = *offset;
    strings->bytes += (int64_t)bytes;
    return FSP_OK;
}

fsp_status fsp_check_claim(fsp_context *ctx, int64_t rows, int64_t row_bytes)
{
    const int64_t each = rows / ctx->ranks + (rows % ctx->ranks != 0);
    if (each > FSP_MAX_POINTS_PER_RANK)
        return fsp_fail(ctx, FSP_ERROR_LIMIT,
                        "it claims %" PRId64 " rows, past the limit of %d for each rank", rows,
                        FSP_MAX_POINTS_PER_RANK);
    const int64_t available = fsp_memory_available(ctx);
    if (each * row_bytes > available)
        return fsp_fail(ctx, FSP_ERROR_MEMORY,
                        "its %" PRId64 " rows need %.3g GB of memory on each rank, and %.3g GB is "
                        "available",
                        rows, (double)(each * row_bytes) / 1e9, (double)available / 1e9);
    return FSP_OK;
}
