/* A description of one rank's axis-aligned boxes, where the caller keeps them.
 *
 * As with points, it copies nothing: the arrays are read during each call that is given the
 * description. Corners must be finite and at most 1e150 in magnitude, with lower <= upper.
 */
#ifndef FAIRSPLIT_BOXES_H
#define FAIRSPLIT_BOXES_H

#include "fairsplit/points.h"

#ifdef __cplusplus
extern "C" {
#endif

#define FSP_MAX_BOX_NODES 64

typedef struct fsp_boxes fsp_boxes;

/* Local. An empty set in `dim` dimensions, from 1 to FSP_MAX_DIM. The caller destroys it. */
FSP_API fsp_status fsp_boxes_create(fsp_context *context, int dim, fsp_boxes **boxes);

/* Local. */
FSP_API void fsp_boxes_destroy(fsp_boxes *boxes);

/* Local. The corners of box i have their coordinates side by side, `i * stride` bytes after `lower`
 * and after `upper`. A stride of 0 means packed arrays [count][dim]. */
FSP_API fsp_status fsp_boxes_set_corners(fsp_boxes *boxes, int64_t count, fsp_type type,
                                         const void *lower, const void *upper, int64_t stride);

/* Local. The corners at a second position, with the same type and stride. Each box is then the
 * least one that holds both positions, and so all between. NULL, the default, turns that off. */
FSP_API fsp_status fsp_boxes_set_sweep(fsp_boxes *boxes, const void *lower, const void *upper);

/* Local. One id for each box, as for fsp_points_set_ids. */
FSP_API fsp_status fsp_boxes_set_ids(fsp_boxes *boxes, const int64_t *ids);

/* Local. The body of each box. A search skips pairs of one body, unless its number is negative,
 * which allows self-contact. NULL, the default, makes all negative. */
FSP_API fsp_status fsp_boxes_set_bodies(fsp_boxes *boxes, const int64_t *bodies);

/* Local. With `per_box` at most FSP_MAX_BOX_NODES, the ids of the mesh nodes of
 * each box's element, [count][per_box], padded with -1. A search skips two boxes that share a node,
 * and a point whose id is one of the box's nodes. The default is 0 for each box. */
FSP_API fsp_status fsp_boxes_set_nodes(fsp_boxes *boxes, int per_box, const int64_t *nodes);

/* Local. The same three, with the value of box i, or its nodes side by side, `i * stride` bytes
 * after those of the first box. A stride of 0 means a packed array. */
FSP_API fsp_status fsp_boxes_set_strided_ids(fsp_boxes *boxes, const int64_t *ids, int64_t stride);
FSP_API fsp_status fsp_boxes_set_strided_bodies(fsp_boxes *boxes, const int64_t *bodies,
                                                int64_t stride);
FSP_API fsp_status fsp_boxes_set_strided_nodes(fsp_boxes *boxes, int per_box, const int64_t *nodes,
                                               int64_t stride);

#ifdef __cplusplus
}
#endif
#endif
