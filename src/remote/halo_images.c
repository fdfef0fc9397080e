#include "remote/halo_images.h"

#include "base/memory.h"

/* The ghosts' shifts are looked up in a cache by the lowest bits of each axis. All shifts of -4 to
 * 3 cells have places of their own. */
enum { AXIS_PLACES = 8, PLACES = AXIS_PLACES * AXIS_PLACES * AXIS_PLACES };

/* A cell and its neighbours. */
enum { USUAL_IMAGES = 27 };

FSP_INLINE bool same_cells(const int32_t *a, const int32_t *b, int dim)
{
    int32_t differing = 0;
    for (int axis = 0; axis < dim; ++axis)
        differing |= a[axis] ^ b[axis];
    return differing == 0;
}

/* Ghosts often come in long runs of one shift, which take one look-up each. */
FSP_INLINE fsp_status index_ghosts(fsp_context *ctx, fsp_halo_images *images, const int32_t *shifts,
                                   int64_t ghosts, int dim)
{
    int32_t recent[PLACES] = {0}, count = 1;
    int32_t *restrict of_ghost = images->of_ghost;
    images->shifts[0] = (fsp_shift){{0}};
    for (int64_t ghost = 0; ghost < ghosts;) {
        fsp_shift shift = {{0}};
        uint32_t place = 0;
        for (int a = 0; a < dim; ++a) {
            shift.cells[a] = shifts[ghost * dim + a];
            place = place * AXIS_PLACES + (uint32_t)shift.cells[a] % AXIS_PLACES;
        }
        if (!same_cells(images->shifts[recent[place]].cells, shift.cells, dim)) {
            FSP_TRY(FSP_RESIZE(ctx, images->shifts, count + 1));
            images->shifts[count] = shift;
            recent[place] = count++;
        }
        const int32_t image = recent[place];
        do
            of_ghost[ghost++] = image;
        while (ghost < ghosts && same_cells(shifts + ghost * dim, shift.cells, dim));
    }
    FSP_TRY(FSP_RESERVE(ctx, images->offsets, (int64_t)count * FSP_OFFSET_WIDTH));
    images->count = count;
    return FSP_OK;
}

fsp_status fsp_halo_images_index(fsp_context *ctx, fsp_halo_images *images, const int32_t *shifts,
                                 int64_t ghosts, int dim)
{
    images->cell = (fsp_cell){0};
    FSP_TRY(FSP_RESERVE(ctx, images->of_ghost, ghosts));
    FSP_TRY(FSP_RESERVE(ctx, images->shifts, USUAL_IMAGES));
    return dim == 3   ? index_ghosts(ctx, images, shifts, ghosts, 3)
           : dim == 2 ? index_ghosts(ctx, images, shifts, ghosts, 2)
                      : index_ghosts(ctx, images, shifts, ghosts, 1);
}

void fsp_halo_images_place(fsp_halo_images *images, const fsp_cell *cell)
{
    if (fsp_cells_are_equal(&images->cell, cell))
        return;
    images->cell = *cell;
    for (int64_t i = 0; i < images->count; ++i) {
        double *offset = images->offsets + i * FSP_OFFSET_WIDTH;
        fsp_cell_offset(cell, images->shifts[i], offset);
        /* Adding -0 changes no number, whereas +0 would change -0. */
        for (int a = 0; fsp_shift_sign(images->shifts[i]) == 0 && a < FSP_MAX_CELL_DIM; ++a)
            offset[a] = -0.0;
    }
}

void fsp_halo_images_free(fsp_context *ctx, fsp_halo_images *images)
{
    fsp_free(ctx, images->of_ghost);
    fsp_free(ctx, images->shifts);
    fsp_free(ctx, images->offsets);
    *images = (fsp_halo_images){0};
}
