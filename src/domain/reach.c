/* Walks of the top tree that find which ranks matter to a place. */
#include "domain/domain.h"

#include <math.h>

enum { MOST_IMAGES = 10000 };

static bool is_listed(const int32_t *ranks, int count, int rank)
{
    /* Owners ascend within an image, so a repeat is most likely the last. */
    while (count > 0 && ranks[count - 1] != rank)
        --count;
    return count > 0;
}

int fsp_domain_ranks_in_reach(const fsp_tree *tree, const double *lower, const double *upper,
                              double radius, int dims, int32_t *ranks, int room)
{
    const fsp_nodes *top = &tree->top.nodes;
    room = FSP_MIN(room, tree->ctx->ranks - 1);
    if (room == 0 || top->count == 0)
        return 0;
    /* A radius that spans so many cells might as well be endless. */
    static const fsp_cell open_domain;
    const bool endless = fsp_cell_image_count(&tree->options.cell, radius) > MOST_IMAGES;
    const fsp_cell *cell = endless ? &open_domain : &tree->options.cell;
    const double bound = endless ? INFINITY : fsp_squared_bound(radius);
    int count = 0;
    fsp_images images;
    fsp_images_begin(&images, cell, lower, upper, radius);
    while (count < room && fsp_images_next(&images)) {
        const double *offset = fsp_image_offset(&images.image);
        for (int32_t t = 0; t >= 0 && count < room;) {
            const int owner = tree->top.info[t].owner;
            const bool wanted = owner != tree->ctx->rank &&
                                fsp_node_gap2(top, t, lower, upper, offset, dims) <= bound &&
                                (owner < 0 || !is_listed(ranks, count, owner));
            if (wanted && top->node[t].child) {
                t = top->node[t].child;
                continue;
            }
            if (wanted)
                ranks[count++] = owner;
            t = fsp_node_skip(top->node, t, 0);
        }
    }
    return count;
}

int fsp_domain_rank_near(const fsp_tree *tree, const double *position)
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
