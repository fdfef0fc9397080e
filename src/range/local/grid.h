/* The cell list of one tile: its candidates, sorted by the cells of a uniform grid. For kernels.
 *
 * Cells are at least as wide as any bound, and are cut finer along the last axis. A *pencil* is a
 * line of cells along that axis. What a query can reach in a pencil is then one span of the sorted
 * candidates, and it has 9 such spans in three dimensions.
 *
 * For a half list, the tile's own points fill one grid, and a query takes only the spans after
 * itself. The other candidates, all of which it may pair with, fill a second grid after the first.
 */
#ifndef FSP_RANGE_LOCAL_GRID_H
#define FSP_RANGE_LOCAL_GRID_H

#include "range/local/tiles.h"
#include "simd/vector.h"

/* The cell of a point p on an axis is p * factor + first, rounded down. */
typedef struct fsp_grid_axis {
    float factor, first;
    int32_t count; /* with a border at each end, in which no query lies */
} fsp_grid_axis;

typedef struct fsp_grid {
    fsp_grid_axis axes[FSP_MAX_CELL_DIM];
    int32_t cells; /* in one grid */
    int32_t fine;  /* cells to a side along a pencil, and so in its border */

    int64_t stride;
    float *columns;            /* as the candidates' */
    int32_t *handles, *labels; /* the latter are what rows hold, and may be the former */
    int32_t *starts;           /* of each cell, and then the end of the last */
} fsp_grid;

/* Sorts the worker's candidates, for `count` queries in `reach` whose scaled bounds are at most
 * `bound`. */
FSP_DECLARE_KERNEL(fsp_status, fsp_fill_grid,
                   (fsp_worker * worker, fsp_grid *grid, const fsp_reach *reach, int32_t count,
                    double bound));

#endif
