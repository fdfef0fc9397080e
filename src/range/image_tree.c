/* Makes a tree of a neighbourhood's ghosts, in the order in which they arrive. Those of one sender
 * and image are in the sender's tree order, so pieces of such a run are compact without a sort. */
#include "base/memory.h"
#include "base/parallel.h"
#include "range/neighborhood.h"
#include "tree/refit.h"

enum { GHOST_LEAF_SIZE = 32 };

/* The end of the ghosts from `first` on that share its image. Images ascend up to `end`. */
static int64_t end_of_run(const fsp_mailbox *mail, int64_t first, int64_t end)
{
    const fsp_ghost_image *head = fsp_mailbox_received(mail, first);
    while (end - first > 1) {
        const int64_t middle = first + (end - first) / 2;
        const fsp_ghost_image *ghost = fsp_mailbox_received(mail, middle);
        if (fsp_compare_shifts(ghost->image, head->image) == 0)
            first = middle;
        else
            end = middle;
    }
    return end;
}

static fsp_status find_runs(fsp_context *ctx, const fsp_mailbox *mail, fsp_ints *runs)
{
    runs->count = 0;
    for (const fsp_peer *from = mail->from.list; from != fsp_peers_end(&mail->from); ++from) {
        const int64_t end = from->first + from->count;
        for (int64_t first = from->first; first < end; first = end_of_run(mail, first, end))
            FSP_TRY(fsp_ints_push(ctx, runs, (int32_t)first));
    }
    return FSP_OK;
}

FSP_INLINE void place_run(fsp_neighborhood *near, int32_t begin, int32_t end, int dim)
{
    const fsp_shapes shapes = near->range.targets[FSP_GHOSTS];
    const fsp_mailbox mail = near->answers;
    const fsp_local_tree tree = near->ghost_tree;
    const fsp_shift image = ((const fsp_ghost_image *)fsp_mailbox_received(&mail, begin))->image;
    double offset[FSP_MAX_CELL_DIM];
    fsp_cell_offset(near->range.cell, image, offset);
    for (int32_t g = begin; g < end; ++g) {
        const fsp_ghost_image *ghost = fsp_mailbox_received(&mail, g);
        tree.ids[g] = ghost->id;
        for (int a = 0; a < dim; ++a) {
            const double x = ghost->values[a];
            tree.coordinates[a * tree.stride + g] = a < FSP_MAX_CELL_DIM ? x + offset[a] : x;
            if (shapes.images)
                shapes.wrapped[a * tree.stride + g] = x;
        }
        if (shapes.images)
            shapes.images[g] = image;
        if (shapes.size_width)
            shapes.sizes[g] = ghost->values[dim];
    }
}

/* Where a node is split: at the start of a run near its middle, or else between whole leaves. */
static int32_t find_split(const fsp_ints *runs, fsp_node node)
{
    const int32_t middle = node.begin + node.count / 2;
    int64_t low = 0, high = runs->count;
    while (high - low > 1) {
        const int64_t probe = (low + high) / 2;
        if (runs->items[probe] <= middle)
            low = probe;
        else
            high = probe;
    }
    if (runs->items[low] > node.begin)
        return runs->items[low];
    if (high < runs->count && runs->items[high] < node.begin + node.count)
        return runs->items[high];
    const int32_t leaves = (int32_t)fsp_ceil_div(node.count, GHOST_LEAF_SIZE);
    return node.begin + leaves / 2 * GHOST_LEAF_SIZE;
}

static fsp_status link_nodes(fsp_context *ctx, fsp_local_tree *tree, const fsp_ints *runs)
{
    fsp_nodes *nodes = &tree->nodes;
    FSP_TRY(fsp_nodes_resize(ctx, nodes, 2 * (tree->count / GHOST_LEAF_SIZE + runs->count) + 1));
    nodes->count = tree->count > 0;
    nodes->node[0] = (fsp_node){0, -1, 0, tree->count};
    for (int32_t n = 0; n < nodes->count; ++n) {
        const fsp_node node = nodes->node[n];
        if (node.count <= GHOST_LEAF_SIZE)
            continue;
        const int32_t split = find_split(runs, node);
        nodes->node[n].child = nodes->count;
        nodes->node[nodes->count++] = (fsp_node){0, n, node.begin, split - node.begin};
        nodes->node[nodes->count++] = (fsp_node){0, n, split, node.begin + node.count - split};
    }
    return fsp_local_tree_list_leaves(ctx, tree);
}

static fsp_status reserve_ghosts(fsp_context *ctx, fsp_neighborhood *near, int dim, int64_t count)
{
    fsp_shapes *shapes = &near->range.targets[FSP_GHOSTS];
    fsp_local_tree *tree = &near->ghost_tree;
    shapes->tree = tree;
    shapes->size_width = near->range.criterion.target_sized;
    tree->dim = tree->nodes.dim = dim;
    tree->stride = fsp_column_stride(count + FSP_AXIS_PADDING, 8);
    FSP_TRY(FSP_RESERVE(ctx, tree->coordinates, tree->stride * dim));
    FSP_TRY(FSP_RESERVE(ctx, tree->ids, count));
    fsp_local_tree_set_count(tree, count);
    FSP_TRY(FSP_RESERVE(ctx, shapes->sizes, count * shapes->size_width));
    if (fsp_cell_is_periodic(near->range.cell)) {
        FSP_TRY(FSP_RESERVE(ctx, shapes->wrapped, tree->stride * dim));
        return FSP_RESERVE(ctx, shapes->images, count);
    }
    fsp_free(ctx, shapes->images);
    shapes->images = NULL;
    return FSP_OK;
}

fsp_status fsp_unpack_images(fsp_context *ctx, fsp_neighborhood *near)
{
    fsp_local_tree *tree = &near->ghost_tree;
    const fsp_ints *runs = &near->ghost_runs;
    const int dim = near->range.targets[FSP_OWNED].tree->dim;
    FSP_TRY(reserve_ghosts(ctx, near, dim, near->answers.from.items));
    FSP_TRY(find_runs(ctx, &near->answers, &near->ghost_runs));
    FSP_PARALLEL_FOR(ctx, tree->count > FSP_PARALLEL_ITEMS, schedule(dynamic))
    for (int64_t r = 0; r < runs->count; ++r) {
        const int32_t end = r + 1 < runs->count ? runs->items[r + 1] : tree->count;
        if (dim == 3)
            place_run(near, runs->items[r], end, 3);
        else
            place_run(near, runs->items[r], end, dim);
    }
    FSP_TRY(link_nodes(ctx, tree, runs));
    FSP_PARALLEL_FOR(ctx, tree->leaf_count > FSP_LEAVES_PER_FIT)
    for (int32_t l = 0; l < tree->leaf_count; l += FSP_LEAVES_PER_FIT) {
        const int32_t count = FSP_MIN(FSP_LEAVES_PER_FIT, tree->leaf_count - l);
        FSP_DISPATCH(ctx->isa, fsp_fit_leaves)(tree, tree->leaves + l, count);
    }
    fsp_local_tree_fit_inner_nodes(tree);
    return fsp_shapes_fit(ctx, &near->range.targets[FSP_GHOSTS], &near->range.criterion);
}
