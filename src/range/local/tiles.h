/* Tiles: the subtrees of a placed range's queries that one thread takes at a time.
 *
 * Where points and radii are even, a tile is a few thousand points, which a uniform grid searches
 * faster than the tree can: a cell list, made for the tile alone and kept in the core's cache.
 * Elsewhere it is a small subtree, for the batches of range/local/worker.h. The tiles depend on the
 * tree and the criterion alone, so neither threads nor instruction set change a row.
 */
#ifndef FSP_RANGE_LOCAL_TILES_H
#define FSP_RANGE_LOCAL_TILES_H

#include "range/local/worker.h"

typedef struct fsp_tile {
    int32_t node;
    bool even;     /* a grid suits it */
    bool dense;    /* and most of its box is in reach of its points */
    bool boundary; /* it may reach ghosts */
} fsp_tile;

/* Zero it before the first use. */
typedef struct fsp_tiles {
    fsp_tile *list; /* in tree order */
    int32_t count;
    const double *radii; /* the queries' `node_extents`, or NULL if they have no sizes */
    fsp_shapes fitted;   /* holds those if the targets have none */
} fsp_tiles;

/* Cuts the owned points of `range` into tiles. */
fsp_status fsp_tiles_make(fsp_context *ctx, fsp_tiles *tiles, const fsp_range *range);
void fsp_tiles_free(fsp_context *ctx, fsp_tiles *tiles);

/* The reach of all the queries below a node. */
void fsp_node_reach(const fsp_tiles *tiles, const fsp_range *range, int32_t node, fsp_reach *reach);

/* Makes the rows of a tile. */
fsp_status fsp_worker_search_tile(fsp_worker *worker, const fsp_tiles *tiles, fsp_tile tile);

/* The side of a grid's cells, for `count` points in a box with these `sides` that reach no further
 * than `reach`. It is longer than that if the cells would be mostly empty. */
double fsp_grid_side(const double *sides, int dims, int32_t count, double reach);

/* Makes the unsorted rows of the `queries` in `reach`, from their candidates, in 2 or 3 dimensions.
 */
FSP_DECLARE_KERNEL(fsp_status, fsp_scan_grid,
                   (fsp_worker * worker, const fsp_reach *reach, fsp_span queries));

#endif
