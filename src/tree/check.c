#include "tree/check.h"

#include <math.h>

static fsp_status fault(fsp_context *ctx, int32_t node, const char *what)
{
    return fsp_fail(ctx, FSP_ERROR_INVARIANT, "rank %d, node %d: %s", ctx->rank, node, what);
}

static bool merges_children(const fsp_nodes *nodes, int32_t n)
{
    const int dim = nodes->dim;
    const int32_t child = nodes->node[n].child;
    const double *box = fsp_node_box(nodes, n);
    const double *first = fsp_node_box(nodes, child);
    const double *second = fsp_node_box(nodes, child + 1);
    bool same = nodes->min_ids[n] == FSP_MIN(nodes->min_ids[child], nodes->min_ids[child + 1]);
    for (int a = 0; a < dim; ++a)
        same = same && box[a] == fmin(first[a], second[a]) &&
               box[dim + a] == fmax(first[dim + a], second[dim + a]);
    return same;
}

fsp_status fsp_check_nodes(fsp_context *ctx, const fsp_nodes *nodes)
{
    const fsp_node *node = nodes->node;
    int32_t linked = nodes->count > 0;
    for (int32_t n = 0; n < nodes->count; ++n) {
        const int32_t child = node[n].child;
        if (!child)
            continue;
        if (child <= n || child >= nodes->count - 1 || !(child & 1) || node[child].parent != n ||
            node[child + 1].parent != n)
            return fault(ctx, n, "its links are broken");
        if (!merges_children(nodes, n))
            return fault(ctx, n, "its box or least id is not its children's");
        linked += 2;
    }
    return linked == nodes->count ? FSP_OK : fault(ctx, 0, "some nodes are not below the root");
}

static bool fits_points(const fsp_local_tree *tree, int32_t n)
{
    const fsp_node leaf = tree->nodes.node[n];
    const double *box = fsp_node_box(&tree->nodes, n);
    for (int a = 0; a < tree->dim; ++a) {
        double lower = INFINITY;
        double upper = -INFINITY;
        for (int32_t i = leaf.begin; i < leaf.begin + leaf.count; ++i) {
            lower = fmin(lower, fsp_axis(tree, a)[i]);
            upper = fmax(upper, fsp_axis(tree, a)[i]);
        }
        if (box[a] != lower || box[tree->dim + a] != upper)
            return false;
    }
    int64_t least = INT64_MAX;
    for (int32_t i = leaf.begin; i < leaf.begin + leaf.count; ++i)
        least = FSP_MIN(least, tree->ids[i]);
    return least == tree->nodes.min_ids[n];
}

fsp_status fsp_check_local_tree(fsp_context *ctx, const fsp_local_tree *tree, int leaf_size)
{
    FSP_TRY(fsp_check_nodes(ctx, &tree->nodes));
    const fsp_node *node = tree->nodes.node;
    int32_t points = 0;
    int32_t leaves = 0;
    for (int32_t n = tree->nodes.count ? 0 : -1; n >= 0;) {
        const int32_t child = node[n].child;
        if (node[n].begin != points || node[n].count < 1 || node[n].count > tree->count - points ||
            (child && node[child].count + node[child + 1].count != node[n].count))
            return fault(ctx, n, "its range of points is wrong");
        if (child) {
            n = child;
            continue;
        }
        if (node[n].count > leaf_size)
            return fault(ctx, n, "the leaf is too large");
        if (!fits_points(tree, n))
            return fault(ctx, n, "its box or least id is not its points'");
        if (leaves == tree->leaf_count || tree->leaves[leaves++] != n)
            return fault(ctx, n, "the leaf is not in its place in the list");
        points += node[n].count;
        n = fsp_node_skip(node, n, 0);
    }
    if (points != tree->count || leaves != tree->leaf_count)
        return fault(ctx, 0, "the leaves do not hold all the points");
    bool wrapped = false;
    for (int32_t i = 0; tree->wraps && i < tree->count; ++i)
        wrapped |= !fsp_shift_is_zero(tree->wraps[i]);
    return wrapped == tree->any_wrapped ? FSP_OK : fault(ctx, 0, "the note of wraps is wrong");
}

/* Planes are not stored, so this counts the axes on which a fair one (tree/keys.h) fits between the
 * children, and sets `axis` to the last. `walls` is the node's outer rectangle. */
static int count_fair_axes(const fsp_nodes *nodes, int32_t n, const double *walls, int *axis)
{
    const int dim = nodes->dim;
    const double *box = fsp_node_box(nodes, n);
    const double *below = fsp_node_box(nodes, nodes->node[n].child) + dim;
    const double *above = fsp_node_box(nodes, nodes->node[n].child + 1);
    double longest = 0;
    for (int a = 0; a < dim; ++a)
        longest = fmax(longest, box[dim + a] - box[a]);
    if (longest == 0)
        return 2; /* points at one place are split by id, which moves no wall */
    int count = 0;
    for (int a = 0; a < dim; ++a) {
        if (below[a] < above[a] && above[a] - walls[a] >= longest / 3 &&
            walls[dim + a] - below[a] >= longest / 3 &&
            walls[dim + a] - walls[a] >= longest / 3 * 2) {
            *axis = a;
            ++count;
        }
    }
    return count;
}

fsp_status fsp_check_fair_splits(fsp_context *ctx, const fsp_nodes *nodes, int32_t root,
                                 double *walls)
{
    const int dim = nodes->dim;
    const int64_t size = 2 * (int64_t)dim;
    for (int32_t n = root; n >= 0;) {
        const int32_t child = nodes->node[n].child;
        if (!child) {
            n = fsp_node_skip(nodes->node, n, root);
            continue;
        }
        for (int64_t i = 0; i < size; ++i)
            walls[child * size + i] = walls[(child + 1) * size + i] = walls[n * size + i];
        int axis = 0;
        const int fair_axes = count_fair_axes(nodes, n, walls + n * size, &axis);
        if (fair_axes == 0)
            return fault(ctx, n, "its split is not fair");
        /* If the axis is certain, a child's new wall is no farther than its sibling's face. */
        if (fair_axes == 1) {
            walls[child * size + dim + axis] = fsp_node_box(nodes, child + 1)[axis];
            walls[(child + 1) * size + axis] = fsp_node_box(nodes, child)[dim + axis];
        }
        n = child;
    }
    return FSP_OK;
}
