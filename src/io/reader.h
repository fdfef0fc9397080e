/* What every file format implements.
 *
 * A reader is collective. It gives each rank a run of the file's rows, of any length, with the runs
 * in rank order, and every rank the same description of the file. It takes its arrays from
 * fsp_alloc and may simply return after a failure: the caller agrees on the error, puts the file's
 * name in front of its text and frees the arrays. The caller also applies the user's choice of
 * dimension and cell, checks that the coordinates are finite, and looks for repeated ids.
 */
#ifndef FSP_IO_READER_H
#define FSP_IO_READER_H

#include "base/context.h"

#include <string.h>

enum { FSP_CELL_DIM = 3, FSP_TEXT_BYTES = 2048, FSP_NAME_BYTES = 256, FSP_LAST_FRAME = -1 };
enum { FSP_WARNING_BYTES = 8192 };

/* What particle codes commonly call these fields, where a format has no rule; the best first. */
#define FSP_COMMON_IDS "ids,id,ID,Id,Idp"
#define FSP_COMMON_RADII "radii,radius,Radius,h,SmoothingLength,diameter,Diameter"
#define FSP_COMMON_CHARGES "charges,charge,Charge,q,masses,mass,Mass,m"

typedef struct fsp_request {
    const char *path;
    /* Names that the user chose, or NULL. `positions` and `groups` are lists with commas. It is an
     * error if a named field is missing, or if the format has no groups to choose from. */
    const char *positions, *radii, *charges, *groups;
    const char *field; /* of a mesh's nodes */
    int64_t frame;     /* from 0, or FSP_LAST_FRAME */
    /* Read these if the file has them. A field that is not wanted cannot make the read fail. */
    bool want_radii, want_charges;
    bool want_mesh;    /* the tables of a mesh, if the file has them */
    bool want_boxes;   /* in place of positions */
    bool accept_boxes; /* if the file has no positions */
    int dims;          /* the coordinates that the caller will keep, or 0 for all */
    /* The user has given a cell or the periodic axes, so the file's periodicity does not count. */
    bool overrides_periodicity;
} fsp_request;

/* Strings end to end, each with its terminator. */
typedef struct fsp_strings {
    char *text;
    int64_t bytes;
    int64_t latest; /* the offset of the string that was last asked for */
} fsp_strings;

/* The offset of the string after the one at `offset`. */
static inline int64_t fsp_strings_next(const fsp_strings *strings, int64_t offset)
{
    return offset + (int64_t)strlen(strings->text + offset) + 1;
}

typedef enum fsp_table_kind {
    FSP_TABLE_FACES,
    FSP_TABLE_ELEMENTS,
    FSP_TABLE_FACE_BODIES,
    FSP_TABLE_ELEMENT_BODIES,
    FSP_TABLE_THICKNESSES,
    FSP_TABLE_FIELD,
    FSP_TABLE_NODES,
    FSP_TABLES
} fsp_table_kind;

extern const char *const fsp_table_names[FSP_TABLES];

/* This rank's rows of a table of a mesh, [count][width] of int64_t or of double. A reader gives
 * faces and elements as rows of the file, and the caller makes them places in the table of nodes.
 */
typedef struct fsp_mesh_table {
    void *items;
    int64_t first, count;
    int width;
} fsp_mesh_table;

/* It starts zeroed. An array is NULL on all ranks or on none, even on those that have no rows. */
typedef struct fsp_particles {
    const char *format; /* static, such as "LAMMPS dump" */
    int dim;
    int64_t count;         /* rows on this rank */
    double *positions;     /* [count][dim], Cartesian and not wrapped */
    double *lower, *upper; /* [count][dim] */
    int64_t *ids;          /* [count] */
    double *radii, *charges;
    fsp_mesh_table tables[FSP_TABLES];
    fsp_strings files; /* the paths that were read besides the request's */
    bool are_corners;  /* each three positions are a triangle, and the caller merges equal ones */
    bool unsigned_ids;
    bool ids_may_repeat; /* the format gives different particles one id */

    bool has_cell;
    bool periodic[FSP_CELL_DIM];
    double cell[FSP_CELL_DIM][FSP_CELL_DIM]; /* rows are cell vectors */
    double origin[FSP_CELL_DIM];

    char fields[FSP_TEXT_BYTES];      /* the file's own names for its columns */
    char notes[FSP_TEXT_BYTES];       /* how the file was read, a line each */
    char warnings[FSP_WARNING_BYTES]; /* those of the notes that may be wrong guesses */
    bool lost_warnings;               /* they did not fit, so the file has to be refused */
} fsp_particles;

/* Frees the arrays, and zeroes the rest. */
void fsp_particles_clear(fsp_context *ctx, fsp_particles *particles);

/* Adds a line to the summary, such as "radii: half of column 'diameter'". Repeats are dropped. */
void fsp_add_note(fsp_particles *particles, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Adds a note that is also a warning: an assumption that the file does not confirm, and that can
 * change the result. It should name the option that settles the matter, and not be given if the
 * user has used that option. A file whose warnings overflow their list is refused, so give one for
 * each kind of assumption, and not one for each row or group. */
void fsp_add_warning(fsp_particles *particles, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Adds a name to the list of fields. Repeats are dropped, and a very long list is cut short. */
void fsp_add_field(fsp_particles *particles, const char *name);

/* Turns the request's frame into one of the file's `frames`, or fails. Notes it if there are
 * several. A format without frames passes 1. */
fsp_status fsp_choose_frame(fsp_context *ctx, const fsp_request *request, int64_t frames,
                            fsp_particles *particles, int64_t *frame);

/* Fails if the request names groups. For the formats that have none. */
fsp_status fsp_refuse_groups(fsp_context *ctx, const fsp_request *request);

/* Fails if the request names a group, a frame or a field. STL has none of them. */
fsp_status fsp_refuse_names_in_stl(fsp_context *ctx, const fsp_request *request,
                                   fsp_particles *particles);

/* Copies the next name of a list with commas and moves `list` past it. False at the end. */
bool fsp_next_name(const char **list, char name[FSP_NAME_BYTES]);

/* Whether a list with commas has the name `wanted`, perhaps after a slash. */
bool fsp_is_listed(const char *list, const char *wanted);

/* The `offset` of `string`, which is added unless it is there. */
fsp_status fsp_strings_add(fsp_context *ctx, fsp_strings *strings, const char *string,
                           int64_t *offset);

/* Fails if a file claims more `rows` than the ranks can hold, at `row_bytes` each. */
fsp_status fsp_check_claim(fsp_context *ctx, int64_t rows, int64_t row_bytes);

/* The families of formats, which the first bytes of a file tell apart. Each recognises its own
 * members. Text is what is none of the others; the file is regular, readable and not empty. */
fsp_status fsp_read_hdf5(fsp_context *ctx, const fsp_request *request, fsp_particles *particles);
fsp_status fsp_read_vtk(fsp_context *ctx, const fsp_request *request, fsp_particles *particles);
fsp_status fsp_read_binary_stl(fsp_context *ctx, const fsp_request *request,
                               fsp_particles *particles);
fsp_status fsp_read_text(fsp_context *ctx, const fsp_request *request, fsp_particles *particles);

/* Binary STL has no signature. An open `file` is taken for it if its size fits its count of
 * triangles, or, so that damage can be named, if it is called *.stl and is not text. */
bool fsp_is_binary_stl(int file, int64_t size, const char *path);

#endif
