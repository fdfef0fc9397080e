#include "io/text/lines.h"

#include "base/memory.h"
#include "base/util.h"
#include "io/text/unread.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    PIECE_BYTES = 1 << 18, /* stays in the cache between the read and the parse */
    SAMPLE_BYTES = 512
};

static fsp_status read_exactly(fsp_lines *lines, void *into, int64_t bytes, int64_t offset)
{
    for (int64_t done = 0; done < bytes;) {
        const ssize_t got =
            pread(lines->file, (char *)into + done, (size_t)(bytes - done), offset + done);
        if (got == 0 || (got < 0 && errno != EINTR))
            return fsp_fail(lines->ctx, FSP_ERROR_IO, "cannot read it: %s",
                            got ? strerror(errno) : "it became shorter while it was read");
        done += FSP_MAX(got, 0);
    }
    return FSP_OK;
}

static uint32_t unit_at(const fsp_lines *lines, const unsigned char *bytes)
{
    uint32_t code = 0;
    for (int i = 0; i < lines->unit; ++i)
        code = code << 8 | bytes[lines->big_endian ? i : lines->unit - 1 - i];
    return code;
}

/* Whether the sample, in the encoding that `lines` has, begins with a byte-order mark or is mostly
 * ASCII. Narrow text read as wide is not, since it has no zero bytes. */
static bool is_wide_text(fsp_lines *lines, const unsigned char *sample, int64_t bytes)
{
    if (bytes >= lines->unit && unit_at(lines, sample) == 0xfeff) {
        lines->first.offset = lines->unit;
        return true;
    }
    int64_t ascii = 0;
    for (int64_t i = 0; i + lines->unit <= bytes; i += lines->unit) {
        const uint32_t code = unit_at(lines, sample + i);
        ascii += code >= '\t' && code < 0x7f;
    }
    return ascii * lines->unit * 4 > bytes * 3;
}

static fsp_status detect_encoding(fsp_lines *lines, const unsigned char *sample, int64_t bytes)
{
    FSP_TRY(fsp_refuse_signature(lines->ctx, (const char *)sample));
    for (int wide = 0; wide < 4; ++wide) {
        lines->unit = wide < 2 ? 4 : 2;
        lines->big_endian = wide % 2;
        if (!is_wide_text(lines, sample, bytes))
            continue;
        if (lines->size % lines->unit != 0)
            return fsp_fail(lines->ctx, FSP_ERROR_INPUT,
                            "the file is UTF-%d, but ends in the middle of a character",
                            8 * lines->unit);
        return FSP_OK;
    }
    lines->unit = 1;
    lines->first.offset = memcmp(sample, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
    int64_t controls = 0;
    for (int64_t i = 0; i < bytes; ++i)
        controls += sample[i] < '\t' || (sample[i] > '\r' && sample[i] < ' ');
    if (controls > 2 + bytes / 16)
        return fsp_fail(lines->ctx, FSP_ERROR_INPUT,
                        "the file is binary, and neither HDF5 nor legacy VTK");
    return FSP_OK;
}

fsp_status fsp_lines_open(fsp_context *ctx, const char *path, fsp_lines *lines)
{
    *lines = (fsp_lines){.ctx = ctx, .file = open(path, O_RDONLY | O_CLOEXEC), .first.line = 1};
    struct stat about;
    if (lines->file < 0 || fstat(lines->file, &about) != 0)
        return fsp_fail(ctx, FSP_ERROR_IO, "cannot open it: %s", strerror(errno));
    lines->size = about.st_size;
    unsigned char sample[SAMPLE_BYTES] = {0};
    const int64_t bytes = FSP_MIN(lines->size, SAMPLE_BYTES);
    FSP_TRY(read_exactly(lines, sample, bytes, 0));
    FSP_TRY(detect_encoding(lines, sample, bytes));

    lines->piece = FSP_MIN(ctx->message_cap, PIECE_BYTES) / 4 * 4;
    if (lines->unit > 1)
        FSP_TRY(FSP_RESERVE(ctx, lines->raw, FSP_MIN(lines->piece, lines->size)));
    /* Decoding at most doubles the bytes. */
    const int64_t room = FSP_MIN(2 * lines->size, FSP_MAX_LINE_BYTES + 1 + 2 * lines->piece);
    FSP_TRY(FSP_RESERVE(ctx, lines->buffer, room));
    fsp_lines_seek(lines, lines->first);
    return FSP_OK;
}

void fsp_lines_close(fsp_lines *lines)
{
    if (lines->file >= 0)
        close(lines->file);
    fsp_free(lines->ctx, lines->raw);
    fsp_free(lines->ctx, lines->buffer);
}

void fsp_lines_seek(fsp_lines *lines, fsp_place place)
{
    lines->next = place;
    lines->unread = place.offset;
    lines->at = lines->filled = 0;
    lines->lf = lines->cr = -1;
    lines->overlong = lines->unterminated = false;
}

/* Each code unit becomes one character, so that the text tells its own length in the file. Those
 * outside the Basic Multilingual Plane become U+FFFD. */
static void decode(fsp_lines *lines, int64_t bytes)
{
    unsigned char *out = (unsigned char *)lines->buffer + lines->filled;
    for (int64_t i = 0; i < bytes; i += lines->unit) {
        uint32_t code = unit_at(lines, lines->raw + i);
        if (code > 0xffff || (code >= 0xd800 && code < 0xe000))
            code = 0xfffd;
        if (code < 0x80) {
            *out++ = (unsigned char)code;
            continue;
        }
        if (code >= 0x800)
            *out++ = (unsigned char)(0xe0 | code >> 12);
        *out++ = (unsigned char)((code >= 0x800 ? 0x80 : 0xc0) | (code >> 6 & 0x3f));
        *out++ = (unsigned char)(0x80 | (code & 0x3f));
    }
    lines->filled = (char *)out - lines->buffer;
}

static int64_t bytes_in_file(const fsp_lines *lines, int64_t begin, int64_t end)
{
    if (lines->unit == 1)
        return end - begin;
    int64_t characters = 0;
    for (int64_t i = begin; i < end; ++i)
        characters += (lines->buffer[i] & 0xc0) != 0x80;
    return characters * lines->unit;
}

static fsp_status read_piece(fsp_lines *lines)
{
    lines->filled -= lines->at;
    memmove(lines->buffer, lines->buffer + lines->at, (size_t)lines->filled);
    lines->at = 0;
    lines->lf = lines->cr = -1;
    const int64_t bytes = FSP_MIN(lines->piece, lines->size - lines->unread);
    if (lines->unit == 1) {
        FSP_TRY(read_exactly(lines, lines->buffer + lines->filled, bytes, lines->unread));
        lines->filled += bytes;
    } else {
        FSP_TRY(read_exactly(lines, lines->raw, bytes, lines->unread));
        decode(lines, bytes);
    }
    lines->unread += bytes;
    return FSP_OK;
}

static int64_t find(const fsp_lines *lines, char byte)
{
    const char *found =
        memchr(lines->buffer + lines->at, byte, (size_t)(lines->filled - lines->at));
    return found ? found - lines->buffer : lines->filled;
}

fsp_status fsp_refuse_overlong(fsp_lines *lines)
{
    return fsp_fail(lines->ctx, FSP_ERROR_LIMIT,
                    "line %" PRId64 " is longer than the limit of %d bytes", lines->next.line,
                    FSP_MAX_LINE_BYTES);
}

/* Reads on until the buffer holds the next line's end and the byte after it, which may be the LF of
 * a CR LF. Returns where the line ends, or -1. */
static int64_t buffer_line(fsp_lines *lines)
{
    do {
        if (lines->lf < lines->at)
            lines->lf = find(lines, '\n');
        if (lines->cr < lines->at)
            lines->cr = find(lines, '\r');
        const int64_t end = FSP_MIN(lines->lf, lines->cr);
        if (end - lines->at > FSP_MAX_LINE_BYTES) {
            lines->overlong = true;
            if (!lines->unnumbered)
                fsp_refuse_overlong(lines);
            return -1;
        }
        if (end + 1 < lines->filled || lines->unread == lines->size)
            return lines->at < lines->filled ? end : -1;
    } while (read_piece(lines) == FSP_OK);
    return -1;
}

bool fsp_next_line(fsp_lines *lines, fsp_chars *line)
{
    const int64_t end = buffer_line(lines);
    if (end < 0)
        return false;
    const bool pair = lines->lf == end + 1 && lines->lf < lines->filled;
    lines->unterminated = end == lines->filled;
    const int64_t after = end + !lines->unterminated + pair;
    *line = (fsp_chars){lines->buffer + lines->at, lines->buffer + end};
    lines->last = lines->next;
    lines->next.offset += bytes_in_file(lines, lines->at, after);
    ++lines->next.line;
    lines->at = after;
    return true;
}

bool fsp_next_content(fsp_lines *lines, fsp_chars *line)
{
    while (fsp_next_line(lines, line))
        if (!fsp_is_empty_row(*line) && !fsp_take_comment_marker(line))
            return true;
    return false;
}
