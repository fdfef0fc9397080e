#include "fmm/local/recut.h"

#include "base/memory.h"
#include "base/parallel.h"

#include <assert.h>

/* Covers the rounding of a key, which is far less. */
static const double key_margin = 1.01;

static double longest_side_of(const double *box, int dim)
{
    double longest = 0;
    for (int a = 0; a < dim; ++a)
        longest = FSP_MAX(longest, box[dim + a] - box[a]);
    return longest;
}

/* Each bit of a key halves the longest side of its cell, so `dim` bits halve the longest of all. */
bool fsp_may_share_a_key(const fsp_nodes *nodes, int32_t node, const double *root)
{
    const double cells = 1 << (FSP_KEY_BITS / nodes->dim);
    return longest_side_of(fsp_node_box(nodes, node), nodes->dim) * cells <=
           key_margin * longest_side_of(root, nodes->dim);
}

fsp_status fsp_recover_ordering(fsp_context *ctx, const fsp_local_tree *tree,
                                const fsp_ordering *built, const double *root, const fsp_view *view,
                                fsp_ordering *order)
{
    assert(fsp_capacity(built->words) >= (size_t)tree->count * sizeof *built->words);
    order->view = view;
    FSP_TRY(FSP_RESERVE(ctx, order->words, tree->count));
    FSP_TRY(FSP_RESERVE(ctx, order->scratch, tree->count));
    FSP_PARALLEL_FOR(ctx, tree->count > FSP_PARALLEL_ITEMS)
    for (int32_t i = 0; i < tree->count; ++i)
        order->words[i] = (uint64_t)fsp_word_key(built->words[i]) << FSP_KEY_SHIFT | (uint64_t)i;

    fsp_frame frame = {0};
    memcpy(frame.lower, root, tree->dim * sizeof *root);
    memcpy(frame.upper, root + tree->dim, tree->dim * sizeof *root);
    const fsp_node *node = tree->nodes.node;
    for (int32_t n = tree->count ? 0 : -1; n >= 0;) {
        const bool rekeyed = node[n].child && fsp_may_share_a_key(&tree->nodes, n, root);
        if (rekeyed)
            FSP_TRY(fsp_ordering_sort(ctx, order, node[n].begin, node[n].count, &frame));
        n = node[n].child && !rekeyed ? node[n].child : fsp_node_skip(node, n, 0);
    }
    for (int32_t i = 1; i < tree->count; ++i)
        assert(fsp_word_key(order->words[i - 1]) <= fsp_word_key(order->words[i]));
    return FSP_OK;
}
