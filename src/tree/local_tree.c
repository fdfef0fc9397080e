#include "tree/local_tree.h"

#include "base/memory.h"
#include "tree/refit.h"

void fsp_local_tree_set_count(fsp_local_tree *tree, int64_t count)
{
    tree->count = (int32_t)count;
    for (int a = 0; a < tree->dim; ++a)
        memset(tree->coordinates + a * tree->stride + count, 0, FSP_AXIS_PADDING * sizeof(double));
}

void fsp_local_tree_note_wraps(fsp_local_tree *tree)
{
    bool any = false;
    for (int32_t i = 0; tree->wraps && !any && i < tree->count; ++i)
        any = !fsp_shift_is_zero(tree->wraps[i]);
    tree->any_wrapped = any;
}

fsp_status fsp_local_tree_list_leaves(fsp_context *ctx, fsp_local_tree *tree)
{
    tree->leaf_count = tree->depth = 0;
    FSP_TRY(FSP_RESERVE(ctx, tree->leaves, (tree->nodes.count + 1) / 2));
    const fsp_node *node = tree->nodes.node;
    int32_t depth = 0;
    for (int32_t n = 0; tree->nodes.count > 0; ++n) {
        for (; node[n].child; n = node[n].child)
            ++depth;
        tree->leaves[tree->leaf_count++] = n;
        tree->depth = FSP_MAX(tree->depth, depth);
        for (; n > 0 && !(n & 1); n = node[n].parent)
            --depth;
        if (n == 0)
            break;
    }
    return FSP_OK;
}

void fsp_local_tree_fit_inner_nodes(fsp_local_tree *tree)
{
    for (int32_t n = tree->nodes.count - 1; n >= 0; --n) {
        if (tree->nodes.node[n].child)
            fsp_nodes_merge_children(&tree->nodes, n);
    }
}

fsp_view fsp_local_tree_view(const fsp_local_tree *tree)
{
    fsp_view view = {
        .dim = tree->dim,
        .count = tree->count,
        .type = FSP_DOUBLE,
        .stride = sizeof(double),
        .ids = {(const char *)tree->ids, sizeof *tree->ids, 0},
        .origins = {(const char *)tree->origins, sizeof *tree->origins, 0},
        .wraps = {(const char *)tree->wraps, tree->any_wrapped ? sizeof *tree->wraps : 0, 0}};
    for (int a = 0; a < tree->dim; ++a)
        view.axes[a] = (const char *)fsp_axis(tree, a);
    return view;
}

void fsp_local_tree_free(fsp_context *ctx, fsp_local_tree *tree)
{
    fsp_free(ctx, tree->coordinates);
    fsp_free(ctx, tree->ids);
    fsp_free(ctx, tree->origins);
    fsp_free(ctx, tree->wraps);
    fsp_free(ctx, tree->leaves);
    fsp_nodes_free(ctx, &tree->nodes);
    *tree = (fsp_local_tree){0};
}
