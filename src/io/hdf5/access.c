#include "io/hdf5/access.h"

#include "base/memory.h"
#include "base/util.h"
#include "io/hdf5/storage.h"
#include "io/hdf5/virtual.h"
#include "io/text/number.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_STRINGS = 8, LONGEST_STRING = 1024 };

const char *fsp_h5_join(char path[FSP_NAME_BYTES], const char *group, const char *name)
{
    const bool at_root = *name == '/' || strcmp(group, "/") == 0;
    const char *leaf = *name == '/' ? name + 1 : name;
    /* A path that is cut short might name another object, whereas an empty one names none. */
    if (snprintf(path, FSP_NAME_BYTES, "%s/%s", at_root ? "" : group, leaf) >= FSP_NAME_BYTES)
        *path = '\0';
    return path;
}

/* H5I_BADID if there is nothing, and H5I_UNINIT for what cannot be opened. */
static H5I_type_t kind_of(fsp_h5_file file, const char *path)
{
    fsp_h5_object object = fsp_h5_open_object(file, path);
    const H5I_type_t kind = *object.damage ? H5I_UNINIT : H5Iget_type(object.id);
    fsp_h5_close_object(&object);
    return kind;
}

bool fsp_h5_exists(fsp_h5_file file, const char *path)
{
    return kind_of(file, path) != H5I_BADID;
}

bool fsp_h5_is_dataset(fsp_h5_file file, const char *path)
{
    const H5I_type_t kind = kind_of(file, path);
    return kind == H5I_DATASET || kind == H5I_UNINIT;
}

bool fsp_h5_is_group(fsp_h5_file file, const char *path)
{
    return kind_of(file, path) == H5I_GROUP;
}

bool fsp_h5_is_empty(fsp_h5_file file, const char *path)
{
    fsp_h5_object object = fsp_h5_open_object(file, path);
    bool empty = false;
    H5G_info_t members;
    if (H5Iget_type(object.id) == H5I_GROUP) {
        empty = H5Gget_info(object.id, &members) >= 0 && members.nlinks == 0;
    } else if (H5Iget_type(object.id) == H5I_DATASET && !fsp_h5_grows_with_parts(&object)) {
        const hid_t space = H5Dget_space(object.id);
        empty = H5Sget_simple_extent_npoints(space) == 0;
        H5Sclose(space);
    }
    fsp_h5_close_object(&object);
    return empty;
}

bool fsp_h5_has_attribute(fsp_h5_file file, const char *path, const char *name)
{
    fsp_h5_object object = fsp_h5_open_object(file, path);
    const bool found = H5Aexists_by_name(object.id, ".", name, H5P_DEFAULT) > 0;
    fsp_h5_close_object(&object);
    return found;
}

static hssize_t attribute_length(hid_t attribute)
{
    const hid_t space = H5Aget_space(attribute);
    const hssize_t length = H5Sget_simple_extent_npoints(space);
    H5Sclose(space);
    return length;
}

static bool read_string(hid_t attribute, hid_t type, int index, char text[FSP_NAME_BYTES])
{
    const hssize_t length = attribute_length(attribute);
    if (H5Tget_class(type) != H5T_STRING || index >= length || length > MOST_STRINGS)
        return false;
    if (H5Tis_variable_str(type) > 0) {
        char *strings[MOST_STRINGS] = {0};
        if (H5Aread(attribute, type, strings) < 0)
            return false;
        snprintf(text, FSP_NAME_BYTES, "%s", strings[index] ? strings[index] : "");
        for (int i = 0; i < length; ++i)
            H5free_memory(strings[i]);
        return true;
    }
    char strings[MOST_STRINGS * LONGEST_STRING];
    const size_t size = H5Tget_size(type);
    if (size > LONGEST_STRING || H5Aread(attribute, type, strings) < 0)
        return false;
    snprintf(text, FSP_NAME_BYTES, "%.*s", (int)size, strings + (size_t)index * size);
    for (size_t end = strlen(text); end > 0 && text[end - 1] == ' '; --end)
        text[end - 1] = '\0';
    return true;
}

bool fsp_h5_string(fsp_h5_file file, const char *path, const char *name, int index,
                   char text[FSP_NAME_BYTES])
{
    *text = '\0';
    fsp_h5_object object = fsp_h5_open_object(file, path);
    const hid_t attribute = H5Aopen(object.id, name, H5P_DEFAULT);
    const hid_t type = H5Aget_type(attribute);
    const bool found = attribute >= 0 && read_string(attribute, type, index, text);
    H5Tclose(type);
    H5Aclose(attribute);
    fsp_h5_close_object(&object);
    return found;
}

static int read_numbers(hid_t owner, const char *name, int most, double *values)
{
    const htri_t exists = H5Aexists_by_name(owner, ".", name, H5P_DEFAULT);
    if (exists <= 0)
        return exists < 0 ? -1 : 0;
    const hid_t attribute = H5Aopen(owner, name, H5P_DEFAULT);
    const hssize_t length = attribute_length(attribute);
    const hid_t type = H5Aget_type(attribute);
    char text[FSP_NAME_BYTES];
    int count = -1;
    if (read_string(attribute, type, 0, text)) {
        const fsp_spelling spelling = fsp_parse_double(fsp_trim(fsp_chars_of(text)), values);
        count = spelling == FSP_NO_MARK || spelling == FSP_POINT ? 1 : -1;
    } else if (length > 0 && length <= most && fsp_h5_is_plain_number(type) &&
               H5Aread(attribute, H5T_NATIVE_DOUBLE, values) >= 0) {
        count = (int)length;
    }
    H5Tclose(type);
    H5Aclose(attribute);
    return count;
}

int fsp_h5_numbers(fsp_h5_file file, const char *path, const char *name, int most, double *values)
{
    fsp_h5_object object = fsp_h5_open_object(file, path);
    const int count = object.id >= 0   ? read_numbers(object.id, name, most, values)
                      : *object.damage ? -1
                                       : 0;
    fsp_h5_close_object(&object);
    return count;
}

double fsp_h5_number(fsp_h5_file file, const char *path, const char *name, double fallback)
{
    double value = fallback;
    const int count = fsp_h5_numbers(file, path, name, 1, &value);
    if (count < 0)
        fsp_add_warning(file.particles,
                        "attribute '%s': ignored, since it cannot be read as one number", name);
    return count == 1 ? value : fallback;
}

/* Describes a dataset. On success the caller closes its `space`. */
static fsp_status measure(const fsp_h5_object *dataset, fsp_h5_shape *shape, hid_t *space)
{
    *shape = (fsp_h5_shape){.text = "a scalar"};
    FSP_TRY(fsp_h5_require_numbers(dataset));
    FSP_TRY(fsp_h5_open_space(dataset, space));
    const hid_t type = H5Dget_type(dataset->id);
    hsize_t extent[H5S_MAX_RANK];
    shape->rank = H5Sget_simple_extent_dims(*space, extent, NULL);
    shape->is_integer = H5Tget_class(type) == H5T_INTEGER;
    shape->is_unsigned = shape->is_integer && H5Tget_sign(type) == H5T_SGN_NONE;
    shape->item_bytes = H5Tget_size(type);
    H5Tclose(type);
    size_t used = 0;
    for (int a = 0; a < shape->rank; ++a) {
        shape->extent[a] = (int64_t)FSP_MIN(extent[a], (hsize_t)INT64_MAX);
        if (used < sizeof shape->text)
            used += (size_t)snprintf(shape->text + used, sizeof shape->text - used, "[%llu]",
                                     (unsigned long long)extent[a]);
    }
    return FSP_OK;
}

fsp_status fsp_h5_get_shape(fsp_h5_file file, const char *path, fsp_h5_shape *shape)
{
    fsp_h5_object dataset = fsp_h5_open_object(file, path);
    hid_t space = H5I_INVALID_HID;
    const fsp_status status = measure(&dataset, shape, &space);
    H5Sclose(space);
    fsp_h5_close_object(&dataset);
    return status;
}

/* Selects one value by its place in storage order. False if that is past the end. */
static bool select_value(hid_t space, const fsp_h5_shape *shape, int64_t place)
{
    hsize_t index[H5S_MAX_RANK];
    hsize_t ones[H5S_MAX_RANK];
    for (int a = shape->rank - 1; a >= 0; --a) {
        if (shape->extent[a] == 0)
            return false;
        index[a] = (hsize_t)(place % shape->extent[a]);
        ones[a] = 1;
        place /= shape->extent[a];
    }
    return place == 0 && (shape->rank == 0 ||
                          H5Sselect_hyperslab(space, H5S_SELECT_SET, index, NULL, ones, NULL) >= 0);
}

fsp_status fsp_h5_values(fsp_h5_file file, const char *path, int64_t first, int count,
                         double *values)
{
    fsp_h5_object dataset = fsp_h5_open_object(file, path);
    fsp_h5_shape shape;
    hid_t space = H5I_INVALID_HID;
    const hid_t one = H5Screate_simple(1, &(hsize_t){1}, NULL);
    fsp_h5_array array = {.type = H5T_NATIVE_DOUBLE, .items = values, .count = count};
    fsp_status status = measure(&dataset, &shape, &space);
    for (int i = 0; i < count && status == FSP_OK; ++i) {
        if (first < 0 || !select_value(space, &shape, first + i))
            status = fsp_fail(file.ctx, FSP_ERROR_INPUT, "dataset %s is too short: its shape is %s",
                              path, shape.text);
        else
            status = fsp_h5_read_selection(&dataset, space, one, &array, i);
        if (status == FSP_OK && array.holes && array.holes[i])
            status = fsp_fail(file.ctx, FSP_ERROR_IO,
                              "value %" PRId64 " of dataset %s was never written", first + i, path);
    }
    fsp_free(file.ctx, array.holes);
    H5Sclose(one);
    H5Sclose(space);
    fsp_h5_close_object(&dataset);
    return status;
}

typedef struct listing {
    fsp_context *ctx;
    const char *prefix;
    fsp_h5_names *names;
} listing;

static herr_t add_name(hid_t group, const char *name, const H5L_info_t *link, void *user)
{
    (void)group, (void)link;
    const listing *list = user;
    if (strncmp(name, list->prefix, strlen(list->prefix)) != 0)
        return 0;
    if (FSP_RESIZE(list->ctx, list->names->name, list->names->count + 1) != FSP_OK)
        return -1;
    snprintf(list->names->name[list->names->count++], FSP_NAME_BYTES, "%s", name);
    return 0;
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(a, b);
}

fsp_status fsp_h5_list(fsp_h5_file file, const char *group, const char *prefix, fsp_h5_names *names)
{
    listing list = {file.ctx, prefix, names};
    fsp_h5_object object = fsp_h5_open_object(file, group);
    fsp_status status = FSP_OK;
    if (object.id < 0)
        status = fsp_fail(file.ctx, FSP_ERROR_IO, "cannot list the group %s: %s", group,
                          *object.damage ? object.damage : "it does not exist");
    else if (H5Literate(object.id, H5_INDEX_NAME, H5_ITER_NATIVE, NULL, add_name, &list) < 0)
        status = fsp_h5_fail(file.ctx, "list the group", group);
    fsp_h5_close_object(&object);
    FSP_TRY(status);
    if (names->count == 0)
        return FSP_OK;
    qsort(names->name, (size_t)names->count, FSP_NAME_BYTES, compare_names);
    int64_t kept = 1;
    for (int64_t i = 1; i < names->count; ++i) {
        if (strcmp(names->name[i], names->name[kept - 1]) != 0)
            memmove(names->name[kept++], names->name[i], FSP_NAME_BYTES);
    }
    names->count = kept;
    return FSP_OK;
}
