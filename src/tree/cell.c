#include "tree/cell.h"

#include <math.h>

/* Margins on the range of images, in cells. Rounding can leave a wrapped point outside the cell, by
 * far less than `wrap_slack`. A box's own cell coordinate is a sum of three products, whose error
 * is below `projection_error` times their magnitude. */
static const double wrap_slack = 1e-6, projection_error = 1e-14;

/* A cell is singular if a vector is within 1e-6 radians of the span of the others, or so short that
 * its dual would overflow in products with coordinates. */
static const double least_sine2 = 1e-12, least_length2 = 1e-200;

/* Keeps the offset of 2 * FSP_MAX_WRAP cells along each vector within the range of coordinates. */
static const double largest_component = 1e-10 * FSP_MAX_COORDINATE;

static double dot(const double *a, const double *b, int dim)
{
    double sum = 0;
    for (int i = 0; i < dim; ++i)
        sum += a[i] * b[i];
    return sum;
}

/* The dual, or reciprocal, of a vector is its part normal to the other periodic vectors, found by
 * Gram-Schmidt, and scaled so that its product with the vector is 1. False for a singular cell. */
static bool find_dual(fsp_cell *cell, int axis)
{
    const int dim = cell->dim;
    double normal[FSP_MAX_CELL_DIM][FSP_MAX_CELL_DIM] = {{0}};
    int done = 0;
    for (int step = 1; step <= dim; ++step) {
        const int a = (axis + step) % dim;
        if (!cell->periodic[a])
            continue;
        double *v = normal[done];
        memcpy(v, cell->vectors[a], sizeof normal[0]);
        for (int earlier = 0; earlier < done; ++earlier) {
            const double *u = normal[earlier];
            const double along = dot(v, u, dim) / dot(u, u, dim);
            for (int i = 0; i < dim; ++i)
                v[i] -= along * u[i];
        }
        const double length2 = dot(v, v, dim);
        if (!(length2 > least_sine2 * dot(cell->vectors[a], cell->vectors[a], dim) &&
              length2 > least_length2))
            return false;
        for (int i = 0; a == axis && i < dim; ++i)
            cell->duals[axis][i] = v[i] / length2;
        ++done;
    }
    return true;
}

fsp_status fsp_cell_set(fsp_context *ctx, fsp_cell *cell, int dim, const double *vectors,
                        const double *origin, const int *periodic)
{
    fsp_cell made;
    memset(&made, 0, sizeof made);
    for (int a = 0; vectors && a < dim; ++a)
        made.dim = !periodic || periodic[a] ? dim : made.dim;
    if (made.dim > FSP_MAX_CELL_DIM)
        return fsp_fail(ctx, FSP_ERROR_UNSUPPORTED,
                        "a periodic cell has at most %d dimensions, not %d", FSP_MAX_CELL_DIM, dim);
    for (int a = 0; a < made.dim; ++a) {
        made.periodic[a] = !periodic || periodic[a];
        made.origin[a] = origin ? origin[a] : 0;
        bool finite = fabs(made.origin[a]) <= FSP_MAX_COORDINATE;
        for (int i = 0; made.periodic[a] && i < dim; ++i) {
            made.vectors[a][i] = vectors[a * dim + i];
            finite = finite && fabs(made.vectors[a][i]) <= largest_component;
        }
        if (!finite)
            return fsp_fail(ctx, FSP_ERROR_INPUT,
                            "cell vector %d or its origin is not finite, or too large",
                            a + ctx->index_base);
    }
    for (int a = 0; a < made.dim; ++a) {
        if (made.periodic[a] && !find_dual(&made, a))
            return fsp_fail(ctx, FSP_ERROR_INPUT,
                            "the periodic cell is singular: a vector is zero, or lies in the line "
                            "or plane of the others");
    }
    memcpy(cell, &made, sizeof made);
    return FSP_OK;
}

bool fsp_cells_are_equal(const fsp_cell *a, const fsp_cell *b)
{
    /* A cell has no padding, and at worst a zero of the other sign passes for a change. */
    // NOLINTNEXTLINE(bugprone-suspicious-memory-comparison)
    return memcmp(a, b, sizeof *a) == 0;
}

fsp_deformation fsp_cell_deformation(const fsp_cell *from, const fsp_cell *to)
{
    if (memcmp(from->periodic, to->periodic, sizeof from->periodic) != 0)
        return (fsp_deformation){.strain = INFINITY};
    const int dim = from->dim;
    fsp_deformation map = {0};
    double rows[FSP_MAX_CELL_DIM] = {0}, columns[FSP_MAX_CELL_DIM] = {0};
    for (int i = 0; i < dim; ++i) {
        for (int j = 0; j < dim; ++j) {
            for (int a = 0; a < dim; ++a)
                map.gradient[i][j] += from->duals[a][i] * (to->vectors[a][j] - from->vectors[a][j]);
            rows[i] += fabs(map.gradient[i][j]);
            columns[j] += fabs(map.gradient[i][j]);
        }
    }
    /* The greatest sums of a row and of a column are the matrix's 1-norm and its maximum norm, and
     * its 2-norm is at most their geometric mean. */
    for (int i = 0; i < dim; ++i)
        map.strain = FSP_MAX(map.strain, FSP_MAX(rows[i], columns[i]));
    for (int i = 0; i < dim && map.strain > 0; ++i) {
        map.origin[i] = from->origin[i];
        map.shift[i] = to->origin[i] - from->origin[i];
    }
    return map;
}

void fsp_cell_offset(const fsp_cell *cell, fsp_shift shift, double offset[FSP_MAX_CELL_DIM])
{
    for (int i = 0; i < FSP_MAX_CELL_DIM; ++i) {
        offset[i] = 0;
        for (int a = 0; a < FSP_MAX_CELL_DIM; ++a)
            offset[i] += shift.cells[a] * cell->vectors[a][i];
    }
}

bool fsp_cell_wrap(const fsp_cell *cell, double *x, fsp_shift *wrap)
{
    *wrap = (fsp_shift){{0}};
    bool outside = false;
    for (int a = 0; a < cell->dim; ++a) {
        const double cells = fsp_cells_along(cell, a, x, cell->dim);
        if (cells >= 0 && cells < 1)
            continue;
        if (!(fabs(cells) <= FSP_MAX_WRAP))
            return false;
        wrap->cells[a] = (int32_t)floor(cells);
        outside = true;
    }
    if (outside) {
        double offset[FSP_MAX_CELL_DIM];
        fsp_cell_offset(cell, *wrap, offset);
        for (int i = 0; i < cell->dim; ++i)
            x[i] -= offset[i];
    }
    return true;
}

/* Each step of fsp_cells_along rounds monotonically, so its extremes are at two corners. */
bool fsp_cell_holds_box(const fsp_cell *cell, const double *lower, const double *upper)
{
    bool inside = true;
    for (int a = 0; a < cell->dim; ++a) {
        double least = 0, greatest = 0;
        for (int i = 0; i < cell->dim; ++i) {
            const double from = cell->duals[a][i] * (lower[i] - cell->origin[i]);
            const double to = cell->duals[a][i] * (upper[i] - cell->origin[i]);
            least += FSP_MIN(from, to);
            greatest += FSP_MAX(from, to);
        }
        inside &= least >= 0 && greatest < 1;
    }
    return inside;
}

/* How many cells along vector `axis` a distance can span. */
static double cells_spanned(const fsp_cell *cell, int axis, double distance)
{
    return distance * sqrt(dot(cell->duals[axis], cell->duals[axis], cell->dim));
}

double fsp_cell_least_width(const fsp_cell *cell)
{
    double most = 0;
    for (int a = 0; a < cell->dim; ++a)
        most = FSP_MAX(most, cells_spanned(cell, a, 1));
    return 1 / most;
}

double fsp_cell_image_count(const fsp_cell *cell, double radius)
{
    double count = 1;
    for (int a = 0; a < cell->dim; ++a)
        count *= cell->periodic[a] ? 2 * cells_spanned(cell, a, radius) + 2 : 1;
    return count;
}

void fsp_images_begin(fsp_images *images, const fsp_cell *cell, const double *lower,
                      const double *upper, double radius)
{
    *images = (fsp_images){.cell = cell};
    for (int a = 0; a < cell->dim; ++a) {
        if (!cell->periodic[a])
            continue;
        double least = 0;
        double greatest = 0;
        double magnitude = 0;
        for (int i = 0; i < cell->dim; ++i) {
            const double from = cell->duals[a][i] * (lower[i] - cell->origin[i]);
            const double to = cell->duals[a][i] * (upper[i] - cell->origin[i]);
            least += FSP_MIN(from, to);
            greatest += FSP_MAX(from, to);
            magnitude += fabs(cell->duals[a][i]) * (fabs(lower[i]) + fabs(upper[i]));
        }
        /* Image s holds the points from s to s + 1 cells along. */
        const double reach =
            cells_spanned(cell, a, radius) + wrap_slack + projection_error * magnitude;
        images->first.cells[a] = (int32_t)ceil(FSP_MAX(least - reach - 1, -2.0 * FSP_MAX_WRAP));
        images->last.cells[a] = (int32_t)floor(FSP_MIN(greatest + reach, 2.0 * FSP_MAX_WRAP));
    }
    images->image.shift = images->first;
    --images->image.shift.cells[FSP_MAX_CELL_DIM - 1];
}

bool fsp_images_next(fsp_images *images)
{
    int32_t *cells = images->image.shift.cells;
    for (int a = FSP_MAX_CELL_DIM - 1; ++cells[a] > images->last.cells[a]; --a) {
        if (a == 0)
            return false;
        cells[a] = images->first.cells[a];
    }
    images->image.shifted = cells[0] || cells[1] || cells[2];
    if (fsp_cell_is_periodic(images->cell))
        fsp_cell_offset(images->cell, images->image.shift, images->image.offset);
    return true;
}
