/* Range searches whose queries are boxes: point-in-box, and box against box, which is the broad
 * phase of contact. Both functions are collective, and prepare a search. */
#ifndef FSP_RANGE_BOXES_H
#define FSP_RANGE_BOXES_H

#include "range/box_intake.h"
#include "range/search.h"

/* For the tree's points in `boxes`, or with NULL in a box around each. `bodies` are the points'. */
fsp_status fsp_range_prepare_boxes(fsp_range_search *search, fsp_box_intake *intake,
                                   const fsp_boxes *boxes, const fsp_column *bodies);

/* What an overlap search remembers of its tree. Zero it before the first use, and free `ids`. */
typedef struct fsp_overlap_history {
    int64_t *ids;   /* a copy of those that the tree was built with, or NULL if it had none */
    int builds_due; /* before a move is tried again */
} fsp_overlap_history;

/* For the `others` that meet `boxes`, or with NULL the pairs among those. The search's tree is made
 * to hold the targets' centres: it is moved if they have the rows and ids that it was built with,
 * and otherwise built. Rows are sorted, so they do not depend on which. */
fsp_status fsp_range_prepare_overlap(fsp_range_search *search, fsp_box_intake *intake,
                                     fsp_overlap_history *history, const fsp_boxes *boxes,
                                     const fsp_boxes *others);

#endif
