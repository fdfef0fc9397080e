/* Particle, mesh and result files. These functions are in a library of their own, libfairsplit_io,
 * which needs parallel HDF5; fairsplit.h does not include this header.
 */
#ifndef FAIRSPLIT_IO_H
#define FAIRSPLIT_IO_H

#include "fairsplit/context.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum fsp_item {
    FSP_ITEM_DOUBLE = 0,
    FSP_ITEM_INT64 = 1,
    FSP_ITEM_INT32 = 2,
    FSP_ITEM_UINT64 = 3
} fsp_item;

/* The root attribute "format_version" of the program's files. A later one is refused. */
#define FSP_FORMAT_VERSION 1

/* Local, optional, and before MPI_Init. Starts HDF5 so that it does not shut itself down at the end
 * of the program, where it would crash on a file that a full disk kept it from closing. A host that
 * calls this must close its own HDF5 files. */
FSP_API void fsp_io_start(void);

/* Reading. A file's format is recognised by its content. Each rank gets a run of its rows, and the
 * runs are in rank order. The ranks need not share a file system: each node may have a copy of the
 * input at the same path, and copies that differ are an error. */

typedef struct fsp_input fsp_input;

typedef enum fsp_read_flag {
    FSP_READ_POINTS = 1,
    FSP_READ_BOXES = 2, /* with FSP_READ_POINTS: boxes only if the file has no points */
    FSP_READ_RADII = 4,
    FSP_READ_CHARGES = 8,
    FSP_READ_OWN_NAMES = 16, /* if the chosen names do not fit the file, use the format's own */
    FSP_READ_MESH = 32       /* with FSP_READ_POINTS: any faces and elements whose nodes they are */
} fsp_read_flag;

/* Local. The caller destroys it. */
FSP_API fsp_status fsp_input_create(fsp_context *context, fsp_input **input);

/* Local. */
FSP_API void fsp_input_destroy(fsp_input *input);

/* Local, like all the setters; give every rank the same value.
 * Chooses the datasets or columns for `what`: "positions" (one name, or one for each axis, with
 * commas), "radii", "charges" or "groups" (a list with commas), or a "field" of a mesh's nodes.
 * NULL restores the format's own. */
FSP_API fsp_status fsp_input_set_names(fsp_input *input, const char *what, const char *names);

/* The frame of a trajectory, from 0. The default, -1, is the last. */
FSP_API fsp_status fsp_input_set_frame(fsp_input *input, int64_t frame);

/* Keeps the first `dims` coordinates only. The default, 0, keeps all. */
FSP_API fsp_status fsp_input_set_dims(fsp_input *input, int dims);

/* Replaces the file's cell by one with these `count` side lengths, periodic on every axis. A
 * single length makes a cube. */
FSP_API fsp_status fsp_input_set_cell(fsp_input *input, int count, const double *lengths);

/* Overrides which axes are periodic: some of the letters "xyz", or "none". */
FSP_API fsp_status fsp_input_set_periodic(fsp_input *input, const char *axes);

/* HDF5 can loop for ever on corrupt metadata. So that a host can set a watchdog, rank 0 reports
 * progress on this task: 0 as it opens each HDF5 file to learn its layout, and 1 when all are done.
 */
#define FSP_TASK_LAYOUT "reading the layout"

/* Collective. Reads what `flags`, a sum of fsp_read_flag, asks for, in place of what was read
 * before. Rank 0's `path` counts. Ids are always read. A coordinate that is not finite or is above
 * 1e150 is an error, and ids that repeat give a warning. */
FSP_API fsp_status fsp_input_read(fsp_input *input, const char *path, int flags);

/* Local. The dimension; this rank's number of rows and its first row; the rows on all ranks. */
FSP_API int fsp_input_dim(const fsp_input *input);
FSP_API int64_t fsp_input_count(const fsp_input *input);
FSP_API int64_t fsp_input_first(const fsp_input *input);
FSP_API int64_t fsp_input_total(const fsp_input *input);

/* Local. This rank's "positions", "lower" or "upper", [count][dim], or "radii" or "charges",
 * [count]. NULL, on all ranks alike, if it was not read. The input owns the array, and the ids and
 * strings below, until its next read. */
FSP_API const double *fsp_input_array(const fsp_input *input, const char *what);

/* Local. The file's ids, [count], or NULL. `item`, unless NULL, is set to FSP_ITEM_INT64, or to
 * FSP_ITEM_UINT64 if some id needs the 64th bit. */
FSP_API const int64_t *fsp_input_ids(const fsp_input *input, fsp_item *item);

/* Local. This rank's part of a table of a mesh, [count][width], or NULL, on all ranks alike, if the
 * file has none. `count` and `width` may be NULL. Each rank has a run of the faces and a run of the
 * elements, in rank order.
 *
 *   "nodes"              int64_t  the rows of the file that this rank needs: its own, and then the
 *                                 others that its faces and elements use. They serve as node ids
 *   "faces", "elements"  int64_t  places in "nodes", from 0 and padded with -1
 *   "face_bodies", "element_bodies"  int64_t, and "thicknesses", double: one for each
 *   "field"              double   the field that was named, for this rank's own rows */
FSP_API const void *fsp_input_table(const fsp_input *input, const char *what, int64_t *count,
                                    int *width);

/* Collective. Fetches any `rows`, [count], of an array that is spread over the ranks as the input's
 * rows are, such as its positions. `own` is this rank's part, and `values` is [count][width]. */
FSP_API fsp_status fsp_input_fetch(const fsp_input *input, const double *own, int width,
                                   int64_t count, const int64_t *rows, double *values);

/* Local. Returns 0 if there is no cell. Otherwise copies it in the form that fsp_tree_set_cell
 * takes: `vectors`, [dim][dim], `origin` and `periodic`, [dim], where dim is at most 3. */
FSP_API int fsp_input_get_cell(const fsp_input *input, double *vectors, double *origin,
                               int *periodic);

/* Local. The file's "format", its "fields", the "notes" on how it was read, or the "warnings":
 * those of the notes that are assumptions which can change a result. Show these to the user. Notes
 * and warnings are a line each, and the same on all ranks. */
FSP_API const char *fsp_input_text(const fsp_input *input, const char *what);

/* Writing. An output collects datasets and attributes, writes them under a temporary name, and
 * takes its own name only when it is published. Until then an earlier file is untouched. */

typedef struct fsp_output fsp_output;

/* Collective. Checks that `path` can be written, and writes nothing. The caller destroys it. */
FSP_API fsp_status fsp_output_create(fsp_context *context, const char *path, fsp_output **output);

/* Local. Removes what was written and not published. */
FSP_API void fsp_output_destroy(fsp_output *output);

/* Collective. FSP_ERROR_ARGUMENT if the output would replace a file that `input` was read from, or
 * the `other` output. */
FSP_API fsp_status fsp_output_spare_input(fsp_output *output, const fsp_input *input);
FSP_API fsp_status fsp_output_spare_output(fsp_output *output, const fsp_output *other);

/* Collective. Sets the pointer at `address` to room for `count` items of `size` bytes, which the
 * output owns. Refuses, stating the size, if all such room would not fit a rank's memory. */
FSP_API fsp_status fsp_output_allocate(fsp_output *output, int64_t count, int64_t size,
                                       void *address);

/* Collective. Brings results to the rows that they belong to, of which this rank holds `rows`,
 * after those of the lower ranks. The pointer at `address` is to `count` items of `size` bytes,
 * each of which begins with a row as an int64_t. Both are replaced by the items of this rank's
 * rows, in the order of their senders and in room that the output owns. */
FSP_API fsp_status fsp_output_collect(fsp_output *output, int64_t rows, int64_t size,
                                      int64_t *count, void *address);

/* Collective. Adds the ranks' `rows`, in rank order, to the dataset `name`, after any it has. Its
 * shape is [rows][width], or [rows] if `width` is 0. `data` is read by fsp_output_write. */
FSP_API fsp_status fsp_output_add(fsp_output *output, const char *name, fsp_item item, int64_t rows,
                                  int64_t width, const void *data);

/* Collective. The same for a shape [rows][width][dim], where `dim` is from 1 to 8. */
FSP_API fsp_status fsp_output_add_vectors(fsp_output *output, const char *name, fsp_item item,
                                          int64_t rows, int64_t width, int dim, const void *data);

/* Collective. Joins the ranks' `offsets`, [rows + 1], each into a list of its own, to one dataset
 * of offsets into the lists of all ranks. They are copied. NULL serves for no rows. */
FSP_API fsp_status fsp_output_add_offsets(fsp_output *output, const char *name, int64_t rows,
                                          const int64_t *offsets);

/* Collective. Rank 0's values count, and are copied. An attribute of the root, or of
 * the group that a `name` such as "group/attribute" gives. Its shape is [rows][width], [rows] if
 * `width` is 0, or a scalar if both are. At most 32,000 bytes. */
FSP_API fsp_status fsp_output_add_attribute(fsp_output *output, const char *name, fsp_item item,
                                            int rows, int width, const void *values);
FSP_API fsp_status fsp_output_add_text(fsp_output *output, const char *name, const char *text);

/* Collective. Writes the HDF5 file, under its temporary name. */
FSP_API fsp_status fsp_output_write(fsp_output *output);

/* Collective. Writes rank 0's `text` as a plain file instead. */
FSP_API fsp_status fsp_output_write_plain(fsp_output *output, const char *text);

/* Collective. Gives the written file its name. */
FSP_API fsp_status fsp_output_publish(fsp_output *output);

/* Local. The temporary name, for a signal handler to remove. The output owns the string. */
FSP_API const char *fsp_output_temporary_path(const fsp_output *output);

/* Pictures. These fill an output with VTKHDF poly data, which ParaView opens. */

/* Collective. This rank's points, [count][dim], padded or cut to three coordinates, and its lines,
 * [lines][2], which name points by row over all ranks. Unless `value_name` is NULL, the lines carry
 * `values`, [lines]. `pairs` and `values` are read by fsp_output_write. */
FSP_API fsp_status fsp_picture_add_geometry(fsp_output *output, int64_t count, int dim,
                                            const double *positions, int64_t lines,
                                            const int64_t *pairs, const char *value_name,
                                            const double *values);

/* Collective, in place of the above. This rank's points and its faces, [faces][width], which name
 * points by row over all ranks and are padded with -1. A `width` of 2 makes them lines. */
FSP_API fsp_status fsp_picture_add_mesh(fsp_output *output, int64_t count, int dim,
                                        const double *positions, int64_t faces, int width,
                                        const int64_t *nodes);

/* Collective. Values at the points, as for fsp_output_add. */
FSP_API fsp_status fsp_picture_add_field(fsp_output *output, const char *name, fsp_item item,
                                         int64_t count, int64_t width, const void *data);

/* Collective. The field "rank" for this rank's `count` points: the rank that lists a point's row
 * among its `owned_rows`, [owned], or else this one. */
FSP_API fsp_status fsp_picture_add_ranks(fsp_output *output, int64_t count, int64_t owned,
                                         const int64_t *owned_rows);

#ifdef __cplusplus
}
#endif
#endif
