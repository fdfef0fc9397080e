/* Reads the points of an ordering into one array for each axis, wrapping them on the way. */
#ifndef FSP_TREE_READ_H
#define FSP_TREE_READ_H

#include "tree/local_tree.h"

/* So many axes are read at once. They are all that a periodic cell has. */
enum { FSP_AXES_AT_ONCE = FSP_MAX_CELL_DIM };

/* So many points stay in cache from one pass to the next, and need no prefetching. */
enum { FSP_CACHED_POINTS = 1 << 15 };

/* Coordinate a of point i is `x[a * stride + i]`. */
typedef struct fsp_axes {
    double *x;
    int64_t stride;
} fsp_axes;

/* What a pass has met, as bits: a point outside the cell, one too far from it to be wrapped, and a
 * coordinate that is not within FSP_MAX_COORDINATE. */
enum { FSP_SOME_OUTSIDE = 1, FSP_SOME_FAR = 2, FSP_SOME_OUT_OF_RANGE = 4 };

/* Does fsp_cell_wrap to `count` points. `wraps` is NULL, or zero to begin with. */
FSP_DECLARE_KERNEL(int, fsp_wrap_points,
                   (const fsp_cell *cell, fsp_axes points, int64_t count, fsp_shift *wraps));

/* Reads the points of words [begin, begin + count): their coordinates from `axis` on, as many as
 * there are up to FSP_AXES_AT_ONCE. Returns what wrapping has met. */
FSP_DECLARE_KERNEL(int, fsp_read_points,
                   (const fsp_ordering *order, int64_t begin, int64_t count, int axis,
                    fsp_axes to));

/* Copies all about those points to the same places in a tree, whose wraps are zero so far. Returns
 * false only if they still are. */
FSP_DECLARE_KERNEL(bool, fsp_copy_points,
                   (const fsp_ordering *order, int64_t begin, int64_t count, fsp_local_tree *tree));

#endif
