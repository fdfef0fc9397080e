#include "mesh/local/patch_order.h"

#include "base/memory.h"
#include "base/parallel.h"

enum { LOOK_AHEAD = 32 };

/* Depth first, so that the words of a subtree stay in cache, and its boxes lie together. */
static fsp_status split_boxes(fsp_context *ctx, fsp_patch *patch, fsp_ordering *order)
{
    fsp_nodes *tree = &patch->tree;
    int64_t room = 4 * (int64_t)patch->count / FSP_CELLS_PER_LEAF + 1;
    FSP_TRY(FSP_RESERVE(ctx, tree->node, room));
    FSP_TRY(FSP_RESERVE(ctx, patch->leaves, patch->count));
    tree->node[tree->count++] = (fsp_node){0, -1, 0, patch->count};
    for (int32_t n = 0, depth = 0;; ++n) {
        for (; tree->node[n].count > FSP_CELLS_PER_LEAF; n = tree->node[n].child, ++depth) {
            const fsp_node box = tree->node[n];
            int32_t split;
            FSP_TRY(fsp_ordering_split(ctx, order, box.begin, box.count, &split));
            if (tree->count + 2 > room) {
                room = 2 * room + 1;
                FSP_TRY(FSP_RESIZE(ctx, tree->node, room));
            }
            tree->node[n].child = tree->count;
            tree->node[tree->count++] = (fsp_node){0, n, box.begin, split - box.begin};
            tree->node[tree->count++] = (fsp_node){0, n, split, box.begin + box.count - split};
        }
        patch->leaves[patch->leaf_count++] = n;
        patch->depth = FSP_MAX(patch->depth, depth);
        for (; n > 0 && !(n & 1); n = tree->node[n].parent)
            --depth;
        if (n == 0)
            return FSP_OK;
    }
}

fsp_status fsp_patch_order(fsp_context *ctx, fsp_patch *patch, const fsp_view *centers,
                           fsp_ordering *order)
{
    patch->count = (int32_t)centers->count;
    patch->tree.dim = centers->dim;
    FSP_TRY(fsp_ordering_begin(ctx, order, centers));
    fsp_frame frame;
    fsp_ordering_frame(ctx, order, 0, patch->count, &frame);
    FSP_TRY(fsp_ordering_sort(ctx, order, 0, patch->count, &frame));
    return split_boxes(ctx, patch, order);
}

/* The corners stay those of `from`. */
FSP_INLINE void gather_leaf(const fsp_patch *to, const fsp_patch *from, const uint64_t *words,
                            int32_t leaf, int width)
{
    const fsp_node cells = to->tree.node[leaf];
    const int32_t last = to->count - 1;
    int64_t least_id = INT64_MAX;
    for (int64_t cell = cells.begin; cell < cells.begin + cells.count; ++cell) {
        const int64_t ahead = fsp_word_index(words[FSP_MIN(cell + LOOK_AHEAD, last)]);
        __builtin_prefetch(from->corners + ahead * width);
        __builtin_prefetch(from->ids + ahead);
        const int64_t row = fsp_word_index(words[cell]), id = from->ids[row];
        memcpy(to->corners + cell * width, from->corners + row * width, width * sizeof(int32_t));
        to->ids[cell] = id;
        least_id = FSP_MIN(least_id, id);
        if (to->bodies)
            to->bodies[cell] = from->bodies[row];
        if (to->thicknesses)
            to->thicknesses[cell] = from->thicknesses[row];
    }
    to->tree.min_ids[leaf] = least_id;
}

fsp_status fsp_patch_gather(fsp_context *ctx, fsp_patch *patch, const fsp_patch *source,
                            const fsp_ordering *order, fsp_numbering *nodes)
{
    FSP_TRY(fsp_patch_resize(ctx, patch, patch->count, source->bodies, source->thicknesses));
    FSP_TRY(fsp_nodes_resize(ctx, &patch->tree, patch->tree.count));
    FSP_PARALLEL(ctx, patch->count > FSP_PARALLEL_ITEMS)
    {
        /* The stores cannot alias these copies. */
        const fsp_patch to = *patch, from = *source;
#pragma omp for
        for (int32_t l = 0; l < to.leaf_count; ++l) {
            if (to.width == 3)
                gather_leaf(&to, &from, order->words, to.leaves[l], 3);
            else if (to.width == 4)
                gather_leaf(&to, &from, order->words, to.leaves[l], 4);
            else
                gather_leaf(&to, &from, order->words, to.leaves[l], to.width);
        }
    }
    fsp_numbering in_registers = *nodes;
    const int64_t *homes = source->node_homes;
    int32_t *corners = patch->corners;
    for (int64_t k = 0, end = (int64_t)patch->count * patch->width; k < end; ++k) {
        if (corners[k] >= 0)
            corners[k] = fsp_number_of(&in_registers, homes[corners[k]]);
    }
    *nodes = in_registers;
    return FSP_OK;
}
