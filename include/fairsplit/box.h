/* Exact point-in-box search.
 *
 * A point is in a box's row when lower - margin <= x <= upper + margin on every axis. In a periodic
 * cell x is the point wrapped into the cell plus shift . cell, and each image counts separately.
 *
 * Each search takes `boxes`, which lie anywhere in space and on any rank. Each rank gets the rows
 * of its own, in its own order. With NULL, on all ranks, there is a box of no size at each point of
 * the tree, so that the margin is its half-width; it holds that point too, and a rank gets the rows
 * of the search's order.
 */
#ifndef FAIRSPLIT_BOX_H
#define FAIRSPLIT_BOX_H

#include "fairsplit/boxes.h"
#include "fairsplit/halo.h"
#include "fairsplit/list.h"
#include "fairsplit/tree.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Both give the same results. */
typedef enum fsp_box_method {
    FSP_BOX_TREE = 0,
    FSP_BOX_SWEGLE = 1 /* sorts the points on each axis, and intersects their ranges */
} fsp_box_method;

typedef struct fsp_box fsp_box;

/* Local. A search on `tree`, which must outlive it and may be rebuilt between runs. It keeps its
 * options and its work space from one run to the next. The caller destroys it. */
FSP_API fsp_status fsp_box_create(fsp_tree *tree, fsp_box **search);

/* Local. */
FSP_API void fsp_box_destroy(fsp_box *search);

/* Local, like all the setters; give every rank the same options.
 * Grows each box on every side. Finite and not negative; the default is 0. */
FSP_API fsp_status fsp_box_set_margin(fsp_box *search, double margin);

/* The default is FSP_BOX_TREE. */
FSP_API fsp_status fsp_box_set_method(fsp_box *search, fsp_box_method method);

/* The body of each point of the search's order: see fsp_boxes_set_bodies. The array stays the
 * caller's, and is read during each run. NULL, the default, makes all negative. */
FSP_API fsp_status fsp_box_set_bodies(fsp_box *search, const int64_t *bodies);

/* The same, with body i `i * stride` bytes after `bodies`. A stride of 0 means a packed array. */
FSP_API fsp_status fsp_box_set_strided_bodies(fsp_box *search, const int64_t *bodies,
                                              int64_t stride);

/* Tests the first `dims` coordinates only, which an open domain allows.
 * The default, which 0 restores, is all of them. */
FSP_API fsp_status fsp_box_set_dims(fsp_box *search, int dims);

/* Which of the tree's points a rank's bodies, rows and halo belong to: fsp_tree_caller_count of
 * them in FSP_ORDER_CALLER, the default, and fsp_tree_owned_count in tree order. */
FSP_API fsp_status fsp_box_set_order(fsp_box *search, fsp_order order);

/* The order within a row: FSP_SORT_ID, the default, or FSP_SORT_NONE. */
FSP_API fsp_status fsp_box_set_sort(fsp_box *search, fsp_sort sort);

/* Collective. Fills `list` with the ids of the points in each box. */
FSP_API fsp_status fsp_box_list(fsp_box *search, const fsp_boxes *boxes, fsp_list *list);

/* Collective. Fills `halo` with their local indices, and the plan for its ghosts. */
FSP_API fsp_status fsp_box_halo(fsp_box *search, const fsp_boxes *boxes, fsp_halo *halo);

/* Collective. Writes the length of each row into the caller's `counts`, [rows]. No point is
 * imported, and without bodies or nodes, the tree counts a node wholly inside unvisited. */
FSP_API fsp_status fsp_box_count(fsp_box *search, const fsp_boxes *boxes, int64_t *counts);

/* Local, and safe from many threads at once while nothing changes the tree or the search. Finds the
 * points that this rank owns from `lower` to `upper`, [dim], under the search's margin, dims and
 * sort. Their number goes to `count`, and the first `capacity` of them, which may be 0, to `ids`.
 * A failure does not set the context's error text. */
FSP_API fsp_status fsp_box_single(const fsp_box *search, const double *lower, const double *upper,
                                  int64_t capacity, int64_t *ids, int64_t *count);

#ifdef __cplusplus
}
#endif
#endif
