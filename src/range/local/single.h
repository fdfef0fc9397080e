/* One ball or box against one rank's points. It allocates nothing, and writes only its results. */
#ifndef FSP_RANGE_LOCAL_SINGLE_H
#define FSP_RANGE_LOCAL_SINGLE_H

#include "range/local/range.h"

typedef struct fsp_single {
    const fsp_local_tree *tree;
    const fsp_cell *cell;
    const fsp_criterion *criterion; /* its window, dims, sort and boxes */
    const double *lower, *upper;    /* a box, or twice a ball's wrapped centre */
    double radius;
    int64_t self; /* an id, or -1 */

    int64_t capacity, count;
    int64_t *ids;
    double *distances; /* NULL for a box */
} fsp_single;

/* Sets `count`, and writes the first `capacity` results in the criterion's order. */
FSP_DECLARE_KERNEL(void, fsp_search_single, (fsp_single * query));

#endif
