/* The input handle: the user's choices, and what was read. */
#ifndef FSP_IO_INPUT_H
#define FSP_IO_INPUT_H

#include "fairsplit/io.h"
#include "io/reader.h"

enum {
    FSP_NAMES_POSITIONS,
    FSP_NAMES_RADII,
    FSP_NAMES_CHARGES,
    FSP_NAMES_GROUPS,
    FSP_NAMES_FIELD,
    FSP_NAMES_COUNT
};

struct fsp_input {
    fsp_context *ctx;
    char names[FSP_NAMES_COUNT][FSP_TEXT_BYTES]; /* empty for the format's own */
    int64_t frame;
    int dims;
    int cell_lengths; /* how many the user gave */
    double lengths[FSP_CELL_DIM];
    int periodic_axes; /* a bit for each axis, or -1 to follow the cell */

    fsp_particles particles;
    int64_t first, total;
};

/* Applies the user's choice of dimension, cell and periodic axes to what was read. */
fsp_status fsp_input_apply_geometry(fsp_input *input);

/* Collective. Adds a warning if some rows share an id. */
fsp_status fsp_input_check_ids(fsp_input *input);

/* Collective. Makes nodes of the distinct corners of triangles, in the order in which they first
 * appear, and if they are wanted, faces that name them. */
fsp_status fsp_merge_corners(fsp_context *ctx, fsp_particles *particles, bool want_faces);

/* Checks any faces and elements, lists the nodes that they use, and makes them refer to that list.
 */
fsp_status fsp_input_index_mesh(fsp_input *input);

#endif
