/* Builds a local tree: splits the sorted words into nodes, then copies the points in. */
#include "base/memory.h"
#include "base/parallel.h"
#include "tree/read.h"
#include "tree/refit.h"

#include <assert.h>

enum { SMALLEST_JOB = 4096, LARGEST_JOB = 16384, JOBS_PER_THREAD = 16, LEAVES_PER_COPY = 16 };

/* A tree that is still growing. */
typedef struct node_list {
    fsp_node *node;
    int32_t count;
} node_list;

/* A subtree that one thread builds, in a list of its own whose node 0 stands for `root`. */
typedef struct subtree_job {
    int32_t root, offset;
    node_list nodes;
} subtree_job;

/* Splits until no childless node has more than `largest` points. The list is its own queue. */
static fsp_status split_nodes(fsp_context *ctx, fsp_ordering *order, node_list *list, int largest)
{
    int64_t room = 0;
    for (int32_t i = 0; i < list->count; ++i) {
        const fsp_node node = list->node[i];
        if (node.child || node.count <= largest)
            continue;
        int32_t split;
        FSP_TRY(fsp_ordering_split(ctx, order, node.begin, node.count, &split));
        assert(split > node.begin && split < node.begin + node.count);
        if (list->count + 2 > room) {
            FSP_TRY(FSP_RESIZE(ctx, list->node, list->count + 2));
            room = (int64_t)(fsp_capacity(list->node) / sizeof *list->node);
        }
        list->node[i].child = list->count;
        list->node[list->count++] = (fsp_node){0, i, node.begin, split - node.begin};
        list->node[list->count++] = (fsp_node){0, i, split, node.begin + node.count - split};
    }
    return FSP_OK;
}

/* Orders a leaf's points that share a key by id. */
static void order_ties(const fsp_ordering *order, uint64_t *words, int32_t count)
{
    for (int32_t i = 1; i < count; ++i) {
        const uint64_t word = words[i];
        int32_t j = i;
        while (j > 0 && fsp_word_key(words[j - 1] ^ word) == 0 &&
               fsp_ordering_id(order, words[j - 1]) > fsp_ordering_id(order, word)) {
            words[j] = words[j - 1];
            words[--j] = word;
        }
    }
}

static bool has_tie(const fsp_context *ctx, const fsp_ordering *order, fsp_node node)
{
    return FSP_DISPATCH(ctx->isa, fsp_has_tie)(order->words + node.begin, node.count);
}

static fsp_status run_job(fsp_context *ctx, fsp_local_tree *tree, fsp_ordering *order,
                          int leaf_size, subtree_job *work)
{
    const fsp_node root = tree->nodes.node[work->root];
    node_list *list = &work->nodes;
    FSP_TRY(FSP_RESIZE(ctx, list->node, 4 * (int64_t)root.count / leaf_size + 1));
    list->node[list->count++] = root;
    /* This also brings in the words, which binary searches would fetch one miss at a time. */
    const bool tied = has_tie(ctx, order, root);
    FSP_TRY(split_nodes(ctx, order, list, leaf_size));
    /* Ids that are just positions are in order already, since the sort is stable. */
    const bool has_ids = order->view->ids.data || order->arrivals;
    for (int32_t i = 0; tied && has_ids && i < list->count; ++i) {
        const fsp_node node = list->node[i];
        if (!node.child && has_tie(ctx, order, node))
            order_ties(order, order->words + node.begin, node.count);
    }
    return FSP_OK;
}

/* Node i > 0 of a job becomes node `offset` + i of the tree. */
static void graft_job(fsp_node *nodes, const subtree_job *work)
{
    for (int32_t i = 0; i < work->nodes.count; ++i) {
        fsp_node node = work->nodes.node[i];
        if (node.child)
            node.child += work->offset;
        if (i > 0)
            node.parent = node.parent ? node.parent + work->offset : work->root;
        nodes[i ? i + work->offset : work->root] = node;
    }
}

static fsp_status run_jobs(fsp_context *ctx, fsp_local_tree *tree, fsp_ordering *order,
                           int leaf_size, subtree_job *jobs)
{
    int32_t job_count = 0;
    const fsp_node *upper = tree->nodes.node;
    for (int32_t n = 0; n >= 0; n = upper[n].child ? upper[n].child : fsp_node_skip(upper, n, 0)) {
        if (!upper[n].child)
            jobs[job_count++].root = n;
    }
    if (ctx->threads > 1 && tree->count > SMALLEST_JOB) {
        FSP_PARALLEL_FOR(ctx, true, schedule(dynamic))
        for (int32_t j = 0; j < job_count; ++j)
            run_job(ctx, tree, order, leaf_size, &jobs[j]);
    } else {
        for (int32_t j = 0; j < job_count; ++j)
            run_job(ctx, tree, order, leaf_size, &jobs[j]);
    }
    FSP_TRY(ctx->status);

    int32_t count = tree->nodes.count;
    for (int32_t j = 0; j < job_count; ++j) {
        jobs[j].offset = count - 1;
        count += jobs[j].nodes.count - 1;
    }
    FSP_TRY(fsp_nodes_resize(ctx, &tree->nodes, count));
    for (int32_t j = 0; j < job_count; ++j)
        graft_job(tree->nodes.node, &jobs[j]);
    return FSP_OK;
}

/* Copies in the points of leaves [begin, end) of the list, and fits a few at a time while their
 * points are still in cache. Returns false only if none is wrapped. */
static bool fill_leaves(const fsp_context *ctx, fsp_local_tree *tree, const fsp_ordering *order,
                        int64_t begin, int64_t end)
{
    bool wrapped = false;
    for (int64_t l = begin; l < end; l += LEAVES_PER_COPY) {
        const int32_t count = (int32_t)FSP_MIN(LEAVES_PER_COPY, end - l);
        const int32_t first = tree->nodes.node[tree->leaves[l]].begin;
        const fsp_node last = tree->nodes.node[tree->leaves[l + count - 1]];
        wrapped |= FSP_DISPATCH(ctx->isa, fsp_copy_points)(order, first,
                                                           last.begin + last.count - first, tree);
        FSP_DISPATCH(ctx->isa, fsp_fit_leaves)(tree, tree->leaves + l, count);
    }
    return wrapped;
}

static void fill_tree(const fsp_context *ctx, fsp_local_tree *tree, const fsp_ordering *order)
{
    const int32_t leaves = tree->leaf_count;
    const int parts = leaves > FSP_LEAVES_PER_FIT ? ctx->threads : 1;
    bool wrapped = false;
    if (parts == 1) {
        wrapped = fill_leaves(ctx, tree, order, 0, leaves);
    } else {
        FSP_PARALLEL_FOR(ctx, true, reduction(| : wrapped))
        for (int part = 0; part < parts; ++part)
            wrapped |= fill_leaves(ctx, tree, order, fsp_share(leaves, part, parts),
                                   fsp_share(leaves, part + 1, parts));
    }
    if (wrapped)
        fsp_local_tree_note_wraps(tree);
    fsp_local_tree_fit_inner_nodes(tree);
}

/* Leaves `count` wraps of zero, as most trees have from their last build. The pages of a new block
 * take no memory until some point is wrapped. */
static fsp_status clear_wraps(fsp_context *ctx, fsp_local_tree *tree, int64_t count, int64_t room)
{
    if (!tree->wraps || fsp_capacity(tree->wraps) < (size_t)count * sizeof *tree->wraps) {
        fsp_free(ctx, tree->wraps);
        tree->wraps = fsp_alloc_zeroed(ctx, room, sizeof *tree->wraps);
        return tree->wraps ? FSP_OK : FSP_ERROR_MEMORY;
    }
    const int64_t first = tree->any_wrapped ? 0 : FSP_MIN(tree->count, count);
    memset(tree->wraps + first, 0, (size_t)(count - first) * sizeof *tree->wraps);
    return FSP_OK;
}

static fsp_status reserve_points(fsp_context *ctx, fsp_local_tree *tree, const fsp_ordering *order,
                                 int64_t count)
{
    const fsp_view *view = order->view;
    tree->dim = tree->nodes.dim = view->dim;
    const int64_t room = fsp_room_for_points(count);
    tree->stride = fsp_column_stride(room + FSP_AXIS_PADDING, 8);
    FSP_TRY(FSP_RESERVE(ctx, tree->coordinates, tree->stride * view->dim));
    FSP_TRY(FSP_RESERVE(ctx, tree->ids, room));
    if (view->wraps.data || (order->arrivals && order->arrivals->wraps.data)) {
        FSP_TRY(clear_wraps(ctx, tree, count, room));
    } else {
        fsp_free(ctx, tree->wraps);
        tree->wraps = NULL;
    }
    tree->any_wrapped = false;
    fsp_local_tree_set_count(tree, count);
    return FSP_OK;
}

/* The origins are not written until all sorting is done, so they share a block with its scratch. */
void fsp_local_tree_lend_scratch(fsp_context *ctx, fsp_local_tree *tree, fsp_ordering *order)
{
    if (!tree->origins)
        return;
    fsp_free(ctx, order->scratch);
    order->scratch = (uint64_t *)tree->origins;
    tree->origins = NULL;
}

static fsp_status take_scratch(fsp_context *ctx, fsp_local_tree *tree, fsp_ordering *order)
{
    FSP_TRY(FSP_RESERVE(ctx, order->scratch, tree->count));
    fsp_free(ctx, tree->origins);
    tree->origins = (int64_t *)order->scratch;
    order->scratch = NULL;
    return FSP_OK;
}

fsp_status fsp_local_tree_finish(fsp_context *ctx, fsp_local_tree *tree, int leaf_size,
                                 fsp_ordering *order)
{
    const int64_t count = tree->nodes.count ? tree->nodes.node[0].count : 0;
    FSP_TRY(reserve_points(ctx, tree, order, count));
    if (tree->count == 0) {
        tree->nodes.count = 0;
        FSP_TRY(take_scratch(ctx, tree, order));
        return fsp_local_tree_list_leaves(ctx, tree);
    }
    const int share = tree->count / JOBS_PER_THREAD / ctx->threads;
    node_list upper = {tree->nodes.node, tree->nodes.count};
    fsp_status status =
        split_nodes(ctx, order, &upper, FSP_MIN(FSP_MAX(share, SMALLEST_JOB), LARGEST_JOB));
    tree->nodes.node = upper.node;
    tree->nodes.count = upper.count;
    FSP_TRY(status);

    const int32_t job_count = (upper.count + 1) / 2;
    subtree_job *jobs = fsp_alloc_zeroed(ctx, job_count, sizeof *jobs);
    if (!jobs)
        return FSP_ERROR_MEMORY;
    status = run_jobs(ctx, tree, order, leaf_size, jobs);
    for (int32_t j = 0; j < job_count; ++j)
        fsp_free(ctx, jobs[j].nodes.node);
    fsp_free(ctx, jobs);
    FSP_TRY(status);
    FSP_TRY(fsp_local_tree_list_leaves(ctx, tree));
    FSP_TRY(take_scratch(ctx, tree, order));
    fill_tree(ctx, tree, order);
    return FSP_OK;
}

fsp_status fsp_local_tree_build(fsp_context *ctx, fsp_local_tree *tree, const fsp_view *view,
                                int leaf_size, fsp_ordering *order)
{
    if (view->count > FSP_MAX_POINTS_PER_RANK)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "rank %d would hold over %d points: use more ranks",
                        ctx->rank, FSP_MAX_POINTS_PER_RANK);
    fsp_local_tree_lend_scratch(ctx, tree, order);
    FSP_TRY(fsp_ordering_begin(ctx, order, view));
    fsp_frame frame;
    fsp_ordering_frame(ctx, order, 0, view->count, &frame);
    FSP_TRY(fsp_ordering_sort(ctx, order, 0, view->count, &frame));
    FSP_TRY(FSP_RESIZE(ctx, tree->nodes.node, 1));
    tree->nodes.count = 1;
    tree->nodes.node[0] = (fsp_node){0, -1, 0, (int32_t)view->count};
    return fsp_local_tree_finish(ctx, tree, leaf_size, order);
}
