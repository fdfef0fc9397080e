/* A text file as lines of UTF-8, from any place in it and in bounded memory.
 *
 * A line ends at LF, CR LF or CR. UTF-16 and UTF-32 are decoded. Any other file is passed on as it
 * is: numbers and separators are the same bytes in UTF-8 and in the legacy code pages.
 */
#ifndef FSP_IO_TEXT_LINES_H
#define FSP_IO_TEXT_LINES_H

#include "base/context.h"
#include "io/text/chars.h"

enum { FSP_MAX_LINE_BYTES = 1 << 20 };

/* Where a line begins: its byte in the file, and its number from 1. */
typedef struct fsp_place {
    int64_t offset, line;
} fsp_place;

typedef struct fsp_lines {
    fsp_context *ctx;
    int file;
    int unit; /* bytes in a code unit */
    bool big_endian;
    fsp_place first; /* after the byte-order mark */
    int64_t size;

    fsp_place last, next; /* the line that was returned last, and the one that will be next */
    bool unterminated;    /* the last one had no line end */
    bool unnumbered;      /* set by a caller that has yet to learn the number of its first line */
    bool overlong;        /* the next one is past the limit */

    int64_t piece, unread; /* the size of one read, and the offset of the next */
    unsigned char *raw;    /* a piece before it is decoded */
    char *buffer;
    int64_t at, filled; /* the part of the buffer that is still to be returned */
    int64_t lf, cr;     /* the next of each in it, or `filled`; stale when below `at` */
} fsp_lines;

/* Refuses a file that is not text. Close it after a failure too. */
fsp_status fsp_lines_open(fsp_context *ctx, const char *path, fsp_lines *lines);
void fsp_lines_close(fsp_lines *lines);

void fsp_lines_seek(fsp_lines *lines, fsp_place place);

/* The next line without its end, valid until the next call. False at the end of the file, and after
 * a failure. That is recorded, but for a line past the limit while the lines are unnumbered. */
bool fsp_next_line(fsp_lines *lines, fsp_chars *line);

/* Likewise, but passes over empty rows and comments. */
bool fsp_next_content(fsp_lines *lines, fsp_chars *line);

/* Records that the next line is past the limit. */
fsp_status fsp_refuse_overlong(fsp_lines *lines);

#endif
