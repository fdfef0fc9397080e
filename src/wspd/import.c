#include "wspd/import.h"

#include "base/memory.h"
#include "base/parallel.h"

#include <assert.h>

/* Reaches are widened by this factor, which is far above all rounding. Importing a node too many
 * changes no result. */
#define IMPORT_MARGIN 1.001

/* A node is opened only against a smaller one whose centre is within (s + 2) r of its own. That
 * one's points are at most r further. */
static double opening_reach(const void *user, const double *box, int dim)
{
    const double separation = *(const double *)user;
    double ball[FSP_MAX_DIM + 2];
    fsp_set_ball(ball, box, dim, separation, 0);
    return fsp_ball_reach(ball) * (IMPORT_MARGIN + 1 / (separation + 2));
}

fsp_status fsp_fetch_points(const fsp_tree *tree, const int32_t *order, const fsp_wide_span *runs,
                            int64_t count, void *records)
{
    fsp_context *ctx = tree->ctx;
    const fsp_view view = fsp_local_tree_view(&tree->local);
    const size_t size = fsp_record_size(tree->options.dim, false);
    fsp_route route = {0};
    char *sent = NULL, *received = NULL;
    if (fsp_route_from_runs(tree, &route, runs, count) == FSP_OK &&
        fsp_reserve(ctx, &sent, route.to.items, size) == FSP_OK &&
        fsp_reserve(ctx, records, route.from.items, size) == FSP_OK) {
        for (int64_t i = 0; i < route.to.items; ++i)
            fsp_record_pack(&view, order ? order[route.sources[i]] : route.sources[i],
                            sent + i * size);
        memcpy(&received, records, sizeof received);
        fsp_transfer_now(ctx, &route.to, sent, &route.from, received, size);
    }
    fsp_route_free(ctx, &route);
    fsp_free(ctx, sent);
    return ctx->status;
}

/* Whether a remote leaf can be too near to a smaller node with own points: to one that is shared,
 * or to one in an own subtree, whose centre is in that subtree's box. */
static bool may_open(const fsp_tree *tree, const fsp_refined *refined, int32_t leaf)
{
    const fsp_nodes *nodes = &refined->coarse;
    const int dim = refined->dim;
    double ball[FSP_MAX_DIM + 2], other[FSP_MAX_DIM + 2], centre[2 * FSP_MAX_DIM];
    fsp_set_ball(ball, fsp_node_box(nodes, leaf), dim, refined->separation, 0);
    for (int a = 0; a < dim; ++a)
        centre[a] = centre[dim + a] = ball[1 + a];
    const double reach = fsp_ball_reach(ball) * IMPORT_MARGIN;
    for (int32_t n = 0; n >= 0;) {
        const double *box = fsp_node_box(nodes, n);
        if (nodes->node[n].count == 0 || !fsp_boxes_within(centre, box, dim, reach)) {
            n = fsp_node_skip(nodes->node, n, 0);
            continue;
        }
        fsp_set_ball(other, box, dim, refined->separation, 0);
        if (tree->top.info[n].local >= 0 || fsp_ball_reach(other) <= reach)
            return true;
        n = nodes->node[n].child;
    }
    return false;
}

/* Sets each coarse node's points and size, and so chooses the remote leaves to refine. */
static fsp_status measure(const fsp_tree *tree, const fsp_essential_node *info,
                          fsp_refined *refined)
{
    fsp_context *ctx = tree->ctx;
    FSP_TRY(FSP_RESERVE(ctx, refined->places, refined->coarse.count));
    fsp_coarse_place *places = refined->places;
    for (int32_t n = refined->coarse.count - 1; n >= 0; --n) {
        const fsp_node node = refined->coarse.node[n];
        const fsp_wide_span points = info[n].points;
        int64_t size = 1;
        if (node.child)
            size += (int64_t)places[node.child].size + places[node.child + 1].size;
        else if (node.count > 0 ||
                 (points.count > 1 && points.count <= tree->options.leaf_size &&
                  (refined->two_sided || info[n].owner > ctx->rank) && may_open(tree, refined, n)))
            size = 2 * points.count - 1;
        if (size > INT32_MAX)
            return fsp_fail(ctx, FSP_ERROR_LIMIT, "rank %d would need more than 2^31 tree nodes",
                            ctx->rank);
        places[n] = (fsp_coarse_place){{points.first, points.count}, .size = (int32_t)size};
    }
    return FSP_OK;
}

/* Collective. Fetches the points of the remote leaves that were chosen, and refines all leaves. */
static fsp_status refine_leaves(const fsp_tree *tree, fsp_refined *refined, fsp_wide_span **runs,
                                void **records)
{
    fsp_context *ctx = tree->ctx;
    FSP_TRY(FSP_RESERVE(ctx, *runs, refined->coarse.count));
    int64_t count = 0, points = 0;
    for (int32_t i = 0; i < refined->coarse.count; ++i) {
        fsp_node *node = &refined->coarse.node[refined->preorder[i]];
        const fsp_coarse_place *at = &refined->places[refined->preorder[i]];
        if (node->child || node->count > 0 || at->size == 1)
            continue;
        node->begin = (int32_t)points;
        (*runs)[count++] = (fsp_wide_span){at->points.first, at->points.count};
        points += at->points.count;
    }
    /* Each remote point comes as a record, and gets two balls. */
    const double bytes =
        (double)points * (double)(fsp_record_size(refined->dim, false) +
                                  2 * sizeof(double) * fsp_ball_width(refined->dim));
    if (ctx->memory_limit == 0 && points > 0 && bytes > (double)fsp_memory_available(ctx))
        return fsp_fail(ctx, FSP_ERROR_MEMORY,
                        "the decomposition would not fit in memory: rank %d would need %.3g GB "
                        "just for the points of other ranks",
                        ctx->rank, bytes / 1e9);
    FSP_TRY(fsp_fetch_points(tree, NULL, *runs, count, records));
    ctx->statistics.ghosts += points;
    fsp_enter_phase(ctx, FSP_PHASE_BUILD);
    const fsp_view imported = fsp_view_of_records(*records, refined->dim, false, points);
    return fsp_refined_set_balls(refined, &imported, tree->options.leaf_size);
}

fsp_status fsp_refined_build(fsp_refined *refined, const fsp_tree *tree, double separation,
                             bool two_sided)
{
    fsp_context *ctx = refined->ctx = tree->ctx;
    refined->local = &tree->local;
    refined->dim = tree->options.dim;
    refined->separation = separation;
    refined->two_sided = two_sided;
    refined->first_position = fsp_first_position(tree, ctx->rank);

    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    const fsp_opening opening = {opening_reach, &separation, .later_only = !two_sided};
    fsp_essential essential = {.nodes = refined->coarse};
    const fsp_status status = fsp_essential_import(tree, &opening, &essential);
    refined->coarse = essential.nodes;
    fsp_wide_span *runs = NULL;
    void *records = NULL;
    if (status == FSP_OK && measure(tree, essential.info, refined) == FSP_OK &&
        fsp_refined_number(refined) == FSP_OK)
        refine_leaves(tree, refined, &runs, &records);
    fsp_free(ctx, essential.info);
    fsp_free(ctx, runs);
    fsp_free(ctx, records);
    fsp_enter_phase(ctx, FSP_PHASE_QUERY);
    return ctx->status;
}

enum { UNUSED = -1, WANTED = -2 };

static void mark_remote_partners(const fsp_refined *refined, const fsp_pair_store *store,
                                 int32_t *slots)
{
    FSP_PARALLEL_FOR(refined->ctx, true, schedule(static))
    for (int64_t b = 0; b < store->batch_count; ++b) {
        const fsp_pair_batch *batch = &store->batches[b].batch;
        for (int32_t p = 0; p < batch->ends[batch->count - 1]; ++p) {
            int32_t *slot = &slots[batch->partners[p]];
            if (__atomic_load_n(slot, __ATOMIC_RELAXED) == UNUSED)
                __atomic_store_n(slot, WANTED, __ATOMIC_RELAXED);
        }
    }
}

/* In preorder the ranges begin in ascending order, so only the last run can overlap the next. */
static fsp_status add_run(fsp_context *ctx, fsp_partner_points *points, fsp_wide_span run,
                          int64_t *offset)
{
    fsp_wide_span *last = points->run_count ? &points->runs[points->run_count - 1] : NULL;
    assert(!last || run.first >= last->first);
    if (!last || run.first > last->first + last->count) {
        FSP_TRY(FSP_RESIZE(ctx, points->runs, FSP_MAX(points->run_count + 1, 256)));
        last = &points->runs[points->run_count++];
        *last = (fsp_wide_span){run.first, 0};
    }
    *offset = points->fetched - last->count + (run.first - last->first);
    const int64_t more = FSP_MAX(run.first + run.count - (last->first + last->count), 0);
    last->count += more;
    points->fetched += more;
    return FSP_OK;
}

fsp_status fsp_list_partner_points(fsp_partner_points *points, const fsp_refined *refined,
                                   const fsp_pair_store *store, const fsp_wide_span *nodes,
                                   int64_t most)
{
    fsp_context *ctx = refined->ctx;
    const int32_t owned = refined->local->count;
    FSP_TRY(FSP_RESERVE(ctx, points->slots, refined->count));
    FSP_PARALLEL_FOR(ctx, true, schedule(static))
    for (int32_t n = 0; n < refined->count; ++n) {
        const int64_t first = nodes[n].first - refined->first_position;
        const bool own = first >= 0 && first + FSP_MIN(nodes[n].count, most) <= owned;
        points->slots[n] = own ? (int32_t)first : UNUSED;
    }
    if (ctx->ranks == 1)
        return FSP_OK;
    mark_remote_partners(refined, store, points->slots);
    for (int32_t n = 0; n < refined->count; ++n) {
        int64_t offset = 0;
        if (points->slots[n] != WANTED)
            continue;
        FSP_TRY(add_run(ctx, points, (fsp_wide_span){nodes[n].first, FSP_MIN(nodes[n].count, most)},
                        &offset));
        /* Past the limit on points, the slot wraps, but fetching fails before it is used. */
        points->slots[n] = (int32_t)(owned + offset);
    }
    return FSP_OK;
}

void fsp_partner_points_free(fsp_context *ctx, fsp_partner_points *points)
{
    fsp_free(ctx, points->slots);
    fsp_free(ctx, points->runs);
    *points = (fsp_partner_points){0};
}
