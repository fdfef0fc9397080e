/* The ghost requests of the nearest-neighbour search, and how an owner serves them. */
#include "base/memory.h"
#include "base/parallel.h"
#include "knn/halo_lists.h"
#include "remote/top_walk.h"

#include <math.h>
#include <omp.h>

/* A leaf imports a little beyond its guess, since a straggler costs many ghosts' worth. */
static const double import_margin = 1.15;

/* An owner refuses a leaf that reaches more points than this many times k and a leaf's size. Such a
 * leaf has a poor guess or is very wide, and its queries do better as stragglers. */
enum { MOST_IMPORTED = 32 };

enum { SERVED = 0, REFUSED = 1 };

/* Only the first `dims` coordinates of a corner are sent: a leaf's two corners, or a query's one.
 */
typedef struct request {
    double radius;
    int64_t id; /* of a straggler; for a leaf, the number of its item */
    double corners[2 * FSP_MAX_DIM];
} request;

static void clear_requests(fsp_knn_search *search, int corners)
{
    const size_t coordinates = (size_t)(corners * search->task.options.dims);
    fsp_mailbox_open(&search->ghosts.requests,
                     offsetof(request, corners) + coordinates * sizeof(double));
}

static fsp_status ask_ranks_in_reach(fsp_knn_search *search, const request *asked,
                                     const double *upper)
{
    const fsp_tree *tree = search->tree;
    const int count =
        fsp_ranks_in_reach(tree, asked->corners, upper, asked->radius,
                           (int)search->task.options.dims, search->ranks, tree->ctx->ranks);
    for (int i = 0; i < count; ++i)
        FSP_TRY(fsp_mailbox_post(tree->ctx, &search->ghosts.requests, search->ranks[i], asked));
    return FSP_OK;
}

typedef struct region {
    const double *lower, *upper, *offset;
    double reach2;
    int dims;
} region;

static void mark_leaf(const fsp_local_tree *tree, fsp_node leaf, const region *r,
                      _Atomic uint64_t *marks)
{
    double gap2[FSP_MAX_LEAF_SIZE];
    memset(gap2, 0, (size_t)leaf.count * sizeof *gap2);
    for (int a = 0; a < r->dims; ++a) {
        const double *x = fsp_axis(tree, a) + leaf.begin;
        const double offset = r->offset ? r->offset[a] : 0;
        for (int32_t i = 0; i < leaf.count; ++i)
            gap2[i] += fsp_box_gap2(r->lower + a, r->upper + a, x + i, x + i, &offset, 1);
    }
    uint64_t bits = 0;
    for (int32_t i = leaf.begin, end = i + leaf.count; i < end; ++i) {
        bits |= (uint64_t)(gap2[i - leaf.begin] <= r->reach2) << (i & 63);
        if ((i & 63) == 63 || i == end - 1) {
            atomic_fetch_or_explicit(&marks[i >> 6], bits, memory_order_relaxed);
            bits = 0;
        }
    }
}

/* Visits the leaves in reach of a request, in every image, until they hold more than `budget`
 * points; marks their points in reach unless `marks` is NULL. Returns the budget left. */
static int64_t visit_leaves(const fsp_knn_task *task, const request *asked, int64_t budget,
                            _Atomic uint64_t *marks)
{
    const fsp_local_tree *tree = task->trees[0];
    const fsp_node *node = tree->nodes.node;
    const int dims = (int)task->options.dims;
    region r = {asked->corners, asked->corners + dims, NULL, fsp_squared_bound(asked->radius),
                dims};
    fsp_images images;
    fsp_images_begin(&images, task->cell, r.lower, r.upper, asked->radius);
    while (--budget >= 0 && fsp_images_next(&images)) {
        r.offset = fsp_image_offset(&images.image);
        for (int32_t n = 0; n >= 0 && budget >= 0;) {
            const bool near =
                fsp_node_gap2(&tree->nodes, n, r.lower, r.upper, r.offset, dims) <= r.reach2;
            if (near && !node[n].child) {
                budget -= node[n].count;
                if (marks)
                    mark_leaf(tree, node[n], &r, marks);
            }
            n = near && node[n].child ? node[n].child : fsp_node_skip(node, n, 0);
        }
    }
    return budget;
}

static int64_t serve_leaf(void *user, const void *asked, _Atomic uint64_t *marks)
{
    const fsp_knn_search *search = user;
    const int64_t budget =
        MOST_IMPORTED * (search->task.options.k + search->tree->options.leaf_size);
    if (visit_leaves(&search->task, asked, budget, NULL) < 0)
        return REFUSED;
    visit_leaves(&search->task, asked, budget, marks);
    return SERVED;
}

static int64_t serve_straggler(void *user, const void *data, _Atomic uint64_t *marks)
{
    const fsp_knn_search *search = user;
    const request *asked = data;
    fsp_context *ctx = search->tree->ctx;
    fsp_knn_walk *walk = &search->workers[omp_get_thread_num()].walk;
    memcpy(walk->position, asked->corners, (size_t)search->task.options.dims * sizeof(double));
    walk->id = asked->id;
    walk->radius = asked->radius;
    walk->wanted = (int32_t)search->task.options.k;
    if (!FSP_DISPATCH(ctx->isa, fsp_knn_walk_trees)(&search->task, walk))
        fsp_knn_too_many_images(ctx);
    for (int32_t j = 0; j < walk->count; ++j)
        fsp_mark(marks, walk->found[j].point);
    return SERVED;
}

/* Makes an item of each leaf, with the radius that it imports. */
static void plan_leaves(const fsp_knn_search *search, fsp_knn_item *items)
{
    const fsp_knn_task *task = &search->task;
    const fsp_nodes *nodes = &task->queries->nodes;
    const fsp_context *ctx = search->tree->ctx;
    FSP_PARALLEL_FOR(ctx, ctx->ranks > 1)
    for (int32_t l = 0; l < task->queries->leaf_count; ++l) {
        const int32_t leaf = task->queries->leaves[l];
        items[l] = (fsp_knn_item){leaf, nodes->node[leaf].begin, nodes->node[leaf].count,
                                  .covered = INFINITY};
        if (ctx->ranks == 1)
            continue;
        const double guess = fsp_knn_guess_radius(task, fsp_knn_home_leaf(task, leaf));
        const double radius = FSP_MIN(import_margin * guess, task->options.max_radius);
        const double *box = fsp_node_box(nodes, leaf);
        int32_t rank;
        items[l].covered = radius;
        items[l].boundary = fsp_ranks_in_reach(search->tree, box, box + nodes->dim, radius,
                                               (int)task->options.dims, &rank, 1);
    }
}

static fsp_status ask_for_leaf(fsp_knn_search *search, const fsp_knn_item *item)
{
    const fsp_nodes *nodes = &search->task.queries->nodes;
    const int64_t dims = search->task.options.dims;
    const double *box = fsp_node_box(nodes, item->leaf);
    request asked;
    asked.radius = item->covered;
    asked.id = item - search->items;
    memcpy(asked.corners, box, (size_t)dims * sizeof *box);
    memcpy(asked.corners + dims, box + nodes->dim, (size_t)dims * sizeof *box);
    return ask_ranks_in_reach(search, &asked, asked.corners + dims);
}

/* A halo finds its ghosts' items by their origins. */
static bool wants_tree_order(const fsp_knn_search *search)
{
    return search->lists && search->lists->order == FSP_ORDER_TREE;
}

fsp_status fsp_knn_import_for_leaves(fsp_knn_search *search)
{
    const int32_t count = search->task.queries->leaf_count;
    FSP_TRY(FSP_RESERVE(search->tree->ctx, search->items, 2 * (int64_t)count));
    fsp_knn_item *planned = search->items + count;
    plan_leaves(search, planned);
    int32_t placed = 0;
    for (int32_t l = 0; l < count; ++l) {
        if (!planned[l].boundary)
            search->items[placed++] = planned[l];
    }
    search->item_count = count;
    search->interior_count = placed;
    clear_requests(search, 2);
    for (int32_t l = 0; l < count; ++l) {
        if (!planned[l].boundary)
            continue;
        search->items[placed] = planned[l];
        FSP_TRY(ask_for_leaf(search, &search->items[placed++]));
    }
    const fsp_mailbox *requests = &search->ghosts.requests;
    const fsp_ghost_service service = {serve_leaf, search, .gives_verdicts = true,
                                       .in_tree_order = wants_tree_order(search)};
    FSP_TRY(fsp_ghosts_begin(search->tree, &search->ghosts, &service));
    for (int64_t i = 0; i < requests->count; ++i) {
        const request *asked = (const request *)(requests->posted + (size_t)i * requests->size);
        if (fsp_ghosts_verdict(&search->ghosts, i) == REFUSED)
            search->items[asked->id].covered = -1;
    }
    return FSP_OK;
}

fsp_status fsp_knn_import_for_stragglers(fsp_knn_search *search)
{
    const fsp_knn_task *task = &search->task;
    clear_requests(search, 1);
    search->item_count = search->interior_count = 0;
    request asked = {0};
    for (int32_t i = 0; i < search->straggler_count; ++i) {
        const int32_t query = search->stragglers[i].query, leaf = search->stragglers[i].leaf;
        if (i == 0 || leaf != search->stragglers[i - 1].leaf)
            search->items[search->item_count++] = (fsp_knn_item){leaf, .first = i};
        ++search->items[search->item_count - 1].count;
        /* Without a window, queries at one place need the same ghosts. */
        bool repeat = i > 0 && task->options.window == 0;
        for (int a = 0; a < task->options.dims; ++a) {
            repeat = repeat && asked.corners[a] == fsp_axis(task->queries, a)[query];
            asked.corners[a] = fsp_axis(task->queries, a)[query];
        }
        asked.radius = search->stragglers[i].reach;
        asked.id = task->queries->ids[query];
        if (!repeat)
            FSP_TRY(ask_ranks_in_reach(search, &asked, asked.corners));
    }
    const fsp_ghost_service service = {serve_straggler, search,
                                       .in_tree_order = wants_tree_order(search)};
    return fsp_ghosts_begin(search->tree, &search->ghosts, &service);
}
