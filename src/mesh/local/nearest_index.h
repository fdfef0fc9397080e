/* The index in which points find their near faces: a patch's tree, regrouped into a hierarchy that
 * is 16 wide, so that vectors test all the children of a group at once.
 *
 * A group has axes of its own, which follow the normal of its faces and the length of its slivers,
 * and its children's boxes lie along those. So a tilted mesh gets boxes as tight as an aligned one.
 * A child is another group or a *run* of up to 16 faces, whose corners are stored as floats in the
 * group's axes. All this only filters, with margins for rounding: mesh/local/closest.h decides.
 */
#ifndef FSP_MESH_LOCAL_NEAREST_INDEX_H
#define FSP_MESH_LOCAL_NEAREST_INDEX_H

#include "base/ints.h"
#include "mesh/local/cell_query.h"
#include "mesh/local/normals_patch.h"
#include "simd/isa.h"

enum { FSP_FAN_OUT = 16 };

/* The boxes' margin, relative to their group's size and to a distance: above FSP_CLOSEST_ERROR. */
#define FSP_INDEX_MARGIN 0x1p-42

/* No two points are this far apart. An unused child is ten times as far from everything. */
#define FSP_BEYOND_REACH 1e152

typedef struct fsp_face_group {
    _Alignas(FSP_ALIGNMENT) double centers[3][FSP_FAN_OUT];
    double half_sides[3][FSP_FAN_OUT];
    double origin[3], axes[3][3];
    double size, scale;    /* all corners are within `size` of the origin; and its inverse */
    double half_thickness; /* the greatest below */
    int32_t count, box;    /* of children; and the box of the patch's tree that this is */

    int32_t children[FSP_FAN_OUT];    /* a later group, or the first face of a run */
    uint8_t run_lengths[FSP_FAN_OUT]; /* 0 for a group */
    uint32_t runs;                    /* a bit for each child that is one */
    int32_t boxes[FSP_FAN_OUT];
} fsp_face_group;

/* Zero it before the first use. */
typedef struct fsp_face_index {
    const fsp_patch *patch;
    int32_t count, depth; /* of groups, the first of which is the root */
    fsp_face_group *groups;

    /* A run of n faces from face f is [width][3][n] at 3 * width * f. A face with fewer corners
     * repeats its last. */
    float *corners;

    int64_t sorts, moves; /* the mesh's counts when the groups were made, and fitted */
} fsp_face_index;

/* The groups follow from the shape of the patch's tree, and must be made again after a partition.
 * Their axes, boxes and corners follow from its positions, and must be fitted after a move. */
fsp_status fsp_face_index_group(fsp_context *ctx, fsp_face_index *index, const fsp_patch *patch);
void fsp_face_index_fit(const fsp_context *ctx, fsp_face_index *index);
void fsp_face_index_free(fsp_context *ctx, fsp_face_index *index);

/* Set the boxes of those children of a group that are runs, and their corners; and of those that
 * are groups, which have been fitted. */
FSP_DECLARE_KERNEL(void, fsp_fit_runs, (const fsp_face_index *index, fsp_face_group *group));
FSP_DECLARE_KERNEL(void, fsp_fit_subgroups, (const fsp_face_index *index, fsp_face_group *group));

/* One level of a walk. A walk needs room for `depth` + 1 of them. */
typedef struct fsp_walk_level {
    _Alignas(FSP_ALIGNMENT) double keys[FSP_FAN_OUT];
    double x[3];  /* the query in the group's axes */
    double taken; /* the key of the last child that was visited */
    const fsp_face_group *group;
    int32_t query; /* in a batch */
} fsp_walk_level;

typedef struct fsp_face_hit {
    int32_t cell; /* -1 if there is none */
    double distance;
    fsp_closest closest;
} fsp_face_hit;

/* For each query, the face of least distance and then id within its reach. */
FSP_DECLARE_KERNEL(fsp_status, fsp_find_nearest_faces,
                   (fsp_context * ctx, const fsp_face_index *index, const fsp_cell_query *queries,
                    int count, fsp_face_hit *hits));

/* The same for one query, within the distance of `hit`, which is the best so far. */
FSP_DECLARE_KERNEL(void, fsp_walk_to_nearest_face,
                   (const fsp_face_index *index, const fsp_cell_query *query,
                    fsp_walk_level *levels, fsp_face_hit *hit));

/* Lists the faces within the query's reach and half their thickness, and perhaps a few more. */
FSP_DECLARE_KERNEL(fsp_status, fsp_list_near_faces,
                   (fsp_context * ctx, const fsp_face_index *index, const fsp_cell_query *query,
                    fsp_walk_level *levels, fsp_ints *cells));

FSP_INLINE bool fsp_query_skips(const fsp_cell_query *query, const fsp_patch *patch, int32_t cell)
{
    return query->body >= 0 && fsp_patch_body(patch, cell) == query->body;
}

#endif
