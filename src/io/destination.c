#include "io/destination.h"

#include "base/util.h"
#include "comm/comm.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <time.h>
#include <unistd.h>

fsp_status fsp_destination_fail(fsp_context *ctx, const fsp_destination *to, int error)
{
    return fsp_fail(ctx, FSP_ERROR_IO, "cannot write %.700s: %s", to->name, strerror(error));
}

/* Finds the absolute path of a file that need not exist. Returns 0 or an errno. */
static int find_path(fsp_destination *to)
{
    if (realpath(to->name, to->path))
        return 0;
    const char *slash = strrchr(to->name, '/');
    const char *base = slash ? slash + 1 : to->name;
    if (errno != ENOENT || !*base)
        return errno;
    char directory[PATH_MAX];
    snprintf(directory, sizeof directory, "%.*s.", (int)(base - to->name), to->name);
    if (!realpath(directory, to->path))
        return errno;
    const size_t used = strcmp(to->path, "/") == 0 ? 0 : strlen(to->path);
    const int added = snprintf(to->path + used, PATH_MAX - used, "/%s", base);
    return used + (size_t)added < PATH_MAX ? 0 : ENAMETOOLONG;
}

/* The name differs between jobs on different machines too. It stops at a colon, which MPI may take
 * for the end of a driver's name. */
static int name_temporary(fsp_destination *to)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    const uint64_t tag = fsp_mix(fsp_mix((uint64_t)getpid()) + (uint64_t)now.tv_nsec);
    const char *base = strrchr(to->path, '/') + 1;
    const int kept = (int)(base - to->path) + (int)FSP_MIN(strcspn(base, ":"), 64);
    const int length = snprintf(to->temporary, sizeof to->temporary, "%.*s.%08" PRIx32 ".partial",
                                kept, to->path, (uint32_t)tag);
    return length < PATH_MAX ? 0 : ENAMETOOLONG;
}

/* A full disk found in the middle of a collective write is hard to recover from, so the room is
 * asked for first. Returns 0 or an errno. */
static int check_room(int file, int64_t bytes)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && (rlim_t)bytes > limit.rlim_cur)
        return EFBIG;
    if (fallocate(file, 0, 0, FSP_MAX(bytes, 1)) == 0)
        return ftruncate(file, 0) == 0 ? 0 : errno;
    if (errno == ENOSPC || errno == EDQUOT || errno == EFBIG)
        return errno;
    struct statvfs disk;
    const bool known = fstatvfs(file, &disk) == 0 && disk.f_blocks > 0;
    return known && (double)disk.f_bavail * (double)disk.f_frsize < (double)bytes ? ENOSPC : 0;
}

static fsp_status make_temporary(fsp_context *ctx, fsp_destination *to, int64_t bytes)
{
    fsp_destination_discard(to);
    const int file = open(to->temporary, O_WRONLY | O_CREAT | O_EXCL, 0666);
    if (file < 0)
        return fsp_destination_fail(ctx, to, errno);
    to->pending = true;
    const int error = check_room(file, bytes);
    close(file);
    if (error && bytes > 0)
        return fsp_fail(ctx, FSP_ERROR_IO, "cannot write the %.3g MB of %.700s: %s",
                        (double)bytes / 1e6, to->name, strerror(error));
    return error ? fsp_destination_fail(ctx, to, error) : FSP_OK;
}

fsp_status fsp_destination_open(fsp_context *ctx, fsp_destination *to, int64_t bytes)
{
    if (ctx->rank == 0)
        make_temporary(ctx, to, bytes);
    FSP_TRY(fsp_agree(ctx));
    /* Opening it, unlike asking about it, makes a network file system look afresh. */
    const int file = open(to->temporary, O_WRONLY);
    if (file >= 0)
        close(file);
    else
        fsp_record_failure(
            ctx, FSP_ERROR_IO,
            "cannot write %.700s from rank %d: %s; all ranks must share its directory", to->name,
            ctx->rank, strerror(errno));
    return fsp_agree(ctx);
}

static fsp_status examine(fsp_context *ctx, fsp_destination *to)
{
    struct stat about;
    if (stat(to->name, &about) == 0) {
        if (!S_ISREG(about.st_mode))
            return fsp_fail(ctx, FSP_ERROR_IO, "cannot write %.700s: it is a %s", to->name,
                            S_ISDIR(about.st_mode) ? "directory" : "pipe or a device");
        if (access(to->name, W_OK) != 0)
            return fsp_destination_fail(ctx, to, errno);
    }
    int error = find_path(to);
    error = error ? error : name_temporary(to);
    return error ? fsp_destination_fail(ctx, to, error) : FSP_OK;
}

fsp_status fsp_destination_init(fsp_context *ctx, fsp_destination *to, const char *name)
{
    *to = (fsp_destination){0};
    if (snprintf(to->name, sizeof to->name, "%s", name) >= PATH_MAX)
        return fsp_destination_fail(ctx, to, ENAMETOOLONG);
    if (ctx->rank == 0)
        FSP_TRY(examine(ctx, to));
    FSP_TRY(fsp_broadcast(ctx, to, sizeof *to, 0));
    const fsp_status status = fsp_destination_open(ctx, to, 0);
    fsp_destination_discard(to);
    return status;
}

bool fsp_destination_is(const fsp_destination *to, const char *path)
{
    struct stat ours;
    struct stat theirs;
    return strcmp(to->path, path) == 0 ||
           (stat(to->path, &ours) == 0 && stat(path, &theirs) == 0 &&
            ours.st_dev == theirs.st_dev && ours.st_ino == theirs.st_ino);
}

/* An earlier file gives way only to bytes that are on the disk, and passes on its permissions. */
static fsp_status prepare_to_replace(fsp_context *ctx, const fsp_destination *to)
{
    struct stat earlier;
    if (stat(to->path, &earlier) != 0)
        return FSP_OK;
    const int file = open(to->temporary, O_RDONLY);
    if (file < 0)
        return fsp_destination_fail(ctx, to, errno);
    const int error = fsync(file) == 0 || errno == EINVAL ? 0 : errno;
    if (ctx->rank == 0)
        fchmod(file, earlier.st_mode & 0777);
    close(file);
    return error ? fsp_destination_fail(ctx, to, error) : FSP_OK;
}

fsp_status fsp_destination_publish(fsp_context *ctx, fsp_destination *to)
{
    prepare_to_replace(ctx, to);
    FSP_TRY(fsp_agree(ctx));
    if (ctx->rank == 0 && rename(to->temporary, to->path) != 0)
        return fsp_destination_fail(ctx, to, errno);
    to->pending = false;
    return FSP_OK;
}

void fsp_destination_discard(fsp_destination *to)
{
    if (to->pending)
        unlink(to->temporary);
    to->pending = false;
}
