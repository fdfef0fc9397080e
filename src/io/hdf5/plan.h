/* What the HDF5 formats implement.
 *
 * Rank 0 alone looks through the files, so a format's code is serial. It makes a plan: for each
 * block of rows, such as one particle type in one file, the datasets that hold its fields. The plan
 * goes to all ranks, and each reads its own share of the rows.
 */
#ifndef FSP_IO_HDF5_PLAN_H
#define FSP_IO_HDF5_PLAN_H

#include "io/hdf5/access.h"

typedef enum fsp_h5_field {
    FSP_H5_POSITIONS, /* or the lower corners of boxes */
    FSP_H5_UPPER,
    FSP_H5_IDS,
    FSP_H5_RADII,
    FSP_H5_CHARGES,
    FSP_H5_FIELDS
} fsp_h5_field;

/* Rows [row, row + count) of a field are `scale` times rows [first, first + count) of a dataset. */
typedef struct fsp_h5_source {
    fsp_h5_field field;
    int axis, width;       /* the field's columns that it fills */
    int64_t file, dataset; /* offsets of their paths; a dataset of -1 holds ones */
    int64_t frame;         /* -1 if the dataset has no axis of frames */
    int64_t row, first, count;
    double scale;
    bool is_unsigned;
    bool has_absent; /* rows whose id is `absent` hold no particle */
    int64_t absent;
} fsp_h5_source;

typedef struct fsp_h5_plan {
    fsp_h5_source *sources;
    int64_t source_count;
    fsp_strings datasets;
    int64_t total;
    bool planned[FSP_H5_FIELDS];
    int64_t covered[FSP_H5_FIELDS]; /* rows that have the field */
    bool boxes;
    bool chose_groups; /* the user did */
} fsp_h5_plan;

typedef struct fsp_h5_planner {
    fsp_context *ctx;
    fsp_request request; /* a path in `positions` starts with a slash */
    fsp_particles *particles;
    fsp_h5_plan plan;
    fsp_h5_names groups; /* for the format's use */
    int dim;             /* how many of the stored coordinates count, or 0 for all */

    fsp_h5_file file;
    /* The current block. */
    char group[FSP_NAME_BYTES];
    int64_t count;
    int64_t frame; /* in datasets with an axis of frames, or -1 if there are none */
    /* Unless `window_count` is negative, the block is these rows of longer datasets. */
    int64_t window_first, window_count;
} fsp_h5_planner;

typedef struct fsp_h5_format {
    const char *name;
    const char *home; /* in the paths of its particles; any other makes it a plain file */
    bool (*recognise)(fsp_h5_file file);
    fsp_status (*plan)(fsp_h5_planner *planner);
} fsp_h5_format;

extern const fsp_h5_format fsp_format_plain, fsp_format_gadget, fsp_format_h5part, fsp_format_h5md,
    fsp_format_pysph, fsp_format_vtkhdf;

/* Makes `path` the current file. */
fsp_status fsp_h5_use_file(fsp_h5_planner *planner, const char *path);

/* Keeps those of the planner's `groups`, members of `parent`, that the request chooses by name or
 * by the path of its positions. */
fsp_status fsp_h5_choose_groups(fsp_h5_planner *planner, const char *parent);

/* Makes `group` the one that names are looked up in, and lists its members as fields. */
fsp_status fsp_h5_enter(fsp_h5_planner *planner, const char *group);

/* The first of `names`, a list with commas, that the current group has a dataset for. Copies its
 * path. An empty dataset in a block that is not empty does not count. */
bool fsp_h5_find(const fsp_h5_planner *planner, const char *names, char path[FSP_NAME_BYTES]);

/* Starts a block with the request's positions, or else `names`: one dataset [N][D], or a list of
 * datasets [N]. */
fsp_status fsp_h5_add_positions(fsp_h5_planner *planner, const char *names, double scale);

/* Notes which rows the group `name` has given since the plan had `before`. */
void fsp_h5_note_group(fsp_h5_planner *planner, const char *name, int64_t before);

/* Whether the request wants a field, and the name it gives it, or NULL. */
bool fsp_h5_wants(const fsp_h5_planner *planner, fsp_h5_field field);
const char *fsp_h5_chosen_name(const fsp_h5_planner *planner, fsp_h5_field field);

/* Adds the dataset at `path` to the current block. */
fsp_status fsp_h5_add_dataset(fsp_h5_planner *planner, fsp_h5_field field, const char *path,
                              double scale);

/* Adds a field to the current block, if it is wanted: the dataset that the request names, as it is,
 * or else `scale` times the first of `names`, if there is one. */
fsp_status fsp_h5_add_field(fsp_h5_planner *planner, fsp_h5_field field, const char *names,
                            double scale);

/* Gives all rows of the current block one `value`. */
fsp_status fsp_h5_add_constant(fsp_h5_planner *planner, fsp_h5_field field, double value);

/* Warns if the common names would give the current group a smoothing length for its radii. */
void fsp_h5_warn_of_smoothing_length(const fsp_h5_planner *planner);

/* Adds ids, radii and charges under the names that particle codes commonly give them. */
fsp_status fsp_h5_add_common_fields(fsp_h5_planner *planner);

/* Sets the cell from `count` values: D side lengths, or D x D components. */
fsp_status fsp_h5_set_cell(fsp_h5_planner *planner, const char *what, const double *values,
                           int count);

/* Collective. Sends rank 0's plan and description to all ranks, and reads each rank's rows. */
fsp_status fsp_h5_follow_plan(fsp_context *ctx, fsp_h5_plan *plan, fsp_particles *particles);

/* Collective. Reads this rank's share of each table of a mesh in our own layout, which has `nodes`
 * positions. */
fsp_status fsp_h5_read_mesh(fsp_context *ctx, const fsp_request *request, int64_t nodes,
                            fsp_particles *particles);

#endif
