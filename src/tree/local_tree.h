/* The tree of one rank's points: a k-d tree split by Morton order, like the zd-tree of Blelloch and
 * Dobson, "Parallel Nearest Neighbors in Low Dimensions with Batch Updates". It is also a fair
 * split tree: see tree/keys.h.
 *
 * A node splits on the highest bit in which the Morton keys of its points differ (tree/keys.h). If
 * they all share a key, they get new keys from their own bounding box. A node of at most the leaf
 * size is a leaf, and holds its points by key, then id. All of this depends on the points alone.
 *
 * Searches rely only on the boxes being tight, not on the splits, so they stay exact on a tree
 * whose points have moved, once it is refitted.
 */
#ifndef FSP_TREE_LOCAL_TREE_H
#define FSP_TREE_LOCAL_TREE_H

#include "tree/keys.h"
#include "tree/nodes.h"

enum { FSP_DEFAULT_LEAF_SIZE = 64, FSP_MAX_LEAF_SIZE = 1024 };

/* Each axis is followed by this many zeros, so that whole vectors can be loaded from any point. */
enum { FSP_AXIS_PADDING = 32 };

/* Zero it before the first build. Later builds reuse its memory. */
typedef struct fsp_local_tree {
    int dim;
    int32_t count;       /* points; every array below is in tree order */
    int64_t stride;      /* from one axis to the next */
    double *coordinates; /* [dim][stride] */
    int64_t *ids;
    int64_t *origins;
    fsp_shift *wraps; /* NULL in an open domain */
    bool any_wrapped; /* whether any wrap is not zero */

    fsp_nodes nodes;
    int32_t *leaves; /* in tree order */
    int32_t leaf_count;
    int32_t depth; /* edges on the longest path down; it can reach thousands */
} fsp_local_tree;

FSP_INLINE const double *fsp_axis(const fsp_local_tree *tree, int axis)
{
    return tree->coordinates + axis * tree->stride;
}

/* Makes point `at` a copy of point `i` of a view. It leaves `any_wrapped` to the caller. */
FSP_INLINE void fsp_local_tree_store(fsp_local_tree *tree, int64_t at, const fsp_view *view,
                                     int64_t i)
{
    for (int a = 0; a < tree->dim; ++a)
        tree->coordinates[a * tree->stride + at] = fsp_view_coordinate(view, i, a);
    tree->ids[at] = fsp_column_at(&view->ids, i);
    tree->origins[at] = fsp_column_at(&view->origins, i);
    if (tree->wraps)
        tree->wraps[at] = fsp_view_wrap(view, i);
}

/* Builds the tree of a view whose coordinates have been checked. `order` is work space that the
 * caller may keep for next time. */
fsp_status fsp_local_tree_build(fsp_context *ctx, fsp_local_tree *tree, const fsp_view *view,
                                int leaf_size, fsp_ordering *order);

/* Begins a build: gives the ordering a block of the old tree, which is then of no further use. */
void fsp_local_tree_lend_scratch(fsp_context *ctx, fsp_local_tree *tree, fsp_ordering *order);

/* The second half of a build. The tree's nodes are its upper levels, and `order` has sorted the
 * points of each childless one. Splits those, keeping their numbers, and copies in the points. */
fsp_status fsp_local_tree_finish(fsp_context *ctx, fsp_local_tree *tree, int leaf_size,
                                 fsp_ordering *order);

/* Sets `count`, and zeroes the padding after that many points. */
void fsp_local_tree_set_count(fsp_local_tree *tree, int64_t count);

/* Sets `any_wrapped` from the wraps. */
void fsp_local_tree_note_wraps(fsp_local_tree *tree);

/* Sets `leaves` and `depth` from the links. */
fsp_status fsp_local_tree_list_leaves(fsp_context *ctx, fsp_local_tree *tree);

fsp_view fsp_local_tree_view(const fsp_local_tree *tree);
void fsp_local_tree_free(fsp_context *ctx, fsp_local_tree *tree);

#endif
