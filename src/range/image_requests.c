/* Asks for a neighbourhood's ghosts: one request for each box of queries, image and rank in reach.
 *
 * An even tile is one box, or one for each subtree of the top tree in it. Other tiles are cut into
 * compact batches, which ask for little more than their queries need.
 */
#include "base/memory.h"
#include "base/parallel.h"
#include "range/search.h"
#include "remote/top_walk.h"

#include <omp.h>

/* After an update, a few points that have moved may have stretched the box of a large subtree. */
enum { MOVED_BOX_POINTS = 1024 };

/* A batch that spans more images than this is cut before they are looked at. */
enum { MOST_BATCH_IMAGES = 64 };

typedef struct asked_rank {
    fsp_shift image;
    int32_t rank;
} asked_rank;

/* One thread's walks of the top tree. */
typedef struct requester {
    fsp_range_search *search;
    const fsp_reach *reach;
    fsp_images images;
    asked_rank *asked;
    int64_t count;
    double extent; /* the greatest among the targets in reach */
    fsp_image_request *request;
} requester;

static inline bool touches(void *user, int32_t node, const double *offset)
{
    const requester *r = user;
    return fsp_range_touches_top(r->search, r->reach, node, offset);
}

static bool add_rank(requester *r, int rank, double extent)
{
    const asked_rank asked = {r->images.image.shift, rank};
    r->extent = FSP_MAX(r->extent, extent);
    if (r->count > 0 && memcmp(&r->asked[r->count - 1], &asked, sizeof asked) == 0)
        return true;
    if (FSP_RESIZE(r->search->tree->ctx, r->asked, FSP_MAX(r->count + 1, 64)) != FSP_OK)
        return false;
    r->asked[r->count++] = asked;
    return true;
}

static inline bool add_owner(void *user, int32_t leaf, const double *offset)
{
    (void)offset;
    requester *r = user;
    return add_rank(r, r->search->tree->top.info[leaf].owner,
                    *fsp_extents_at(r->search->top_extents, leaf, 1));
}

static bool queries_are_owned(const fsp_range_search *search)
{
    return search->near.range.targets[FSP_OWNED].tree == &search->tree->local;
}

/* Lists the ranks in reach, this one included, in each image. */
static void find_ranks(requester *r)
{
    const fsp_range_search *search = r->search;
    const fsp_range *range = &search->range;
    const fsp_shapes *own = &range->targets[FSP_OWNED];
    const fsp_images begun = r->images;
    r->count = 0;
    r->extent = 0;
    if (search->tree->ctx->ranks > 1)
        fsp_walk_top_tree(search->tree, &r->images, touches, add_owner, r);
    for (r->images = begun; own->tree->count > 0 && fsp_images_next(&r->images);) {
        const double *box = fsp_node_box(&own->tree->nodes, 0);
        const double *extents = fsp_extents_at(own->node_extents, 0, 1);
        if ((r->images.image.shifted || !queries_are_owned(search)) &&
            fsp_reach_touches(r->reach, &range->criterion, box, box + own->tree->dim, extents,
                              fsp_image_offset(&r->images.image), false, range->criterion.dims))
            add_rank(r, search->tree->ctx->rank, *extents);
    }
}

/* Returns whether there were any requests. */
static bool post_requests(const requester *r)
{
    fsp_range_search *search = r->search;
    memcpy(r->request->reach, r->reach, (size_t)search->range.criterion.dims * sizeof *r->reach);
#pragma omp critical(fsp_range_requests)
    for (int64_t i = 0; i < r->count; ++i) {
        r->request->image = r->asked[i].image;
        fsp_mailbox_post(search->tree->ctx, &search->near.requests, r->asked[i].rank, r->request);
    }
    return r->count > 0;
}

static double count_images(const fsp_images *images)
{
    double count = 1;
    for (int a = 0; a < FSP_MAX_CELL_DIM; ++a)
        count *= (double)images->last.cells[a] - images->first.cells[a] + 1;
    return count;
}

static bool request_by_batches(requester *r, fsp_node node)
{
    const fsp_range *range = &r->search->near.range;
    fsp_batch *batch = &r->search->workers[omp_get_thread_num()].batch;
    bool any = false;
    r->reach = batch->reach;
    fsp_batch_begin(batch, &range->targets[FSP_OWNED], node.begin, node.count);
    while (fsp_batch_next(batch, range)) {
        fsp_reach_images(batch->reach, range, &r->images);
        if (count_images(&r->images) > MOST_BATCH_IMAGES &&
            fsp_batch_split_wide(batch, range, range->greatest))
            continue;
        find_ranks(r);
        if (r->count > 0 && !fsp_batch_split_sizes(batch, range) &&
            !fsp_batch_split_wide(batch, range, &r->extent))
            any |= post_requests(r);
    }
    return any;
}

/* Whether a node of the owned tree holds several of the top tree's subtrees. Its box may then cover
 * much of another rank's space. */
static bool spans_a_cut(const fsp_ints *cuts, fsp_node node)
{
    bool spans = false;
    for (int64_t i = 0; i < cuts->count; ++i)
        spans |= cuts->items[i] > node.begin && cuts->items[i] < node.begin + node.count;
    return spans;
}

static bool request_for_tile(requester *r, fsp_tile tile, const fsp_ints *cuts)
{
    const fsp_neighborhood *near = &r->search->near;
    const fsp_node *node = near->range.targets[FSP_OWNED].tree->nodes.node;
    const bool owned = queries_are_owned(r->search), whole = owned ? tile.even : tile.dense;
    const int32_t most = !whole                               ? FSP_MAX_LEAF_SIZE
                         : r->search->tree->updated || !owned ? MOVED_BOX_POINTS
                                                              : INT32_MAX;
    bool any = false;
    for (int32_t n = tile.node; n >= 0; n = fsp_node_skip(node, n, tile.node)) {
        while (node[n].child && (node[n].count > most || (whole && spans_a_cut(cuts, node[n]))))
            n = node[n].child;
        fsp_reach reach[FSP_MAX_DIM];
        fsp_node_reach(&near->tiles, &near->range, n, reach);
        r->reach = reach;
        fsp_reach_images(reach, &near->range, &r->images);
        if (whole || count_images(&r->images) <= MOST_BATCH_IMAGES) {
            find_ranks(r);
            if (r->count == 0)
                continue;
        }
        any |= whole ? post_requests(r) : request_by_batches(r, node[n]);
    }
    return any;
}

static fsp_status list_cuts(const fsp_tree *tree, fsp_ints *cuts)
{
    for (int32_t t = 0; t < tree->top.nodes.count; ++t) {
        const int32_t local = tree->top.info[t].local;
        if (local >= 0 && local < tree->local.nodes.count)
            FSP_TRY(fsp_ints_push(tree->ctx, cuts, tree->local.nodes.node[local].begin));
    }
    return FSP_OK;
}

fsp_status fsp_request_images(fsp_range_search *search)
{
    fsp_context *ctx = search->tree->ctx;
    fsp_neighborhood *near = &search->near;
    const size_t size =
        sizeof(fsp_image_request) + (size_t)near->range.criterion.dims * sizeof(fsp_reach);
    fsp_mailbox_open(&near->requests, size);
    if (ctx->ranks == 1 && !fsp_cell_is_periodic(near->range.cell))
        return FSP_OK;
    fsp_ints cuts = {0};
    if (ctx->ranks > 1 && queries_are_owned(search))
        list_cuts(search->tree, &cuts);
    FSP_PARALLEL(ctx, near->tiles.count > 16)
    {
        requester r = {.search = search, .request = fsp_alloc_zeroed(ctx, 1, size)};
#pragma omp for schedule(dynamic, 4)
        for (int32_t t = 0; t < near->tiles.count; ++t) {
            fsp_tile *tile = &near->tiles.list[t];
            tile->boundary =
                r.request && ctx->status == FSP_OK && request_for_tile(&r, *tile, &cuts);
        }
        fsp_free(ctx, r.asked);
        fsp_free(ctx, r.request);
    }
    fsp_free(ctx, cuts.items);
    return ctx->status;
}
