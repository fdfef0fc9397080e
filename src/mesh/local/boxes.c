#include "mesh/local/boxes.h"

#include "base/memory.h"
#include "base/parallel.h"

#include <math.h>

enum { MOST_DIM = 3 };

typedef struct bounds {
    double lower[MOST_DIM], upper[MOST_DIM];
} bounds;

static const bounds nothing = {{INFINITY, INFINITY, INFINITY}, {-INFINITY, -INFINITY, -INFINITY}};

FSP_INLINE void add_corners(bounds *b, const double *positions, const int32_t *corners, int width,
                            int dim)
{
    for (int c = 0; c < width && corners[c] >= 0; ++c) {
        const double *x = positions + (int64_t)corners[c] * dim;
#pragma GCC unroll 3
        for (int a = 0; a < dim; ++a) {
            b->lower[a] = FSP_MIN(b->lower[a], x[a]);
            b->upper[a] = FSP_MAX(b->upper[a], x[a]);
        }
    }
}

/* Returns the sum of the sides of the boxes of the leaf's cells. */
FSP_INLINE double fit_leaf(const fsp_patch *patch, int32_t leaf, bool swept, int dim)
{
    const fsp_node cells = patch->tree.node[leaf];
    bounds all = nothing;
    double sides = 0;
    for (int32_t cell = cells.begin; cell < cells.begin + cells.count; ++cell) {
        bounds one = nothing;
        add_corners(&one, patch->positions, fsp_patch_corners(patch, cell), patch->width, dim);
        if (swept)
            add_corners(&one, patch->next, fsp_patch_corners(patch, cell), patch->width, dim);
        const double half = fsp_patch_thickness(patch, cell) / 2;
        double own_sides = 0;
#pragma GCC unroll 3
        for (int a = 0; a < dim; ++a) {
            const double lower = one.lower[a] - half, upper = one.upper[a] + half;
            own_sides += upper - lower;
            all.lower[a] = FSP_MIN(all.lower[a], lower);
            all.upper[a] = FSP_MAX(all.upper[a], upper);
        }
        sides += own_sides;
    }
    double *box = fsp_node_box(&patch->tree, leaf);
#pragma GCC unroll 3
    for (int a = 0; a < dim; ++a) {
        box[a] = all.lower[a];
        box[dim + a] = all.upper[a];
    }
    return sides;
}

double fsp_patch_fit(const fsp_context *ctx, fsp_patch *patch, bool swept)
{
    const int dim = patch->dim;
    double cell_sides = 0, box_sides = 0;
    FSP_PARALLEL_FOR(ctx, patch->count > FSP_PARALLEL_ITEMS, reduction(+ : cell_sides))
    for (int32_t l = 0; l < patch->leaf_count; ++l)
        cell_sides += dim == 3 ? fit_leaf(patch, patch->leaves[l], swept, 3)
                               : fit_leaf(patch, patch->leaves[l], swept, 2);
    for (int32_t n = patch->tree.count - 1; n >= 0; --n) {
        if (patch->tree.node[n].child)
            fsp_nodes_merge_children(&patch->tree, n);
        const double *box = fsp_node_box(&patch->tree, n);
        double sides = 0;
        for (int a = 0; a < dim; ++a)
            sides += box[dim + a] - box[a];
        box_sides += sides;
    }
    return cell_sides > 0 ? box_sides / cell_sides : 0;
}

static fsp_body_set united(fsp_body_set a, fsp_body_set b)
{
    return (fsp_body_set){a.mask | b.mask, a.sole == b.sole ? a.sole : FSP_MIXED_BODIES};
}

void fsp_merge_body_sets(const fsp_nodes *tree, fsp_body_set *sets)
{
    for (int32_t n = tree->count - 1; n >= 0; --n) {
        const int32_t child = tree->node[n].child;
        if (child)
            sets[n] = united(sets[child], sets[child + 1]);
    }
}

fsp_status fsp_patch_sum_bodies(fsp_context *ctx, fsp_patch *patch)
{
    if (!patch->bodies)
        return FSP_OK;
    FSP_TRY(FSP_RESERVE(ctx, patch->body_sets, patch->tree.count));
    FSP_PARALLEL_FOR(ctx, patch->count > FSP_PARALLEL_ITEMS)
    for (int32_t l = 0; l < patch->leaf_count; ++l) {
        const fsp_node leaf = patch->tree.node[patch->leaves[l]];
        const int64_t *bodies = patch->bodies + leaf.begin;
        fsp_body_set set = {0, bodies[0]};
        for (int32_t i = 0; i < leaf.count; ++i)
            set = united(set, (fsp_body_set){fsp_body_bit(bodies[i]), bodies[i]});
        patch->body_sets[patch->leaves[l]] = set;
    }
    fsp_merge_body_sets(&patch->tree, patch->body_sets);
    return FSP_OK;
}
