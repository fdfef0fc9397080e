/* What the text formats share.
 *
 * Every rank reads the few lines of a header, and so comes to the same layout. The rows are cut
 * into equal ranges of bytes, and a line belongs to the rank in whose range it begins. Each rank
 * counts its lines before it parses them: that gives messages their line numbers, and sizes the
 * arrays by what the file holds rather than by what it claims.
 */
#ifndef FSP_IO_TEXT_TEXT_H
#define FSP_IO_TEXT_TEXT_H

#include "fairsplit/points.h"
#include "io/reader.h"
#include "io/text/lines.h"
#include "io/text/number.h"

#include <inttypes.h>

enum { FSP_MAX_COLUMNS = 16384, FSP_NO_COLUMN = -1 };

typedef struct fsp_table_column {
    fsp_label name; /* as the file has it; empty if it has none */
    fsp_label key;  /* in lower case, without punctuation or a unit */
    bool is_read;   /* as a real number, */
    double value;   /* which is this in the current row */
} fsp_table_column;

/* Which cells of a row hold what. */
typedef struct fsp_layout {
    char separator;
    int width;        /* the cells of a row */
    int padded_width; /* empty ones may follow, up to this many in all */
    bool boxes;
    int dim;
    int coordinates[2][FSP_MAX_DIM]; /* of a point; or of a box's lower corner, and its upper */
    int id, radius, charge;          /* or FSP_NO_COLUMN */
    int time;                        /* of a table that may hold several steps; or FSP_NO_COLUMN */
    bool diameters;                  /* the radius is half of its cell */
    bool loose_ids;                  /* one that is no integer drops the ids, and is no error */
} fsp_layout;

typedef enum fsp_line_kind { FSP_PLAIN_LINE, FSP_HEADER_LINE, FSP_FRAME_LINE } fsp_line_kind;

/* A line that is not plain. */
typedef struct fsp_landmark {
    fsp_place place;
    fsp_line_kind kind;
} fsp_landmark;

typedef struct fsp_text fsp_text;
struct fsp_text {
    fsp_context *ctx;
    const fsp_request *request;
    fsp_particles *particles;
    fsp_lines lines;

    fsp_chars *cells; /* room for FSP_MAX_COLUMNS */
    fsp_table_column *columns;
    int column_count;
    fsp_layout layout;

    /* For rows that no separator describes. Fills the cells, or says that the line is no row. */
    fsp_status (*split_row)(fsp_text *text, fsp_chars line, bool *is_row);

    bool is_table;        /* its comments may part steps, as no other format's do */
    bool lines_end;       /* the format's writers end the last line, so one without is cut short */
    fsp_label first_time; /* the first row's cell in the layout's column of time */

    fsp_landmark *landmarks; /* this rank's */
    int64_t landmark_count;
};

/* Fails for a cause in the line that was read last. */
#define fsp_fail_at_line(text, format, ...)                                                        \
    fsp_fail((text)->ctx, FSP_ERROR_INPUT, "line %" PRId64 ": " format, (text)->lines.last.line,   \
             __VA_ARGS__)

/* columns.c */

/* Appends a column, or fails past the limit. */
fsp_status fsp_add_column(fsp_text *text, fsp_chars name);

/* Makes the columns those of a header line. A unit in brackets stays with its name. */
fsp_status fsp_name_columns(fsp_text *text, fsp_chars header, char separator);

/* Whether there are columns for coordinates, under usual names or those that the user gave. */
bool fsp_has_coordinates(const fsp_text *text);

/* Chooses the columns of the layout, by the request or by their names, and notes the choice.
 * `patterns`, unless NULL, are the format's own names for coordinates, best first. In them '*'
 * stands for x, y, z and '#' for 0, 1, 2 and so on. */
fsp_status fsp_choose_columns(fsp_text *text, const char *patterns);

/* The column with the first of the keys that any has, unless it is a coordinate. FSP_NO_COLUMN if
 * there is none, or if several have that key. */
int fsp_find_optional(const fsp_text *text, const char *keys);

/* A column's name in quotes, or its number. */
fsp_label fsp_column_label(const fsp_text *text, int column);

/* unnamed.c. These check a table without a header, whose first row is at `top`, and fail or warn.
 */

/* Before the rows are read: do the lines above them describe other columns than coordinates? */
fsp_status fsp_check_description(fsp_text *text, fsp_place top);

/* Collective, after the rows are read: does the first only count the others? */
fsp_status fsp_check_first_row(fsp_text *text, fsp_place top);

/* survey.c */

typedef fsp_line_kind (*fsp_classifier)(fsp_chars line);

/* The lines of one rank. */
typedef struct fsp_stretch {
    fsp_place first;
    int64_t end;       /* they begin before this offset */
    int64_t most_rows; /* those that are not empty */
} fsp_stretch;

/* Collective. Shares out the lines from `begin` to the offset `end`. With a classifier, lists the
 * landmarks as well. A line straight after one that begins a frame begins none. */
fsp_status fsp_survey(fsp_text *text, fsp_place begin, int64_t end, fsp_classifier classify,
                      fsp_stretch *stretch);

/* Collective. Moves to the first line of the frame that was asked for. If no line begins a frame,
 * the whole file is one. */
fsp_status fsp_seek_frame(fsp_text *text, fsp_classifier classify);

/* rows.c */

/* What a column, or a comment among the rows, is called if it tells the steps of a run apart. */
#define FSP_TIME_WORDS "timestep step frame snapshot iteration time t"

/* Collective. Parses the rows from the next line to the next landmark or the end of the file. Their
 * number has to be the one that a header `claimed`, unless that is negative. */
fsp_status fsp_read_rows(fsp_text *text, int64_t claimed);

/* Whether the line has the layout's cells when cut at `separator`. Leaves them in text->cells. */
bool fsp_row_fits(fsp_text *text, fsp_chars line, char separator);

/* The formats. Each function starts at the top of the file. */

bool fsp_is_lammps(fsp_text *text);
bool fsp_is_xyz(fsp_text *text);
bool fsp_is_pqr(fsp_text *text);
bool fsp_is_stl(fsp_text *text);
fsp_status fsp_read_stl(fsp_text *text);
fsp_status fsp_read_lammps(fsp_text *text);
fsp_status fsp_read_xyz(fsp_text *text);
fsp_status fsp_read_pqr(fsp_text *text);
fsp_status fsp_read_table(fsp_text *text);

#endif
