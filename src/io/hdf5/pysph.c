/* PySPH: one dataset for each property, in /particles/NAME/arrays. */
#include "io/hdf5/plan.h"

/* The file does not name its kernel. The cubic spline and the Wendland kernels reach this far. */
static const double SUPPORT = 2;

static bool recognise(fsp_h5_file file)
{
    return fsp_h5_is_group(file, "/solver_data") && fsp_h5_is_group(file, "/particles");
}

/* A serial run leaves every "gid" at the largest unsigned int. */
static fsp_status add_ids(fsp_h5_planner *planner)
{
    char path[FSP_NAME_BYTES];
    double first = 0;
    if (planner->count == 0 || !fsp_h5_find(planner, "gid", path))
        return FSP_OK;
    FSP_TRY(fsp_h5_values(planner->file, path, 0, 1, &first));
    return first == UINT32_MAX ? FSP_OK : fsp_h5_add_field(planner, FSP_H5_IDS, "gid", 1);
}

static fsp_status add_array(fsp_h5_planner *planner, const char *name)
{
    char array[FSP_NAME_BYTES];
    char path[FSP_NAME_BYTES];
    FSP_TRY(
        fsp_h5_enter(planner, fsp_h5_join(path, fsp_h5_join(array, "/particles", name), "arrays")));
    const int64_t before = planner->plan.total;
    const bool flat =
        fsp_h5_number(planner->file, fsp_h5_join(path, planner->group, "z"), "stored", 1) == 0;
    FSP_TRY(fsp_h5_add_positions(planner, flat ? "x,y" : "x,y,z", 1));
    fsp_h5_note_group(planner, name, before);
    FSP_TRY(add_ids(planner));
    FSP_TRY(fsp_h5_add_field(planner, FSP_H5_RADII, "h", SUPPORT));
    return fsp_h5_add_field(planner, FSP_H5_CHARGES, "m", 1);
}

static fsp_status plan(fsp_h5_planner *planner)
{
    int64_t frame;
    FSP_TRY(fsp_choose_frame(planner->ctx, &planner->request, 1, planner->particles, &frame));
    FSP_TRY(fsp_h5_list(planner->file, "/particles", "", &planner->groups));
    FSP_TRY(fsp_h5_choose_groups(planner, "/particles"));
    for (int64_t i = 0; i < planner->groups.count; ++i)
        FSP_TRY(add_array(planner, planner->groups.name[i]));
    if (planner->plan.planned[FSP_H5_RADII] && !planner->request.radii)
        fsp_add_warning(planner->particles,
                        "kernel: taken to reach 2h, but a Gaussian or a quintic "
                        "spline reaches 3h; --radii h takes h as it is");
    /* A parallel run numbers each array from 0. */
    planner->particles->ids_may_repeat = planner->groups.count > 1;
    return FSP_OK;
}

const fsp_h5_format fsp_format_pysph = {"PySPH", "/particles/", recognise, plan};
