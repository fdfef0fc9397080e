/* H5MD: groups in ROOT/particles, whose elements are datasets, or groups with a "value" for each
 * "step" at which they were sampled. */
#include "base/memory.h"
#include "io/hdf5/object.h"
#include "io/hdf5/plan.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

static bool is_root(fsp_h5_file file, const char *group)
{
    char path[FSP_NAME_BYTES];
    return fsp_h5_has_attribute(file, fsp_h5_join(path, group, "h5md"), "version");
}

/* The root of the H5MD data is the file's, or a group in it. */
static bool find_root(fsp_h5_file file, char root[FSP_NAME_BYTES])
{
    bool found = is_root(file, fsp_h5_join(root, "/", ""));
    fsp_h5_names members = {0};
    if (!found)
        fsp_h5_list(file, "/", "", &members);
    for (int64_t i = 0; i < members.count && !found; ++i)
        found = is_root(file, fsp_h5_join(root, "/", members.name[i]));
    fsp_free(file.ctx, members.name);
    return found;
}

static bool recognise(fsp_h5_file file)
{
    char root[FSP_NAME_BYTES];
    return find_root(file, root);
}

/* Copies the path of the element that `value` belongs to. False if it does not change with time. */
static bool is_series(const char *value, char element[FSP_NAME_BYTES])
{
    const char *leaf = strrchr(value, '/');
    if (!leaf || strcmp(leaf, "/value") != 0)
        return false;
    snprintf(element, FSP_NAME_BYTES, "%.*s", (int)(leaf - value), value);
    return true;
}

/* The step of a frame: from a list, from a stride and an offset, or else the frame's number. */
static fsp_status step_of(const fsp_h5_planner *planner, const char *element, int64_t frame,
                          double *step)
{
    char path[FSP_NAME_BYTES];
    *step = (double)frame;
    if (!fsp_h5_is_dataset(planner->file, fsp_h5_join(path, element, "step")))
        return FSP_OK;
    fsp_h5_shape shape;
    FSP_TRY(fsp_h5_get_shape(planner->file, path, &shape));
    FSP_TRY(fsp_h5_values(planner->file, path, shape.rank ? frame : 0, 1, step));
    if (shape.rank == 0)
        *step = *step * (double)frame + fsp_h5_number(planner->file, path, "offset", 0);
    return FSP_OK;
}

/* Sets the planner's frame to the last sample of `value` at or before `step`, or else the first. */
static fsp_status seek(fsp_h5_planner *planner, const char *value, double step)
{
    char element[FSP_NAME_BYTES];
    planner->frame = -1;
    if (!is_series(value, element))
        return FSP_OK;
    fsp_h5_shape shape;
    FSP_TRY(fsp_h5_get_shape(planner->file, value, &shape));
    planner->frame = 0;
    double found = 0;
    for (int64_t end = shape.extent[0]; end - planner->frame > 1;) {
        const int64_t middle = planner->frame + (end - planner->frame) / 2;
        FSP_TRY(step_of(planner, element, middle, &found));
        *(found <= step ? &planner->frame : &end) = middle;
    }
    FSP_TRY(step_of(planner, element, planner->frame, &found));
    if (found == step)
        return FSP_OK;
    fsp_add_note(planner->particles, "%s: from step %.0f, since it has no step %.0f", element,
                 found, step);
    /* An element with one sample is a constant. Fixed positions have no step to match. */
    if (shape.extent[0] > 1 && isfinite(step))
        fsp_add_warning(planner->particles,
                        "%s: taken from another step than that of the positions; see --frame",
                        strrchr(element, '/') + 1);
    return FSP_OK;
}

/* The first group that moves sets the `step`, which is not a number until then. */
static fsp_status add_positions(fsp_h5_planner *planner, double *step)
{
    char path[FSP_NAME_BYTES];
    char element[FSP_NAME_BYTES];
    const char *chosen = planner->request.positions;
    if (!fsp_h5_find(planner, chosen ? chosen : "position", path))
        return fsp_h5_add_positions(planner, "position", 1);
    if (isnan(*step) && is_series(path, element)) {
        fsp_h5_shape shape;
        FSP_TRY(fsp_h5_get_shape(planner->file, path, &shape));
        FSP_TRY(fsp_choose_frame(planner->ctx, &planner->request, shape.extent[0],
                                 planner->particles, &planner->frame));
        FSP_TRY(step_of(planner, element, planner->frame, step));
    } else {
        FSP_TRY(seek(planner, path, *step));
    }
    return fsp_h5_add_positions(planner, "position", 1);
}

/* A row whose id is the dataset's fill value holds no particle. */
static void mark_absent_rows(fsp_h5_planner *planner, const char *path)
{
    fsp_h5_source *ids = &planner->plan.sources[planner->plan.source_count - 1];
    fsp_h5_object dataset = fsp_h5_open_object(planner->file, path);
    const hid_t list = H5Dget_create_plist(dataset.id);
    H5D_fill_value_t fill = H5D_FILL_VALUE_UNDEFINED;
    H5Pfill_value_defined(list, &fill);
    ids->has_absent =
        fill == H5D_FILL_VALUE_USER_DEFINED &&
        H5Pget_fill_value(list, ids->is_unsigned ? H5T_NATIVE_UINT64 : H5T_NATIVE_INT64,
                          &ids->absent) >= 0;
    if (ids->has_absent)
        fsp_add_note(planner->particles, "rows: without those whose id is the fill value");
    H5Pclose(list);
    fsp_h5_close_object(&dataset);
}

static fsp_status add_field(fsp_h5_planner *planner, fsp_h5_field field, const char *names,
                            double step)
{
    char path[FSP_NAME_BYTES];
    const char *chosen = fsp_h5_chosen_name(planner, field);
    const bool found =
        fsp_h5_wants(planner, field) && fsp_h5_find(planner, chosen ? chosen : names, path);
    if (found)
        FSP_TRY(seek(planner, path, step));
    FSP_TRY(fsp_h5_add_field(planner, field, names, 1));
    if (found && field == FSP_H5_IDS)
        mark_absent_rows(planner, path);
    return FSP_OK;
}

/* False if the box does not say, in the two words of the specification, how some axis ends. */
static bool read_boundary(fsp_h5_planner *planner)
{
    char box[FSP_NAME_BYTES];
    char word[FSP_NAME_BYTES];
    fsp_h5_join(box, planner->group, "box");
    bool understood = true;
    for (int a = 0; a < FSP_CELL_DIM; ++a) {
        fsp_h5_string(planner->file, box, "boundary", a, word);
        planner->particles->periodic[a] = strcmp(word, "periodic") == 0;
        understood &= a >= planner->particles->dim || fsp_is_listed("periodic,none", word);
    }
    return understood;
}

/* In a series the first axis counts frames, so [3][3] is three cuboids there, and else one cell. */
static fsp_status read_cell(fsp_h5_planner *planner, double step)
{
    fsp_particles *particles = planner->particles;
    char path[FSP_NAME_BYTES];
    const bool understood = read_boundary(planner);
    if (!fsp_h5_find(planner, "box/edges", path) || particles->dim > FSP_CELL_DIM)
        return FSP_OK;
    if (!understood && !planner->request.overrides_periodicity)
        fsp_add_warning(particles, "cell: taken as open where the box's boundary is neither "
                                   "'periodic' nor 'none'; see --periodic");
    fsp_h5_shape shape;
    FSP_TRY(fsp_h5_get_shape(planner->file, path, &shape));
    FSP_TRY(seek(planner, path, step));
    const int framed = planner->frame >= 0;
    int count = 1;
    for (int a = framed; a < shape.rank; ++a)
        count = a < framed + 2 && shape.extent[a] == particles->dim ? count * particles->dim : 0;
    double edges[FSP_CELL_DIM * FSP_CELL_DIM];
    FSP_TRY(fsp_h5_values(planner->file, path, framed ? planner->frame * count : 0, count, edges));
    return fsp_h5_set_cell(planner, path, edges, count);
}

/* Every group has a box of its own, and the first that has edges counts. */
static fsp_status add_box(fsp_h5_planner *planner, double step)
{
    fsp_particles *particles = planner->particles;
    if (!particles->has_cell)
        return read_cell(planner, step);
    char path[FSP_NAME_BYTES];
    if (planner->request.overrides_periodicity || !fsp_h5_find(planner, "box/edges", path))
        return FSP_OK;
    bool periodic[FSP_CELL_DIM];
    double cell[FSP_CELL_DIM][FSP_CELL_DIM];
    memcpy(periodic, particles->periodic, sizeof periodic);
    memcpy(cell, particles->cell, sizeof cell);
    FSP_TRY(read_cell(planner, step));
    bool same = true;
    for (int a = 0; a < FSP_CELL_DIM; ++a) {
        for (int b = 0; b < FSP_CELL_DIM; ++b)
            same &= periodic[a] == particles->periodic[a] &&
                    (!periodic[a] || cell[a][b] == particles->cell[a][b]);
    }
    memcpy(particles->periodic, periodic, sizeof periodic);
    memcpy(particles->cell, cell, sizeof cell);
    if (!same)
        fsp_add_warning(particles, "cell: the first group's, though the groups' boxes differ; see "
                                   "--group and --cell");
    return FSP_OK;
}

/* Groups may overlap, which only their ids can show, and may not all have the same elements. */
static void check_groups(fsp_h5_planner *planner, int64_t with_charge)
{
    const fsp_h5_plan *plan = &planner->plan;
    for (int64_t i = 0; i < planner->groups.count && planner->groups.count > 1; ++i) {
        if (strcmp(planner->groups.name[i], "all") == 0 && !planner->request.groups &&
            plan->covered[FSP_H5_IDS] < plan->total)
            fsp_add_warning(planner->particles, "groups: joined, though 'all' may hold the "
                                                "particles of the others too; see --group");
    }
    if (!planner->request.charges && plan->covered[FSP_H5_CHARGES] == plan->total &&
        with_charge > 0 && with_charge < plan->total)
        fsp_add_warning(planner->particles, "charges: the masses, in the groups that have no "
                                            "charge; see --group and --charges");
}

/* Groups may lack positions, as one that only selects particles of another does. */
static void keep_groups_with_positions(fsp_h5_planner *planner, const char *parent)
{
    fsp_h5_names *groups = &planner->groups;
    int64_t kept = 0;
    for (int64_t i = 0; i < groups->count; ++i) {
        char group[FSP_NAME_BYTES];
        char path[FSP_NAME_BYTES];
        fsp_h5_join(path, fsp_h5_join(group, parent, groups->name[i]), "position");
        if (planner->request.positions || fsp_h5_exists(planner->file, path))
            memmove(groups->name[kept++], groups->name[i], FSP_NAME_BYTES);
    }
    groups->count = kept;
}

static fsp_status plan(fsp_h5_planner *planner)
{
    char root[FSP_NAME_BYTES];
    char parent[FSP_NAME_BYTES];
    find_root(planner->file, root);
    fsp_h5_join(parent, root, "particles");
    FSP_TRY(fsp_h5_list(planner->file, parent, "", &planner->groups));
    keep_groups_with_positions(planner, parent);
    FSP_TRY(fsp_h5_choose_groups(planner, parent));
    double step = NAN;
    int64_t with_charge = 0; /* rows */
    for (int64_t i = 0; i < planner->groups.count; ++i) {
        char group[FSP_NAME_BYTES];
        FSP_TRY(fsp_h5_enter(planner, fsp_h5_join(group, parent, planner->groups.name[i])));
        const int64_t before = planner->plan.total;
        FSP_TRY(add_positions(planner, &step));
        fsp_h5_note_group(planner, planner->groups.name[i], before);
        const double now = isnan(step) ? INFINITY : step;
        FSP_TRY(add_field(planner, FSP_H5_IDS, "id", now));
        FSP_TRY(add_field(planner, FSP_H5_RADII, "radius", now));
        FSP_TRY(add_field(planner, FSP_H5_CHARGES, "charge,mass", now));
        char path[FSP_NAME_BYTES];
        with_charge += fsp_h5_find(planner, "charge", path) ? planner->count : 0;
        FSP_TRY(add_box(planner, now));
    }
    check_groups(planner, with_charge);
    int64_t only;
    return isnan(step)
               ? fsp_choose_frame(planner->ctx, &planner->request, 1, planner->particles, &only)
               : FSP_OK;
}

const fsp_h5_format fsp_format_h5md = {"H5MD", "/particles/", recognise, plan};
