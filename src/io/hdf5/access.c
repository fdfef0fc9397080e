#include "io/hdf5/access.h"

#include "base/memory.h"
#include "base/util.h"
#include "fairsplit/io.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_STRINGS = 8, LONGEST_STRING = 1024 };

void fsp_io_start(void)
{
    H5dont_atexit();
    H5open();
}

fsp_h5_printer fsp_h5_silence(void)
{
    fsp_h5_printer printer = {0};
    H5Eget_auto2(H5E_DEFAULT, &printer.function, &printer.data);
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    return printer;
}

void fsp_h5_restore(fsp_h5_printer printer)
{
    H5Eset_auto2(H5E_DEFAULT, printer.function, printer.data);
}

/* Keeps the innermost error. A failed system call comes with a long list of its arguments, from
 * which only the system's own words are taken. */
static herr_t copy_cause(unsigned depth, const H5E_error2_t *error, void *cause)
{
    static const char system_words[] = "error message = '";
    if (depth > 0 || !error->desc)
        return 0;
    const char *quoted = strstr(error->desc, system_words);
    const char *text = quoted ? quoted + strlen(system_words) : error->desc;
    snprintf(cause, FSP_NAME_BYTES, "%.*s", (int)strcspn(text, quoted ? "'" : "\n"), text);
    return 0;
}

fsp_status fsp_h5_fail(fsp_context *ctx, const char *action, const char *name)
{
    char cause[FSP_NAME_BYTES] = "HDF5 gives no reason";
    H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, copy_cause, cause);
    return fsp_fail(ctx, FSP_ERROR_IO, "cannot %s %s: %s", action, name, cause);
}

/* Locks fail on many cluster file systems, and are not needed: inputs are only read, and an output
 * is written under a name that nobody else knows. */
static hid_t access_list(const fsp_context *ctx, bool collective)
{
    const hid_t list = H5Pcreate(H5P_FILE_ACCESS);
    if (collective)
        H5Pset_fapl_mpio(list, ctx->comm, MPI_INFO_NULL);
#if H5_VERSION_GE(1, 12, 1) || (H5_VERS_MINOR == 10 && H5_VERS_RELEASE >= 7)
    H5Pset_file_locking(list, false, true);
#endif
    return list;
}

/* ROMIO takes what precedes a colon for the name of a driver, and Open MPI 4.1 copies the path into
 * a buffer of 256 bytes. */
bool fsp_h5_suits_mpi(const char *path)
{
    return !strchr(path, ':') && strlen(path) <= 200;
}

hid_t fsp_h5_open(fsp_context *ctx, const char *path, const char *label, unsigned mode,
                  bool collective)
{
    const hid_t list = access_list(ctx, collective);
    const hid_t file = mode == H5F_ACC_TRUNC ? H5Fcreate(path, mode, H5P_DEFAULT, list)
                                             : H5Fopen(path, mode, list);
    if (file < 0)
        fsp_h5_fail(ctx, mode == H5F_ACC_RDONLY ? "open" : "write", label);
    H5Pclose(list);
    return file;
}

const char *fsp_h5_join(char path[FSP_NAME_BYTES], const char *group, const char *name)
{
    const bool at_root = *name == '/' || strcmp(group, "/") == 0;
    const char *leaf = *name == '/' ? name + 1 : name;
    /* A path that is cut short might name another object, whereas an empty one names none. */
    if (snprintf(path, FSP_NAME_BYTES, "%s/%s", at_root ? "" : group, leaf) >= FSP_NAME_BYTES)
        *path = '\0';
    return path;
}

static H5I_type_t kind_of(hid_t file, const char *path)
{
    const hid_t object = H5Oopen(file, path, H5P_DEFAULT);
    if (object < 0)
        return H5I_BADID;
    const H5I_type_t kind = H5Iget_type(object);
    H5Oclose(object);
    return kind;
}

bool fsp_h5_is_group(hid_t file, const char *path)
{
    return kind_of(file, path) == H5I_GROUP;
}

/* An object that is linked but cannot be opened counts too, so that reading it reports the damage.
 */
bool fsp_h5_is_dataset(hid_t file, const char *path)
{
    const H5I_type_t kind = kind_of(file, path);
    return kind == H5I_DATASET || (kind == H5I_BADID && H5Lexists(file, path, H5P_DEFAULT) > 0);
}

bool fsp_h5_has_attribute(hid_t file, const char *path, const char *name)
{
    return H5Aexists_by_name(file, path, name, H5P_DEFAULT) > 0;
}

/* HDF5 trusts a type's bit positions when it converts, so a damaged type would make it run wild. */
static bool is_plain_number(hid_t type)
{
    const H5T_class_t kind = H5Tget_class(type);
    const size_t bits = 8 * H5Tget_size(type);
    const size_t precision = H5Tget_precision(type);
    if ((kind != H5T_INTEGER && kind != H5T_FLOAT && kind != H5T_ENUM) || bits > 128 ||
        precision == 0 || precision + (size_t)H5Tget_offset(type) > bits)
        return false;
    size_t sign;
    size_t exponent[2];
    size_t mantissa[2];
    return kind != H5T_FLOAT ||
           (H5Tget_fields(type, &sign, exponent, exponent + 1, mantissa, mantissa + 1) >= 0 &&
            sign < bits && exponent[0] + exponent[1] <= bits && exponent[1] < 32 &&
            mantissa[0] + mantissa[1] <= bits);
}

static hssize_t attribute_length(hid_t attribute)
{
    const hid_t space = H5Aget_space(attribute);
    const hssize_t length = H5Sget_simple_extent_npoints(space);
    H5Sclose(space);
    return length;
}

int fsp_h5_numbers(hid_t file, const char *path, const char *name, int most, double *values)
{
    const htri_t exists = H5Aexists_by_name(file, path, name, H5P_DEFAULT);
    if (exists <= 0)
        return exists < 0 && fsp_h5_is_group(file, path) ? -1 : 0;
    char text[FSP_NAME_BYTES];
    if (fsp_h5_string(file, path, name, 0, text)) {
        char *end;
        values[0] = strtod(text, &end);
        return end != text && !end[strspn(end, " ")] ? 1 : -1;
    }
    const hid_t attribute = H5Aopen_by_name(file, path, name, H5P_DEFAULT, H5P_DEFAULT);
    const hssize_t length = attribute_length(attribute);
    const hid_t type = H5Aget_type(attribute);
    const bool read = length > 0 && length <= most && is_plain_number(type) &&
                      H5Aread(attribute, H5T_NATIVE_DOUBLE, values) >= 0;
    H5Tclose(type);
    H5Aclose(attribute);
    return read ? (int)length : -1;
}

double fsp_h5_number(hid_t file, const char *path, const char *name, double fallback)
{
    double value = fallback;
    return fsp_h5_numbers(file, path, name, 1, &value) == 1 ? value : fallback;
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

bool fsp_h5_string(hid_t file, const char *path, const char *name, int index,
                   char text[FSP_NAME_BYTES])
{
    *text = '\0';
    const hid_t attribute = H5Aopen_by_name(file, path, name, H5P_DEFAULT, H5P_DEFAULT);
    if (attribute < 0)
        return false;
    const hid_t type = H5Aget_type(attribute);
    const bool found = read_string(attribute, type, index, text);
    H5Tclose(type);
    H5Aclose(attribute);
    return found;
}

fsp_status fsp_h5_get_shape(fsp_context *ctx, hid_t file, const char *path, fsp_h5_shape *shape)
{
    *shape = (fsp_h5_shape){.text = "a scalar"};
    if (!fsp_h5_is_dataset(file, path))
        return fsp_fail(ctx, FSP_ERROR_INPUT, "there is no dataset %s", path);
    const hid_t dataset = H5Dopen2(file, path, H5P_DEFAULT);
    if (dataset < 0)
        return fsp_h5_fail(ctx, "open the damaged dataset", path);
    const hid_t space = H5Dget_space(dataset);
    const hid_t type = H5Dget_type(dataset);
    hsize_t extent[H5S_MAX_RANK];
    shape->rank = H5Sget_simple_extent_dims(space, extent, NULL);
    const bool numbers = is_plain_number(type);
    shape->is_unsigned = H5Tget_class(type) == H5T_INTEGER && H5Tget_sign(type) == H5T_SGN_NONE;
    shape->item_bytes = H5Tget_size(type);
    H5Tclose(type);
    H5Sclose(space);
    H5Dclose(dataset);
    size_t used = 0;
    for (int a = 0; a < shape->rank; ++a) {
        shape->extent[a] = (int64_t)FSP_MIN(extent[a], (hsize_t)INT64_MAX);
        if (used < sizeof shape->text)
            used += (size_t)snprintf(shape->text + used, sizeof shape->text - used, "[%llu]",
                                     (unsigned long long)extent[a]);
    }
    if (!numbers)
        return fsp_fail(ctx, FSP_ERROR_INPUT, "dataset %s does not hold plain numbers", path);
    return FSP_OK;
}

/* Selects one value by its place in storage order. False if that is past the end. */
static bool select_value(hid_t space, const fsp_h5_shape *shape, int64_t place)
{
    hsize_t index[H5S_MAX_RANK];
    for (int a = shape->rank - 1; a >= 0; --a) {
        if (shape->extent[a] == 0)
            return false;
        index[a] = (hsize_t)(place % shape->extent[a]);
        place /= shape->extent[a];
    }
    return place == 0 &&
           (shape->rank == 0 || H5Sselect_elements(space, H5S_SELECT_SET, 1, index) >= 0);
}

fsp_status fsp_h5_values(fsp_context *ctx, hid_t file, const char *path, int64_t first, int count,
                         double *values)
{
    fsp_h5_shape shape;
    FSP_TRY(fsp_h5_get_shape(ctx, file, path, &shape));
    const hid_t dataset = H5Dopen2(file, path, H5P_DEFAULT);
    const hid_t space = H5Dget_space(dataset);
    const hid_t one = H5Screate(H5S_SCALAR);
    fsp_status status = FSP_OK;
    for (int i = 0; i < count && status == FSP_OK; ++i) {
        if (first < 0 || !select_value(space, &shape, first + i))
            status = fsp_fail(ctx, FSP_ERROR_INPUT, "dataset %s is too short: its shape is %s",
                              path, shape.text);
        else if (H5Dread(dataset, H5T_NATIVE_DOUBLE, one, space, H5P_DEFAULT, values + i) < 0)
            status = fsp_h5_fail(ctx, "read", path);
    }
    H5Sclose(one);
    H5Sclose(space);
    H5Dclose(dataset);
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

fsp_status fsp_h5_list(fsp_context *ctx, hid_t file, const char *group, const char *prefix,
                       fsp_h5_names *names)
{
    listing list = {ctx, prefix, names};
    if (H5Literate_by_name(file, group, H5_INDEX_NAME, H5_ITER_NATIVE, NULL, add_name, &list,
                           H5P_DEFAULT) < 0)
        return fsp_h5_fail(ctx, "list the group", group);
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
