#include "domain/update/caller_rows.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "domain/update/scan.h"

enum { POINTS_PER_TASK = 1 << 14 };

/* Collective. The route from the callers' rows to these owned points. */
static fsp_status route_to_points(const fsp_tree *tree, const int32_t *points, int32_t count,
                                  fsp_route *route)
{
    int64_t *origins = fsp_alloc(tree->ctx, count, sizeof *origins);
    if (!origins)
        return FSP_ERROR_MEMORY;
    for (int32_t i = 0; i < count; ++i)
        origins[i] = tree->local.origins[points[i]];
    const fsp_status status = fsp_route_from_origins(tree->ctx, route, origins, count);
    fsp_free(tree->ctx, origins);
    for (int32_t i = 0; i < count && !status; ++i)
        route->targets[i] = points[route->targets[i]];
    return status;
}

fsp_status fsp_domain_remote_route(fsp_tree *tree, const fsp_route **route)
{
    fsp_context *ctx = tree->ctx;
    fsp_cached_route *cached = &tree->remote_route;
    *route = &cached->route;
    if (fsp_route_is_current(ctx, cached) || ctx->ranks == 1)
        return FSP_OK;
    int32_t *remote = fsp_alloc(ctx, tree->local.count, sizeof *remote);
    if (!remote)
        return FSP_ERROR_MEMORY;
    int32_t count = 0;
    for (int32_t i = 0; i < tree->local.count; ++i) {
        remote[count] = i;
        count += fsp_origin_rank(tree->local.origins[i]) != ctx->rank;
    }
    const fsp_status status = route_to_points(tree, remote, count, &cached->route);
    fsp_free(ctx, remote);
    *cached = (fsp_cached_route){cached->route, status == FSP_OK, ctx->failures};
    return status;
}

bool fsp_rows_are_remote(const fsp_tree *tree)
{
    const int64_t own = fsp_origin(tree->ctx->rank, 0);
    int64_t differences = 0;
    for (int32_t i = 0; tree->ctx->ranks > 1 && i < tree->local.count; ++i)
        differences |= tree->local.origins[i] ^ own;
    return fsp_origin_rank(differences) != 0;
}

fsp_status fsp_rows_set_weights(fsp_tree *tree, int64_t first, fsp_reals weights, bool given)
{
    fsp_context *ctx = tree->ctx;
    const bool kept = tree->weights != NULL;
    if (ctx->ranks == 1 || !(kept || given))
        return FSP_OK;
    FSP_TRY(FSP_RESIZE(ctx, tree->weights, tree->caller_count));
    for (int64_t row = kept ? first : 0; row < tree->caller_count; ++row)
        tree->weights[row] = weights.data && row >= first ? fsp_real_at(&weights, row - first) : 1;
    return FSP_OK;
}

fsp_status fsp_rows_owned_weights(fsp_tree *tree, double **weights)
{
    *weights = NULL;
    if (!tree->weights)
        return FSP_OK;
    const fsp_route *route;
    FSP_TRY(fsp_domain_caller_route(tree, &route));
    FSP_TRY(fsp_reserve(tree->ctx, weights, tree->local.count, sizeof **weights));
    return fsp_route_forward(tree->ctx, route, tree->weights, *weights, sizeof **weights);
}

typedef struct deletion {
    fsp_route route; /* whose sources are this rank's deleted rows */
    fsp_row_block *blocks;
    int32_t *drops; /* how far rows move down: those sent, then those received */
} deletion;

static fsp_status mark_deleted_rows(const fsp_tree *tree, const fsp_selection *deleted, deletion *d)
{
    FSP_TRY(route_to_points(tree, deleted->points, deleted->count, &d->route));
    const int64_t blocks = tree->caller_count / 32 + 1;
    d->blocks = fsp_alloc_zeroed(tree->ctx, blocks, sizeof *d->blocks);
    if (!d->blocks)
        return FSP_ERROR_MEMORY;
    for (int64_t i = 0; i < d->route.to.items; ++i)
        d->blocks[d->route.sources[i] / 32].deleted |= 1U << d->route.sources[i] % 32;
    for (int64_t b = 1; b < blocks; ++b)
        d->blocks[b].before =
            d->blocks[b - 1].before + __builtin_popcount(d->blocks[b - 1].deleted);
    return FSP_OK;
}

static fsp_status close_rows(fsp_tree *tree, deletion *d)
{
    fsp_context *ctx = tree->ctx;
    const fsp_route *remote;
    FSP_TRY(fsp_domain_remote_route(tree, &remote));
    FSP_TRY(FSP_RESERVE(ctx, d->drops, remote->to.items + remote->from.items));
    int32_t *received = d->drops + remote->to.items;
    for (int64_t i = 0; i < remote->to.items; ++i)
        d->drops[i] = fsp_deleted_before(d->blocks, remote->sources[i]);
    FSP_TRY(fsp_transfer_now(ctx, &remote->to, d->drops, &remote->from, received, sizeof(int32_t)));

    int64_t *origins = tree->local.origins;
    for (int64_t i = 0; i < remote->from.items; ++i)
        origins[remote->targets[i]] -= received[i];
    FSP_PARALLEL_FOR(ctx, tree->local.count > POINTS_PER_TASK)
    for (int64_t i = 0; i < tree->local.count; i += POINTS_PER_TASK) {
        const int64_t count = FSP_MIN(POINTS_PER_TASK, tree->local.count - i);
        FSP_DISPATCH(ctx->isa, fsp_close_origins)(origins + i, count, ctx->rank, d->blocks);
    }
    /* A deleted row's weight is overwritten by the next row's. */
    for (int32_t row = 0; tree->weights && row < tree->caller_count; ++row)
        tree->weights[row - fsp_deleted_before(d->blocks, row)] = tree->weights[row];
    fsp_domain_forget_routes(tree);
    tree->caller_count -= d->route.to.items;
    return FSP_OK;
}

fsp_status fsp_rows_delete(fsp_tree *tree, const fsp_selection *deleted)
{
    deletion d = {0};
    fsp_status status = mark_deleted_rows(tree, deleted, &d);
    if (status == FSP_OK)
        status = close_rows(tree, &d);
    fsp_route_free(tree->ctx, &d.route);
    fsp_free(tree->ctx, d.blocks);
    fsp_free(tree->ctx, d.drops);
    return status;
}

fsp_status fsp_rows_adopt_tree_order(fsp_tree *tree)
{
    fsp_context *ctx = tree->ctx;
    double *weights;
    fsp_rows_owned_weights(tree, &weights);
    if (fsp_agree(ctx) != FSP_OK) {
        fsp_free(ctx, weights);
        return ctx->status;
    }
    fsp_free(ctx, tree->weights);
    tree->weights = weights;
    FSP_PARALLEL_FOR(ctx, tree->local.count > POINTS_PER_TASK)
    for (int32_t i = 0; i < tree->local.count; ++i)
        tree->local.origins[i] = fsp_origin(ctx->rank, i);
    fsp_domain_forget_routes(tree);
    fsp_domain_mark_changed(tree);
    tree->caller_count = tree->local.count;
    return FSP_OK;
}

/* A hash of which id is in which row, whatever the order of the points. */
static uint64_t row_digest(const fsp_context *ctx, const fsp_view *view)
{
    const int parts = fsp_threads_for_points(ctx, view->count);
    if (parts == 1)
        return FSP_DISPATCH(ctx->isa, fsp_digest_rows)(view, 0, view->count);
    uint64_t digest = 0;
    FSP_PARALLEL_FOR(ctx, true, reduction(+ : digest))
    for (int part = 0; part < parts; ++part)
        digest += FSP_DISPATCH(ctx->isa, fsp_digest_rows)(view, fsp_share(view->count, part, parts),
                                                          fsp_share(view->count, part + 1, parts));
    return digest;
}

static int64_t digest_difference(const fsp_tree *tree, const fsp_view *rows)
{
    const fsp_view owned = fsp_local_tree_view(&tree->local);
    return (int64_t)(row_digest(tree->ctx, rows) - row_digest(tree->ctx, &owned));
}

/* A rank with rows but no ids takes it that the others give none either. */
void fsp_rows_compare_ids(const fsp_tree *tree, const fsp_view *rows, fsp_id_comparison *ids)
{
    ids->given = rows->ids.data ? rows->count : 0;
    ids->difference = ids->given == rows->count ? digest_difference(tree, rows) : 0;
    fsp_piggyback_int64(tree->ctx, &ids->given, 1, FSP_SUM);
    fsp_piggyback_int64(tree->ctx, &ids->difference, 1, FSP_SUM);
}

fsp_status fsp_rows_require_same_ids(const fsp_tree *tree, const fsp_view *rows,
                                     const fsp_id_comparison *ids)
{
    int64_t difference = ids->given > 0 ? ids->difference : 0;
    if (ids->given > 0 && ids->given < tree->total_count) {
        difference = digest_difference(tree, rows);
        FSP_TRY(fsp_allreduce_int64(tree->ctx, &difference, 1, FSP_SUM));
    }
    if (difference)
        return fsp_fail(tree->ctx, FSP_ERROR_INPUT,
                        "the ids of the moved points are not those of the tree's rows: points that "
                        "are reordered or change ranks need fsp_tree_build");
    return FSP_OK;
}
