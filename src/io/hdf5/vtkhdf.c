/* VTKHDF poly data and unstructured grids. Points joins all partitions and all time steps. */
#include "io/hdf5/plan.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum { MOST_PARTS = 100000 };

static const char STEPS[] = "/VTKHDF/Steps";
static const char COUNTS[] = "/VTKHDF/NumberOfPoints";

static bool recognise(hid_t file)
{
    return fsp_h5_is_group(file, "/VTKHDF");
}

static fsp_status read_count(const fsp_h5_planner *planner, const char *path, int64_t index,
                             int64_t *count)
{
    double value = 0;
    FSP_TRY(fsp_h5_values(planner->ctx, planner->file, path, index, 1, &value));
    if (!(value >= 0 && value < 0x1p42))
        return fsp_fail(planner->ctx, FSP_ERROR_INPUT, "%s claims %g, which is out of range", path,
                        value);
    *count = (int64_t)value;
    return FSP_OK;
}

/* Leaves `value` as it is if the file has no such dataset among its steps. */
static fsp_status read_step(const fsp_h5_planner *planner, const char *name, int64_t step,
                            int64_t *value)
{
    char path[FSP_NAME_BYTES];
    if (!fsp_h5_is_dataset(planner->file, fsp_h5_join(path, STEPS, name)))
        return FSP_OK;
    return read_count(planner, path, step, value);
}

/* Without NumberOfParts, every step has as many parts, unless all share the first step's. */
static fsp_status find_parts(const fsp_h5_planner *planner, int64_t step, int64_t steps,
                             int64_t *first, int64_t *parts)
{
    fsp_h5_shape shape;
    FSP_TRY(fsp_h5_get_shape(planner->ctx, planner->file, COUNTS, &shape));
    int64_t last = 0;
    FSP_TRY(read_step(planner, "PartOffsets", steps - 1, &last));
    *parts = (shape.rank ? shape.extent[0] : 1) - last;
    FSP_TRY(read_step(planner, "PartOffsets", step, first));
    FSP_TRY(read_step(planner, "NumberOfParts", step, parts));
    if (*parts < 0 || *parts > MOST_PARTS)
        return fsp_fail(planner->ctx, FSP_ERROR_LIMIT,
                        "it claims %" PRId64 " partitions, and the limit is %d", *parts,
                        MOST_PARTS);
    return FSP_OK;
}

static fsp_status add_points(fsp_h5_planner *planner, int64_t step, int64_t steps)
{
    int64_t first = 0;
    int64_t parts = 0;
    FSP_TRY(find_parts(planner, step, steps, &first, &parts));
    planner->window_count = 0;
    for (int64_t part = first; part < first + parts; ++part) {
        int64_t count = 0;
        FSP_TRY(read_count(planner, COUNTS, part, &count));
        planner->window_count += count;
    }
    FSP_TRY(read_step(planner, "PointOffsets", step, &planner->window_first));
    return fsp_h5_add_positions(planner, "/VTKHDF/Points", 1);
}

/* Each field has offsets of its own, since it may change while the points do not. */
static fsp_status add_field(fsp_h5_planner *planner, fsp_h5_field field, const char *names,
                            int64_t step)
{
    char path[FSP_NAME_BYTES];
    char offsets[FSP_NAME_BYTES];
    const char *chosen = fsp_h5_chosen_name(planner, field);
    planner->window_first = step * planner->count;
    if (fsp_h5_find(planner, chosen ? chosen : names, path))
        FSP_TRY(read_step(planner, fsp_h5_join(offsets, "PointDataOffsets", strrchr(path, '/') + 1),
                          step, &planner->window_first));
    return fsp_h5_add_field(planner, field, names, 1);
}

static fsp_status plan(fsp_h5_planner *planner)
{
    FSP_TRY(fsp_refuse_groups(planner->ctx, &planner->request));
    if (!fsp_h5_is_dataset(planner->file, "/VTKHDF/Points")) {
        char type[FSP_NAME_BYTES];
        fsp_h5_string(planner->file, "/VTKHDF", "Type", 0, type);
        return fsp_fail(planner->ctx, FSP_ERROR_INPUT,
                        "this VTKHDF file, of type '%s', has no dataset Points", type);
    }
    const double stored = fsp_h5_number(planner->file, STEPS, "NSteps", 1);
    const int64_t steps = stored >= 0 && stored < 0x1p20 ? (int64_t)stored : 0;
    int64_t step;
    FSP_TRY(fsp_choose_frame(planner->ctx, &planner->request, steps, planner->particles, &step));
    const bool has_fields = fsp_h5_is_group(planner->file, "/VTKHDF/PointData");
    FSP_TRY(fsp_h5_enter(planner, has_fields ? "/VTKHDF/PointData" : "/VTKHDF"));
    FSP_TRY(add_points(planner, step, steps));
    FSP_TRY(add_field(planner, FSP_H5_IDS, FSP_COMMON_IDS, step));
    FSP_TRY(add_field(planner, FSP_H5_RADII, FSP_COMMON_RADII, step));
    return add_field(planner, FSP_H5_CHARGES, FSP_COMMON_CHARGES, step);
}

const fsp_h5_format fsp_format_vtkhdf = {"VTKHDF", "/VTKHDF/", recognise, plan};
