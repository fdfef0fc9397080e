/* Takes in a caller's boxes: checks and sweeps them, and finds their centres and tags. */
#ifndef FSP_RANGE_BOX_INTAKE_H
#define FSP_RANGE_BOX_INTAKE_H

#include "domain/bad_rows.h"
#include "fairsplit/boxes.h"

struct fsp_boxes {
    fsp_context *ctx;
    int dim;
    int64_t count, stride;
    fsp_type type;
    const char *corners[2][2]; /* [position][lower, upper]; the second position may be NULL */
    fsp_column ids, bodies;
    fsp_column nodes; /* the first of each box */
    int nodes_per_box;
};

/* Zero it before the first use. Later calls reuse its memory. */
typedef struct fsp_box_intake {
    fsp_points centers;
    double *coordinates; /* [count][dim] */
    double *corners;     /* [count][2][dim] */
    int64_t *tags;       /* [count][tag_width] */
    int64_t tag_width;   /* the same on all ranks; 0 if none has bodies or nodes */
    fsp_bad_row bad;
    int64_t any_bad;
} fsp_box_intake;

/* Local. Sets the corners and centres, and has the next agreement tell all ranks the width of the
 * tags and whether a box is bad. A rank with a bad box offers no centres. A message calls it
 * `noun`.
 */
fsp_status fsp_box_intake_begin(fsp_context *ctx, fsp_box_intake *intake, const fsp_boxes *boxes,
                                int dim, const char *noun);

/* After that agreement. Sets the tags, or refuses a bad box, which alone takes collectives. */
fsp_status fsp_box_intake_end(fsp_context *ctx, fsp_box_intake *intake, const fsp_boxes *boxes);

void fsp_box_intake_free(fsp_context *ctx, fsp_box_intake *intake);

#endif
