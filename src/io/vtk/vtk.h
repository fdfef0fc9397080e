/* The legacy VTK format, ASCII or big-endian binary: a run of sections, each a line of words and
 * then an array. Every rank follows the lines, and keeps its own rows of the arrays it wants.
 *
 * The layout is that of vtkDataWriter, in IO/Legacy of VTK's source. */
#ifndef FSP_IO_VTK_VTK_H
#define FSP_IO_VTK_VTK_H

#include "io/reader.h"

#include <stdio.h>
#include <sys/types.h>

enum { FSP_VTK_WORDS = 5, FSP_VTK_LINE_BYTES = 1024 };
enum { FSP_VTK_IDS, FSP_VTK_RADII, FSP_VTK_CHARGES, FSP_VTK_FIELDS };

/* The kinds up to FSP_VTK_UNSIGNED are numbers. Arrays of the others are only passed over. */
typedef enum fsp_vtk_kind {
    FSP_VTK_REAL,
    FSP_VTK_SIGNED,
    FSP_VTK_UNSIGNED,
    FSP_VTK_BIT,
    FSP_VTK_STRING,
    FSP_VTK_VARIANT
} fsp_vtk_kind;

typedef struct fsp_vtk_type {
    const char *name;
    int bytes; /* of a number in a binary file */
    fsp_vtk_kind kind;
} fsp_vtk_type;

typedef struct fsp_vtk_array {
    char name[FSP_NAME_BYTES]; /* as the file has it, with %20 for a space */
    const fsp_vtk_type *type;  /* NULL if it is not known */
    int64_t rows, width;
    off_t start;
} fsp_vtk_array;

typedef struct fsp_vtk_file {
    fsp_context *ctx;
    fsp_particles *particles;
    FILE *stream;
    off_t size;
    bool binary;
    double version;
    char line[FSP_VTK_LINE_BYTES];
    const char *words[FSP_VTK_WORDS]; /* of the line; the missing ones are empty */
    int64_t rows;                     /* of the arrays in this part of the file */
    bool at_points;                   /* that part is POINT_DATA */
    fsp_vtk_array points;
    const char *names[FSP_VTK_FIELDS]; /* for each field, the best first */
    fsp_vtk_array fields[FSP_VTK_FIELDS];
} fsp_vtk_file;

/* arrays.c */

fsp_vtk_array fsp_vtk_describe(const char *name, const char *type, int64_t rows, int64_t width);

/* Goes past the next line end. False if the file ends first. */
bool fsp_vtk_skip_line(fsp_vtk_file *file);

fsp_status fsp_vtk_fail_truncated(const fsp_vtk_file *file, const fsp_vtk_array *values);

/* Notes where the array that comes next starts, and goes past it. */
fsp_status fsp_vtk_pass_array(fsp_vtk_file *file, fsp_vtk_array *values);

/* Reads this rank's rows of an array of numbers into a new block, which is `reals` unless that is
 * NULL. */
fsp_status fsp_vtk_read_array(fsp_vtk_file *file, const fsp_vtk_array *values, double **reals,
                              int64_t **integers);

/* sections.c */

/* Goes through the whole file, and finds the points and the best array for each field. */
fsp_status fsp_vtk_survey(fsp_vtk_file *file);

#endif
