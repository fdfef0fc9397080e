/* The walk of the top tree that finds which other ranks a region reaches. */
#ifndef FSP_REMOTE_TOP_WALK_H
#define FSP_REMOTE_TOP_WALK_H

#include "domain/domain.h"

/* Whether the region reaches a top node in the image at `offset`, which is NULL if unshifted. */
typedef bool (*fsp_top_test)(void *user, int32_t node, const double *offset);

/* Takes a top leaf that the region reaches, and returns whether the walk goes on. */
typedef bool (*fsp_top_visit)(void *user, int32_t leaf, const double *offset);

/* Visits the other ranks' top leaves that pass `reaches`, as all their ancestors do. It walks each
 * of `images`, which have been begun, or with NULL the unshifted one, in tree order, so within an
 * image the owners ascend. Returns false if `visit` has stopped it. It is inline so that its
 * callbacks are too. */
FSP_INLINE bool fsp_walk_top_tree(const fsp_tree *tree, fsp_images *images, fsp_top_test reaches,
                                  fsp_top_visit visit, void *user)
{
    const fsp_node *node = tree->top.nodes.node;
    for (bool first = true; images ? fsp_images_next(images) : first; first = false) {
        const double *offset = images ? fsp_image_offset(&images->image) : NULL;
        for (int32_t t = tree->top.nodes.count ? 0 : -1; t >= 0;) {
            const bool reached =
                tree->top.info[t].owner != tree->ctx->rank && reaches(user, t, offset);
            if (reached && !node[t].child && !visit(user, t, offset))
                return false;
            t = reached && node[t].child ? node[t].child : fsp_node_skip(node, t, 0);
        }
    }
    return true;
}

/* The other ranks whose subtrees come within `radius` of a box on the first `dims` axes, in any
 * image. Writes at most `room` of them into `ranks`, each once, and returns how many it wrote. */
int fsp_ranks_in_reach(const fsp_tree *tree, const double *lower, const double *upper,
                       double radius, int dims, int32_t *ranks, int room);

/* The rank whose subtrees are at, or else near, a wrapped position. */
int fsp_rank_near(const fsp_tree *tree, const double *position);

#endif
