#include "io/hdf5/object.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum { MOST_LINKS = 16 }; /* HDF5's own limit, which ends a loop of links */

/* Closes the object, and says why it cannot be opened. */
__attribute__((format(printf, 2, 3))) static void give_up(fsp_h5_object *at, const char *format,
                                                          ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(at->damage, sizeof at->damage, format, arguments);
    va_end(arguments);
    fsp_h5_close_object(at);
}

static void give_up_with_cause(fsp_h5_object *at)
{
    char cause[FSP_NAME_BYTES];
    fsp_h5_get_cause(cause);
    give_up(at, "%s", cause);
}

/* Replaces the object by the one called `name` in `parent`. */
static void step(fsp_h5_object *at, hid_t parent, const char *name)
{
    const hid_t next = H5Oopen(parent, name, H5P_DEFAULT);
    if (next < 0) {
        give_up_with_cause(at);
        return;
    }
    if (at->id >= 0)
        H5Oclose(at->id);
    at->id = next;
}

static void enter_file(fsp_h5_object *at, const char *name)
{
    char path[PATH_MAX];
    char cause[FSP_NAME_BYTES];
    const bool found = fsp_h5_locate(at->file, name, "HDF5_EXT_PREFIX", path);
    fsp_h5_close_object(at);
    if (!found)
        give_up(at, "it links to the file %.400s, which cannot be found", name);
    else if (!fsp_h5_open_file(&at->file, path, cause))
        give_up(at, "it links to %.400s, which cannot be opened: %s", path, cause);
    else
        step(at, at->file.id, "/");
}

/* Moves to where the target of a soft or an external link starts, and copies the target's path. */
static void follow_link(fsp_h5_object *at, const char *name, H5L_type_t type, char target[PATH_MAX])
{
    char value[2 * PATH_MAX] = "";
    const char *file = NULL;
    const char *path = value;
    if (H5Lget_val(at->id, name, value, sizeof value - 2, H5P_DEFAULT) < 0 ||
        (type == H5L_TYPE_EXTERNAL &&
         H5Lunpack_elink_val(value, sizeof value, NULL, &file, &path) < 0)) {
        give_up_with_cause(at);
        return;
    }
    snprintf(target, PATH_MAX, "%.*s", PATH_MAX - 1, path);
    if (file)
        enter_file(at, file);
    else if (*path == '/')
        step(at, at->file.id, "/");
}

/* Takes the names of `path` in turn. Returns false if one of them is not there. */
// NOLINTNEXTLINE(misc-no-recursion)
static bool walk(fsp_h5_object *at, const char *path, int *links)
{
    for (path += strspn(path, "/"); *path && at->id >= 0; path += strspn(path, "/")) {
        char name[PATH_MAX];
        const size_t length = strcspn(path, "/");
        snprintf(name, sizeof name, "%.*s", (int)length, path);
        path += length;
        if (strcmp(name, ".") == 0)
            continue;
        if (H5Iget_type(at->id) != H5I_GROUP || H5Lexists(at->id, name, H5P_DEFAULT) == 0)
            return false;
        H5L_info_t link;
        char target[PATH_MAX];
        if (H5Lget_info(at->id, name, &link, H5P_DEFAULT) < 0) {
            give_up_with_cause(at);
        } else if (link.type != H5L_TYPE_SOFT && link.type != H5L_TYPE_EXTERNAL) {
            step(at, at->id, name);
        } else if (++*links > MOST_LINKS) {
            give_up(at, "its links form a loop, or a chain of more than %d", MOST_LINKS);
        } else {
            follow_link(at, name, link.type, target);
            if (at->id >= 0 && !walk(at, target, links))
                give_up(at, "it links to %.255s, which %.400s lacks", target,
                        fsp_h5_file_name(at->file));
        }
    }
    return true;
}

fsp_h5_object fsp_h5_open_object(fsp_h5_file file, const char *path)
{
    fsp_h5_object object = {.file = file, .path = path, .id = H5I_INVALID_HID};
    H5Iinc_ref(file.id);
    step(&object, file.id, "/");
    if (!*path || !walk(&object, path, &(int){0}))
        fsp_h5_close_object(&object);
    return object;
}

void fsp_h5_close_object(fsp_h5_object *object)
{
    if (object->id >= 0)
        H5Oclose(object->id);
    object->id = H5I_INVALID_HID;
    fsp_h5_close_file(&object->file);
}

fsp_status fsp_h5_require_numbers(const fsp_h5_object *object)
{
    fsp_context *ctx = object->file.ctx;
    if (*object->damage)
        return fsp_fail(ctx, FSP_ERROR_IO, "cannot open dataset %s: %s", object->path,
                        object->damage);
    if (H5Iget_type(object->id) != H5I_DATASET)
        return fsp_fail(ctx, FSP_ERROR_INPUT, "there is no dataset %s", object->path);
    const hid_t type = H5Dget_type(object->id);
    const bool numbers = fsp_h5_is_plain_number(type);
    H5Tclose(type);
    if (!numbers)
        return fsp_fail(ctx, FSP_ERROR_INPUT, "dataset %s does not hold plain numbers",
                        object->path);
    return FSP_OK;
}

/* HDF5 trusts a type's bit positions when it converts, so a damaged type would make it run wild. */
bool fsp_h5_is_plain_number(hid_t type)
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
