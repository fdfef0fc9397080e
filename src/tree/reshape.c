#include "tree/reshape.h"

#include "base/memory.h"
#include "tree/refit.h"
#include "tree/splits.h"

#include <assert.h>

/* The lower child gets the points with axis[i] <= plane, or if `axis` is NULL, ids[i] <= id. */
typedef struct leaf_cut {
    const double *axis;
    double plane;
    int64_t id;
} leaf_cut;

static leaf_cut middle_cut(const fsp_local_tree *tree, int32_t leaf)
{
    int axis;
    if (fsp_node_longest_side(&tree->nodes, leaf, &axis) > 0) {
        const double lower = fsp_node_box(&tree->nodes, leaf)[axis];
        const double upper = fsp_node_box(&tree->nodes, leaf)[tree->dim + axis];
        const double middle = (lower + upper) / 2;
        return (leaf_cut){.axis = fsp_axis(tree, axis), .plane = middle < upper ? middle : lower};
    }
    const fsp_node node = tree->nodes.node[leaf];
    const int64_t least = tree->nodes.min_ids[leaf];
    int64_t greatest = least;
    for (int32_t i = node.begin; i < node.begin + node.count; ++i)
        greatest = FSP_MAX(greatest, tree->ids[i]);
    return (leaf_cut){.id = least + (greatest - least) / 2};
}

static bool is_below(const fsp_local_tree *tree, const leaf_cut *c, int32_t point)
{
    return c->axis ? c->axis[point] <= c->plane : tree->ids[point] <= c->id;
}

FSP_INLINE void swap_items(void *array, int64_t i, int64_t j, size_t size)
{
    char kept[sizeof(fsp_shift)];
    memcpy(kept, (char *)array + i * size, size);
    memcpy((char *)array + i * size, (char *)array + j * size, size);
    memcpy((char *)array + j * size, kept, size);
}

static void swap_points(fsp_local_tree *tree, int32_t i, int32_t j)
{
    for (int a = 0; a < tree->dim; ++a)
        swap_items(tree->coordinates + a * tree->stride, i, j, sizeof(double));
    swap_items(tree->ids, i, j, sizeof *tree->ids);
    swap_items(tree->origins, i, j, sizeof *tree->origins);
    if (tree->wraps)
        swap_items(tree->wraps, i, j, sizeof *tree->wraps);
}

/* Returns the first point above the cut, which has points on both sides. */
static int32_t partition(fsp_local_tree *tree, const leaf_cut *c, fsp_node node)
{
    for (int32_t low = node.begin, high = node.begin + node.count - 1;;) {
        while (is_below(tree, c, low))
            ++low;
        while (!is_below(tree, c, high))
            --high;
        if (low > high)
            return low;
        swap_points(tree, low, high);
    }
}

static fsp_status split_leaf(fsp_context *ctx, fsp_local_tree *tree, int32_t leaf)
{
    fsp_nodes *nodes = &tree->nodes;
    const fsp_node node = nodes->node[leaf];
    const int32_t children[2] = {nodes->count, nodes->count + 1};
    FSP_TRY(fsp_nodes_resize(ctx, nodes, (int64_t)nodes->count + 2));
    const leaf_cut c = middle_cut(tree, leaf);
    const int32_t split = partition(tree, &c, node);
    nodes->node[leaf].child = children[0];
    nodes->node[children[0]] = (fsp_node){0, leaf, node.begin, split - node.begin};
    nodes->node[children[1]] = (fsp_node){0, leaf, split, node.begin + node.count - split};
    FSP_DISPATCH(ctx->isa, fsp_fit_leaves)(tree, children, 2);
    return FSP_OK;
}

fsp_status fsp_local_tree_split(fsp_context *ctx, fsp_local_tree *tree, const int32_t *leaves,
                                int32_t count, int leaf_size)
{
    int32_t next = tree->nodes.count;
    for (int32_t l = 0; l < count; ++l) {
        FSP_TRY(split_leaf(ctx, tree, leaves[l]));
        for (; next < tree->nodes.count; ++next) {
            if (tree->nodes.node[next].count > leaf_size)
                FSP_TRY(split_leaf(ctx, tree, next));
        }
    }
    return FSP_OK;
}

static void copy_bounds(fsp_nodes *nodes, int32_t to, int32_t from)
{
    memmove(fsp_node_box(nodes, to), fsp_node_box(nodes, from),
            2 * (size_t)nodes->dim * sizeof(double));
    nodes->min_ids[to] = nodes->min_ids[from];
}

void fsp_nodes_gather_up(fsp_nodes *nodes)
{
    fsp_node *node = nodes->node;
    for (int32_t child = nodes->count - 2; child > 0; child -= 2) {
        const int32_t n = node[child].parent;
        node[n].begin = node[child].begin;
        node[n].count = node[child].count + node[child + 1].count;
        if (node[child].count > 0 && node[child + 1].count > 0)
            fsp_nodes_merge_children(nodes, n);
        else
            copy_bounds(nodes, n, node[child].count > 0 ? child : child + 1);
    }
}

/* Links `parent` to the pair of nodes at `child`, or to none if that is 0. */
static void adopt(fsp_node *node, int32_t parent, int32_t child)
{
    node[parent].child = child;
    if (child)
        node[child].parent = node[child + 1].parent = parent;
}

fsp_status fsp_local_tree_prune(fsp_context *ctx, fsp_local_tree *tree)
{
    fsp_nodes *nodes = &tree->nodes;
    fsp_node *node = nodes->node;
    /* A pair's parent comes before it, so its place is final by the time the pair is reached. */
    int32_t kept = nodes->count > 0 && node[0].count > 0;
    for (int32_t child = 1; child < nodes->count; child += 2) {
        const int32_t parent = node[child].parent;
        if (node[child].count == 0 || node[child + 1].count == 0) {
            const fsp_node survivor = node[node[child].count > 0 ? child : child + 1];
            if (survivor.count > 0)
                adopt(node, parent, survivor.child);
            continue;
        }
        node[parent].child = kept;
        for (int side = 0; side < 2 && kept < child; ++side) {
            node[kept + side] = node[child + side];
            copy_bounds(nodes, kept + side, child + side);
            adopt(node, kept + side, node[kept + side].child);
        }
        kept += 2;
    }
    const bool unchanged = kept == nodes->count && kept == 2 * tree->leaf_count - 1;
    nodes->count = kept;
    return unchanged ? FSP_OK : fsp_local_tree_list_leaves(ctx, tree);
}

int32_t fsp_nodes_find(const fsp_nodes *nodes, int32_t begin, int32_t count)
{
    const fsp_node *node = nodes->node;
    int32_t n = 0;
    while (node[n].count > count)
        n = node[n].child + (begin >= node[node[n].child + 1].begin);
    assert(node[n].begin == begin && node[n].count == count);
    return n;
}
