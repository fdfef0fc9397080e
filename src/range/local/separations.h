/* The separations and distances of the pairs of a placed range, with the bits of tree/distance.h.
 */
#ifndef FSP_RANGE_LOCAL_SEPARATIONS_H
#define FSP_RANGE_LOCAL_SEPARATIONS_H

#include "range/local/worker.h"

/* Whole rows, as fsp_pairs_fn gets them. Arrays of entries have FSP_RANGE_PADDING spare items. */
typedef struct fsp_pair_block {
    int32_t rows, count;
    int32_t *points, *offsets, *neighbors;
    double *separations, *distances;
} fsp_pair_block;

/* In up to three dimensions, each point has a record that is read two values at a time: its exact
 * coordinates, and then the offset of its image, which is zero in an open domain. */
enum { FSP_PAIR_RECORD = 2 * FSP_MAX_CELL_DIM };

/* Writes the records of points [begin, end), numbered through the owned ones and the ghosts. */
FSP_DECLARE_KERNEL(void, fsp_write_pair_records,
                   (const fsp_range *range, int32_t begin, int32_t end, double *records));

/* Completes a block whose `points` and `neighbors` are handles. `records` is NULL in more
 * dimensions. */
FSP_DECLARE_KERNEL(void, fsp_measure_pairs,
                   (const fsp_range *range, const double *records, const fsp_pair_block *block));

#endif
