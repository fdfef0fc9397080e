/* Loaded before the program's libraries, to do what a cluster does:
 *   TEST_ROOT     a folder that stands in for / in /proc/self/cgroup and /sys/fs/cgroup
 *   TEST_SIGNAL   the number of a signal that the rank TEST_RANK gets at TEST_MOMENT:
 *                   appear   just after a temporary file has first appeared
 *                   create   just before HDF5 creates its file
 *                   write    after the first write of a dataset
 *   TEST_HANDLER  what MPI has made of that signal: "ignore", or a handler that will "return",
 *                 "exit", "_exit" or "raise" it again; by default nothing
 */
#include <dlfcn.h>
#include <fcntl.h>
#include <hdf5.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define EXPORTED __attribute__((visibility("default")))
#define NEXT(function) ((__typeof__(function) *)dlsym(RTLD_NEXT, #function))

static bool is_set_to(const char *variable, const char *value)
{
    const char *text = getenv(variable);
    return text && strcmp(text, value) == 0;
}

static int number_in(const char *variable)
{
    const char *text = getenv(variable);
    return text ? (int)strtol(text, NULL, 10) : 0;
}

static const char *redirect(const char *path, char moved[PATH_MAX])
{
    static const char mounts[] = "/sys/fs/cgroup";
    const char *root = getenv("TEST_ROOT");
    if (!root ||
        (strcmp(path, "/proc/self/cgroup") != 0 && strncmp(path, mounts, strlen(mounts)) != 0))
        return path;
    snprintf(moved, PATH_MAX, "%s%s", root, path);
    return moved;
}

EXPORTED FILE *fopen(const char *filename, const char *modes)
{
    char moved[PATH_MAX];
    return NEXT(fopen)(redirect(filename, moved), modes);
}

EXPORTED int access(const char *name, int type)
{
    char moved[PATH_MAX];
    return NEXT(access)(redirect(name, moved), type);
}

/* The signal comes from raise, at a known place, so the handler may call anything. */
static void handle_as_mpi(int number)
{
    fputs("the handler of MPI\n", stderr);
    if (is_set_to("TEST_HANDLER", "exit"))
        exit(3);
    if (is_set_to("TEST_HANDLER", "_exit"))
        _exit(3);
    if (is_set_to("TEST_HANDLER", "raise")) {
        signal(number, SIG_DFL);
        raise(number);
    }
}

EXPORTED int MPI_Init_thread(int *argc, char ***argv, int required, int *provided)
{
    const int status = PMPI_Init_thread(argc, argv, required, provided);
    struct sigaction action = {.sa_handler = getenv("TEST_HANDLER") ? handle_as_mpi : SIG_DFL};
    if (is_set_to("TEST_HANDLER", "ignore"))
        action.sa_handler = SIG_IGN;
    if (number_in("TEST_SIGNAL"))
        sigaction(number_in("TEST_SIGNAL"), &action, NULL);
    return status;
}

static void reach(const char *moment)
{
    static bool sent;
    if (sent || !is_set_to("TEST_MOMENT", moment))
        return;
    int rank;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    sent = true;
    if (rank == number_in("TEST_RANK"))
        raise(number_in("TEST_SIGNAL"));
}

EXPORTED int open(const char *file, int oflag, ...)
{
    va_list arguments;
    va_start(arguments, oflag);
    const bool has_mode = oflag & O_CREAT || (oflag & O_TMPFILE) == O_TMPFILE;
    const mode_t mode = has_mode ? va_arg(arguments, mode_t) : 0;
    va_end(arguments);
    const int opened = NEXT(open)(file, oflag, mode);
    if (opened >= 0 && strstr(file, ".partial"))
        reach("appear");
    return opened;
}

EXPORTED hid_t H5Fcreate(const char *filename, unsigned flags, hid_t fcpl_id, hid_t fapl_id)
{
    if (strstr(filename, ".partial"))
        reach("create");
    return NEXT(H5Fcreate)(filename, flags, fcpl_id, fapl_id);
}

EXPORTED herr_t H5Dwrite(hid_t dset_id, hid_t mem_type_id, hid_t mem_space_id, hid_t file_space_id,
                         hid_t dxpl_id, const void *buf)
{
    const herr_t done =
        NEXT(H5Dwrite)(dset_id, mem_type_id, mem_space_id, file_space_id, dxpl_id, buf);
    reach("write");
    return done;
}
