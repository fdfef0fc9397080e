#include "remote/positions.h"

#include "base/memory.h"

fsp_status fsp_require_run(fsp_context *ctx, fsp_wide_span run, int64_t total, const char *items)
{
    if (run.first < 0 || run.count < 0 || run.count > total - run.first)
        return fsp_fail(ctx, FSP_ERROR_ARGUMENT,
                        "%lld %s from number %lld on are not among the %lld", (long long)run.count,
                        items, (long long)run.first, (long long)total);
    return FSP_OK;
}

int fsp_owner_at(const fsp_tree *tree, int64_t position)
{
    const fsp_top_tree *top = &tree->top;
    int32_t n = 0;
    while (top->info[n].owner < 0) {
        const int32_t child = top->nodes.node[n].child;
        n = position < top->info[child + 1].first ? child : child + 1;
    }
    return top->info[n].owner;
}

int64_t fsp_first_position(const fsp_tree *tree, int rank)
{
    int64_t low = 0, high = tree->total_count;
    while (low < high) {
        const int64_t middle = low + (high - low) / 2;
        if (fsp_owner_at(tree, middle) < rank)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

fsp_status fsp_route_from_runs(const fsp_tree *tree, fsp_route *route, const fsp_wide_span *runs,
                               int64_t count)
{
    fsp_context *ctx = tree->ctx;
    int64_t total = 0;
    for (int64_t r = 0; r < count; ++r)
        total += runs[r].count;
    if (total > FSP_MAX_POINTS_PER_RANK)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "rank %d would need %lld points of other ranks",
                        ctx->rank, (long long)total);
    int64_t *origins = fsp_alloc(ctx, total, sizeof *origins);
    if (!origins)
        return FSP_ERROR_MEMORY;

    int owner = 0;
    int64_t begin = 0, end = 0, filled = 0;
    for (int64_t r = 0; r < count; ++r)
        for (int64_t at = runs[r].first; at < runs[r].first + runs[r].count; ++at) {
            if (at < begin || at >= end) {
                owner = fsp_owner_at(tree, at);
                begin = fsp_first_position(tree, owner);
                end = fsp_first_position(tree, owner + 1);
            }
            origins[filled++] = fsp_origin(owner, at - begin);
        }
    const fsp_status status = fsp_route_from_origins(ctx, route, origins, total);
    fsp_free(ctx, origins);
    return status;
}
