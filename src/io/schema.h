/* The schema of the program's result files: the name, type and shape of each dataset and attribute.
 * Readers rely on it, so FSP_FORMAT_VERSION changes if an entry does.
 *
 * The program links only the public functions of the I/O library, so this is all in a header.
 */
#ifndef FSP_IO_SCHEMA_H
#define FSP_IO_SCHEMA_H

#include "fairsplit/io.h"

/* Lengths that depend on the run: the dimension of the points, the neighbours of each, and the
 * dimension of a face. */
enum { FSP_AXIS_DIM = -1, FSP_AXIS_K = -2, FSP_AXIS_FACE_DIM = -3 };

typedef struct fsp_result_entry {
    const char *name;
    fsp_item item;
    int axes[2]; /* an attribute's, or a dataset's after its rows; 0 for one that it lacks */
    enum { FSP_AS_DATASET, FSP_AS_OFFSETS, FSP_AS_ATTRIBUTE, FSP_AS_TEXT } kind;
} fsp_result_entry;

/* Of every result. */
static const fsp_result_entry fsp_result_command_line = {"command_line", .kind = FSP_AS_TEXT};
static const fsp_result_entry fsp_result_version = {"version", .kind = FSP_AS_TEXT};
static const fsp_result_entry fsp_result_format_version = {"format_version", FSP_ITEM_INT64,
                                                           .kind = FSP_AS_ATTRIBUTE};
static const fsp_result_entry fsp_result_ids = {"ids", .item = FSP_ITEM_INT64};
static const fsp_result_entry fsp_result_query_ids = {"query_ids", .item = FSP_ITEM_INT64};

/* Of a periodic run. */
static const fsp_result_entry fsp_result_cell = {
    "cell", FSP_ITEM_DOUBLE, {FSP_AXIS_DIM, FSP_AXIS_DIM}, .kind = FSP_AS_ATTRIBUTE};
static const fsp_result_entry fsp_result_origin = {
    "origin", FSP_ITEM_DOUBLE, {FSP_AXIS_DIM}, .kind = FSP_AS_ATTRIBUTE};
static const fsp_result_entry fsp_result_periodic = {
    "periodic", FSP_ITEM_INT32, {FSP_AXIS_DIM}, .kind = FSP_AS_ATTRIBUTE};

/* generate */
static const fsp_result_entry fsp_result_positions = {"positions", FSP_ITEM_DOUBLE,
                                                      .axes = {FSP_AXIS_DIM}};
static const fsp_result_entry fsp_result_radii = {"radii", .item = FSP_ITEM_DOUBLE};
static const fsp_result_entry fsp_result_charges = {"charges", .item = FSP_ITEM_DOUBLE};

/* knn */
static const fsp_result_entry fsp_result_knn_neighbors = {"neighbors", FSP_ITEM_INT64,
                                                          .axes = {FSP_AXIS_K}};
static const fsp_result_entry fsp_result_knn_distances = {"distances", FSP_ITEM_DOUBLE,
                                                          .axes = {FSP_AXIS_K}};
static const fsp_result_entry fsp_result_knn_shifts = {"shifts", FSP_ITEM_INT32,
                                                       .axes = {FSP_AXIS_K, FSP_AXIS_DIM}};

/* radius and box: rows in compressed sparse row (CSR) form, or only their lengths. */
static const fsp_result_entry fsp_result_offsets = {"offsets", FSP_ITEM_INT64,
                                                    .kind = FSP_AS_OFFSETS};
static const fsp_result_entry fsp_result_neighbors = {"neighbors", .item = FSP_ITEM_INT64};
static const fsp_result_entry fsp_result_points = {"points", .item = FSP_ITEM_INT64};
static const fsp_result_entry fsp_result_counts = {"counts", .item = FSP_ITEM_INT64};

/* contact, overlap and closest-pair; radius and box have shifts too, and wspd pairs. */
static const fsp_result_entry fsp_result_pairs = {"pairs", FSP_ITEM_INT64, .axes = {2}};
static const fsp_result_entry fsp_result_shifts = {"shifts", FSP_ITEM_INT32,
                                                   .axes = {FSP_AXIS_DIM}};
static const fsp_result_entry fsp_result_gaps = {"gaps", .item = FSP_ITEM_DOUBLE};
static const fsp_result_entry fsp_result_distances = {"distances", .item = FSP_ITEM_DOUBLE};

/* emst and spanner */
static const fsp_result_entry fsp_result_edges = {"edges", FSP_ITEM_INT64, .axes = {2}};
static const fsp_result_entry fsp_result_lengths = {"lengths", .item = FSP_ITEM_DOUBLE};

/* wspd */
static const fsp_result_entry fsp_result_order = {"order", .item = FSP_ITEM_INT64};
static const fsp_result_entry fsp_result_node_ranges = {"node_ranges", FSP_ITEM_INT64, .axes = {2}};
static const fsp_result_entry fsp_result_pair_count = {"pair_count", FSP_ITEM_INT64,
                                                       .kind = FSP_AS_ATTRIBUTE};

/* potential */
static const fsp_result_entry fsp_result_potential = {"potential", .item = FSP_ITEM_DOUBLE};
static const fsp_result_entry fsp_result_gradient = {"gradient", FSP_ITEM_DOUBLE,
                                                     .axes = {FSP_AXIS_DIM}};
static const fsp_result_entry fsp_result_estimated_error = {"estimated_error", FSP_ITEM_DOUBLE,
                                                            .kind = FSP_AS_ATTRIBUTE};

/* nearest-face, which has distances and gaps too */
static const fsp_result_entry fsp_result_faces = {"faces", .item = FSP_ITEM_INT64};
static const fsp_result_entry fsp_result_closest = {"closest", FSP_ITEM_DOUBLE,
                                                    .axes = {FSP_AXIS_DIM}};
static const fsp_result_entry fsp_result_normals = {"normals", FSP_ITEM_DOUBLE,
                                                    .axes = {FSP_AXIS_DIM}};
static const fsp_result_entry fsp_result_face_coordinates = {"coordinates", FSP_ITEM_DOUBLE,
                                                             .axes = {FSP_AXIS_FACE_DIM}};

/* locate. The values have the width of their field. */
static const fsp_result_entry fsp_result_elements = {"elements", .item = FSP_ITEM_INT64};
static const fsp_result_entry fsp_result_element_coordinates = {"coordinates", FSP_ITEM_DOUBLE,
                                                                .axes = {FSP_AXIS_DIM}};
static const fsp_result_entry fsp_result_values = {"values", .item = FSP_ITEM_DOUBLE};

/* mesh-contact. The pairs of a node and a face have gaps, normals and coordinates as above. */
static const fsp_result_entry fsp_result_node_face = {"node_face", FSP_ITEM_INT64, .axes = {2}};
static const fsp_result_entry fsp_result_times = {"times", .item = FSP_ITEM_DOUBLE};
static const fsp_result_entry fsp_result_edge_edge = {"edge_edge", FSP_ITEM_INT64, .axes = {4}};
static const fsp_result_entry fsp_result_edge_gaps = {"edge_gaps", .item = FSP_ITEM_DOUBLE};
static const fsp_result_entry fsp_result_edge_normals = {"edge_normals", FSP_ITEM_DOUBLE,
                                                         .axes = {FSP_AXIS_DIM}};
static const fsp_result_entry fsp_result_edge_times = {"edge_times", .item = FSP_ITEM_DOUBLE};
static const fsp_result_entry fsp_result_face_face = {"face_face", FSP_ITEM_INT64, .axes = {2}};
static const fsp_result_entry fsp_result_face_gaps = {"face_gaps", .item = FSP_ITEM_DOUBLE};
static const fsp_result_entry fsp_result_face_times = {"face_times", .item = FSP_ITEM_DOUBLE};

/* contact --walls */
static const fsp_result_entry fsp_result_wall_pairs = {"wall_pairs", FSP_ITEM_INT64, .axes = {2}};
static const fsp_result_entry fsp_result_wall_gaps = {"wall_gaps", .item = FSP_ITEM_DOUBLE};
static const fsp_result_entry fsp_result_wall_normals = {"wall_normals", FSP_ITEM_DOUBLE,
                                                         .axes = {FSP_AXIS_DIM}};

/* Of a run whose faces are the skin of a mesh's elements. The nodes are as wide as its faces. */
static const fsp_result_entry fsp_result_face_nodes = {"face_nodes", .item = FSP_ITEM_INT64};
static const fsp_result_entry fsp_result_face_elements = {"face_elements", .item = FSP_ITEM_INT64};

static inline int fsp_result_axis(const fsp_result_entry *entry, int axis, int dim, int k)
{
    const int length = entry->axes[axis];
    if (length == FSP_AXIS_FACE_DIM)
        return dim - 1;
    return length == FSP_AXIS_DIM ? dim : length == FSP_AXIS_K ? k : length;
}

/* Collective. Adds this rank's `rows` to a dataset, or sets an attribute, which takes no `rows`. */
static inline fsp_status fsp_result_add(fsp_output *output, const fsp_result_entry *entry, int dim,
                                        int k, int64_t rows, const void *data)
{
    const int first = fsp_result_axis(entry, 0, dim, k), second = fsp_result_axis(entry, 1, dim, k);
    if (entry->kind == FSP_AS_TEXT)
        return fsp_output_add_text(output, entry->name, data);
    if (entry->kind == FSP_AS_ATTRIBUTE)
        return fsp_output_add_attribute(output, entry->name, entry->item, first, second, data);
    if (entry->kind == FSP_AS_OFFSETS)
        return fsp_output_add_offsets(output, entry->name, rows, data);
    return second
               ? fsp_output_add_vectors(output, entry->name, entry->item, rows, first, second, data)
               : fsp_output_add(output, entry->name, entry->item, rows, first, data);
}

#endif
