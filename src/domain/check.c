#include "domain/check.h"

#include "base/memory.h"
#include "comm/comm.h"
#include "tree/check.h"

#include <math.h>

static fsp_status fault(fsp_context *ctx, int32_t node, const char *what)
{
    return fsp_fail(ctx, FSP_ERROR_INVARIANT, "rank %d, top node %d: %s", ctx->rank, node, what);
}

static bool mirrors_local_node(const fsp_tree *tree, int32_t t, int64_t first_owned)
{
    const fsp_top_node info = tree->top.info[t];
    const fsp_nodes *local = &tree->local.nodes;
    if (info.local < 0 || info.local >= local->count)
        return false;
    bool same = local->node[info.local].count == info.count &&
                local->node[info.local].begin == info.first - first_owned &&
                local->min_ids[info.local] == tree->top.nodes.min_ids[t];
    for (int i = 0; i < 2 * local->dim; ++i)
        same = same && fsp_node_box(local, info.local)[i] == fsp_node_box(&tree->top.nodes, t)[i];
    return same;
}

static fsp_status check_top_leaves(const fsp_tree *tree, int64_t first_owned)
{
    fsp_context *ctx = tree->ctx;
    const fsp_node *node = tree->top.nodes.node;
    int64_t points = 0;
    int64_t owned = 0;
    int owner = 0;
    for (int32_t t = tree->top.nodes.count ? 0 : -1; t >= 0;) {
        const fsp_top_node info = tree->top.info[t];
        if (info.first != points)
            return fault(ctx, t, "its range of points is wrong");
        if (node[t].child) {
            t = node[t].child;
            continue;
        }
        if (info.owner < owner || info.owner >= ctx->ranks)
            return fault(ctx, t, "the owners are out of order");
        owner = info.owner;
        if (owner == ctx->rank && !mirrors_local_node(tree, t, first_owned))
            return fault(ctx, t, "it differs from its owner's subtree");
        points += info.count;
        owned += owner == ctx->rank ? info.count : 0;
        t = fsp_node_skip(node, t, 0);
    }
    if (points != tree->total_count || owned != tree->local.count)
        return fault(ctx, 0, "the subtrees do not hold all the points");
    return FSP_OK;
}

/* The root's outer rectangle is the smallest cube about its box. */
static fsp_status check_fair_splits(const fsp_tree *tree, double *top_walls, double *local_walls)
{
    const fsp_nodes *top = &tree->top.nodes;
    const int dim = top->dim;
    const int64_t size = 2 * (int64_t)dim;
    const double *box = fsp_node_box(top, 0);
    double longest = 0;
    for (int a = 0; a < dim; ++a)
        longest = fmax(longest, box[dim + a] - box[a]);
    for (int a = 0; a < dim; ++a) {
        const double margin = (longest - (box[dim + a] - box[a])) / 2;
        top_walls[a] = box[a] - margin;
        top_walls[dim + a] = box[dim + a] + margin;
    }
    FSP_TRY(fsp_check_fair_splits(tree->ctx, top, 0, top_walls));
    for (int32_t t = 0; t < top->count; ++t) {
        const int32_t local = tree->top.info[t].local;
        if (local < 0)
            continue;
        memcpy(local_walls + local * size, top_walls + t * size, (size_t)size * sizeof(double));
        FSP_TRY(fsp_check_fair_splits(tree->ctx, &tree->local.nodes, local, local_walls));
    }
    return FSP_OK;
}

static fsp_status check_top_is_shared(const fsp_tree *tree)
{
    uint64_t hash = 0;
    for (int32_t t = 0; t < tree->top.nodes.count; ++t) {
        hash = fsp_mix(hash + (uint64_t)tree->top.info[t].count);
        hash = fsp_mix(hash + (uint64_t)tree->top.info[t].owner);
        hash = fsp_mix(hash + (uint64_t)tree->top.nodes.min_ids[t]);
    }
    int64_t extremes[2] = {(int64_t)(hash >> 1), -(int64_t)(hash >> 1)};
    FSP_TRY(fsp_allreduce_int64(tree->ctx, extremes, 2, FSP_LEAST));
    return extremes[0] == -extremes[1] ? FSP_OK : fault(tree->ctx, 0, "the ranks' copies differ");
}

static fsp_status check_rows(const fsp_tree *tree, fsp_route *route, bool *taken)
{
    fsp_context *ctx = tree->ctx;
    bool valid = true;
    for (int32_t i = 0; i < tree->local.count; ++i)
        valid &=
            tree->local.origins[i] >= 0 && fsp_origin_rank(tree->local.origins[i]) < ctx->ranks;
    if (valid) {
        FSP_TRY(fsp_route_from_origins(ctx, route, tree->local.origins, tree->local.count));
        valid = route->to.items == tree->caller_count;
    }
    for (int64_t i = 0; valid && i < route->to.items; ++i) {
        const int32_t row = route->sources[i];
        valid = row < tree->caller_count && !taken[row];
        if (valid)
            taken[row] = true;
    }
    if (!valid)
        return fsp_fail(ctx, FSP_ERROR_INVARIANT,
                        "rank %d: the points and the caller's rows are not one to one", ctx->rank);
    return FSP_OK;
}

static fsp_status check_caller_order(const fsp_tree *tree)
{
    fsp_route route = {0};
    bool *taken = fsp_alloc_zeroed(tree->ctx, tree->caller_count, sizeof *taken);
    const fsp_status status = taken ? check_rows(tree, &route, taken) : FSP_ERROR_MEMORY;
    fsp_route_free(tree->ctx, &route);
    fsp_free(tree->ctx, taken);
    return status;
}

fsp_status fsp_domain_check(const fsp_tree *tree)
{
    fsp_context *ctx = tree->ctx;
    int64_t first_owned;
    int64_t total;
    FSP_TRY(fsp_prefix_sum(ctx, tree->local.count, &first_owned, &total));
    FSP_TRY(check_top_is_shared(tree));
    FSP_TRY(fsp_check_local_tree(ctx, &tree->local, tree->options.leaf_size));
    FSP_TRY(fsp_check_nodes(ctx, &tree->top.nodes));
    FSP_TRY(check_top_leaves(tree, first_owned));
    FSP_TRY(check_caller_order(tree));
    if (total == 0 || tree->updated)
        return FSP_OK;
    const int64_t size = 2 * (int64_t)tree->options.dim;
    double *walls =
        fsp_alloc(ctx, (tree->top.nodes.count + tree->local.nodes.count) * size, sizeof *walls);
    if (!walls)
        return FSP_ERROR_MEMORY;
    const fsp_status status = check_fair_splits(tree, walls, walls + tree->top.nodes.count * size);
    fsp_free(ctx, walls);
    return status;
}

fsp_status fsp_domain_checksum(const fsp_tree *tree, uint64_t *checksum)
{
    const fsp_local_tree *local = &tree->local;
    int64_t first_owned;
    int64_t total;
    FSP_TRY(fsp_prefix_sum(tree->ctx, local->count, &first_owned, &total));
    int64_t hash = 0;
    for (int32_t l = 0; l < local->leaf_count; ++l) {
        const fsp_node leaf = local->nodes.node[local->leaves[l]];
        uint64_t chain = (uint64_t)(first_owned + leaf.begin);
        for (int32_t i = leaf.begin; i < leaf.begin + leaf.count; ++i)
            chain = fsp_mix(fsp_mix(chain + 1) + (uint64_t)local->ids[i]);
        hash ^= (int64_t)chain;
    }
    FSP_TRY(fsp_allreduce_int64(tree->ctx, &hash, 1, FSP_XOR));
    *checksum = (uint64_t)hash;
    return FSP_OK;
}
