/* A description of one rank's points, where the caller keeps them.
 *
 * It copies nothing: the arrays stay the caller's, and are read during each call that is given the
 * description, never after it. Coordinates must be finite and at most 1e150 in magnitude, so that
 * their squares can be summed.
 */
#ifndef FAIRSPLIT_POINTS_H
#define FAIRSPLIT_POINTS_H

#include "fairsplit/context.h"

#ifdef __cplusplus
extern "C" {
#endif

#define FSP_MAX_DIM 64
#define FSP_MAX_POINTS_PER_RANK 1000000000

typedef enum fsp_type { FSP_DOUBLE = 0, FSP_FLOAT = 1 } fsp_type;

typedef struct fsp_points fsp_points;

/* Local. An empty set in `dim` dimensions, from 1 to FSP_MAX_DIM. The caller destroys it. */
FSP_API fsp_status fsp_points_create(fsp_context *context, int dim, fsp_points **points);

/* Local. */
FSP_API void fsp_points_destroy(fsp_points *points);

/* Local. Point i has its coordinates side by side, `i * stride` bytes after `coordinates`.
 * A stride of 0 means a packed array [count][dim]. */
FSP_API fsp_status fsp_points_set_coordinates(fsp_points *points, int64_t count, fsp_type type,
                                              const void *coordinates, int64_t stride);

/* Local. Coordinate a of point i is `i * stride` bytes after `axes[a]`. A stride of 0 means packed
 * arrays. The table `axes` itself is copied. */
FSP_API fsp_status fsp_points_set_axes(fsp_points *points, int64_t count, fsp_type type,
                                       const void *const *axes, int64_t stride);

/* Local. One id for each point: not negative, and in a tree unique over all ranks. Results name
 * points by id. With NULL, the default, a point's id is its row: the points of rank 0 are numbered
 * from 0, then those of rank 1, and so on. */
FSP_API fsp_status fsp_points_set_ids(fsp_points *points, const int64_t *ids);

/* Local. The same, with id i `i * stride` bytes after `ids`. A stride of 0 means a packed array. */
FSP_API fsp_status fsp_points_set_strided_ids(fsp_points *points, const int64_t *ids,
                                              int64_t stride);

/* Local. One finite weight for each point, not negative, for the partition to balance. With NULL,
 * the default, each weighs 1. Weights never change a result. */
FSP_API fsp_status fsp_points_set_weights(fsp_points *points, const double *weights);

/* Local. The same for doubles or floats, with weight i `i * stride` bytes after `weights`. A stride
 * of 0 means a packed array. */
FSP_API fsp_status fsp_points_set_strided_weights(fsp_points *points, fsp_type type,
                                                  const void *weights, int64_t stride);

#ifdef __cplusplus
}
#endif
#endif
