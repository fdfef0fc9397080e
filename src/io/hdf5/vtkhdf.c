/* VTKHDF poly data and unstructured grids. Points joins all partitions and all time steps. */
#include "io/hdf5/plan.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum { MOST_PARTS = 100000, KNOWN_VERSION = 2 };

static const char POINTS[] = "/VTKHDF/Points";
static const char STEPS[] = "/VTKHDF/Steps";
static const char COUNTS[] = "/VTKHDF/NumberOfPoints";

static bool recognise(fsp_h5_file file)
{
    return fsp_h5_is_group(file, "/VTKHDF");
}

static fsp_status read_count(const fsp_h5_planner *planner, const char *path, int64_t index,
                             int64_t *count)
{
    double value = 0;
    FSP_TRY(fsp_h5_values(planner->file, path, index, 1, &value));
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
    FSP_TRY(fsp_h5_get_shape(planner->file, COUNTS, &shape));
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
    return fsp_h5_add_positions(planner, POINTS, 1);
}

/* A field may change while the points do not, and then has offsets of its own. Without them, it has
 * those of the points. */
static fsp_status add_field(fsp_h5_planner *planner, fsp_h5_field field, const char *names,
                            int64_t step)
{
    char path[FSP_NAME_BYTES];
    const char *chosen = fsp_h5_chosen_name(planner, field);
    planner->window_first = 0;
    FSP_TRY(read_step(planner, "PointOffsets", step, &planner->window_first));
    if (!fsp_h5_wants(planner, field) || !fsp_h5_find(planner, chosen ? chosen : names, path))
        return fsp_h5_add_field(planner, field, names, 1);
    const char *name = strrchr(path, '/') + 1;
    char offsets[FSP_NAME_BYTES];
    int64_t own = -1;
    FSP_TRY(read_step(planner, fsp_h5_join(offsets, "PointDataOffsets", name), step, &own));
    planner->window_first = own >= 0 ? own : planner->window_first;
    fsp_h5_shape values;
    fsp_h5_shape points;
    FSP_TRY(fsp_h5_get_shape(planner->file, path, &values));
    FSP_TRY(fsp_h5_get_shape(planner->file, POINTS, &points));
    if (own < 0 && step > 0 && values.extent[0] > points.extent[0])
        fsp_add_warning(planner->particles,
                        "%s: taken at the offset of the points, as VTK does, though it has more "
                        "rows than they; the file lacks Steps/%s",
                        name, offsets);
    return fsp_h5_add_field(planner, field, names, 1);
}

/* VTK itself needs the offsets and the number of steps, and warns of a later major version. */
static void check_layout(const fsp_h5_planner *planner, int64_t steps)
{
    static const char *const offsets[] = {"PartOffsets", "PointOffsets"};
    fsp_particles *particles = planner->particles;
    char path[FSP_NAME_BYTES];
    for (size_t i = 0; steps > 1 && i < sizeof offsets / sizeof *offsets; ++i) {
        if (!fsp_h5_is_dataset(planner->file, fsp_h5_join(path, STEPS, offsets[i])))
            fsp_add_warning(particles, "steps: all taken to start at 0, since there is no %s",
                            path);
    }
    if (fsp_h5_exists(planner->file, STEPS) &&
        !fsp_h5_has_attribute(planner->file, STEPS, "NSteps"))
        fsp_add_warning(particles, "steps: taken as one, since there is no attribute NSteps");
    double version[2] = {0};
    fsp_h5_numbers(planner->file, "/VTKHDF", "Version", 2, version);
    if (version[0] > KNOWN_VERSION)
        fsp_add_warning(particles, "version: %.0f is read as if it were %d", version[0],
                        KNOWN_VERSION);
    if (fsp_h5_is_dataset(planner->file, "/VTKHDF/PointData/vtkGhostType"))
        fsp_add_warning(particles, "rows: all are taken as particles, though vtkGhostType may mark "
                                   "some as copies from another partition");
}

static fsp_status plan(fsp_h5_planner *planner)
{
    FSP_TRY(fsp_refuse_groups(planner->ctx, &planner->request));
    if (!fsp_h5_is_dataset(planner->file, POINTS)) {
        char type[FSP_NAME_BYTES];
        fsp_h5_string(planner->file, "/VTKHDF", "Type", 0, type);
        return fsp_fail(planner->ctx, FSP_ERROR_INPUT,
                        "this VTKHDF file, of type '%s', has no dataset Points", type);
    }
    const double stored = fsp_h5_number(planner->file, STEPS, "NSteps", 1);
    const int64_t steps = stored >= 0 && stored < 0x1p20 ? (int64_t)stored : 0;
    int64_t step;
    FSP_TRY(fsp_choose_frame(planner->ctx, &planner->request, steps, planner->particles, &step));
    const bool has_fields = fsp_h5_exists(planner->file, "/VTKHDF/PointData");
    FSP_TRY(fsp_h5_enter(planner, has_fields ? "/VTKHDF/PointData" : "/VTKHDF"));
    check_layout(planner, steps);
    FSP_TRY(add_points(planner, step, steps));
    fsp_h5_warn_of_smoothing_length(planner);
    FSP_TRY(add_field(planner, FSP_H5_IDS, FSP_COMMON_IDS, step));
    FSP_TRY(add_field(planner, FSP_H5_RADII, FSP_COMMON_RADII, step));
    return add_field(planner, FSP_H5_CHARGES, FSP_COMMON_CHARGES, step);
}

const fsp_h5_format fsp_format_vtkhdf = {"VTKHDF", "/VTKHDF/", recognise, plan};
