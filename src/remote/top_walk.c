#include "remote/top_walk.h"

#include <math.h>

/* A radius that spans so many cells might as well be endless. */
enum { MOST_IMAGES = 10000 };

typedef struct ball_walk {
    const fsp_top_tree *top;
    const double *lower, *upper;
    double bound;
    int dims, count, room;
    int32_t *ranks;
} ball_walk;

static bool is_listed(const int32_t *ranks, int count, int rank)
{
    /* Owners ascend within an image, so a repeat is most likely the last. */
    while (count > 0 && ranks[count - 1] != rank)
        --count;
    return count > 0;
}

static inline bool reaches_new_rank(void *user, int32_t node, const double *offset)
{
    const ball_walk *w = user;
    const int owner = w->top->info[node].owner;
    return fsp_node_gap2(&w->top->nodes, node, w->lower, w->upper, offset, w->dims) <= w->bound &&
           (owner < 0 || !is_listed(w->ranks, w->count, owner));
}

static inline bool list_owner(void *user, int32_t leaf, const double *offset)
{
    (void)offset;
    ball_walk *w = user;
    w->ranks[w->count++] = w->top->info[leaf].owner;
    return w->count < w->room;
}

int fsp_ranks_in_reach(const fsp_tree *tree, const double *lower, const double *upper,
                       double radius, int dims, int32_t *ranks, int room)
{
    room = FSP_MIN(room, tree->ctx->ranks - 1);
    if (room == 0)
        return 0;
    const bool endless = fsp_cell_image_count(&tree->options.cell, radius) > MOST_IMAGES;
    const double bound = endless ? INFINITY : fsp_squared_bound(radius);
    ball_walk walk = {&tree->top, lower, upper, bound, dims, 0, room, NULL};
    walk.ranks = ranks;
    fsp_images images;
    if (!endless)
        fsp_images_begin(&images, &tree->options.cell, lower, upper, radius);
    fsp_walk_top_tree(tree, endless ? NULL : &images, reaches_new_rank, list_owner, &walk);
    return walk.count;
}

int fsp_rank_near(const fsp_tree *tree, const double *position)
{
    const fsp_nodes *top = &tree->top.nodes;
    if (top->count == 0)
        return tree->ctx->rank;
    int32_t t = 0;
    while (tree->top.info[t].owner < 0) {
        t = top->node[t].child;
        t += fsp_node_gap2(top, t + 1, position, position, NULL, top->dim) <
             fsp_node_gap2(top, t, position, position, NULL, top->dim);
    }
    return tree->top.info[t].owner;
}
