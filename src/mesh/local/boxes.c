#include "mesh/local/boxes.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "mesh/local/patch_kernel.h"

enum { LEAVES_PER_FIT = 256 };

double fsp_patch_fit(const fsp_context *ctx, fsp_patch *patch, bool swept)
{
    const int dim = patch->dim;
    double cell_sides = 0, box_sides = 0;
    FSP_PARALLEL_FOR(ctx, patch->count > FSP_PARALLEL_ITEMS, reduction(+ : cell_sides))
    for (int32_t l = 0; l < patch->leaf_count; l += LEAVES_PER_FIT) {
        const fsp_span leaves = {l, FSP_MIN(LEAVES_PER_FIT, patch->leaf_count - l)};
        cell_sides += FSP_DISPATCH(ctx->isa, fsp_fit_patch_leaves)(patch, leaves, swept);
    }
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
