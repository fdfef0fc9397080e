/* Exact radius search and sphere contacts.
 *
 * Point j is in the row of query i when their distance (tree.h) is at most bound + margin. The
 * bound is one radius for all, or comes from the radii of i and j by a rule. A stored point is not
 * its own neighbour, but another point at the same place is one. In a periodic cell each image of a
 * point counts separately, a point's own images too.
 *
 * Contacts are the half list under FSP_RULE_SUM: see fsp_list_get_pairs and FSP_LIST_GAPS.
 *
 * Each search takes `queries`. With NULL, on all ranks, they are the points of the tree, and a rank
 * gets the rows of the search's order. Otherwise they lie anywhere in space and on any rank, and
 * each rank gets the rows of its own, in its own order.
 */
#ifndef FAIRSPLIT_RADIUS_H
#define FAIRSPLIT_RADIUS_H

#include "fairsplit/halo.h"
#include "fairsplit/list.h"
#include "fairsplit/tree.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum fsp_rule {
    FSP_RULE_GATHER = 0,  /* r_i, the query's */
    FSP_RULE_SCATTER = 1, /* r_j, the neighbour's */
    FSP_RULE_MAX = 2,     /* the larger */
    FSP_RULE_SUM = 3      /* r_i + r_j: spheres in contact */
} fsp_rule;

/* Which of its two points gets a pair of a half list. */
typedef enum fsp_half_rule {
    FSP_HALF_BY_ID = 0, /* the one with the lower id */
    FSP_HALF_ANY = 1    /* the library chooses */
} fsp_half_rule;

typedef struct fsp_radius fsp_radius;

/* Local. A search on `tree`, which must outlive it and may be rebuilt between runs. It keeps its
 * options and its work space from one run to the next. The caller destroys it. */
FSP_API fsp_status fsp_radius_create(fsp_tree *tree, fsp_radius **search);

/* Local. */
FSP_API void fsp_radius_destroy(fsp_radius *search);

/* Local, like all the setters; give every rank the same options. Lengths are finite and not
 * negative. One radius for all, in place of any rule. The default is 0. */
FSP_API fsp_status fsp_radius_set_radius(fsp_radius *search, double radius);

/* A radius for each point, `scale * radii[i]`, in place of one for all. `radii` belongs to the
 * points of the search's order, stays the caller's, and is read during each run that needs it. */
FSP_API fsp_status fsp_radius_set_radii(fsp_radius *search, fsp_rule rule, const double *radii,
                                        double scale);

/* Likewise the radii of separate queries, which every rule but FSP_RULE_SCATTER needs. They take
 * the same scale. */
FSP_API fsp_status fsp_radius_set_query_radii(fsp_radius *search, const double *radii);

/* The same two for doubles or floats, with radius i `i * stride` bytes after `radii`. A stride of 0
 * means a packed array. */
FSP_API fsp_status fsp_radius_set_strided_radii(fsp_radius *search, fsp_rule rule, fsp_type type,
                                                const void *radii, int64_t stride, double scale);
FSP_API fsp_status fsp_radius_set_strided_query_radii(fsp_radius *search, fsp_type type,
                                                      const void *radii, int64_t stride);

/* Added to every bound: a contact margin, or a Verlet skin. The default is 0. */
FSP_API fsp_status fsp_radius_set_margin(fsp_radius *search, double margin);

/* If not 0, a row keeps only the ids above its query's, and those of the point's own images whose
 * first non-zero shift is positive. Under a symmetric bound each pair is then in exactly one row,
 * on one rank. The default is 0. */
FSP_API fsp_status fsp_radius_set_half(fsp_radius *search, int half);

/* Under FSP_HALF_ANY each pair of a half list is still in one row, on one rank, but not always in
 * that of its lower id. With FSP_SORT_NONE, a halo then takes half the work and half the ghosts of
 * a full list, though it may have ghosts that no row names. The default is FSP_HALF_BY_ID. */
FSP_API fsp_status fsp_radius_set_half_rule(fsp_radius *search, fsp_half_rule rule);

/* Skips points whose id differs from the query's by less than `window`. The default is 0. */
FSP_API fsp_status fsp_radius_set_window(fsp_radius *search, int64_t window);

/* Measures distance on the first `dims` coordinates only, which an open domain allows.
 * The default, which 0 restores, is all of them. */
FSP_API fsp_status fsp_radius_set_dims(fsp_radius *search, int dims);

/* Which of the tree's points a rank's radii, rows and halo belong to: fsp_tree_caller_count of them
 * in FSP_ORDER_CALLER, the default, and fsp_tree_owned_count in tree order. */
FSP_API fsp_status fsp_radius_set_order(fsp_radius *search, fsp_order order);

/* The order within a row. The default is FSP_SORT_ID. */
FSP_API fsp_status fsp_radius_set_sort(fsp_radius *search, fsp_sort sort);

/* Collective. Fills `list` with the neighbours' ids. */
FSP_API fsp_status fsp_radius_list(fsp_radius *search, const fsp_points *queries, fsp_list *list);

/* Collective. Fills `halo` with the neighbours' local indices, and the plan for its ghosts. */
FSP_API fsp_status fsp_radius_halo(fsp_radius *search, const fsp_points *queries, fsp_halo *halo);

/* Collective. Writes the length of each row into the caller's `counts`, [rows]. No point is
 * imported, and without a half list or a window, a node wholly in reach is counted unvisited. */
FSP_API fsp_status fsp_radius_count(fsp_radius *search, const fsp_points *queries, int64_t *counts);

/* Receives one row: its number on this rank, and `count` ids, distances and shifts, [count][dim] or
 * NULL in an open domain. The arrays last until it returns. Anything but 0 stops the search, with
 * FSP_ERROR_CALLBACK. It must not call the library on the same context. */
typedef int (*fsp_radius_fn)(void *user, int64_t row, int64_t count, const int64_t *ids,
                             const double *distances, const int32_t *shifts);

/* Collective. Calls `visit` once for each of this rank's rows, in any order and from several of the
 * context's threads at once, and stores no lists. A rank imports all points in reach of its rows,
 * so those should lie close together, as they do in tree order. */
FSP_API fsp_status fsp_radius_visit(fsp_radius *search, const fsp_points *queries,
                                    fsp_radius_fn visit, void *user);

/* Local, and safe from many threads at once while nothing changes the tree or the search. Finds the
 * points that this rank owns within `radius` of `position`, [dim], under the search's window, dims
 * and sort. `self` is the id of the stored point that the query stands for, which is skipped with
 * its window, or -1. Their number goes to `count`, and the first `capacity` of them, which may be
 * 0, to `ids` and `distances`. A failure does not set the context's error text. */
FSP_API fsp_status fsp_radius_single(const fsp_radius *search, const double *position, int64_t self,
                                     double radius, int64_t capacity, int64_t *ids,
                                     double *distances, int64_t *count);

#ifdef __cplusplus
}
#endif
#endif
