/* The periodic cell, and the images of the points that a search has to visit.
 *
 * A tree stores points wrapped into the cell. An image is never stored: it is a walk of the same
 * tree with an offset, which enters the distance as tree/distance.h says. Negating the shift
 * negates the offset exactly, so both partners of a pair get the same distance.
 */
#ifndef FSP_TREE_CELL_H
#define FSP_TREE_CELL_H

#include "tree/view.h"

/* Limits on how many cells away a point may lie, and on the images within one search's reach. */
#define FSP_MAX_WRAP 500000000
#define FSP_MAX_IMAGES 1e8

/* All zero for an open domain. */
typedef struct fsp_cell {
    int dim; /* 0 unless some vector repeats */
    int periodic[FSP_MAX_CELL_DIM];
    double origin[FSP_MAX_CELL_DIM];
    double vectors[FSP_MAX_CELL_DIM][FSP_MAX_CELL_DIM]; /* zero where not periodic */
    double duals[FSP_MAX_CELL_DIM][FSP_MAX_CELL_DIM];   /* duals[a] . x counts cells along a */
} fsp_cell;

FSP_INLINE bool fsp_cell_is_periodic(const fsp_cell *cell)
{
    return cell->dim > 0;
}

/* Takes the arguments of fsp_tree_set_cell. On failure `cell` is unchanged. */
fsp_status fsp_cell_set(fsp_context *ctx, fsp_cell *cell, int dim, const double *vectors,
                        const double *origin, const int *periodic);

bool fsp_cells_are_equal(const fsp_cell *a, const fsp_cell *b);

/* The affine map that takes one cell to another. It moves a point x by
 * shift + (x - origin) . gradient, and leaves alone the directions normal to the periodic vectors.
 */
typedef struct fsp_deformation {
    double origin[FSP_MAX_CELL_DIM], shift[FSP_MAX_CELL_DIM];
    double gradient[FSP_MAX_CELL_DIM][FSP_MAX_CELL_DIM];
    double strain; /* no vector changes by more than this part of its length, or of its widest
                      component; infinite if the cells repeat along different vectors */
} fsp_deformation;

/* Cells that differ only in their origins have the same images, so their map is zero. */
fsp_deformation fsp_cell_deformation(const fsp_cell *from, const fsp_cell *to);

/* shift . cell */
void fsp_cell_offset(const fsp_cell *cell, fsp_shift shift, double offset[FSP_MAX_CELL_DIM]);

/* The fractional coordinate of `x` along a vector; 0 if that does not repeat. `dim` is the cell's.
 */
FSP_INLINE double fsp_cells_along(const fsp_cell *cell, int axis, const double *x, int dim)
{
    double cells = 0;
    for (int i = 0; i < dim; ++i)
        cells += cell->duals[axis][i] * (x[i] - cell->origin[i]);
    return cells;
}

/* Moves `x` into the cell, by -wrap . cell; a point inside keeps its bits. False if it is more than
 * FSP_MAX_WRAP cells away. */
bool fsp_cell_wrap(const fsp_cell *cell, double *x, fsp_shift *wrap);

/* The same for a record that has room for its wrap (tree/view.h). */
FSP_INLINE void fsp_record_wrap(const fsp_cell *cell, char *record)
{
    fsp_cell_wrap(cell, (double *)record,
                  (fsp_shift *)(record + fsp_record_size(cell->dim, false)));
}

/* Whether all points of a box are inside the cell. In an open domain they are. */
bool fsp_cell_holds_box(const fsp_cell *cell, const double *lower, const double *upper);

/* The least distance between opposite periodic faces. */
double fsp_cell_least_width(const fsp_cell *cell);

/* A bound on the images within `radius` of a point. Refuse a search past FSP_MAX_IMAGES. */
double fsp_cell_image_count(const fsp_cell *cell, double radius);

/* The sign of the first cell count that is not zero. */
FSP_INLINE int fsp_shift_sign(fsp_shift shift)
{
    for (int a = 0; a < FSP_MAX_CELL_DIM; ++a) {
        if (shift.cells[a])
            return shift.cells[a] > 0 ? 1 : -1;
    }
    return 0;
}

/* The shift that a caller is told, which applies to coordinates as it gave them. */
FSP_INLINE fsp_shift fsp_shift_as_given(fsp_shift image, fsp_shift query_wrap, fsp_shift point_wrap)
{
    for (int a = 0; a < FSP_MAX_CELL_DIM; ++a)
        image.cells[a] += query_wrap.cells[a] - point_wrap.cells[a];
    return image;
}

/* Steps through the images that can hold a point within `radius` of a box, by ascending shift, the
 * first axis slowest. An open domain has just the unshifted one.
 *
 *     fsp_images images;
 *     for (fsp_images_begin(&images, cell, lower, upper, r); fsp_images_next(&images);)
 *         walk(tree, fsp_image_offset(&images.image));
 */
typedef struct fsp_image {
    fsp_shift shift;
    bool shifted;
    double offset[FSP_MAX_CELL_DIM];
} fsp_image;

typedef struct fsp_images {
    fsp_image image;
    const fsp_cell *cell;
    fsp_shift first, last;
} fsp_images;

void fsp_images_begin(fsp_images *images, const fsp_cell *cell, const double *lower,
                      const double *upper, double radius);
bool fsp_images_next(fsp_images *images);

/* NULL for the unshifted image. */
FSP_INLINE const double *fsp_image_offset(const fsp_image *image)
{
    return image->shifted ? image->offset : NULL;
}

#endif
