/* The user's word on the dimension and the cell, over the file's. */
#include "io/input.h"

#include "base/util.h"

#include <string.h>

static void keep_first_axes(double *rows, int64_t count, int dim, int kept)
{
    for (int64_t i = 1; rows && i < count; ++i)
        memmove(rows + i * kept, rows + i * dim, (size_t)kept * sizeof *rows);
}

static fsp_status replace_cell(fsp_input *input, int kept)
{
    fsp_particles *read = &input->particles;
    const bool cube = input->cell_lengths == 1;
    if (!cube && input->cell_lengths != kept && input->cell_lengths != read->dim)
        return fsp_fail(input->ctx, FSP_ERROR_ARGUMENT,
                        "the cell has %d side lengths, but the points have %d coordinates",
                        input->cell_lengths, kept);
    read->has_cell = true;
    memset(read->cell, 0, sizeof read->cell);
    for (int a = 0; a < (cube ? FSP_MIN(kept, FSP_CELL_DIM) : input->cell_lengths); ++a) {
        read->cell[a][a] = input->lengths[cube ? 0 : a];
        read->periodic[a] = true;
    }
    return FSP_OK;
}

static fsp_status replace_periodic_axes(fsp_input *input)
{
    fsp_particles *read = &input->particles;
    if (input->periodic_axes && !read->has_cell)
        return fsp_fail(input->ctx, FSP_ERROR_ARGUMENT,
                        "it gives no cell for the periodic axes: give one with --cell");
    for (int a = 0; a < FSP_CELL_DIM; ++a) {
        read->periodic[a] = input->periodic_axes >> a & 1;
        if (read->periodic[a] && a >= read->dim)
            return fsp_fail(input->ctx, FSP_ERROR_ARGUMENT,
                            "%c cannot be periodic: the points have %d coordinates", 'x' + a,
                            read->dim);
    }
    return FSP_OK;
}

/* The periodic vectors of the axes that are kept must lie in the space of those axes. */
static fsp_status fit_cell(fsp_context *ctx, fsp_particles *read, int kept)
{
    for (int a = 0; a < FSP_MIN(kept, FSP_CELL_DIM); ++a) {
        if (!read->periodic[a])
            continue;
        if (!read->has_cell)
            return fsp_fail(ctx, FSP_ERROR_INPUT,
                            "it is periodic but gives no cell: give --cell or --periodic none");
        if (kept > FSP_CELL_DIM)
            return fsp_fail(ctx, FSP_ERROR_UNSUPPORTED,
                            "a periodic cell has at most %d dimensions, not %d", FSP_CELL_DIM,
                            kept);
        for (int b = kept; b < FSP_CELL_DIM; ++b) {
            if (read->cell[a][b] != 0)
                return fsp_fail(ctx, FSP_ERROR_INPUT,
                                "periodic cell vector %d leaves the first %d axes: give --cell or "
                                "--periodic none",
                                a, kept);
        }
    }
    read->has_cell &= kept <= FSP_CELL_DIM;
    return FSP_OK;
}

fsp_status fsp_input_apply_geometry(fsp_input *input)
{
    fsp_particles *read = &input->particles;
    const int kept = input->dims ? input->dims : read->dim;
    if (kept > read->dim)
        return fsp_fail(input->ctx, FSP_ERROR_ARGUMENT,
                        "--dims asks for %d coordinates, but it has only %d", kept, read->dim);
    if (input->cell_lengths)
        FSP_TRY(replace_cell(input, kept));
    if (input->periodic_axes >= 0)
        FSP_TRY(replace_periodic_axes(input));
    FSP_TRY(fit_cell(input->ctx, read, kept));
    if (kept < read->dim) {
        keep_first_axes(read->positions, read->count, read->dim, kept);
        keep_first_axes(read->lower, read->count, read->dim, kept);
        keep_first_axes(read->upper, read->count, read->dim, kept);
        fsp_add_note(read, "coordinates: the first %d of %d", kept, read->dim);
        read->dim = kept;
    }
    return FSP_OK;
}
