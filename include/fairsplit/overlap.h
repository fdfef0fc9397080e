/* Box against box: the coarse search of finite-element contact.
 *
 * Box j is in the row of box i when it meets or touches box i grown by the margin: on every axis,
 * lower_j <= upper_i + margin and lower_i - margin <= upper_j. In a periodic cell box j is first
 * moved by shift . cell, and each image counts separately. The descriptions of the boxes say
 * whether they are swept, and which pairs to skip.
 */
#ifndef FAIRSPLIT_OVERLAP_H
#define FAIRSPLIT_OVERLAP_H

#include "fairsplit/boxes.h"
#include "fairsplit/halo.h"
#include "fairsplit/list.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct fsp_overlap fsp_overlap;

/* Local. A search in `dim` dimensions. It keeps a tree of the boxes, which it moves from run to run
 * while their counts and ids stay the same, and otherwise builds anew. The caller destroys it. */
FSP_API fsp_status fsp_overlap_create(fsp_context *context, int dim, fsp_overlap **search);

/* Local. */
FSP_API void fsp_overlap_destroy(fsp_overlap *search);

/* Local; the same on all ranks. As fsp_tree_set_cell. */
FSP_API fsp_status fsp_overlap_set_cell(fsp_overlap *search, const double *vectors,
                                        const double *origin, const int *periodic);

/* Local; the same on all ranks. Finite and not negative; the default is 0. */
FSP_API fsp_status fsp_overlap_set_margin(fsp_overlap *search, double margin);

/* Collective. Fills `list` with one row for each of this rank's `boxes`, in its own order: the ids,
 * ascending, of the `others` on all ranks that it meets. With NULL `others`, on all ranks, it is
 * the half list of `boxes` among themselves, as for fsp_radius_set_half. */
FSP_API fsp_status fsp_overlap_list(fsp_overlap *search, const fsp_boxes *boxes,
                                    const fsp_boxes *others, fsp_list *list);

/* Collective. Fills `halo` with the same rows as local indices, and the plan for its ghosts. The
 * owned items of its fields are this rank's `others`, or with NULL `others` its `boxes`. */
FSP_API fsp_status fsp_overlap_halo(fsp_overlap *search, const fsp_boxes *boxes,
                                    const fsp_boxes *others, fsp_halo *halo);

/* Collective. Writes the length of each such row into the caller's `counts`. */
FSP_API fsp_status fsp_overlap_count(fsp_overlap *search, const fsp_boxes *boxes,
                                     const fsp_boxes *others, int64_t *counts);

#ifdef __cplusplus
}
#endif
#endif
