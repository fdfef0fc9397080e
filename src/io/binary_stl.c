/* Binary STL: 80 bytes of any text, a count, and 50 bytes for each triangle. Those hold a normal
 * and three corners as little-endian floats, and two bytes in which some writers keep a colour.
 * Only the corners are read. */
#include "base/memory.h"
#include "base/util.h"
#include "io/reader.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

enum { COUNT_AT = 80, HEADER_BYTES = 84, CORNERS_AT = 12, TRIANGLE_BYTES = 50, PIECE = 512 };

static uint32_t word_at(const unsigned char *bytes)
{
    return bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16 | (uint32_t)bytes[3] << 24;
}

bool fsp_is_binary_stl(int file, int64_t size, const char *path)
{
    unsigned char header[HEADER_BYTES];
    if (pread(file, header, sizeof header, 0) != sizeof header)
        return false;
    /* In little-endian UTF-16 and UTF-32, characters can pass for a count. */
    const bool has_byte_order_mark = header[0] == 0xff && header[1] == 0xfe;
    const bool is_wide_text =
        has_byte_order_mark || (header[0] && !header[1] && (header[2] || header[4]));
    const int64_t claimed = word_at(header + COUNT_AT);
    if (size == HEADER_BYTES + claimed * TRIANGLE_BYTES)
        return !has_byte_order_mark;
    const char *suffix = strrchr(path, '.');
    return suffix && strcasecmp(suffix, ".stl") == 0 && !is_wide_text &&
           header[HEADER_BYTES - 1] < '\t';
}

static fsp_status read_bytes(fsp_context *ctx, int file, void *into, int64_t bytes, int64_t offset)
{
    const ssize_t got = pread(file, into, (size_t)bytes, offset);
    if (got == bytes)
        return FSP_OK;
    return fsp_fail(ctx, FSP_ERROR_IO, "cannot read it: %s",
                    got < 0 ? strerror(errno) : "it became shorter while it was read");
}

/* Writers that stream their output leave the count at 0, and some pad the end. */
static fsp_status count_triangles(fsp_context *ctx, int file, fsp_particles *read, int64_t *total)
{
    struct stat about;
    unsigned char header[HEADER_BYTES];
    if (fstat(file, &about) != 0)
        return fsp_fail(ctx, FSP_ERROR_IO, "cannot read it: %s", strerror(errno));
    FSP_TRY(read_bytes(ctx, file, header, sizeof header, 0));
    const int64_t claimed = word_at(header + COUNT_AT);
    const int64_t spare = (about.st_size - HEADER_BYTES) % TRIANGLE_BYTES;
    *total = (about.st_size - HEADER_BYTES) / TRIANGLE_BYTES;
    if (claimed != *total && (claimed > 0 || spare > 0))
        return fsp_fail(ctx, FSP_ERROR_INPUT,
                        "as binary STL it claims %" PRId64 " triangles, but holds %" PRId64 "%s",
                        claimed, *total, claimed > *total ? ": it is cut short" : "");
    if (claimed != *total)
        fsp_add_warning(read, "faces: the %" PRId64 " that the file holds, though it counts none",
                        *total);
    if (spare > 0)
        fsp_add_warning(read, "%" PRId64 " bytes after the last triangle are not read", spare);
    return fsp_check_claim(ctx, 3 * *total, 3 * sizeof(double));
}

static fsp_status take_corners(fsp_context *ctx, const unsigned char *triangle, int64_t face,
                               double *corners)
{
    for (size_t k = 0; k < 9; ++k) {
        const uint32_t bits = word_at(triangle + CORNERS_AT + k * sizeof bits);
        if ((bits >> 23 & 0xff) == 0xff)
            return fsp_fail(ctx, FSP_ERROR_INPUT,
                            "face %" PRId64 " has a coordinate that is not finite", face);
        float x;
        memcpy(&x, &bits, sizeof x);
        corners[k] = x;
    }
    return FSP_OK;
}

static fsp_status read_triangles(fsp_context *ctx, int file, fsp_particles *read)
{
    int64_t total = 0;
    FSP_TRY(count_triangles(ctx, file, read, &total));
    const int64_t first = fsp_share(total, ctx->rank, ctx->ranks);
    const int64_t count = fsp_share(total, ctx->rank + 1, ctx->ranks) - first;
    FSP_TRY(FSP_RESERVE(ctx, read->positions, 9 * count));
    read->count = 3 * count;
    for (int64_t done = 0; done < count; done += PIECE) {
        unsigned char piece[PIECE][TRIANGLE_BYTES];
        const int64_t triangles = FSP_MIN(PIECE, count - done);
        FSP_TRY(read_bytes(ctx, file, piece, triangles * TRIANGLE_BYTES,
                           HEADER_BYTES + (first + done) * TRIANGLE_BYTES));
        for (int64_t i = 0; i < triangles; ++i)
            FSP_TRY(
                take_corners(ctx, piece[i], first + done + i, read->positions + 9 * (done + i)));
    }
    return FSP_OK;
}

fsp_status fsp_read_binary_stl(fsp_context *ctx, const fsp_request *request,
                               fsp_particles *particles)
{
    particles->format = "binary STL";
    particles->dim = 3;
    particles->are_corners = true;
    FSP_TRY(fsp_refuse_names_in_stl(ctx, request, particles));
    const int file = open(request->path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return fsp_fail(ctx, FSP_ERROR_IO, "cannot open it: %s", strerror(errno));
    const fsp_status status = read_triangles(ctx, file, particles);
    close(file);
    return status;
}
