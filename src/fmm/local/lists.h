/* The interaction lists, from a dual tree traversal: the pair walk, stopped at the leaves.
 *
 * Two nodes are well separated, and meet by M2L, if r_large / (d - r_small) is under the opening
 * angle, where d is the distance between the centres of their balls.
 *
 * Every source reaches every target in exactly one way, through the lists of the target's leaf or
 * of one of its ancestors. The lists and their order do not depend on ranks or threads. If all
 * points are sources and targets, leaves of radius above 0 are in each other's P2P lists or in
 * neither.
 */
#ifndef FSP_FMM_LOCAL_LISTS_H
#define FSP_FMM_LOCAL_LISTS_H

#include "base/memory.h"
#include "fmm/local/accuracy.h"
#include "fmm/local/balls.h"
#include "tree/pair_walk.h"

#include <string.h>

typedef enum fsp_interaction {
    FSP_M2L, /* multipole to local expansion; sorted by falling angle */
    FSP_P2L, /* a leaf's points to a local expansion */
    FSP_M2P, /* multipole to a leaf's points */
    FSP_P2P, /* points to points, between leaves */
    FSP_INTERACTIONS
} fsp_interaction;

/* The clearance of two leaves tells how near their points can be. `gap2` is the squared gap between
 * their boxes, in radii of the larger ball, and each step from 1 up doubles it. Both leaves of a
 * pair get the same clearance. It is 0 if they touch, or if their sizes, their gap or the softening
 * are too far apart for a float. */
static inline int fsp_fmm_clearance(double gap2)
{
    uint64_t bits;
    memcpy(&bits, &gap2, sizeof bits);
    const int exponent = (int)(bits >> 52) - 1023;
    return FSP_MAX(0, FSP_MIN(exponent + 48, FSP_ANGLE_BINS - 1));
}

typedef struct fsp_fmm_node {
    int64_t position; /* of its first point, in tree order over all ranks */
    float count;      /* of its points on all ranks */
    bool leaf;        /* of the global tree */
    bool has_sources; /* on any rank */
    bool has_targets; /* on this rank */
    bool owned;       /* all its points are on this rank */
    fsp_span points;  /* of a leaf that is owned or imported */
} fsp_fmm_node;

/* The nodes that one rank's walk can reach. */
typedef struct fsp_fmm_tree {
    const fsp_nodes *nodes;
    fsp_ball *balls;
    fsp_fmm_node *info;
} fsp_fmm_tree;

typedef struct fsp_node_lists {
    int64_t first; /* in the store of `thread` */
    int32_t counts[FSP_INTERACTIONS];
    int32_t thread;
    float cost; /* in direct interactions of two points */
} fsp_node_lists;

/* A thread's lists, in which a partner is two items, and its work space. */
typedef struct fsp_list_store {
    _Alignas(FSP_ALIGNMENT) fsp_ints partners;
    fsp_ints queue, settled;
} fsp_list_store;

/* Zero it before the first use. */
typedef struct fsp_fmm_lists {
    fsp_node_lists *of_node;
    fsp_list_store *stores;
    int store_count;
    bool mutual; /* near leaves may act on each other at once; if not, every clearance is 0 */
} fsp_fmm_lists;

/* The walk looks at the children of a node only for targets this near its box. `shape` is the
 * fsp_fmm_shape. */
double fsp_fmm_reach(const void *shape, const double *box, int dim);

fsp_status fsp_fmm_make_lists(fsp_context *ctx, const fsp_fmm_tree *tree,
                              const fsp_fmm_shape *shape, bool separate_targets,
                              fsp_fmm_lists *lists);
void fsp_fmm_lists_free(fsp_context *ctx, fsp_fmm_lists *lists);

/* Sets the `weights` of this rank's points to their shares of the lists' costs, and returns their
 * sum. `shares` is work space for all nodes. */
double fsp_fmm_weigh_points(const fsp_fmm_tree *tree, const fsp_fmm_lists *lists,
                            const fsp_fmm_shape *shape, double *shares, double *weights);

/* One list of a node; its length is among the node's `counts`. */
FSP_INLINE const fsp_partner *fsp_fmm_partners(const fsp_fmm_lists *lists, int32_t node,
                                               fsp_interaction kind)
{
    const fsp_node_lists *own = &lists->of_node[node];
    const fsp_partner *first =
        (const fsp_partner *)lists->stores[own->thread].partners.items + own->first;
    for (int before = 0; before < (int)kind; ++before)
        first += own->counts[before];
    return first;
}

#endif
