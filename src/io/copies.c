/* Ranks that see the same inodes share a disk, and form a team. If there are several teams, each
 * computes a checksum of its copy of every file, and its members take the blocks in turn. */
#include "io/copies.h"

#include "base/memory.h"
#include "base/util.h"
#include "comm/comm.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { BLOCK_BYTES = 1 << 20 };

typedef struct team_share {
    uint64_t team, checksum;
} team_share;

typedef struct comparison {
    fsp_context *ctx;
    team_share mine, *all;
    int place, members; /* in this rank's team */
    uint64_t *block;
} comparison;

static fsp_status cannot_read(fsp_context *ctx, const char *path, const char *cause)
{
    return fsp_fail(ctx, FSP_ERROR_IO,
                    "rank %d cannot read %.400s: %s; every node needs the input at the same path",
                    ctx->rank, path, cause);
}

/* Opening a file, unlike asking about it, makes a network file system look afresh. */
static int open_copy(fsp_context *ctx, const char *path, struct stat *about)
{
    const int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (file >= 0 && fstat(file, about) == 0)
        return file;
    cannot_read(ctx, path, strerror(errno));
    if (file >= 0)
        close(file);
    return -1;
}

static bool share_directory(const char *path, const char *other)
{
    const char *slash = strrchr(path, '/');
    const size_t length = slash ? (size_t)(slash - path) + 1 : 0;
    return strncmp(path, other, length) == 0 && !strchr(other + length, '/');
}

/* A copy has another inode or another time of change, which no program can set. The device's number
 * is left out, since it differs between the clients of one server. One file stands for its
 * directory, so that a large job does not ask that server about every file from every rank. */
static fsp_status find_team(fsp_context *ctx, const fsp_strings *paths, uint64_t *team)
{
    const char *last = NULL;
    for (int64_t at = 0; at < paths->bytes; at = fsp_strings_next(paths, at)) {
        if (last && share_directory(paths->text + at, last))
            continue;
        last = paths->text + at;
        struct stat about;
        const int file = open_copy(ctx, last, &about);
        if (file < 0)
            return FSP_ERROR_IO;
        close(file);
        const uint64_t marks[] = {about.st_ino, (uint64_t)about.st_size,
                                  (uint64_t)about.st_ctim.tv_sec, (uint64_t)about.st_ctim.tv_nsec};
        for (size_t i = 0; i < sizeof marks / sizeof *marks; ++i)
            *team = fsp_mix(*team + marks[i]);
    }
    return FSP_OK;
}

static fsp_status read_block(const comparison *copies, const char *path, int file, int64_t start,
                             int64_t bytes)
{
    copies->block[(bytes - 1) / 8] = 0;
    for (int64_t done = 0; done < bytes;) {
        const ssize_t got =
            pread(file, (char *)copies->block + done, (size_t)(bytes - done), start + done);
        if (got == 0 || (got < 0 && errno != EINTR))
            return cannot_read(copies->ctx, path, got ? strerror(errno) : "it became shorter");
        done += FSP_MAX(got, 0);
    }
    return FSP_OK;
}

/* Each word is hashed with its place, so the sum does not depend on how the blocks are shared. */
static fsp_status sum_share(comparison *copies, const char *path)
{
    struct stat about;
    const int file = open_copy(copies->ctx, path, &about);
    if (file < 0)
        return FSP_ERROR_IO;
    uint64_t sum = copies->place == 0 ? (uint64_t)about.st_size : 0;
    for (int64_t start = (int64_t)copies->place * BLOCK_BYTES; start < about.st_size;
         start += (int64_t)copies->members * BLOCK_BYTES) {
        const int64_t bytes = FSP_MIN(BLOCK_BYTES, about.st_size - start);
        if (read_block(copies, path, file, start, bytes) != FSP_OK)
            break;
        for (int64_t i = 0; 8 * i < bytes; ++i)
            sum += fsp_mix(copies->block[i] ^ fsp_mix((uint64_t)(start + 8 * i)));
        fsp_report_progress(copies->ctx, "comparing copies", start + bytes, about.st_size);
    }
    close(file);
    copies->mine.checksum = sum;
    return copies->ctx->status;
}

static uint64_t team_checksum(const comparison *copies, uint64_t team)
{
    uint64_t sum = 0;
    for (int rank = 0; rank < copies->ctx->ranks; ++rank)
        sum += copies->all[rank].team == team ? copies->all[rank].checksum : 0;
    return sum;
}

static fsp_status compare(comparison *copies, const fsp_strings *paths)
{
    fsp_context *ctx = copies->ctx;
    FSP_TRY(find_team(ctx, paths, &copies->mine.team));
    FSP_TRY(FSP_RESERVE(ctx, copies->all, ctx->ranks));
    FSP_TRY(fsp_allgather(ctx, &copies->mine, sizeof copies->mine, copies->all));
    for (int rank = 0; rank < ctx->ranks; ++rank) {
        copies->members += copies->all[rank].team == copies->mine.team;
        copies->place += copies->all[rank].team == copies->mine.team && rank < ctx->rank;
    }
    if (copies->members == ctx->ranks)
        return FSP_OK;
    FSP_TRY(FSP_RESERVE(ctx, copies->block, BLOCK_BYTES / 8));
    for (int64_t at = 0; at < paths->bytes; at = fsp_strings_next(paths, at)) {
        FSP_TRY(sum_share(copies, paths->text + at));
        FSP_TRY(fsp_allgather(ctx, &copies->mine, sizeof copies->mine, copies->all));
        if (team_checksum(copies, copies->mine.team) != team_checksum(copies, copies->all[0].team))
            return fsp_fail(ctx, FSP_ERROR_IO,
                            "the copies of %.400s that ranks 0 and %d see differ; every node needs "
                            "the same input",
                            paths->text + at, ctx->rank);
    }
    return FSP_OK;
}

fsp_status fsp_compare_copies(fsp_context *ctx, const fsp_strings *paths)
{
    comparison copies = {.ctx = ctx};
    if (ctx->ranks > 1 && paths->bytes > 0)
        compare(&copies, paths);
    fsp_free(ctx, copies.all);
    fsp_free(ctx, copies.block);
    return fsp_agree(ctx);
}
