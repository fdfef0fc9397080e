#include "io/hdf5/file.h"

#include "base/memory.h"
#include "fairsplit/io.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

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

void fsp_h5_get_cause(char cause[FSP_NAME_BYTES])
{
    snprintf(cause, FSP_NAME_BYTES, "HDF5 gives no reason");
    H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, copy_cause, cause);
}

fsp_status fsp_h5_fail(fsp_context *ctx, const char *action, const char *name)
{
    char cause[FSP_NAME_BYTES];
    fsp_h5_get_cause(cause);
    return fsp_fail(ctx, FSP_ERROR_IO, "cannot %s %s: %s", action, name, cause);
}

/* Locks fail on many cluster file systems, and are not needed: inputs are only read, and an output
 * is written under a name that nobody else knows. */
hid_t fsp_h5_access_list(void)
{
    const hid_t list = H5Pcreate(H5P_FILE_ACCESS);
#if H5_VERSION_GE(1, 12, 1) || (H5_VERS_MINOR == 10 && H5_VERS_RELEASE >= 7)
    H5Pset_file_locking(list, false, true);
#endif
    return list;
}

static bool is_same_file(const struct stat *one, const struct stat *other)
{
    return one->st_dev == other->st_dev && one->st_ino == other->st_ino;
}

/* A file that is open through MPI-IO does not count, since calls on it may be collective, even the
 * one that would name its driver. Only such a file has an atomicity. */
static bool is_handle_of(hid_t file, const struct stat *wanted)
{
    char name[PATH_MAX] = "";
    struct stat about;
    hbool_t atomic;
    return H5Fget_name(file, name, sizeof name - 1) > 0 && stat(name, &about) == 0 &&
           is_same_file(&about, wanted) && H5Fget_mpi_atomicity(file, &atomic) < 0;
}

/* HDF5 refuses to open a file twice in one process with different settings, such as those for
 * locks. So a file that the host has open is reached through the host's own handle. */
static hid_t reopen_from_host(fsp_context *ctx, const char *path)
{
    const unsigned kinds = H5F_OBJ_FILE | H5F_OBJ_GROUP | H5F_OBJ_DATASET | H5F_OBJ_ATTR;
    ssize_t count = H5Fget_obj_count(H5F_OBJ_ALL, kinds);
    struct stat wanted;
    if (count <= 0 || stat(path, &wanted) != 0)
        return H5I_INVALID_HID;
    hid_t *objects = fsp_alloc(ctx, count, sizeof *objects);
    count = objects ? H5Fget_obj_ids(H5F_OBJ_ALL, kinds, (size_t)count, objects) : 0;
    hid_t reopened = H5I_INVALID_HID;
    for (ssize_t i = 0; i < count && reopened < 0; ++i) {
        const hid_t file = H5Iget_file_id(objects[i]);
        if (is_handle_of(file, &wanted))
            reopened = H5Freopen(file);
        H5Idec_ref(file);
    }
    fsp_free(ctx, objects);
    return reopened;
}

bool fsp_h5_open_file(fsp_h5_file *file, const char *path, char cause[FSP_NAME_BYTES])
{
    fsp_h5_close_file(file);
    const hid_t list = fsp_h5_access_list();
    file->id = H5Fopen(path, H5F_ACC_RDONLY, list);
    fsp_h5_get_cause(cause);
    H5Pclose(list);
    if (file->id < 0)
        file->id = reopen_from_host(file->ctx, path);
    if (file->id >= 0 &&
        fsp_strings_add(file->ctx, &file->particles->files, path, &file->name) != FSP_OK)
        fsp_h5_close_file(file);
    return file->id >= 0;
}

void fsp_h5_close_file(fsp_h5_file *file)
{
    if (file->id >= 0)
        H5Fclose(file->id);
    file->id = H5I_INVALID_HID;
}

/* The length of a path up to and with its last slash. */
static int directory_length(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? (int)(slash - path) + 1 : 0;
}

static bool is_beside(const char *neighbour, const char *name, char path[PATH_MAX])
{
    return snprintf(path, PATH_MAX, "%.*s%s", directory_length(neighbour), neighbour, name) <
               PATH_MAX &&
           access(path, F_OK) == 0;
}

/* The list has colons between its directories, and "${ORIGIN}" is the directory of `own`. */
static bool is_under_prefix(const char *list, const char *own, const char *name,
                            char path[PATH_MAX])
{
    static const char origin[] = "${ORIGIN}";
    while (list && *list) {
        const bool relative = strncmp(list, origin, strlen(origin)) == 0;
        list += relative ? strlen(origin) : 0;
        const int length = (int)strcspn(list, ":");
        if ((relative || length > 0) &&
            snprintf(path, PATH_MAX, "%.*s%s%.*s/%s", relative ? directory_length(own) : 0, own,
                     relative ? "./" : "", length, list, name) < PATH_MAX &&
            access(path, F_OK) == 0)
            return true;
        list += length + (list[length] == ':');
    }
    return false;
}

bool fsp_h5_locate(fsp_h5_file from, const char *name, const char *variable, char path[PATH_MAX])
{
    if (*name == '/' && is_beside("", name, path))
        return true;
    name += *name == '/' ? directory_length(name) : 0;
    const char *own = fsp_h5_file_name(from);
    if (is_under_prefix(getenv(variable), own, name, path))
        return true;
    char real[PATH_MAX];
    if (!is_beside(own, name, path) && !is_beside("", name, path))
        return realpath(own, real) && is_beside(real, name, path);
    /* Behind a symbolic link, the file that HDF5 finds first may belong to another run. */
    struct stat found;
    struct stat other;
    char beside_real[PATH_MAX];
    if (realpath(own, real) && is_beside(real, name, beside_real) && stat(path, &found) == 0 &&
        stat(beside_real, &other) == 0 && !is_same_file(&found, &other))
        fsp_add_warning(from.particles,
                        "files: taken from beside a symbolic link or from the working directory, "
                        "though the link's target has others of the same names beside it; give "
                        "the target's path to read those");
    return true;
}
