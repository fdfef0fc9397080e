/* Loaded before the program's libraries, to make the fault that TEST_FAULT names:
 *   locks    file locks fail, as on some network file systems
 *   room     the check for room passes, as if the disk filled up only afterwards
 *   size     from the first write on, nothing can be written past 16 kB
 *   kill     the last rank gets SIGKILL after its first write
 *   cancel   the same with SIGTERM
 *   crash    HDF5 crashes when it looks for an attribute
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <hdf5.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/resource.h>

#define EXPORTED __attribute__((visibility("default")))
#define NEXT(function) ((__typeof__(function) *)dlsym(RTLD_NEXT, #function))

static bool is_fault(const char *name)
{
    const char *chosen = getenv("TEST_FAULT");
    return chosen && strcmp(chosen, name) == 0;
}

EXPORTED int flock(int fd, int operation)
{
    if (!is_fault("locks"))
        return NEXT(flock)(fd, operation);
    errno = ENOLCK;
    return -1;
}

EXPORTED int fallocate(int fd, int mode, off_t offset, off_t len)
{
    return is_fault("room") ? 0 : NEXT(fallocate)(fd, mode, offset, len);
}

EXPORTED htri_t H5Aexists_by_name(hid_t obj_id, const char *obj_name, const char *attr_name,
                                  hid_t lapl_id)
{
    if (is_fault("crash"))
        raise(SIGSEGV);
    return NEXT(H5Aexists_by_name)(obj_id, obj_name, attr_name, lapl_id);
}

EXPORTED herr_t H5Dwrite(hid_t dset_id, hid_t mem_type_id, hid_t mem_space_id, hid_t file_space_id,
                         hid_t dxpl_id, const void *buf)
{
    if (is_fault("size"))
        setrlimit(RLIMIT_FSIZE, &(struct rlimit){16384, 16384});
    const herr_t done =
        NEXT(H5Dwrite)(dset_id, mem_type_id, mem_space_id, file_space_id, dxpl_id, buf);
    int rank;
    int ranks;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    if (rank == ranks - 1 && (is_fault("kill") || is_fault("cancel")))
        raise(is_fault("kill") ? SIGKILL : SIGTERM);
    return done;
}
