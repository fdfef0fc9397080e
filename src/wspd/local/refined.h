/* The essential tree refined to single points, with a ball about each node.
 *
 * A leaf is refined by halving the longest side of its points' box, which is fair and depends on
 * those points alone, so a rank refines the remote leaves it needs just as their owners do.
 *
 * Nodes are indexed in preorder, so a node's lower child follows it. A node's global number differs
 * from its index by the nodes before it that this rank has not imported.
 */
#ifndef FSP_WSPD_LOCAL_REFINED_H
#define FSP_WSPD_LOCAL_REFINED_H

#include "base/ints.h"
#include "base/span.h"
#include "tree/local_tree.h"

/* A ball is a row of doubles: a head, the centre, and a zero if that makes their number even.
 *
 * Two nodes are separated if their centres are at least (s + 2) r apart, with r the greater radius.
 * The head's upper half, its `scale`, is that of the double 1 / ((s + 2) r), rounded down. Scales
 * compare as integers, and a scaled distance neither overflows nor underflows where it matters. The
 * lower half is the index of the upper child, or 0 if there is none here. */
enum { FSP_SCALE_OF_A_POINT = 0x7ff00000 }; /* infinity */

FSP_INLINE int fsp_ball_width(int dim)
{
    return (dim + 2) & ~1;
}

FSP_INLINE uint64_t fsp_ball_head(const double *ball)
{
    uint64_t head;
    memcpy(&head, ball, sizeof head);
    return head;
}

/* Where a node of the essential tree stands in the refined one. */
typedef struct fsp_coarse_place {
    fsp_wide_span points;
    int64_t number;
    int32_t index;
    int32_t size; /* its subtree's nodes on this rank */
} fsp_coarse_place;

/* Zero it before the first use. Later builds reuse its memory. */
typedef struct fsp_refined {
    fsp_context *ctx;
    const fsp_local_tree *local;
    int dim;
    double separation;
    bool two_sided; /* both nodes of a pair list it, and not only the lower */

    fsp_nodes coarse; /* the essential tree; in a remote leaf, `begin` counts imported points */
    fsp_coarse_place *places;
    int32_t *preorder; /* the coarse nodes by index */

    int32_t count;
    double *balls;
    int32_t *order; /* for each own position, the point's place in the local tree */

    int32_t first_owned, owned; /* by index: the nodes that begin with an own point */
    int64_t first_number;       /* of the first of them */
    int64_t first_position;     /* of the first own point */
} fsp_refined;

FSP_INLINE const double *fsp_ball(const fsp_refined *refined, int32_t index)
{
    return refined->balls + (int64_t)index * fsp_ball_width(refined->dim);
}

FSP_INLINE const double *fsp_centre(const fsp_refined *refined, int32_t index)
{
    return fsp_ball(refined, index) + 1;
}

FSP_INLINE int32_t fsp_upper_child(const fsp_refined *refined, int32_t index)
{
    return (int32_t)(uint32_t)fsp_ball_head(fsp_ball(refined, index));
}

FSP_INLINE bool fsp_refined_owns(const fsp_refined *refined, int32_t index)
{
    return index >= refined->first_owned && index - refined->first_owned < refined->owned;
}

FSP_INLINE int64_t fsp_own_number(const fsp_refined *refined, int32_t index)
{
    return refined->first_number + (index - refined->first_owned);
}

/* Sets the ball of a node with this box and upper child. */
void fsp_set_ball(double *ball, const double *box, int dim, double separation, int32_t upper);

/* (s + 2) r, as the ball's scale has it. */
FSP_INLINE double fsp_ball_reach(const double *ball)
{
    const uint64_t bits = fsp_ball_head(ball) >> 32 << 32;
    double scale;
    memcpy(&scale, &bits, sizeof scale);
    return 1 / scale;
}

/* A bound on the distance from a node's centre to its points. */
FSP_INLINE double fsp_refined_radius(const fsp_refined *refined, int32_t index)
{
    return fsp_ball_reach(fsp_ball(refined, index)) / (refined->separation + 2);
}

/* Takes the list that a node inherits, `*span` of a stack, and makes `*span` the one for its
 * children, higher on the stack. `sibling` is 0 if the two nodes meet only from the other side. */
typedef fsp_status (*fsp_refined_step)(void *user, int32_t index, int32_t sibling,
                                       fsp_wide_span *span);

/* Continues a walk of tree/pair_walk.h into the refined tree: takes a `step` at an inner coarse
 * `node`, or at each node that refines a leaf. `stack` is the visit's `kept`. It is inline so that
 * the step is too. */
FSP_INLINE fsp_status fsp_refined_visit(const fsp_refined *refined, int32_t node,
                                        const int32_t *inherited, int64_t count, fsp_ints *stack,
                                        fsp_refined_step step, void *user)
{
    FSP_TRY(fsp_ints_append(refined->ctx, stack, inherited, count));
    fsp_wide_span span = {0, count};
    const fsp_coarse_place *at = &refined->places[node];
    const bool inner = refined->coarse.node[node].child;
    const bool meets_sibling = node & 1 || (node > 0 && refined->two_sided);
    int32_t sibling = meets_sibling ? refined->places[fsp_node_sibling(node)].index : 0;

    /* The upper children that wait while their siblings' subtrees are walked. */
    fsp_wide_span spans[FSP_MAX_LEAF_SIZE];
    int32_t siblings[FSP_MAX_LEAF_SIZE];
    for (int32_t n = at->index, end = n + (inner ? 1 : at->size), depth = 0; n < end; ++n) {
        FSP_TRY(step(user, n, sibling, &span));
        sibling = fsp_upper_child(refined, n);
        if (sibling) {
            spans[depth] = span;
            siblings[depth++] = refined->two_sided ? n + 1 : 0;
        } else if (depth > 0) {
            span = spans[--depth];
            sibling = siblings[depth];
        }
    }
    stack->count = inner ? span.count : 0;
    memmove(stack->items, stack->items + span.first, stack->count * sizeof *stack->items);
    return FSP_OK;
}

/* Given the `points` and `size` of the coarse nodes, numbers them and finds the own ones. */
fsp_status fsp_refined_number(fsp_refined *refined);

/* Then sets all balls. Leaves, of at most `leaf_size` points, are own or among the `imported`. */
fsp_status fsp_refined_set_balls(fsp_refined *refined, const fsp_view *imported, int leaf_size);
void fsp_refined_free(fsp_context *ctx, fsp_refined *refined);

/* Between indices and global numbers. The index of a node that is not here is -1. */
void fsp_refined_numbers(const fsp_refined *refined, const int32_t *indices, int64_t count,
                         int64_t *numbers, int stride);
int32_t fsp_refined_index(const fsp_refined *refined, int64_t number);

/* A node's positions, and its box unless `box` is NULL. */
fsp_wide_span fsp_refined_describe(const fsp_refined *refined, int32_t index, double *box);

/* The numbers of its children: twice -1 for a point, and twice -2 if they are not on this rank. */
void fsp_refined_children(const fsp_refined *refined, int32_t index, int64_t *children);

/* The positions of every node, or NULL on failure. The caller frees them. */
fsp_wide_span *fsp_refined_ranges(const fsp_refined *refined);

#endif
