/* Takes in a caller's boxes: checks and sweeps them, and finds their centres and tags. */
#ifndef FSP_RANGE_BOX_INTAKE_H
#define FSP_RANGE_BOX_INTAKE_H

#include "fairsplit/boxes.h"
#include "range/search.h"

struct fsp_boxes {
    fsp_context *ctx;
    int dim;
    int64_t count, stride;
    fsp_type type;
    const char
        *corners[2][2]; /* at each position, the lower and the upper; the second may be NULL */
    const int64_t *ids, *bodies, *nodes;
    int nodes_per_box;
};

/* Zero it before the first use. Later calls reuse its memory. */
typedef struct fsp_box_intake {
    fsp_points centers;
    double *coordinates; /* [count][dim] */
    double *corners;     /* [count][2][dim] */
    int64_t *tags;       /* [count][tag_width] */
    int tag_width;       /* the same on all ranks; 0 if none has bodies or nodes */
} fsp_box_intake;

/* Collective. A message calls a bad box `noun`. */
fsp_status fsp_intake_boxes(fsp_context *ctx, fsp_box_intake *intake, const fsp_boxes *boxes,
                            int dim, const char *noun);
void fsp_box_intake_free(fsp_context *ctx, fsp_box_intake *intake);

/* Collective. Gives the centres in `shapes` their corners and tags. */
fsp_status fsp_range_take_boxes(fsp_range_search *search, fsp_shapes *shapes,
                                const fsp_box_intake *intake);

/* Collective. Takes in boxes, and makes them the queries of a run that has begun. */
fsp_status fsp_range_place_boxes(fsp_range_search *search, fsp_box_intake *intake,
                                 const fsp_boxes *boxes);

#endif
