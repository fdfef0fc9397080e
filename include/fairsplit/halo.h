/* Neighbour lists as local indices, and the plan that keeps their ghosts up to date.
 *
 * A rank's fields have one item for each of its `owned` points, followed by one for each ghost. The
 * owned points are those of the search's order: the ones the rank passed in, or in tree order the
 * ones it owns in the tree. A ghost is a point of another rank, or a periodic image of any point.
 * After a forward copy of the positions, x[j] - x[i] is the separation of each listed pair.
 *
 * A search fills the halo: a radius, box, overlap or kNN search, or one of pairs.h. From then on it
 * depends on neither the search nor the tree, so it serves for as many steps as its lists are good
 * for. It places periodic images by the cell of that search, or by a later one that fsp_skin_check
 * has accepted.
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

/* How a reverse exchange combines the items of a point and its ghosts. Only a sum of reals depends
 * on the partition. In the other operations -0 is less than +0, and a NaN loses to any number. */
typedef enum fsp_field_op {
    FSP_OP_SUM = 0, /* of each component, like the next two */
    FSP_OP_MIN = 1,
    FSP_OP_MAX = 2,
    /* The first component is a key, and the whole item with the least one wins. The rest may hold
     * any bits. Between equal keys the next component decides, as a number of the field's type, and
     * so on. An integer of that size, if it is not negative, orders correctly among its like. */
    FSP_OP_MIN_BY_KEY = 3
} fsp_field_op;

typedef struct fsp_halo fsp_halo;

/* Local. An empty halo. The caller destroys it. */
FSP_API fsp_status fsp_halo_create(fsp_context *context, fsp_halo **halo);

/* Local. Waits for exchanges that were begun, and discards them. Their fields may have been freed;
 * if not, the ghosts of a forward copy may have been written in part. */
FSP_API void fsp_halo_destroy(fsp_halo *halo);

/* Local. From the next search that fills the halo on, ghost g is item owned + offset + g of a
 * field, and the items in between are left alone. So a second halo can put its ghosts after those
 * of a first. The ranks may differ in it. The default is 0. The getter gives the offset with which
 * the halo was last filled, and which its lists and exchanges use. */
FSP_API fsp_status fsp_halo_set_ghost_offset(fsp_halo *halo, int64_t offset);
FSP_API int64_t fsp_halo_ghost_offset(const fsp_halo *halo);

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

/* Local. [ghosts]: the id of each ghost's point, and the rank on which that is an owned item. The
 * halo owns the arrays, likewise. */
FSP_API const int64_t *fsp_halo_ghost_ids(const fsp_halo *halo);
FSP_API const int32_t *fsp_halo_ghost_owners(const fsp_halo *halo);

/* Local. The plan of a forward copy, for a host that moves the data itself. The partners are the
 * ranks that this one sends to or receives from, ascending, with itself if it has images of its own
 * points. Partner k gets the owned items send_indices[e], for e from send_offsets[k] to
 * send_offsets[k + 1] - 1. What it sends becomes ghosts receive_offsets[k] to
 * receive_offsets[k + 1] - 1, in that order. Either run may be empty. The halo owns the arrays,
 * likewise. */
FSP_API int fsp_halo_partner_count(const fsp_halo *halo);
FSP_API const int32_t *fsp_halo_partners(const fsp_halo *halo);
FSP_API const int64_t *fsp_halo_send_offsets(const fsp_halo *halo);
FSP_API const int32_t *fsp_halo_send_indices(const fsp_halo *halo);
FSP_API const int64_t *fsp_halo_receive_offsets(const fsp_halo *halo);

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

/* Collective. The same with any operation. The owner's own item takes part, as it is at the end
 * call. */
FSP_API fsp_status fsp_halo_reduce_begin(fsp_halo *halo, void *field, fsp_field_op op,
                                         fsp_field_type type, int components, int64_t stride);

/* Local. Opens a group, unless one is open. The begin calls above then only add their fields to it:
 * they read nothing, wait for no rank and return FSP_OK. A group's fields are all forward or all
 * reverse, and every rank adds the same ones in the same order. */
FSP_API fsp_status fsp_halo_group(fsp_halo *halo);

/* Collective. Closes the group, and begins one exchange of all its fields, with one message for
 * each partner. If any field is refused, none is exchanged. */
FSP_API fsp_status fsp_halo_group_begin(fsp_halo *halo);

/* Collective. Begins the group, if one is open. Then waits for all exchanges that were begun, and
 * completes them in that order. */
FSP_API fsp_status fsp_halo_end(fsp_halo *halo);

#ifdef __cplusplus
}
#endif
#endif
