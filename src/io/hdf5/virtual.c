#include "io/hdf5/virtual.h"

#include "base/util.h"

#include <stdio.h>
#include <string.h>

enum { DEEPEST_NESTING = 8 };

static const char PREFIX_VARIABLE[] = "HDF5_VDS_PREFIX";

/* A selection that goes on without end along one axis. */
typedef struct pattern {
    int axis; /* -1 if the selection is finite */
    hsize_t start[H5S_MAX_RANK], stride[H5S_MAX_RANK], count[H5S_MAX_RANK], block[H5S_MAX_RANK];
} pattern;

/* An unlimited place is filled either by an unlimited selection of one part, or by a series of
 * parts, one for each of its blocks. In a series, "%b" in the names is the block's number. */
typedef struct mapping {
    const fsp_h5_object *dataset;
    char file[PATH_MAX], path[PATH_MAX];
    hid_t place, selection;
    pattern places, selections;
} mapping;

typedef struct part_visitor {
    hid_t wanted;
    fsp_h5_part_fn *visit;
    void *user;
} part_visitor;

static pattern find_pattern(hid_t space)
{
    pattern found = {.axis = -1};
    if (H5Sget_select_type(space) != H5S_SEL_HYPERSLABS || H5Sis_regular_hyperslab(space) <= 0 ||
        H5Sget_regular_hyperslab(space, found.start, found.stride, found.count, found.block) < 0)
        return found;
    for (int a = 0; a < H5S_MAX_RANK; ++a) {
        if (found.count[a] == H5S_UNLIMITED || found.block[a] == H5S_UNLIMITED)
            found.axis = a;
    }
    return found;
}

/* How many of the indices below `extent` the pattern takes along its unlimited axis. */
static hsize_t count_indices(const pattern *of, hsize_t extent)
{
    const int a = of->axis;
    const hsize_t span = extent > of->start[a] ? extent - of->start[a] : 0;
    if (of->block[a] == H5S_UNLIMITED || of->stride[a] == 0)
        return span;
    return span / of->stride[a] * of->block[a] + FSP_MIN(span % of->stride[a], of->block[a]);
}

/* Selects `indices` of those along the unlimited axis, from the start of block `first` on. */
static void select_finite(hid_t space, pattern of, hsize_t first, hsize_t indices)
{
    const int a = of.axis;
    H5Sselect_none(space);
    of.start[a] += first * of.stride[a];
    of.count[a] = indices / FSP_MAX(of.block[a], 1);
    if (of.count[a] > 0)
        H5Sselect_hyperslab(space, H5S_SELECT_OR, of.start, of.stride, of.count, of.block);
    of.start[a] += of.count[a] * of.stride[a];
    of.block[a] = indices - of.count[a] * of.block[a];
    of.count[a] = 1;
    if (of.block[a] > 0)
        H5Sselect_hyperslab(space, H5S_SELECT_OR, of.start, of.stride, of.count, of.block);
}

static bool may_meet(hid_t place, hid_t wanted)
{
    hsize_t low[2][H5S_MAX_RANK] = {{0}};
    hsize_t high[2][H5S_MAX_RANK] = {{0}};
    if (wanted < 0 || H5Sget_select_bounds(place, low[0], high[0]) < 0 ||
        H5Sget_select_bounds(wanted, low[1], high[1]) < 0)
        return true;
    for (int a = 0; a < H5S_MAX_RANK; ++a) {
        if (low[0][a] > high[1][a] || low[1][a] > high[0][a])
            return false;
    }
    return true;
}

/* Replaces "%b" by `number`, and "%%" by a percent sign. */
static void expand(const char *text, hsize_t number, char name[PATH_MAX])
{
    size_t used = 0;
    for (; *text && used < PATH_MAX - sizeof "18446744073709551615"; ++text) {
        if (*text == '%' && text[1] && *++text == 'b')
            used += (size_t)sprintf(name + used, "%llu", (unsigned long long)number);
        else
            name[used++] = *text;
    }
    name[used] = '\0';
}

/* Opens part `number` of a mapping, and copies its `path`. If it is absent, that is recorded as a
 * failure only if `required`. */
static fsp_status open_source(const mapping *map, hsize_t number, bool required,
                              char path[PATH_MAX], fsp_h5_object *source)
{
    fsp_h5_file file = map->dataset->file;
    char name[PATH_MAX];
    char found[PATH_MAX];
    char cause[FSP_NAME_BYTES];
    expand(map->file, number, name);
    expand(map->path, number, path);
    *source = (fsp_h5_object){.id = H5I_INVALID_HID, .file.id = H5I_INVALID_HID};
    if (strcmp(name, ".") == 0) {
        *source = fsp_h5_open_object(file, path);
    } else if (fsp_h5_locate(file, name, PREFIX_VARIABLE, found)) {
        file.id = H5I_INVALID_HID;
        if (!fsp_h5_open_file(&file, found, cause))
            return fsp_fail(file.ctx, FSP_ERROR_IO, "cannot open %.400s, a part of dataset %s: %s",
                            found, map->dataset->path, cause);
        *source = fsp_h5_open_object(file, path);
        fsp_h5_close_file(&file);
    } else if (required) {
        return fsp_fail(file.ctx, FSP_ERROR_IO,
                        "cannot find %.400s, a part of dataset %s: put it beside the file, or its "
                        "directory in %s on every rank",
                        name, map->dataset->path, PREFIX_VARIABLE);
    }
    source->nesting = map->dataset->nesting + 1;
    if (source->id < 0 && (required || *source->damage))
        return fsp_fail(file.ctx, FSP_ERROR_IO, "%.300s lacks its part of dataset %s%s%s",
                        fsp_h5_file_name(file), map->dataset->path, *source->damage ? ": " : "",
                        source->damage);
    return source->id < 0 ? FSP_OK : fsp_h5_require_numbers(source);
}

/* A part that is mapped as a whole may have gained rows since. HDF5 then takes its first ones. */
static void drop_later_rows(const fsp_h5_part *part)
{
    hsize_t count[H5S_MAX_RANK];
    hsize_t low[H5S_MAX_RANK];
    hsize_t high[H5S_MAX_RANK];
    const int rank = H5Sget_simple_extent_dims(part->selection, count, NULL);
    const int last = H5Sget_simple_extent_ndims(part->place) - 1;
    const hssize_t stored = H5Sget_select_npoints(part->selection);
    const hssize_t mapped = H5Sget_select_npoints(part->place);
    if (stored <= mapped || rank < 1 || last < 0 ||
        H5Sget_select_bounds(part->place, low, high) < 0 ||
        (rank > 1 && count[rank - 1] != high[last] - low[last] + 1))
        return;
    count[0] = (hsize_t)mapped / ((hsize_t)stored / count[0]);
    H5Sselect_hyperslab(part->selection, H5S_SELECT_SET, (hsize_t[H5S_MAX_RANK]){0}, NULL, count,
                        NULL);
    fsp_add_warning(part->source.file.particles,
                    "rows: only the first of a part that has more than its virtual dataset maps");
}

/* A part may be virtual itself, so these call each other, to a depth of DEEPEST_NESTING. */
// NOLINTBEGIN(misc-no-recursion)

/* The file keeps a mapping's selection, but not the extent of the part that it selects from. */
static fsp_status fit_selection(const mapping *map, fsp_h5_part *part)
{
    FSP_TRY(fsp_h5_open_space(&part->source, &part->selection));
    hsize_t extent[H5S_MAX_RANK];
    const int rank = H5Sget_simple_extent_dims(part->selection, extent, NULL);
    bool fits = true;
    if (H5Sget_select_type(map->selection) == H5S_SEL_ALL) {
        drop_later_rows(part);
    } else {
        const hid_t whole = part->selection;
        part->selection = H5Scopy(map->selection);
        fits = H5Sget_simple_extent_ndims(part->selection) == rank &&
               H5Sextent_copy(part->selection, whole) >= 0;
        H5Sclose(whole);
    }
    if (fits && map->selections.axis >= 0 && map->places.axis >= 0) {
        const hsize_t indices = count_indices(&map->selections, extent[map->selections.axis]);
        select_finite(part->selection, map->selections, 0, indices);
        select_finite(part->place, map->places, 0, indices);
    }
    if (fits && H5Sselect_valid(part->selection) > 0 &&
        H5Sget_select_npoints(part->selection) == H5Sget_select_npoints(part->place))
        return FSP_OK;
    return fsp_fail(part->source.file.ctx, FSP_ERROR_IO,
                    "%.255s in %.300s does not have the shape that dataset %s expects of its part",
                    part->source.path, fsp_h5_file_name(part->source.file), map->dataset->path);
}

/* Visits part `number` of a mapping. A series has `ended` at the first part that is absent. */
static fsp_status visit_part(const mapping *map, hsize_t number, const part_visitor *by,
                             bool *ended)
{
    const bool series = map->places.axis >= 0 && map->selections.axis < 0;
    fsp_h5_part part = {.place = H5Scopy(map->place), .selection = H5I_INVALID_HID};
    if (series)
        select_finite(part.place, map->places, number, map->places.block[map->places.axis]);
    *ended = !series;
    fsp_status status = FSP_OK;
    if (map->selections.axis >= 0 || may_meet(part.place, by->wanted)) {
        char path[PATH_MAX];
        status = open_source(map, number, !series, path, &part.source);
        *ended |= part.source.id < 0;
        if (status == FSP_OK && part.source.id >= 0)
            status = fit_selection(map, &part);
        if (status == FSP_OK && part.source.id >= 0 && H5Sget_select_npoints(part.place) > 0)
            status = by->visit(&part, by->user);
        fsp_h5_close_object(&part.source);
    }
    H5Sclose(part.selection);
    H5Sclose(part.place);
    return status;
}

/* HDF5 ends a series at a gap, and so would drop the rest of it without a word. */
static fsp_status check_end_of_series(const mapping *map, hsize_t absent)
{
    char path[PATH_MAX];
    fsp_h5_object next;
    fsp_status status = open_source(map, absent + 1, false, path, &next);
    const bool gap = next.id >= 0;
    fsp_h5_close_object(&next);
    if (status == FSP_OK && gap)
        status = open_source(map, absent, true, path, &next);
    fsp_h5_close_object(&next);
    return status;
}

static fsp_status visit_mapping(const mapping *map, const part_visitor *by)
{
    bool ended = false;
    if (map->places.axis < 0 || map->selections.axis >= 0)
        return visit_part(map, 0, by, &ended);
    hsize_t blocks = HSIZE_UNDEF;
    hsize_t low[H5S_MAX_RANK];
    hsize_t high[H5S_MAX_RANK];
    if (by->wanted >= 0 && H5Sget_select_bounds(by->wanted, low, high) >= 0)
        blocks = high[map->places.axis] / FSP_MAX(map->places.stride[map->places.axis], 1) + 1;
    hsize_t number = 0;
    for (; number < blocks && !ended; ++number)
        FSP_TRY(visit_part(map, number, by, &ended));
    return ended ? check_end_of_series(map, number - 1) : FSP_OK;
}

/* SWIFT maps a part even if it has no particles of a type. Its file is not needed, but it belongs
 * to the snapshot, so no output may replace it. */
static fsp_status list_empty_part(const mapping *map)
{
    const fsp_h5_file file = map->dataset->file;
    char path[PATH_MAX];
    if (strcmp(map->file, ".") == 0 || !fsp_h5_locate(file, map->file, PREFIX_VARIABLE, path))
        return FSP_OK;
    return fsp_strings_add(file.ctx, &file.particles->files, path, &(int64_t){0});
}

static fsp_status visit_entry(const fsp_h5_object *dataset, hid_t list, size_t entry,
                              const part_visitor *by)
{
    mapping map = {.dataset = dataset, .place = H5Pget_virtual_vspace(list, entry)};
    map.places = find_pattern(map.place);
    map.selection = H5Pget_virtual_srcspace(list, entry);
    map.selections = find_pattern(map.selection);
    const bool named = H5Pget_virtual_filename(list, entry, map.file, PATH_MAX - 1) > 0 &&
                       H5Pget_virtual_dsetname(list, entry, map.path, PATH_MAX - 1) > 0;
    fsp_status status = FSP_OK;
    if (map.places.axis < 0 && H5Sget_select_npoints(map.place) == 0)
        status = by->wanted < 0 ? list_empty_part(&map) : FSP_OK;
    else if (map.place < 0 || map.selection < 0 || !named)
        status = fsp_fail(dataset->file.ctx, FSP_ERROR_IO, "dataset %s has a damaged mapping",
                          dataset->path);
    else
        status = visit_mapping(&map, by);
    H5Sclose(map.selection);
    H5Sclose(map.place);
    return status;
}

fsp_status fsp_h5_visit_parts(const fsp_h5_object *dataset, hid_t wanted, fsp_h5_part_fn *visit,
                              void *user)
{
    if (dataset->nesting >= DEEPEST_NESTING)
        return fsp_fail(dataset->file.ctx, FSP_ERROR_LIMIT,
                        "virtual dataset %s is a part of itself, or nested more than %d deep",
                        dataset->path, DEEPEST_NESTING);
    const hid_t list = H5Dget_create_plist(dataset->id);
    size_t entries = 0;
    H5Pget_virtual_count(list, &entries);
    fsp_status status = FSP_OK;
    for (size_t entry = 0; entry < entries && status == FSP_OK; ++entry)
        status = visit_entry(dataset, list, entry, &(part_visitor){wanted, visit, user});
    H5Pclose(list);
    return status;
}

/* Copies the extent that the file has for the dataset, with 0 along the axes that some mapping
 * makes unlimited. Returns the rank, or 0 if there is no such axis. */
static int find_fixed_extent(const fsp_h5_object *dataset, hsize_t extent[H5S_MAX_RANK])
{
    const hid_t list = H5Dget_create_plist(dataset->id);
    size_t entries = 0;
    if (H5Pget_layout(list) == H5D_VIRTUAL)
        H5Pget_virtual_count(list, &entries);
    int rank = 0;
    for (size_t entry = 0; entry < entries; ++entry) {
        const hid_t place = H5Pget_virtual_vspace(list, entry);
        const int axis = find_pattern(place).axis;
        if (axis >= 0 && rank == 0)
            rank = H5Sget_simple_extent_dims(place, extent, NULL);
        if (axis >= 0)
            extent[axis] = 0;
        H5Sclose(place);
    }
    H5Pclose(list);
    return rank;
}

static fsp_status stretch_extent(const fsp_h5_part *part, void *user)
{
    hsize_t *extent = user;
    hsize_t low[H5S_MAX_RANK];
    hsize_t high[H5S_MAX_RANK];
    if (H5Sget_select_bounds(part->place, low, high) < 0)
        return fsp_h5_fail(part->source.file.ctx, "place the part", part->source.path);
    for (int a = 0; a < H5Sget_simple_extent_ndims(part->place); ++a)
        extent[a] = FSP_MAX(extent[a], high[a] + 1);
    return FSP_OK;
}

fsp_status fsp_h5_open_space(const fsp_h5_object *dataset, hid_t *space)
{
    hsize_t extent[H5S_MAX_RANK] = {0};
    const int rank = find_fixed_extent(dataset, extent);
    if (rank > 0)
        FSP_TRY(fsp_h5_visit_parts(dataset, H5I_INVALID_HID, stretch_extent, extent));
    *space = rank > 0 ? H5Screate_simple(rank, extent, NULL) : H5Dget_space(dataset->id);
    return *space < 0 ? fsp_h5_fail(dataset->file.ctx, "open dataset", dataset->path) : FSP_OK;
}

// NOLINTEND(misc-no-recursion)

bool fsp_h5_grows_with_parts(const fsp_h5_object *dataset)
{
    hsize_t extent[H5S_MAX_RANK];
    return find_fixed_extent(dataset, extent) > 0;
}

bool fsp_h5_is_virtual(const fsp_h5_object *dataset)
{
    const hid_t list = H5Dget_create_plist(dataset->id);
    const bool mapped = H5Pget_layout(list) == H5D_VIRTUAL;
    H5Pclose(list);
    return mapped;
}
