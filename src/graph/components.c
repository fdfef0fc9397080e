#include "graph/components.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"

fsp_status fsp_components_begin(fsp_components *components, const fsp_tree *tree)
{
    fsp_context *ctx = tree->ctx;
    const int32_t count = tree->local.count;
    components->tree = tree;
    components->first_position = fsp_first_position(tree, ctx->rank);
    components->total = tree->total_count;
    components->count = components->homes = count;
    FSP_TRY(FSP_RESERVE(ctx, components->slots, count));
    FSP_TRY(FSP_RESERVE(ctx, components->labels, count));
    FSP_TRY(FSP_RESERVE(ctx, components->sizes, count));
    FSP_TRY(FSP_RESERVE(ctx, components->exits, count));
    FSP_PARALLEL_FOR(ctx, true, schedule(static))
    for (int32_t p = 0; p < count; ++p) {
        components->slots[p] = p;
        components->labels[p] = components->first_position + p;
        components->sizes[p] = 1;
    }
    return FSP_OK;
}

void fsp_components_free(fsp_context *ctx, fsp_components *components)
{
    fsp_free(ctx, components->slots);
    fsp_free(ctx, components->labels);
    fsp_free(ctx, components->sizes);
    fsp_free(ctx, components->exits);
    fsp_route_free(ctx, &components->route);
    *components = (fsp_components){0};
}

int32_t fsp_components_slot(const fsp_components *components, int64_t label)
{
    if (fsp_is_home(components, label))
        return fsp_home_slot(components, label);
    const int64_t slot =
        components->homes + fsp_find_label(components->labels + components->homes,
                                           components->count - components->homes, label);
    return slot < components->count && components->labels[slot] == label ? (int32_t)slot : -1;
}

fsp_status fsp_components_largest(const fsp_components *components, int64_t *label)
{
    fsp_context *ctx = components->tree->ctx;
    int64_t own_size = 0, own_label = -1;
    for (int32_t s = 0; s < components->count; ++s)
        if (components->sizes[s] > own_size) {
            own_size = components->sizes[s];
            own_label = components->labels[s];
        }
    int64_t size = own_size;
    FSP_TRY(fsp_allreduce_int64(ctx, &size, 1, FSP_GREATEST));
    *label = size == own_size ? own_label : -1;
    return fsp_allreduce_int64(ctx, label, 1, FSP_GREATEST);
}

fsp_status fsp_components_share_exits(fsp_components *components)
{
    fsp_context *ctx = components->tree->ctx;
    const fsp_route *route = &components->route;
    fsp_exit *exits = components->exits, *away = exits + components->homes;
    fsp_exit *received = fsp_alloc(ctx, route->to.items, sizeof *received);
    if (!received)
        return FSP_ERROR_MEMORY;
    /* Labels ascend, so the slots away from home are already grouped by rank. */
    const fsp_status status =
        fsp_transfer_now(ctx, &route->from, away, &route->to, received, sizeof *received);
    for (int64_t i = 0; status == FSP_OK && i < route->to.items; ++i)
        fsp_offer_exit(&exits[route->sources[i]], received[i]);
    fsp_free(ctx, received);
    FSP_TRY(status);
    return fsp_route_forward(ctx, route, exits, away, sizeof *exits);
}
