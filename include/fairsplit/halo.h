/* Neighbour lists as local indices, and the plan that keeps their ghosts up to date.
 *
 * A rank's fields have one item for each of its `owned` points, followed by one for each ghost. The
 * owned points are those of the search's order: the ones the rank passed in, or in tree order the
 * ones it owns in the tree. A ghost is a point of another rank, or a periodic image of any point.
 * After a forward copy of the positions, x[j] - x[i] is the separation of each listed pair.
 *
 * A search fills the halo: see fsp_radius_halo and fsp_box_halo. From then on it depends on neither
 * the search nor the tree, so it serves for as many steps as its lists are good for. It places
 * periodic images by the cell of that search, or by a later one that fsp_skin_check has accepted.
 *
 * Exchanges come as begin and end. Any number may be begun, on different fields, and one call ends
 * them all. In between, the caller may use the owned items, and must leave the ghosts alone. Item
 * i of a field starts `i * stride` bytes after `field`; a stride of 0 means packed items. The ranks
 * may differ in the stride, but not in an item's size or type.
 */
#ifndef FAIRSPLIT_HALO_H
#define FAIRSPLIT_HALO_H

#include "fairsplit/points.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum fsp_field_type {
    FSP_FIELD_DOUBLE = 0,
    FSP_FIELD_FLOAT = 1,
    FSP_FIELD_INT32 = 2,
    FSP_FIELD_INT64 = 3
} fsp_field_type;

typedef struct fsp_halo fsp_halo;

/* Local. An empty halo. The caller destroys it. */
FSP_API fsp_status fsp_halo_create(fsp_context *context, fsp_halo **halo);

/* Local. Waits for exchanges that were begun, and discards them. */
FSP_API void fsp_halo_destroy(fsp_halo *halo);

/* Local. The items of a field on this rank, and the rows of the lists: one for each query. */
FSP_API int64_t fsp_halo_owned_count(const fsp_halo *halo);
FSP_API int64_t fsp_halo_ghost_count(const fsp_halo *halo);
FSP_API int64_t fsp_halo_rows(const fsp_halo *halo);

/* Local. Row i is neighbors[offsets[i]] to neighbors[offsets[i + 1] - 1], each an index into the
 * fields, in the order that the search would list their ids. The halo owns the arrays, until it is
 * filled again or destroyed. */
FSP_API const int64_t *fsp_halo_offsets(const fsp_halo *halo);
FSP_API const int32_t *fsp_halo_neighbors(const fsp_halo *halo);

/* Local. [ghosts][dim]: ghost g lies at x + shift . cell, where x is its point as it was passed in.
 * NULL in an open domain. The halo owns the array, likewise. */
FSP_API const int32_t *fsp_halo_ghost_shifts(const fsp_halo *halo);

/* Collective. Begins to copy items of `size` bytes from their owners to the ghosts. */
FSP_API fsp_status fsp_halo_forward_begin(fsp_halo *halo, void *field, int64_t size,
                                          int64_t stride);

/* Collective. The same for positions, to which each ghost's periodic shift is added. An item is
 * coordinate `axis` alone, or with an axis of -1 all coordinates side by side. */
FSP_API fsp_status fsp_halo_positions_begin(fsp_halo *halo, void *field, fsp_type type, int axis,
                                            int64_t stride);

/* Collective. Begins to add each ghost's item, `components` numbers side by side, to its owner's.
 * The ghosts keep their values. Until the end call the caller may still add to the owned items. The
 * order of the sum is the same on every run, but it depends on the partition. */
FSP_API fsp_status fsp_halo_reverse_begin(fsp_halo *halo, void *field, fsp_field_type type,
                                          int components, int64_t stride);

/* Collective. Waits for all exchanges that were begun, and completes them in that order. */
FSP_API fsp_status fsp_halo_end(fsp_halo *halo);

#ifdef __cplusplus
}
#endif
#endif
