#include "wspd/refined.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "wspd/refine_leaf.h"

#include <omp.h>

/* The remote leaves that this rank may open, and their points, one leaf after another. */
typedef struct ghost_leaves {
    fsp_run *runs;
    int64_t count, points;
    int32_t *begins; /* for each coarse node, where its points are */
    void *records;
} ghost_leaves;

/* A node is opened only against a smaller one whose centre is within (s + 2) r of its own. That
 * one's points are at most r further. */
static double opening_reach(const void *user, const double *box, int dim)
{
    const double separation = *(const double *)user;
    double ball[FSP_MAX_DIM + 2];
    fsp_set_ball(ball, box, dim, separation, 0);
    return fsp_ball_reach(ball) * (1.001 + 1 / (separation + 2));
}

/* Collective. `order` names the point of the local tree at each own position, or is NULL. */
static fsp_status fetch(const fsp_tree *tree, const int32_t *order, const fsp_run *runs,
                        int64_t count, void *records)
{
    fsp_context *ctx = tree->ctx;
    const fsp_view view = fsp_local_tree_view(&tree->local);
    const size_t size = fsp_record_size(tree->options.dim, false);
    fsp_route route = {0};
    char *sent = NULL, *received = NULL, *placed = NULL;
    if (fsp_route_from_runs(tree, &route, runs, count) == FSP_OK &&
        fsp_reserve(ctx, &sent, route.to.items, size) == FSP_OK &&
        fsp_reserve(ctx, &received, route.from.items, size) == FSP_OK &&
        fsp_reserve(ctx, records, route.from.items, size) == FSP_OK) {
        for (int64_t i = 0; i < route.to.items; ++i)
            fsp_record_pack(&view, order ? order[route.sources[i]] : route.sources[i],
                            sent + i * size);
        memcpy(&placed, records, sizeof placed);
        if (fsp_transfer_now(ctx, &route.to, sent, &route.from, received, size) == FSP_OK)
            for (int64_t i = 0; i < route.from.items; ++i)
                memcpy(placed + route.targets[i] * size, received + i * size, size);
    }
    fsp_route_free(ctx, &route);
    fsp_free(ctx, sent);
    fsp_free(ctx, received);
    return ctx->status;
}

fsp_status fsp_refined_fetch(const fsp_refined *refined, const fsp_run *runs, int64_t count,
                             void *records)
{
    return fetch(refined->tree, refined->order, runs, count, records);
}

/* Whether a remote leaf can be too near to a smaller node with own points: to one that is shared,
 * or to one in an own subtree, whose centre is in that subtree's box. */
static bool may_open(const fsp_refined *refined, int32_t leaf)
{
    const fsp_nodes *nodes = &refined->coarse.nodes;
    const int dim = refined->dim;
    double ball[FSP_MAX_DIM + 2], other[FSP_MAX_DIM + 2], centre[2 * FSP_MAX_DIM];
    fsp_set_ball(ball, fsp_node_box(nodes, leaf), dim, refined->separation, 0);
    for (int a = 0; a < dim; ++a)
        centre[a] = centre[dim + a] = ball[1 + a];
    const double reach = fsp_ball_reach(ball) * 1.001;
    for (int32_t n = 0; n >= 0;) {
        const double *box = fsp_node_box(nodes, n);
        if (nodes->node[n].count == 0 || !fsp_boxes_within(centre, box, dim, reach)) {
            n = fsp_node_skip(nodes->node, n, 0);
            continue;
        }
        fsp_set_ball(other, box, dim, refined->separation, 0);
        if (refined->tree->top.info[n].local >= 0 || fsp_ball_reach(other) <= reach)
            return true;
        n = nodes->node[n].child;
    }
    return false;
}

/* Sets the size of each coarse node's subtree, and lists the remote leaves to refine. */
static fsp_status measure(fsp_refined *refined, ghost_leaves *ghosts)
{
    fsp_context *ctx = refined->tree->ctx;
    const fsp_essential *coarse = &refined->coarse;
    FSP_TRY(FSP_RESERVE(ctx, refined->places, coarse->nodes.count));
    FSP_TRY(FSP_RESERVE(ctx, ghosts->begins, coarse->nodes.count));
    FSP_TRY(FSP_RESERVE(ctx, ghosts->runs, coarse->nodes.count));
    for (int32_t n = coarse->nodes.count - 1; n >= 0; --n) {
        const fsp_node node = coarse->nodes.node[n];
        const fsp_essential_node info = coarse->info[n];
        int64_t size = 1;
        if (node.child) {
            size +=
                (int64_t)refined->places[node.child].size + refined->places[node.child + 1].size;
        } else if (node.count > 0) {
            size = 2 * node.count - 1;
        } else if (info.points.count > 1 && info.points.count <= refined->tree->options.leaf_size &&
                   (refined->two_sided || info.owner > ctx->rank) && may_open(refined, n)) {
            size = 2 * info.points.count - 1;
            ghosts->begins[n] = (int32_t)ghosts->points;
            ghosts->runs[ghosts->count++] = info.points;
            ghosts->points += info.points.count;
        }
        if (size > INT32_MAX)
            return fsp_fail(ctx, FSP_ERROR_LIMIT, "rank %d would need more than 2^31 tree nodes",
                            ctx->rank);
        refined->places[n].size = (int32_t)size;
    }
    refined->count = coarse->nodes.count ? refined->places[0].size : 0;

    /* Each remote point comes as a record, which is copied once, and gets two balls. */
    const double bytes = 2 * (double)ghosts->points *
                         (double)(fsp_record_size(refined->dim, false) +
                                  fsp_ball_width(refined->dim) * sizeof(double));
    if (ctx->memory_limit == 0 && ghosts->points > 0 && bytes > (double)fsp_memory_available(ctx))
        return fsp_fail(ctx, FSP_ERROR_MEMORY,
                        "the decomposition would not fit in memory: rank %d would need %.3g GB "
                        "just for the points of other ranks",
                        ctx->rank, bytes / 1e9);
    return FSP_OK;
}

/* Numbers the coarse nodes, and finds the run of nodes that this rank owns. */
static fsp_status place(fsp_refined *refined)
{
    const fsp_essential *coarse = &refined->coarse;
    const fsp_node *node = coarse->nodes.node;
    fsp_coarse_place *places = refined->places;
    FSP_TRY(FSP_RESERVE(refined->tree->ctx, refined->preorder, coarse->nodes.count));
    refined->first_owned = refined->owned = 0;
    refined->first_number = 0;
    int32_t index = 0, listed = 0;
    int64_t number = 0;
    for (int32_t n = coarse->nodes.count ? 0 : -1; n >= 0;) {
        const int32_t here = node[n].child ? 1 : places[n].size;
        const int64_t offset = coarse->info[n].points.first - refined->first_position;
        refined->preorder[listed++] = n;
        places[n].index = index;
        places[n].number = number;
        index += here;
        number += node[n].child ? 1 : 2 * coarse->info[n].points.count - 1;
        if (offset < 0) {
            refined->first_owned = index;
            refined->first_number = number;
        } else if (offset < refined->tree->local.count) {
            refined->owned += here;
        }
        n = node[n].child ? node[n].child : fsp_node_skip(node, n, 0);
    }
    return FSP_OK;
}

static fsp_status set_balls(fsp_refined *refined, const ghost_leaves *ghosts)
{
    const fsp_tree *tree = refined->tree;
    fsp_context *ctx = tree->ctx;
    const int dim = refined->dim, width = fsp_ball_width(dim);
    const size_t bytes = fsp_refine_space(dim, tree->options.leaf_size) + FSP_ALIGNMENT;
    FSP_TRY(FSP_RESERVE(ctx, refined->balls, (int64_t)refined->count * width));
    FSP_TRY(FSP_RESERVE(ctx, refined->order, tree->local.count));
    char *spaces = fsp_alloc(ctx, ctx->threads, bytes);
    if (!spaces)
        return FSP_ERROR_MEMORY;

    const fsp_nodes *nodes = &refined->coarse.nodes;
    const fsp_view own = fsp_local_tree_view(&tree->local);
    const fsp_view remote = fsp_view_of_records(ghosts->records, dim, false, ghosts->points);
    FSP_PARALLEL_FOR(ctx, true, schedule(dynamic, 256))
    for (int32_t i = 0; i < nodes->count; ++i) {
        const int32_t n = refined->preorder[i];
        const fsp_node node = nodes->node[n];
        const fsp_coarse_place at = refined->places[n];
        void *space = spaces + omp_get_thread_num() * bytes;
        if (!node.child && node.count > 0)
            fsp_refine_leaf(refined, at.index, &own, node.begin, node.count,
                            refined->order + node.begin, space);
        else if (!node.child && at.size > 1)
            fsp_refine_leaf(refined, at.index, &remote, ghosts->begins[n], (at.size + 1) / 2, NULL,
                            space);
        else
            fsp_set_ball(refined->balls + (int64_t)at.index * width, fsp_node_box(nodes, n), dim,
                         refined->separation,
                         node.child ? refined->places[node.child + 1].index : 0);
    }
    fsp_free(ctx, spaces);
    return FSP_OK;
}

static fsp_status build(fsp_refined *refined, ghost_leaves *ghosts)
{
    const fsp_tree *tree = refined->tree;
    fsp_context *ctx = tree->ctx;
    const fsp_opening opening = {
        .reach = opening_reach, .user = &refined->separation, .later_only = !refined->two_sided};
    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    FSP_TRY(fsp_essential_import(tree, &opening, &refined->coarse));
    FSP_TRY(measure(refined, ghosts));
    FSP_TRY(fetch(tree, NULL, ghosts->runs, ghosts->count, &ghosts->records));
    ctx->statistics.ghosts += ghosts->points;
    fsp_enter_phase(ctx, FSP_PHASE_BUILD);
    FSP_TRY(place(refined));
    FSP_TRY(set_balls(refined, ghosts));
    fsp_enter_phase(ctx, FSP_PHASE_QUERY);
    return FSP_OK;
}

fsp_status fsp_refined_build(fsp_refined *refined, const fsp_tree *tree, double separation,
                             bool two_sided)
{
    refined->tree = tree;
    refined->dim = tree->options.dim;
    refined->separation = separation;
    refined->two_sided = two_sided;
    refined->first_position = fsp_first_position(tree, tree->ctx->rank);
    ghost_leaves ghosts = {0};
    const fsp_status status = build(refined, &ghosts);
    fsp_free(tree->ctx, ghosts.runs);
    fsp_free(tree->ctx, ghosts.begins);
    fsp_free(tree->ctx, ghosts.records);
    return status;
}

void fsp_refined_free(fsp_context *ctx, fsp_refined *refined)
{
    fsp_essential_free(ctx, &refined->coarse);
    fsp_free(ctx, refined->places);
    fsp_free(ctx, refined->preorder);
    fsp_free(ctx, refined->balls);
    fsp_free(ctx, refined->order);
    *refined = (fsp_refined){0};
}
