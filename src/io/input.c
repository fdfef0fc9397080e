/* The input's setters and getters. */
#include "io/input.h"

#include "base/memory.h"
#include "comm/agreement.h"
#include "fairsplit/points.h"
#include "io/holders.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

fsp_status fsp_input_create(fsp_context *context, fsp_input **input)
{
    FSP_BEGIN(context && input, context);
    *input = fsp_alloc_zeroed(context, 1, sizeof **input);
    if (!*input)
        return FSP_ERROR_MEMORY;
    (*input)->ctx = context;
    (*input)->frame = FSP_LAST_FRAME;
    (*input)->periodic_axes = -1;
    return FSP_OK;
}

void fsp_input_destroy(fsp_input *input)
{
    if (!input)
        return;
    fsp_particles_clear(input->ctx, &input->particles);
    fsp_free(input->ctx, input);
}

/* The place of `word` among `words`, or -1. */
static int find_word(const char *word, const char *const *words, int count)
{
    for (int i = 0; word && i < count; ++i) {
        if (strcmp(word, words[i]) == 0)
            return i;
    }
    return -1;
}

fsp_status fsp_input_set_names(fsp_input *input, const char *what, const char *names)
{
    FSP_BEGIN(input, input->ctx);
    static const char *const kinds[FSP_NAMES_COUNT] = {"positions", "radii", "charges", "groups",
                                                       "field"};
    const int kind = find_word(what, kinds, FSP_NAMES_COUNT);
    if (kind < 0)
        return fsp_fail(input->ctx, FSP_ERROR_ARGUMENT,
                        "only positions, radii, charges, groups and a field can be named");
    char name[FSP_NAME_BYTES];
    for (const char *list = names; fsp_next_name(&list, name);) {
        if (!*name)
            return fsp_fail(input->ctx, FSP_ERROR_ARGUMENT, "a name for the %s is empty", what);
        if (strlen(name) == FSP_NAME_BYTES - 1 || strlen(names) >= FSP_TEXT_BYTES)
            return fsp_fail(input->ctx, FSP_ERROR_ARGUMENT, "a name for the %s is too long", what);
    }
    snprintf(input->names[kind], FSP_TEXT_BYTES, "%s", names ? names : "");
    return FSP_OK;
}

fsp_status fsp_input_set_frame(fsp_input *input, int64_t frame)
{
    FSP_BEGIN(input, input->ctx);
    if (frame < FSP_LAST_FRAME)
        return fsp_fail(input->ctx, FSP_ERROR_ARGUMENT, "frames are numbered from 0");
    input->frame = frame;
    return FSP_OK;
}

fsp_status fsp_input_set_dims(fsp_input *input, int dims)
{
    FSP_BEGIN(input, input->ctx);
    if (dims < 0 || dims > FSP_MAX_DIM)
        return fsp_fail(input->ctx, FSP_ERROR_ARGUMENT,
                        "the dimension must be from 1 to %d, not %d", FSP_MAX_DIM, dims);
    input->dims = dims;
    return FSP_OK;
}

fsp_status fsp_input_set_cell(fsp_input *input, int count, const double *lengths)
{
    FSP_BEGIN(input, input->ctx);
    if (count < 1 || count > FSP_CELL_DIM || !lengths)
        return fsp_fail(input->ctx, FSP_ERROR_ARGUMENT, "a cell has from 1 to %d side lengths",
                        FSP_CELL_DIM);
    for (int a = 0; a < count; ++a) {
        if (!(lengths[a] > 0 && isfinite(lengths[a])))
            return fsp_fail(input->ctx, FSP_ERROR_ARGUMENT,
                            "the sides of the cell must be positive and finite, not %g",
                            lengths[a]);
    }
    input->cell_lengths = count;
    memcpy(input->lengths, lengths, (size_t)count * sizeof *lengths);
    return FSP_OK;
}

fsp_status fsp_input_set_periodic(fsp_input *input, const char *axes)
{
    FSP_BEGIN(input, input->ctx);
    const bool none = axes && strcmp(axes, "none") == 0;
    if (!none && (!axes || !*axes || axes[strspn(axes, "xyz")]))
        return fsp_fail(input->ctx, FSP_ERROR_ARGUMENT,
                        "the periodic axes must be some of the letters xyz, or none, not '%s'",
                        axes ? axes : "");
    input->periodic_axes = 0;
    for (; !none && *axes; ++axes)
        input->periodic_axes |= 1 << (*axes - 'x');
    return FSP_OK;
}

int fsp_input_dim(const fsp_input *input)
{
    return input ? input->particles.dim : 0;
}

int64_t fsp_input_count(const fsp_input *input)
{
    return input ? input->particles.count : 0;
}

int64_t fsp_input_first(const fsp_input *input)
{
    return input ? input->first : 0;
}

int64_t fsp_input_total(const fsp_input *input)
{
    return input ? input->total : 0;
}

const double *fsp_input_array(const fsp_input *input, const char *what)
{
    static const char *const names[] = {"positions", "lower", "upper", "radii", "charges"};
    const int found = find_word(what, names, sizeof names / sizeof *names);
    if (!input || found < 0)
        return NULL;
    const fsp_particles *read = &input->particles;
    return (const double *[]){read->positions, read->lower, read->upper, read->radii,
                              read->charges}[found];
}

const int64_t *fsp_input_ids(const fsp_input *input, fsp_item *item)
{
    if (item)
        *item = input && input->particles.unsigned_ids ? FSP_ITEM_UINT64 : FSP_ITEM_INT64;
    return input ? input->particles.ids : NULL;
}

const void *fsp_input_table(const fsp_input *input, const char *what, int64_t *count, int *width)
{
    const int found = find_word(what, fsp_table_names, FSP_TABLES);
    const fsp_mesh_table table =
        input && found >= 0 ? input->particles.tables[found] : (fsp_mesh_table){0};
    if (count)
        *count = table.count;
    if (width)
        *width = table.width;
    return table.items;
}

fsp_status fsp_input_fetch(const fsp_input *input, const double *own, int width, int64_t count,
                           const int64_t *rows, double *values)
{
    FSP_BEGIN(input, input->ctx);
    fsp_context *ctx = input->ctx;
    const int64_t held = input->particles.count;
    fsp_expect_same(ctx, FSP_TERM_SIZE, width, "the width of the rows");
    if (width < 1 || count < 0 || (held > 0 && !own) || (count > 0 && (!rows || !values)))
        fsp_record_failure(ctx, FSP_ERROR_ARGUMENT, "the rows have a negative size or no data");
    else
        fsp_fetch_rows(ctx, held, own, (size_t)width * sizeof *own, count, rows, values);
    return fsp_finish(ctx);
}

int fsp_input_get_cell(const fsp_input *input, double *vectors, double *origin, int *periodic)
{
    if (!input || !input->particles.has_cell || !vectors || !origin || !periodic)
        return 0;
    const fsp_particles *read = &input->particles;
    for (int a = 0; a < read->dim; ++a) {
        for (int b = 0; b < read->dim; ++b)
            vectors[a * read->dim + b] = read->cell[a][b];
        origin[a] = read->origin[a];
        periodic[a] = read->periodic[a];
    }
    return 1;
}

const char *fsp_input_text(const fsp_input *input, const char *what)
{
    static const char *const names[] = {"format", "fields", "notes", "warnings"};
    const int found = find_word(what, names, sizeof names / sizeof *names);
    if (!input || !input->particles.format || found < 0)
        return "";
    const fsp_particles *read = &input->particles;
    return (const char *[]){read->format, read->fields, read->notes, read->warnings}[found];
}
