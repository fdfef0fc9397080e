#include "io/hdf5/plan.h"

#include "base/memory.h"
#include "base/util.h"
#include "fairsplit/io.h"
#include "fairsplit/points.h"
#include "io/hdf5/storage.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

fsp_status fsp_h5_use_file(fsp_h5_planner *planner, const char *path)
{
    fsp_report_progress(planner->ctx, FSP_TASK_LAYOUT, 0, 1);
    char cause[FSP_NAME_BYTES];
    if (fsp_h5_open_file(&planner->file, path, cause))
        return FSP_OK;
    return fsp_fail(planner->ctx, FSP_ERROR_IO, "cannot open %s: %s",
                    strcmp(path, planner->request.path) == 0 ? "it as HDF5" : path, cause);
}

static bool is_chosen(const fsp_request *request, const char *parent, const char *name)
{
    if (request->groups && !fsp_is_listed(request->groups, name))
        return false;
    if (!request->positions || *request->positions != '/')
        return true;
    char group[FSP_NAME_BYTES];
    const size_t length = strlen(fsp_h5_join(group, parent, name));
    return strncmp(request->positions, group, length) == 0 && request->positions[length] == '/';
}

static fsp_status check_group_name(const fsp_h5_planner *planner, const char *name)
{
    const fsp_h5_names *groups = &planner->groups;
    char known[FSP_MESSAGE_BYTES] = "none";
    size_t used = 0;
    for (int64_t i = 0; i < groups->count; ++i) {
        if (fsp_is_listed(name, groups->name[i]))
            return FSP_OK;
        if (used < sizeof known)
            used += (size_t)snprintf(known + used, sizeof known - used, "%s%s", i ? ", " : "",
                                     groups->name[i]);
    }
    return fsp_fail(planner->ctx, FSP_ERROR_INPUT, "there is no group '%s'; it has %s", name,
                    known);
}

fsp_status fsp_h5_choose_groups(fsp_h5_planner *planner, const char *parent)
{
    char name[FSP_NAME_BYTES];
    for (const char *list = planner->request.groups; fsp_next_name(&list, name);)
        FSP_TRY(check_group_name(planner, name));
    fsp_h5_names *groups = &planner->groups;
    int64_t kept = 0;
    for (int64_t i = 0; i < groups->count; ++i) {
        if (is_chosen(&planner->request, parent, groups->name[i]))
            memmove(groups->name[kept++], groups->name[i], FSP_NAME_BYTES);
    }
    groups->count = kept;
    if (kept > 0)
        return FSP_OK;
    if (planner->request.positions)
        return fsp_fail(planner->ctx, FSP_ERROR_INPUT, "there is no dataset %s%s",
                        planner->request.positions,
                        planner->request.groups ? " in the chosen groups" : "");
    return fsp_fail(planner->ctx, FSP_ERROR_INPUT, "it has no group of particles");
}

fsp_status fsp_h5_enter(fsp_h5_planner *planner, const char *group)
{
    planner->count = -1;
    if (strcmp(planner->group, group) == 0)
        return FSP_OK;
    snprintf(planner->group, sizeof planner->group, "%s", group);
    fsp_h5_names members = {0};
    const fsp_status status = fsp_h5_list(planner->file, group, "", &members);
    char path[FSP_NAME_BYTES];
    for (int64_t i = 0; i < members.count; ++i) {
        if (!fsp_h5_is_empty(planner->file, fsp_h5_join(path, group, members.name[i])))
            fsp_add_field(planner->particles, members.name[i]);
    }
    fsp_free(planner->ctx, members.name);
    return status;
}

/* A name is looked up in the current group, and then from the root. In H5MD it may be a group
 * that holds the dataset "value". */
static const char *resolve(const fsp_h5_planner *planner, const char *name, bool from_root_too,
                           char path[FSP_NAME_BYTES])
{
    char other[FSP_NAME_BYTES];
    if (fsp_h5_is_dataset(planner->file, fsp_h5_join(path, planner->group, name)))
        return path;
    if (fsp_h5_is_dataset(planner->file, fsp_h5_join(other, path, "value")) ||
        (from_root_too && fsp_h5_is_dataset(planner->file, fsp_h5_join(other, "/", name))))
        memcpy(path, other, sizeof other);
    return path;
}

bool fsp_h5_find(const fsp_h5_planner *planner, const char *names, char path[FSP_NAME_BYTES])
{
    char name[FSP_NAME_BYTES];
    while (fsp_next_name(&names, name)) {
        if (fsp_h5_is_dataset(planner->file, resolve(planner, name, false, path)) &&
            (planner->count <= 0 || !fsp_h5_is_empty(planner->file, path)))
            return true;
    }
    return false;
}

/* Positions that were never written at all are refused here, before room is made for them. */
static fsp_status check_storage(fsp_h5_planner *planner, const char *path, fsp_h5_field field)
{
    fsp_h5_object dataset = fsp_h5_open_object(planner->file, path);
    fsp_status status = fsp_h5_list_storage(&dataset);
    if (field == FSP_H5_POSITIONS && planner->count > 0 && fsp_h5_is_unwritten(&dataset))
        status = fsp_fail(planner->ctx, FSP_ERROR_INPUT,
                          "dataset %s claims %" PRId64 " rows, but none was ever written", path,
                          planner->count);
    fsp_h5_close_object(&dataset);
    return status;
}

static fsp_status append(fsp_h5_planner *planner, fsp_h5_source source)
{
    fsp_h5_plan *plan = &planner->plan;
    source.file = planner->file.name;
    source.count = planner->count;
    source.row = plan->total - planner->count;
    FSP_TRY(FSP_RESIZE(planner->ctx, plan->sources, plan->source_count + 1));
    plan->sources[plan->source_count++] = source;
    plan->planned[source.field] = true;
    plan->covered[source.field] += source.axis == 0 ? planner->count : 0;
    return FSP_OK;
}

/* The first dataset of a block sets its number of rows, and the others must match. */
static fsp_status match_rows(fsp_h5_planner *planner, const char *path, int64_t rows)
{
    if (planner->window_count >= 0) {
        if (planner->window_first > rows || planner->window_count > rows - planner->window_first)
            return fsp_fail(planner->ctx, FSP_ERROR_INPUT,
                            "dataset %s has only %" PRId64 " rows, fewer than the file claims",
                            path, rows);
        rows = planner->window_count;
    }
    if (planner->count < 0) {
        FSP_TRY(fsp_check_claim(planner->ctx, rows, 0));
        planner->count = rows;
        planner->plan.total += rows;
    }
    if (rows != planner->count)
        return fsp_fail(planner->ctx, FSP_ERROR_INPUT,
                        "dataset %s has %" PRId64 " rows, not %" PRId64 " like the positions", path,
                        rows, planner->count);
    return FSP_OK;
}

static fsp_status match_dim(fsp_h5_planner *planner, const char *path, int64_t dim)
{
    if (dim < 1 || dim > FSP_MAX_DIM)
        return fsp_fail(planner->ctx, dim < 1 ? FSP_ERROR_INPUT : FSP_ERROR_LIMIT,
                        "the shape of %s gives %" PRId64
                        " coordinates a point, and the dimension must be from 1 to %d",
                        path, dim, FSP_MAX_DIM);
    if (planner->dim && planner->dim < dim) {
        fsp_add_note(planner->particles, "coordinates: the first %d, the run's dimension",
                     planner->dim);
        dim = planner->dim;
    }
    if (planner->particles->dim && planner->particles->dim != dim)
        return fsp_fail(planner->ctx, FSP_ERROR_INPUT, "%s has %" PRId64 " coordinates, not %d",
                        path, dim, planner->particles->dim);
    planner->particles->dim = (int)dim;
    return FSP_OK;
}

/* Adds a dataset [N][D] if `source.width` is 0, and else a column: [N] or [N][1]. */
static fsp_status add_source(fsp_h5_planner *planner, const char *path, fsp_h5_source source)
{
    fsp_h5_shape shape;
    FSP_TRY(fsp_h5_get_shape(planner->file, path, &shape));
    const bool column = source.width == 1;
    const char *leaf = strrchr(path, '/');
    const bool framed =
        planner->frame >= 0 && (column ? leaf && strcmp(leaf, "/value") == 0 : shape.rank == 3);
    const int rank = shape.rank - framed;
    const int64_t *extent = shape.extent + framed;
    if (column ? rank != 1 && (rank != 2 || extent[1] != 1) : rank != 2)
        return fsp_fail(planner->ctx, FSP_ERROR_INPUT, "the shape of dataset %s is %s, not %s",
                        path, shape.text, column ? "[N]" : "[N][D]");
    if (framed && planner->frame >= shape.extent[0])
        return fsp_fail(planner->ctx, FSP_ERROR_INPUT, "dataset %s has no frame %" PRId64, path,
                        planner->frame);
    if (!column) {
        FSP_TRY(match_dim(planner, path, extent[1]));
        source.width = planner->particles->dim;
    }
    FSP_TRY(match_rows(planner, path, extent[0]));
    FSP_TRY(check_storage(planner, path, source.field));
    source.frame = framed ? planner->frame : -1;
    source.first = planner->window_count >= 0 ? planner->window_first : 0;
    source.is_unsigned = shape.is_unsigned;
    FSP_TRY(fsp_strings_add(planner->ctx, &planner->plan.datasets, path, &source.dataset));
    return append(planner, source);
}

fsp_status fsp_h5_add_positions(fsp_h5_planner *planner, const char *names, double scale)
{
    fsp_h5_source source = {.field = FSP_H5_POSITIONS, .scale = scale};
    names = planner->request.positions ? planner->request.positions : names;
    char name[FSP_NAME_BYTES];
    char path[FSP_NAME_BYTES];
    int axes = 0;
    for (const char *list = names; fsp_next_name(&list, name);)
        ++axes;
    planner->count = -1;
    if (axes == 1) {
        fsp_h5_shape shape;
        resolve(planner, names, true, path);
        FSP_TRY(fsp_h5_get_shape(planner->file, path, &shape));
        if (shape.rank != 1 || (planner->request.dims != 1 && planner->dim != 1))
            return add_source(planner, path, source);
    }
    FSP_TRY(match_dim(planner, names, axes));
    for (source.width = 1; source.axis < planner->particles->dim; ++source.axis) {
        fsp_next_name(&names, name);
        FSP_TRY(add_source(planner, resolve(planner, name, true, path), source));
    }
    return FSP_OK;
}

fsp_status fsp_h5_add_dataset(fsp_h5_planner *planner, fsp_h5_field field, const char *path,
                              double scale)
{
    return add_source(
        planner, path,
        (fsp_h5_source){.field = field, .width = field != FSP_H5_UPPER, .scale = scale});
}

void fsp_h5_note_group(fsp_h5_planner *planner, const char *name, int64_t before)
{
    fsp_add_note(planner->particles, "group %s: %" PRId64 " rows", name,
                 planner->plan.total - before);
}

bool fsp_h5_wants(const fsp_h5_planner *planner, fsp_h5_field field)
{
    return field == FSP_H5_RADII     ? planner->request.want_radii
           : field == FSP_H5_CHARGES ? planner->request.want_charges
                                     : true;
}

const char *fsp_h5_chosen_name(const fsp_h5_planner *planner, fsp_h5_field field)
{
    return field == FSP_H5_RADII     ? planner->request.radii
           : field == FSP_H5_CHARGES ? planner->request.charges
                                     : NULL;
}

fsp_status fsp_h5_add_field(fsp_h5_planner *planner, fsp_h5_field field, const char *names,
                            double scale)
{
    const char *chosen = fsp_h5_chosen_name(planner, field);
    char path[FSP_NAME_BYTES];
    if (chosen && field == FSP_H5_RADII && strcasestr(chosen, "diam"))
        fsp_add_warning(planner->particles, "radii: '%s' is taken as the radius, and is not halved",
                        chosen);
    if (chosen)
        return fsp_h5_add_dataset(planner, field, resolve(planner, chosen, true, path), 1);
    if (!fsp_h5_wants(planner, field) || !fsp_h5_find(planner, names, path))
        return FSP_OK;
    const char *what = field == FSP_H5_RADII ? "radii" : field == FSP_H5_IDS ? "ids" : "charges";
    const char *name = path + strlen(planner->group) + (strcmp(planner->group, "/") != 0);
    if (field == FSP_H5_RADII && strcasestr(name, "diam"))
        scale /= 2;
    if (scale != 1)
        fsp_add_note(planner->particles, "%s: %.7g times %s", what, scale, name);
    else if (strcmp(name, what) != 0)
        fsp_add_note(planner->particles, "%s: %s", what, name);
    return fsp_h5_add_dataset(planner, field, path, scale);
}

fsp_status fsp_h5_add_constant(fsp_h5_planner *planner, fsp_h5_field field, double value)
{
    return append(planner,
                  (fsp_h5_source){.field = field, .width = 1, .dataset = -1, .scale = value});
}

void fsp_h5_warn_of_smoothing_length(const fsp_h5_planner *planner)
{
    char path[FSP_NAME_BYTES];
    if (!planner->request.want_radii || planner->request.radii ||
        !fsp_h5_find(planner, FSP_COMMON_RADII, path))
        return;
    const char *name = strrchr(path, '/') + 1;
    if (fsp_is_listed("h,SmoothingLength", name))
        fsp_add_warning(planner->particles,
                        "radii: the smoothing length is taken as the radius, though a kernel may "
                        "reach 2 or 3 times as far; --radii %s confirms it",
                        name);
}

fsp_status fsp_h5_add_common_fields(fsp_h5_planner *planner)
{
    FSP_TRY(fsp_h5_add_field(planner, FSP_H5_IDS, FSP_COMMON_IDS, 1));
    fsp_h5_warn_of_smoothing_length(planner);
    FSP_TRY(fsp_h5_add_field(planner, FSP_H5_RADII, FSP_COMMON_RADII, 1));
    return fsp_h5_add_field(planner, FSP_H5_CHARGES, FSP_COMMON_CHARGES, 1);
}

fsp_status fsp_h5_set_cell(fsp_h5_planner *planner, const char *what, const double *values,
                           int count)
{
    fsp_particles *particles = planner->particles;
    const int dim = particles->dim;
    if (dim > FSP_CELL_DIM)
        return fsp_fail(planner->ctx, FSP_ERROR_UNSUPPORTED,
                        "a cell has at most %d dimensions, and the points have %d", FSP_CELL_DIM,
                        dim);
    if (count != dim && count != dim * dim)
        return fsp_fail(planner->ctx, FSP_ERROR_INPUT,
                        "%s must be %d side lengths or %d x %d components", what, dim, dim, dim);
    particles->has_cell = true;
    for (int a = 0; a < dim; ++a) {
        for (int b = 0; b < dim; ++b)
            particles->cell[a][b] = count > dim ? values[a * dim + b] : a == b ? values[a] : 0;
    }
    return FSP_OK;
}
