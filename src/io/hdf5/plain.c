/* fairsplit's own layout, and any other file whose datasets the user names. */
#include "io/hdf5/plan.h"

#include <stdio.h>
#include <string.h>

static bool recognise(fsp_h5_file file)
{
    return fsp_h5_is_dataset(file, "/positions");
}

static fsp_status read_cell(fsp_h5_planner *planner)
{
    fsp_particles *particles = planner->particles;
    double cell[FSP_CELL_DIM * FSP_CELL_DIM];
    double periodic[FSP_CELL_DIM] = {1, 1, 1};
    const int values =
        fsp_h5_numbers(planner->file, "/", "cell", FSP_CELL_DIM * FSP_CELL_DIM, cell);
    const int flags = fsp_h5_numbers(planner->file, "/", "periodic", FSP_CELL_DIM, periodic);
    if (values == 0) {
        for (int a = 0; a < flags; ++a)
            particles->periodic[a] = periodic[a] != 0;
        return FSP_OK;
    }
    if (planner->request.positions && values != particles->dim &&
        values != particles->dim * particles->dim) {
        if (!planner->request.overrides_periodicity)
            fsp_add_warning(particles, "cell: none, since the attribute 'cell' does not fit the "
                                       "positions; give --cell or --periodic none");
        return FSP_OK;
    }
    FSP_TRY(fsp_h5_set_cell(planner, "the attribute 'cell'", cell, values));
    const int origins =
        fsp_h5_numbers(planner->file, "/", "origin", FSP_CELL_DIM, particles->origin);
    if ((origins && origins != particles->dim) || (flags && flags != particles->dim))
        return fsp_fail(planner->ctx, FSP_ERROR_INPUT, "the attribute '%s' must be %d numbers",
                        flags && flags != particles->dim ? "periodic" : "origin", particles->dim);
    for (int a = 0; a < particles->dim; ++a) {
        if (periodic[a] != 0 && periodic[a] != 1)
            return fsp_fail(planner->ctx, FSP_ERROR_INPUT,
                            "the attribute 'periodic' must hold 0 or 1, not %g", periodic[a]);
        particles->periodic[a] = periodic[a] != 0;
    }
    return FSP_OK;
}

/* Datasets beside those that the user names need not belong to them. */
static fsp_status add_field(fsp_h5_planner *planner, fsp_h5_field field, const char *name)
{
    char path[FSP_NAME_BYTES];
    fsp_h5_shape shape;
    if (planner->request.positions && fsp_h5_find(planner, name, path)) {
        FSP_TRY(fsp_h5_get_shape(planner->file, path, &shape));
        if (shape.rank != 1 || shape.extent[0] != planner->count)
            name = NULL;
    }
    return fsp_h5_add_field(planner, field, name, 1);
}

/* A dataset [frames][N][D] is taken for a trajectory only if a frame is asked for. */
static fsp_status choose_frame(fsp_h5_planner *planner, const char *positions)
{
    fsp_h5_shape shape = {0};
    if (planner->request.frame != FSP_LAST_FRAME && fsp_h5_is_dataset(planner->file, positions))
        FSP_TRY(fsp_h5_get_shape(planner->file, positions, &shape));
    int64_t frame;
    FSP_TRY(fsp_choose_frame(planner->ctx, &planner->request, shape.rank == 3 ? shape.extent[0] : 1,
                             planner->particles, &frame));
    planner->frame = shape.rank == 3 ? frame : -1;
    return FSP_OK;
}

static fsp_status add_boxes(fsp_h5_planner *planner)
{
    if (!fsp_h5_is_dataset(planner->file, "/lower"))
        return fsp_fail(planner->ctx, FSP_ERROR_INPUT,
                        "a file of boxes needs the datasets /lower and /upper");
    planner->plan.boxes = true;
    planner->request.positions = NULL;
    FSP_TRY(fsp_h5_add_positions(planner, "lower", 1));
    return fsp_h5_add_dataset(planner, FSP_H5_UPPER, "/upper", 1);
}

static fsp_status add_rows(fsp_h5_planner *planner)
{
    const fsp_request *request = &planner->request;
    const bool has_points = request->positions || recognise(planner->file);
    const bool has_boxes = fsp_h5_is_dataset(planner->file, "/lower");
    if (request->want_boxes || (request->accept_boxes && has_boxes && !has_points))
        return add_boxes(planner);
    if (has_points)
        return fsp_h5_add_positions(planner, "positions", 1);
    if (has_boxes)
        return fsp_fail(planner->ctx, FSP_ERROR_INPUT, "it holds boxes, and no /positions");
    return fsp_fail(planner->ctx, FSP_ERROR_INPUT,
                    "it has no /positions and is in no known format: name the dataset with "
                    "--positions (its root holds: %.400s)",
                    planner->particles->fields);
}

static fsp_status plan(fsp_h5_planner *planner)
{
    FSP_TRY(fsp_refuse_groups(planner->ctx, &planner->request));
    const bool named = planner->request.positions && !planner->request.want_boxes;
    const char *list = named ? planner->request.positions : "/positions";
    char first[FSP_NAME_BYTES];
    fsp_next_name(&list, first);
    FSP_TRY(choose_frame(planner, first));
    char *slash = strrchr(first, '/');
    if (slash)
        *slash = '\0';
    FSP_TRY(fsp_h5_enter(planner, slash && fsp_h5_is_group(planner->file, first) ? first : "/"));
    FSP_TRY(add_rows(planner));
    FSP_TRY(add_field(planner, FSP_H5_IDS, "ids"));
    FSP_TRY(add_field(planner, FSP_H5_RADII, "radii"));
    FSP_TRY(add_field(planner, FSP_H5_CHARGES, "charges"));
    return read_cell(planner);
}

const fsp_h5_format fsp_format_plain = {"plain HDF5", "/", recognise, plan};
